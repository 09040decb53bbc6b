"""Which genes differ between two clusters, and on how many the difference rests."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..._types import Floats, Ints, Mask
from .moments import GeneMoments

FEW_GENES = 3.0

_LEAST_SHARE_OF_VARIANCE = 0.01
"""Of a gene's variance among all cells. It keeps an effect finite where neither cluster varies."""
_LEAST_CELLS = 5
"""In each cluster, for its mean to be near enough Gaussian that noise can be judged."""
_FALSE_ALARMS = 0.01
"""The chance that any gene is above the noise between two random sets of cells."""
_RARELY, _FAR_OFF = 0.02, 0.2
"""A share of the cells, and a difference of two."""
_LARGE_EFFECT, _SEVERAL_GENES = 1.0, 5


@dataclass(frozen=True)
class GeneContrast:
    """G genes, between a first and a second cluster.

    Attributes
    ----------
    effects
        (G,), Cohen's d: the first mean less the second, in standard deviations within the two.
    effective_genes
        The number of equally different genes that would spread the difference as these do; NaN if
        no gene is above the noise.
    leading
        The genes whose difference is above the noise, which is the most that any gene would differ
        between two random sets of cells; from the one that carries most of the difference.
    """

    effects: Floats
    effective_genes: float
    leading: Ints

    @property
    def rests_on_few(self) -> bool:
        return self.effective_genes < FEW_GENES

    def strongest(self, n: int, sign: int) -> Ints:
        """Up to `n` genes that are higher in the first cluster (1), or lower (-1)."""
        order = np.argsort(-sign * self.effects, kind="stable")[:n]
        return order[sign * self.effects[order] > 0]


def contrast_genes(moments: GeneMoments, overall: Floats, pair: list[int]) -> GeneContrast:
    """`overall` (G,) is each gene's variance among all cells."""
    first, second = pair
    differences = moments.means[first] - moments.means[second]
    within = np.maximum(moments.variances[pair].mean(axis=0), _LEAST_SHARE_OF_VARIANCE * overall)
    together = moments.variance_of(pair)
    varies = (together > 0) & (overall > 0)
    effects = np.zeros(len(differences))
    effects[varies] = differences[varies] / np.sqrt(within[varies])

    genes = np.flatnonzero(varies)
    squares = differences[genes] ** 2
    noise = (1 / moments.sizes[pair]) @ moments.variances[pair][:, genes]
    # A few cells that happen to agree understate their noise; the two clusters together do not.
    noise_if_alike = (1 / moments.sizes[pair]).sum() * together[genes]
    z = -ndtri(_FALSE_ALARMS / 2 / max(len(genes), 1))
    clear = squares > z**2 * np.maximum(noise, noise_if_alike)
    clear &= moments.sizes[pair].min() >= _LEAST_CELLS
    weights, noise = (squares - noise) / overall[genes], noise / overall[genes]
    leading = genes[clear][np.argsort(-weights[clear], kind="stable")]
    return GeneContrast(effects, _effective_number(weights, noise, clear), leading)


def is_beyond_depth(moments: GeneMoments, pair: list[int], contrast: GeneContrast) -> bool:
    """Whether several genes differ between two clusters as depth alone cannot make them.

    With a times the molecules, a gene that a share s of the cells show is seen in 1 - (1 - s)^a of
    them. And no gene's mean logarithm falls with depth.
    """
    clear, by_share = contrast.leading, np.zeros(len(contrast.leading), dtype=bool)
    first_is_deeper = np.median(contrast.effects[contrast.effects != 0]) > 0 if len(clear) else True
    if moments.shares is not None:
        shares = moments.shares[pair]
        usual = ((shares > _RARELY) & (shares < 1 - _RARELY)).all(axis=0)
        if usual.any():
            ratio = np.median(np.divide(*np.log1p(-shares[:, usual])))
            seen = shares[:, clear].clip(0, 1)
            from_the_other = 1 - (1 - seen[::-1]) ** np.array([[ratio], [1 / ratio]])
            by_share, first_is_deeper = (
                abs(seen - from_the_other).min(axis=0) >= _FAR_OFF,
                ratio > 1,
            )
    higher_in_shallow = contrast.effects[clear] * (-1 if first_is_deeper else 1) >= _LARGE_EFFECT
    return bool((by_share | higher_in_shallow).sum() >= _SEVERAL_GENES)


def _effective_number(weights: Floats, noise: Floats, clear: Mask) -> float:
    """(sum of w)^2 / (sum of w^2), for the genes' `weights` w in the squared distance.

    A weight is the squared difference of the scaled means, less its sampling variance `noise`.
    Among thousands of genes, the chance excesses would swamp one real gene. So those that are not
    `clear` of the noise are not floored one by one, but as a sum, in which chance cancels. That is
    taken one standard error high, so that a weak difference in many genes does not pass for a
    difference in few.
    """
    if not clear.any():
        return np.nan
    weak, noise = weights[~clear], noise[~clear]
    total = weights[clear].sum() + max(weak.sum() + np.sqrt(2 * (noise**2).sum()), 0)
    # A weight w that is estimated with the noise v has a mean square of w^2 + 4wv + 2v^2.
    weak_squares = (weak**2 - 4 * weak * noise - 2 * noise**2).sum()
    number = total**2 / ((weights[clear] ** 2).sum() + max(weak_squares, 0))
    return float(np.clip(number, 1, len(weights)))
