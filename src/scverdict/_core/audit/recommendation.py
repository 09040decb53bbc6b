"""Choosing among several audited clusterings of the same cells."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..._types import Codes, Floats
from ..partition import best_jaccard

_TIED = 1e-9


@dataclass(frozen=True)
class Candidate:
    """A clustering after its audit.

    Attributes
    ----------
    merged
        (n,), the cells' labels after merging at the chosen level.
    n_clusters, n_groups
        The clusters before merging, and the groups after it that are large enough to judge.
    has_gap
        Whether two such groups are left even at the coarse level.
    """

    merged: Codes
    n_clusters: int
    n_groups: int
    has_gap: bool


@dataclass(frozen=True)
class Recommendation:
    """The place of the `best` candidate, or None for no clusters, and each one's `agreement`.

    That is its mean :func:`similarity` to the other candidates that keep two or more groups. It is
    0 if it keeps one group itself, and 1 if no other keeps two.
    """

    best: int | None
    agreement: Floats


def recommend(candidates: list[Candidate]) -> Recommendation:
    """The candidate whose merged labels agree best with those of the others.

    Real groups come back at every resolution, whereas the ways of cutting them up differ. A tie
    goes to more groups, and then to fewer merges.
    """
    keeping = [i for i, candidate in enumerate(candidates) if candidate.n_groups > 1]
    agreement = np.zeros(len(candidates))
    for i, j in combinations(keeping, 2):
        agreement[[i, j]] += similarity(candidates[i].merged, candidates[j].merged)
    agreement[keeping] = agreement[keeping] / (len(keeping) - 1) if len(keeping) > 1 else 1.0
    if not _has_clusters(candidates):
        return Recommendation(None, agreement)
    tied = [i for i in keeping if agreement[i] >= agreement.max() - _TIED]
    best = max(tied, key=lambda i: (candidates[i].n_groups, -candidates[i].n_clusters))
    return Recommendation(best, agreement)


def similarity(a: Codes, b: Codes) -> float:
    """How well each cluster of one labeling is found in the other: a mean Jaccard index.

    Every cluster counts the same. The Rand index would hardly notice two small types being lumped.
    """
    return float(best_jaccard(a, b).mean() + best_jaccard(b, a).mean()) / 2


def _has_clusters(candidates: list[Candidate]) -> bool:
    """One clear gap is enough. Groups that only touch must outlast merging in most clusterings."""
    if any(candidate.has_gap for candidate in candidates):
        return True
    n_cut = sum(candidate.n_clusters > 1 for candidate in candidates)
    n_keeping = sum(candidate.n_groups > 1 for candidate in candidates)
    return n_keeping > n_cut / 2
