"""Within-cluster against between-cluster distances, from values or from counts in bins."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..._types import Floats, Ints, Mask


@dataclass(frozen=True)
class Distribution:
    """Distances, as rising `values` (m,) and how often each occurs; without `counts`, once."""

    values: Floats
    counts: Ints | None = None

    def quantiles(self, shares: Floats) -> Floats:
        if self.counts is None:
            return self.values[(shares * len(self.values)).astype(np.int64)]
        ends = np.cumsum(self.counts)
        return self.values[np.searchsorted(ends, shares * ends[-1], side="right")]


@dataclass(frozen=True)
class Comparison:
    """H+ and its error, with the two distributions."""

    hplus: float
    error: float
    within: Distribution
    between: Distribution

    def percentiles(self, p: int) -> tuple[Floats, Floats]:
        """The middle of each of p equal shares of the within, and of the between, distances."""
        middles = (np.arange(p) + 0.5) / p
        return self.within.quantiles(middles), self.between.quantiles(middles)


@dataclass(frozen=True)
class ClusterScores:
    """(K,): each cluster's H+ and its error; NaN for a single cell."""

    hplus: Floats
    errors: Floats

    @classmethod
    def of(cls, comparisons: Iterable[Comparison | None]) -> "ClusterScores":
        """From each cluster's comparison, which is None for a single cell."""
        rows = [(np.nan, np.nan) if x is None else (x.hplus, x.error) for x in comparisons]
        return cls(*np.array(rows).T)

    def reordered(self, order: Ints) -> "ClusterScores":
        return ClusterScores(self.hplus[order], self.errors[order])


@dataclass(frozen=True)
class Scores:
    """The comparison of all distances, and those of each cluster's."""

    overall: Comparison
    clusters: ClusterScores


def compare_all(within: Floats, between: Floats) -> Comparison:
    """Exactly, from all of the distances."""
    within, between = np.sort(within), np.sort(between)
    count = int(np.searchsorted(between, within).sum())
    return Comparison(
        count / (len(within) * len(between)), 0.0, Distribution(within), Distribution(between)
    )


def compare_samples(within: Floats, between: Floats) -> Comparison:
    """From independent draws of each kind, with the standard error of a U-statistic."""
    within, between = np.sort(within), np.sort(between)
    beats = np.searchsorted(between, within) / len(between)
    spared = np.searchsorted(within, between, side="right") / len(within)
    error = np.sqrt(beats.var() / len(within) + spared.var() / len(between))
    return Comparison(
        float(beats.mean()), float(error), Distribution(within), Distribution(between)
    )


def compare_counts(within: Ints, between: Ints, values: Floats, tied: Mask) -> Comparison:
    """From counts in bins. Pairs that share a bin count half, and that half bounds the error.

    The exception is a `tied` bin, which holds a single value.
    """
    w, b = within / within.sum(), between / between.sum()
    doubt = 0.5 * float(w @ np.where(tied, 0.0, b))
    hplus = min(float(w[1:] @ np.cumsum(b[:-1])) + doubt, 1.0)
    return Comparison(hplus, doubt, Distribution(values, within), Distribution(values, between))
