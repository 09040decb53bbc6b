"""The header and the rows of a text file, whatever its encoding and its separator."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import IO

from ..compression import unpacked

_SEPARATORS = "\t;,| "
_LINES_TO_INSPECT = 100
_MARKED_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",  # Before UTF-16, whose mark it begins with.
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_UNDECODED = re.compile("[\x00\udc80-\udcff]")
"""A null, or a byte that the error handler "surrogateescape" has passed on."""

_WELL_QUOTED = re.compile(r'(?:[^"]++|(?<![^\t;,| ])"(?:[^"]|"")*+"(?![^;,|\s]))*+')


@dataclass(frozen=True)
class Layout:
    """`header` is on line `header_line`, and has a name for each field of a row."""

    separator: str
    header_line: int
    header: list[str]

    @property
    def header_rows(self) -> list[list[str]]:
        """As it may be written: R's ``write.table`` gives the row names no field."""
        return [self.header, self.header[1:]]

    @cached_property
    def last_name(self) -> str:
        return next(filter(None, reversed(self.header)))


@contextmanager
def open_rows(
    path: Path, encoding: str | None
) -> Iterator[tuple[Layout, Iterator[tuple[int, str]]]]:
    """The layout, and each row's line number and text, which has a field for every name."""
    with unpacked(path) as stream:
        lines = _lines(path, stream, encoding)
        first_lines = list(islice(lines, _LINES_TO_INSPECT))
        try:
            layout = _find_layout(path, first_lines)
            yield layout, _body(path, chain(first_lines, lines), layout)
        except csv.Error as error:
            raise ValueError(
                f"Cannot read {path} as a table ({error}). Look for a quotation mark that is "
                "never closed."
            ) from None


def _lines(path: Path, stream: IO[bytes], encoding: str | None) -> Iterator[str]:
    encoding = _marked_encoding(stream.read(4)) or encoding or "utf-8"
    stream.seek(0)
    try:
        text = io.TextIOWrapper(stream, encoding, "surrogateescape", newline="")
    except LookupError:
        raise ValueError(f"`encoding` is {encoding!r}, which is unknown. Try 'cp1252'.") from None
    try:
        for number, line in enumerate(text, 1):
            if (not line.isascii() or "\x00" in line) and _UNDECODED.search(line):
                raise ValueError(
                    f"Line {number} of {path} is not {encoding.upper()} text. If the file is a "
                    "table, save it as UTF-8, or name its encoding, such as `encoding='cp1252'` "
                    "for Excel on Windows. scverdict also reads h5ad, h5mu, zarr, rds and rda."
                )
            # R's write.table puts a backslash before a quotation mark, where others double it.
            is_escaped = '\\"' in line and not _WELL_QUOTED.fullmatch(line)
            yield line.replace('\\"', '""') if is_escaped else line
    except UnicodeError:
        raise ValueError(
            f"{path} is not whole {encoding.upper()} text. Save it as UTF-8."
        ) from None


def _marked_encoding(start: bytes) -> str | None:
    """From a byte-order mark, or from the zero bytes that Latin letters have in UTF-16."""
    for mark, encoding in _MARKED_ENCODINGS.items():
        if start.startswith(mark):
            return encoding
    zeros = [byte == 0 for byte in start]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False, True, False] else None


def _find_layout(path: Path, lines: list[str]) -> Layout:
    """The one whose separator gives the most columns. Spaces separate only if nothing else does."""
    layouts = [layout for each in _SEPARATORS if (layout := _layout_with(each, lines))]
    if not layouts:
        raise ValueError(
            f"{path} is no table of cells: it has no header with rows below it, separated by "
            "commas, semicolons or tabs. scverdict also reads h5ad, h5mu, zarr, rds and rda."
        )
    return max(layouts, key=lambda layout: (layout.separator != " ", len(layout.header)))


def _layout_with(separator: str, lines: list[str]) -> Layout | None:
    """The header is the first row that is about as full as most rows; a title is not."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows = [(reader.line_num, fields) for fields in reader if _n_filled(fields)]
    unquoted = ("".join(line.split('"')[::2]) for line in lines)
    if len(rows) < 2 or not any(separator in line for line in unquoted):
        return None
    width = _commonest(len(fields) for _, fields in rows[1:])
    n_filled = _commonest(_n_filled(fields) for _, fields in rows[1:])
    if width == 1:
        return None
    for number, fields in rows[:-1]:
        if len(fields) >= width - 1 and _n_filled(fields) >= max(2, n_filled - 1):
            names = [field.strip() for field in fields]
            has_name_for_barcodes = len(names) >= width  # R's write.table gives them none.
            return Layout(separator, number, names if has_name_for_barcodes else ["", *names])
    return None


def _commonest(numbers: Iterable[int]) -> int:
    return Counter(numbers).most_common(1)[0][0]


def _n_filled(fields: list[str]) -> int:
    return sum(bool(field.strip()) for field in fields)


def _body(path: Path, lines: Iterator[str], layout: Layout) -> Iterator[tuple[int, str]]:
    """Only a line that is not plainly a whole row is split here; pandas splits the rest."""
    width, separator = len(layout.header), layout.separator
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        if number <= layout.header_line:
            continue
        is_whole = line.count(separator) == width - 1 and not _spans_fields(line, separator)
        if is_whole and line.strip(f'{separator}" \t\r\n') and layout.last_name not in line:
            yield number, line
            continue
        rest = (later for _, later in numbered)  # A quoted field may go on in them.
        fields = next(csv.reader(chain([line], rest), delimiter=separator, skipinitialspace=True))
        if not _n_filled(fields) or [field.strip() for field in fields] in layout.header_rows:
            continue  # Joined files repeat the header.
        missing_names = layout.header[len(fields) :]
        if any(missing_names) or _n_filled(fields[width:]):
            raise ValueError(
                f"Line {number} of {path} has {len(fields)} fields, but the header on line "
                f"{layout.header_line} has {width}. The file may be cut short, have a note below "
                f"the table, or have an unquoted {separator!r} in a value. Mend that line."
            )
        quoted = (field.replace('"', '""') for field in fields[:width] + missing_names)
        yield number, separator.join(f'"{field}"' for field in quoted) + "\n"


def _spans_fields(line: str, separator: str) -> bool:
    """Whether quotation marks hide a separator or the end of the line; spaces may run together."""
    quoted = "".join(line.split('"')[1::2])
    return separator in quoted or line.count('"') % 2 == 1 or (separator == " " and "  " in line)
