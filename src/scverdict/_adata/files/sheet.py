"""A decision sheet, or any table of ours, as a file that a spreadsheet opens and saves."""

import csv
import re
import unicodedata
from pathlib import Path

import pandas as pd

from ..._checks import listing
from ..._files import atomic
from .formats import format_of
from .table.rows import open_rows

_RISKY = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
"""The start of a text that a spreadsheet would run as a formula, after any apostrophes."""


def write_csv(table: pd.DataFrame, path: Path, encoding: str = "utf-8") -> None:
    with atomic(path) as scratch:
        table.map(_defused).to_csv(scratch, index=False, encoding=encoding)


def _defused(value: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    risky = isinstance(value, str) and _RISKY.match(value) and not re.fullmatch(r"-[0-9]+", value)
    return f"'{value}" if risky else value


def read_sheet(path: Path, encoding: str | None) -> pd.DataFrame:
    """Every field as the text that was typed, with the columns' names in lower case."""
    format_of(path)  # It refuses Excel's own format, and says what to do.
    with open_rows(path, encoding) as (layout, rows):
        lines = [text for _, text in rows]
    header = [re.sub(r"\s+", "_", name.lower()) for name in layout.header]
    if "cluster" not in header and header[0] == "":
        header[0] = "cluster"
    if any(header.count(name) != 1 for name in ("cluster", "label")) or header.count("note") > 1:
        raise ValueError(
            f"{path} needs one column 'cluster', one 'label' and at most one 'note', but has "
            f"{listing(filter(None, layout.header))}. Start from the sheet that scverdict writes."
        )
    fields = csv.reader(lines, delimiter=layout.separator, skipinitialspace=True)
    return pd.DataFrame([list(map(_as_typed, row)) for row in fields], columns=header, dtype=object)


def _as_typed(field: str) -> str:
    field = unicodedata.normalize("NFC", field.strip())
    return field[1:] if field.startswith("'") and _RISKY.match(field) else field
