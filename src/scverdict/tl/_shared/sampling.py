"""Working on a subsample of the cells, and saying so."""

import numpy as np
from anndata import AnnData

from ..._adata import Cells, NewResult, read_labels
from ..._checks import check_int
from ..._core.neighbors import nearest
from ..._core.partition import by_size, compact, stratified_subsample, subsample, without_copies
from ..._core.seeds import stream
from ..._types import Array, Codes, Floats, Ints

MOST_DIMS_IN_SAMPLE = 3
"""In more dimensions, scores are taken from held-out cells: in-sample ones flatter any labels."""


def sample_by_cluster(result: NewResult, cells: Cells, max_cells: int, seed: int) -> Array:
    """The rows to work on, keeping rare clusters."""
    check_int("max_cells", max_cells, max(10, 2 * len(cells.names)))
    rows = stratified_subsample(cells.codes, max_cells, stream(seed, "subsample"))
    return _announce(result, cells, rows, "so as to keep rare clusters")


def sample_unlabelled(
    adata: AnnData,
    result: NewResult,
    cells: Cells,
    max_cells: int,
    keep_rare: str | None,
    seed: int,
    *,
    k_max: int,
) -> Ints:
    """The rows to work on, for a tool that will cut them into up to `k_max` clusters.

    They are uniform, unless `keep_rare` names a column whose rare clusters they keep.
    """
    check_int("max_cells", max_cells, max(10, k_max + 2))
    if keep_rare is None:
        rows, how = subsample(len(cells.codes), max_cells, stream(seed, "subsample")), "at random"
    else:
        strata = compact(read_labels(adata, keep_rare).codes[cells.mask])
        check_int("max_cells", max_cells, min(2 * (strata.max() + 1), len(strata)))
        rows = stratified_subsample(strata, max_cells, stream(seed, "subsample"))
        how = f"so as to keep the rare clusters of {keep_rare!r}"
    n_different = len(without_copies(cells.X[rows]))
    if n_different < k_max + 2:
        raise ValueError(
            f"Too few cells: {n_different} different ones cannot be scored in up to {k_max} "
            f"clusters, which takes {k_max + 2}. Lower the greatest k."
        )
    return _announce(result, cells, rows, how)


def _announce(result: NewResult, cells: Cells, rows: Array, how: str) -> Array:
    if len(rows) < len(cells.codes):
        result.notice(
            f"working on {len(rows):,} of {len(cells.codes):,} cells (`max_cells`), sampled {how}"
        )
    return rows


def label_everyone(X: Floats, rows: Array, labelings: Array, n_jobs: int | None) -> list[Codes]:
    """From labelings of the sampled `rows`: any other cell takes the label of its nearest one."""
    stand_in = np.arange(len(X))
    if len(rows) < len(X) and len(labelings):
        stand_in = nearest(X, X[rows], n_jobs)
        stand_in[rows] = np.arange(len(rows))
    return [by_size(labels[stand_in]) for labels in labelings]
