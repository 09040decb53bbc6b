"""The whole test of one set of cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._checks import check_choice, check_int
from ..._types import Codes, Floats, Ints
from ..partition import by_size
from ..replicates import run_replicates
from ..seeds import stream
from ..significance import monte_carlo_p
from ..standardize import principal_axes, unit_scale
from ..threads import map_chunks
from .estimator import Estimator, Evidence, simulated_null, standardizing
from .model import Priors, Problem, cluster_sums, log_mean
from .shortcut import chi2_null

_FEWEST_CELLS = 6


@dataclass(frozen=True)
class Plan:
    """What is tested and how; making one checks the user's arguments."""

    ks: tuple[int, ...]
    priors: Priors
    estimator: Estimator
    n_axes: int
    calibration: str | None
    rotate: bool = True

    def __post_init__(self) -> None:
        check_int("n_axes", self.n_axes, 1, 50)
        check_choice("calibration", self.calibration, ["simulate", "chi2", None])
        is_a_share = self.priors.min_size < 1
        if is_a_share and self.priors.min_size * max(self.ks) > 1:
            raise ValueError(
                f"{max(self.ks)} clusters cannot each hold {self.priors.min_size:.0%} of the "
                "cells. Lower `min_size` or `k`."
            )

    @property
    def min_cells(self) -> int:
        return max(_FEWEST_CELLS, max(self.ks) * max(2, int(self.priors.min_size)))


@dataclass(frozen=True)
class Outcome:
    """The evidence and every cell's best label for each k, and the (n_null, ks) null if any.

    `tested` (ks,) holds the log Bayes factors that are compared with the null. A simulated null has
    one run per dataset, whose log is low on average, so the cells get one run too.
    """

    evidence: list[Evidence]
    labels: list[Codes]
    n_axes: int
    null: Floats | None
    tested: Floats

    @property
    def log_bfs(self) -> Floats:
        return np.array([each.log_bf for each in self.evidence])

    @property
    def excess(self) -> Floats:
        """Each log Bayes factor over its null median: even on Gaussian data it grows with k."""
        return self.tested - (0.0 if self.null is None else np.median(self.null, axis=0))

    def p_values(self) -> tuple[Floats, float]:
        """For each k, and for their mean Bayes factor, which allows for having tried several."""
        if self.null is None:
            return np.full(len(self.evidence), np.nan), np.nan
        overall = monte_carlo_p(log_mean(self.tested), log_mean(self.null))
        return monte_carlo_p(self.tested, self.null), float(overall)

    def critical_log_bfs(self, alpha: float) -> Floats:
        """For each k, what :attr:`log_bfs` must exceed for the p-value to be below `alpha`."""
        if self.null is None:
            return np.full(len(self.evidence), np.nan)
        return np.quantile(self.null, 1 - alpha, axis=0) + self.log_bfs - self.tested


def weigh_evidence(
    X: Floats,
    sampled: Ints,
    plan: Plan,
    n_null: int,
    *,
    seed: int,
    null_seed: int,
    n_jobs: int | None,
) -> Outcome:
    """Test the `sampled` rows, in the leading axes of all of `X`, or in its leading columns."""
    X, n_axes = unit_scale(X), min(plan.n_axes, len(sampled) - 2)
    X = X @ principal_axes(X)[1][:, :n_axes] if plan.rotate else X[:, :n_axes]
    X -= X[sampled].mean(axis=0)
    X = X @ standardizing(X[sampled], plan.rotate)
    Y = X[sampled]
    problems = [Problem(plan.priors, len(Y), Y.shape[1], k) for k in plan.ks]
    weigh = partial(_weigh, plan.estimator, problems, Y)
    evidence = list(
        run_replicates(weigh, len(problems), seed=seed, name="Bayes factors", n_jobs=n_jobs)
    )
    null, tested = None, [each.log_bf for each in evidence]
    if plan.calibration == "simulate":
        tested = [each.one_run for each in evidence]
        null = simulated_null(
            plan.estimator, problems, n_null, rotate=plan.rotate, seed=null_seed, n_jobs=n_jobs
        )
    elif plan.calibration == "chi2":

        def shortcut(problem: Problem) -> Floats:
            return chi2_null(problem, n_null, stream(null_seed, "chi2", problem.k))

        null = np.column_stack(list(map_chunks(shortcut, problems, n_jobs=n_jobs, desc="null")))
    labels = [_label_everyone(X, sampled, each.labels, problems[0]) for each in evidence]
    return Outcome(evidence, labels, Y.shape[1], null, np.array(tested))


def _weigh(
    estimator: Estimator,
    problems: Sequence[Problem],
    Y: Floats,
    index: int,
    rng: np.random.Generator,
) -> Evidence:
    return estimator.evidence(problems[index], Y, rng)


def _label_everyone(X: Floats, sampled: Ints, labels: Codes, problem: Problem) -> Codes:
    """(n,), from the `labels` of the `sampled` cells: any other gets its most probable cluster."""
    prior_dof, prior_squares, _ = problem.marginal
    counts, sums = cluster_sums(X[sampled], labels, int(labels.max()) + 1)
    means = sums[:, 0] / counts[:, None]
    scatters = sums[:, 1] - sums[:, 0] * means
    variances = (scatters + prior_squares) / (counts[:, None] + prior_dof)
    log_densities = [
        -0.5 * ((X - mean) ** 2 / variance + np.log(variance)).sum(axis=1)
        for mean, variance in zip(means, variances, strict=True)
    ]
    everyone = (np.array(log_densities) + np.log(counts)[:, None]).argmax(axis=0)
    everyone[sampled] = labels
    return by_size(everyone)
