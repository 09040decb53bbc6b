"""The user's decisions, checked against the clusters."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from anndata import AnnData

from ..._adata import Labels, read_labels
from ..._adata.files.sheet import read_sheet
from ..._adata.files.table.columns import as_number
from ..._adata.labels import as_text
from ..._adata.results.advice import DROP
from ..._checks import MAX_ATLAS_CLUSTERS, listing
from ..._types import Mask

Decisions: TypeAlias = Mapping[Any, Any] | pd.DataFrame | pd.Series | str | Path


def as_sheet(decisions: Decisions, encoding: str | None) -> pd.DataFrame:
    """The columns ``cluster``, ``n_cells``, ``label`` and ``note``, all as text."""
    if isinstance(decisions, str | Path):
        sheet = read_sheet(Path(decisions), encoding)
    elif isinstance(decisions, Mapping | pd.Series):
        rows = [(name, DROP if label is None else label) for name, label in decisions.items()]
        sheet = pd.DataFrame(rows, columns=["cluster", "label"], dtype=object)
    elif isinstance(decisions, pd.DataFrame) and "label" in decisions:
        sheet = decisions if "cluster" in decisions else decisions.assign(cluster=decisions.index)
    else:
        raise TypeError(
            "`decisions` must be a dict of cluster to label, a sheet with a column 'label' as from "
            "`vd.get.decisions`, or the path of one."
        )
    columns = {}
    for name in ("cluster", "n_cells", "label", "note"):
        values = sheet[name] if name in sheet else [""] * len(sheet)
        if not all(map(pd.api.types.is_scalar, values)):
            raise TypeError(f"Each {name} in `decisions` must be one name, and no list of them.")
        columns[name] = ["" if pd.isna(value) else as_text(value).strip() for value in values]
    sheet = pd.DataFrame(columns, dtype=object)
    sheet.loc[sheet["label"].str.lower() == DROP, "label"] = DROP
    return sheet


def match_rows(
    adata: AnnData,
    sheet: pd.DataFrame,
    groupby: str,
    clusters: Labels,
    mask: Mask,
    parts: str | None,
) -> tuple[pd.DataFrame, Labels, str | None]:
    """Return the sheet by unit, each cell's unit, and the column that any parts are from.

    A unit is one of the `clusters` of the cells in `mask`, or a part that stands in for some.
    """
    own = sheet["cluster"].map(lambda text: _as_written(text, clusters.names))
    sheet = sheet.assign(
        cluster=own, label=sheet["label"].mask(sheet["label"] == sheet["cluster"], own)
    )
    missing = [name for name in clusters.names if name not in set(own)]
    unknown = [name for name in own if name not in clusters.names]
    units, column = clusters, None
    if missing and unknown:
        units, column = _with_parts(adata, clusters, mask, missing, unknown, parts)
    problems = {"has more than one row for": own[own.duplicated()].unique().tolist()}
    if column is None:
        problems |= {"has no row for": missing, "has a row for the unknown": unknown}
    problems["has no label for"] = own[sheet["label"] == ""].tolist()
    # A part's row is often a copy of its cluster's, so only whole clusters are counted.
    sizes = dict(zip(clusters.names, np.bincount(clusters.codes).tolist(), strict=True))
    problems["seems made for another clustering, as it has other numbers of cells for"] = [
        name
        for name, text in zip(own, sheet["n_cells"], strict=True)
        if text and name in sizes and not _is_count(text, sizes[name])
    ]
    if found := [f"{problem} {listing(names)}" for problem, names in problems.items() if names]:
        raise ValueError(
            f"The sheet does not fit the clusters of {groupby!r}: it {'; and it '.join(found)}. "
            f"Give each cluster, or each of its parts, one row with a label or {DROP!r}."
        )
    return sheet.set_index("cluster").loc[units.names], units, column


def _is_count(text: str, count: int) -> bool:
    """A spreadsheet may write it with decimals, or with any mark between the thousands."""
    return as_number(text) == count or re.sub(r"\D", "", text) == str(count)


def _as_written(text: str, names: list[str]) -> str:
    """The cluster that a row means, also if a spreadsheet has saved "01" as 1."""
    alike = [name for name in names if name.strip() == text]
    if not alike and text.count(",") == 0 and (number := as_number(text)) is not None:
        alike = [name for name in names if as_number(name) == number]
    return alike[0] if len(alike) == 1 else text


def _with_parts(
    adata: AnnData,
    clusters: Labels,
    mask: Mask,
    missing: list[str],
    unknown: list[str],
    parts: str | None,
) -> tuple[Labels, str | None]:
    """Look for the column in which the cells of the `missing` clusters have the `unknown` names."""
    replaced = np.isin(clusters.names, missing)[clusters.codes]
    found = {}
    for column in adata.obs.columns if parts is None else [parts]:
        with suppress(*([ValueError] if parts is None else [])):
            labels = read_labels(adata, column, MAX_ATLAS_CLUSTERS).subset(mask).subset(replaced)
            if labels.codes.min() >= 0 and set(labels.names) == set(unknown):
                codes = clusters.codes.copy()
                codes[replaced] = len(clusters.names) + labels.codes
                found[column] = Labels(codes, clusters.names + labels.names).subset(slice(None))
    if len({tuple(np.array(each.names)[each.codes]) for each in found.values()}) > 1:
        raise ValueError(
            f"The parts {listing(unknown)} differ between the columns {listing(found)}. Name one "
            "as `parts`."
        )
    return next(((units, column) for column, units in found.items()), (clusters, None))
