"""Whether cells are one Gaussian cluster or two."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from anndata import AnnData

from .. import _log
from .._adata import Result, select_cells
from .._checks import check_choice, check_float, check_int
from .._core.progress import progress
from .._core.scales import split
from .._core.seeds import resolve_seed
from .._core.significance import adjust, draws_needed, too_few_draws
from .._types import Columns, Mask, RandomState
from ._subjects import choose_subjects, subject_table
from ._tool import tool

_MIN_CELLS = 10


@tool
def split_test(
    adata: AnnData,
    groupby: str | None = None,
    *,
    groups: Sequence[str] | None = None,
    null: Literal["monte_carlo", "bootstrap"] = "monte_carlo",
    n_null: int | None = None,
    alpha: float = 0.05,
    max_cells: int = 1_000,
    use_rep: str | None = None,
    n_pcs: Columns | None = None,
    neighbors_key: str | None = None,
    mask_obs: Mask | str | None = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    key_added: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Test whether Ward's first split is cleaner than in one Gaussian (Turfah and Wen, 2024).

    The statistic is the Pmc of the split. The null data is split in the same way, so the test
    allows for the split having been chosen. Skew and heavy tails also reject a Gaussian null.

    Parameters
    ----------
    {adata}
    groupby
        Ask of each cluster in this column whether it hides two. Without it, test all the cells.
    groups
        Ask instead whether these clusters of `groupby` are together just one.
    null
        "monte_carlo" draws Gaussian data with exactly the cells' covariance, which makes the level
        exact. "bootstrap" draws from the fitted Gaussian, and is a little conservative.
    n_null
        The number of null datasets: by default 500, or as many as the adjustment needs.
    alpha
        The level for ``significant``.
    max_cells
        Test a random sample of this many cells where there are more.
    {use_rep, n_pcs, neighbors_key, mask_obs, random_state, n_jobs, key_added, copy}

    Returns
    -------
    None, or the copy. With ``key = f"split_test_{groupby}"``, or ``"split_test"``, it sets:

    ``uns[key]["pmc"]``, ``["p_value"]``
        For a single test; None when each cluster is tested.
    ``uns[key]["clusters"]``
        One row per test: ``n_tested``, ``n_smaller`` (the cells split off), ``pmc``, ``p_value``,
        ``p_adj`` (Benjamini-Hochberg) and ``significant``.
        A cluster of fewer than 10 different cells is not tested, and has NaN.
    ``uns[key]["null"]``
        Tests x `n_null`: the Pmc of the null datasets.
    """
    check_choice("null", null, split.NULLS)
    alpha, seed = check_float("alpha", alpha, 0, 1, ends="()"), resolve_seed(random_state)
    cells = select_cells(
        adata, groupby, use_rep=use_rep, n_pcs=n_pcs, neighbors_key=neighbors_key, mask_obs=mask_obs
    )
    result = Result(adata, "split_test", cells, key_added=key_added)
    subjects = choose_subjects(
        result, cells, groups, min_cells=_MIN_CELLS, max_cells=max_cells, seed=seed
    )
    n_tests = sum(subject.sampled is not None for subject in subjects)
    n_null = max(500, draws_needed(n_tests, alpha)) if n_null is None else n_null
    for message in too_few_draws(
        "n_null", check_int("n_null", n_null, 1, 1_000_000), n_tests, alpha
    ):
        result.warn(message)
    (pmc, p_values), nulls = (
        np.full((2, len(subjects)), np.nan),
        np.full((len(subjects), n_null), np.nan),
    )
    n_smaller = np.zeros(len(subjects), dtype=int)
    with progress(len(subjects), "clusters" if n_tests > 1 else None) as bar:
        for i, subject in enumerate(subjects):
            if subject.sampled is not None:
                X = cells.X[subject.sampled]
                found = split.split_test(X, null, n_null, seed=subject.seed, n_jobs=n_jobs)
                pmc[i], p_values[i], nulls[i] = found.pmc, found.p_value, found.null
                n_smaller[i] = found.n_smaller
            bar.update()
    table = subject_table(subjects).assign(
        n_smaller=n_smaller, pmc=pmc, p_value=p_values, p_adj=adjust(p_values)
    )
    table["significant"] = table["p_adj"] <= alpha
    params = {
        "null": null,
        "n_null": n_null,
        "alpha": alpha,
        "max_cells": max_cells,
        "random_state": seed,
    }
    single = {name: table[name][0] if len(table) == 1 else None for name in ("pmc", "p_value")}
    result.store({**params, "groups": groups}, **single, clusters=table, null=nulls)
    _log.info(f"{table['significant'].sum()} of {n_tests} tests reject a single Gaussian")
    return adata
