"""Within-cluster against between-cluster distances, from values or from counts in bins."""

from dataclasses import dataclass

import numpy as np

from ..._types import Array, Floats


@dataclass(frozen=True)
class Comparison:
    """H+ and its error, with the two distributions as rising values and how often each occurs."""

    hplus: float
    error: float
    within: tuple[Floats, Array | None]
    between: tuple[Floats, Array | None]

    def percentiles(self, p: int) -> tuple[Floats, Floats]:
        """The middle of each of p equal shares of the within, and of the between, distances."""
        middles = (np.arange(p) + 0.5) / p
        return _quantiles(*self.within, middles), _quantiles(*self.between, middles)


@dataclass(frozen=True)
class Scores:
    """The overall comparison, and (K, 2) each cluster's H+ and error: NaN for a single cell."""

    overall: Comparison
    clusters: Floats


def compare_all(within: Floats, between: Floats) -> Comparison:
    """Exactly, from all of the distances."""
    within, between = np.sort(within), np.sort(between)
    count = int(np.searchsorted(between, within).sum())
    return Comparison(count / (len(within) * len(between)), 0.0, (within, None), (between, None))


def compare_samples(within: Floats, between: Floats) -> Comparison:
    """From independent draws of each kind, with the standard error of a U-statistic."""
    within, between = np.sort(within), np.sort(between)
    beats = np.searchsorted(between, within) / len(between)
    spared = np.searchsorted(within, between, side="right") / len(within)
    error = np.sqrt(beats.var() / len(within) + spared.var() / len(between))
    return Comparison(float(beats.mean()), float(error), (within, None), (between, None))


def compare_counts(within: Array, between: Array, values: Floats, tied: Array) -> Comparison:
    """From counts in bins. Pairs that share a bin count half, and that half bounds the error.

    The exception is a `tied` bin, which holds a single value.
    """
    w, b = within / within.sum(), between / between.sum()
    doubt = 0.5 * float(w @ np.where(tied, 0.0, b))
    hplus = min(float(w[1:] @ np.cumsum(b[:-1])) + doubt, 1.0)
    return Comparison(hplus, doubt, (values, within), (values, between))


def _quantiles(values: Floats, counts: Array | None, shares: Floats) -> Floats:
    if counts is None:
        return values[(shares * len(values)).astype(np.int64)]
    ends = np.cumsum(counts)
    return values[np.searchsorted(ends, shares * ends[-1], side="right")]
