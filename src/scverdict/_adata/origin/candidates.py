"""The embeddings that somebody could have clustered, told apart by their names."""

import re
from contextlib import suppress

import numpy as np
from anndata import AnnData

from ..._types import Floats, Mask
from ..embedding import (
    Embedding,
    find_embedding,
    is_expression,
    read_sample,
    stem,
    stored_matrix,
    wider_pca_hint,
)
from ..results.loading import owned_fields, result_keys
from .records import GraphRecord

_MOST_VARS_WITHOUT_PCA = 50
"""Up to this many genes, scanpy builds its graph on ``X`` and does not record that."""
_FEW_COLUMNS, _MOST_COLUMNS = 10, 1_000
_SAMPLED_CELLS = 200
_NEARLY_ALL = 0.95
_PCAS = ("pca", "pca.full")
"""The second is Seurat's name for a sketch's PCA, projected to all cells."""
_DRAWINGS = re.compile(r"umap|t[-_]?sne|draw_graph|pacmap|trimap|(^|_)mde($|_)")
_OTHER_PURPOSES = re.compile(r"diffmap|phate|spatial|velocity|score|estimate")
_INTEGRATIONS = re.compile(
    r"harmony|scvi|scanvi|totalvi|scanorama|mnn|integrat|correct|cca|rpca|liger|inmf|scpoli|combat"
)
_NEGATIONS = re.compile(
    r"un(integrat|correct)|(^|[^a-z])(non?|not|pre|before|without)([^a-z]|int|cor)"
)


def is_drawing(key: str) -> bool:
    """Whether it is a UMAP, a t-SNE or the like, which opens gaps that the data does not have."""
    return bool(_DRAWINGS.search(key.lower()))


def is_for_clustering(key: str) -> bool:
    """Whether it is not a drawing, a trajectory, a place in the tissue or a table of scores."""
    return not is_drawing(key) and not _OTHER_PURPOSES.search(key.lower())


def is_integrated(key: str) -> bool:
    """Whether it is named for a method that removes batch effects."""
    return bool(_INTEGRATIONS.search(key.lower()) and not _NEGATIONS.search(key.lower()))


def is_lsi(key: str) -> bool:
    """Whether it is from latent semantic indexing, whose first column most people drop."""
    return bool(re.search(r"(^|[^a-z])lsi", key.lower()))


def principal_components(adata: AnnData, n_pcs: int | None = None) -> list[Embedding]:
    """The PCAs under their usual names, "X_pca" first; `n_pcs` columns where there are so many."""
    keys = sorted(
        (key for key in adata.obsm if stem(key) in _PCAS), key=lambda k: (k != "X_pca", k)
    )
    pcas = []
    for key in keys:
        with suppress(ValueError):
            pcas.append(Embedding(key, find_embedding(adata, key).columns[:n_pcs]))
    return pcas


def stored_embeddings(adata: AnnData, mask: Mask) -> list[Embedding]:
    """The PCAs, and then the other entries of ``obsm`` that could cluster the cells in `mask`."""
    ours = {name for key in result_keys(adata) for name in owned_fields(adata.uns[key])["obsm"]}
    embeddings = principal_components(adata)
    for key in sorted(set(adata.obsm) - ours):
        if stem(key) not in _PCAS and is_for_clustering(key):
            with suppress(ValueError):
                embedding = find_embedding(adata, key)
                if _looks_like_coordinates(adata, embedding, mask):
                    embeddings.append(embedding)
    # If none has them all, the error on reading the first says what is missing.
    return [each for each in embeddings if covers(adata, each, mask)] or embeddings


def covers(adata: AnnData, embedding: Embedding, mask: Mask) -> bool:
    """Whether nearly all cells in `mask` have coordinates in it, unlike in that of a sketch."""
    sample = _sample(adata, embedding, mask)
    return sample is None or float(np.isfinite(sample).all(axis=1).mean()) >= _NEARLY_ALL


def are_copies(adata: AnnData, first: Embedding, second: Embedding, mask: Mask) -> bool:
    """Whether one is the other, or its leading columns."""
    a, b = _sample(adata, first, mask), _sample(adata, second, mask)
    width = min(len(first.columns), len(second.columns))
    return a is not None and b is not None and np.allclose(a[:, :width], b[:, :width], 1e-3, 0)


def _sample(adata: AnnData, embedding: Embedding, mask: Mask) -> Floats | None:
    cells = np.flatnonzero(mask)
    return read_sample(adata, embedding, cells[:: 1 + len(cells) // _SAMPLED_CELLS])


def likely_sources(adata: AnnData, embeddings: list[Embedding]) -> list[Embedding]:
    """Those of the stored `embeddings` that labels may be from, the likeliest first.

    Labels that follow the batches do not fit an integrated embedding. So if labels fit both it and
    the PCA, they are taken to be from it. How many principal components were used, a fit cannot
    tell: a wider copy of the PCA is only pointed out.
    """
    if any(narrow_pca_hint(adata, pca, embeddings) for pca in principal_components(adata)):
        copies = [e for e in embeddings if "pca" in e.key.lower() and not is_integrated(e.key)]
        embeddings = [e for e in embeddings if e not in copies or e in principal_components(adata)]
    return sorted(embeddings, key=lambda embedding: not is_integrated(embedding.key))


def narrow_pca_hint(adata: AnnData, embedding: Embedding, others: list[Embedding]) -> str:
    """If it is all of a PCA with few columns, a sentence that points to a wider of the `others`."""
    width = len(embedding.columns)
    narrow = width < _FEW_COLUMNS and embedding == find_embedding(adata, embedding.key)
    return wider_pca_hint(adata, embedding.key, width, [e.key for e in others]) if narrow else ""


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
    if is_expression(whole.key) or not columns:
        return [whole]
    return list(dict.fromkeys([Embedding(whole.key, columns), whole]))


def _looks_like_coordinates(adata: AnnData, embedding: Embedding, mask: Mask) -> bool:
    """Whether it is no table of scores, counts, probabilities or dummy variables.

    Its key may say so. Otherwise coordinates have both signs, and their columns are numbered, as in
    "PC_1", where scores have names.
    """
    if not 2 <= len(embedding.columns) <= _MOST_COLUMNS:
        return False
    if (sample := _sample(adata, embedding, mask)) is None:
        return False
    if embedding.key.startswith("X_") or is_integrated(embedding.key):
        return True
    names = getattr(stored_matrix(adata, embedding.key), "columns", [])
    numbered = len({re.sub(r"[0-9]+$", "", str(name)) for name in names}) <= 1
    return numbered and bool((sample < 0).any())
