"""Where to write the names on a map, so that they hide neither a cluster nor each other."""

import numpy as np

from ..._types import Codes, Floats

_CELLS_PER_CLUSTER = 150
_HIDDEN_FOR_FREE = 0.3
"""The share of a cluster's cells that labels may cover at no cost."""
_COST_OF_HIDING = 60.0
"""For all of a cluster, in lines of text by which the label could have moved instead."""
_RINGS, _DIRECTIONS = 14, 16


def place_labels(
    points: Floats, codes: Codes, sizes: Floats, frame: tuple[float, float]
) -> tuple[Floats, Floats]:
    """The (K, 2) cell in the middle of each cluster, and the (K, 2) centre of its label.

    `points` (n, 2) lie within (0, 0) to `frame`, and `sizes` (K, 2) has the width and height of
    each label in the same unit. A cluster without cells gets NaN, and so does the label that finds
    no free place.
    """
    k = len(sizes)
    samples = [_spread_over(points[codes == cluster]) for cluster in range(k)]
    middles = np.array([_middle(cells) for cells in samples])
    cells, counts = np.vstack(samples), np.array([len(each) for each in samples])
    share_in = np.eye(k)[np.repeat(np.arange(k), counts)] / np.maximum(counts, 1)
    line = float(sizes[:, 1].min())
    centres, hidden = np.full((k, 2), np.nan), np.zeros(len(cells), dtype=bool)
    for cluster in np.argsort(-sizes.prod(axis=1), kind="stable"):  # The hardest to fit go first.
        half = sizes[cluster] / 2
        places = np.clip(middles[cluster] + _offsets(half, line), half, np.array(frame) - half)
        collides = (abs(places[:, None] - centres) < half + sizes / 2).all(axis=2).any(axis=1)
        if not counts[cluster] or collides.all():
            continue
        places = places[~collides]
        covers = (abs(places[:, None] - cells) <= half).all(axis=2) | hidden
        excess = np.maximum(covers @ share_in - _HIDDEN_FOR_FREE, 0).sum(axis=1)
        distances = np.linalg.norm(places - middles[cluster], axis=1) / line
        best = np.argmin(_COST_OF_HIDING * excess + distances)
        centres[cluster], hidden = places[best], covers[best]
    return middles, centres


def _spread_over(cells: Floats) -> Floats:
    return cells[:: 1 + len(cells) // _CELLS_PER_CLUSTER]


def _middle(cells: Floats) -> Floats:
    """The cell nearest to the median, which itself may lie between two islands."""
    if not len(cells):
        return np.full(2, np.nan)
    return cells[np.linalg.norm(cells - np.median(cells, axis=0), axis=1).argmin()]


def _offsets(half: Floats, line: float) -> Floats:
    """No move, and then rings around a label of this `half` size, ever farther apart."""
    angles = np.linspace(0, 2 * np.pi, _DIRECTIONS, endpoint=False)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    gaps = line * np.geomspace(0.3, 16, _RINGS)
    return np.vstack([(0, 0), *(directions * (half + gap) for gap in gaps)])


def start_of_leader(middle: Floats, centre: Floats, size: Floats) -> Floats | None:
    """The point on a label's edge that is nearest to its cluster; None if it lies on that."""
    nearest = np.clip(middle, centre - size / 2, centre + size / 2)
    return None if (nearest == middle).all() else nearest
