"""How well one measurement of the cells tells two clusters apart."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import rankdata

from ..._types import Codes, Floats

NEARLY_SEPARATES = 0.9
"""An area under the ROC curve. Two equal Gaussians have it at 1.8 standard deviations."""
_BEYOND_CHANCE = 3.0
"""Standard errors of that area, for two random sets of cells."""


@dataclass(frozen=True)
class CovariateContrast:
    """One covariate, between a first and a second cluster.

    Attributes
    ----------
    auc
        The chance that a cell of the first has a higher value than one of the second; ties count
        half.
    values
        The two medians; or for a `level` of a categorical covariate, the shares of cells with it.
    sizes
        The numbers of cells that have a value.
    """

    auc: float
    values: tuple[float, float]
    sizes: tuple[int, int]
    level: int | None = None

    @property
    def strength(self) -> float:
        """The area under the curve in the direction in which it is at least 0.5."""
        return max(self.auc, 1 - self.auc)

    @property
    def nearly_separates(self) -> bool:
        m, n = self.sizes
        se = np.sqrt((m + n + 1) / (12 * m * n))
        return bool(self.strength >= max(NEARLY_SEPARATES, 0.5 + _BEYOND_CHANCE * se))


def contrast_numbers(first: Floats, second: Floats) -> CovariateContrast | None:
    """NaN is a missing value. None if a cluster has no other."""
    first, second = first[~np.isnan(first)], second[~np.isnan(second)]
    m, n = len(first), len(second)
    if not m or not n:
        return None
    wins = rankdata(np.concatenate([first, second]))[:m].sum() - m * (m + 1) / 2
    medians = float(np.median(first)), float(np.median(second))
    return CovariateContrast(float(wins / (m * n)), medians, (m, n))


def contrast_levels(first: Codes, second: Codes) -> CovariateContrast | None:
    """For the level whose share differs most, against all others; -1 is a missing value."""
    first, second = first[first >= 0], second[second >= 0]
    m, n = len(first), len(second)
    if not m or not n:
        return None
    n_levels = max(first.max(), second.max()) + 1
    own, other = (np.bincount(codes, minlength=n_levels) / len(codes) for codes in (first, second))
    gaps = (own - other).round(12)
    level = int(np.lexsort((gaps, abs(gaps)))[-1])  # Of two levels, the first cluster's.
    shares = float(own[level]), float(other[level])
    return CovariateContrast(0.5 + (shares[0] - shares[1]) / 2, shares, (m, n), level)
