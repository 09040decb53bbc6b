"""Pmc and its tree, from cells to result."""

from dataclasses import dataclass, replace

import numpy as np

from ..._types import Codes, Floats, Ints, Mask
from ..partition import canonical, members, subsample
from ..seeds import stream
from ..standardize import full_rank
from ..threads import map_chunks, row_chunks
from . import em
from .estimate import Estimate
from .fitting import MAX_CELLS_FOR_EM, Coordinates, Model, check_size, fit_clusters
from .gaussians import Mixture
from .integrate import Integration, integrate, total_pmc
from .merging import Tree, build_tree, optimal_losses
from .nodes import Batch
from .posteriors import held_out, in_sample, nearest_rivals, own_posteriors

_CELLS_AT_A_TIME = 8192
_TOLERATED_RATIO, _TOLERATED_EXCESS = 1.5, 0.02
"""Fitted densities fail their check if the held-out Pmc exceeds theirs by more than both."""


@dataclass(frozen=True)
class Check:
    """Pmc under the fitted densities, and on real cells that they were not fitted to."""

    fitted: float
    held_out: float

    @property
    def fails(self) -> bool:
        return self.held_out > max(_TOLERATED_RATIO * self.fitted, self.fitted + _TOLERATED_EXCESS)


@dataclass(frozen=True)
class Analysis:
    """The Pmc of a labeling, with everything in the order of its `codes`.

    Attributes
    ----------
    posteriors
        (n, K) float32; out of fold for the held-out estimate, and sparse for an atlas.
    n_components, degenerate
        (K,): the Gaussians in each cluster, and whether it was too degenerate for the model.
    second
        (n,), for the held-out estimate: each cell's most probable cluster other than its own.
    check
        For labelled clusters, unless the held-out estimate was asked for by name.
    tree, pmc_after
        If asked for: the merges, and Pmc under the chosen rule after each.
    """

    codes: Codes
    estimate: Estimate
    posteriors: Floats
    n_components: Ints
    degenerate: Mask
    second: Codes | None = None
    check: Check | None = None
    tree: Tree | None = None
    pmc_after: Floats | None = None

    @property
    def confidence(self) -> Floats:
        """(n,), each cell's posterior for its own label."""
        return own_posteriors(self.posteriors, self.codes)


class FittedClusters:
    """The densities of labelled clusters, from which Pmc can be estimated in several ways."""

    def __init__(
        self, coordinates: Coordinates, codes: Codes, model: Model, seed: int, n_jobs: int | None
    ) -> None:
        self._coordinates, self._codes, self.model = coordinates, codes, model
        self._seed, self._n_jobs = seed, n_jobs
        self._ordered, self._back = canonical(codes)
        self._clusters = members(self._ordered)
        self._mixture, self._degenerate = fit_clusters(
            coordinates.X, self._clusters, model, seed=seed, n_jobs=n_jobs
        )
        self._n_components = np.bincount(self._mixture.owners)

    def pmc(self, how: Integration) -> Analysis:
        return self._in_callers_order(self._estimate(how))

    def pmc_and_tree(self, how: Integration, scaling: str | None = None) -> Analysis:
        analysis = self._estimate(how)
        analysis = _with_tree(analysis, self._mixture, how, scaling, self._seed, self._n_jobs)
        return self._in_callers_order(analysis)

    def held_out_pmc_and_tree(self, how: Integration) -> tuple[Analysis, Analysis]:
        """The held-out :meth:`pmc`, and :meth:`pmc_and_tree`, from one scoring of the cells."""
        held = self._on_held_out_cells(how.rule)
        default = self._estimate(how, held)
        if default.posteriors is held.posteriors:
            default = replace(default, posteriors=held.posteriors.copy())
        default = _with_tree(default, self._mixture, how, None, self._seed, self._n_jobs)
        return self._in_callers_order(held), self._in_callers_order(default)

    def held_out_among_rivals(self) -> Analysis:
        """For an atlas: only its nearest clusters score a cell, and only the likeliest are kept."""
        rivals = nearest_rivals(self._coordinates.X, self._ordered, self._mixture)
        return self._in_callers_order(self._on_held_out_cells("randomized", rivals))

    def _estimate(self, how: Integration, held: Analysis | None = None) -> Analysis:
        """With "auto", `held`-out cells replace fitted densities that fail their check."""
        if how.method == "held_out":
            return self._on_held_out_cells(how.rule)
        fitted = integrate(self._mixture, how, seed=self._seed, n_jobs=self._n_jobs)
        held = held or self._on_held_out_cells(how.rule)
        check = Check(fitted.pmc, held.estimate.pmc)
        if how.method == "auto" and check.fails:
            return replace(held, check=check)
        del held  # Its posteriors are as large as those that come next.
        posteriors = in_sample(self._coordinates.X, self._clusters, self._mixture, self._n_jobs)
        return Analysis(
            self._ordered, fitted, posteriors, self._n_components, self._degenerate, check=check
        )

    def _on_held_out_cells(self, rule: str, rivals: Codes | None = None) -> Analysis:
        cells, seed, n_jobs = self._coordinates, self._seed, self._n_jobs
        held = held_out(cells, self._ordered, self.model, seed=seed, n_jobs=n_jobs, rivals=rivals)
        return Analysis(
            self._ordered,
            held.estimate(rule),
            held.posteriors if rivals is None else held.likeliest(),
            self._n_components,
            held.degenerate,
            held.second,
        )

    def _in_callers_order(self, analysis: Analysis) -> Analysis:
        """From the canonical order of the clusters. The posteriors are rearranged in place."""
        order, posteriors = self._back, analysis.posteriors

        def rearrange(part: slice) -> None:
            posteriors[part] = posteriors[part].take(order, axis=1)

        if isinstance(posteriors, np.ndarray):
            parts = row_chunks(len(posteriors), _CELLS_AT_A_TIME)
            list(map_chunks(rearrange, parts, n_jobs=self._n_jobs))
        else:
            posteriors = posteriors[:, order].sorted_indices()
        return replace(
            analysis,
            codes=self._codes,
            posteriors=posteriors,
            estimate=analysis.estimate.reordered(order),
            n_components=analysis.n_components[order],
            degenerate=analysis.degenerate[order],
            second=None if analysis.second is None else np.argsort(order)[analysis.second],
            tree=None if analysis.tree is None else analysis.tree.relabelled(order),
        )


def merge_components(
    X: Floats, model: Model, how: Integration, *, scaling: str | None, seed: int, n_jobs: int | None
) -> tuple[Analysis, str, list[em.Trial]]:
    """Fit a mixture to unlabelled cells (n, d) by BIC, and build the tree over its components.

    It also returns the covariance model that was chosen, and all the mixtures that were tried.
    """
    check_size(model.max_components, X.shape[1])
    X = full_rank(X)
    sample = X[subsample(len(X), MAX_CELLS_FOR_EM, stream(seed, "subsample"))]
    models = em.MODELS if model.covariance == "shrunk" else (model.covariance,)
    fit, tried = em.fit_by_bic(sample, models, model.max_components, seed=seed, n_jobs=n_jobs)
    if fit.collapsed:
        raise ValueError(
            f"{len(sample):,} cells are too few to fit a {fit.model!r} covariance in "
            f"{X.shape[1]} dimensions. Lower `n_pcs`, or leave `covariance` at its default."
        )
    mixture = fit.mixture.largest_first()
    posteriors = in_sample(X, None, mixture, n_jobs)
    analysis = Analysis(
        posteriors.argmax(axis=1),
        integrate(mixture, how, seed=seed, n_jobs=n_jobs),
        posteriors,
        n_components=np.ones(mixture.n_clusters, dtype=int),
        degenerate=np.zeros(mixture.n_clusters, dtype=bool),
    )
    return _with_tree(analysis, mixture, how, scaling, seed, n_jobs), fit.model, tried


def held_out_estimate(
    coordinates: Coordinates, codes: Codes, model: Model, *, seed: int, n_jobs: int | None
) -> Estimate:
    """The held-out Pmc and its parts, without the posteriors."""
    ordered, back = canonical(codes)
    held = held_out(coordinates, ordered, model, seed=seed, n_jobs=n_jobs)
    return held.estimate().reordered(back)


def fitted_pmc(coordinates: Coordinates, codes: Codes, model: Model, *, seed: int) -> float:
    """Only the number, under the fitted densities: for tools that score many partitions."""
    clusters = members(canonical(codes)[0])
    mixture, _ = fit_clusters(coordinates.X, clusters, model, seed=seed, n_jobs=1)
    return total_pmc(mixture, Integration(), seed=seed, n_jobs=1)


def _with_tree(
    analysis: Analysis,
    mixture: Mixture,
    how: Integration,
    scaling: str | None,
    seed: int,
    n_jobs: int | None,
) -> Analysis:
    """Add the tree, and Pmc after each merge.

    Under the optimal rule a merge does not lower Pmc by its delta, so each level is evaluated.
    """
    shares = analysis.estimate.weights
    weights = {None: None, "size": shares, "average": np.ones(len(shares))}[scaling]
    tree = build_tree(analysis.estimate.log_delta, weights)

    def expected_errors(batch: Batch) -> Floats:
        return optimal_losses(mixture.by_cluster(batch.posteriors), tree.linkage) @ batch.weights

    def actual_errors(part: slice) -> Floats:
        posteriors, codes = analysis.posteriors[part].T, analysis.codes[part]
        return optimal_losses(posteriors, tree.linkage, codes).sum(axis=1)

    if how.rule == "randomized":
        after = tree.pmc_after
    elif analysis.estimate.method == "held_out":
        n = len(analysis.codes)
        after = np.array(sum(map(actual_errors, row_chunks(n, _CELLS_AT_A_TIME)))) / n
    else:
        after = np.array(sum(how.nodes(mixture, seed).map(expected_errors, n_jobs)))
    return replace(analysis, tree=tree, pmc_after=after)
