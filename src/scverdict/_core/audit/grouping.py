"""Merging clusters by held-out overlap, to a fine and a coarse level."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Literal

import numpy as np

from ..._checks import check_float, check_int
from ..._types import Array, Codes, Floats
from ..partition import compact
from ..threads import checkpoint
from .shapes import border_density, is_one_gaussian

_TOUCHING = 0.01
"""Groups with less overlap than this are apart, whatever their shape."""
_NO_DIP = 0.7
_ONE_SIDED, _STRAYS = 4.0, 0.01

Members = tuple[int, ...]
Cause = Literal["overlap", "loss", "no_dip", "one_gaussian", "touching"]


@dataclass(frozen=True)
class Thresholds:
    """Where the verdicts change; making one checks the user's arguments."""

    adjacent: float = 0.05
    indistinct: float = 0.15
    max_loss: float = 0.2
    min_cells: int = 10

    def __post_init__(self) -> None:
        check_float("indistinct", self.indistinct, 0, 1, ends="(]")
        check_float("adjacent", self.adjacent, 0, self.indistinct, ends="(]")
        check_float("max_loss", self.max_loss, 0, 1, ends="(]")
        check_int("min_cells", self.min_cells, 1)


@dataclass(frozen=True)
class Link:
    """Why two groups were merged. With the cause "loss", `value` is that of the `first`."""

    first: Members
    second: Members
    cause: Cause
    value: float = 0.0


@dataclass(frozen=True)
class Level:
    """The group of each cluster, and the merges that made the groups."""

    groups: Codes
    links: list[Link]

    @classmethod
    def of(cls, links: list[Link], k: int) -> "Level":
        groups = np.arange(k)
        for link in links:
            groups[np.isin(groups, groups[[*link.first, *link.second]])] = groups[link.first[0]]
        return cls(compact(groups), links)


def without_strays(flow: Floats, weights: Floats) -> Floats:
    """The flow without the outliers of large clusters that fall among small ones.

    Where clusters really meet, about as many cells are confused each way. But a few doublets of a
    large cluster can land in a small, wide one, whose own cells are in no doubt. So what a larger
    cluster sends beyond four times what it gets back is dropped, up to 1% of its cells.
    """
    least = np.maximum(_ONE_SIDED * flow.T, flow - _STRAYS * weights[:, None])
    return np.where(weights[:, None] > weights, np.minimum(flow, least), flow)


def overlaps(flow: Floats, weights: Floats) -> Floats:
    """The held-out overlap of each pair, with zeros on the diagonal."""
    overlap = (flow + flow.T) / 2 * (1 / weights[:, None] + 1 / weights)
    np.fill_diagonal(overlap, 0.0)
    return overlap


def find_levels(
    X: Floats, clusters: list[Array], flow: Floats, limits: Thresholds
) -> tuple[Level, Level]:
    """The fine and the coarse level, from the rows of each cluster and the held-out flow.

    Both merge the pair with the largest overlap among those that qualify. At the fine level that
    takes an overlap above `indistinct`, or one of the two losing over `max_loss` of its cells and
    the other being its nearest. At the coarse level `adjacent` is enough, or no dip in density.
    Last, groups that together are just one Gaussian are merged at both levels.
    """

    def rows(group: Members) -> Array:
        return np.sort(np.concatenate([clusters[i] for i in group]))

    @cache
    def density(first: Members, second: Members) -> float:
        return border_density(X, rows(first), rows(second))

    state = _Groups(flow, np.array([len(cells) for cells in clusters]), limits)
    fine = list(state.merge_while(partial(state.confused, limit=limits.indistinct)))
    pieces = {group: [group] for group in state.members}

    def adjacent(i: int, j: int) -> Link | None:
        link, pair = state.confused(i, j, limits.adjacent), (state.members[i], state.members[j])
        if link is None and state.overlap[i, j] >= _TOUCHING and density(*pair) > _NO_DIP:
            return Link(*pair, "no_dip", density(*pair))
        return link

    def touching(i: int, j: int) -> Link | None:
        near = state.overlap[i, j] >= _TOUCHING
        return Link(state.members[i], state.members[j], "touching") if near else None

    coarse = list(state.merge_while(adjacent))
    for link in [*coarse, *state.merge_while(touching)]:
        checkpoint()
        union = tuple(sorted(link.first + link.second))
        pieces[union] = pieces.pop(link.first) + pieces.pop(link.second)
        if is_one_gaussian(X, [rows(piece) for piece in pieces[union]]):
            fine.append(Link(link.first, link.second, "one_gaussian"))
            pieces[union] = [union]
    return Level.of(fine, len(clusters)), Level.of(coarse + fine, len(clusters))


class _Groups:
    """The current groups of clusters. A union's flows are the sums of its members'."""

    def __init__(self, flow: Floats, sizes: Array, limits: Thresholds) -> None:
        self.members: list[Members] = [(i,) for i in range(len(sizes))]
        self._weights, self._limits = sizes / sizes.sum(), limits
        self._flows = np.stack([flow, without_strays(flow, self._weights)])
        self._refresh()
        self._sizes, self._judged = sizes, sizes >= limits.min_cells
        self._first_overlap = self.overlap * self._judged

    def _refresh(self) -> None:
        flow = self._flows[0]
        self.overlap = overlaps(self._flows[1], self._weights)
        self._nearest = self.overlap.argmax(axis=1)
        self._loss = (flow.sum(axis=1) - np.diag(flow)) / self._weights

    def confused(self, i: int, j: int, limit: float) -> Link | None:
        if self.overlap[i, j] > limit:
            return Link(self.members[i], self.members[j], "overlap", self.overlap[i, j])
        for a, b in ((i, j), (j, i)):
            own, other = self.members[a], self.members[b]
            if self._nearest[a] == b and self._loss[a] > self._limits.max_loss:
                return Link(own, other, "loss", self._loss[a])
            # A cluster follows a larger neighbour that has been merged with others. It does not
            # follow a smaller one, which would then be a bridge between two large groups.
            judged = [member for member in own if self._judged[member]]
            if len(judged) == 1:
                before = self._first_overlap[judged[0]]
                larger = self._sizes[before.argmax()] >= self._sizes[judged[0]]
                if before.max() > limit and before.argmax() in other and larger:
                    return Link(own, other, "overlap", before.max())
        return None

    def merge_while(self, qualifies: Callable[[int, int], Link | None]) -> Iterator[Link]:
        while found := self._best(qualifies):
            i, j, link = found
            self.members[i] = tuple(sorted(self.members[i] + self.members.pop(j)))
            self._weights[i] += self._weights[j]
            self._flows[:, i] += self._flows[:, j]
            self._flows[:, :, i] += self._flows[:, :, j]
            self._weights = np.delete(self._weights, j)
            self._flows = np.delete(np.delete(self._flows, j, axis=1), j, axis=2)
            self._refresh()
            yield link

    def _best(self, qualifies: Callable[[int, int], Link | None]) -> tuple[int, int, Link] | None:
        firsts, seconds = np.nonzero(np.triu(self.overlap) > 1e-3 * self._limits.adjacent)
        for pair in np.argsort(-self.overlap[firsts, seconds], kind="stable"):
            i, j = int(firsts[pair]), int(seconds[pair])
            if link := qualifies(i, j):
                return i, j, link
        return None
