"""The tool itself: it gets the clusterings, has them audited, and stores the choice."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from itertools import pairwise
from typing import Literal

import numpy as np
import pandas as pd
from anndata import AnnData

from ... import _log
from ..._adata import Cells, Labels, NewResult, cluster_colors, select_cells
from ..._adata.columns import match_columns
from ..._adata.results.merges import doubt_sentences
from ..._checks import check_choice, check_float, check_int, check_names, check_some
from ..._core.audit.recommendation import recommend
from ..._core.audit.thresholds import Thresholds
from ..._core.mixture.fitting import Coordinates, check_dimensions
from ..._core.partition import compact, contingency, subsample
from ..._core.progress import progress
from ..._core.scales.indices import CELLS_FOR_SILHOUETTE, silhouettes
from ..._core.seeds import resolve_seed, stream
from ..._core.standardize import unit_scale
from ..._types import Columns, Floats, Mask, Names, RandomState
from .._shared.decorator import tool
from .._shared.merges import add_merged_labels, find_doubts
from . import rule
from .audits import Audited, audit_clustering
from .leiden import choose_graph, run_leiden

_RESOLUTIONS = (0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1.0, 1.5, 2.0)
_FEWEST_SAMPLED = 100


@tool
def sweep(
    adata: AnnData,
    groupby: str | Sequence[str] | None = None,
    *,
    resolutions: Sequence[float] | None = None,
    n_neighbors: int | None = None,
    max_cells: int | None = None,
    level: Literal["fine", "coarse"] = "fine",
    adjacent: float = 0.05,
    indistinct: float = 0.15,
    max_loss: float = 0.2,
    min_cells: int = 10,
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
    """Audit several clusterings, and recommend one with its merges, or none.

    Each clustering is merged as :func:`audit` would merge it. Of those whose merged labels agree
    best with the others', the one that loses the fewest of the others' groups is recommended.

    Parameters
    ----------
    {adata}
    groupby
        Columns of ``obs`` to compare, or a pattern such as ``"RNA_snn_res.*"``.
    resolutions
        Without `groupby`, run Leiden at these resolutions on the neighbour graph of the embedding
        that is judged, or on a new one if there is none; by default nine from 0.05 to 2.
    n_neighbors
        Cluster a fresh graph with this many neighbours instead, which is not stored.
    max_cells
        Run Leiden on at most this many cells, chosen so as to keep rare populations; every cell
        is then labelled and audited. By default all of up to 200,000 cells, and 50,000 of more.
    level
        "fine" merges the indistinct clusters, and "coarse" also groups that all touch.
    {adjacent, indistinct, max_loss, min_cells}
    {use_rep, n_pcs, neighbors_key, mask_obs, unlabelled, random_state, n_jobs, key_added, copy}

    Returns
    -------
    None, or the copy. With ``key = "sweep"``, it sets:

    ``obs[key]``
        The labels to use: the recommended clustering after its merges. For no clusters, "all".
    ``uns[key]["recommended"]``, ``["rule"]``, ``["n_clusters"]``
        That clustering's column of ``obs``, or None for no clusters; why, in words; and how many
        clusters the merges leave.
    ``uns[key]["leiden_call"]``
        The call of ``sc.tl.leiden`` that gives that column back. It is None unless Leiden ran here,
        on the whole of a stored graph.
    ``uns[key]["table"]``
        One row per clustering: ``groupby`` (its column), ``resolution`` if it was run here,
        ``n_clusters``, ``n_distinct`` and so on, ``share_distinct`` and so on (of the cells),
        ``n_fine``, ``n_coarse``, ``n_leaky`` (clusters over `max_loss`), ``agreement``,
        ``recall``, ``nearly_tied`` (with the recommended one), ``pmc`` (held out), ``hplus`` and
        ``silhouette``. The last two are NaN for a single cluster.
    ``uns[key]["clusters"]``, ``["flows"]``
        Every cluster's ``verdict``, and the cells that pass from each clustering to the next.
    ``obs[f"{key}_{resolution}"]``
        The Leiden labels, such as ``"sweep_0.4"``.

    References
    ----------
    {SWEEP}

    Examples
    --------
    {PBMC}
    >>> vd.tl.sweep(adata, resolutions=[0.2, 0.6, 1.0])
    >>> adata.uns["sweep"]["recommended"] in adata.obs
    True
    """
    limits, seed = Thresholds(adjacent, indistinct, max_loss, min_cells), resolve_seed(random_state)
    check_choice("level", level, ["fine", "coarse"])
    if groupby is not None and any(x is not None for x in (resolutions, n_neighbors, max_cells)):
        raise ValueError(
            "Pass either `groupby`, or `resolutions`, `n_neighbors` and `max_cells` to run Leiden."
        )
    if max_cells is not None:
        check_int("max_cells", max_cells, _FEWEST_SAMPLED)
    columns = [] if groupby is None else match_columns(adata, check_names("groupby", groupby))
    cells = select_cells(
        adata,
        None,
        use_rep=use_rep,
        n_pcs=n_pcs,
        neighbors_key=neighbors_key,
        mask_obs=mask_obs,
        unlabelled=unlabelled,
        columns=columns,
    )
    check_dimensions(cells.X.shape[1])
    result = NewResult(adata, "sweep", cells, key_added=key_added, inputs=columns)
    clusterings, tried, n_sampled = cells.labelings, [], len(cells.codes)
    if groupby is None:
        tried = _check_resolutions(resolutions)
        graph = choose_graph(result, n_neighbors, max_cells, seed, n_jobs)
        clusterings, n_sampled = run_leiden(result, graph, tried, seed), graph.n_clustered
    audited: dict[str, Audited] = {}
    coordinates = Coordinates.of(cells.X)
    with progress(len(clusterings), "audits") as bar:
        for column, labels in clusterings.items():
            same = (each for each in audited.values() if np.array_equal(each.codes, labels.codes))
            audited[column] = next(same, None) or audit_clustering(
                coordinates, cells.X, labels.codes, limits, seed, n_jobs
            )
            bar.update()
    choice = recommend([each.candidate(level) for each in audited.values()])
    table = pd.DataFrame([{"groupby": column, **each.row()} for column, each in audited.items()])
    table["agreement"], table["recall"] = choice.agreement, choice.recall
    table["nearly_tied"] = table.index.isin(choice.nearly_tied)
    table["silhouette"] = _silhouettes(cells.X, clusterings, seed, n_jobs)
    if tried:
        table.insert(1, "resolution", tried)

    best, call, n_groups = None, None, 1
    if choice.best is None:
        result.add_labels("", cells.codes, cells.names)
        advice = rule.no_clusters(table, level)
    else:
        best, labels = list(clusterings.items())[choice.best]
        chosen = replace(cells, codes=labels.codes, names=labels.names, groupby=best)
        colors = cluster_colors(adata, best if columns else None, labels.names)
        merged = _add_merged(result, chosen, colors, audited[best], level, n_jobs)
        n_groups = merged[level].nunique()
        if tried and graph.repeatable is not None and cells.mask.all():
            call = graph.repeatable.call(tried[choice.best], seed)
        sentences = [
            rule.what_to_use(table.iloc[choice.best], n_groups, level, result.key, call),
            *doubt_sentences(merged, level),
            rule.why(table, choice.best, level, limits.max_loss),
        ]
        advice = " ".join(sentences)
    tables = [
        replace(cells, codes=labels.codes, names=labels.names).table(
            groupby=column, verdict=audited[column].verdicts
        )
        for column, labels in clusterings.items()
    ]
    params = {**asdict(limits), "columns": columns, "resolutions": tried, "level": level}
    params |= {"n_neighbors": n_neighbors, "max_cells": max_cells, "n_sampled": n_sampled}
    result.store(
        {**params, "random_state": seed},
        table=table,
        recommended=best,
        n_clusters=n_groups,
        rule=advice,
        leiden_call=call,
        clusters=pd.concat(tables),
        flows=_flows(clusterings),
    )
    _log.info(advice)


def _add_merged(
    result: NewResult,
    cells: Cells,
    colors: list[str],
    audited: Audited,
    level: str,
    n_jobs: int | None,
) -> pd.DataFrame:
    """Add the chosen clusters, merged at `level`; return each one's group and its doubts."""
    groups = audited.groups[level]
    merged = add_merged_labels(
        result, "", codes=cells.codes, groups=groups, names=cells.names, colors=colors
    )
    doubts = find_doubts(cells, audited.linkage, {level: groups}, audited.held_out, n_jobs)
    return cells.table(**{level: merged, f"{level}_doubts": doubts[level]})


def _check_resolutions(resolutions: Sequence[float] | None) -> list[float]:
    """The different ones, rising."""
    values = check_some("resolutions", _RESOLUTIONS if resolutions is None else resolutions)
    return sorted({check_float("resolutions", value, 0, ends="()") for value in values})


def _silhouettes(
    X: Floats, clusterings: dict[str, Labels], seed: int, n_jobs: int | None
) -> Floats:
    rows = subsample(len(X), CELLS_FOR_SILHOUETTE, stream(seed, "silhouette"))
    partitions = np.array([compact(labels.codes[rows]) for labels in clusterings.values()])
    return silhouettes(unit_scale(X[rows]), partitions, n_jobs)


def _flows(clusterings: dict[str, Labels]) -> pd.DataFrame:
    rows = []
    for (first, a), (second, b) in pairwise(clusterings.items()):
        shared = contingency(a.codes, b.codes)
        rows += [
            (first, a.names[i], second, b.names[j], shared[i, j]) for i, j in np.argwhere(shared)
        ]
    return pd.DataFrame(rows, columns=["groupby", "cluster", "to_groupby", "to_cluster", "n_cells"])
