"""H+ and its companions, by any of the methods."""

from dataclasses import dataclass, replace

import numpy as np

from ..._checks import MAX_CLUSTERS, check_choice, check_int
from ..._types import Codes, Floats
from ..partition import canonical
from . import percentiles
from .comparison import ClusterScores, Comparison, Scores
from .exact import exact
from .sampling import Pairs, bootstrap, sample_clusters, sample_overall
from .spaces import Space

METHODS = ("auto", "exact", "pairs", "brute_force", "grid_search", "bootstrap")
PERCENTILE_METHODS = {
    "brute_force": percentiles.brute_force,
    "grid_search": percentiles.grid_search,
}

_AUTO_BUDGET = 1.2e11
"""In multiply-adds: about 50,000 cells in 50 dimensions, or a few seconds."""
_FEWEST_PAIRS = 100
_CELLS_PER_BOOT, _N_BOOT_RANGE = 20, (100, 1_000)
_BOOT_CELLS_PER_CLUSTER, _BOOT_SIZE_RANGE = 20, (100, 2_000)
_HISTOGRAM_BINS, _HISTOGRAM_PERCENTILES = 60, 20_000
_LOW_TAIL, _HIGH_TAIL = 4, 20
"""Of those percentiles, the ones that lie beyond the histogram's ends."""


@dataclass(frozen=True)
class Options:
    """How H+ is estimated; making one checks the user's arguments."""

    method: str = "auto"
    n_pairs: int = 1_000_000
    n_percentiles: int = 1_000
    n_boot: int | None = None
    boot_size: int | None = None

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        check_int("n_pairs", self.n_pairs, _FEWEST_PAIRS, 100_000_000)
        check_int("n_percentiles", self.n_percentiles, 2, 100_000)
        if self.n_boot is not None:
            check_int("n_boot", self.n_boot, 2)
        if self.boot_size is not None:
            check_int("boot_size", self.boot_size, 4, 5_000)


@dataclass(frozen=True)
class Discordance:
    """H+ of a labeling.

    Attributes
    ----------
    error
        A bound, or for the methods that sample a standard error.
    alpha
        The share of all pairs that lie within a cluster.
    edges, histograms
        (B + 1,) and (2, B): the shares of the within, and of the between, distances by bin.
    """

    method: str
    hplus: float
    error: float
    gplus: float
    alpha: float
    gammas: tuple[float, float]
    clusters: ClusterScores
    edges: Floats
    histograms: Floats
    options: Options


def check_defined(codes: Codes) -> None:
    """Refuse a labeling without both kinds of pair, or with too many clusters."""
    sizes = np.bincount(codes)
    if len(sizes) < 2:
        raise ValueError(
            "H+ is undefined for one cluster only: there are no between-cluster distances. "
            "Pass a labeling with two or more clusters."
        )
    if sizes.max() < 2:
        raise ValueError(
            "H+ is undefined when all clusters are singletons: there are no within-cluster "
            "distances. Pass a labeling in which cells share clusters."
        )
    if len(sizes) > MAX_CLUSTERS:
        raise ValueError(
            f"{len(sizes):,} clusters are above the limit of {MAX_CLUSTERS}; use fewer."
        )


def discordance(
    space: Space, codes: Codes, options: Options, *, seed: int, n_jobs: int | None
) -> Discordance:
    """Compare the within- and between-cluster distances of a labeling."""
    check_defined(codes)
    ordered, back = canonical(codes)
    pairs, method = Pairs(ordered), options.method
    scores = None
    if method == "auto":
        scores = exact(space, pairs, n_jobs, _AUTO_BUDGET)
        method = "pairs" if scores is None else "exact"
    elif method not in ("pairs", "bootstrap"):
        scores = exact(space, pairs, n_jobs)
    if scores is None:
        options, scores = _sample(space, pairs, method, options, seed, n_jobs)
    hplus, error = scores.overall.hplus, scores.overall.error
    grid = scores.overall.percentiles(options.n_percentiles)
    if method in PERCENTILE_METHODS:
        hplus, error = PERCENTILE_METHODS[method](*grid), 1 / options.n_percentiles + 2 * error
    n_all = len(codes) * (len(codes) - 1) // 2
    alpha = int(pairs.count(within=True).sum()) / (2 * n_all)
    gplus = hplus * 2 * alpha * (1 - alpha) * n_all / (n_all - 1)
    gammas = percentiles.gammas(*grid, hplus)
    edges, histograms = _histograms(scores.overall)
    clusters = scores.clusters.reordered(back)
    return Discordance(
        method, hplus, error, gplus, alpha, gammas, clusters, edges, histograms, options
    )


def _sample(
    space: Space, pairs: Pairs, method: str, options: Options, seed: int, n_jobs: int | None
) -> tuple[Options, Scores]:
    """The `options` with the bootstrap's defaults filled in, and the scores from random pairs."""
    n, k = len(pairs.order), len(pairs.sizes)
    if method == "pairs":
        overall = sample_overall(space, pairs, options.n_pairs, seed, n_jobs)
    else:
        n_boot = options.n_boot or int(np.clip(n // _CELLS_PER_BOOT, *_N_BOOT_RANGE))
        size = options.boot_size or int(np.clip(_BOOT_CELLS_PER_CLUSTER * k, *_BOOT_SIZE_RANGE))
        options = replace(options, n_boot=n_boot, boot_size=size)
        overall = bootstrap(space, pairs, n_boot, size, seed, n_jobs)
    # The clusters share the pairs, but each gets from a hundredth to a tenth of them.
    per_cluster = max(_FEWEST_PAIRS, options.n_pairs // int(np.clip(k, 10, 100)))
    return options, Scores(overall, sample_clusters(space, pairs, per_cluster, seed, n_jobs))


def _histograms(comparison: Comparison) -> tuple[Floats, Floats]:
    """The `edges` and `histograms` of a :class:`Discordance`, without the far tails."""
    distances = np.array(comparison.percentiles(_HISTOGRAM_PERCENTILES))
    bulk = distances[:, _LOW_TAIL:-_HIGH_TAIL]
    edges = np.histogram_bin_edges(bulk, _HISTOGRAM_BINS)
    return edges, np.array([np.histogram(row, edges)[0] / len(row) for row in distances])
