"""The elbow statistic and its three rules of significance (Pérez-Reche, sections 2 and 4)."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.stats import rankdata

from ..._types import Array, Floats
from ..clusterers.base import Clusterer
from ..seeds import stream
from ..significance import adjust, monte_carlo_p, too_few_draws
from .references import Reference, null_statistics

_CALIBRATIONS = 20
_LEAST_RATIO = 0.25
"""Ratios of drops are raised to this in the family-wise rule: only high ones are evidence."""


@dataclass(frozen=True)
class Elbows:
    """The table's `columns`, for k = 2..k_max, the per-k rule's threshold, and any caveats."""

    columns: dict[str, Array]
    p_threshold: float
    caveats: list[str]


def null_curves(
    clusterer: Clusterer, reference: Reference, k_max: int, n: int, *, seed: int, n_jobs: int | None
) -> Floats:
    """(n, k_max) heterogeneity of reference datasets."""
    statistic = partial(_curve, clusterer, k_max)
    return null_statistics(
        statistic, reference.draw, n, seed=seed, n_jobs=n_jobs, thread_safe=clusterer.thread_safe
    )


def _curve(clusterer: Clusterer, k_max: int, X: Floats, rng: np.random.Generator) -> Floats:
    return clusterer.scan(X, k_max, rng)[0]


def deltas(curves: Floats) -> tuple[Floats, Array]:
    """delta_k = (H_{k-1} - H_k) / (H_k - H_{k+1}) - 1 along the last axis, and where it holds.

    Where the curve does not fall on both sides it is -1, the value for no gain at all.
    """
    drops = -np.diff(curves)
    falls = drops > 1e-12 * np.ptp(curves, axis=-1, keepdims=True)
    valid = falls[..., :-1] & falls[..., 1:]
    ratios = np.divide(drops[..., :-1], drops[..., 1:], out=np.zeros(valid.shape), where=valid)
    return ratios - 1, valid


def find_elbows(curve: Floats, nulls: Floats, alpha: float, seed: int) -> Elbows:
    """Compare a curve for k = 1..k_max + 1 with the rows of `nulls`."""
    (delta, valid), (null, _) = deltas(curve), deltas(nulls)
    ks, p_values = np.arange(2, len(curve)), monte_carlo_p(delta, null)
    threshold = _calibrate(null, alpha, stream(seed, "calibration"))

    # The per-k rule fires while the share of references at or above delta is under the threshold.
    n_allowed_above = max(0, int((np.arange(len(null)) / len(null) < threshold).sum()) - 1)

    logs = np.log(np.maximum(np.vstack([delta, null]) + 1, _LEAST_RATIO))
    centre, spread = logs.mean(axis=0), np.maximum(logs.std(axis=0), 1e-12)
    scores = (logs - centre) / spread
    maxima = scores[1:].max(axis=1)
    p_fwer = np.where(valid, monte_carlo_p(scores[0], maxima[:, None]), 1.0)
    critical = np.sort(maxima)[::-1][max(0, int(alpha * (len(null) + 1) + 1e-9) - 1)]

    caveats = too_few_draws("n_refs", len(null), len(ks), alpha)
    if threshold == 0:
        caveats.append(
            f"With `n_refs={len(null)}` the per-k rule's calibrated threshold is 0, so it can "
            "never fire. Use more references."
        )
    if not valid.all():
        caveats.append(
            f"The heterogeneity does not fall on both sides of k in {ks[~valid].tolist()}, which "
            "therefore count as no elbow (delta -1). Try a higher `n_init`, or Ward."
        )
    columns = {
        "k": ks,
        "heterogeneity": curve[1:-1],
        "delta": delta,
        "p_value": p_values,
        "p_fdr": adjust(p_values),
        "p_fwer": p_fwer,
        "sig_per_k": valid & ((null >= delta).mean(axis=0) < threshold),
        "sig_fdr": valid & (adjust(p_values) <= alpha),
        "sig_fwer": p_fwer <= alpha,
        "null_low": np.quantile(null, alpha, axis=0),
        "null_median": np.median(null, axis=0),
        "null_high": np.quantile(null, 1 - alpha, axis=0),
        "null_per_k": np.sort(null, axis=0)[::-1][n_allowed_above],
        "null_fwer": np.expm1(centre + critical * spread),
        "decreasing": valid,
    }
    return Elbows(columns, threshold, caveats)


def _calibrate(null: Floats, alpha: float, rng: np.random.Generator) -> float:
    """The paper's Appendix A: the least alpha-quantile of leave-one-out p-values, over halves."""
    n, n_scales = null.shape
    left_out = (n - rankdata(null, method="min", axis=0)) / (n - 1)
    halves = rng.random((_CALIBRATIONS, n, n_scales)).argsort(axis=1)[:, : max(1, n // 2)]
    return float(np.quantile(np.take_along_axis(left_out[None], halves, 1), alpha, axis=1).min())
