"""The tool itself: it checks the arguments, judges the clusters, and stores the verdicts."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData

from ... import _log
from ..._adata import Cells, NewResult, cluster_colors, select_cells
from ..._adata.colors import VERDICT_COLORS
from ..._adata.results.loading import settings_digest
from ..._adata.results.reasons import audit_reasons
from ..._checks import MAX_ATLAS_CLUSTERS, check_int
from ..._core.audit.thresholds import VERDICTS, Thresholds, overlap_at
from ..._core.audit.verdicts import Audit, audit_clusters
from ..._core.cps.alignment import MATCH, MERGE, SPLIT
from ..._core.mixture.fitting import Coordinates, Model
from ..._core.seeds import resolve_seed
from ..._types import Columns, Mask, Names, RandomState
from .._cps.reclustering import Recipe
from .._cps.tool import Covering
from .._shared.decorator import tool
from .._shared.merge_doubts import find_doubts
from .._shared.merged_labels import add_merged_labels, dendrogram_fields
from .._shared.sampling import fewest_to_sample
from .conflicts import find_conflicts
from .parts import OtherEvidence, Reclustering, plan_parts, run_parts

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
) -> AnnData | None:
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
        :doc:`other columns </stored>`. With `stability` also
        ``tightness``, ``tightness_se``, and whether the clusterer ``reproduced`` the cluster.
        ``fine_doubts`` and
        ``coarse_doubts`` say what speaks against its merged group: "gap" if the split test finds
        one in it, and "not_confused" if held-out cells tell the cluster from the rest of it.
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
    reclustering = Reclustering(Recipe(clusterer), Covering(n_replicates), max_cells)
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
    parts = plan_parts(adata, result, cells, stability=stability, key_added=key_added)

    coordinates = Coordinates.of(cells.X)
    judged = audit_clusters(coordinates, cells.codes, limits, model, n_jobs)
    _mention_copies(result, cells, judged)
    other = run_parts(adata, parts, cells, coordinates, model, reclustering, seed, n_jobs)

    table, colors = _table(cells, judged, other), cluster_colors(adata, groupby, cells.names)
    levels = {"fine": judged.fine, "coarse": judged.coarse}
    for level, groups in levels.items():
        table[level] = add_merged_labels(
            result, f"_{level}", codes=cells.codes, groups=groups, names=cells.names, colors=colors
        )
    for level, doubts in find_doubts(cells, judged.linkage, levels, other.held_out, n_jobs).items():
        table[f"{level}_doubts"] = doubts
    table["conflicts"] = find_conflicts(table, limits)
    table["conflict"] = table["conflicts"] != ""
    _add_cell_values(result, cells, judged, other, colors)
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
    reproduction = None if other.stability is None else other.stability.reproduction
    result.store(
        params,
        clusters=table,
        thresholds=thresholds,
        **_tree_fields(judged, cells.names, groupby),
        reproduction=None if reproduction is None else reproduction.ari,
        parts={name: part.key for name, part in parts.items()},
    )
    _log.info(", ".join(f"{(table['verdict'] == name).sum()} {name}" for name in VERDICTS))
    return adata


def _mention_copies(result: NewResult, cells: Cells, judged: Audit) -> None:
    n_copies = len(cells.codes) - sum(verdict.n_different for verdict in judged.verdicts)
    if n_copies > _FEW_COPIES * len(cells.codes):
        result.notice(
            f"{n_copies:,} of {len(cells.codes):,} cells have exactly the coordinates of another. "
            "The separations take them for copies, which add no evidence; if they are different "
            "cells, use more dimensions"
        )


def _table(cells: Cells, judged: Audit, other: OtherEvidence) -> pd.DataFrame:
    verdicts, names = judged.verdicts, cells.names
    separations = [verdict.separation for verdict in verdicts]
    table = cells.table(
        verdict=[verdict.name for verdict in verdicts],
        borderline=[verdict.borderline for verdict in verdicts],
        separation=separations,
        separation_se=[verdict.se for verdict in verdicts],
        overlap=overlap_at(separations),
        nearest=[names[verdict.partner[0]] if verdict.partner else "" for verdict in verdicts],
        n_partners=[len(verdict.partner) for verdict in verdicts],
        counts_between=[verdict.counts_cells_between for verdict in verdicts],
        n_different=[verdict.n_different for verdict in verdicts],
        hides_two=other.hidden.hides_two,
        p_hides_two=other.hidden.p_adj,
        n_split_off=other.hidden.n_split_off,
        misclassification=other.held_out.misclassification,
    )
    if other.hplus is not None:
        table["hplus"] = other.hplus
    if other.stability is not None:
        coverage = other.stability.coverage
        table["tightness"], table["tightness_se"] = coverage.tightness, other.stability.tightness_se
        table[["n_match", "n_split", "n_merge"]] = coverage.relations[:, [MATCH, SPLIT, MERGE]]
        table["n_merge_nearest"] = [
            coverage.merged[i, verdict.partner[0]] if verdict.partner else 0
            for i, verdict in enumerate(verdicts)
        ]
        table["reproduced"] = other.stability.reproduced
    return table


def _add_cell_values(
    result: NewResult, cells: Cells, judged: Audit, other: OtherEvidence, colors: list[str]
) -> None:
    result.add_obs("_confidence", other.confidence)
    verdicts = np.array([VERDICTS.index(verdict.name) for verdict in judged.verdicts])
    verdict_colors = [VERDICT_COLORS[name] for name in VERDICTS]
    result.add_labels("_verdict", verdicts[cells.codes], VERDICTS, verdict_colors)
    second = np.where(other.second == cells.codes, -1, other.second)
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
