"""Numbers in text, with a decimal point or a decimal comma."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

MISSING = frozenset({"", "NA", "NaN", "nan", "#N/A", "<NA>"})
_NUMBER = re.compile(r"[-+]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|inf)", re.IGNORECASE)
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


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
