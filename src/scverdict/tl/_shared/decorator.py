"""What every tool does around its own work."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, cast

from anndata import AnnData

from ..._adata.access import check_adata
from ..._adata.results.calls import calling, format_call
from ..._adata.results.writing import transaction
from ..._core.threads import count_workers, supervised
from ..._docs import fill_docs
from ..._log import each_once

P = ParamSpec("P")

_SHARED_DOCS = {
    "adata": "The annotated data. It may be a view, backed or lazy.",
    "groupby": "The column of ``obs`` with the cluster labels. Cells without one are left out.",
    "use_rep": (
        'A key of ``obsm`` (``"harmony"`` finds ``"X_harmony"``), ``"X"``, or an accessor of '
        "anndata's. By default, the embedding that the labels :doc:`came from </origin>`."
    ),
    "n_pcs": (
        "Use only this many leading columns, or a range such as ``range(1, 30)``, which drops the "
        "first. By default as many as the neighbour graph used if `use_rep` is not given, else all."
    ),
    "neighbors_key": (
        "The neighbour graph that was clustered, by its ``key_added`` in ``sc.pp.neighbors``. By "
        "default, the one that the labels fit best."
    ),
    "mask_obs": "The cells to use: a boolean array, or the name of a boolean column of ``obs``.",
    "unlabelled": (
        "The labels that mark cells in no cluster, which are left out. By default HDBSCAN's -1, "
        'and names such as "unknown" or "nan" if their cells are scattered; ``[]`` for none.'
    ),
    "random_state": "The seed. The result does not depend on `n_jobs` or the joblib backend.",
    "n_jobs": "The number of workers; by default joblib's setting, else every available core.",
    "key_added": "The `key` to store the result under, in place of the default.",
    "covariance": (
        'The covariance of each Gaussian. "shrunk" draws it towards the pooled one, and is safe '
        'at 50 PCs. "full" (the choice of Turfah and Wen), "tied", "diag" and "spherical" are '
        "maximum-likelihood fits."
    ),
    "n_components": 'Gaussians per cluster; "bic" chooses for each, which suits curved clusters.',
    "max_components": "The most Gaussians that BIC may choose.",
    "rule": (
        'Assign a cell by a draw from its posterior ("randomized"), or to its most probable '
        'cluster ("optimal").'
    ),
    "method": (
        '"quadrature" (up to 5 dimensions) and "monte_carlo" integrate over the fitted densities. '
        '"held_out" scores the real cells, in five folds. "auto" integrates, by quadrature in up '
        "to 3 dimensions, but gives the held-out result if that is over 1.5 times as high and over "
        "0.02 higher."
    ),
    "n_samples": "The number of Monte Carlo draws. Distant pairs get up to half as many more.",
    "n_init": "Starts of k-means, or of the k-means that begins a mixture; the best is kept.",
    "max_cells": "Work on a random sample of this many cells, if there are more.",
    "keep_rare": (
        "A column of ``obs`` with labels. Each of its clusters then keeps 100 cells in that "
        "sample, or all that it has; the labels have no other part."
    ),
    "k_max": "The greatest number of clusters to try.",
    "clusterer": (
        '"kmeans", "fcm" (fuzzy c-means), "gmm", a linkage ("ward", "average", "complete", '
        '"single", "weighted", "centroid", "median"), or a function ``f(X, k)`` giving labels.'
    ),
    "reference": (
        'Structureless data to compare with: uniform in a box along the principal axes ("pca") or '
        'the given ones ("box"), or a Gaussian with the same covariance ("gaussian").'
    ),
    "scale": "Give every column unit variance first. On PCs that inflates the noise.",
    "adjacent": (
        "The overlap from which two clusters are adjacent. That of two equal Gaussians is 0.05 at "
        "a separation of 4.3 standard deviations."
    ),
    "indistinct": "The overlap from which they are indistinct; it is 0.15 at a separation of 3.3.",
    "max_loss": (
        "Two adjacent clusters that each lose over this share of their cells to others are "
        "measured with the clusters between them. One that stays apart all the same is pointed out."
    ),
    "min_cells": "Clusters with fewer different cells are ``too_small`` to judge.",
    "copy": "Return a copy that holds the result, and leave `adata` as it is.",
}


def tool(func: Callable[P, None]) -> Callable[P, AnnData | None]:
    """Make a public tool of `func`, which stores into its `adata`.

    The wrapper implements ``copy``, undoes everything if `func` fails or is interrupted, and keeps
    libraries to one thread each. In the docstring, a line such as ``{use_rep, n_pcs}`` becomes the
    shared description of those arguments.
    """
    signature = inspect.signature(func)

    @wraps(func)
    def wrapper(adata: AnnData, *args: Any, **kwargs: Any) -> AnnData | None:
        check_adata(adata)
        count_workers(kwargs.get("n_jobs"))
        copy = kwargs.get("copy", False)
        target = adata
        if copy:
            target = adata.to_memory(copy=True) if adata.isbacked else adata.copy()
        changed = {name: x for name, x in kwargs.items() if not _is_default(signature, name, x)}
        call = format_call(func.__name__, args, changed)
        with transaction(target), supervised(), each_once(), calling(call):
            func(target, *args, **kwargs)
        return target if copy else None

    wrapper.__doc__ = fill_docs(func.__doc__, _SHARED_DOCS)
    wrapper.__signature__ = signature.replace(return_annotation=AnnData | None)  # type: ignore[attr-defined]
    return cast(Callable[P, AnnData | None], wrapper)


def _is_default(signature: inspect.Signature, name: str, value: object) -> bool:
    default = getattr(signature.parameters.get(name), "default", inspect.Parameter.empty)
    return type(value) is type(default) and value == default
