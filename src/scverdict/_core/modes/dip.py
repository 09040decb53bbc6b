"""Hartigan's dip statistic, and its null distribution. The package diptest is under the GPL."""

from functools import lru_cache

import numpy as np

from ..._types import Floats, Ints
from ..jit import kernel
from ..seeds import stream
from ..threads import checkpoint, row_chunks

_FIXED_SEED = 0
"""The null is a table of constants, so it does not follow the user's seed."""
_VALUES_AT_A_TIME = 2**20
_HAIR = 1e-13
"""The distance that is put between tied values, as a share of the range."""


def dip(values: Floats) -> float:
    """The least greatest distance of the values' distribution function from a unimodal one.

    It runs from 1 / 2n for evenly spread values to 1 / 4 for two far heaps. Tied values are taken
    to be a hair apart.
    """
    x = np.sort(values)
    if len(x) < 2 or x[0] == x[-1]:
        return 0.5 / max(len(x), 1)
    return _dip((x - x[0]) / (x[-1] - x[0]) + _HAIR * np.arange(len(x)))


def null_scores(n: int, n_draws: int) -> Floats:
    """Draws of sqrt(n) x dip for a uniform sample, in which it is larger than for any other hump.

    They grow a little with n, so those of the next power of two serve.
    """
    return _simulate(max(4, 2 ** int(np.ceil(np.log2(max(n, 1))))), n_draws)


@lru_cache(maxsize=64)
def _simulate(n: int, n_draws: int) -> Floats:
    rng, dips = stream(_FIXED_SEED, "dips", n), np.empty(n_draws)
    for part in row_chunks(n_draws, max(1, _VALUES_AT_A_TIME // n)):
        checkpoint()
        # Sums of exponential gaps are a sorted uniform sample, but for its scale.
        samples = rng.standard_exponential((len(dips[part]), n)).cumsum(axis=1)
        dips[part] = [_dip(sample) for sample in samples]
    scores = np.sqrt(n) * dips
    scores.flags.writeable = False
    return scores


def _dip(rising: Floats) -> float:
    """The dip of strictly `rising` values (n,)."""
    n = len(rising)
    corners = np.empty(n, dtype=np.int64), np.empty(n, dtype=np.int64)
    return _worst_deviation(rising, np.empty(n), np.empty(n), *corners) / (2 * n)


@kernel()
def _worst_deviation(x: Floats, under: Floats, over: Floats, lower: Ints, upper: Ints) -> float:
    """Narrow the interval of the mode until the steps outside it deviate more than those inside.

    In counts, the distribution function steps from i to i + 1 at x[i]. Left of the mode the best
    fit is the convex hull under the steps, and right of it the concave hull over them. The other
    arguments (n,) are room for the heights of the two hulls, and for their corners.
    """
    low, high, worst = np.int64(0), len(x) - 1, 1.0
    while low < high:
        n_lower = _hull(x, low, high, 1.0, under, lower)
        n_upper = _hull(x, low, high, -1.0, over, upper)
        # The hulls are furthest apart at a corner of one. The mode lies between that corner and
        # the next one of the other hull.
        widest, new_low, new_high = -1.0, low, high
        before = 0
        for corner in range(n_upper):
            i = upper[corner]
            while before + 1 < n_lower and lower[before + 1] <= i:
                before += 1
            if over[i] - under[i] > widest:
                widest, new_low, new_high = over[i] - under[i], lower[before], i
        after = 0
        for corner in range(n_lower):
            i = lower[corner]
            while upper[after] < i:
                after += 1
            if over[i] - under[i] > widest:
                widest, new_low, new_high = over[i] - under[i], i, upper[after]
        if widest + 1 <= worst:
            break
        for i in range(low, new_low + 1):
            worst = max(worst, i + 1 - under[i])
        for i in range(new_high, high + 1):
            worst = max(worst, over[i] + 1 - i)
        if new_low == low and new_high == high:
            break
        low, high = new_low, new_high
    return worst


@kernel()
def _hull(x: Floats, low: int, high: int, side: float, heights: Floats, corners: Ints) -> int:
    """Find the lower (1) or upper (-1) hull of the points (x[i], i), for i = low..high.

    It writes the hull's `heights` at these x and its `corners`, and returns their number.
    """
    n_corners = 0
    for i in range(low, high + 1):
        while n_corners >= 2:
            a, b = corners[n_corners - 2], corners[n_corners - 1]
            if side * ((x[b] - x[a]) * (i - a) - (b - a) * (x[i] - x[a])) > 0:
                break
            n_corners -= 1
        corners[n_corners] = i
        n_corners += 1
    for corner in range(n_corners - 1):
        a, b = corners[corner], corners[corner + 1]
        slope = (b - a) / (x[b] - x[a])
        for i in range(a, b):
            heights[i] = a + slope * (x[i] - x[a])
    heights[high] = high
    return n_corners
