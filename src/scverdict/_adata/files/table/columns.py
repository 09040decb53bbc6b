"""What a column of text holds: labels, true and false, or numbers with either decimal mark."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...._checks import MAX_CLUSTERS
from ...._types import Floats, Texts
from ...labels import encode

MISSING = frozenset({"", "NA", "NaN", "nan", "#N/A", "<NA>"})
_NUMBER = re.compile(r"[-+]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|inf)", re.IGNORECASE)
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")

_FEW_LEVELS = 20
_TRUTH_VALUES = {"true": True, "false": False}


def as_number(text: str) -> float | None:
    """The number that a field holds: NaN if it is missing, and None if it is no number."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if text in MISSING:
        return np.nan
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None


def decimal_mark(fields: Iterable[str]) -> str:
    """A comma if some number has one that cannot separate thousands, and none has a point."""
    numbers = [text.strip() for text in fields if as_number(text) is not None]
    has_comma = any("," in text and not _MAY_BE_THOUSANDS.fullmatch(text) for text in numbers)
    return "," if has_comma and not any("." in text for text in numbers) else "."


def to_numbers(fields: pd.Series, decimal: str, path: object, lines: Sequence[int]) -> list[float]:
    """For a column that pandas could not read as numbers, on these `lines` of the file."""
    numbers = []
    for line, text in zip(lines, fields.fillna("").astype(str), strict=True):
        number = as_number(text)
        if number is None or ("," if decimal == "." else ".") in text:
            raise ValueError(
                f"Line {line} of {path} has {text!r} in {fields.name!r}, which is no plain number "
                f"with the decimal mark {decimal!r}. Mend it, or save the table with decimal "
                "points, and without units and thousands separators."
            )
        numbers.append(number)
    return numbers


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
