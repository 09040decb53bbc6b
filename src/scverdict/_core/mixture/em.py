"""Gaussian mixtures for unlabelled cells: EM, and the choice of size and model by BIC.

scikit-learn's EM adds an absolute ridge, accepts components that have collapsed onto a few cells
(which then win on BIC), and cannot be stopped from another thread.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._types import Codes, Floats, Mask
from ..clusterers.kmeans import KMeans
from ..seeds import stream
from ..threads import checkpoint, map_chunks
from .covariance import constrain
from .gaussians import Mixture, normalize

MODELS = ("full", "rotated", "tied", "diag", "spherical")
"""In mclust's letters: VVV, EEV (one ellipsoid, turned for each component), EEE, VVI and VII."""
_OWN_AXES = ("full", "rotated")

_RIDGE = 1e-10
"""As a share of each column's variance."""
_RIDGES_IN_FLAT = 10
"""A component with no more variance than this in some direction has none of its own."""
_NO_SHARE = 1e-9
"""A cell with a lower posterior is left out of a component's covariance, to save time."""
_ROUGH, _FINE = 1e-3, 1e-6
"""Tolerances on the gain in log likelihood per cell: to compare starts, and to finish."""
_MOST_VALUES_TO_POLISH = 2_000
_MAX_STEPS = 300
_PATIENCE = 3
"""Sizes tried beyond the best so far."""


@dataclass(frozen=True)
class Fit:
    """A mixture fitted by EM; `collapsed` if a component has too few cells for its covariance."""

    mixture: Mixture
    model: str
    posteriors: Floats
    log_likelihood: float
    collapsed: bool

    @property
    def bic(self) -> float:
        """Twice the log likelihood less log(n) per parameter; higher is better, as in mclust."""
        (k, n), d = self.posteriors.shape, self.mixture.n_dims
        triangle = d * (d + 1) // 2
        spread = {
            "full": k * triangle,
            "rotated": d + k * (triangle - d),
            "tied": triangle,
            "diag": k * d,
            "spherical": k,
        }[self.model]
        return 2 * self.log_likelihood - (k - 1 + k * d + spread) * np.log(n)

    @property
    def merit(self) -> tuple[bool, float]:
        return not self.collapsed, self.bic


class Trial(NamedTuple):
    """A mixture that was tried, and did not collapse."""

    covariance: str
    n_components: int
    bic: float


def fit_from(X: Floats, posteriors: Floats, model: str, tolerance: float = _ROUGH) -> Fit:
    """Run EM on centred cells (n, d) from starting posteriors (k, n)."""
    variances = X.var(axis=0)
    ridge = _RIDGE * np.where(variances > 0, variances, 1.0)
    likelihood = -np.inf
    for _ in range(_MAX_STEPS):
        checkpoint()
        mixture = _maximise(X, posteriors, model, ridge)
        posteriors, log_density = normalize(mixture.log_joint(X))
        previous, likelihood = likelihood, float(log_density.sum())
        if likelihood - previous < tolerance * len(X):
            break
    is_flat = np.einsum("mii->mi", mixture.factors) ** 2 < _RIDGES_IN_FLAT * ridge
    is_too_small = posteriors.sum(axis=1) < _fewest_cells(model, X.shape[1]) - 0.5
    return Fit(mixture, model, posteriors, likelihood, bool(is_flat.any() or is_too_small.any()))


def _fewest_cells(model: str, n_dims: int) -> int:
    """Those that a component needs for its covariance."""
    if model in _OWN_AXES:
        return n_dims + 2
    return 1 if model == "tied" else 3


def one_hot(labels: Codes) -> Floats:
    return (np.unique(labels)[:, None] == labels).astype(np.float64)


def fit_by_bic(
    X: Floats, models: Sequence[str], max_components: int, *, seed: int, n_jobs: int | None
) -> tuple[Fit, list[Trial]]:
    """The best mixture for centred cells (n, d), and all that were tried."""

    def search(model: str) -> tuple[Fit, list[Trial]]:
        return _grow(X, model, min(max_components, len(X)), stream(seed, "bic"))

    searches = list(map_chunks(search, models, n_jobs=n_jobs, desc="mixtures"))
    best = max((fit for fit, _ in searches), key=lambda fit: fit.merit)
    return best, [trial for _, tried in searches for trial in tried]


def _grow(
    X: Floats, model: str, max_components: int, rng: np.random.Generator
) -> tuple[Fit, list[Trial]]:
    """For one covariance model, add one component after another until BIC stops rising."""
    # Polishing matters to the choice only while the gain per cell can rival the penalty.
    tolerance = _FINE * max(1, X.size / _MOST_VALUES_TO_POLISH)
    best = last = fit_from(X, np.ones((1, len(X))), model)
    tried = [] if best.collapsed else [Trial(model, 1, best.bic)]
    n_since_best = 0
    for k in range(2, max_components + 1):
        rough_fits = (fit_from(X, start, model) for start in _starts(X, last, k, rng))
        last = max(rough_fits, key=lambda fit: fit.merit)
        last = fit_from(X, last.posteriors, model, tolerance)
        n_since_best += 1
        if not last.collapsed:
            tried.append(Trial(model, len(last.posteriors), last.bic))
            if last.merit > best.merit:
                best, n_since_best = last, 0
        if n_since_best >= _PATIENCE:
            break
    return best, tried


def _starts(X: Floats, smaller: Fit, k: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Starting posteriors: k-means, and the last fit with one of its components cut in two."""
    yield one_hot(KMeans(n_init=3).partition(X, k, rng))
    posteriors, cuts = smaller.posteriors, []
    for m, mean in enumerate(smaller.mixture.means):
        own = X[posteriors[m] > 0.5] - mean
        _, axes = np.linalg.eigh(own.T @ own)
        longest_two = axes[:, ::-1][:, :2]
        positions = (X @ longest_two - mean @ longest_two).T
        cuts.append((m, positions[0] > 0))
        if len(positions) == 2 and smaller.model in _OWN_AXES:  # Two that cross share a centre.
            along, across = positions
            cuts += [(m, along * across > 0), (m, abs(along) > abs(across))]
    gains = [_gain(X, posteriors[m], side, smaller.model) for m, side in cuts]
    for best in np.argsort(gains)[::-1][:2]:
        m, side = cuts[best]
        yield np.vstack([np.delete(posteriors, m, axis=0), _halves(posteriors[m], side)])


def _halves(shares: Floats, side: Mask) -> Floats:
    return np.stack([shares * side, shares * ~side])


def _gain(X: Floats, shares: Floats, side: Mask, model: str) -> float:
    """What a cut adds to the log likelihood of one component's own cells."""
    own = shares > 0.5
    if min((own & side).sum(), (own & ~side).sum()) < 2:
        return -np.inf
    cells, ones = X[own], np.ones(own.sum())
    two = fit_from(cells, _halves(ones, side[own]), model, tolerance=0.01)
    one = fit_from(cells, ones[None], model)
    return -np.inf if two.collapsed else two.log_likelihood - one.log_likelihood


def _maximise(X: Floats, posteriors: Floats, model: str, ridge: Floats) -> Mixture:
    """The M step: the mixture for `posteriors` (k, n), with a `ridge` (d,) on its variances."""
    sizes = posteriors.sum(axis=1) + 1e-100  # So that an empty component has a mean.
    means = posteriors @ X / sizes[:, None]
    k, d = means.shape
    if model in _OWN_AXES:
        covariances = np.empty((k, d, d))
        for m in range(k):
            rows = np.flatnonzero(posteriors[m] > _NO_SHARE)
            weighted = (X[rows] - means[m]) * np.sqrt(posteriors[m, rows])[:, None]
            covariances[m] = weighted.T @ weighted / sizes[m]
        if model == "rotated":
            variances, axes = np.linalg.eigh(covariances)
            covariances = (axes * (sizes @ variances / len(X))) @ axes.transpose(0, 2, 1)
    elif model == "tied":
        covariances = np.tile((X.T @ X - (means.T * sizes) @ means) / len(X), (k, 1, 1))
    else:
        variances = np.maximum(posteriors @ X**2 / sizes[:, None] - means**2, 0)
        covariances = constrain(variances[:, :, None] * np.eye(d), model)
    factors = np.linalg.cholesky(covariances + np.diag(ridge))
    return Mixture(sizes / sizes.sum(), means, factors, np.arange(k))
