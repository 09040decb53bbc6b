"""Groups of cells, summarised so that they can be compared and joined."""

from dataclasses import dataclass

import numpy as np

from ..._types import Floats, Ints
from ..mixture.covariance import Group, moments
from ..mixture.fitting import Coordinates, Model, fit_clusters
from ..partition import members
from ..seeds import stream

MOST_PLACED = 5_000
"""The cells of a cloud that are placed on an axis. The axis itself is fitted to all of them."""

_FIXED_SEED = 0
"""The sample and the mixtures do not follow the user's seed, so that no verdict can."""


@dataclass(frozen=True)
class Cloud:
    """Some cells in d dimensions, of which m different ones are sampled.

    Attributes
    ----------
    rows
        The row numbers of all the cells.
    n_different
        How many they are if exact copies count once.
    mean, scatter
        (d,) and (d, d): their mean, and the sum of the outer products about it.
    residuals, copies
        (m, d) and (m,): the sampled cells less the mean, and how often each occurs in the cloud.
    """

    rows: Ints
    n_different: int
    mean: Floats
    scatter: Floats
    residuals: Floats
    copies: Ints

    @property
    def size(self) -> int:
        return len(self.rows)

    @property
    def weights(self) -> Floats:
        """(m,), the number of cells that each sampled one stands for."""
        return self.copies * (self.size / self.copies.sum())


class Clouds:
    """Makes the clouds of one embedding; `model` and `min_cells` are for their parts."""

    def __init__(self, coordinates: Coordinates, model: Model, min_cells: int) -> None:
        self._X, self._first_copy = coordinates.X, coordinates.originals
        self._model, self._min_cells = model, min_cells
        self._sampling_order = stream(_FIXED_SEED, "clouds").permutation(len(self._X))

    def of(self, rows: Ints) -> Cloud:
        """The cloud of these rows."""
        mean, scatter = moments(self._X, Group(rows))
        return self._with_sample(rows, mean, scatter)

    def union(self, first: Cloud, second: Cloud) -> Cloud:
        """The cloud of both, whose mean and scatter follow from theirs."""
        gap = second.mean - first.mean
        share = second.size / (first.size + second.size)
        mean = first.mean + share * gap
        scatter = first.scatter + second.scatter + first.size * share * np.outer(gap, gap)
        return self._with_sample(np.union1d(first.rows, second.rows), mean, scatter)

    def parts(self, cloud: Cloud) -> list[Cloud]:
        """The cloud divided among the components of a mixture, so that no part is curved.

        The cells of a component that is smaller than `min_cells` go to the others.
        """
        if self._model.n_components == 1:
            return [cloud]
        mixture, _ = fit_clusters(self._X, [cloud.rows], self._model, seed=_FIXED_SEED, n_jobs=1)
        log_joint = mixture.log_joint(self._X[cloud.rows])
        large = np.bincount(log_joint.argmax(axis=0), minlength=len(log_joint)) >= self._min_cells
        if large.sum() < 2:
            return [cloud]
        return [self.of(cloud.rows[part]) for part in members(log_joint[large].argmax(axis=0))]

    def _with_sample(self, rows: Ints, mean: Floats, scatter: Floats) -> Cloud:
        different, copies = np.unique(self._first_copy[rows], return_counts=True)
        sample = np.argsort(self._sampling_order[different])[:MOST_PLACED]
        residuals = self._X[different[sample]] - mean
        return Cloud(rows, len(different), mean, scatter, residuals, copies[sample])
