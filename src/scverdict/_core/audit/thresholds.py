"""Where the verdicts change, and the two scales that this is stated on."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from ..._checks import check_float, check_int
from ..._types import Floats

VERDICTS = ("distinct", "adjacent", "indistinct", "too_small")

_Z_95 = 1.96
_NO_OVERLAP = 80.0
"""A separation at which the overlap is below the smallest float."""


def overlap_at(separation: ArrayLike) -> Floats:
    """The overlap of two equal Gaussians that are D standard deviations apart.

    It is exp(-D^2 / 8) times the mean of 1 / cosh(D t / 2) over a standard normal t.
    """
    distance = np.minimum(separation, _NO_OVERLAP)
    return np.exp(-(distance**2) / 8) * _mean_of_sech()(distance)


@lru_cache
def _mean_of_sech() -> CubicSpline:
    """As a function of D, so that millions of pairs take no time."""
    distances, t = np.linspace(0, _NO_OVERLAP, 8001), np.linspace(-7, 7, 281)
    means = np.average(1 / np.cosh(np.outer(distances, t) / 2), 1, np.exp(-(t**2) / 2))
    return CubicSpline(distances, means)


@lru_cache
def separation_at(overlap: float) -> float:
    """The inverse of :func:`overlap_at`."""
    if overlap >= overlap_at(0.0):
        return 0.0
    return float(brentq(lambda distance: overlap_at(distance) - overlap, 0, _NO_OVERLAP))


@dataclass(frozen=True)
class Thresholds:
    """The user's thresholds, of which two are overlaps; making one checks the arguments."""

    adjacent: float = 0.05
    indistinct: float = 0.15
    max_loss: float = 0.2
    min_cells: int = 10

    def __post_init__(self) -> None:
        for name in ("adjacent", "indistinct"):
            _refuse_a_separation(name, getattr(self, name))
        check_float("indistinct", self.indistinct, 0, 1, ends="(]")
        check_float("adjacent", self.adjacent, 0, self.indistinct, ends="(]")
        check_float("max_loss", self.max_loss, 0, 1, ends="(]")
        check_int("min_cells", self.min_cells, 1)

    @cached_property
    def fine(self) -> float:
        """The separation up to which groups are indistinct, and merged in the fine labels."""
        return separation_at(self.indistinct)

    @cached_property
    def coarse(self) -> float:
        """The separation up to which groups are adjacent, and the coarse labels' height."""
        return separation_at(self.adjacent)

    def can_judge(self, n_different: int) -> bool:
        """Whether so many cells, with exact copies counted once, are enough for a verdict."""
        return n_different >= self.min_cells

    def band(self, separation: float) -> str:
        """The verdict on a cluster that is large enough to judge."""
        if separation <= self.fine:
            return "indistinct"
        if separation <= self.coarse:
            return "adjacent"
        return "distinct"

    def is_borderline(self, separation: float, se: float) -> bool:
        """Whether the ends of the separation's 95% interval would get different verdicts."""
        low, high = interval(separation, se)
        return self.band(low) != self.band(high)

    def may_be_distinct(self, separation: float, se: float) -> bool:
        """Whether two groups that are not distinct would be, if one standard error were added."""
        return separation <= self.coarse < separation + se

    def is_leaky(self, verdict: str, loss: float) -> bool:
        """Whether a cluster stands apart, yet over `max_loss` of its cells look like others."""
        return verdict in ("distinct", "adjacent") and loss > self.max_loss


def _refuse_a_separation(name: str, value: object) -> None:
    if isinstance(value, int | float) and 1 < value < _NO_OVERLAP:
        raise ValueError(
            f"`{name}` is an overlap, which is at most 1. For a separation of {value:g} SD, pass "
            f"`{name}={overlap_at(value):.3g}`."
        )


def interval(separation: float, se: float) -> tuple[float, float]:
    """The 95% interval of a separation with this standard error."""
    return max(separation - _Z_95 * se, 0.0), separation + _Z_95 * se
