"""Posteriors of the real cells, in sample or held out, and Pmc estimated from the latter."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import log_expit, logsumexp

from ..._types import Codes, Floats, Ints, Mask
from ..partition import cluster_means, members, random_ranks
from ..progress import progress
from ..seeds import stream
from ..threads import in_worker, map_chunks, row_chunks, workers_for
from .estimate import Estimate
from .fitting import Coordinates, Model, fit_clusters
from .gaussians import Mixture, normalize

N_FOLDS = 5
N_RIVALS, N_LIKELIEST = 50, 5
"""In an atlas: the clusters that score a cell, and those whose posteriors are kept."""
_OUTLYING = 5.0
"""In log density."""
_CELLS_AT_A_TIME = 2048
_MOST_CELLS_IN_FLOAT64, _MOST_SCORES_IN_FLOAT64 = 100_000, 4_000_000


@dataclass(frozen=True)
class HeldOut:
    """What the models fitted to the other folds make of each cell.

    Attributes
    ----------
    rivals
        (K, r), in rising order: the clusters that score each one's cells, itself among them.
    posteriors
        (n, r) float32, for those.
    second
        (n,), the most probable cluster other than the cell's own; its own if there is no other.
    log_flow
        (K, K), the log of the mean over all cells of 1[label = i] times the posterior of j.
    degenerate
        (K,), the clusters that were too degenerate for the covariance model in some fold.
    n_different
        The number of cells, without exact copies.
    """

    codes: Codes
    rivals: Codes
    posteriors: Floats
    second: Codes
    log_flow: Floats
    degenerate: Mask
    n_different: int

    @property
    def own_columns(self) -> Codes:
        """(K,), the place of each cluster among its rivals."""
        return (self.rivals == np.arange(len(self.rivals))[:, None]).argmax(axis=1)

    def likeliest(self) -> Any:
        """Sparse (n, K): each cell's posteriors for its own cluster and the likeliest others."""
        n, keys = len(self.codes), -self.posteriors
        keys[np.arange(n), self.own_columns[self.codes]] = -np.inf
        parts = row_chunks(n, _CELLS_AT_A_TIME)
        kept = np.vstack([keys[part].argsort(axis=1)[:, :N_LIKELIEST].copy() for part in parts])
        values = np.take_along_axis(self.posteriors, kept, axis=1).ravel()
        clusters = self.rivals[self.codes[:, None], kept].ravel()
        starts = np.arange(n + 1) * kept.shape[1]
        return sparse.csr_matrix((values, clusters, starts), (n, len(self.rivals))).sorted_indices()

    def estimate(self, rule: str = "randomized") -> Estimate:
        n, sizes = len(self.codes), np.bincount(self.codes)
        own = self.own_columns[self.codes]
        log_delta = np.logaddexp(self.log_flow, self.log_flow.T)
        np.fill_diagonal(log_delta, -np.inf)
        if rule == "optimal":
            loss = (self.posteriors.argmax(axis=1) != own).astype(np.float64)
            lost = np.bincount(self.codes, loss) / n
        else:
            loss = 1.0 - own_posteriors(self.posteriors, own)
            lost = np.where(np.eye(len(sizes)), 0.0, np.exp(self.log_flow)).sum(axis=1)
        se = float(loss.std(ddof=1) / np.sqrt(self.n_different))
        return Estimate(float(lost.sum()), se, sizes / n, log_delta, lost * n / sizes, "held_out")


def own_posteriors(posteriors: Floats, codes: Codes) -> Floats:
    """(n,), each cell's posterior for its own label."""
    return np.asarray(posteriors[np.arange(len(codes)), codes], dtype=np.float64).ravel()


def in_sample(
    X: Floats, clusters: list[Ints] | None, mixture: Mixture, n_jobs: int | None
) -> Floats:
    """The (n, K) float32 posteriors of the clusters, whose rows may be known."""
    posteriors = np.empty((len(X), mixture.n_clusters), dtype=np.float32)

    def fill(rows: Ints) -> None:
        logs = mixture.log_joint(X[rows]) if clusters is None else _log_joint(X, rows, mixture)
        posteriors[rows] = mixture.by_cluster(normalize(logs)[0]).T

    blocks = [block for rows in clusters or [np.arange(len(X))] for block in _blocks(rows)]
    list(map_chunks(fill, blocks, n_jobs=n_jobs, desc="posteriors"))
    return posteriors


def nearest_rivals(X: Floats, codes: Codes, mixture: Mixture) -> Codes:
    """(K, r): each cluster, and those with the highest weighted density at its mean."""
    logs = mixture.log_by_cluster(mixture.log_joint(cluster_means(X, codes))).T
    np.fill_diagonal(logs, np.inf)
    return np.sort(np.argsort(-logs, axis=1, kind="stable")[:, :N_RIVALS], axis=1)


def held_out(
    coordinates: Coordinates,
    codes: Codes,
    model: Model,
    *,
    seed: int,
    n_jobs: int | None,
    rivals: Codes | None = None,
) -> HeldOut:
    """Score each of five stratified folds with the clusters fitted to the other four.

    Copies of a cell share a fold, or it would be scored by a model that has seen it. Without
    `rivals`, every cluster scores every cell.
    """
    X, different, clusters = coordinates.X, coordinates.different, members(codes)
    n, k = len(codes), len(clusters)
    folds = np.empty(n, dtype=np.intp)
    folds[different] = _stratified_folds(codes[different], stream(seed, "folds"))
    folds = folds[coordinates.originals]
    folds_by_cluster = [folds[rows] for rows in clusters]
    rivals = np.tile(np.arange(k), (k, 1)) if rivals is None else rivals
    posteriors = np.empty((n, rivals.shape[1]), dtype=np.float32)
    scores = _Scores(rivals, posteriors, np.empty(n, dtype=np.intp), np.empty(n))
    log_flow, degenerate = np.full((k, k), -np.inf), np.zeros(k, dtype=bool)
    with progress(N_FOLDS, None if in_worker() else "folds") as bar:
        for fold in range(N_FOLDS):
            in_fold = [own == fold for own in folds_by_cluster]
            training = [rows[~held] for rows, held in zip(clusters, in_fold, strict=True)]
            present = np.flatnonzero([len(rows) for rows in training])
            mixture, too_alike = fit_clusters(
                X, [training[i] for i in present], model, seed=seed, n_jobs=n_jobs
            )
            degenerate[present] |= too_alike
            blocks = [(i, rows) for i in range(k) for rows in _blocks(clusters[i][in_fold[i]])]
            score = partial(scores.fill, X, mixture, present)
            flows = map_chunks(score, blocks, n_jobs=workers_for(n, n_jobs))
            for (i, _), flow in zip(blocks, flows, strict=True):
                log_flow[i, rivals[i]] = np.logaddexp(log_flow[i, rivals[i]], flow - np.log(n))
            bar.update()
    result = HeldOut(codes, rivals, posteriors, scores.second, log_flow, degenerate, len(different))
    in_one_fold = np.array([np.ptp(own) == 0 for own in folds_by_cluster])
    if in_one_fold.any() and not in_one_fold.all():
        _give_a_low_density(result, in_one_fold, scores.log_density)
    return result


@dataclass(frozen=True)
class _Scores:
    """Room for each cell's `posteriors` (n, r), `second` label (n,) and `log_density` (n,)."""

    rivals: Codes
    posteriors: Floats
    second: Codes
    log_density: Floats

    def fill(self, X: Floats, mixture: Mixture, present: Ints, block: tuple[int, Ints]) -> Floats:
        """Score a `block`, which is a cluster and some of its rows, by its rivals.

        Return the log of the sum of the cells' posteriors for each rival. The `mixture` has only
        the clusters that are `present`.
        """
        own, rows = block
        rivals = self.rivals[own]
        is_present = np.isin(rivals, present)
        mixture = mixture.among(np.searchsorted(present, rivals[is_present]))
        logs, flows = np.full((len(rivals), len(rows)), -np.inf), np.full(len(rivals), -np.inf)
        logs[is_present] = mixture.log_by_cluster(_log_joint(X, rows, mixture))
        posteriors, log_density = normalize(logs)
        self.posteriors[rows] = posteriors.T
        self.second[rows] = rivals[_most_probable_other(logs, int(np.searchsorted(rivals, own)))]
        self.log_density[rows] = log_density
        flows[is_present] = normalize((logs[is_present] - log_density).T)[1]
        return flows


def _blocks(rows: Ints) -> list[Ints]:
    return [rows[part] for part in row_chunks(len(rows), _CELLS_AT_A_TIME)]


def _log_joint(X: Floats, rows: Ints, mixture: Mixture) -> Floats:
    """:meth:`Mixture.log_joint` (M, m) for m `rows` of one cluster.

    Among very many cells or clusters it works in float32, about one of these cells. A posterior
    then has four or five correct digits.
    """
    block = X.take(rows, axis=0)
    if len(X) <= min(_MOST_CELLS_IN_FLOAT64, _MOST_SCORES_IN_FLOAT64 / mixture.n_clusters):
        return mixture.log_joint(block)
    origin = block[0].copy()
    block -= origin
    return mixture.log_joint(block.astype(np.float32), origin)


def _most_probable_other(logs: Floats, own: int) -> Codes:
    """(m,), from the `logs` (K, m): the posteriors of distant clusters are all 0 in float32."""
    others = logs.copy()
    others[own] = -np.inf
    if np.isneginf(others[:, 0]).all():
        return np.full(logs.shape[1], (own + 1) % len(logs))
    return others.argmax(axis=0)


def _give_a_low_density(result: HeldOut, in_one_fold: Mask, log_density: Floats) -> None:
    """Mend the `result` for the clusters (K,) that lie in one fold, as a single cell does.

    Such a cluster has no model when it is scored. It gets a density well below the `log_density`
    (n,) at any other cell, so that it keeps only cells that lie outside every other cluster.
    """
    floor = log_density[~in_one_fold[result.codes]].min() - _OUTLYING
    own_columns = result.own_columns
    for own in np.flatnonzero(in_one_fold):
        rows = np.flatnonzero(result.codes == own)
        log_odds = floor - logsumexp(log_density[rows], b=1 / len(rows))
        log_own, log_others = log_expit(log_odds), log_expit(-log_odds)
        result.posteriors[rows] *= np.exp(log_others)
        result.posteriors[rows, own_columns[own]] = np.exp(log_own)
        result.log_flow[own] += log_others
        result.log_flow[own, own] = log_own + np.log(len(rows) / len(result.codes))


def _stratified_folds(codes: Codes, rng: np.random.Generator) -> Codes:
    """Deal out the cells of each cluster in a random order, one cluster after another.

    scikit-learn's ``StratifiedKFold`` refuses labels in which every cluster is tiny.
    """
    sizes = np.bincount(codes)
    n_dealt_before = np.cumsum(sizes) - sizes
    return (random_ranks(codes, rng) + n_dealt_before[codes]) % N_FOLDS
