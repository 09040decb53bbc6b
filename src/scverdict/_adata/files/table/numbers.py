"""Numbers in text, with a decimal point or a decimal comma."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ...._types import Floats, Texts

MISSING = frozenset({"", "NA", "NaN", "nan", "#N/A", "<NA>"})
_NUMBER = re.compile(r"[-+]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|inf)", re.IGNORECASE)
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def as_number(text: str) -> float | None:
    """The number that a field holds: NaN if it is missing, and None if it is no number."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if text in MISSING:
        return np.nan
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None


class CoordinateReader:
    """Reads the fields of the `columns` a block at a time, and sees that commas mean one thing."""

    def __init__(self, path: object, columns: Sequence[str]) -> None:
        self._path, self._columns = path, columns
        self._has_points = self._has_decimal_comma = False
        self._first_comma: str | None = None

    def read(self, fields: Texts, lines: Sequence[int]) -> Floats:
        """The numbers in `fields` (rows, columns), whose rows are on these `lines` of the file."""
        joined = " ".join(fields.ravel())
        self._has_points |= "." in joined
        if "," not in joined and "_" not in joined:  # Python would read "1_0" as ten.
            with suppress(ValueError):
                return fields.astype(np.float64)
        numbers = np.empty(fields.shape)
        for (row, column), text in np.ndenumerate(fields):
            number = as_number(text)
            if number is None or ("," in text and self._first_comma is None):
                self._first_comma = where = (
                    f"Line {lines[row]} of {self._path} has {text!r} in {self._columns[column]!r}"
                )
                if number is None:
                    raise ValueError(
                        f"{where}, which is no plain number. Mend it, or save the table without "
                        "units and thousands separators."
                    )
            if "," in text and not self._has_decimal_comma:
                self._has_decimal_comma = not _MAY_BE_THOUSANDS.fullmatch(text.strip())
            numbers[row, column] = number
        return numbers

    def check_commas(self) -> None:
        """Refuse commas beside decimal points, or where every one could separate thousands."""
        if self._first_comma and (self._has_points or not self._has_decimal_comma):
            raise ValueError(
                f"{self._first_comma}, and the other numbers do not show that the comma is a "
                "decimal one. Save the table with decimal points and no thousands separators."
            )
