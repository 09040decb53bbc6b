"""From a table's columns to an AnnData: barcodes, labels, measurements and embeddings."""

import io
import re
from collections import Counter
from collections.abc import Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .... import _log
from ...._checks import listing
from ..cell_names import ROW_NAMES, named_by_cell
from .columns import MISSING, as_number, decimal_mark, to_numbers, typed
from .coordinates import find_embeddings
from .rows import Layout, open_rows

_ROWS_TO_INSPECT, _ROWS_AT_A_TIME = 500, 10_000
_SUMMARY_WORDS = re.compile(r"((grand )?totals?|sum|mean|average):?", re.IGNORECASE)


def read_table(
    path: Path,
    *,
    coordinates: str | Sequence[str] | None,
    encoding: str | None,
    label_columns: Sequence[str] = (),
) -> AnnData:
    """A CSV or TSV file. The `label_columns` are known to hold labels, whatever they look like."""
    with open_rows(path, encoding) as (layout, rows):
        _refuse_repeated_names(path, layout.header)
        first = list(islice(rows, _ROWS_TO_INSPECT))
        if not first:
            raise ValueError(f"{path} has a header but no cells. Export the table again.")
        sample = _parse([text for _, text in first], layout, [], ".")
        embeddings = find_embeddings(
            path, layout.header, lambda name: _has_fractions(sample[name]), coordinates
        )
        numeric = list(dict.fromkeys(chain(*embeddings.values())))
        decimal, rows, blocks = (
            decimal_mark(sample[numeric].to_numpy().flat),
            chain(first, rows),
            [],
        )
        while block := list(islice(rows, _ROWS_AT_A_TIME)):
            lines, texts = zip(*block, strict=True)
            blocks.append(_parse(texts, layout, numeric, decimal))
            for name in numeric:
                if blocks[-1][name].dtype.kind not in "iuf":
                    fields = _parse(texts, layout, [], decimal)[name]
                    blocks[-1][name] = to_numbers(fields, decimal, path, lines)
    table = pd.concat(blocks, ignore_index=True)
    fields = table.drop(columns=numeric)
    _refuse_summary_row(path, fields)
    fields = named_by_cell(fields, path)
    obs = {name: typed(fields[name].to_numpy(), name in label_columns) for name in fields}
    return _assemble(pd.DataFrame(obs, index=fields.index, copy=False), table, embeddings)


def _parse(rows: Sequence[str], layout: Layout, numeric: list[str], decimal: str) -> pd.DataFrame:
    """Columns that are not `numeric` stay text. Of the unnamed ones, one with values is kept."""
    names: dict[int, Any] = dict(enumerate(layout.header))
    table = pd.read_csv(
        io.StringIO("".join(rows)),
        sep=layout.separator,
        header=None,
        skipinitialspace=True,
        dtype={place: object for place, name in names.items() if name not in numeric},
        na_values={place: MISSING for place, name in names.items() if name in numeric},
        keep_default_na=False,
        decimal=decimal,
        float_precision="round_trip",
        low_memory=False,
    )
    unnamed = [place for place, name in names.items() if name == ROW_NAMES]
    with_values = [place for place in unnamed if table[place].str.strip().any()]
    return table.drop(columns=list(set(unnamed) - set(with_values[:1]))).rename(columns=names)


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
    return _assemble(named_by_cell(table.drop(columns=numeric), path), table, embeddings)


def _refuse_repeated_names(path: Path, header: list[str]) -> None:
    if repeated := [name for name, count in Counter(header).items() if name and count > 1]:
        raise ValueError(
            f"{path} has more than one column named {listing(repeated, most=4)}. Its first full "
            "row must be a header, with another name for each column."
        )


def _has_fractions(fields: pd.Series) -> bool:
    return any((as_number(text) or 0) % 1 > 0 for text in fields)


def _refuse_summary_row(path: Path, fields: pd.DataFrame) -> None:
    """A spreadsheet's row of totals would pass for a cell, far from all the others."""
    for values in fields.to_numpy().T:
        if _SUMMARY_WORDS.fullmatch(str(values[-1]).strip()) and values[-1] not in values[:-1]:
            raise ValueError(f"The last row of {path} is a {values[-1]!r}, and no cell. Delete it.")


def _assemble(obs: pd.DataFrame, table: pd.DataFrame, embeddings: dict[str, list[str]]) -> AnnData:
    obsm = {key: table[columns].to_numpy(np.float64) for key, columns in embeddings.items()}
    spans = [f"{key} ({columns[0]} to {columns[-1]})" for key, columns in embeddings.items()]
    _log.notice(f"the table's coordinates are {', '.join(spans)}")
    return AnnData(obs=obs, obsm={key: np.ascontiguousarray(x) for key, x in obsm.items()})
