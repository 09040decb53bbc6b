"""The paper's two percentile estimators (its Algorithms 1 and 2), and gamma_W and gamma_B.

The printed algorithms compare p + 1 percentiles each way and divide by p^2, which can exceed 1.
These compare the middles of p equal shares, and so stay in [0, 1] and within 1/p of H+.
"""

import numpy as np

from ..._types import Floats, Ints
from ..threads import row_chunks

_ROWS_AT_A_TIME = 256


def brute_force(within: Floats, between: Floats) -> float:
    """All p^2 comparisons."""
    count = sum(
        np.count_nonzero(within[rows, None] > between)
        for rows in row_chunks(len(within), _ROWS_AT_A_TIME)
    )
    return int(count) / len(within) ** 2


def grid_search(within: Floats, between: Floats) -> float:
    """The area under the border of the grid of comparisons, from 2p steps along it."""
    across, up = _border(within, between)
    return int(np.diff(across) @ up[1:]) / len(within) ** 2


def gammas(within: Floats, between: Floats, hplus: float) -> tuple[float, float]:
    """The point of the border at which gamma_W times gamma_B is H+ (the paper's Figure 4).

    There, the gamma_W quantile of the within distances meets the gamma_B quantile of the between.
    """
    across, up = (steps / len(within) for steps in _border(within, between))
    misses = abs(across * up - hplus)
    best = np.flatnonzero(misses == misses.min())[-1]
    return float(across[best]), float(up[best])


def _border(within: Floats, between: Floats) -> tuple[Ints, Ints]:
    """From (0, 0) to (p, p): up while the next within percentile is the greater, else across."""
    order = np.argsort(np.concatenate([within, between]), kind="stable")
    across = np.cumsum(np.append(False, order < len(within)), dtype=np.int64)
    return across, np.arange(len(across), dtype=np.int64) - across
