"""The elbow statistic and its three rules of significance (Pérez-Reche, sections 2 and 4)."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from ..._types import Floats, Mask
from ..clusterers.base import Clusterer
from ..seeds import stream
from ..significance import adjust, monte_carlo_p, too_few_draws, whole_part
from .references import Reference, null_statistics

_CALIBRATIONS = 20
_LEAST_RATIO = 0.25
"""Ratios of drops are raised to this in the family-wise rule: only high ones are evidence."""
_NEGLIGIBLE = 1e-12
"""As a share of a curve's range, or as a spread of logs."""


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


def deltas(curves: Floats) -> tuple[Floats, Mask]:
    """delta_k = (H_{k-1} - H_k) / (H_k - H_{k+1}) - 1 along the last axis, and where it holds.

    Where the curve does not fall on both sides it is -1, the value for no gain at all.
    """
    drops = -np.diff(curves)
    falls = drops > _NEGLIGIBLE * np.ptp(curves, axis=-1, keepdims=True)
    valid = falls[..., :-1] & falls[..., 1:]
    ratios = np.divide(drops[..., :-1], drops[..., 1:], out=np.zeros(valid.shape), where=valid)
    return ratios - 1, valid


def find_elbows(
    curve: Floats, nulls: Floats, alpha: float, seed: int
) -> tuple[pd.DataFrame, float]:
    """Compare a curve (k_max + 1,), for k from 1, with those of references (n_refs, k_max + 1).

    Return the table of :func:`scverdict.tl.elbowsig`, and the threshold of the per-k rule.
    """
    delta, valid = deltas(curve)
    null, _ = deltas(nulls)
    p_values = monte_carlo_p(delta, null)
    p_fdr = adjust(p_values)
    p_fwer, null_fwer = _family_wise(delta, null, alpha)
    p_fwer = np.where(valid, p_fwer, 1.0)
    threshold = _calibrate(null, alpha, stream(seed, "calibration"))
    table = pd.DataFrame().assign(
        k=np.arange(2, len(curve)),
        heterogeneity=curve[1:-1],
        delta=delta,
        p_value=p_values,
        p_fdr=p_fdr,
        p_fwer=p_fwer,
        sig_per_k=valid & ((null >= delta).mean(axis=0) < threshold),
        sig_fdr=valid & (p_fdr <= alpha),
        sig_fwer=p_fwer <= alpha,
        null_low=np.quantile(null, alpha, axis=0),
        null_median=np.median(null, axis=0),
        null_high=np.quantile(null, 1 - alpha, axis=0),
        null_per_k=_per_k_limits(null, threshold),
        null_fwer=null_fwer,
        decreasing=valid,
    )
    return table, threshold


def _family_wise(delta: Floats, null: Floats, alpha: float) -> tuple[Floats, Floats]:
    """(S,): each scale's p-value against the references' best scales, and the delta it must beat.

    The scales of `delta` (S,) and `null` (n_refs, S) are made comparable as z-scores of logs.
    """
    logs = np.log(np.maximum(np.vstack([delta, null]) + 1, _LEAST_RATIO))
    centre, spread = logs.mean(axis=0), np.maximum(logs.std(axis=0), _NEGLIGIBLE)
    scores = (logs - centre) / spread
    maxima = scores[1:].max(axis=1)
    n_allowed_above = max(0, whole_part(alpha * (len(null) + 1)) - 1)
    critical = np.sort(maxima)[::-1][n_allowed_above]
    return monte_carlo_p(scores[0], maxima[:, None]), np.expm1(centre + critical * spread)


def _per_k_limits(null: Floats, threshold: float) -> Floats:
    """(S,), the delta above which under the share `threshold` of `null` (n_refs, S) is as high."""
    possible_shares = np.arange(len(null)) / len(null)
    n_allowed_above = max(0, int((possible_shares < threshold).sum()) - 1)
    return np.sort(null, axis=0)[::-1][n_allowed_above]


def elbow_caveats(table: pd.DataFrame, n_refs: int, threshold: float, alpha: float) -> list[str]:
    """The warnings that go with a result of :func:`find_elbows`."""
    caveats = too_few_draws("n_refs", n_refs, len(table.k), alpha)
    if threshold == 0:
        caveats.append(
            f"With `n_refs={n_refs}` the per-k rule's calibrated threshold is 0, so it can never "
            "fire. Use more references."
        )
    if not table.decreasing.all():
        caveats.append(
            "The heterogeneity does not fall on both sides of k in "
            f"{table.k[~table.decreasing].tolist()}, which therefore count as no elbow (delta -1). "
            "Try a higher `n_init`, or Ward."
        )
    return caveats


def _calibrate(null: Floats, alpha: float, rng: np.random.Generator) -> float:
    """The paper's Appendix A: the least alpha-quantile of leave-one-out p-values, over halves."""
    n, n_scales = null.shape
    left_out = (n - rankdata(null, method="min", axis=0)) / (n - 1)
    halves = rng.random((_CALIBRATIONS, n, n_scales)).argsort(axis=1)[:, : max(1, n // 2)]
    return float(np.quantile(np.take_along_axis(left_out[None], halves, 1), alpha, axis=1).min())
