"""One verdict per cluster."""

from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _log
from .._adata import Cells, Result, cluster_colors, load_result, select_cells
from .._adata.stored import default_key
from .._checks import check_int, listing
from .._core.audit.grouping import Thresholds
from .._core.audit.verdicts import VERDICTS, Verdicts, judge
from .._core.cps.reproduction import POOR
from .._core.mixture.analysis import analyse
from .._core.mixture.fitting import Model
from .._core.mixture.integrate import Integration
from .._core.seeds import resolve_seed
from .._types import Mask, RandomState
from ._cps import cps
from ._hplus import hplus
from ._merged import add_merged_labels
from ._phm import TAU, store_cut, tree_fields
from ._pmc import pmc_fields, pmc_params, store_pmc
from ._reasons import reason, with_other_evidence
from ._reclustering import Recipe
from ._tool import tool

_FROM_CPS = ["tightness", "jaccard", "fate", "merges_with", "n_match", "n_split", "n_merge"]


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
    n_replicates: int = 100,
    max_cells: int = 20_000,
    use_rep: str | None = None,
    n_pcs: int | None = None,
    mask_obs: Mask | str | None = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    key_added: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Say which clusters are real, which belong together and which cells are ambiguous.

    The verdict rests on how much clusters overlap on held-out cells. H+ and stability under
    re-clustering are independent evidence, and the reason says where they conflict with it.

    Parameters
    ----------
    {adata, groupby}
    stability
        Re-cluster noisy copies with :func:`cps`, which takes most of the time.
    {adjacent, indistinct, max_loss, min_cells, n_components}
    clusterer, n_replicates, max_cells
        For :func:`cps`.
    {use_rep, n_pcs, mask_obs, random_state, n_jobs, key_added, copy}

    Returns
    -------
    None, or the copy. With ``key = f"audit_{groupby}"``, it sets:

    ``uns[key]["clusters"]``
        ``verdict`` ("distinct", "adjacent", "indistinct" or "too_small"), ``nearest``, ``overlap``,
        ``misclassification``, ``hplus``, ``tightness`` (with `stability`), ``fine``, ``coarse``,
        ``conflict`` and ``reason``.
    ``obs[f"{key}_fine"]``, ``obs[f"{key}_coarse"]``
        The labels with indistinct clusters merged, and with adjacent ones merged too.
    ``obs[f"{key}_confidence"]``
        Each cell's held-out posterior for its own label.
    ``uns[key]["parts"]``
        The keys of the results of :func:`pmc` and :func:`phm` (both held out), :func:`hplus` and
        :func:`cps`: those tools' own, or with `key_added` such as ``f"{key}_pmc"``.
    """
    limits = Thresholds(adjacent, indistinct, max_loss, min_cells)
    model, seed = Model(n_components=n_components), resolve_seed(random_state)
    Recipe(clusterer)
    check_int("n_replicates", n_replicates, 1)
    shared: dict[str, Any] = {"use_rep": use_rep, "n_pcs": n_pcs, "mask_obs": mask_obs}
    cells = select_cells(adata, groupby, **shared)
    check_int("max_cells", max_cells, max(10, 2 * len(cells.names)))
    result = Result(adata, "audit", cells, key_added=key_added)
    result.check_obsm_fits(len(cells.names))
    tools = ["pmc", "phm", "hplus", "cps"][: 3 + bool(stability)]
    if len(cells.names) == 1 or cells.sizes.max() == 1:
        result.notice("H+ and stability are left out: they need two clusters, one of several cells")
        tools = tools[:2]
    keys = {name: f"{key_added}_{name}" if key_added else None for name in tools}
    parts = {name: key or default_key(name, groupby) for name, key in keys.items()}
    if result.key not in adata.uns and (earlier := [k for k in parts.values() if k in adata.uns]):
        _log.notice(f"replacing the results {listing(earlier)}; `key_added` would keep them")
    found = _judge_and_store(adata, result, cells, model, limits, keys, seed, n_jobs)
    cells = replace(cells, X=None)  # The other tools read their own.
    shared |= {"random_state": seed, "n_jobs": n_jobs}
    if "hplus" in keys:
        hplus(adata, groupby, key_added=keys["hplus"], **shared)
    if "cps" in keys:
        shared |= {"clusterer": clusterer, "n_replicates": n_replicates, "max_cells": max_cells}
        cps(adata, groupby, key_added=keys["cps"], **shared)
    table = _table(adata, result, cells, found, limits, parts)
    settings = {name: load_result(adata, key).settings for name, key in parts.items()}
    params: dict[str, Any] = {
        **asdict(limits),
        "n_components": n_components,
        "stability": "cps" in parts,
    }
    params |= {"random_state": seed, "part_settings": settings}
    result.store(params, clusters=table, parts=parts)
    _log.info(", ".join(f"{found.verdicts.count(verdict)} {verdict}" for verdict in VERDICTS))
    return adata


def _judge_and_store(
    adata: AnnData,
    result: Result,
    cells: Cells,
    model: Model,
    limits: Thresholds,
    keys: dict[str, str | None],
    seed: int,
    n_jobs: int | None,
) -> Verdicts:
    """One held-out analysis gives the verdicts, and the results of `pmc` and `phm`."""
    as_pmc, as_phm = (Result(adata, name, cells, key_added=keys[name]) for name in ("pmc", "phm"))
    how, names = Integration(method="held_out"), cells.names
    found = analyse(cells.X, cells.codes, model, how, seed=seed, n_jobs=n_jobs, with_tree=True)
    verdicts = judge(cells.X, found, limits)
    result.add_obs("_confidence", verdicts.confidence)
    store_pmc(as_pmc, cells, found, model, how, seed)
    as_phm.add_obsm("", found.posteriors.copy())
    fields = pmc_fields(found, names, how) | tree_fields(found, names, str(cells.groupby))
    colors = cluster_colors(adata, cells.groupby, names)
    store_cut(as_phm, pmc_params(found, model, how, seed), fields, cells.codes, colors, TAU, None)
    return verdicts


def _table(
    adata: AnnData,
    result: Result,
    cells: Cells,
    found: Verdicts,
    limits: Thresholds,
    parts: dict[str, str],
) -> pd.DataFrame:
    names, sizes, rows = cells.names, cells.sizes, np.arange(len(cells.names))
    table = cells.table(
        verdict=found.verdicts,
        nearest=[names[j] if j != i else "" for i, j in enumerate(found.nearest)],
        overlap=found.overlap,
        misclassification=found.loss,
    )
    merged, n_replicates, trusted = np.zeros(len(names), dtype=int), 0, False
    if "hplus" in parts:
        table["hplus"] = load_result(adata, parts["hplus"])["clusters"]["hplus"]
    if "cps" in parts:
        stored = load_result(adata, parts["cps"])
        table[_FROM_CPS] = stored["clusters"][_FROM_CPS]
        merged, n_replicates = stored["merged"][rows, found.nearest], len(stored["distances"])
        trusted = stored["reproduction"] is None or stored["reproduction"] >= POOR
    colors = cluster_colors(adata, cells.groupby, names)
    for level, groups in (("fine", found.fine), ("coarse", found.coarse)):
        table[level] = add_merged_labels(
            result, f"_{level}", codes=cells.codes, groups=groups, names=names, colors=colors
        )
    sentences = []
    for i, row in enumerate(table.to_dict("records")):
        pair = merged[i] if found.links[i] is None else 0  # Else the reason names another cluster.
        text = reason(i, found, names, sizes, limits)
        sentences.append(with_other_evidence(text, row, pair, n_replicates, trusted))
    table["reason"], table["conflict"] = zip(*sentences, strict=True)
    return table.drop(columns=_FROM_CPS[1:], errors="ignore")
