"""Fisher's axis between two clouds, and where cells lie on it.

Each cell is placed on the axis that is fitted without it, because in many dimensions an axis
separates any cells that it was fitted to.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtrtri

from ..._types import Floats
from .clouds import Cloud

LEAST_VARIANCE = 1e-12
"""For clouds without any spread. The embedding, and each axis, has a variance of about one."""

_LEAST_SHARE = 0.25
"""The weight of a small cloud's covariance in fitting the axis, unless that cloud is drawn out."""


@dataclass(frozen=True)
class Axis:
    """Fisher's axis from one cloud to another, which is 0 midway between their means.

    Attributes
    ----------
    factors
        The pooled covariance is the two clouds' scatters times these, plus a ridge.
    whitener, gap
        (d, d), which turns that covariance into the identity; and (d,), the whitened step from the
        first mean to the second.
    """

    first: Cloud
    second: Cloud
    factors: tuple[float, float]
    whitener: Floats
    gap: Floats

    @classmethod
    def fit(cls, first: Cloud, second: Cloud) -> "Axis":
        n_dims = len(first.mean)
        shrinkage = n_dims / (n_dims + 2 * (first.n_different + second.n_different))
        share = _share_of_first(first, second)
        first_factor = (1 - shrinkage) * share / max(first.size - 1, 1)
        second_factor = (1 - shrinkage) * (1 - share) / max(second.size - 1, 1)
        covariance = first_factor * first.scatter + second_factor * second.scatter
        mean_variance = np.trace(covariance) / n_dims / (1 - shrinkage)
        covariance += max(shrinkage * mean_variance, LEAST_VARIANCE) * np.eye(n_dims)
        whitener = dtrtri(np.linalg.cholesky(covariance), lower=1)[0]
        gap = whitener @ (second.mean - first.mean)
        return cls(first, second, (first_factor, second_factor), whitener, gap)

    def held_out_positions(self) -> tuple[Floats, Floats]:
        """Where each cloud's sampled cells are, when fitted without that cell and its copies."""
        return (
            self._place_without_itself(self.first, self.factors[0], self.gap),
            -self._place_without_itself(self.second, self.factors[1], -self.gap),
        )

    def positions(self, other: Cloud) -> Floats:
        """Where the sampled cells of a third cloud are."""
        midpoint = (self.first.mean + self.second.mean) / 2
        direction = self.whitener.T @ self.gap / np.linalg.norm(self.gap)
        return (other.residuals + (other.mean - midpoint)) @ direction

    def _place_without_itself(self, cloud: Cloud, factor: float, gap: Floats) -> Floats:
        """The (m,) positions of one cloud's sample, towards the other mean, which is `gap` away.

        Taking out a cell with the whitened residual r moves the mean by ``-shift * r`` and the
        covariance by ``-removed * r r'``, so the new inverse is ``I + gain * r r'`` (Sherman and
        Morrison). A cell that is its whole cloud cannot be taken out, and stays in.
        """
        residuals = cloud.residuals @ self.whitener.T
        length = np.einsum("ij,ij->i", residuals, residuals)  # r . r
        along = residuals @ gap  # r . gap

        remaining = cloud.size - cloud.copies
        shift = np.divide(cloud.copies, remaining, out=np.zeros(len(length)), where=remaining > 0)
        removed = factor * cloud.size * shift
        gain = removed / np.maximum(1 - removed * length, LEAST_VARIANCE)

        new_along = along + shift * length  # r . (the gap from the new mean)
        squared_gap = gap @ gap + shift * (along + new_along) + gain * new_along**2
        from_own_mean = (1 + shift) * new_along * (1 + gain * length)
        return (from_own_mean - squared_gap / 2) / np.sqrt(np.maximum(squared_gap, LEAST_VARIANCE))


def _share_of_first(first: Cloud, second: Cloud) -> float:
    """The weight of the first cloud's covariance in the pooled one.

    It goes by size, within limits. But a small cloud that is drawn out away from a large one would
    make that very direction look like noise, and turn the axis aside. So its weight is at most the
    large cloud's share of their two SDs along the line between the means.
    """
    share = min(max(first.size / (first.size + second.size), _LEAST_SHARE), 1 - _LEAST_SHARE)
    line = second.mean - first.mean
    first_sd, second_sd = _sd_along(first, line), _sd_along(second, line)
    by_spread = second_sd / (first_sd + second_sd)
    if first.size < second.size:
        return min(share, by_spread)
    if second.size < first.size:
        return max(share, by_spread)
    return by_spread


def _sd_along(cloud: Cloud, line: Floats) -> float:
    variance = line @ cloud.scatter @ line / max(cloud.size - 1, 1)
    return max(float(variance), LEAST_VARIANCE) ** 0.5
