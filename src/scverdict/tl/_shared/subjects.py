"""The sets of cells that a test of "is this one cluster?" is put to."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._adata import Cells, NewResult
from ..._adata.labels import find_clusters
from ..._adata.results.merges import merged_name
from ..._checks import check_int, listing
from ..._core.partition import canonical, members, subsample, without_copies
from ..._core.seeds import draw_seed, stream
from ..._types import Codes, Ints


@dataclass(frozen=True)
class Subject:
    """The rows of a set of cells, those `sampled` for the test (None if untestable), and a seed."""

    name: str
    rows: Ints
    sampled: Ints | None
    seed: int


def choose_subjects(
    result: NewResult, groups: Sequence[str] | None, *, min_cells: int, max_cells: int, seed: int
) -> list[Subject]:
    """:func:`sample_subjects`, saying which are sampled and which left out."""
    check_int("max_cells", max_cells, min_cells)
    subjects = sample_subjects(
        result.cells, groups, min_cells=min_cells, max_cells=max_cells, seed=seed
    )
    skipped = [subject.name for subject in subjects if subject.sampled is None]
    if len(skipped) == len(subjects):
        raise ValueError(f"Too few cells: the test needs {min_cells} different ones in a cluster.")
    if skipped:
        result.notice(
            f"not tested (NaN), with under {min_cells} different cells: {listing(skipped)}"
        )
    if any(len(subject.rows) > max_cells for subject in subjects):
        where = " of each cluster that has more" if result.cells.groupby else ""
        result.notice(f"testing {max_cells:,} random cells{where} (`max_cells`)")
    return subjects


def sample_subjects(
    cells: Cells, groups: Sequence[str] | None, *, min_cells: int, max_cells: int, seed: int
) -> list[Subject]:
    """Each cluster, or the union of `groups`."""
    if groups is None:
        sets, names, order = members(cells.codes), cells.names, canonical(cells.codes)[1]
    else:
        chosen = _positions(cells, groups)
        sets, order = [np.flatnonzero(np.isin(cells.codes, chosen))], np.zeros(1, dtype=int)
        names = [merged_name(chosen, cells.names, cells.sizes)]
    subjects = []
    for name, rows, place in zip(names, sets, order, strict=True):
        rng = stream(seed, "subject", place)
        sampled = rows[subsample(len(rows), max_cells, rng)]
        testable = len(without_copies(cells.X[sampled])) >= min_cells
        subjects.append(Subject(name, rows, sampled if testable else None, draw_seed(rng)))
    return subjects


def _positions(cells: Cells, groups: Sequence[str]) -> list[int]:
    if cells.groupby is None:
        raise ValueError("`groups` names clusters of `groupby`: pass that too.")
    return list(dict.fromkeys(find_clusters(groups, cells.names, cells.groupby)))


def subject_table(subjects: Sequence[Subject]) -> pd.DataFrame:
    """The first columns of the per-cluster table."""
    rows = [(x.name, len(x.rows), 0 if x.sampled is None else len(x.sampled)) for x in subjects]
    return pd.DataFrame(rows, columns=["cluster", "n_cells", "n_tested"])


def of_single_test(table: pd.DataFrame, *columns: str) -> dict[str, Any]:
    """These columns' values if the table of subjects has one row, and else None for each."""
    return {column: table[column][0] if len(table) == 1 else None for column in columns}


def add_parts(
    result: NewResult, suffix: str, subjects: list[Subject], parts: dict[int, Codes]
) -> None:
    """Store the labels with some subjects divided, as scanpy names subclusters: "B,0", "B,1"."""
    cells = result.cells
    codes, names = cells.codes.copy(), list(cells.names) if cells.groupby else ["0"]
    for i, labels in parts.items():
        codes[subjects[i].rows] = len(names) + labels
        prefix = f"{subjects[i].name}," if cells.groupby else ""
        names += [f"{prefix}{part}" for part in range(labels.max() + 1)]
    # The parts take the place of the cluster that they come from, and equal names become one.
    used, first_cells = np.unique(codes, return_index=True)
    in_order = used[np.argsort(cells.codes[first_cells], kind="stable")]
    new_codes = np.zeros(len(names), dtype=np.intp)
    new_codes[in_order], new_names = pd.factorize(np.array(names, dtype=object)[in_order])
    result.add_labels(suffix, new_codes[codes], list(new_names))
