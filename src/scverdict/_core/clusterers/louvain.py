"""Louvain's algorithm as Seurat runs it: again from its own result, and from several starts.

The one in igraph cannot start from a given clustering, which leaves its runs further from Seurat's,
and it takes several times as long.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ..._types import Codes, Floats, Ints
from ..jit import kernel
from ..threads import checkpoint

_MOST_ITERATIONS = 10
"""Seurat's ``n.iter``."""
_LEAST_GAIN = 1e-12
"""As a share of a node's strength. Less than this is rounding, and could move a node for ever."""

Edges = tuple[Ints, Ints, Floats]
"""A symmetric CSR matrix without a diagonal, as its ``indptr``, ``indices`` and ``data``."""


def as_edges(connectivities: Any) -> Edges:
    upper = sparse.triu(connectivities + connectivities.T, 1)
    matrix = sparse.csr_array(upper + upper.T)
    return (
        matrix.indptr.astype(np.int64),
        matrix.indices.astype(np.int32),
        matrix.data.astype(float),
    )


def louvain(edges: Edges, resolution: float, n_starts: int, rng: np.random.Generator) -> Codes:
    """Of `n_starts` runs, the clustering with the highest modularity."""
    starts, _, weights = edges
    running = np.append(0, np.cumsum(weights))
    strengths = np.diff(running[starts])  # The weight of each node's edges.
    alone: Codes = np.arange(len(strengths))
    if not weights.any():
        return alone
    penalty = resolution / strengths.sum()
    best, best_modularity = alone, -np.inf
    for _ in range(n_starts):
        labels = alone
        for _ in range(_MOST_ITERATIONS):
            checkpoint()
            labels, improved = _one_iteration(edges, strengths, labels, penalty, rng)
            if not improved:
                break
        between = _merge(*edges, labels)[2].sum()
        modularity = -between - penalty * (np.bincount(labels, strengths) ** 2).sum()
        if modularity > best_modularity:  # Both lack the same constant and factor.
            best, best_modularity = labels, modularity
    return best


def _one_iteration(
    edges: Edges, strengths: Floats, labels: Codes, penalty: float, rng: np.random.Generator
) -> tuple[Codes, bool]:
    """Move nodes, merge each cluster into one node, and repeat; and say whether anything moved."""
    labels = labels.copy()
    moved = _move_nodes(*edges, strengths, labels, penalty, rng.permutation(len(labels)))
    used, labels = np.unique(labels, return_inverse=True)
    if len(used) == len(labels):
        return labels, moved
    merged, totals = _merge(*edges, labels), np.bincount(labels, strengths).astype(float)
    of_clusters, merged_any = _one_iteration(merged, totals, np.arange(len(used)), penalty, rng)
    return of_clusters[labels], moved or merged_any


@kernel()
def _move_nodes(
    starts: Ints,
    ends: Ints,
    weights: Floats,
    strengths: Floats,
    labels: Codes,
    penalty: float,
    queue: Ints,
) -> bool:
    """Move each node in the `queue` to the neighbouring cluster that raises the modularity most.

    The neighbours that a node leaves behind join the queue again, which is a ring of n places.
    """
    n = len(labels)
    totals, weight_to = np.zeros(n), np.zeros(n)
    for node in range(n):
        totals[labels[node]] += strengths[node]
    waiting, head, n_waiting, moved = np.ones(n, np.bool_), 0, n, False
    while n_waiting:
        node = queue[head]
        waiting[node] = False
        head, n_waiting = (head + 1) % n, n_waiting - 1
        own, strength = labels[node], strengths[node]
        for edge in range(starts[node], starts[node + 1]):
            weight_to[labels[ends[edge]]] += weights[edge]
        totals[own] -= strength
        best = own
        best_gain = weight_to[own] - penalty * strength * totals[own] + _LEAST_GAIN * strength
        for edge in range(starts[node], starts[node + 1]):
            cluster = labels[ends[edge]]
            gain = weight_to[cluster] - penalty * strength * totals[cluster]
            weight_to[cluster] = 0
            if gain > best_gain:
                best, best_gain = cluster, gain
        totals[best] += strength
        if best == own:
            continue
        labels[node], moved = best, True
        for edge in range(starts[node], starts[node + 1]):
            neighbor = ends[edge]
            if labels[neighbor] != best and not waiting[neighbor]:
                queue[(head + n_waiting) % n] = neighbor
                waiting[neighbor], n_waiting = True, n_waiting + 1
    return moved


@kernel()
def _merge(starts: Ints, ends: Ints, weights: Floats, labels: Codes) -> Edges:
    """The edges between the clusters, each with the weight of all those between their nodes."""
    n_clusters = labels.max() + 1
    # Each cluster's nodes as a linked list, which ends in -1.
    first_member, next_member = np.full(n_clusters, -1), np.empty_like(labels)
    for node in range(len(labels)):
        next_member[node], first_member[labels[node]] = first_member[labels[node]], node
    new_starts = np.zeros(n_clusters + 1, np.int64)
    new_ends, new_weights = np.empty_like(ends), np.empty_like(weights)
    place_of, count = np.full(n_clusters, -1), 0
    for cluster in range(n_clusters):
        node = first_member[cluster]
        while node >= 0:
            for edge in range(starts[node], starts[node + 1]):
                other = labels[ends[edge]]
                if other == cluster:
                    continue
                if place_of[other] < new_starts[cluster]:  # Its first edge from this cluster.
                    place_of[other], new_ends[count], new_weights[count] = count, other, 0
                    count += 1
                new_weights[place_of[other]] += weights[edge]
            node = next_member[node]
        new_starts[cluster + 1] = count
    return new_starts, new_ends[:count], new_weights[:count]
