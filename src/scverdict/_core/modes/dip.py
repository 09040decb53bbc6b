"""Hartigan's dip statistic, and its null distribution."""

from functools import lru_cache

import numpy as np

from ..._types import Array, Floats
from ..jit import kernel
from ..seeds import stream
from ..threads import checkpoint, row_chunks

_FIXED_SEED = 0
"""The null is a table of constants, so it does not follow the user's seed."""
_VALUES_AT_A_TIME = 2**20


def dip(values: Floats) -> float:
    """The least greatest distance of the values' distribution function from a unimodal one.

    It runs from 1 / 2n for evenly spread values to 1 / 4 for two far heaps. Tied values are taken
    to be a hair apart.
    """
    x = np.sort(values)
    if len(x) < 2 or x[0] == x[-1]:
        return 0.5 / max(len(x), 1)
    return _dip_of_rising((x - x[0]) / (x[-1] - x[0]) + 1e-13 * np.arange(len(x)))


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
        dips[part] = _dips_of_rows(rng.standard_exponential((len(dips[part]), n)).cumsum(axis=1))
    scores = np.sqrt(n) * dips
    scores.flags.writeable = False
    return scores


@kernel()
def _dips_of_rows(samples: Floats) -> Floats:
    dips = np.empty(len(samples))
    for row in range(len(samples)):
        dips[row] = _dip_of_rising(samples[row])
    return dips


@kernel()
def _dip_of_rising(x: Floats) -> float:
    """Narrow the interval of the mode until the steps outside it deviate more than those inside.

    In counts, the distribution function steps from i to i + 1 at x[i]. Left of the mode the best
    fit is the convex hull under the steps, and right of it the concave hull over them.
    """
    n = len(x)
    under, over, corners = np.empty(n), np.empty(n), np.empty((2, n), dtype=np.int64)
    low, high, worst = 0, n - 1, 1.0
    while low < high:
        lower = _hull(x, low, high, 1, under, corners[0])
        upper = _hull(x, low, high, -1, over, corners[1])
        at_lower, at_upper = _widest(lower, under, over), _widest(upper, under, over)
        if over[at_lower] - under[at_lower] > over[at_upper] - under[at_upper]:
            widest, new_low = at_lower, at_lower
            new_high = upper[np.searchsorted(upper, widest)]
        else:
            widest, new_high = at_upper, at_upper
            new_low = lower[np.searchsorted(lower, widest, side="right") - 1]
        if over[widest] + 1 - under[widest] <= worst:
            break
        for i in range(low, new_low + 1):
            worst = max(worst, i + 1 - under[i])
        for i in range(new_high, high + 1):
            worst = max(worst, over[i] + 1 - i)
        if (new_low, new_high) == (low, high):
            break
        low, high = new_low, new_high
    return worst / (2 * n)


@kernel()
def _hull(x: Floats, low: int, high: int, side: int, heights: Floats, corners: Array) -> Array:
    """The corners of the lower (1) or upper (-1) hull of the points (x[i], i), i = low..high.

    It also writes the hull's height at each of these x into `heights`.
    """
    size = 0
    for i in range(low, high + 1):
        while size >= 2:
            a, b = corners[size - 2], corners[size - 1]
            if side * ((x[b] - x[a]) * (i - a) - (b - a) * (x[i] - x[a])) > 0:
                break
            size -= 1
        corners[size] = i
        size += 1
    for corner in range(size - 1):
        a, b = corners[corner], corners[corner + 1]
        slope = (b - a) / (x[b] - x[a])
        for i in range(a, b):
            heights[i] = a + slope * (x[i] - x[a])
    heights[high] = high
    return corners[:size]


@kernel()
def _widest(corners: Array, under: Floats, over: Floats) -> int:
    """The corner at which the two hulls are furthest apart."""
    best = corners[0]
    for i in corners:
        if over[i] - under[i] > over[best] - under[best]:
            best = i
    return best
