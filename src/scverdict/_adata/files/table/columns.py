"""What a column of text holds: labels, a measurement, or true and false."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from ...._checks import MAX_CLUSTERS
from ...._types import Floats, Texts
from ...labels import encode
from .numbers import MISSING, as_number

_FEW_LEVELS = 20
_TRUTH_VALUES = {"true": True, "false": False}


def typed(fields: Texts, holds_labels: bool) -> Any:
    """True and false, numbers if it is a measurement, and otherwise labels, exactly as typed."""
    codes, different = pd.factorize(fields)
    levels = [None if text.strip() in MISSING else _tidy(text) for text in different]
    present = set(filter(None, levels))
    if present and all(text.lower() in _TRUTH_VALUES for text in present):
        of_levels = [None if text is None else _TRUTH_VALUES[text.lower()] for text in levels]
        truths = pd.array(of_levels, "boolean")[codes]
        return truths if None in levels else truths.to_numpy(bool)
    numbers = [as_number(text) for text in different]
    if None not in numbers:
        values = np.array(numbers)[codes]
        if not _may_be_labels(present, values, holds_labels):
            return values
    labels = encode(pd.Series(levels, dtype=object).iloc[codes])
    return pd.Categorical.from_codes(labels.codes, labels.names)


def _tidy(text: str) -> str:
    """Without the spaces around it, and with one form of each accented letter."""
    return unicodedata.normalize("NFC", text.strip())


def _may_be_labels(texts: set[str], values: Floats, holds_labels: bool) -> bool:
    """Whether to keep the different `texts` of a column of numbers, in place of its `values`."""
    different, sizes = np.unique(values[np.isfinite(values)], return_counts=True)
    if not 0 < len(texts) <= MAX_CLUSTERS or not len(different):
        return False
    if len(different) < len(texts) or any(re.match(r"0\d", text) for text in texts):
        return True  # As numbers, "1.10" would become "1.1", or "01" would become "1".
    if np.median(sizes) < 2:
        return False
    if (different % 1).any():
        return len(different) <= _FEW_LEVELS or holds_labels
    # Cluster numbers run on from 0 or 1; counts of genes or molecules do not.
    return bool(different.max() <= max(_FEW_LEVELS, 1.5 * len(different)))
