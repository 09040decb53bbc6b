"""The embeddings that somebody could have clustered, told apart by their names."""

import re
from contextlib import suppress

import numpy as np
from anndata import AnnData

from ..embedding import Embedding, find_embedding, read_sample, stem, stored_matrix, wider_pca_hint
from ..results.loading import owned_fields, result_keys
from .records import GraphRecord

_MOST_VARS_WITHOUT_PCA = 50
"""Up to this many genes, scanpy builds its graph on ``X`` and does not record that."""
_FEW_COLUMNS, _MOST_COLUMNS = 10, 1_000
_SAMPLED_CELLS = 200
_DRAWINGS = re.compile(r"umap|t[-_]?sne|draw_graph|pacmap|trimap|(^|_)mde($|_)")
_OTHER_PURPOSES = re.compile(r"diffmap|phate|spatial|velocity|score|estimate")
_INTEGRATIONS = re.compile(
    r"harmony|scvi|scanvi|totalvi|scanorama|mnn|integrat|correct|cca|rpca|liger|inmf|scpoli|combat"
)


def is_drawing(key: str) -> bool:
    """Whether it is a UMAP, a t-SNE or the like, which opens gaps that the data does not have."""
    return bool(_DRAWINGS.search(key.lower()))


def is_for_clustering(key: str) -> bool:
    """Whether it is not a drawing, a trajectory, a place in the tissue or a table of scores."""
    return not is_drawing(key) and not _OTHER_PURPOSES.search(key.lower())


def is_integrated(key: str) -> bool:
    """Whether it is named for a method that removes batch effects."""
    return bool(_INTEGRATIONS.search(key.lower()))


def is_lsi(key: str) -> bool:
    """Whether it is from latent semantic indexing, whose first column most people drop."""
    return bool(re.search(r"(^|[^a-z])lsi", key.lower()))


def principal_components(adata: AnnData, n_pcs: int | None = None) -> list[Embedding]:
    """The PCAs under their usual names, "X_pca" first; `n_pcs` columns where there are so many."""
    keys = sorted(
        (key for key in adata.obsm if stem(key) == "pca"), key=lambda k: (k != "X_pca", k)
    )
    pcas = []
    for key in keys:
        with suppress(ValueError):
            pcas.append(_leading(find_embedding(adata, key), n_pcs))
    return pcas


def stored_embeddings(adata: AnnData) -> list[Embedding]:
    """The PCAs, and then the other entries of ``obsm`` that look like embeddings to cluster."""
    ours = {name for key in result_keys(adata) for name in owned_fields(adata.uns[key])["obsm"]}
    embeddings = principal_components(adata)
    for key in sorted(set(adata.obsm) - ours):
        if stem(key) != "pca" and is_for_clustering(key):
            with suppress(ValueError):
                embedding = find_embedding(adata, key)
                if _looks_like_coordinates(adata, embedding):
                    embeddings.append(embedding)
    return embeddings


def likely_sources(adata: AnnData, embeddings: list[Embedding]) -> list[Embedding]:
    """Those of the stored `embeddings` that labels may be from, the likeliest first.

    Labels that follow the batches do not fit an integrated embedding. So if labels fit both it and
    the PCA, they are taken to be from it. How many principal components were used, a fit cannot
    tell: a wider copy of the PCA is only pointed out.
    """
    if any(narrow_pca_hint(adata, pca) for pca in principal_components(adata)):
        copies = [e for e in embeddings if "pca" in e.key.lower() and not is_integrated(e.key)]
        embeddings = [e for e in embeddings if e not in copies or e in principal_components(adata)]
    return sorted(embeddings, key=lambda embedding: not is_integrated(embedding.key))


def narrow_pca_hint(adata: AnnData, embedding: Embedding) -> str:
    """If it is all of a PCA with few columns, a sentence that points to a wider one; else empty."""
    width = len(embedding.columns)
    narrow = width < _FEW_COLUMNS and embedding == find_embedding(adata, embedding.key)
    return wider_pca_hint(adata, embedding.key, width) if narrow else ""


def claimed_embeddings(adata: AnnData, graph: GraphRecord) -> list[Embedding]:
    """What a graph's record can mean, the likeliest first; none if that is gone.

    Old releases of scanpy recorded `n_pcs` also where they ignored it, so all columns are a reading
    too.
    """
    if graph.edges is None and not (graph.use_rep or graph.n_pcs or graph.n_neighbors):
        return []  # A converter's record, which says nothing about the embedding.
    if graph.use_rep is None:
        readings = [*principal_components(adata, graph.n_pcs), *principal_components(adata)]
        if 0 < adata.n_vars <= _MOST_VARS_WITHOUT_PCA and adata.X is not None:
            # Only the edges can show that the genes were not subset after the graph was built.
            place = len(readings) if graph.edges is None else 0
            readings.insert(place, find_embedding(adata, "X"))
        return list(dict.fromkeys(readings))
    try:
        whole = find_embedding(adata, graph.use_rep)
    except ValueError:
        return []
    columns = whole.columns[graph.n_skipped :][: graph.n_pcs]
    if whole.key == "X" or not columns:
        return [whole]
    return list(dict.fromkeys([Embedding(whole.key, columns), whole]))


def _leading(whole: Embedding, n_pcs: int | None) -> Embedding:
    return Embedding(whole.key, whole.columns[:n_pcs])


def _looks_like_coordinates(adata: AnnData, embedding: Embedding) -> bool:
    """Whether it is no table of scores, counts, probabilities or dummy variables.

    Its key may say so. Otherwise coordinates have both signs, and their columns are numbered, as in
    "PC_1", where scores have names.
    """
    if not 2 <= len(embedding.columns) <= _MOST_COLUMNS:
        return False
    sample = read_sample(
        adata, embedding, np.arange(0, adata.n_obs, 1 + adata.n_obs // _SAMPLED_CELLS)
    )
    if sample is None:
        return False
    if embedding.key.startswith("X_") or is_integrated(embedding.key):
        return True
    names = getattr(stored_matrix(adata, embedding.key), "columns", [])
    numbered = len({re.sub(r"[0-9]+$", "", str(name)) for name in names}) <= 1
    return numbered and bool((sample < 0).any())
