"""The published methods that the audit runs beside its own measure, each stored under its key."""

from dataclasses import dataclass

from anndata import AnnData

from ..._adata import Cells, NewResult
from ..._adata.results.uns_values import from_stored
from ..._checks import MANY_CLUSTERS, MAX_BYTES, MAX_CLUSTERS, listing
from ..._core.hplus.analysis import Options, discordance
from ..._core.hplus.spaces import Points
from ..._core.mixture.analysis import Analysis, FittedClusters
from ..._core.mixture.estimate import Estimate
from ..._core.mixture.fitting import Coordinates, Model
from ..._core.mixture.integrate import Integration
from ..._core.mixture.posteriors import N_LIKELIEST, N_RIVALS
from ..._types import Codes, Floats
from .._cps.reclustering import Recipe
from .._cps.tool import Covering, Stability, recluster, store_cps
from .._hplus import store_hplus
from .._phm import store_phm
from .._pmc import store_pmc
from .._shared.gaps import HiddenGroups, find_hidden_groups

_DRAWS_FOR_MANY = 20_000


@dataclass(frozen=True)
class Reclustering:
    """The audit's arguments for :func:`cps`."""

    recipe: Recipe
    covering: Covering
    max_cells: int


@dataclass(frozen=True)
class OtherEvidence:
    """What the parts add to the verdicts on K clusters of n cells; None for one that did not run.

    Attributes
    ----------
    confidence, second
        (n,): each cell's held-out posterior for its own label, and its next most probable label.
    held_out
        How often held-out cells are taken for those of other clusters.
    hplus
        (K,).
    hidden
        The clusters that hide two groups.
    """

    confidence: Floats
    second: Codes
    held_out: Estimate
    hplus: Floats | None
    stability: Stability | None
    hidden: HiddenGroups


def plan_parts(
    adata: AnnData, audit: NewResult, cells: Cells, *, stability: bool, key_added: str | None
) -> dict[str, NewResult]:
    """An empty result for each tool that will run, so that an unusable key fails early."""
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
    adata: AnnData,
    parts: dict[str, NewResult],
    cells: Cells,
    coordinates: Coordinates,
    model: Model,
    how: Reclustering,
    seed: int,
    n_jobs: int | None,
) -> OtherEvidence:
    """Compute and store the planned parts."""
    X, codes = cells.X, cells.codes
    scored = _run_pmc_and_phm(adata, parts, cells, coordinates, model, seed, n_jobs)
    assert scored.second is not None
    hplus = stability = None
    if "hplus" in parts:
        options = Options(method="pairs") if _are_many(cells) else Options()
        distances = discordance(Points(X, "euclidean"), codes, options, seed=seed, n_jobs=n_jobs)
        store_hplus(parts["hplus"], cells, distances, seed, metric="euclidean")
        hplus = distances.clusters.hplus
    if "cps" in parts:
        stability = recluster(
            adata, parts["cps"], cells, how.recipe, how.covering, how.max_cells, seed, n_jobs
        )
        store_cps(parts["cps"], cells, stability, seed)
    hidden = find_hidden_groups(cells, n_jobs)
    return OtherEvidence(
        scored.confidence, scored.second, scored.estimate, hplus, stability, hidden
    )


def _are_many(cells: Cells) -> bool:
    """Among many clusters, the parts on which no verdict rests take samples, or smaller ones."""
    return len(cells.names) > MANY_CLUSTERS


def _run_pmc_and_phm(
    adata: AnnData,
    parts: dict[str, NewResult],
    cells: Cells,
    coordinates: Coordinates,
    model: Model,
    seed: int,
    n_jobs: int | None,
) -> Analysis:
    """Store Pmc on held-out cells, and any PHM; return the first."""
    fitted = FittedClusters(coordinates, cells.codes, model, seed, n_jobs)
    how = Integration(n_samples=_DRAWS_FOR_MANY) if _are_many(cells) else Integration()
    if "phm" in parts:
        scored, with_tree = fitted.held_out_pmc_and_tree(how)
    else:
        scored = fitted.held_out_among_rivals()
    store_pmc(parts["pmc"], cells, scored, model, Integration(method="held_out"), seed)
    if "phm" in parts:
        store_phm(adata, parts["phm"], cells, with_tree, model, how, seed)
    return scored
