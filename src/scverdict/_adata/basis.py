"""The two coordinates that cells are drawn at."""

from contextlib import suppress

import numpy as np
from anndata import AnnData
from scipy import sparse

from .._checks import MissingKeyError, listing
from .._types import Floats
from .access import in_memory
from .embedding import describe, obsm_key, stem, stored_matrix


def default_basis(adata: AnnData) -> str | None:
    """The key of a UMAP, else a t-SNE, else a PCA; one without numbers does not count.

    Of several, such as "umap" and "full.umap", it is that with the most cells, then the plain name.
    """
    for wanted in ("umap", "tsne", "pca"):
        ranks = {}
        for key in adata.obsm:
            if wanted in stem(key).split("."):
                with suppress(ValueError):
                    n_missing = np.isnan(_first_two_columns(adata, key)[:, 0]).sum()
                    ranks[key] = n_missing, stem(key) != wanted, key
        if ranks:
            return min(ranks, key=lambda key: ranks[key])
    return None


def read_basis(adata: AnnData, basis: str | None) -> tuple[str, Floats]:
    """The key and first two columns of an embedding to draw on."""
    basis = basis or default_basis(adata)
    if basis is None:
        raise MissingKeyError(
            f"There is no UMAP, t-SNE or PCA to draw on. Pass `basis`; `adata.obsm` has "
            f"{listing(adata.obsm) or 'no entries'}."
        )
    key = obsm_key(adata, basis)
    return key, _first_two_columns(adata, key)


def _first_two_columns(adata: AnnData, key: str) -> Floats:
    try:
        points = in_memory(stored_matrix(adata, key))
        points = points.tocsr()[:, :2].toarray() if sparse.issparse(points) else points
        points = points.reshape(adata.n_obs, -1)[:, :2].astype(np.float64)
    except (TypeError, ValueError):
        raise ValueError(
            f"{describe(key)} has no columns of numbers to draw the cells at. Pass another `basis`."
        ) from None
    return np.pad(points, [(0, 0), (0, 2 - points.shape[1])])
