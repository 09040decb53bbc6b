"""The overlap of distant components, to a relative error, by sampling between the two.

For weighted densities p and q of a pair, C = integral of p q / f. The bridge p^s q^(1-s) is a
Gaussian times a constant Z (Chernoff's bound on C), so C = Z E[pi_p^(1-s) pi_q^s] under it. The
weights lie in [0, 1], and with the s that minimises Z they are seldom tiny, however far apart the
pair is. The exception is a pair with a third component between them, which then matters little.
"""

from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import cophenet, linkage
from scipy.spatial.distance import squareform

from ..._types import Array, Floats
from ..jit import kernel
from ..seeds import stream
from ..threads import checkpoint, map_chunks
from .gaussians import Mixture, normalize

_DRAWS_AT_A_TIME = 4096
_DECISIVE = np.log(20.0)


@dataclass(frozen=True)
class _Bridge:
    power: float
    log_mass: float
    mean: Floats
    factor: Floats


def fill_rare_pairs(
    mixture: Mixture, log_c: Floats, rare: Array, *, n_samples: int, seed: int, n_jobs: int | None
) -> tuple[Floats, Floats]:
    """`log_c` (M, M) with the `rare` pairs estimated anew, and the standard errors of those C.

    Every pair gets a few draws. Those that can decide a merge then get many: the pairs within a
    factor of 20 of the best chain of overlaps that links their two components.
    """
    log_c, errors = log_c.copy(), np.zeros(log_c.shape)

    def sample(chosen: Array, budget: int, most: int, stage: str) -> None:
        pairs = np.argwhere(np.triu(chosen))
        n = int(np.clip(budget // max(len(pairs), 1), 64, most))

        def one(pair: Array) -> tuple[float, float]:
            return _estimate(mixture, pair[0], pair[1], n, stream(seed, stage, *pair))

        results = map_chunks(one, list(pairs), n_jobs=n_jobs, desc="distant pairs")
        for (i, j), (value, error) in zip(pairs, results, strict=True):
            log_c[i, j] = log_c[j, i] = value
            errors[i, j] = errors[j, i] = error

    sample(rare, n_samples, 1024, "survey")
    if rare.any():
        same = mixture.owners[:, None] == mixture.owners
        distances = squareform(np.where(same, 0.0, np.maximum(-log_c, 0.0)), checks=False)
        decisive = squareform(distances <= cophenet(linkage(distances, "single")) + _DECISIVE)
        sample(rare & decisive, 2 * n_samples, max(n_samples // 3, 1024), "decisive")
    return log_c, errors


def _estimate(
    mixture: Mixture, i: int, j: int, n: int, rng: np.random.Generator
) -> tuple[float, float]:
    """The log of C_ij, and the standard error of C_ij."""
    bridge = _bridge(mixture, i, j)
    factor, log_sums = bridge.factor.T.astype(np.float32), np.full(2, -np.inf)
    for start in range(0, n, _DRAWS_AT_A_TIME):
        checkpoint()
        shape = (min(_DRAWS_AT_A_TIME, n - start), mixture.n_dims)
        logs = mixture.log_joint(rng.standard_normal(shape, dtype=np.float32) @ factor, bridge.mean)
        log_weights = (1 - bridge.power) * logs[i] + bridge.power * logs[j] - normalize(logs)[1]
        top = log_weights.max()
        weights = np.exp(log_weights - top)
        sums = np.log([weights.sum(), weights @ weights])
        log_sums = np.logaddexp(log_sums, sums + top * np.array([1, 2]))
    log_sum, log_squares = log_sums
    log_c = bridge.log_mass + log_sum - np.log(n)
    relative_variance = max(np.exp(log_squares - 2 * log_sum) - 1 / n, 0.0)
    return float(log_c), float(np.exp(log_c) * np.sqrt(relative_variance))


def _bridge(mixture: Mixture, i: int, j: int) -> _Bridge:
    """Work in the basis where component i is standard and j has the precisions `rates`."""
    _, roots, rows = np.linalg.svd(mixture.whiteners[j] @ mixture.factors[i])
    rates = roots**2
    centre = rows @ (mixture.whiteners[i] @ (mixture.means[j] - mixture.means[i]))
    peak_i, peak_j = mixture.log_peaks[[i, j]]
    s = _best_power(rates, centre, peak_i - peak_j)
    precision = s + (1 - s) * rates
    mean = (1 - s) * rates * centre / precision
    basis = mixture.factors[i] @ rows.T
    log_top = s * (peak_i - 0.5 * mean @ mean)
    log_top += (1 - s) * (peak_j - 0.5 * rates @ (mean - centre) ** 2)
    log_volume = (
        np.log(np.diag(mixture.factors[i])).sum() + 0.5 * np.log(2 * np.pi / precision).sum()
    )
    # The symmetric root does not depend on the signs or the order of the singular vectors.
    factor = (basis / np.sqrt(precision)) @ rows
    return _Bridge(s, log_top + log_volume, mixture.means[i] + basis @ mean, factor)


@kernel()
def _best_power(rates: Floats, centre: Floats, log_peak_ratio: float) -> float:
    """Bisect for the s at which the slope of log Z, the mean log odds on the bridge, is zero."""
    low, high = 0.0, 1.0
    for _ in range(50):
        s, slope = (low + high) / 2, log_peak_ratio
        for k in range(len(rates)):
            precision = s + (1 - s) * rates[k]
            mean = (1 - s) * rates[k] * centre[k] / precision
            slope += (rates[k] * (mean - centre[k]) ** 2 - mean**2 + (rates[k] - 1) / precision) / 2
        low, high = (low, s) if slope > 0 else (s, high)
    return s
