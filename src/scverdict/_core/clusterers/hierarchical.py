"""Agglomerative clustering: one tree gives every k."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.sparse.csgraph import connected_components

from ..._types import Codes, Floats, Ints
from ..jit import kernel
from ..partition import compact
from ..standardize import unit_scale
from ..threads import checkpoint
from .base import Clusterer

LINKAGES = ("ward", "average", "complete", "single", "weighted", "centroid", "median")
MAX_CELLS = {"ward": 100_000, "other": 15_000}
"""Ward's time grows with the square of the cells; for the other linkages the memory does too."""

_WORK_PER_CALL = 1e9
_TIED = 1 + 1e-12
"""A ratio of costs. In a tie the chain turns back, or it could go round for ever."""
_NEVER = 1e300
"""A cost that stands for infinity, which ``fastmath`` does not allow."""


@dataclass(frozen=True)
class Agglomerative(Clusterer):
    """Cuts of one tree."""

    linkage: str = "ward"

    def partition(self, X: Floats, k: int, rng: np.random.Generator) -> Codes:
        return self.partitions(X, [k], rng)[0]

    def partitions(self, X: Floats, ks: Sequence[int], rng: np.random.Generator) -> Codes:
        most = MAX_CELLS["ward" if self.linkage == "ward" else "other"]
        if len(X) > most:
            raise ValueError(
                f"{len(X):,} cells are above the limit of {most:,} for {self.linkage} linkage. "
                "Lower `max_cells`, or use k-means."
            )
        X = unit_scale(X)
        merges = _ward(X) if self.linkage == "ward" else _scipy_merges(X, self.linkage)
        return _cuts(merges, [min(k, len(X)) for k in ks])


def _scipy_merges(X: Floats, linkage: str) -> Ints:
    """The (n - 1, 2) merges in order, each as a cell of either side."""
    nodes = hierarchy.linkage(X, linkage)[:, :2].astype(np.intp)
    cell_under = list(range(len(X)))
    for left, _ in nodes:
        cell_under.append(cell_under[left])
    return np.array(cell_under)[nodes]


def _cuts(merges: Ints, ks: Sequence[int]) -> Codes:
    """(len(ks), n): the labels, numbered by first appearance, that leave each k clusters."""
    n, k_max = len(merges) + 1, max(ks)
    first, second = merges[: n - k_max].T
    edges = sparse.csr_array((np.ones(len(first)), (first, second)), shape=(n, n))
    labels = compact(connected_components(edges, directed=False)[1])
    labels_at = {k_max: labels}
    for k in range(k_max - 1, min(ks) - 1, -1):
        kept, dropped = sorted(labels[merges[n - k - 1]])
        labels = np.where(labels == dropped, kept, labels - (labels > dropped))
        labels_at[k] = labels
    return np.stack([labels_at[k] for k in ks])


def _ward(X: Floats) -> Ints:
    """The (n - 1, 2) merges in order, each as a cell of either side, by nearest-neighbour chains.

    It keeps only the centres, where SciPy keeps all distances and takes four times as long.
    """
    n = len(X)
    centres, sizes, cells = X.T.copy(), np.ones(n), np.arange(n)
    merges, costs = np.empty((n - 1, 2), dtype=np.intp), np.empty(n - 1)
    step = max(1, int(_WORK_PER_CALL / (3 * X.size)))
    for done in range(0, n - 1, step):
        checkpoint()
        _merge(centres, sizes, cells, merges, costs, done, min(done + step, n - 1))
    return merges[np.argsort(costs, kind="stable")]


@kernel(fastmath=True)
def _merge(
    centres: Floats,
    sizes: Floats,
    cells: Ints,
    merges: Ints,
    costs: Floats,
    done: int,
    until: int,
) -> None:
    """Make merges `done` to `until`, and write them to `merges` (n - 1, 2) and `costs` (n - 1,).

    The clusters that are left fill the first places of `centres` (d, n), `sizes` (n,) and `cells`
    (n,), which has a cell of each. A chain goes from a cluster to its nearest, and on to that one's
    nearest, until two are each other's; those merge.
    """
    d, n = centres.shape
    chain, length, gaps = np.empty(n + 1, dtype=np.intp), 0, np.empty(n)
    while done < until:
        n_left = n - done
        if length == 0:
            chain[0], length = 0, 1
        tip = chain[length - 1]
        _fill_costs(gaps[:n_left], centres, sizes, tip)
        closest = _argmin(gaps[:n_left])
        if length == 1 or gaps[chain[length - 2]] > gaps[closest] * _TIED:
            chain[length] = closest
            length += 1
            continue
        before_tip, last = chain[length - 2], n_left - 1
        length -= 2
        kept, dropped = min(tip, before_tip), max(tip, before_tip)
        costs[done] = gaps[before_tip]
        merges[done, 0], merges[done, 1] = cells[kept], cells[dropped]
        share = sizes[dropped] / (sizes[kept] + sizes[dropped])
        sizes[kept] += sizes[dropped]
        for j in range(d):
            centres[j, kept] += share * (centres[j, dropped] - centres[j, kept])
            centres[j, dropped] = centres[j, last]  # The last cluster takes the free place.
        sizes[dropped], cells[dropped] = sizes[last], cells[last]
        for link in range(length):
            if chain[link] == last:
                chain[link] = dropped
        done += 1


@kernel(inline="always")
def _fill_costs(costs: Floats, centres: Floats, sizes: Floats, own: int) -> None:
    """Write Ward's cost of merging the cluster `own` with each of the first ``len(costs)``."""
    d = len(centres)
    for c in range(len(costs)):
        costs[c] = 0.0
    for j in range(0, d - 1, 2):  # Two dimensions in a pass halve the traffic to `costs`.
        first, second = centres[j], centres[j + 1]
        own_first, own_second = first[own], second[own]
        for c in range(len(costs)):
            costs[c] += (first[c] - own_first) ** 2 + (second[c] - own_second) ** 2
    last, n_unpaired = centres[d - 1], d % 2
    own_last, own_size = last[own], sizes[own]
    for c in range(len(costs)):
        square = costs[c] + n_unpaired * (last[c] - own_last) ** 2
        costs[c] = square * (sizes[c] * own_size) / (sizes[c] + own_size)
    costs[own] = _NEVER


@kernel(inline="always")
def _argmin(values: Floats) -> int:
    """Floats that are not negative order as their bits do, and an integer minimum vectorises."""
    bits = values.view(np.int64)
    least = bits[0]
    for c in range(len(bits)):
        least = min(least, bits[c])
    c = 0
    while bits[c] != least:
        c += 1
    return c
