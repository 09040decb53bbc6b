"""Working on a subsample of the cells, and saying so."""

import numpy as np

from ..._adata import Cells, NewResult, read_labels
from ..._checks import check_int
from ..._core.neighbors import nearest
from ..._core.partition import compact, members, stratified_subsample, subsample, without_copies
from ..._core.seeds import stream
from ..._types import Codes, Floats, Ints

_FEWEST_SAMPLED = 10

MOST_DIMS_IN_SAMPLE = 3
"""In more dimensions, scores are taken from held-out cells: in-sample ones flatter any labels."""


def fewest_to_sample(cells: Cells) -> int:
    """The least `max_cells` for a sample that keeps every cluster."""
    return max(_FEWEST_SAMPLED, 2 * len(cells.names))


def sample_by_cluster(result: NewResult, max_cells: int, seed: int) -> Ints:
    """The rows to work on, keeping rare clusters."""
    check_int("max_cells", max_cells, fewest_to_sample(result.cells))
    rows = stratified_subsample(result.cells.codes, max_cells, stream(seed, "subsample"))
    return _announce(result, rows, "so as to keep rare clusters")


def sample_unlabelled(
    result: NewResult, max_cells: int, keep_rare: str | None, seed: int, *, k_max: int
) -> Ints:
    """The rows to work on, for a tool that will cut them into up to `k_max` clusters.

    They are uniform, unless `keep_rare` names a column whose rare clusters they keep.
    """
    cells = result.cells
    check_int("max_cells", max_cells, max(_FEWEST_SAMPLED, k_max + 2))
    if keep_rare is None:
        rows, how = subsample(len(cells.codes), max_cells, stream(seed, "subsample")), "at random"
    else:
        strata = compact(read_labels(result.adata, keep_rare).codes[cells.mask])
        check_int("max_cells", max_cells, min(2 * (strata.max() + 1), len(strata)))
        rows = stratified_subsample(strata, max_cells, stream(seed, "subsample"))
        how = f"so as to keep the rare clusters of {keep_rare!r}"
    n_different = len(without_copies(cells.X[rows]))
    if n_different < k_max + 2:
        raise ValueError(
            f"Too few cells: {n_different} different ones cannot be scored in up to {k_max} "
            f"clusters, which takes {k_max + 2}. Lower the greatest k."
        )
    return _announce(result, rows, how)


def _announce(result: NewResult, rows: Ints, how: str) -> Ints:
    if len(rows) < (n_cells := len(result.cells.codes)):
        result.notice(f"working on {len(rows):,} of {n_cells:,} cells (`max_cells`), sampled {how}")
    return rows


def stand_ins(X: Floats, rows: Ints, n_jobs: int | None, within: Codes | None = None) -> Ints:
    """(n,): for each cell of `X` (n, d), the place in the sampled `rows` of the nearest of them.

    A sampled cell stands for itself. Given labels (n,) to stay `within`, it is the nearest one in
    the cell's own cluster.
    """
    if len(rows) == len(X):
        return rows
    if within is None:
        places = nearest(X, X[rows], n_jobs)
    else:
        places = np.empty(len(X), dtype=np.intp)
        for everyone, sampled in zip(members(within), members(within[rows]), strict=True):
            places[everyone] = sampled[nearest(X[everyone], X[rows[sampled]], n_jobs)]
    places[rows] = np.arange(len(rows))
    return places
