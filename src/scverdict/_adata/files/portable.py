"""Rewriting the elements of a file that anndata 0.10 and 0.11 cannot read."""

from typing import Any

import numpy as np
import pandas as pd
from anndata.io import read_elem, write_elem

from ..results.uns_values import NONE_AS_TEXT, RESULT_MARKS


def make_portable(group: Any, in_result: bool = False) -> None:
    """Replace the encodings "null" and "nullable-string-array" everywhere below `group`.

    In our results None becomes a text that we read as None. Elsewhere it is left out, as anndata
    did before it could store one.
    """
    in_result = in_result or set(group.keys()) >= RESULT_MARKS
    for name in list(group.keys()):
        element = group[name]
        encoding = element.attrs.get("encoding-type")
        if encoding == "null":
            del group[name]
            if in_result:
                write_elem(group, name, NONE_AS_TEXT)
        elif encoding == "nullable-string-array":
            _write_plain_strings(group, name, read_elem(element))
        elif hasattr(element, "keys"):
            make_portable(element, in_result)


def _write_plain_strings(group: Any, name: str, strings: Any) -> None:
    """As an array of text, or as a categorical if some is missing."""
    values = np.asarray(strings, dtype=object)
    if not pd.isna(values).any():
        write_elem(group, name, values)
        return
    codes, categories = pd.factorize(values)
    write_elem(group, name, pd.Categorical.from_codes(codes, pd.Index(categories, dtype=object)))
    make_portable(group[name])
