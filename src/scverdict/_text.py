"""Tables and paragraphs as lines for a terminal, without the data's control characters."""

import math
import re
import shutil
import textwrap

import pandas as pd

_NARROWEST, _WIDEST = 40, 100
_FLOAT_FORMATS = {
    "separation": ".1f",
    **dict.fromkeys(["p_value", "p_adj", "p_fwer", "p_fdr", "pmc"], ".2g"),
}


def printable(text: str) -> str:
    """The text on one line, with nothing that a terminal would take as a command."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def wrapped(text: str, indent: str = "") -> list[str]:
    """A paragraph, at the width of the terminal."""
    columns = shutil.get_terminal_size((_WIDEST, 24)).columns
    return textwrap.wrap(
        printable(text),
        min(max(columns, _NARROWEST), _WIDEST),
        initial_indent=indent,
        subsequent_indent=indent,
        break_on_hyphens=False,
        break_long_words=False,
    )


def table_lines(table: pd.DataFrame) -> list[str]:
    """The header and then one line per row, with numbers aligned right."""
    columns = []
    for name, values in table.items():
        texts = [printable(text) for text in (str(name), *(cell_text(x, name) for x in values))]
        width = max(map(len, texts))
        is_number = values.dtype.kind in "iuf"
        columns.append([text.rjust(width) if is_number else text.ljust(width) for text in texts])
    return ["  ".join(texts).rstrip() for texts in zip(*columns, strict=True)]


def cell_text(value: object, column: str) -> str:
    """One value of a table; a dash for a number that is undefined."""
    if isinstance(value, float):
        return format(value, _FLOAT_FORMATS.get(column, ".2f")) if math.isfinite(value) else "-"
    return f"{value:,}" if type(value) is int else str(value)
