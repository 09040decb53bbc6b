"""One verdict per cluster."""

from dataclasses import asdict
from typing import Literal

import numpy as np
from anndata import AnnData

from .. import _log
from .._adata import Result, cluster_colors, select_cells
from .._core.audit.grouping import Thresholds
from .._core.audit.verdicts import VERDICTS, judge
from .._core.mixture.analysis import analyse
from .._core.mixture.fitting import Model
from .._core.mixture.integrate import Integration
from .._core.seeds import resolve_seed
from .._types import Mask, RandomState
from ._merged import add_merged_labels
from ._reasons import reason
from ._tool import tool


@tool
def audit(
    adata: AnnData,
    groupby: str,
    *,
    adjacent: float = 0.05,
    indistinct: float = 0.15,
    max_loss: float = 0.2,
    min_cells: int = 10,
    n_components: int | Literal["bic"] = 1,
    use_rep: str | None = None,
    n_pcs: int | None = None,
    mask_obs: Mask | str | None = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    key_added: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Say which clusters are real, which belong together and which cells are ambiguous.

    Parameters
    ----------
    {adata, groupby}
    adjacent, indistinct
        The held-out overlaps above which two clusters are adjacent, and indistinct.
    max_loss
        A cluster is also indistinct if more than this share of its cells look like others.
    min_cells
        Smaller clusters are ``too_small`` to judge.
    {n_components, use_rep, n_pcs, mask_obs, random_state, n_jobs, key_added, copy}

    Returns
    -------
    None, or the copy. With ``key = f"audit_{groupby}"``, it sets:

    ``uns[key]["clusters"]``
        ``verdict``, ``nearest``, ``overlap``, ``misclassification``, ``fine``, ``coarse`` and
        ``reason``.
    ``obs[f"{key}_fine"]``, ``obs[f"{key}_coarse"]``
        The labels with indistinct clusters merged, and with adjacent ones merged too.
    ``obs[f"{key}_confidence"]``
        Each cell's held-out posterior for its own label.
    """
    limits = Thresholds(adjacent, indistinct, max_loss, min_cells)
    model, seed = Model(n_components=n_components), resolve_seed(random_state)
    cells = select_cells(adata, groupby, use_rep=use_rep, n_pcs=n_pcs, mask_obs=mask_obs)
    result = Result(adata, "audit", cells, key_added=key_added)
    how = Integration(method="held_out")
    held = analyse(cells.X, cells.codes, model, how, seed=seed, n_jobs=n_jobs).held
    assert held is not None
    found, names, sizes = judge(cells.X, held, limits), cells.names, cells.sizes
    colors = cluster_colors(adata, groupby, names)
    levels = {
        level: add_merged_labels(
            result, f"_{level}", codes=cells.codes, groups=groups, names=names, colors=colors
        )
        for level, groups in (("fine", found.fine), ("coarse", found.coarse))
    }
    result.add_obs("_confidence", held.confidence)
    clusters = cells.table(
        verdict=found.verdicts,
        nearest=[names[j] if j != i else "" for i, j in enumerate(found.nearest)],
        overlap=found.overlap,
        misclassification=found.loss,
        **levels,
        reason=[reason(i, found, names, sizes, limits) + "." for i in range(len(names))],
    )
    params = {**asdict(limits), "n_components": n_components, "random_state": seed}
    result.store(params, clusters=clusters)
    counts = [f"{np.sum(clusters['verdict'] == verdict)} {verdict}" for verdict in VERDICTS]
    _log.info(", ".join(counts))
    return adata
