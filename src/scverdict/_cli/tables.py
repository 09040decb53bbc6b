"""Tables for the terminal and for spreadsheets, in which cluster names stay text."""

import re
import shutil
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from .._files import atomic


def show(text: str = "") -> None:
    """Print text from the data: without control characters, in what the terminal can encode."""
    encoding = sys.stdout.encoding or "utf-8"
    text = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)
    print(text.encode(encoding, "replace").decode(encoding))


def show_wrapped(text: str, indent: str = "") -> None:
    width = min(shutil.get_terminal_size((100, 24)).columns, 100)
    for line in textwrap.wrap(
        text,
        max(width, 40),
        initial_indent=indent,
        subsequent_indent=indent,
        break_on_hyphens=False,
    ):
        show(line)


def show_table(table: pd.DataFrame, notes: Sequence[str] | None = None) -> None:
    """Aligned columns, with a note under each row if there are any."""
    columns = []
    for name, values in table.items():
        form = {"f": "{:.2f}", "i": "{:,}"}.get(values.dtype.kind)
        cells = [name, *("-" if pd.isna(x) else (form or "{}").format(x) for x in values)]
        width = max(map(len, cells))
        columns.append([cell.rjust(width) if form else cell.ljust(width) for cell in cells])
    for row, cells in enumerate(zip(*columns, strict=True)):  # type: ignore[assignment]
        show("  ".join(cells).rstrip())
        if row and notes is not None:
            show_wrapped(notes[row - 1], "    ")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    with atomic(path) as scratch:
        table.map(_defused).to_csv(scratch, index=False, encoding="utf-8")


def _defused(value: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    risky = isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value)
    return f"'{value}" if risky and not re.fullmatch(r"-[0-9]+", str(value)) else value
