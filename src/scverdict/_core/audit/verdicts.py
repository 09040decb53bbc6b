"""The verdict on each cluster, and the evidence that decided it."""

from dataclasses import dataclass, replace

import numpy as np

from ..._types import Array, Codes, Floats
from ..mixture.analysis import Analysis
from ..mixture.fitting import prepare
from ..partition import canonical, compact, members
from .grouping import Level, Link, Thresholds, find_levels, overlaps, without_strays

VERDICTS = ("distinct", "adjacent", "indistinct", "too_small")


@dataclass(frozen=True)
class Verdicts:
    """Per cluster, in the order of the labels.

    Attributes
    ----------
    nearest, overlap
        The cluster that it overlaps most, among those large enough to judge, and that overlap.
    shares
        (K, K): the share of the cells of each row that look like each column.
    links
        The merge that decided the verdict, where the cluster's own numbers did not.
    confidence
        (n,): each cell's held-out posterior for its own label.
    """

    verdicts: list[str]
    nearest: Codes
    overlap: Floats
    shares: Floats
    links: list[Link | None]
    fine: Codes
    coarse: Codes
    confidence: Floats

    @property
    def loss(self) -> Floats:
        return np.where(np.eye(len(self.shares)), 0.0, self.shares).sum(axis=1)


def judge(X: Floats, analysis: Analysis, limits: Thresholds) -> Verdicts:
    """Judge the clusters from a held-out analysis of their cells."""
    held = analysis.held
    assert held is not None
    ordered, back = canonical(held.codes)
    forth, sizes = np.argsort(back), np.bincount(held.codes)
    flow, weights = np.exp(held.log_flow), sizes / sizes.sum()
    fine, coarse = (
        _relabelled(level, back, forth)
        for level in find_levels(
            prepare(X, len(back)), members(ordered), flow[np.ix_(forth, forth)], limits
        )
    )
    judged = sizes >= limits.min_cells
    pairs = overlaps(without_strays(flow, weights), weights)
    others = judged & ~np.eye(len(sizes), dtype=bool)
    # Where the overlaps underflow, their logs still tell which is nearest.
    nearest = np.lexsort((analysis.estimate.log_overlap, pairs, others))[:, -1]
    nearest = np.where(others.any(axis=1), nearest, np.arange(len(sizes)))
    overlap = pairs[np.arange(len(sizes)), nearest]
    shares = flow / weights[:, None]
    verdicts: list[str] = []
    links: list[Link | None] = []
    for i in range(len(sizes)):
        loss = shares[i].sum() - shares[i, i]
        verdict, link = "distinct", None
        if not judged[i]:
            verdict = "too_small"
        elif (
            overlap[i] > limits.indistinct
            or loss > limits.max_loss
            or (link := _first_link(fine, i, judged))
        ):
            verdict = "indistinct"
        elif overlap[i] > limits.adjacent or (link := _first_link(coarse, i, judged)):
            verdict = "adjacent"
        verdicts.append(verdict)
        links.append(link)
    return Verdicts(
        verdicts, nearest, overlap, shares, links, fine.groups, coarse.groups, held.confidence
    )


def _relabelled(level: Level, back: Array, forth: Array) -> Level:
    def rename(group: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(forth[list(group)].tolist())

    links = [replace(x, first=rename(x.first), second=rename(x.second)) for x in level.links]
    return Level(compact(level.groups[back]), links)


def _first_link(level: Level, cluster: int, judged: Array) -> Link | None:
    """The merge that first put the cluster with another that is large enough to judge."""
    for link in level.links:
        both = [*link.first, *link.second]
        if cluster in both and judged[both].sum() > 1:
            return link
    return None
