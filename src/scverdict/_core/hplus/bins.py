"""Two ways to sort distances into fine bins, and the kernels that count them.

Every distance is counted twice: in a fine bin for the overall H+, and in one of a few thousand
coarse bins, which are cheap enough to keep for each cluster.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._types import Floats, Ints, Mask
from ..jit import kernel

_MOST_FINE, _MOST_COARSE = 2**22, 2**13
_SHIFTS = range(44, 20, -1)
"""From 2^8 bins for each doubling of a float64, which has 52 bits of fraction, to 2^31."""
_TILE_ROWS, _TILE_COLUMNS = 32, 256


@dataclass(frozen=True)
class LogBins:
    """Bins of about equal relative width, for distances that are raised to a `power`.

    The bits of a positive float64, read as an integer, rise with its logarithm. So its bin is that
    integer less `base`, without its last `shift` bits. The first and the last bin are open-ended.
    """

    base: int
    shift: int
    n_fine: int
    power: int

    @classmethod
    def fitting(
        cls, within: Floats, between: Floats, low: float, high: float, power: int, target: float
    ) -> "LogBins | None":
        """The widest bins over [low, high] that samples suggest will meet the target error."""
        if not 0 < low < high < np.inf:
            return None
        within_bits = np.sort(np.maximum(within, low)).view(np.int64)
        between_bits = np.sort(np.maximum(between, low)).view(np.int64)
        base, top = np.array([low, high]).view(np.int64).tolist()
        for shift in _SHIFTS:
            n_inner = (top - base) >> shift
            if n_inner >= _MOST_FINE:
                break
            half_bin = 2 ** (shift - 1)
            first, last = np.searchsorted(
                between_bits, [within_bits - half_bin, within_bits + half_bin]
            )
            sharing_a_bin = (last - first).sum() / (len(within) * len(between))
            if sharing_a_bin / 2 <= target:
                return cls(base, shift, n_inner + 2, power)
        return None

    @property
    def coarsening(self) -> int:
        """The further bits that are dropped for a coarse bin."""
        return (self.n_fine // _MOST_COARSE).bit_length()

    @property
    def n_coarse(self) -> int:
        return ((self.n_fine - 1) >> self.coarsening) + 1

    @property
    def values(self) -> Floats:
        """(n_fine,), the distance in the middle of each bin."""
        starts = self.base + (np.arange(self.n_fine, dtype=np.int64) << self.shift)
        middles = starts + 2 ** (self.shift - 1)
        return middles.view(np.float64) ** (1 / self.power)

    @property
    def tied(self) -> tuple[Mask, Mask]:
        """Which fine bins, and which coarse ones, hold a single value: none."""
        return np.zeros(self.n_fine, dtype=bool), np.zeros(self.n_coarse, dtype=bool)

    def count(self, distances: Floats, fine: Ints, coarse: Ints) -> None:
        _count_log(distances, self.base, self.shift, self.coarsening, fine, coarse)

    def count_points(self, a: Floats, b: Floats, same: bool, fine: Ints, coarse: Ints) -> None:
        """Count the squared distances from the rows of `a` to those of `b`, or among `a`."""
        _count_products(a, b, same, self.base, self.shift, self.coarsening, fine, coarse)


@dataclass(frozen=True)
class RankBins:
    """A bin for each value in a sample, and one for each gap: slower, but ties stay ties.

    Attributes
    ----------
    edges
        (m,), the rising values. Bin 2i + 1 holds value i, and bin 2i all between it and the last.
    coarse_of
        (2m + 1,), the coarse bin of each bin.
    """

    edges: Floats
    coarse_of: Ints

    @classmethod
    def fitting(cls, sample: Floats) -> "RankBins":
        """Coarse bins get equal shares of the sample, and a common value one to itself."""
        edges, counts = np.unique(sample, return_counts=True)
        shares = np.zeros(2 * len(edges) + 1)
        shares[1::2] = counts / counts.sum()
        quantiles = np.floor(np.cumsum(shares) * _MOST_COARSE / 2)
        stands_alone = (shares * _MOST_COARSE >= 1) | (len(shares) <= _MOST_COARSE)
        begins_anew = (np.diff(quantiles) > 0) | stands_alone[1:] | stands_alone[:-1]
        return cls(edges, np.cumsum(np.append(False, begins_anew)))

    @property
    def n_fine(self) -> int:
        return len(self.coarse_of)

    @property
    def n_coarse(self) -> int:
        return int(self.coarse_of[-1]) + 1

    @property
    def values(self) -> Floats:
        return np.append(np.repeat(self.edges, 2), self.edges[-1])

    @cached_property
    def tied(self) -> tuple[Mask, Mask]:
        fine = np.arange(self.n_fine) % 2 == 1
        return fine, np.bincount(self.coarse_of, ~fine) == 0

    def count(self, distances: Floats, fine: Ints, coarse: Ints) -> None:
        places = np.searchsorted(self.edges, distances)
        is_on_edge = self.edges[np.minimum(places, len(self.edges) - 1)] == distances
        bins = 2 * places + is_on_edge
        np.add.at(fine, bins, fine.dtype.type(1))
        np.add.at(coarse, self.coarse_of[bins], coarse.dtype.type(1))


@kernel()
def _count_log(
    values: Floats, base: int, shift: int, coarsening: int, fine: Ints, coarse: Ints
) -> None:
    """Add `values` (m,), which it overwrites, to the `fine` and `coarse` counts of log bins.

    The first loop is apart from the second so that it vectorises.
    """
    bits, last = values.view(np.int64), len(fine) - 1
    for i in range(len(bits)):
        bits[i] = min((max(bits[i], base) - base) >> shift, last)
    indices, narrow = bits.view(np.uint64), np.uint64(coarsening)
    for i in range(len(indices)):
        index = indices[i]
        fine[index] += 1
        coarse[index >> narrow] += 1


@kernel(fastmath=True)
def _count_products(
    a: Floats,
    b: Floats,
    same: bool,
    base: int,
    shift: int,
    coarsening: int,
    fine: Ints,
    coarse: Ints,
) -> None:
    """:func:`_count_log` for the squared distances between `a` (m, d) and `b` (n, d), by tiles.

    If they are the `same` cells, each pair counts once.
    """
    norms_a, norms_b = (a * a).sum(axis=1), (b * b).sum(axis=1)
    buffer = np.empty(_TILE_ROWS * _TILE_COLUMNS)
    for j in range(0, len(b), _TILE_COLUMNS):
        right = -2.0 * b[j : j + _TILE_COLUMNS].T.copy()
        width = right.shape[1]
        for i in range(0, j + width if same else len(a), _TILE_ROWS):
            left = a[i : i + _TILE_ROWS]
            tile = buffer[: len(left) * width].reshape(len(left), width)
            np.dot(left, right, tile)
            for r in range(len(left)):
                start = max(0, i + r + 1 - j) if same else 0
                row, norms, norm = tile[r, start:], norms_b[j + start :], norms_a[i + r]
                for c in range(len(row)):
                    row[c] += norm + norms[c]
                _count_log(row, base, shift, coarsening, fine, coarse)
