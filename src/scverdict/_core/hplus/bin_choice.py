"""Placing the bins for the distances, from a sample of them."""

import numpy as np

from ..._types import Floats
from .bins import LogBins, RankBins
from .sampling import Pairs
from .spaces import Points, Space, block_rows

MAX_ERROR = 1e-5
"""Of H+ from counts in bins."""

_AIM = 0.8 * MAX_ERROR
"""A little lower, as a sample only estimates the error."""
_PILOT_PAIRS, _PILOT_PAIRS_PER_CLUSTER = 8_000, 100
_RANK_EDGES = 400_000
_SAMPLED_BLOCKS, _CELLS_IN_SAMPLED_BLOCK = 40, 64

# The range of the log bins reaches well beyond that of the sample, by a factor that is no round
# number. Distances that tie, such as those of counts, then do not fall on the edge of a bin, where
# rounding would part them. Any irrational numbers would do.
_MARGIN_POWER = 0.6180339887
_WIDEST_MARGIN = np.pi
_OFF_ROUND = 1 + 1e-3 / np.e

_PRODUCT_ROUNDING = 1e-7 / np.e
"""A matrix product blurs squared distances below this share of the greatest."""
_ANGLE_ROUNDING = 1e-9 / np.e
"""It blurs cosine and correlation distances below this, whatever the greatest."""


def choose_log_bins(space: Space, pairs: Pairs, rng: np.random.Generator) -> LogBins | None:
    """The widest that should meet :data:`MAX_ERROR`; None if too many distances tie."""
    within, between = _sample_overall(space, pairs, _PILOT_PAIRS, rng)
    of_clusters = _sample_each_cluster(space, pairs, _PILOT_PAIRS_PER_CLUSTER, rng)
    everything = np.concatenate([within, between, *of_clusters])
    if not everything.any():
        return None
    least, greatest = everything[everything > 0].min(), everything.max()
    margin = min((greatest / least) ** _MARGIN_POWER, _WIDEST_MARGIN) * _OFF_ROUND
    low, high, power = least / margin, greatest * margin, 1
    if isinstance(space, Points) and space.by_product:
        space.centre_on(rng.choice(pairs.order, block_rows(space.n_dims)))
        power = space.power
        blurred = max(_PRODUCT_ROUNDING * greatest**power, _ANGLE_ROUNDING if power == 1 else 0.0)
        low, high = max(low**power, blurred), high**power
    return LogBins.fitting(within**power, between**power, low, high, power, _AIM)


def choose_rank_bins(space: Space, pairs: Pairs, rng: np.random.Generator) -> RankBins:
    """Some edges come from whole blocks, which may round otherwise than listed pairs do."""
    samples = _sample_overall(space, pairs, _RANK_EDGES // 2, rng)
    samples += _sample_each_cluster(space, pairs, _RANK_EDGES // (4 * len(pairs.sizes)), rng)
    size = min(_CELLS_IN_SAMPLED_BLOCK, block_rows(space.n_dims))
    for _ in range(_SAMPLED_BLOCKS):
        rows, columns = rng.choice(pairs.order, (2, size))
        samples.append(space.block(rows, columns).ravel())
    return RankBins.fitting(np.concatenate(samples))


def _sample_overall(space: Space, pairs: Pairs, n: int, rng: np.random.Generator) -> list[Floats]:
    """`n` distances within clusters, and `n` between them."""
    return [space.pairs(*pairs.draw(n, rng, within=within)) for within in (True, False)]


def _sample_each_cluster(
    space: Space, pairs: Pairs, n: int, rng: np.random.Generator
) -> list[Floats]:
    """For every cluster of several cells, `n` distances within it and `n` from it to others."""
    return [
        space.pairs(*pairs.draw(n, rng, within=within, cluster=cluster))
        for within in (True, False)
        for cluster in np.flatnonzero(pairs.sizes > 1).tolist()
    ]
