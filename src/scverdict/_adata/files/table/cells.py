"""From a table's columns to an AnnData: barcodes, labels, measurements and embeddings."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

from .... import _log
from ...._checks import listing
from ...._types import Texts
from .columns import typed
from .coordinates import find_embeddings
from .numbers import CoordinateReader, as_number
from .rows import Row, open_rows

_ROWS_AT_A_TIME = 2_000
_BARCODE_NAMES = re.compile(
    r"|x|\.\.\.1|unnamed: 0|index|rownames?|cells?|(cell.?)?(barcode|id|name)s?"
)
_SUMMARY_WORDS = re.compile(r"((grand )?totals?|sum|mean|average):?", re.IGNORECASE)

Block = tuple[Sequence[int], Texts]
"""The numbers of some rows' lines, and their fields as a (rows, columns) array of text."""


def read_table(
    path: Path,
    *,
    coordinates: str | Sequence[str] | None,
    encoding: str | None,
    label_columns: Sequence[str] = (),
) -> AnnData:
    """A CSV or TSV file. The `label_columns` are known to hold labels, whatever they look like."""
    with open_rows(path, encoding) as (header, rows):
        _refuse_repeated_names(path, header)
        blocks = _blocks(rows)
        first = next(blocks, None)
        if first is None:
            raise ValueError(f"{path} has a header but no cells. Export the table again.")
        sample = dict(zip(header, first[1].T, strict=True))
        embeddings = find_embeddings(path, header, lambda x: _has_fractions(sample[x]), coordinates)
        numeric = list(dict.fromkeys(chain(*embeddings.values())))
        others = [name for name in header if name and name not in numeric]
        places = {name: header.index(name) for name in (*numeric, *others)}
        if unnamed := [i for i, name in enumerate(header) if not name and any(first[1][:, i])]:
            places[""] = unnamed[0]
        numbers, texts = _read_blocks(path, places, numeric, chain([first], blocks))
    _refuse_summary_row(path, texts)
    barcodes = _take_barcodes(texts)
    obs = {name: typed(values, name in label_columns) for name, values in texts.items()}
    return _assemble(path, pd.DataFrame(obs, index=barcodes, copy=False), numbers, embeddings)


def cells_from_frame(
    table: pd.DataFrame, path: Path, coordinates: str | Sequence[str] | None
) -> AnnData:
    """A table whose columns have their types already, as one of R's data frames has."""
    fractional = table.select_dtypes("float").columns
    embeddings = find_embeddings(path, list(table), lambda name: name in fractional, coordinates)
    numeric = list(dict.fromkeys(chain(*embeddings.values())))
    if others := [name for name in numeric if table[name].dtype.kind not in "iuf"]:
        raise ValueError(
            f"{listing(others)} in {path} cannot be `coordinates`: they are no numbers."
        )
    return _assemble(path, table.drop(columns=numeric), table[numeric], embeddings)


def _refuse_repeated_names(path: Path, header: list[str]) -> None:
    if repeated := [name for name, count in Counter(header).items() if name and count > 1]:
        raise ValueError(
            f"{path} has more than one column named {listing(repeated, most=4)}. Its first full "
            "row must be a header, with another name for each column."
        )


def _blocks(rows: Iterator[Row]) -> Iterator[Block]:
    while block := list(islice(rows, _ROWS_AT_A_TIME)):
        lines, fields = zip(*block, strict=True)
        yield lines, np.array(fields, dtype=object)


def _has_fractions(fields: Texts) -> bool:
    numbers = np.array([as_number(text) for text in fields], dtype=float)  # None becomes NaN.
    return bool((numbers[np.isfinite(numbers)] % 1).any())


def _read_blocks(
    path: Path, places: dict[str, int], numeric: list[str], blocks: Iterable[Block]
) -> tuple[pd.DataFrame, dict[str, Texts]]:
    """Of the columns at these `places` in a row, the `numeric` ones and, as text, the others."""
    reader, others = CoordinateReader(path, numeric), [x for x in places if x not in numeric]
    numbers, texts = [], []
    for lines, fields in blocks:
        numbers.append(reader.read(fields[:, [places[name] for name in numeric]], lines))
        texts.append(fields[:, [places[name] for name in others]])
    reader.check_commas()
    columns = dict(zip(others, np.concatenate(texts).T, strict=True))
    return pd.DataFrame(np.concatenate(numbers), columns=numeric, copy=False), columns


def _refuse_summary_row(path: Path, texts: dict[str, Texts]) -> None:
    """A spreadsheet's row of totals would pass for a cell, far from all the others."""
    for values in texts.values():
        if _SUMMARY_WORDS.fullmatch(values[-1].strip()) and values[-1] not in values[:-1]:
            raise ValueError(f"The last row of {path} is a {values[-1]!r}, and no cell. Delete it.")


def _take_barcodes(texts: dict[str, Texts]) -> pd.Index | None:
    """Remove and return the column that names the cells, if one does.

    That is the unnamed one, else one with a different value in each row that is named like barcodes
    or holds no numbers.
    """
    named_so = [name for name in texts if _BARCODE_NAMES.fullmatch(name.lower())]
    of_words = [name for name, values in texts.items() if as_number(values[0]) is None]
    for name in (*named_so, *of_words):
        barcodes = pd.Index([text.strip() for text in texts[name]])
        if barcodes.is_unique or not name:
            del texts[name]
            return barcodes
    return None


def _assemble(
    path: Path, obs: pd.DataFrame, numbers: pd.DataFrame, embeddings: dict[str, list[str]]
) -> AnnData:
    if isinstance(obs.index, pd.RangeIndex):
        _log.notice(f"no column of {path} names the cells, so they are numbered from 1")
        obs = obs.reindex(range(len(numbers))).set_axis([str(i + 1) for i in range(len(numbers))])
    obsm = {key: numbers[columns].to_numpy(np.float64) for key, columns in embeddings.items()}
    spans = [f"{key} ({columns[0]} to {columns[-1]})" for key, columns in embeddings.items()]
    _log.notice(f"the table's coordinates are {', '.join(spans)}")
    return AnnData(obs=obs, obsm={key: np.ascontiguousarray(x) for key, x in obsm.items()})
