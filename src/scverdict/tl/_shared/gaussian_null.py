"""Warnings for a test whose null is one whole Gaussian, where the cells are not."""

import numpy as np

from ..._adata import Cells, NewResult
from ..._checks import listing
from ..._core.modes.misfit import departure_from_gaussian, divide_one_cloud, follow_the_neighbors
from ..._core.modes.unimodal import LEAST_NULL_DRAWS, MIN_CELLS, gap_test
from ..._core.partition import canonical, stratified_subsample, subsample, without_copies
from ..._core.seeds import stream
from ..._core.standardize import centred, principal_axes, unit_scale, z_scores
from .gaps import ALPHA, MAX_CELLS
from .subjects import Subject

_CELLS_FOR_BORDERS, _AXES_FOR_BORDERS = 3_000, 100
_FIXED_SEED = 0
_STANDARD_ERRORS = 2.5
"""By which a correlation must differ from zero to be mentioned."""


def warn_of_gaussian_null(result: NewResult, subjects: list[Subject], n_jobs: int | None) -> None:
    cells = result.cells
    tests_a_part = len(subjects[0].rows) < len(cells.codes)
    if tests_a_part and _were_cut_from_these_coordinates(cells, n_jobs):
        result.warn(
            f"The clusters in {cells.groupby!r} seem to have been made from this same embedding. "
            "Their borders cut off their tails, so even pieces of one Gaussian reject a Gaussian "
            "null, and these p-values are too small. `vd.tl.split_test` with `null='unimodal'` "
            "allows for that."
        )
    shapes = {subject.name: _other_shape(cells, subject) for subject in subjects}
    if misshapen := [name for name, shape in shapes.items() if shape]:
        which = f" of {listing(misshapen)}" if cells.groupby else ""
        shape = " or ".join(sorted(set(filter(None, shapes.values()))))
        result.warn(
            f"The cells{which} are plainly not Gaussian: they are {shape}, and show no gap. A "
            "small p-value may say only that, and not that there are two groups. "
            "`vd.tl.split_test` with `null='unimodal'` assumes no shape."
        )


def warn_of_correlation(result: NewResult, subjects: list[Subject], n_axes: int) -> None:
    """For a null whose leading `n_axes` columns are independent."""
    strongest = 0.0
    for rows in (subject.sampled for subject in subjects if subject.sampled is not None):
        Z = z_scores(centred(result.cells.X[rows])[:, :n_axes])
        correlation = np.abs(np.triu(Z.T @ Z, 1)).max() / len(rows)
        if correlation > _STANDARD_ERRORS / np.sqrt(len(rows)):
            strongest = max(strongest, correlation)
    if strongest:
        result.warn(
            f"The tested columns are correlated (up to {strongest:.2f}). With `rotate=False` one "
            "slanted Gaussian reads as clusters, so a small p-value may say only that."
        )


def _were_cut_from_these_coordinates(cells: Cells, n_jobs: int | None) -> bool:
    """By a record, or else because the labels draw clean borders where there is no gap."""
    origin = cells.origin
    assert origin is not None
    is_recorded = origin.clustering is not None or origin.found_by == "stored"
    if is_recorded and origin.graph_is_usable:
        return True
    codes = canonical(cells.codes)[0]
    rows = stratified_subsample(codes, _CELLS_FOR_BORDERS, stream(_FIXED_SEED, "borders"))
    X = unit_scale(cells.X[rows])
    X = X @ principal_axes(X)[1][:, :_AXES_FOR_BORDERS]
    if not follow_the_neighbors(X, codes[rows]):
        return False
    return is_recorded or divide_one_cloud(X, codes[rows], n_jobs)


def _other_shape(cells: Cells, subject: Subject) -> str | None:
    """How the cells depart from a Gaussian, unless that is by a gap, which is what is sought."""
    if subject.sampled is None:
        return None
    rows = subject.rows[subsample(len(subject.rows), MAX_CELLS, stream(subject.seed, "shape"))]
    X = without_copies(cells.X[rows])
    if len(X) < MIN_CELLS:
        return None
    shape = departure_from_gaussian(X)
    if shape is None or gap_test(X, LEAST_NULL_DRAWS, subject.seed).p_value <= ALPHA:
        return None
    return shape
