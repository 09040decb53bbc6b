"""H+ from random pairs of cells, and by the paper's bootstrap."""

from dataclasses import replace

import numpy as np

from ..._types import Codes, Floats, Ints
from ..partition import members
from ..replicates import run_replicates
from ..seeds import stream
from ..threads import map_chunks, row_chunks
from .comparison import ClusterScores, Comparison, compare_all, compare_samples
from .spaces import Space

_PAIRS_AT_A_TIME = 32_768
_KEPT_DISTANCES = 200_000
"""Of each kind, from all of a bootstrap's samples together, for the histograms."""


class Pairs:
    """Draws pairs of cells uniformly, at a cost that does not depend on their number.

    `order` (n,) has the rows of one cluster after another. Those of each begin at its place in
    `starts` (K,), and are as many as its `sizes` (K,).
    """

    def __init__(self, codes: Codes) -> None:
        self.order = np.concatenate(members(codes))
        self.sizes = np.bincount(codes)
        self.starts = np.cumsum(self.sizes) - self.sizes

    def count(self, *, within: bool) -> Ints:
        """The ordered pairs of this kind that start in each cluster."""
        return self.sizes * (self.sizes - 1 if within else len(self.order) - self.sizes)

    def draw(
        self, n: int, rng: np.random.Generator, *, within: bool, cluster: int | None = None
    ) -> tuple[Ints, Ints]:
        """The two rows (n,) of pairs within clusters, or between; with `cluster`, from that one."""
        if cluster is None:
            counts = self.count(within=within)
            owners = np.repeat(np.arange(len(counts)), rng.multinomial(n, counts / counts.sum()))
        else:
            owners = np.full(n, cluster)
        start, size = self.starts[owners], self.sizes[owners]
        first = (rng.random(n) * size).astype(np.int64)
        if within:
            second = (rng.random(n) * (size - 1)).astype(np.int64)
            second += start + (second >= first)
        else:
            second = (rng.random(n) * (len(self.order) - size)).astype(np.int64)
            second += size * (second >= start)
        return self.order[start + first], self.order[second]


def sample_overall(space: Space, pairs: Pairs, n: int, seed: int, n_jobs: int | None) -> Comparison:
    """Unbiased, from `n` within and `n` between pairs."""

    def distances(within: bool) -> Floats:
        def chunk(part: slice) -> Floats:
            rng = stream(seed, "pairs", within, part.start)
            return space.pairs(*pairs.draw(part.stop - part.start, rng, within=within))

        return np.concatenate(
            list(map_chunks(chunk, row_chunks(n, _PAIRS_AT_A_TIME), n_jobs=n_jobs, desc="H+"))
        )

    return compare_samples(distances(within=True), distances(within=False))


def sample_clusters(
    space: Space, pairs: Pairs, n: int, seed: int, n_jobs: int | None
) -> ClusterScores:
    """Each cluster's H+ and standard error, from `n` pairs of each kind however rare it is."""

    def compare(cluster: int) -> Comparison | None:
        if pairs.sizes[cluster] < 2:
            return None
        rng = stream(seed, "cluster", cluster)
        within = space.pairs(*pairs.draw(n, rng, within=True, cluster=cluster))
        between = space.pairs(*pairs.draw(n, rng, within=False, cluster=cluster))
        return compare_samples(within, between)

    return ClusterScores.of(map_chunks(compare, range(len(pairs.sizes)), n_jobs=n_jobs, desc="H+"))


def bootstrap(
    space: Space, pairs: Pairs, n_boot: int, size: int, seed: int, n_jobs: int | None
) -> Comparison:
    """The mean H+ of small samples that hold the clusters in proportion (the paper's section 3.5).

    A cell that is drawn twice is not paired with itself, as that distance would always be zero.
    """
    left, right = np.triu_indices(size, 1)

    def replicate(index: int, rng: np.random.Generator) -> tuple[float, Floats, Floats] | None:
        marks = (np.arange(size) + rng.random()) * len(pairs.order) / size
        owners = np.searchsorted(pairs.starts, marks, side="right") - 1
        cells = pairs.order[pairs.starts[owners] + rng.integers(pairs.sizes[owners])]
        distances, same = space.pairs(cells[left], cells[right]), owners[left] == owners[right]
        within, between = distances[same & (cells[left] != cells[right])], distances[~same]
        if not len(within) or not len(between):
            return None
        keep = 1 + _KEPT_DISTANCES // n_boot
        return (
            compare_all(within, between).hplus,
            rng.choice(within, keep),
            rng.choice(between, keep),
        )

    runs = run_replicates(replicate, n_boot, seed=seed, name="H+ bootstrap", n_jobs=n_jobs)
    usable = [run for run in runs if run is not None]
    if len(usable) < max(2, n_boot // 2):
        raise ValueError(
            f"Samples of {size} cells seldom hold both within- and between-cluster pairs. Raise "
            "`boot_size`, or use `method='pairs'`."
        )
    values, within, between = zip(*usable, strict=True)
    pooled = compare_all(np.concatenate(within), np.concatenate(between))
    error = float(np.std(values, ddof=1) / np.sqrt(len(values)))
    return replace(pooled, hplus=float(np.mean(values)), error=error)
