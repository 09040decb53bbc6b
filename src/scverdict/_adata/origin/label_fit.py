"""How well labels fit a graph or an embedding, by whether neighbours share them."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from anndata import AnnData
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from sklearn.neighbors import kneighbors_graph

from ..._types import AnyArray, Codes, Ints, Mask
from ..embedding import Embedding, read_sample
from .graphs import all_edges, edges_from, only_edges
from .records import GraphRecord

_CELLS = 3_000
_NEIGHBORS = 14
_FULL_WEIGHT = 30
"""A cluster with this many sampled cells counts as much as any larger one."""


@dataclass(frozen=True)
class Fit:
    """Shares of the sampled cells, in which large clusters count no more than small ones.

    Attributes
    ----------
    agreeing
        Most of the cell's neighbours have its label. On the graph that was clustered, that holds
        for nearly every cell.
    whole
        It agrees, and lies in the largest connected piece of its cluster. Labels from an integrated
        embedding can agree in the PCA too, but there each cluster falls into one piece per batch.
    above_chance
        How often a neighbour has the cell's label: 0 as for shuffled labels, and 1 as often as can
        be. In a sample of thousands of clusters, most cells have few others of their own.
    """

    agreeing: float
    whole: float
    above_chance: float


class LabelSample:
    """The same random cells of those in `mask`, on which to compare graphs and embeddings."""

    def __init__(self, adata: AnnData, mask: Mask) -> None:
        self._adata, self._mask = adata, mask
        self._neighbors = cache(self._find_neighbors)

    @cached_property
    def _shuffled(self) -> Ints:
        rng = np.random.default_rng(0)
        cells = np.flatnonzero(self._mask)
        return rng.choice(cells, min(len(cells), _CELLS), replace=False)

    def on_graph(self, graph: GraphRecord, codes: Codes, *, find_pieces: bool = False) -> Fit:
        """For the `codes` of all the object's cells. Finding the pieces takes all edges."""
        rows = np.sort(self._shuffled)
        whole = _in_largest_piece(all_edges(graph), codes)[rows] if find_pieces else True
        return _fit(edges_from(graph.edges, rows), codes[rows], codes, whole)

    def in_embedding(self, embedding: Embedding, codes: Codes) -> Fit:
        """On the graph of the sampled cells' nearest neighbours among themselves."""
        rows, edges = self._neighbors(embedding)
        if edges is None:
            return Fit(0.0, 0.0, 0.0)
        return _fit(edges, codes[rows], codes[rows], _in_largest_piece(edges, codes[rows]))

    def _find_neighbors(self, embedding: Embedding) -> tuple[Ints, Any]:
        """The sampled cells that have coordinates, and their COO edges; None for too few cells."""
        rows = np.sort(self._shuffled[: embedding.most_sampled_cells])
        points = read_sample(self._adata, embedding, rows)
        if points is None or (finite := np.isfinite(points).all(axis=1)).sum() < 3:
            return rows, None
        rows, points = rows[finite], points[finite]
        k = int(np.clip(len(rows) // 10, 2, _NEIGHBORS))
        return rows, sparse.coo_array(kneighbors_graph(points - points.mean(axis=0), k))


def _fit(edges: Any, own: Codes, theirs: Codes, in_largest_piece: Mask | bool) -> Fit:
    """From COO `edges` (m, n), and the labels `own` (m,) and `theirs` (n,) at their two ends."""
    to_labelled = theirs[edges.col] >= 0
    votes = np.zeros((len(own), theirs.max() + 1))
    voters = edges.row[to_labelled], theirs[edges.col[to_labelled]]
    np.add.at(votes, voters, edges.data[to_labelled])
    for_own, totals = votes[np.arange(len(own)), own], votes.sum(axis=1)
    if not totals.any():
        return Fit(0.0, 0.0, 0.0)
    sizes = np.bincount(own)[own]
    weights = np.where(totals > 0, np.minimum(sizes, _FULL_WEIGHT) / sizes, 0)

    def share(values: AnyArray) -> float:
        return float(np.average(values, weights=weights))

    agrees = for_own >= votes.max(axis=1)
    observed, chance = share(for_own / np.where(totals > 0, totals, 1)), share(sizes / len(own))
    n_alike = np.bincount(theirs[theirs >= 0])[own] - 1
    n_neighbors = np.bincount(voters[0], minlength=len(own))
    best = share(np.minimum(n_alike / np.maximum(n_neighbors, 1), 1))
    above_chance = (observed - chance) / (best - chance) if chance < best else 1.0
    return Fit(share(agrees), share(agrees & in_largest_piece), above_chance)


def _in_largest_piece(edges: Any, codes: Codes) -> Mask:
    """Whether each cell is in the largest part of its cluster that the COO `edges` connect."""
    within = only_edges(edges, codes[edges.row] == codes[edges.col])
    pieces = connected_components(within, directed=False)[1]
    by_piece_size = np.argsort(np.bincount(pieces)[pieces], kind="stable")
    largest = np.zeros(codes.max() + 2, dtype=np.intp)  # The last is for the unlabelled, -1.
    largest[codes[by_piece_size]] = pieces[by_piece_size]
    return pieces == largest[codes]
