"""Leiden's algorithm (Traag, Waltman and van Eck, 2019), and Louvain's as Seurat runs it.

Both are in igraph. But it holds Python's lock and has one random generator for the process, so
seeded replicates cannot run side by side. Nor can its Louvain start again from its own result.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ..._types import Codes, Floats, Ints
from ..jit import kernel
from ..partition import compact
from ..threads import checkpoint

_MOST_ITERATIONS = 10
"""Seurat's ``n.iter``."""
_LEAST_GAIN = 1e-12
"""As a share of a node's strength. Less than this is rounding, and could move a node for ever."""
_RANDOMNESS = 0.01
"""Of Leiden's refinement, in the unit of the weights: the paper's theta, and igraph's ``beta``."""

Edges = tuple[Ints, Ints, Floats]
"""A symmetric CSR matrix without a diagonal, as its ``indptr``, ``indices`` and ``data``.

The kernels index with unsigned numbers, which need no check for a negative one.
"""


def as_edges(connectivities: Any) -> Edges:
    """Scanpy enters each edge in both directions, which is one edge of twice the weight."""
    matrix = sparse.csr_array(connectivities + connectivities.T, dtype=float)
    if matrix.diagonal().any():
        matrix = sparse.csr_array(matrix - sparse.diags_array(matrix.diagonal()))
    return matrix.indptr.astype(np.uint64), matrix.indices.astype(np.uint32), matrix.data


def leiden(edges: Edges, resolution: float, n_iterations: int, rng: np.random.Generator) -> Codes:
    """Each iteration starts from the clustering of the one before."""
    strengths = _strengths(edges)
    labels: Codes = np.arange(len(strengths))
    if strengths.any():
        penalty = resolution / float(strengths.sum())
        for _ in range(n_iterations):
            checkpoint()
            labels = _leiden_iteration(edges, strengths, labels, penalty, rng)
    return labels


def _leiden_iteration(
    edges: Edges, strengths: Floats, labels: Codes, penalty: float, rng: np.random.Generator
) -> Codes:
    """Move nodes, merge each well-knit part of a cluster into one node, and repeat."""
    n, labels = len(labels), labels.astype(np.uint32)
    _move_nodes(*edges, strengths, labels, penalty, rng.permutation(n))
    labels = compact(labels)
    if labels.max() + 1 == n:
        return labels
    parts = compact(_refine(*edges, strengths, labels, penalty, rng.permutation(n), rng.random(n)))
    if parts.max() + 1 == n:
        parts = labels
    label_of_part = np.empty(parts.max() + 1, dtype=np.intp)
    label_of_part[parts] = labels
    merged, totals = _merge(*edges, parts), np.bincount(parts, strengths).astype(float)
    return _leiden_iteration(merged, totals, label_of_part, penalty, rng)[parts]


def louvain(edges: Edges, resolution: float, n_starts: int, rng: np.random.Generator) -> Codes:
    """Of `n_starts` runs, the clustering with the highest modularity."""
    strengths = _strengths(edges)
    alone: Codes = np.arange(len(strengths))
    if not strengths.any():
        return alone
    penalty = resolution / float(strengths.sum())
    best, best_modularity = alone, -np.inf
    for _ in range(n_starts):
        labels = alone
        for _ in range(_MOST_ITERATIONS):
            checkpoint()
            labels, improved = _louvain_iteration(edges, strengths, labels, penalty, rng)
            if not improved:
                break
        between = _merge(*edges, labels)[2].sum()
        modularity = -between - penalty * (np.bincount(labels, strengths) ** 2).sum()
        if modularity > best_modularity:  # Both lack the same constant and factor.
            best, best_modularity = labels, modularity
    return best


def _louvain_iteration(
    edges: Edges, strengths: Floats, labels: Codes, penalty: float, rng: np.random.Generator
) -> tuple[Codes, bool]:
    """Move nodes, merge each cluster into one node, and repeat; and say whether anything moved."""
    labels = labels.astype(np.uint32)
    moved = _move_nodes(*edges, strengths, labels, penalty, rng.permutation(len(labels)))
    labels = compact(labels)
    alone = np.arange(labels.max() + 1)
    if len(alone) == len(labels):
        return labels, moved
    merged, totals = _merge(*edges, labels), np.bincount(labels, strengths).astype(float)
    of_clusters, merged_any = _louvain_iteration(merged, totals, alone, penalty, rng)
    return of_clusters[labels], moved or merged_any


def _strengths(edges: Edges) -> Floats:
    """The weight of each node's edges."""
    starts, _, weights = edges
    return np.diff(np.append(0, np.cumsum(weights))[starts])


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
    """Move each node in the `queue` to the neighbouring or new cluster with the highest gain.

    The neighbours that a node leaves behind join the queue again, which is a ring of n places.
    """
    n = len(labels)
    totals, weight_to, sizes = np.zeros(n), np.zeros(n), np.zeros(n, np.int64)
    for node in range(n):
        totals[labels[node]] += strengths[node]
        sizes[labels[node]] += 1
    nearby, empty = np.empty(n, np.uint32), 0
    waiting, head, n_waiting, moved = np.ones(n, np.bool_), 0, n, False
    while n_waiting:
        node = queue[head]
        waiting[node] = False
        head, n_waiting = (head + 1) % n, n_waiting - 1
        own, strength = labels[node], strengths[node]
        to_own, n_nearby = 0.0, 0
        for edge in range(starts[node], starts[node + 1]):
            cluster = labels[ends[edge]]
            if cluster == own:
                to_own += weights[edge]
            elif weights[edge] > 0:
                nearby[n_nearby] = cluster
                n_nearby += weight_to[cluster] == 0
                weight_to[cluster] += weights[edge]
        totals[own] -= strength
        best, best_gain = own, to_own - penalty * strength * totals[own] + _LEAST_GAIN * strength
        for cluster in nearby[:n_nearby]:
            gain = weight_to[cluster] - penalty * strength * totals[cluster]
            weight_to[cluster] = 0
            if gain > best_gain:
                best, best_gain = cluster, gain
        if best_gain < 0 and sizes[own] > 1:
            while sizes[empty]:
                empty = (empty + 1) % n
            best = np.uint32(empty)
        totals[best] += strength
        if best == own:
            continue
        sizes[own], sizes[best] = sizes[own] - 1, sizes[best] + 1
        labels[node], moved = best, True
        for edge in range(starts[node], starts[node + 1]):
            neighbor = ends[edge]
            if labels[neighbor] != best and not waiting[neighbor]:
                queue[(head + n_waiting) % n] = neighbor
                waiting[neighbor], n_waiting = True, n_waiting + 1
    return moved


@kernel()
def _refine(
    starts: Ints,
    ends: Ints,
    weights: Floats,
    strengths: Floats,
    labels: Codes,
    penalty: float,
    order: Ints,
    chances: Floats,
) -> Codes:
    """Divide each cluster into well-knit parts, which grow from single nodes.

    In this `order`, a node that is still alone joins a part of its cluster that is well connected
    to the rest of it. Its uniform draw in `chances` picks one, with odds that rise with the gain.
    """
    n = len(labels)
    parts, totals, is_alone = np.empty(n, np.int64), np.empty(n), np.ones(n, np.bool_)
    cluster_totals, to_the_rest, weight_to = np.zeros(n), np.zeros(n), np.zeros(n)
    for node in range(n):
        parts[node], totals[node] = node, strengths[node]
        cluster_totals[labels[node]] += strengths[node]
        for edge in range(starts[node], starts[node + 1]):
            to_the_rest[node] += weights[edge] * (labels[ends[edge]] == labels[node])
    choices, links, odds = np.empty(n, np.int64), np.empty(n), np.empty(n)
    for node in order:
        strength, whole = strengths[node], cluster_totals[labels[node]]
        if not is_alone[node] or to_the_rest[node] < penalty * strength * (whole - strength):
            continue
        for edge in range(starts[node], starts[node + 1]):
            weight_to[parts[ends[edge]]] += weights[edge] * (labels[ends[edge]] == labels[node])
        choices[0], odds[0], n_choices, best_gain = node, 0.0, 1, 0.0
        for edge in range(starts[node], starts[node + 1]):
            part = parts[ends[edge]]
            link, total, weight_to[part] = weight_to[part], totals[part], 0
            gain = link - penalty * strength * total
            if link > 0 and gain >= 0 and to_the_rest[part] >= penalty * total * (whole - total):
                choices[n_choices], links[n_choices], odds[n_choices] = part, link, gain
                n_choices, best_gain = n_choices + 1, max(best_gain, gain)
        running, chosen = 0.0, 0
        for i in range(n_choices):
            running += np.exp((odds[i] - best_gain) / _RANDOMNESS)
            odds[i] = running
        while odds[chosen] < chances[node] * running:
            chosen += 1
        if chosen:
            part = choices[chosen]
            parts[node], is_alone[part] = part, False
            totals[part] += strength
            to_the_rest[part] += to_the_rest[node] - 2 * links[chosen]
    return parts


@kernel()
def _merge(starts: Ints, ends: Ints, weights: Floats, labels: Codes) -> Edges:
    """The edges between the clusters, each with the weight of all those between their nodes."""
    n_clusters = labels.max() + 1
    # Each cluster's nodes as a linked list, which ends in -1.
    first_member, next_member = np.full(n_clusters, -1), np.empty_like(labels)
    for node in range(len(labels)):
        next_member[node], first_member[labels[node]] = first_member[labels[node]], node
    new_starts = np.zeros(n_clusters + 1, np.uint64)
    new_ends, new_weights = np.empty_like(ends), np.empty_like(weights)
    place_of, count = np.full(n_clusters, -1), 0
    for cluster in range(n_clusters):
        node, first_edge = first_member[cluster], count
        while node >= 0:
            for edge in range(starts[node], starts[node + 1]):
                other = labels[ends[edge]]
                if other == cluster:
                    continue
                if place_of[other] < first_edge:  # Its first edge from this cluster.
                    place_of[other], new_ends[count], new_weights[count] = count, other, 0
                    count += 1
                new_weights[place_of[other]] += weights[edge]
            node = next_member[node]
        new_starts[cluster + 1] = count
    return new_starts, new_ends[:count], new_weights[:count]
