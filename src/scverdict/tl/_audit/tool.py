"""The tool itself: it checks the arguments, judges the clusters, and stores the verdicts."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any, Literal

import numpy as np
from anndata import AnnData

from ... import _log
from ..._adata import NewResult, cluster_colors, select_cells
from ..._adata.colors import VERDICT_COLORS
from ..._adata.results.loading import settings_digest
from ..._adata.results.reasons import audit_reasons
from ..._checks import MAX_ATLAS_CLUSTERS, check_int
from ..._core.audit.thresholds import VERDICTS, Thresholds, overlap_at
from ..._core.audit.verdicts import Audit, audit_clusters
from ..._core.mixture.analysis import Analysis, FittedClusters
from ..._core.mixture.fitting import Coordinates, Model
from ..._core.seeds import resolve_seed
from ..._types import Columns, Mask, Names, RandomState
from .._cps.reclustering import Recipe
from .._shared.decorator import tool
from .._shared.gaps import find_hidden_groups
from .._shared.merges import add_merged_labels, dendrogram_fields, find_doubts
from .._shared.sampling import fewest_to_sample
from .parts import columns_of_parts, find_conflicts, plan_parts, run_parts

_FEW_COPIES = 0.01
"""As a share of the cells."""


@tool
def audit(
    adata: AnnData,
    groupby: str,
    *,
    stability: bool = True,
    adjacent: float = 0.05,
    indistinct: float = 0.15,
    max_loss: float = 0.2,
    min_cells: int = 10,
    n_components: int | Literal["bic"] = 1,
    clusterer: str | Callable[..., Any] = "auto",
    n_replicates: int | None = None,
    max_cells: int = 20_000,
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
    """Say which clusters are real, which belong together and which cells are ambiguous.

    One measure decides: the separation of two groups of cells, in standard deviations. The least
    separated clusters merge first, into a tree, and a cluster's verdict is the band of its
    separation from its nearest group. No verdict depends on `random_state`. H+ and stability
    under re-clustering are independent evidence, and the reason says where they conflict with it.

    Parameters
    ----------
    {adata, groupby}
    stability
        Re-cluster noisy copies with :func:`cps`, which takes most of the time.
    {adjacent, indistinct, max_loss, min_cells, n_components}
    clusterer, max_cells
        For :func:`cps`.
    n_replicates
        The number of re-clusterings. By default from 20 to 100: until each tightness has a standard
        error of at most 0.08. The tightness then estimates what 100 would give.
    {use_rep, n_pcs, neighbors_key, mask_obs, unlabelled, random_state, n_jobs, key_added, copy}

    Returns
    -------
    None, or the copy. With ``key = f"audit_{groupby}"``, it sets:

    ``uns[key]["clusters"]``
        ``verdict`` ("distinct", "adjacent", "indistinct" or "too_small"), ``borderline``,
        ``separation``, ``separation_se``, ``overlap`` (of two Gaussians so far apart), ``nearest``,
        ``n_partners`` (above 1 if the nearest had merged with others, which were measured with it),
        ``hides_two`` (whether :func:`split_test` finds a gap within it), ``misclassification``,
        ``hplus``, ``fine``, ``coarse``, ``conflict``, and a ``reason`` that is written from the
        other columns. ``fine_doubts`` and ``coarse_doubts`` say what speaks against its merged
        group. With `stability` also ``tightness``, ``tightness_se``, and whether the clusterer
        ``reproduced`` the cluster.
    ``uns[key]["linkage"]``, ``["thresholds"]``
        The tree in SciPy's format, and the separations at which the two levels cut it. The result
        also serves as a scanpy dendrogram, and :func:`cut` cuts it elsewhere.
    ``uns[key]["separation"]``, ``["overlap"]``
        K x K, behind the verdicts: clusters that ``fine`` merges are measured as one group.
    ``uns[key]["pair_separation"]``, ``["evidence"]``
        K x K, for each two clusters on their own; and what :func:`~scverdict.pl.pair` draws.
    ``obs[f"{key}_fine"]``, ``obs[f"{key}_coarse"]``
        The labels with indistinct clusters merged, and with groups that all touch merged too.
    ``obs[f"{key}_verdict"]``, ``obs[f"{key}_confidence"]``, ``obs[f"{key}_second"]``
        Each cell's verdict, its held-out posterior for its own label, and its next likeliest label.
    ``uns[key]["parts"]``
        The keys of the results of :func:`pmc` (held out), :func:`phm`, :func:`hplus` and
        :func:`cps`: those tools' own, or with `key_added` such as ``f"{key}_pmc"``. Replacing those
        results does nothing to the audit.

    References
    ----------
    {AUDIT}

    Examples
    --------
    {PBMC}
    >>> vd.tl.audit(adata, "louvain", stability=False)
    >>> vd.get.clusters(adata, "audit_louvain").loc["4", "verdict"]
    'distinct'
    """
    limits = Thresholds(adjacent, indistinct, max_loss, min_cells)
    model, seed = Model(n_components=n_components), resolve_seed(random_state)
    recipe = Recipe(clusterer, n_replicates=n_replicates, max_cells=max_cells)
    cells = select_cells(
        adata,
        groupby,
        use_rep=use_rep,
        n_pcs=n_pcs,
        neighbors_key=neighbors_key,
        mask_obs=mask_obs,
        unlabelled=unlabelled,
        max_clusters=MAX_ATLAS_CLUSTERS,
    )
    check_int("max_cells", max_cells, fewest_to_sample(cells))
    result = NewResult(adata, "audit", cells, key_added=key_added)
    parts = plan_parts(result, stability=stability, key_added=key_added)

    coordinates = Coordinates.of(cells.X)
    judged = audit_clusters(coordinates, cells.codes, limits, model, n_jobs)
    _mention_copies(result, judged)
    fitted = FittedClusters(coordinates, cells.codes, model, seed, n_jobs)
    scored = run_parts(parts, fitted, recipe, seed, n_jobs)
    stored = {name: adata.uns[part.key] for name, part in parts.items()}

    table = cells.table(
        **_verdict_columns(judged, cells.names),
        **find_hidden_groups(cells, n_jobs),
        **columns_of_parts(stored, judged),
    )
    colors = cluster_colors(adata, groupby, cells.names)
    levels = {"fine": judged.fine, "coarse": judged.coarse}
    for level, groups in levels.items():
        table[level] = add_merged_labels(
            result, f"_{level}", codes=cells.codes, groups=groups, names=cells.names, colors=colors
        )
    doubts = find_doubts(cells, judged.linkage, levels, scored.estimate, n_jobs)
    for level in levels:
        table[f"{level}_doubts"] = doubts[level]
    table["conflicts"] = find_conflicts(table, limits)
    table["conflict"] = table["conflicts"] != ""
    _add_cell_values(result, judged, scored, colors)
    result.notes += [
        note for name in ("hplus", "cps") if name in parts for note in parts[name].notes
    ]
    params = {
        **asdict(limits),
        "n_components": n_components,
        "stability": "cps" in parts,
        "n_replicates": n_replicates,
        "random_state": seed,
        "part_params": {name: part.params for name, part in parts.items()},
        "part_settings": {name: settings_digest(part.params) for name, part in parts.items()},
    }
    thresholds = {"fine": limits.fine, "coarse": limits.coarse}
    table["reason"] = audit_reasons({"clusters": table, "thresholds": thresholds, "params": params})
    result.store(
        params,
        clusters=table,
        thresholds=thresholds,
        **_tree_fields(judged, cells.names, groupby),
        reproduction=stored["cps"]["reproduction"] if "cps" in stored else None,
        parts={name: part.key for name, part in parts.items()},
    )
    _log.info(", ".join(f"{(table['verdict'] == name).sum()} {name}" for name in VERDICTS))


def _mention_copies(result: NewResult, judged: Audit) -> None:
    cells = result.cells
    n_copies = len(cells.codes) - sum(verdict.n_different for verdict in judged.verdicts)
    if n_copies > _FEW_COPIES * len(cells.codes):
        result.notice(
            f"{n_copies:,} of {len(cells.codes):,} cells have exactly the coordinates of another. "
            "The separations take them for copies, which add no evidence; if they are different "
            "cells, use more dimensions"
        )


def _verdict_columns(judged: Audit, names: list[str]) -> dict[str, Any]:
    verdicts = judged.verdicts
    separations = [verdict.separation for verdict in verdicts]
    return {
        "verdict": [verdict.name for verdict in verdicts],
        "borderline": [verdict.borderline for verdict in verdicts],
        "separation": separations,
        "separation_se": [verdict.se for verdict in verdicts],
        "overlap": overlap_at(separations),
        "nearest": [names[verdict.partner[0]] if verdict.partner else "" for verdict in verdicts],
        "n_partners": [len(verdict.partner) for verdict in verdicts],
        "counts_between": [verdict.counts_cells_between for verdict in verdicts],
        "n_different": [verdict.n_different for verdict in verdicts],
    }


def _add_cell_values(result: NewResult, judged: Audit, scored: Analysis, colors: list[str]) -> None:
    cells = result.cells
    assert scored.second is not None
    result.add_obs("_confidence", scored.confidence)
    verdicts = np.array([VERDICTS.index(verdict.name) for verdict in judged.verdicts])
    verdict_colors = [VERDICT_COLORS[name] for name in VERDICTS]
    result.add_labels("_verdict", verdicts[cells.codes], VERDICTS, verdict_colors)
    second = np.where(scored.second == cells.codes, -1, scored.second)
    result.add_labels("_second", second, cells.names, colors)


def _tree_fields(judged: Audit, names: list[str], groupby: str) -> dict[str, Any]:
    """The tree, the matrices, and the histograms behind them by pair of nodes."""
    fields = {
        "linkage": judged.linkage,
        "separation": judged.separations,
        "overlap": np.where(np.eye(len(names)), 0.0, overlap_at(judged.separations)),
        "pair_separation": judged.pair_separations,
        "evidence": None,
    }
    if len(names) == 1:
        return fields
    contrasts = judged.contrasts.values()
    evidence = {
        "nodes": list(judged.contrasts),
        "separation": [contrast.separation for contrast in contrasts],
        "span": [contrast.span for contrast in contrasts],
        "counts": [contrast.counts for contrast in contrasts],
        "deciding_nodes": [verdict.measured or (-1, -1) for verdict in judged.verdicts],
    }
    return {**fields, "evidence": evidence, **dendrogram_fields(judged.linkage, names, groupby)}
