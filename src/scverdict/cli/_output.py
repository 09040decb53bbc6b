"""Output for the terminal and for spreadsheets, in which cluster names stay text."""

import re
import sys
from pathlib import Path

import pandas as pd

from .._files import atomic


def show(text: str = "") -> None:
    """Print in what the terminal can encode."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding))


def write_csv(table: pd.DataFrame, path: Path) -> None:
    with atomic(path) as scratch:
        table.map(_defused).to_csv(scratch, index=False, encoding="utf-8")


def _defused(value: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    risky = isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value)
    return f"'{value}" if risky and not re.fullmatch(r"-[0-9]+", str(value)) else value
