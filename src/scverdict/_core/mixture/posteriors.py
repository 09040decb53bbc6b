"""Posteriors of the real cells, in sample or held out, and Pmc estimated from the latter."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_expit, logsumexp

from ..._types import Array, Codes, Floats
from ..partition import members, random_ranks
from ..seeds import stream
from ..threads import checkpoint, map_chunks, row_chunks
from .estimate import Estimate
from .fitting import Model, fit_clusters
from .gaussians import Mixture, normalize

N_FOLDS = 5
_OUTLYING = 5.0
"""In log density."""
_CELLS_AT_A_TIME = 8192


@dataclass(frozen=True)
class HeldOut:
    """What the models fitted to the other folds make of each cell.

    Attributes
    ----------
    posteriors
        (n, K) float32.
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
    posteriors: Floats
    second: Codes
    log_flow: Floats
    degenerate: Array
    n_different: int

    @property
    def confidence(self) -> Floats:
        """Each cell's posterior for its own label."""
        return self.posteriors[np.arange(len(self.codes)), self.codes].astype(np.float64)

    def estimate(self, rule: str = "randomized") -> Estimate:
        n, sizes = len(self.codes), np.bincount(self.codes)
        log_delta = np.logaddexp(self.log_flow, self.log_flow.T)
        np.fill_diagonal(log_delta, -np.inf)
        if rule == "optimal":
            loss = (self.posteriors.argmax(axis=1) != self.codes).astype(np.float64)
            lost = np.bincount(self.codes, loss) / n
        else:
            loss = 1.0 - self.confidence
            lost = np.where(np.eye(len(sizes)), 0.0, np.exp(self.log_flow)).sum(axis=1)
        se = float(loss.std(ddof=1) / np.sqrt(self.n_different))
        return Estimate(float(lost.sum()), se, sizes / n, log_delta, lost * n / sizes, "held_out")


def in_sample(X: Floats, mixture: Mixture, n_jobs: int | None) -> Floats:
    """The (n, K) float32 posteriors of the clusters."""
    out = np.empty((len(X), mixture.owners[-1] + 1), dtype=np.float32)

    def fill(part: slice) -> None:
        out[part] = mixture.by_cluster(normalize(mixture.log_joint(X[part]))[0]).T

    list(map_chunks(fill, row_chunks(len(X), _CELLS_AT_A_TIME), n_jobs=n_jobs, desc="posteriors"))
    return out


def held_out(
    X: Floats, codes: Codes, originals: Array, model: Model, *, seed: int, n_jobs: int | None
) -> HeldOut:
    """Score each of five stratified folds with the clusters fitted to the other four.

    `originals` (n,) is the first copy of each cell. Copies share a fold, or a cell would be scored
    by a model that has seen it.

    A cluster that lies in one fold, as a single cell does, has no model when it is scored. It gets
    a density well below that at any other cell, so that it keeps only cells that lie outside every
    other cluster.
    """
    clusters = members(codes)
    n, k = len(codes), len(clusters)
    different = np.flatnonzero(originals == np.arange(n))
    folds = np.empty(n, dtype=np.intp)
    folds[different] = _stratified_folds(codes[different], stream(seed, "folds"))
    folds = folds[originals]
    posteriors, log_density = np.zeros((n, k), dtype=np.float32), np.empty(n)
    second = np.empty(n, dtype=np.intp)

    def score(fold: int) -> tuple[Floats, Array]:
        training = [rows[folds[rows] != fold] for rows in clusters]
        present = np.flatnonzero([len(rows) for rows in training])
        log_flow, degenerate = np.full((k, k), -np.inf), np.zeros(k, dtype=bool)
        mixture, degenerate[present] = fit_clusters(
            X, [training[i] for i in present], model, seed=seed, n_jobs=1
        )
        for i, rows in enumerate(clusters):
            rows = rows[folds[rows] == fold]
            for part in row_chunks(len(rows), _CELLS_AT_A_TIME):
                checkpoint()
                cells = rows[part]
                logs = mixture.log_by_cluster(mixture.log_joint(X[cells]))
                shares, log_density[cells] = normalize(logs)
                posteriors[np.ix_(cells, present)] = shares.T
                flow = logsumexp(logs - log_density[cells], axis=1)
                log_flow[i, present] = np.logaddexp(log_flow[i, present], flow)
                others = present != i
                # From the logs, as the posteriors of distant clusters are all 0 in float32.
                best = present[others][logs[others].argmax(axis=0)] if others.any() else (i + 1) % k
                second[cells] = best
        return log_flow, degenerate

    flows, degenerate = zip(
        *map_chunks(score, range(N_FOLDS), n_jobs=n_jobs, desc="folds"), strict=True
    )
    log_flow = np.logaddexp.reduce(flows) - np.log(n)
    in_one_fold = np.array([np.ptp(folds[rows]) == 0 for rows in clusters])
    floor = log_density[~in_one_fold[codes]].min(initial=np.inf) - _OUTLYING
    for own in np.flatnonzero(in_one_fold & np.isfinite(floor)):
        rows = clusters[own]
        log_odds = floor - logsumexp(log_density[rows], b=1 / len(rows))
        log_own, log_others = log_expit(log_odds), log_expit(-log_odds)
        posteriors[rows] *= np.exp(log_others)
        posteriors[rows, own] = np.exp(log_own)
        log_flow[own] += log_others
        log_flow[own, own] = log_own + np.log(len(rows) / n)
    return HeldOut(codes, posteriors, second, log_flow, np.any(degenerate, axis=0), len(different))


def _stratified_folds(codes: Codes, rng: np.random.Generator) -> Codes:
    """Deal out the cells of each cluster in a random order, one cluster after another."""
    sizes = np.bincount(codes)
    n_dealt_before = np.cumsum(sizes) - sizes
    return (random_ranks(codes, rng) + n_dealt_before[codes]) % N_FOLDS
