"""Clusters that a few genes hold together, out of cells of unrelated types."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..._types import Codes, Floats, Ints
from ..partition import cluster_means, members

_FEWEST_CELLS, _MOST_HOMES, _MOST_GENES = 10, 4, 10
_FEWEST_IN_PART, _LEAST_SHARE = 3, 0.1
_UNRELATED = 4.3
"""Standard deviations between two homes, from which the audit would call them distinct."""
_AT_HOME, _MOSTLY = 0.35, 0.75
"""A share of the way from one home to the other, and a share of the cells."""
_RAISED = 1.0
"""Standard deviations by which a gene of the state is higher in every part than in its home."""
_ALIKE = 0.8
"""The distance of a part from its home, as a share of that between two homes."""


@dataclass(frozen=True)
class State:
    """The clusters that the cells fall back into, with their `shares`; and the state's `genes`."""

    homes: Ints
    shares: Floats
    genes: Ints


def find_states(
    values: Floats, codes: Codes, sizes: Ints, own_genes: Sequence[Ints]
) -> dict[int, State]:
    """For the clusters that are states, from a sample's `values` (m, g) of telling genes.

    `sizes` (K,) are those of the whole clusters, and `own_genes` has the columns of each one's top
    genes.
    """
    means = cluster_means(values, codes)
    # Scaling by the spread within clusters alone would let a gene of a few cells decide.
    scales = np.sqrt(((values - means[codes]).var(axis=0) + values.var(axis=0)) / 2)
    scales[scales == 0] = 1
    clusters, means = [values[rows] / scales for rows in members(codes)], means / scales
    states = {}
    for cluster in np.flatnonzero(sizes >= _FEWEST_CELLS).tolist():
        if state := _as_state(cluster, clusters, means, sizes, own_genes[cluster]):
            states[cluster] = state
    return states


def _as_state(
    cluster: int, clusters: Sequence[Floats], means: Floats, sizes: Ints, own: Ints
) -> State | None:
    """Without its `own` genes, each cell goes to the nearest mean of another cluster: its home."""
    others = np.setdiff1d(np.flatnonzero(sizes >= _FEWEST_CELLS), cluster)
    if len(others) < 2:
        return None
    cells, rest = clusters[cluster], np.delete(np.arange(means.shape[1]), own)
    centres = means[others][:, rest]
    home_of = others[((centres**2).sum(axis=1) - 2 * cells[:, rest] @ centres.T).argmin(axis=1)]
    counts = np.bincount(home_of)
    homes = np.argsort(-counts, kind="stable")[:_MOST_HOMES]
    homes = homes[counts[homes] >= max(_FEWEST_IN_PART, _LEAST_SHARE * len(cells))]
    shares = counts[homes] / len(cells)
    # A type in two conditions falls back likewise, into a related type; but it is no minority.
    if shares.sum() < _MOSTLY or (shares * sizes[cluster] > sizes[homes] / 2).any():
        return None
    parts = {home: cells[home_of == home] for home in homes}
    for pair in combinations(homes, 2):
        if _fall_apart([parts[x][:, rest] for x in pair], [clusters[x][:, rest] for x in pair]):
            rises = np.min([parts[x][:, own].mean(axis=0) - means[x, own] for x in pair], axis=0)
            genes = own[rises >= _RAISED][:_MOST_GENES]
            if len(genes) > 1:
                return State(homes, shares, genes)
    return None


def _fall_apart(parts: list[Floats], homes: list[Floats]) -> bool:
    """Whether two `homes` are unrelated, and each of two `parts` of a cluster is like its own."""
    start, end = (home.mean(axis=0) for home in homes)
    squared_gap = _squared_distance(*homes)
    if squared_gap <= 0:
        return False
    axis = (end - start) / ((end - start) @ (end - start))
    if np.sqrt(np.mean([(home @ axis).var() for home in homes])) * _UNRELATED > 1:
        return False
    from_home = (parts[0] - start) @ axis, (end - parts[1]) @ axis
    if min((each < _AT_HOME).mean() for each in from_home) < _MOSTLY:
        return False
    return max(map(_squared_distance, parts, homes)) < _ALIKE**2 * squared_gap


def _squared_distance(first: Floats, second: Floats) -> float:
    """Between the means of two sets of cells, less what sampling noise adds to it."""
    noise = sum(cells.var(axis=0, ddof=1).sum() / len(cells) for cells in (first, second))
    return float(((first.mean(axis=0) - second.mean(axis=0)) ** 2).sum() - noise)
