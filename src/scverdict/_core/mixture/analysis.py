"""Pmc and its tree, from cells to result."""

from dataclasses import dataclass, replace

import numpy as np

from ..._types import Array, Codes, Floats
from ..partition import canonical, first_copies, members, subsample
from ..seeds import stream
from ..threads import row_chunks
from . import em
from .estimate import Estimate
from .fitting import MAX_CELLS_FOR_EM, Model, fit_clusters, prepare
from .gaussians import Mixture
from .integrate import Integration, integrate, total_pmc
from .merging import Tree, build_tree, optimal_losses
from .nodes import Batch
from .posteriors import HeldOut, held_out, in_sample

_AMPLE = 30
"""Cells per cluster and dimension from which overfitting is not worth a check."""


@dataclass(frozen=True)
class Analysis:
    """The Pmc of a labeling, with everything in the order of its `codes`.

    Attributes
    ----------
    posteriors
        (n, K) float32; out of fold for the held-out estimate, whose details are in `held`.
    n_components, degenerate
        (K,): the Gaussians in each cluster, and whether it was too degenerate for the model.
    held_out_pmc
        A check on a model-based estimate, made where the clusters are small enough to overfit.
    tree, pmc_after
        If asked for: the merges, and Pmc under the chosen rule after each.
    """

    codes: Codes
    estimate: Estimate
    posteriors: Floats
    n_components: Array
    degenerate: Array
    held: HeldOut | None = None
    held_out_pmc: float | None = None
    tree: Tree | None = None
    pmc_after: Floats | None = None


def analyse(
    X: Floats,
    codes: Codes,
    model: Model,
    how: Integration,
    *,
    seed: int,
    n_jobs: int | None,
    with_tree: bool = False,
    scaling: str | None = None,
) -> Analysis:
    """Model each labelled cluster, and estimate Pmc."""
    return FittedClusters(X, codes, model, seed, n_jobs).analyse(
        how, with_tree=with_tree, scaling=scaling
    )


class FittedClusters:
    """The densities of labelled clusters, from which Pmc can be estimated in several ways."""

    def __init__(
        self, X: Floats, codes: Codes, model: Model, seed: int, n_jobs: int | None
    ) -> None:
        self._codes, self._model, self._seed, self._n_jobs = codes, model, seed, n_jobs
        self._ordered, self._back = canonical(codes)
        self._X, self._originals = prepare(X, len(self._back)), first_copies(X)
        self._mixture, self._degenerate = fit_clusters(
            self._X, members(self._ordered), model, seed=seed, n_jobs=n_jobs
        )
        self._held_out_pmc: dict[str, float] = {}

    def analyse(
        self, how: Integration, *, with_tree: bool = False, scaling: str | None = None
    ) -> Analysis:
        held = check = None
        if how.method == "held_out":
            held = self._held_out()
            estimate, posteriors, degenerate = (
                held.estimate(how.rule),
                held.posteriors,
                held.degenerate,
            )
            self._held_out_pmc[how.rule] = estimate.pmc
        else:
            estimate = integrate(self._mixture, how, seed=self._seed, n_jobs=self._n_jobs)
            check = self._check_for_overfitting(how.rule)
            posteriors, degenerate = (
                in_sample(self._X, self._mixture, self._n_jobs),
                self._degenerate,
            )
        n_components = np.bincount(self._mixture.owners)
        result = Analysis(
            self._ordered, estimate, posteriors, n_components, degenerate, held, check
        )
        if with_tree:
            result = _with_tree(result, self._mixture, how, scaling, self._seed, self._n_jobs)
        return _reordered(result, self._codes, self._back)

    def _held_out(self) -> HeldOut:
        return held_out(
            self._X,
            self._ordered,
            self._originals,
            self._model,
            seed=self._seed,
            n_jobs=self._n_jobs,
        )

    def _check_for_overfitting(self, rule: str) -> float | None:
        """The held-out Pmc, if the clusters are small enough for it to differ."""
        different = self._originals == np.arange(len(self._originals))
        typical_size = np.median(np.bincount(self._codes[different]))
        if self._model.n_components != 1 or typical_size >= _AMPLE * self._X.shape[1]:
            return None
        if rule not in self._held_out_pmc:
            self._held_out_pmc[rule] = self._held_out().estimate(rule).pmc
        return self._held_out_pmc[rule]


def analyse_unlabelled(
    X: Floats, model: Model, how: Integration, *, scaling: str | None, seed: int, n_jobs: int | None
) -> tuple[Analysis, str, list[tuple[str, int, float]]]:
    """The tree over the components of a mixture chosen by BIC, its model, and all the BICs."""
    X = prepare(X, model.max_components)
    sample = X[subsample(len(X), MAX_CELLS_FOR_EM, stream(seed, "subsample"))]
    models = em.MODELS if model.covariance == "shrunk" else (model.covariance,)
    fit, tried = em.fit_by_bic(sample, models, model.max_components, seed=seed, n_jobs=n_jobs)
    if fit.collapsed:
        raise ValueError(
            f"{len(sample):,} cells are too few to fit a {fit.model!r} covariance in "
            f"{X.shape[1]} dimensions. Lower `n_pcs`, or leave `covariance` at its default."
        )
    order, found = np.argsort(-fit.mixture.weights, kind="stable"), fit.mixture
    mixture = Mixture(found.weights[order], found.means[order], found.factors[order], found.owners)
    posteriors, ones = in_sample(X, mixture, n_jobs), np.ones(len(order), dtype=int)
    estimate = integrate(mixture, how, seed=seed, n_jobs=n_jobs)
    result = Analysis(posteriors.argmax(axis=1), estimate, posteriors, ones, ones == 0)
    return _with_tree(result, mixture, how, scaling, seed, n_jobs), fit.model, tried


def partition_pmc(X: Floats, codes: Codes, model: Model, how: Integration, *, seed: int) -> float:
    """Only the number: for tools that score many partitions."""
    codes = canonical(codes)[0]
    prepared = prepare(X, codes.max() + 1)
    if how.method == "held_out":
        held = held_out(prepared, codes, first_copies(X), model, seed=seed, n_jobs=1)
        return held.estimate(how.rule).pmc
    mixture, _ = fit_clusters(prepared, members(codes), model, seed=seed, n_jobs=1)
    return total_pmc(mixture, how, seed=seed, n_jobs=1)[0]


def _with_tree(
    result: Analysis,
    mixture: Mixture,
    how: Integration,
    scaling: str | None,
    seed: int,
    n_jobs: int | None,
) -> Analysis:
    """The optimal rule has no merging property, so its Pmc is evaluated again at every level."""
    shares = result.estimate.weights
    weights = {None: None, "size": shares, "average": np.ones(len(shares))}[scaling]
    tree = build_tree(result.estimate.log_delta, weights)

    def risks(batch: Batch) -> Floats:
        return optimal_losses(mixture.by_cluster(batch.posteriors), tree.linkage) @ batch.weights

    def errors(part: slice) -> Floats:
        return optimal_losses(result.posteriors[part].T, tree.linkage, result.codes[part]).sum(1)

    if how.rule == "randomized":
        after = tree.pmc_after
    elif result.held is None:
        after = np.array(sum(how.nodes(mixture, seed).map(risks, n_jobs)))
    else:
        after = np.array(sum(map(errors, row_chunks(len(result.codes), 8192)))) / len(result.codes)
    return replace(result, tree=tree, pmc_after=after)


def _reordered(result: Analysis, codes: Codes, order: Array) -> Analysis:
    posteriors, held = result.posteriors, result.held
    for part in row_chunks(len(posteriors), 65_536):
        posteriors[part] = posteriors[part][:, order]
    if held is not None:
        log_flow = held.log_flow[np.ix_(order, order)]
        second = np.argsort(order)[held.second]
        held = HeldOut(
            codes, posteriors, second, log_flow, held.degenerate[order], held.n_different
        )
    return replace(
        result,
        codes=codes,
        estimate=result.estimate.reordered(order),
        n_components=result.n_components[order],
        degenerate=result.degenerate[order],
        held=held,
        tree=None if result.tree is None else result.tree.relabelled(order),
    )
