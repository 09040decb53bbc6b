"""Whether cells are one cluster or two."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _log
from .._adata import Cells, NewResult, select_cells
from .._checks import check_choice, check_float, check_int
from .._core.modes.unimodal import MIN_CELLS, GapTest
from .._core.progress import progress
from .._core.scales import split
from .._core.seeds import resolve_seed
from .._core.significance import adjust, draws_needed, too_few_draws
from .._types import Codes, Columns, Floats, Mask, Names, RandomState
from ._shared.decorator import tool
from ._shared.gaps import ALPHA, MAX_CELLS, find_gaps, split_off
from ._shared.gaussian_null import warn_of_gaussian_null
from ._shared.subjects import Subject, add_parts, choose_subjects, of_single_test, subject_table

_USUAL_N_NULL = 500
_BINS = 40


@tool
def split_test(
    adata: AnnData,
    groupby: str | None = None,
    *,
    groups: Sequence[str] | None = None,
    null: Literal["unimodal", "monte_carlo", "bootstrap"] | None = None,
    n_null: int | None = None,
    alpha: float = ALPHA,
    max_cells: int = MAX_CELLS,
    use_rep: str | None = None,
    n_pcs: Columns | None = None,
    neighbors_key: str | None = None,
    mask_obs: Mask | str | None = None,
    unlabelled: Names | None = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    key_added: str | None = None,
    copy: bool = False,
) -> None:
    """Test whether each cluster hides two, or whether all the cells are one cluster.

    With `groupby`, it looks for a gap. An axis is chosen on half of a cluster's cells, and the
    others must show two humps along it, by the dip test. One hump of any shape passes, as does a
    piece that Leiden cut from one. Without `groupby` it is the test of Turfah and Wen (2024):
    whether Ward's first split has a lower Pmc than in one Gaussian.

    Parameters
    ----------
    {adata}
    groupby
        Ask of each cluster in this column whether it hides two. Without it, test all the cells.
    groups
        Ask instead whether these clusters of `groupby` are together just one.
    null
        "unimodal", the default with `groupby`, is one hump of any shape. The other two are one
        Gaussian, which skew, heavy tails and a clusterer's borders also reject. "monte_carlo", the
        default without `groupby`, draws data with the cells' covariance; "bootstrap" draws from the
        fitted Gaussian, and is a little conservative.
    n_null
        The number of null datasets: by default 500, or as many as the adjustment needs. "unimodal"
        always draws 10,000 or more, and stores this many.
    alpha
        The level for ``significant``.
    max_cells
        Test a random sample of this many cells where there are more.
    {use_rep, n_pcs, neighbors_key, mask_obs, unlabelled, random_state, n_jobs, key_added, copy}

    Returns
    -------
    None, or the copy. With ``key = f"split_test_{groupby}"``, or ``"split_test"``, it sets:

    ``uns[key]["pmc"]``, ``["p_value"]``
        For a single test; None when each cluster is tested.
    ``uns[key]["clusters"]``
        One row per test: ``n_tested``, ``n_smaller`` (the cells split off), ``pmc``, ``p_value``,
        ``p_adj`` (Benjamini-Hochberg) and ``significant``.
        A cluster of fewer than 10 different cells is not tested, and has NaN.
        For "unimodal" also ``n_split_off`` (``n_smaller`` among all the cluster's cells), ``dip``
        (times the root of the number of cells it is from), ``window_start`` and ``window_stop``.
    ``uns[key]["null"]``
        Tests x `n_null`: the ``pmc`` of the null datasets, or for "unimodal" their ``dip``.
    ``uns[key]["histograms"]``
        For "unimodal": the held-out cells of each ``cluster`` along its axis, as ``n_cells`` from
        ``start`` to ``stop``. The cut is at 0, and the unit is a standard deviation.
    ``obs[key]``
        For "unimodal": the labels with each significant cluster divided, "B" into "B,0" and "B,1".

    References
    ----------
    {TURFAH}

    Examples
    --------
    {PBMC}
    >>> vd.tl.split_test(adata, "louvain", groups=["1", "4"])
    >>> print(adata.uns["split_test_louvain"]["p_value"] < 0.05)
    True
    """
    if null is None:
        null = "monte_carlo" if groupby is None else "unimodal"
    check_choice("null", null, ["unimodal", *split.NULLS])
    alpha, seed = check_float("alpha", alpha, 0, 1, ends="()"), resolve_seed(random_state)
    cells = select_cells(
        adata,
        groupby,
        use_rep=use_rep,
        n_pcs=n_pcs,
        neighbors_key=neighbors_key,
        mask_obs=mask_obs,
        unlabelled=unlabelled,
    )
    result = NewResult(adata, "split_test", cells, key_added=key_added)
    subjects = choose_subjects(result, groups, min_cells=MIN_CELLS, max_cells=max_cells, seed=seed)
    n_tests = sum(subject.sampled is not None for subject in subjects)
    n_null = max(_USUAL_N_NULL, draws_needed(n_tests, alpha)) if n_null is None else n_null
    check_int("n_null", n_null, 1, 1_000_000)
    gaps = {}
    if null == "unimodal":
        gaps = find_gaps(cells, subjects, alpha, n_null, n_jobs)
        outcomes = {i: _gap_outcome(cells, subjects[i], gap, n_null) for i, gap in gaps.items()}
    else:
        for message in too_few_draws("n_null", n_null, n_tests, alpha):
            result.warn(message)
        warn_of_gaussian_null(result, subjects, n_jobs)
        outcomes = _test_against_gaussians(cells, subjects, null, n_null, n_jobs)

    table, nulls = _table(subjects, outcomes, alpha), np.full((len(subjects), n_null), np.nan)
    for i, (_, draws) in outcomes.items():
        nulls[i] = draws
    fields = of_single_test(table, "pmc", "p_value")
    if gaps:
        divided = table.index[table["significant"]]
        sides: dict[int, Codes] = {
            i: split_off(cells, subjects[i], gaps[i]).astype(np.intp) for i in divided
        }
        add_parts(result, "", subjects, sides)
        fields["histograms"] = pd.concat(_histogram(subjects[i], gap) for i, gap in gaps.items())
    params = {"null": null, "n_null": n_null, "alpha": alpha, "max_cells": max_cells}
    result.store(
        {**params, "groups": groups, "random_state": seed}, **fields, clusters=table, null=nulls
    )
    _log.info(f"{table['significant'].sum()} of {n_tests} tests find more than one cluster")


_Outcome = tuple[dict[str, Any], Floats]
"""One test's row of the table, and the draws of its null."""


def _test_against_gaussians(
    cells: Cells, subjects: list[Subject], null: str, n_null: int, n_jobs: int | None
) -> dict[int, _Outcome]:
    outcomes = {}
    with progress(len(subjects), "clusters" if len(subjects) > 1 else None) as bar:
        for i, subject in enumerate(subjects):
            if subject.sampled is not None:
                X = cells.X[subject.sampled]
                test = split.split_test(X, null, n_null, seed=subject.seed, n_jobs=n_jobs)
                row = {"n_smaller": test.n_smaller, "pmc": test.pmc, "p_value": test.p_value}
                outcomes[i] = row, test.null
            bar.update()
    return outcomes


def _gap_outcome(cells: Cells, subject: Subject, test: GapTest, n_null: int) -> _Outcome:
    positions = test.positions(cells.X[subject.sampled])
    above = positions > 0
    distance = float(positions[above].mean() - positions[~above].mean())
    start, stop = np.clip(test.window, positions.min(), positions.max())
    row = {
        "n_smaller": above.sum(),
        "n_split_off": split_off(cells, subject, test).sum(),
        "pmc": np.exp(split.log_pmc_of_two(above.mean(), distance)),
        "dip": test.score,
        "window_start": start,
        "window_stop": stop,
        "p_value": test.p_value,
    }
    return row, test.null[:n_null]


def _table(subjects: list[Subject], outcomes: dict[int, _Outcome], alpha: float) -> pd.DataFrame:
    rows = pd.DataFrame([row for row, _ in outcomes.values()], index=list(outcomes))
    table = subject_table(subjects).join(rows)
    for count in table.filter(["n_smaller", "n_split_off"]):
        table[count] = table[count].fillna(0).astype(int)
    table["p_adj"] = adjust(table["p_value"].to_numpy())
    table["significant"] = table["p_adj"] <= alpha
    return table


def _histogram(subject: Subject, test: GapTest) -> pd.DataFrame:
    """Bins of equal width, one of whose edges is the cut; fewer cells get fewer bins."""
    positions = test.held_out
    n_bins = min(_BINS, 2 * int(np.sqrt(len(positions))) + 2)
    width = np.ptp(np.append(positions, 0)) / n_bins or 1.0
    places = np.ceil(positions / width).astype(int) - 1
    bins = np.arange(places.min(), places.max() + 1)
    columns = {"start": bins * width, "stop": (bins + 1) * width}
    return pd.DataFrame(
        {"cluster": subject.name, **columns, "n_cells": np.bincount(places - bins[0])}
    )
