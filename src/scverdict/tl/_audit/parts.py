"""The published methods that the audit runs beside its own measure, and where they conflict."""

from typing import Any

import pandas as pd
from anndata import AnnData

from ..._adata import NewResult
from ..._adata.results.reasons import STABLE, UNSTABLE, doubts_of
from ..._adata.results.uns_values import from_stored
from ..._checks import MANY_CLUSTERS, MAX_BYTES, MAX_CLUSTERS, listing
from ..._core.audit.thresholds import Thresholds
from ..._core.audit.verdicts import Audit
from ..._core.hplus.analysis import Options, discordance
from ..._core.hplus.spaces import Points
from ..._core.mixture.analysis import Analysis, FittedClusters
from ..._core.mixture.integrate import Integration
from ..._core.mixture.posteriors import N_LIKELIEST, N_RIVALS
from .._cps.reclustering import Recipe
from .._cps.tool import recluster
from .._hplus import store_hplus
from .._phm import store_phm
from .._pmc import store_pmc

_DRAWS_FOR_MANY = 20_000

_DIFFUSE = 0.4
"""An H+ near chance."""


def plan_parts(audit: NewResult, *, stability: bool, key_added: str | None) -> dict[str, NewResult]:
    """An empty result for each tool that will run, so that an unusable key fails early."""
    adata, cells = audit.adata, audit.cells
    tools, k = ["pmc", "phm"], len(cells.names)
    if k > MAX_CLUSTERS or 4 * adata.n_obs * k > MAX_BYTES:
        tools = ["pmc"]
        audit.notice(
            f"for {len(cells.codes):,} cells in {k:,} clusters, PHM, H+ and stability are left "
            f"out; audit one lineage for those. Each cell is scored by {N_RIVALS} nearby clusters, "
            f"and `obsm` has only its own and the {N_LIKELIEST - 1} likeliest others"
        )
    elif k == 1 or cells.sizes.max() == 1:
        audit.notice("H+ and stability are left out: they need two clusters, one of several cells")
    else:
        tools.append("hplus")
        if stability:
            tools.append("cps")
    parts = {}
    for tool in tools:
        key = f"{key_added}_{tool}" if key_added else None
        # Nothing in the audit rests on PHM's densities, so doubts about them stay in its notes.
        parts[tool] = NewResult(adata, tool, cells, key_added=key, quiet=tool == "phm")
    users_own = [
        part.key
        for part in parts.values()
        if part.key in adata.uns and _call(adata, part.key) != _call(adata, audit.key)
    ]
    if users_own:
        audit.notice(f"replacing the results {listing(users_own)}; `key_added` would keep them")
    return parts


def _call(adata: AnnData, key: str) -> str | None:
    """The call that made a stored result, which an audit shares with its parts; None for none."""
    return from_stored(adata.uns[key].get("call", "")) if key in adata.uns else None


def run_parts(
    parts: dict[str, NewResult],
    fitted: FittedClusters,
    recipe: Recipe,
    seed: int,
    n_jobs: int | None,
) -> Analysis:
    """Compute and store the planned parts, and return the Pmc of the held-out cells.

    No verdict rests on them, so among many clusters they take samples, or smaller ones.
    """
    cells = parts["pmc"].cells
    are_many = len(cells.names) > MANY_CLUSTERS
    how = Integration(n_samples=_DRAWS_FOR_MANY) if are_many else Integration()
    if "phm" in parts:
        scored, with_tree = fitted.held_out_pmc_and_tree(how)
    else:
        scored = fitted.held_out_among_rivals()
    store_pmc(parts["pmc"], scored, fitted.model, Integration(method="held_out"), seed)
    if "phm" in parts:
        store_phm(parts["phm"], with_tree, fitted.model, how, seed)
    if "hplus" in parts:
        points, options = Points(cells.X, "euclidean"), Options("pairs" if are_many else "auto")
        measured = discordance(points, cells.codes, options, seed=seed, n_jobs=n_jobs)
        store_hplus(parts["hplus"], measured, seed, metric="euclidean")
    if "cps" in parts:
        recluster(parts["cps"], recipe, seed, n_jobs)
    return scored


def columns_of_parts(stored: dict[str, Any], judged: Audit) -> dict[str, Any]:
    """What the audit's table repeats from its `stored` parts."""
    columns = {"misclassification": stored["pmc"]["clusters"]["misclassification"]}
    if "hplus" in stored:
        columns["hplus"] = stored["hplus"]["clusters"]["hplus"]
    if "cps" in stored:
        table, merged = stored["cps"]["clusters"], stored["cps"]["merged"]
        columns |= dict(table[["tightness", "tightness_se", "n_match", "n_split", "n_merge"]])
        columns["n_merge_nearest"] = [
            merged[i, verdict.partner[0]] if verdict.partner else 0
            for i, verdict in enumerate(judged.verdicts)
        ]
        columns["reproduced"] = table.get("reproduced", True)
    return columns


def find_conflicts(table: pd.DataFrame, limits: Thresholds) -> list[str]:
    """For each cluster of the audit's `table`, as comma-separated words."""
    return [",".join(_conflicts(row, table, limits)) for row in table.itertuples()]


def _conflicts(row: Any, table: pd.DataFrame, limits: Thresholds) -> list[str]:
    if row.verdict == "too_small" or not row.nearest:
        return []
    words = []
    if getattr(row, "reproduced", False):
        distinct_but_unstable = row.verdict == "distinct" and row.tightness < UNSTABLE
        indistinct_but_stable = row.verdict == "indistinct" and row.tightness >= STABLE
        if distinct_but_unstable or indistinct_but_stable:
            words.append("stability")
    if row.verdict == "indistinct":
        words += doubts_of(row, table, "fine")
    if row.verdict == "distinct" and getattr(row, "hplus", 0) > _DIFFUSE:
        words.append("diffuse")
    if limits.is_leaky(row.verdict, row.misclassification):
        words.append("leaky")
    return words
