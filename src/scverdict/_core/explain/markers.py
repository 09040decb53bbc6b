"""The genes that tell each cluster from all the others."""

from dataclasses import dataclass

import numpy as np

from ..._types import Floats, Ints
from .moments import GeneMoments

_LEAST_SHARE_OF_VARIANCE = 0.01
"""Of a gene's variance among all cells; it keeps the effect of an on/off gene finite."""


@dataclass(frozen=True)
class Markers:
    """For one cluster, the `genes` (n,) from the best, and (n,) for each of the rest.

    Attributes
    ----------
    effects
        Cohen's d against all other cells.
    specificity
        The same against only the other cluster in which the gene is highest.
    """

    genes: Ints
    effects: Floats
    specificity: Floats
    mean_others: Floats
    share_others: Floats


def find_markers(moments: GeneMoments, n_genes: int) -> list[Markers]:
    """Up to `n_genes` for each of two or more clusters, by the sum of the two effects.

    By the first alone, a lineage's genes would lead in each of its clusters. By the second alone,
    a type that is cut in two would have none.
    """
    sizes, means, variances = moments.sizes, moments.means, moments.variances
    shares = np.full_like(means, np.nan) if moments.shares is None else moments.shares
    sums, squares = sizes @ means, (sizes - 1) @ variances + sizes @ means**2
    expressing, overall = sizes @ shares, moments.variance_of(slice(None))
    floor, genes = _LEAST_SHARE_OF_VARIANCE * overall, np.flatnonzero(overall > 0)
    highest = means.argmax(axis=0)
    second = np.where(np.arange(len(sizes))[:, None] == highest, -np.inf, means).argmax(axis=0)
    markers = []
    for cluster, size in enumerate(sizes):
        n_others, mean, variance = sizes.sum() - size, means[cluster], variances[cluster]
        mean_others = (sums - size * mean) / n_others
        own_squares = (size - 1) * variance + size * mean**2
        variance_others = (squares - own_squares - n_others * mean_others**2) / max(n_others - 1, 1)
        rival = np.where(highest == cluster, second, highest), np.arange(len(mean))
        effects, specificity = (
            (mean - other)[genes] / np.sqrt(np.maximum((variance + spread) / 2, floor)[genes])
            for other, spread in ((mean_others, variance_others), (means[rival], variances[rival]))
        )
        best = np.argsort(-np.where(effects > 0, effects + specificity, -np.inf), kind="stable")
        best = best[: min(n_genes, (effects > 0).sum())]
        share_others = (expressing - size * shares[cluster]) / n_others
        chosen = genes[best]
        markers.append(
            Markers(
                chosen, effects[best], specificity[best], mean_others[chosen], share_others[chosen]
            )
        )
    return markers
