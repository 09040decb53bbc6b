"""The Bayesian test for the existence of clusters."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Literal

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy.special import expit

from .. import _log
from .._adata import NewResult, select_cells
from .._checks import check_float, check_int, check_some, listing
from .._core.bayes.analysis import Outcome, Plan, weigh_evidence
from .._core.bayes.estimator import Estimator
from .._core.bayes.model import Priors, Problem, log_mean, posterior_over_k
from .._core.progress import progress
from .._core.seeds import resolve_seed
from .._core.significance import adjust, draws_needed, too_few_draws
from .._types import Columns, Floats, Mask, Names, RandomState
from ._shared.decorator import tool
from ._shared.gaussian_null import warn_of_correlation, warn_of_gaussian_null
from ._shared.subjects import Subject, add_parts, choose_subjects, of_single_test, subject_table

_MOST_STORED_NULLS = 2_000
_USUAL_N_NULL, _N_NULL_FOR_CHI2 = 200, 50_000


@tool
def bayes_test(
    adata: AnnData,
    groupby: str | None = None,
    *,
    groups: Sequence[str] | None = None,
    k: int | Sequence[int] = (2, 3, 4),
    min_size: float = 0.15,
    prior: Literal["g", "uniform", "dirichlet"] = "g",
    a: float = 2.01,
    b: float | None = None,
    tau2: float = 1.0,
    method: Literal["auto", "exact", "annealed", "importance", "metropolis"] = "auto",
    n_sweeps: int = 400,
    n_iter: int = 1_000_000,
    calibration: Literal["simulate", "chi2"] | None = "simulate",
    n_null: int | None = None,
    alpha: float = 0.05,
    n_axes: int = 3,
    rotate: bool = True,
    max_cells: int = 100,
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
    """Weigh k clusters against one by a Bayes factor over partitions (Fuentes and Casella, 2009).

    Decide by the p-values: the Bayes factor itself leans towards clusters even on Gaussian data.
    Its null is one whole Gaussian, which skew, heavy tails and a clusterer's borders also reject;
    it warns of those. For clusters from Leiden, use :func:`split_test`.

    Parameters
    ----------
    {adata}
    groupby
        Test each cluster in this column for structure of its own. Without it, test all the cells.
    groups
        Test instead the union of these clusters of `groupby`.
    k
        The numbers of clusters to weigh against one.
    min_size
        The smallest cluster: a share of the tested cells, or from 1 a count.
    prior
        On partitions: all sizes equally likely ("g"), all partitions ("uniform"), or that of the
        Dirichlet process.
    a, b, tau2
        A variance is inverse gamma with shape `a` and scale 1 / `b`, by default ``1 / (a - 1)``.
        A mean is normal about the cluster's own, with `tau2` times the variance.
    method
        "auto" enumerates ("exact") while the partitions are few, and is "annealed" beyond. The
        paper's "importance" and "metropolis" converge only for a few dozen cells.
    n_sweeps, n_iter
        The effort of one annealed run, and of the paper's estimators.
    calibration
        "simulate" runs the estimator on Gaussian data. "chi2" is the paper's shortcut, which is no
        null for a converged estimate. With None, cutoffs and p-values are NaN.
    n_null
        The number of null datasets: by default 200, or as many as the adjustment needs; 50,000
        for "chi2".
    alpha
        The level for ``cutoff`` and ``significant``.
    n_axes
        Test in this many leading principal axes of the tested cells, each standardised.
    rotate
        False scales the leading columns as they are, as the R package bayesclust does. Correlated
        columns then read as clusters, and it warns of those.
    max_cells
        Test a random sample of this many cells where there are more.
    {use_rep, n_pcs, neighbors_key, mask_obs, unlabelled, random_state, n_jobs, key_added, copy}

    Returns
    -------
    None, or the copy. With ``key = f"bayes_test_{groupby}"``, or ``"bayes_test"``, it sets:

    ``uns[key]["table"]``
        For each ``cluster`` and ``k``: ``log_bf``, ``log_bf_se``, ``p_h0``, its ``cutoff``,
        ``p_value``, ``posterior`` (over 1 and every k), ``method`` and ``converged``.
    ``uns[key]["clusters"]``
        One row per test, over all k: ``n_tested``, ``log_bf``, ``posterior_one``, ``log_bf_tested``
        (from one run, as each null value is), ``p_value``, ``p_adj``, ``significant``, and ``k``: 1
        unless significant, else the furthest above its null. Without calibration nothing is
        ``significant``, and ``k`` is the most probable. A cluster with too few cells is not tested:
        its scores are NaN, and it is left whole (k = 1).
    ``uns[key]["p_value"]``, ``["k"]``
        The same for a single test; None when each cluster is tested.
    ``uns[key]["null"]``
        Tests x (at most 2,000) null values of ``log_bf_tested``.
    ``obs[f"{key}_k{k}"]``, ``obs[key]``
        The best partition for each k, and that for each test's own ``k``.

    References
    ----------
    {FUENTES}

    Examples
    --------
    {PBMC}
    >>> vd.tl.bayes_test(adata, k=2, max_cells=30, n_null=39)
    >>> print(adata.uns["bayes_test"]["p_value"] < 0.05)
    True
    """
    ks = tuple(sorted({check_int("k", each, 2, 20) for each in check_some("k", k)}))
    b = 1 / (check_float("a", a, 1, ends="()") - 1) if b is None else b
    priors, estimator = Priors(prior, min_size, a, b, tau2), Estimator(method, n_sweeps, n_iter)
    plan = Plan(ks, priors, estimator, n_axes, calibration, bool(rotate))
    seed = resolve_seed(random_state)
    alpha = check_float("alpha", alpha, 0, 1, ends="()")
    check_int("max_cells", max_cells, plan.min_cells, 10_000)
    cells = select_cells(
        adata,
        groupby,
        use_rep=use_rep,
        n_pcs=n_pcs,
        neighbors_key=neighbors_key,
        mask_obs=mask_obs,
        unlabelled=unlabelled,
    )
    result = NewResult(adata, "bayes_test", cells, key_added=key_added)
    subjects = choose_subjects(
        result, groups, min_cells=plan.min_cells, max_cells=max_cells, seed=seed
    )
    n_null = _prepare(result, subjects, plan, n_null, alpha)
    warn_of_gaussian_null(result, subjects, n_jobs)
    if not plan.rotate:
        warn_of_correlation(result, subjects, n_axes)
    outcomes: dict[int, Outcome] = {}
    with progress(len(subjects), "clusters" if len(subjects) > 1 else None) as bar:
        for i, subject in enumerate(subjects):
            if subject.sampled is not None:
                X, rows = cells.X[subject.rows], np.searchsorted(subject.rows, subject.sampled)
                outcomes[i] = weigh_evidence(
                    X, rows, plan, n_null, seed=subject.seed, null_seed=seed, n_jobs=n_jobs
                )
            bar.update()
    table = pd.concat(
        [_rows(subjects[i].name, ks, outcome, alpha) for i, outcome in outcomes.items()]
    )
    clusters = _summary(subjects, outcomes, plan, alpha)
    _warn_of_estimates(result, table, plan)
    _add_partitions(result, subjects, outcomes, ks, clusters["k"].tolist())
    params = {
        **asdict(priors),
        **asdict(estimator),
        "k": ks,
        "groups": groups,
        "calibration": calibration,
        "n_null": n_null,
        "alpha": alpha,
        "n_axes": n_axes,
        "rotate": plan.rotate,
        "max_cells": max_cells,
        "random_state": seed,
    }
    result.store(
        params,
        **of_single_test(clusters, "p_value", "k"),
        table=table,
        clusters=clusters,
        null=_stored_nulls(outcomes, len(subjects), n_null),
    )
    _log.info(f"{(clusters['k'] > 1).sum()} of {len(outcomes)} tests find clusters")


def _prepare(
    result: NewResult, subjects: list[Subject], plan: Plan, n_null: int | None, alpha: float
) -> int:
    """Refuse what cannot be done and say what will be; return the number of null datasets."""
    sizes = [len(subject.sampled) for subject in subjects if subject.sampled is not None]
    if n_null is None:
        usual = _N_NULL_FOR_CHI2 if plan.calibration == "chi2" else _USUAL_N_NULL
        n_null = max(usual, draws_needed(len(sizes), alpha))
    check_int("n_null", n_null, 1, 1_000_000)
    n_datasets = len(sizes) + (n_null if plan.calibration == "simulate" else 0)
    for k in plan.ks:
        plan.estimator.check_feasible(Problem(plan.priors, max(sizes), 1, k), n_datasets)
    if plan.calibration is not None:
        for message in too_few_draws("n_null", n_null, len(sizes), alpha):
            result.warn(message)
    if result.cells.X.shape[1] > plan.n_axes:
        result.notice(
            f"testing the {plan.n_axes} leading axes of {result.cells.X.shape[1]} (`n_axes`)"
        )
    return n_null


def _rows(name: str, ks: Sequence[int], outcome: Outcome, alpha: float) -> pd.DataFrame:
    columns = {
        "cluster": name,
        "k": ks,
        "log_bf": outcome.log_bfs,
        "log_bf_se": [evidence.error for evidence in outcome.evidence],
        "p_h0": expit(-outcome.log_bfs),
        "cutoff": expit(-outcome.critical_log_bfs(alpha)),
        "p_value": outcome.p_values()[0],
        "posterior": posterior_over_k(outcome.log_bfs)[1:],
        "method": [evidence.method for evidence in outcome.evidence],
        "converged": [evidence.converged for evidence in outcome.evidence],
    }
    return pd.DataFrame(columns)


def _summary(
    subjects: list[Subject], outcomes: dict[int, Outcome], plan: Plan, alpha: float
) -> pd.DataFrame:
    """One row for each subject, over all k; those that were not tested have NaN."""
    scores = {
        i: {
            "log_bf": log_mean(outcome.log_bfs),
            "posterior_one": posterior_over_k(outcome.log_bfs)[0],
            "log_bf_tested": log_mean(outcome.tested),
            "p_value": outcome.p_values()[1],
        }
        for i, outcome in outcomes.items()
    }
    table = subject_table(subjects).join(pd.DataFrame.from_dict(scores, orient="index"))
    table["p_adj"] = adjust(table["p_value"].to_numpy())
    table["significant"] = table["p_adj"] <= alpha
    table["k"] = 1
    for i, outcome in outcomes.items():
        favours_several = posterior_over_k(outcome.log_bfs).argmax() > 0
        if table["significant"][i] or (plan.calibration is None and favours_several):
            table.loc[i, "k"] = plan.ks[outcome.excess.argmax()]
    return table


def _add_partitions(
    result: NewResult,
    subjects: list[Subject],
    outcomes: dict[int, Outcome],
    ks: Sequence[int],
    chosen_ks: list[int],
) -> None:
    """A column of labels for each of the `ks`, and one with each subject at its chosen k."""
    for place, k in enumerate(ks):
        parts = {i: outcome.labels[place] for i, outcome in outcomes.items()}
        add_parts(result, f"_k{k}", subjects, parts)
    parts = {i: outcomes[i].labels[ks.index(k)] for i, k in enumerate(chosen_ks) if k > 1}
    add_parts(result, "", subjects, parts)


def _stored_nulls(outcomes: dict[int, Outcome], n_subjects: int, n_null: int) -> Floats:
    """Subjects x null datasets: the log of the mean Bayes factor over k; NaN without a null."""
    nulls = np.full((n_subjects, min(n_null, _MOST_STORED_NULLS)), np.nan)
    for i, outcome in outcomes.items():
        if outcome.null is not None:
            nulls[i] = log_mean(outcome.null[:_MOST_STORED_NULLS])
    return nulls


def _warn_of_estimates(result: NewResult, table: pd.DataFrame, plan: Plan) -> None:
    doubtful = table[~table["converged"]]
    if len(doubtful):
        remedy = (
            "Raise `n_sweeps`." if "annealed" in set(doubtful["method"]) else "Use `method='auto'`."
        )
        result.warn(
            f"The Bayes factor has not converged for k in {sorted(set(doubtful['k'].tolist()))} "
            f"({listing(dict.fromkeys(doubtful['cluster']))}), and is likely too low. {remedy}"
        )
    if plan.calibration == "chi2" and table["method"].isin(["exact", "annealed"]).any():
        result.warn(
            "The chi-square shortcut is not the null of a converged Bayes factor: against it, most "
            "pure Gaussian samples are rejected. Use `calibration='simulate'`."
        )
