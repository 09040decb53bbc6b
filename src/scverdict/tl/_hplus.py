"""H+, the discordance between labels and distances."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _log
from .._adata import NewResult, select_cells
from .._adata.distances import read_distances
from .._adata.results.keys import default_key, plain_key
from .._adata.results.scores import won_by_outliers
from .._checks import check_names, listing
from .._core.hplus.analysis import Discordance, Options, discordance
from .._core.hplus.bin_choice import MAX_ERROR
from .._core.hplus.spaces import Given, Points, resolve_metric
from .._core.seeds import resolve_seed
from .._types import Columns, Mask, Names, RandomState
from ._shared.decorator import tool

Method = Literal["auto", "exact", "pairs", "brute_force", "grid_search", "bootstrap"]

_IF_ONE_CLUSTER = "H+ is then undefined: there are no between-cluster distances."


@tool
def hplus(
    adata: AnnData,
    groupby: str | Sequence[str],
    *,
    metric: str | Sequence[str] = "euclidean",
    obsp: str | Sequence[str] | None = None,
    method: Method = "auto",
    n_pairs: int = 1_000_000,
    n_percentiles: int = 1_000,
    n_boot: int | None = None,
    boot_size: int | None = None,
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
    """Measure how well labels fit the distances between cells, by H+ (Dyjack et al., 2022).

    H+ is the share of (within-cluster, between-cluster) pairs of distances in which the within
    one is strictly greater: 0 for compact clusters that are far apart, 0.5 for random labels.

    Parameters
    ----------
    {adata}
    groupby
        The column of ``obs`` with the cluster labels, or several to compare on the cells that all
        of them label.
    metric
        "euclidean", "cosine", "correlation", "cityblock" ("manhattan"), "chebyshev" ("maximum"),
        "canberra" or "binary" ("jaccard"); or several to compare.
    obsp
        The key of a full distance matrix, or several, to use in place of `metric` and `use_rep`.
    method
        "exact" goes over all pairs, and "pairs" samples them; "auto" takes the first while it
        needs only seconds. "brute_force", "grid_search" and "bootstrap" are the paper's estimators.
    n_pairs
        The pairs of each kind that "pairs" draws; the default gives a standard error below 0.0005.
    n_percentiles
        The percentiles for "brute_force" and "grid_search", and for the gammas.
    n_boot, boot_size
        The number and size of the bootstrap's samples: by default a twentieth of the cells (100 to
        1,000), each of 20 cells per cluster (100 to 2,000).
    {use_rep, n_pcs, neighbors_key, mask_obs, unlabelled, random_state, n_jobs, key_added, copy}

    Returns
    -------
    None, or the copy. With ``key = f"hplus_{groupby}"``, it sets:

    ``uns[key]["hplus"]``, ``["method"]``, ``["error"]``
        H+, the method that ran, and a bound on the error or (if it samples) the standard error.
    ``uns[key]["gplus"]``, ``["alpha"]``, ``["gamma_w"]``, ``["gamma_b"]``
        G+, the share of pairs that lie within clusters, and two quantiles whose product is H+.
    ``uns[key]["penalized_max"]``, ``["penalized_min"]``
        H+ divided by the greater, and by the lesser, of alpha and 1 - alpha.
    ``uns[key]["clusters"]``
        ``hplus`` and ``error``: a cluster's own distances against those to all other cells.
    ``uns[key]["distances"]``
        Histograms of the two kinds of distance.

    A comparison stores such a result for each labeling and distance, and under its own key
    (``"hplus"`` for several labelings) a ``table`` with their keys and scores.

    References
    ----------
    {DYJACK}

    Examples
    --------
    {PBMC}
    >>> vd.tl.hplus(adata, "louvain")
    >>> print(f"{adata.uns['hplus_louvain']['hplus']:.2f}")
    0.16
    """
    options = Options(method, n_pairs, n_percentiles, n_boot, boot_size)
    seed, columns = resolve_seed(random_state), check_names("groupby", groupby)
    names_embedding = any(option is not None for option in (use_rep, n_pcs, neighbors_key))
    if obsp is not None and (names_embedding or metric != "euclidean"):
        raise ValueError(
            "`obsp` holds the distances already: leave out `metric`, `use_rep`, `n_pcs` and "
            "`neighbors_key`."
        )
    metrics = dict.fromkeys(resolve_metric(name) for name in check_names("metric", metric))
    distances = list(metrics) if obsp is None else check_names("obsp", obsp)
    one_labeling = isinstance(groupby, str)
    one_distance = isinstance(metric if obsp is None else obsp, str)
    key = key_added
    if key is None:
        key = default_key(adata, "hplus", columns[0] if one_labeling else None)
    selected = select_cells(
        adata,
        None,
        use_rep=use_rep,
        n_pcs=n_pcs,
        neighbors_key=neighbors_key,
        mask_obs=mask_obs,
        unlabelled=unlabelled,
        columns=columns,
        coordinates=obsp is None,
        keep_sparse=True,
        if_one_cluster=_IF_ONE_CLUSTER,
    )
    rows = []
    for column in columns:
        cells = selected.grouped_by(column)
        for name in distances:
            own = key if one_labeling else default_key(adata, key, column)
            own = own if one_distance else plain_key(own, name)
            result = NewResult(adata, "hplus", cells, key_added=own)
            space = (
                Given(read_distances(adata, name, cells.mask)) if obsp else Points(cells.X, name)
            )
            measured = discordance(space, cells.codes, options, seed=seed, n_jobs=n_jobs)
            if obsp:
                scores = store_hplus(result, measured, seed, metric="precomputed", obsp=name)
            else:
                scores = store_hplus(result, measured, seed, metric=name)
            rows.append({"groupby": column, "distance": name, "key": own, **scores})
    if not (one_labeling and one_distance):
        compared = selected.grouped_by(columns[0]) if one_labeling else selected
        result = NewResult(adata, "hplus", compared, key_added=key, inputs=columns)
        if not one_distance:  # These keys are the comparison's own, and go when it is replaced.
            for row in rows:
                result.add_uns(row["key"], adata.uns[row["key"]])
        table = pd.DataFrame(rows)
        for column in won_by_outliers(table):
            sizes = selected.grouped_by(column).sizes
            result.warn(
                f"{column!r} has the lowest H+, but sets only {sizes.sum() - sizes.max():,} of "
                f"{sizes.sum():,} cells apart from one large cluster. Any few outliers would score "
                "as well; compare the other labelings, or leave those cells out with `mask_obs`."
            )
        result.store({**asdict(options), "random_state": seed}, table=table)


def store_hplus(
    result: NewResult, measured: Discordance, seed: int, *, metric: str, obsp: str | None = None
) -> dict[str, Any]:
    """Store as :func:`hplus` does for one labeling and distance, and return the scalars."""
    cells = result.cells
    if measured.method == "exact" and measured.error > MAX_ERROR:
        result.warn(
            f"So many distances nearly coincide that H+ is bounded only to {measured.error:.1g}."
        )
    if (cells.sizes < 2).any():
        lone = listing(np.array(cells.names)[cells.sizes < 2])
        result.notice(f"H+ is NaN for {lone}: a single cell has no within-cluster distance")
    scores = {
        "hplus": measured.hplus,
        "error": measured.error,
        "method": measured.method,
        "gplus": measured.gplus,
        "alpha": measured.alpha,
        "gamma_w": measured.gammas[0],
        "gamma_b": measured.gammas[1],
        "penalized_max": measured.hplus / max(measured.alpha, 1 - measured.alpha),
        "penalized_min": measured.hplus / min(measured.alpha, 1 - measured.alpha),
        "n_clusters": len(cells.names),
    }
    histograms = {"left": measured.edges[:-1], "right": measured.edges[1:]}
    histograms |= {"within": measured.histograms[0], "between": measured.histograms[1]}
    params = {"metric": metric, "obsp": obsp, "method": measured.method, "random_state": seed}
    result.store(
        {**asdict(measured.options), **params},
        **scores,
        clusters=cells.table(hplus=measured.clusters.hplus, error=measured.clusters.errors),
        distances=pd.DataFrame(histograms),
    )
    _log.info(f"H+ is {measured.hplus:.4f} ({measured.method}, error {measured.error:.1g})")
    return scores
