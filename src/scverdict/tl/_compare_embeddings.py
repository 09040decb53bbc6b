"""Which embedding keeps given classes apart."""

from collections.abc import Sequence

import pandas as pd
from anndata import AnnData

from .. import _log
from .._adata import NewResult, select_cells
from .._adata.embedding import accessor_as_text, find_embedding, read_matrix
from .._checks import check_float, check_int, check_names
from .._core.cps.covering import ALPHA, ZETA, cover
from .._core.cps.ensembles import NearestLabel, draw_partitions
from .._core.hplus.analysis import Options, check_defined, discordance
from .._core.hplus.spaces import Points
from .._core.mixture.analysis import held_out_estimate
from .._core.mixture.fitting import Coordinates, Model, check_dimensions
from .._core.seeds import resolve_seed
from .._types import Floats, Mask, Names, RandomState
from ._shared.decorator import tool
from ._shared.sampling import MOST_DIMS_IN_SAMPLE, sample_by_cluster


@tool
def compare_embeddings(
    adata: AnnData,
    groupby: str,
    reps: Sequence[str],
    *,
    n_replicates: int = 100,
    noise: float = 0.01,
    held_out: bool | None = None,
    max_cells: int = 20_000,
    n_pcs: int | None = None,
    mask_obs: Mask | str | None = None,
    unlabelled: Names | None = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    key_added: str | None = None,
    copy: bool = False,
) -> None:
    """Score how well each of several embeddings keeps given classes apart.

    The scores are the tightness of :func:`cps` with ``clusterer="knn"`` (high is good), H+ and
    the held-out Pmc (low is good).

    Parameters
    ----------
    {adata, groupby}
    reps
        Keys of ``obsm``, such as ``["pca", "harmony", "umap"]``.
    n_replicates
        The number of noisy copies of each embedding.
    noise
        The variance of the noise, as a share of an embedding's mean variance.
    held_out
        Label each half of the noisy cells from the other half. By default that is done in all the
        embeddings if any has more than 3 dimensions, so that their scores compare.
    max_cells
        Take tightness from at most this many cells, chosen so as to keep rare classes.
    n_pcs
        Use at most this many leading columns of each embedding.
    {mask_obs, unlabelled, random_state, n_jobs, key_added, copy}

    Returns
    -------
    None, or the copy. With ``key = f"compare_embeddings_{groupby}"``, it sets:

    ``uns[key]["table"]``
        ``rep``, ``n_dims``, ``tightness``, ``hplus`` and ``pmc``.
    ``uns[key]["clusters"]``
        The same scores, one row for each ``rep`` and class; ``pmc`` is the misclassification.

    References
    ----------
    {ZHANG}

    Examples
    --------
    {PBMC}
    >>> vd.tl.compare_embeddings(adata, "bulk_labels", ["pca", "umap"], n_replicates=10)
    >>> vd.get.table(adata, "compare_embeddings_bulk_labels")["rep"].tolist()
    ['X_pca', 'X_umap']
    """
    n_replicates, seed = check_int("n_replicates", n_replicates, 1), resolve_seed(random_state)
    noise = check_float("noise", noise, 0)
    reps = list(map(accessor_as_text, reps)) if isinstance(reps, list | tuple) else reps
    embeddings = [find_embedding(adata, rep) for rep in check_names("reps", reps)]
    widths = {embedding.key: len(embedding.columns) for embedding in embeddings}
    if n_pcs is not None:
        widths = {rep: min(width, check_int("n_pcs", n_pcs, 1)) for rep, width in widths.items()}
    held_out = max(widths.values()) > MOST_DIMS_IN_SAMPLE if held_out is None else held_out
    why = "There are then no classes to keep apart."
    cells = select_cells(
        adata,
        groupby,
        mask_obs=mask_obs,
        unlabelled=unlabelled,
        coordinates=False,
        if_one_cluster=why,
    )
    result = NewResult(adata, "compare_embeddings", cells, key_added=key_added)
    check_defined(cells.codes)

    def read(rep: str) -> Floats:
        return read_matrix(adata, find_embedding(adata, rep, widths[rep]), rows=cells.mask)

    for rep, width in widths.items():  # A bad embedding shows before any of the work.
        check_dimensions(width)
        read(rep)
    rows = sample_by_cluster(result, max_cells, seed)
    overall, by_cluster = [], []
    for rep, width in widths.items():
        X = read(rep)
        ensemble = NearestLabel(X[rows], cells.codes[rows], noise, held_out)
        partitions = draw_partitions(ensemble, range(n_replicates), seed=seed, n_jobs=n_jobs)
        tightness = cover(cells.codes[rows], partitions, ALPHA, ZETA, n_jobs).tightness
        hplus = discordance(
            Points(X, "euclidean"), cells.codes, Options(), seed=seed, n_jobs=n_jobs
        )
        pmc = held_out_estimate(Coordinates.of(X), cells.codes, Model(), seed=seed, n_jobs=n_jobs)
        overall.append((rep, width, tightness.mean(), hplus.hplus, pmc.pmc))
        by_cluster.append(
            cells.table(
                rep=rep, tightness=tightness, hplus=hplus.clusters.hplus, pmc=pmc.misclassification
            )
        )
        _log.info(f"{rep}: tightness {tightness.mean():.2f}")
    params = {"reps": list(widths), "n_replicates": n_replicates, "noise": noise, "n_pcs": n_pcs}
    params |= {"held_out": held_out, "max_cells": max_cells, "n_sampled": len(rows)}
    result.store(
        {**params, "random_state": seed},
        table=pd.DataFrame(overall, columns=["rep", "n_dims", "tightness", "hplus", "pmc"]),
        clusters=pd.concat(by_cluster),
    )
