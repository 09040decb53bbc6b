"""The audit's measure: how many standard deviations lie between two clouds, along their axis."""

from dataclasses import dataclass

import numpy as np

from ..._types import Floats, Mask
from .axis import LEAST_VARIANCE, Axis
from .clouds import Cloud

N_BINS = 48

_LEAST_TO_RECUT = 1.0
"""Below this distance the labels mark no border, so there is none to straighten."""
_SDS_IN_HISTOGRAM, _MARGIN = 4.0, 0.25


@dataclass(frozen=True)
class Contrast:
    """The separation of two clouds, with its standard error and the evidence for it.

    Attributes
    ----------
    span
        The ends of the histogram, in standard deviations along the axis.
    counts
        (3, N_BINS): the cells along the axis of the first cloud, of any that were counted between
        the two, and of the second. The end bins include the cells beyond the span.
    """

    separation: float
    se: float
    span: tuple[float, float]
    counts: Floats

    @property
    def counts_cells_between(self) -> bool:
        return bool(self.counts[1].any())

    def flipped(self) -> "Contrast":
        """The same contrast with the second cloud first."""
        start, stop = self.span
        return Contrast(self.separation, self.se, (-stop, -start), self.counts[::-1, ::-1])


@dataclass(frozen=True)
class _Side:
    """The cells on one side of a border: (m,) positions, and the cells that each stands for."""

    positions: Floats
    weights: Floats
    size: float
    mean: float
    variance: float

    @classmethod
    def of(cls, positions: Floats, weights: Floats) -> "_Side":
        size = float(weights.sum())
        shares = weights / size
        mean = float(shares @ positions)
        variance = 0.0
        if len(positions) > 1:
            variance = float(shares @ (positions - mean) ** 2 / (1 - shares @ shares))
        return cls(positions, weights, size, mean, max(variance, LEAST_VARIANCE))

    @property
    def sd(self) -> float:
        return self.variance**0.5

    @property
    def extent(self) -> tuple[float, float]:
        """The stretch to show: to just beyond the outermost cells, unless those are outliers."""
        reach, margin = _SDS_IN_HISTOGRAM * self.sd, _MARGIN * self.sd
        start = max(self.mean - reach, float(self.positions.min()) - margin)
        stop = min(self.mean + reach, float(self.positions.max()) + margin)
        return start, stop


def contrast(first: Cloud, second: Cloud, between: Cloud | None = None) -> Contrast:
    """Measure two clouds against each other.

    A clusterer's borders are ragged in many dimensions, which makes the clouds look closer than
    they are. So the separation is a mean of two distances: that of the cells as they are labelled,
    and that after cutting them, and any cells `between` them, again at a straight border. It is
    the harmonic mean, which stays low if the labels do not follow a gap that the new cut finds.
    """
    axis = Axis.fit(first, second)
    first_positions, second_positions = axis.held_out_positions()
    low = _Side.of(first_positions, first.weights)
    high = _Side.of(second_positions, second.weights)
    middle = None if between is None else _Side.of(axis.positions(between), between.weights)
    separation, se = _distance(low, high)
    if separation >= _LEAST_TO_RECUT:
        recut, recut_se = _distance(*_recut(low, middle, high))
        mean = 2 / (1 / separation + 1 / recut)
        # The two errors are added in full, as both distances come from the same cells.
        separation, se = mean, mean**2 / 2 * (se / separation**2 + recut_se / recut**2)
    return Contrast(max(separation, 0.0), se, *_histograms(low, middle, high))


def _is_comet(low: _Side, high: _Side) -> bool:
    """Whether the wider side is not the larger: a small, drawn-out cloud beside a tight one.

    Platelets and plasma cells look so, as they differ in how much of one strong programme they
    show. That spread points away from the border, and says little of the gap.
    """
    tight, wide = sorted((low, high), key=lambda side: side.variance)
    return wide.size <= tight.size


def _pooled_variance(low: _Side, high: _Side) -> tuple[float, float]:
    """The variance that the distance is measured in, and the share of it that is due to `low`.

    Beside a comet it is the geometric mean, which the wide side cannot fill. Else it is the mean by
    size, so that a thin slice off the edge of one cloud does not seem to stand apart from the rest.
    """
    if _is_comet(low, high):
        return low.sd * high.sd, 0.5
    of_low, of_high = low.size * low.variance, high.size * high.variance
    return (of_low + of_high) / (low.size + high.size), of_low / (of_low + of_high)


def _distance(low: _Side, high: _Side) -> tuple[float, float]:
    """The standard deviations between two means, and the standard error by the delta method.

    A few cells often understate their own tails, so the error is at least that for Gaussian sides.
    """
    variance, share_of_low = _pooled_variance(low, high)
    distance = (high.mean - low.mean) / variance**0.5
    squared_error = 0.0
    for side, sign, share in ((low, -1, share_of_low), (high, 1, 1 - share_of_low)):
        per_mean = sign / variance**0.5  # The derivatives of the distance.
        per_variance = -distance * share / (2 * side.variance)
        deviations, shares = side.positions - side.mean, side.weights / side.size
        influence = shares * (
            per_mean * deviations + per_variance * (deviations**2 - side.variance)
        )
        if_gaussian = per_mean**2 * side.variance + 2 * (per_variance * side.variance) ** 2
        squared_error += max(influence @ influence, shares @ shares * if_gaussian)
    return float(distance), float(squared_error**0.5)


def _recut(low: _Side, middle: _Side | None, high: _Side) -> tuple[_Side, _Side]:
    """All the cells, divided at the point that is equally many SDs from the outer two means.

    Beside a comet that point lies within the tight side, so there the cut is midway.
    """
    way_to_high = 0.5 if _is_comet(low, high) else low.sd / (low.sd + high.sd)
    border = low.mean + (high.mean - low.mean) * way_to_high
    sides = [side for side in (low, middle, high) if side is not None]
    positions = np.concatenate([side.positions for side in sides])
    weights = np.concatenate([side.weights for side in sides])
    below: Mask = positions < border
    return _Side.of(positions[below], weights[below]), _Side.of(positions[~below], weights[~below])


def _histograms(
    low: _Side, middle: _Side | None, high: _Side
) -> tuple[tuple[float, float], Floats]:
    """The `span` and `counts` of a :class:`Contrast`."""
    sd = _pooled_variance(low, high)[0] ** 0.5
    start = min(side.extent[0] for side in (low, high))
    stop = max(side.extent[1] for side in (low, high))
    counts = np.zeros((3, N_BINS), dtype=np.float32)
    for row, side in zip(counts, (low, middle, high), strict=True):
        if side is not None:
            bins = ((side.positions - start) / (stop - start) * N_BINS).clip(0, N_BINS - 1)
            row[:] = np.bincount(bins.astype(np.intp), side.weights, N_BINS)
    return (start / sd, stop / sd), counts
