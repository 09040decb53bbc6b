"""The overlap of distant components, to a relative error.

For the weighted densities p and q of a pair in a mixture f, the overlap is C = the integral of
p q / f. If the two were alone it would be exact (see ``pairs``). The other components lower it by
a factor, which is estimated from draws on the bridge between the two, and is usually near 1.
"""

from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import cophenet, linkage
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import squareform

from ..._types import Floats, Ints, Mask
from ..seeds import stream
from ..threads import checkpoint, map_chunks, row_chunks
from .gaussians import Mixture, normalize
from .pairs import RELATIVE_ERROR, Pairs

_SHARE_OF_DRAWS = 0.25
"""Of `n_samples`, for each of the two rounds."""
_FEWEST_DRAWS, _MOST_IN_SURVEY, _MOST_DRAWS = 64, 1024, 8192
"""For one pair."""
MOST_BRIDGED, _FEWEST_BRIDGES = 32, 5
"""Among more components than the first, each gets fewer bridges, down to the second."""
_DECISIVE = np.log(20.0)
_MOST_PAIRS_AT_A_TIME, _MOST_VALUES_AT_A_TIME = 32, 2_000_000


@dataclass(frozen=True)
class Overlaps:
    """(M, M): the log of C for each two components, and the standard error of C."""

    log_c: Floats
    errors: Floats


def fill_rare_pairs(
    mixture: Mixture, log_c: Floats, rare: Mask, *, n_samples: int, seed: int, n_jobs: int | None
) -> Overlaps:
    """`log_c` (M, M) with the `rare` pairs estimated anew; the other pairs get no error.

    Every pair gets a few draws. Those that can decide a merge then get more, if they are few.
    """
    overlaps = Overlaps(log_c.copy(), np.zeros(log_c.shape))
    if not rare.any():
        return overlaps
    budget = int(_SHARE_OF_DRAWS * n_samples)
    pairs = np.argwhere(np.triu(rare))
    n_in_survey = int(np.clip(budget // len(pairs), _FEWEST_DRAWS, _MOST_IN_SURVEY))
    _fill(overlaps, mixture, pairs, n_in_survey, (seed, "survey"), n_jobs)

    pairs = np.argwhere(np.triu(rare & _can_decide_a_merge(mixture, overlaps.log_c)))
    n_draws = min(budget // max(len(pairs), 1), _MOST_DRAWS)
    if n_draws > n_in_survey:
        _fill(overlaps, mixture, pairs, n_draws, (seed, "decisive"), n_jobs)
    return overlaps


def log_ceilings(mixture: Mixture, n_jobs: int | None) -> Floats:
    """(M, M), which log C cannot exceed: C is at most half the integral of sqrt(p q)."""
    covariances = mixture.factors @ mixture.factors.transpose(0, 2, 1)
    own = np.log(mixture.weights) + _log_determinants(mixture.factors)

    def row(i: int) -> Floats:
        factors = np.linalg.cholesky((covariances[i] + covariances[:i]) / 2)
        gaps = mixture.means[:i] - mixture.means[i]
        for j in range(mixture.n_dims):  # Forward substitution, for all pairs at once.
            gaps[:, j] -= np.einsum("pk,pk->p", factors[:, j, :j], gaps[:, :j])
            gaps[:, j] /= factors[:, j, j]
        of_shapes = (own[i] + own[:i]) / 2 - _log_determinants(factors)
        return of_shapes - (gaps**2).sum(axis=1) / 8 - np.log(2)

    ceilings = np.zeros((len(covariances),) * 2)
    for i, values in enumerate(map_chunks(row, range(len(ceilings)), n_jobs=n_jobs)):
        ceilings[i, :i] = ceilings[:i, i] = values
    return ceilings


def _log_determinants(factors: Floats) -> Floats:
    return np.log(np.einsum("pii->pi", factors)).sum(axis=1)


def worth_a_bridge(ceilings: Floats, apart: Mask) -> Mask:
    """(M, M): of the pairs that are `apart`, each one's nearest, and a tree that joins all."""
    distances = np.where(apart, -ceilings, np.inf)
    n_nearest = max(_FEWEST_BRIDGES, MOST_BRIDGED**2 // len(apart))
    chosen = distances <= np.sort(distances, axis=1)[:, :n_nearest][:, -1:]
    chosen |= minimum_spanning_tree(np.where(apart, distances, 0)).toarray() > 0
    return apart & (chosen | chosen.T)


def _can_decide_a_merge(mixture: Mixture, log_c: Floats) -> Mask:
    """(M, M), the pairs within a factor of 20 of the best chain of overlaps between the two."""
    in_one_cluster = mixture.owners[:, None] == mixture.owners
    distances = squareform(np.where(in_one_cluster, 0.0, np.maximum(-log_c, 0.0)), checks=False)
    return squareform(distances <= cophenet(linkage(distances, "single")) + _DECISIVE)


def _fill(
    overlaps: Overlaps,
    mixture: Mixture,
    pairs: Ints,
    n_draws: int,
    seed_and_round: tuple[int, str],
    n_jobs: int | None,
) -> None:
    """Write the estimates for these `pairs` (P, 2) of components into `overlaps`."""

    def estimate(part: slice) -> tuple[Floats, Floats]:
        return _estimate(mixture, pairs[part], n_draws, stream(*seed_and_round, part.start))

    size = int(np.clip(_MOST_VALUES_AT_A_TIME // mixture.n_dims**2, 1, _MOST_PAIRS_AT_A_TIME))
    parts = row_chunks(len(pairs), size)
    estimates = map_chunks(estimate, parts, n_jobs=n_jobs, desc="distant pairs")
    for part, (log_c, errors) in zip(parts, estimates, strict=True):
        i, j = pairs[part].T
        overlaps.log_c[i, j] = overlaps.log_c[j, i] = log_c
        overlaps.errors[i, j] = overlaps.errors[j, i] = errors


def _estimate(
    mixture: Mixture, components: Ints, n_draws: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """(P,): the log of C, and the standard error of C, for the pairs of `components` (P, 2)."""
    pairs = Pairs.of(mixture, *components.T)
    means, roots = pairs.bridges()
    log_bridge, log_pair, log_mixture = np.empty((3, n_draws, len(components)))
    for p, ((i, j), s) in enumerate(zip(components, pairs.powers, strict=True)):
        checkpoint()
        draws = rng.standard_normal((n_draws, mixture.n_dims), dtype=np.float32)
        logs = mixture.log_joint(draws @ roots[p].T.astype(np.float32), means[p])
        log_bridge[:, p] = (1 - s) * logs[i] + s * logs[j]  # p q, over the bridge p^s q^(1-s).
        log_pair[:, p] = np.logaddexp(logs[i], logs[j])
        log_mixture[:, p] = normalize(logs)[1]
    shares_alone, log_alone = normalize(log_bridge - log_pair)
    shares_among, log_among = normalize(log_bridge - log_mixture)
    log_c = pairs.log_overlaps() + np.minimum(log_among - log_alone, 0.0)
    # The delta method, for a ratio of two sums over the same draws.
    relative_variances = ((shares_among - shares_alone) ** 2).sum(axis=0) + RELATIVE_ERROR**2
    return log_c, np.exp(log_c) * np.sqrt(relative_variances)
