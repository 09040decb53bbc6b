"""Pairs of Gaussians on their own: their exact overlap, and the Gaussian between the two.

For the weighted densities p and q of a pair, the *bridge* p^s q^(1-s) is a Gaussian times a
constant Z(s), which has a closed form. As x / (1 + x) has the Mellin transform pi / sin(pi s),

    the integral of p q / (p + q)  =  the integral over real t of Z(s + it) / (2 sin(pi (s + it)))

for any s between 0 and 1. At the s that minimises Z(s) / sin(pi s), the integrand is one smooth
peak, and its sum on a grid keeps its relative accuracy however far apart the two are.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._types import Floats, Ints
from .gaussians import Mixture

RELATIVE_ERROR = 1e-4
"""Of :meth:`Pairs.log_overlaps`."""

_BISECTIONS = 45
_STEPS_PER_WIDTH = 2
_STEPS_AT_A_TIME, _MOST_STEPS = 16, 16_000
_NEGLIGIBLE = 1e-6
"""A term of the sum, as a share of the first."""


@dataclass(frozen=True)
class Pairs:
    """P pairs in d dimensions, each in coordinates in which its first Gaussian is standard.

    Attributes
    ----------
    origins, factors, rotations
        (P, d), (P, d, d) and (P, d, d): a point z of those is ``origin + factor @ rotation.T @ z``.
    centres, rates
        (P, d): the mean of the second Gaussian, and its precision, which is diagonal.
    log_weights
        (P,), of the first Gaussian.
    log_peak_ratios
        (P,), the log of the first weighted density at its mean, over that of the second at its.
    """

    origins: Floats
    factors: Floats
    rotations: Floats
    centres: Floats
    rates: Floats
    log_weights: Floats
    log_peak_ratios: Floats

    @classmethod
    def of(cls, mixture: Mixture, first: Ints, second: Ints) -> "Pairs":
        """The pairs of the components `first` (P,) and `second` (P,)."""
        factors = mixture.factors[first]
        _, roots, rotations = np.linalg.svd(mixture.whiteners[second] @ factors)
        gaps = mixture.means[second] - mixture.means[first]
        centres = rotations @ (mixture.whiteners[first] @ gaps[:, :, None])
        return cls(
            mixture.means[first],
            factors,
            rotations,
            centres[:, :, 0],
            roots**2,
            np.log(mixture.weights[first]),
            mixture.log_peaks[first] - mixture.log_peaks[second],
        )

    @cached_property
    def powers(self) -> Floats:
        """(P,), the s that minimises Z(s) / sin(pi s)."""
        low, high = np.zeros(len(self.rates)), np.ones(len(self.rates))
        for _ in range(_BISECTIONS):
            s = (low + high) / 2
            means, precisions = self._bridges(s)
            squares = self.rates * (means - self.centres) ** 2 - means**2
            # The slope of log Z is the mean of log(p / q) on the bridge.
            slopes = self.log_peak_ratios + (squares + (self.rates - 1) / precisions).sum(1) / 2
            is_rising = slopes > np.pi / np.tan(np.pi * s)
            low, high = np.where(is_rising, low, s), np.where(is_rising, s, high)
        return s

    def bridges(self) -> tuple[Floats, Floats]:
        """The means (P, d) of the bridges, and square roots (P, d, d) of their covariances."""
        means, precisions = self._bridges(self.powers)
        bases = self.factors @ self.rotations.transpose(0, 2, 1)
        # Turned back like this, a root does not depend on the signs or the order of the axes.
        roots = (bases / np.sqrt(precisions)[:, None, :]) @ self.rotations
        return self.origins + np.einsum("pij,pj->pi", bases, means), roots

    def log_overlaps(self) -> Floats:
        """(P,), the log of the integral of p q / (p + q)."""
        s = self.powers[:, None]
        step = self._peak_widths()[:, None] / _STEPS_PER_WIDTH
        log_peaks = self._log_integrand(s)
        sums = np.ones(len(s))
        for start in range(1, _MOST_STEPS, _STEPS_AT_A_TIME):
            t = step * np.arange(start, start + _STEPS_AT_A_TIME)
            logs = self._log_integrand(s + 1j * t) - log_peaks
            sizes = np.exp(np.minimum(logs.real, 0.0))
            sums += 2 * (sizes * np.cos(logs.imag)).sum(axis=1)  # The terms at t and at -t.
            if sizes[:, -1].max() < _NEGLIGIBLE:
                break
        # The sum is about 5, unless the log overlap is so vast that rounding is all that is left.
        return log_peaks[:, 0] + np.log(step[:, 0] * np.maximum(sums, 1.0))

    def _bridges(self, s: Floats) -> tuple[Floats, Floats]:
        """The means and the precisions (P, d) of the bridges at the powers `s` (P,)."""
        from_second = (1 - s[:, None]) * self.rates
        precisions = s[:, None] + from_second
        return from_second * self.centres / precisions, precisions

    def _peak_widths(self) -> Floats:
        """(P,), from the curvature of the log integrand at its peak."""
        _, precisions = self._bridges(self.powers)
        of_shapes = ((self.rates - 1) / precisions) ** 2 / 2
        of_means = (self.rates / precisions * self.centres) ** 2 / precisions
        of_sine = (np.pi / np.sin(np.pi * self.powers)) ** 2
        return ((of_shapes + of_means).sum(axis=1) + of_sine) ** -0.5

    def _log_integrand(self, s: NDArray[Any]) -> NDArray[Any]:
        """(P, T), the log of Z(s) / (2 sin(pi s)), for real or complex `s` (P, T)."""
        rates, centres = self.rates[:, None, :], self.centres[:, None, :]
        precisions = s[:, :, None] + (1 - s[:, :, None]) * rates
        distances = s * (1 - s) * (rates * centres**2 / precisions).sum(axis=2)
        log_z = self.log_weights[:, None] - (1 - s) * self.log_peak_ratios[:, None]
        log_z = log_z - (np.log(precisions).sum(axis=2) + distances) / 2
        # 2 sin(x) is i exp(-ix) (1 - exp(2ix)), which does not overflow far from the real line.
        log_sine = 1j * np.pi * (0.5 - s) + np.log(-np.expm1(2j * np.pi * s))
        return log_z - (log_sine if np.iscomplexobj(s) else log_sine.real)
