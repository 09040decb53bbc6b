"""Choosing among several audited clusterings of the same cells."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from ..._types import Codes, Floats, Mask
from ..partition import best_jaccard

_TIED = 1e-9
_NEARLY_TIED = 0.05
"""In agreement."""


@dataclass(frozen=True)
class Candidate:
    """A clustering after its audit.

    Attributes
    ----------
    merged
        (n,), the cells' labels after merging at the chosen level.
    judged
        For each of those groups, whether it is large enough to judge.
    n_clusters
        Before merging.
    has_gap
        Whether two such groups are left even at the coarse level.
    """

    merged: Codes
    judged: Mask
    n_clusters: int
    has_gap: bool

    @property
    def n_groups(self) -> int:
        return int(self.judged.sum())


@dataclass(frozen=True)
class Recommendation:
    """The place of the `best` candidate, or None for no clusters, and the scores behind that.

    Attributes
    ----------
    agreement
        For each candidate, the mean Jaccard index of its groups with their best matches in the
        other candidates, and of theirs in it. Every group counts the same, so a rare one shows. It
        is 0 for a candidate that keeps one group, and 1 if no other keeps two.
    recall
        The same in one direction: how well the others' judged groups are found in it.
    nearly_tied
        The places of the other candidates whose agreement is about as high as any.
    """

    best: int | None
    agreement: Floats
    recall: Floats
    nearly_tied: list[int]


def recommend(candidates: list[Candidate]) -> Recommendation:
    """Of the candidates that agree best with the others, the one that loses the fewest groups.

    Real groups come back at every resolution, whereas the ways of cutting them up differ. An exact
    tie goes to more groups, and then to fewer merges.
    """
    keeping = [i for i, candidate in enumerate(candidates) if candidate.n_groups > 1]
    agreement, recall = np.zeros((2, len(candidates)))
    for i, j in permutations(keeping, 2):
        found_in_j = best_jaccard(candidates[i].merged, candidates[j].merged)
        agreement[[i, j]] += found_in_j.mean() / 2
        recall[j] += found_in_j[candidates[i].judged].mean()
    for scores in (agreement, recall):
        scores[keeping] = scores[keeping] / (len(keeping) - 1) if len(keeping) > 1 else 1.0
    if not _has_clusters(candidates):
        return Recommendation(None, agreement, recall, [])
    leading = [i for i in keeping if agreement[i] >= agreement.max() - _NEARLY_TIED]
    tied = [i for i in leading if recall[i] >= recall[leading].max() - _TIED]
    best = max(tied, key=lambda i: (candidates[i].n_groups, -candidates[i].n_clusters))
    return Recommendation(best, agreement, recall, [i for i in leading if i != best])


def _has_clusters(candidates: list[Candidate]) -> bool:
    """One clear gap is enough. Groups that only touch must outlast merging in most clusterings."""
    if any(candidate.has_gap for candidate in candidates):
        return True
    n_cut = sum(candidate.n_clusters > 1 for candidate in candidates)
    n_keeping = sum(candidate.n_groups > 1 for candidate in candidates)
    return n_keeping > n_cut / 2
