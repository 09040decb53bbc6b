"""Drawing only as many partitions as it takes to read each cluster's tightness."""

from dataclasses import replace

import numpy as np

from ..._types import Codes, Floats, Mask
from ..seeds import stream
from .alignment import MATCH
from .covering import Coverage, cover, covering_sets
from .ensembles import Ensemble, draw_partitions

IN_FULL = 100
"""The paper's number of partitions."""
_FEWEST, _AT_A_TIME = 20, 10
_READABLE = 0.08
"""A standard error, of about a quarter of the way from unstable (0.5) to stable (0.8)."""
_HALVINGS = 4
_LEVELLING_OFF = 0.25
"""On real data, a covering set of m partitions falls short of its limit as m to minus this."""


def cover_until_readable(
    reference: Codes,
    ensemble: Ensemble,
    wanted: Mask,
    alpha: float,
    zeta: float,
    seed: int,
    n_jobs: int | None,
) -> tuple[Coverage, Floats]:
    """The coverage and the tightness's errors (K,), once those of the `wanted` (K,) are small.

    The partitions are the first of those that a full run would draw, and the tightness is an
    estimate of what that would give.
    """
    partitions = draw_partitions(ensemble, range(_FEWEST), seed=seed, n_jobs=n_jobs)
    while True:
        m, coverage = len(partitions), cover(reference, partitions, alpha, zeta, n_jobs)
        errors, decline = errors_and_decline(reference, partitions, coverage, alpha)
        if m >= IN_FULL or (errors[wanted] <= _READABLE).all():
            break
        more = draw_partitions(ensemble, range(m, m + _AT_A_TIME), seed=seed, n_jobs=n_jobs)
        partitions = np.concatenate([partitions, more])
    at_half, now, in_full = np.array([m / 2, m, IN_FULL]) ** -_LEVELLING_OFF
    still_to_come = decline ** ((now - in_full) / (at_half - now))
    return replace(coverage, tightness=coverage.tightness * still_to_come), errors


def errors_and_decline(
    reference: Codes, partitions: Codes, coverage: Coverage, alpha: float
) -> tuple[Floats, Floats]:
    """(K,): the tightness's standard error, and the factor by which it fell since half-way.

    Tightness is the share of partitions with a match, times how well the matches fill the covering
    set. The first has a binomial error. The second falls as more partitions widen the set, and
    both its fall and its error show in random halves of the partitions.
    """
    m, n_matched = len(partitions), coverage.relations[:, MATCH]
    filled = _filling(coverage.tightness, coverage.matches)
    share = (n_matched + 1) / (m + 2)  # So that 20 matches in 20 are no certainty.
    variance = filled**2 * share * (1 - share) / m
    if m < 2:
        return np.sqrt(variance), np.ones(len(filled))
    in_halves = []
    for halving in range(_HALVINGS):
        for runs in np.array_split(stream(0, "halves", halving).permutation(m), 2):
            matches = coverage.matches[runs]
            tightness = covering_sets(reference, partitions[runs], matches, alpha)[0]
            in_halves.append(_filling(tightness, matches))
    variance += (n_matched / m) ** 2 * np.var(in_halves, axis=0)
    return np.sqrt(variance), np.minimum(filled / np.mean(in_halves, axis=0), 1)


def _filling(tightness: Floats, matches: Codes) -> Floats:
    """(K,), the mean size of a cluster's matches over that of its covering set."""
    share = (matches >= 0).mean(axis=0)
    return np.divide(tightness, share, out=np.ones(len(share)), where=share > 0)
