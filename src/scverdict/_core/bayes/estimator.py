"""Choosing an estimator of the Bayes factor, running it on the cells, and on null data."""

from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._checks import check_choice, check_int
from ..._types import Codes, Floats
from ..replicates import run_replicates
from ..standardize import principal_axes, varying
from ..threads import Lock
from .annealing import Annealing, best_partition
from .enumeration import MAX_PARTITIONS, enumerate_log_bf, log_count
from .model import Problem, log_mean
from .prior_sampling import sample_log_bf

METHODS = ("auto", "exact", "annealed", "importance", "metropolis")

_MOST_AUTO_PARTITIONS = 200_000
_FEWEST_RUNS, _MOST_RUNS, _TARGET_ERROR = 8, 32, 0.04
_RUNS_FOR_SEARCH = 2
"""The search for the best partition starts from as many partitions as these runs have."""
_CONVERGED = 0.5
"""An error in a log Bayes factor."""
_MOST_KEPT_NULLS = 32

_nulls: OrderedDict[tuple[object, ...], Floats] = OrderedDict()
_nulls_lock = Lock()


@dataclass(frozen=True)
class Evidence:
    """A log Bayes factor with its standard error, and the best partition found.

    `floor` is that partition's own term of the sum, which the true value cannot be below.
    `one_run` is an estimate from :meth:`Estimator.once`, where `log_bf` may be a mean of many.
    """

    log_bf: float
    error: float
    method: str
    labels: Codes
    floor: float
    one_run: float

    @property
    def converged(self) -> bool:
        return self.error <= _CONVERGED and self.log_bf >= self.floor - _CONVERGED


@dataclass(frozen=True)
class Estimator:
    """The method and its effort; making one checks the user's arguments."""

    method: str = "auto"
    n_sweeps: int = 400
    n_iter: int = 1_000_000

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        check_int("n_sweeps", self.n_sweeps, 2, 1_000_000)
        check_int("n_iter", self.n_iter, 100)

    def method_for(self, problem: Problem) -> str:
        if self.method != "auto":
            return self.method
        return "exact" if log_count(problem) <= np.log(_MOST_AUTO_PARTITIONS) else "annealed"

    def check_feasible(self, problem: Problem, n_datasets: int) -> None:
        if self.method == "exact" and log_count(problem) > np.log(MAX_PARTITIONS / n_datasets):
            each = f" in each of {n_datasets} datasets" if n_datasets > 1 else ""
            raise ValueError(
                f"Enumerating about 1e{log_count(problem) / np.log(10):.0f} partitions of "
                f"{problem.n} cells into {problem.k} clusters{each} is above the limit of "
                f"{MAX_PARTITIONS:.0e} in all. Use `method='annealed'`."
            )

    def once(self, problem: Problem, Y: Floats, rng: np.random.Generator) -> tuple[float, float]:
        """One run: the log Bayes factor, and its error where a single run can tell."""
        method = self.method_for(problem)
        if method == "exact":
            return enumerate_log_bf(problem, Y), 0.0
        if method == "annealed":
            return Annealing(self.n_sweeps).run(problem, Y, rng)[0], np.inf
        return sample_log_bf(problem, Y, self.n_iter, method == "metropolis", rng)

    def evidence(self, problem: Problem, Y: Floats, rng: np.random.Generator) -> Evidence:
        """Annealing repeats its run until the error is small; every method gets its search."""
        method = self.method_for(problem)
        most_runs = _MOST_RUNS if method == "annealed" else _RUNS_FOR_SEARCH
        logs, populations = np.empty(0), []
        while len(logs) < most_runs:
            log_bf, population = Annealing(self.n_sweeps).run(problem, Y, rng)
            logs = np.append(logs, log_bf)
            populations.append(population)
            if len(logs) >= _FEWEST_RUNS and _error_of_log_mean(logs) <= _TARGET_ERROR:
                break
        step = max(1, len(populations) // _RUNS_FOR_SEARCH)
        starts = np.vstack([population[::step] for population in populations])
        labels, floor = best_partition(problem, Y, starts, rng)
        if method == "annealed":
            error = _error_of_log_mean(logs)
            return Evidence(float(log_mean(logs)), error, method, labels, floor, float(logs[0]))
        log_bf, error = self.once(problem, Y, rng)
        return Evidence(log_bf, error, method, labels, floor, log_bf)


def _error_of_log_mean(logs: Floats) -> float:
    return float(np.exp(logs - log_mean(logs)).std(ddof=1) / np.sqrt(len(logs)))


def standardizing(X: Floats, rotate: bool) -> Floats:
    """The matrix that gives centred cells a variance of one along each axis in which they vary.

    The axes are their principal ones if we `rotate`, and otherwise their columns.
    """
    if not rotate:
        varies = varying(X)
        return np.eye(X.shape[1])[:, varies] / X[:, varies].std(axis=0, ddof=1)
    variances, axes = principal_axes(X)
    return axes / np.sqrt(variances)


def simulated_null(
    estimator: Estimator,
    problems: Sequence[Problem],
    n_null: int,
    *,
    rotate: bool = True,
    seed: int,
    n_jobs: int | None,
) -> Floats:
    """(n_null, len(problems)) log Bayes factors of Gaussian data, the same datasets for each k.

    Rotated and scaled Gaussian data has one distribution whatever its covariance, and so has scaled
    data with independent columns. So this depends on the problems alone, and the last few are kept.
    """
    key = (estimator, *problems, n_null, rotate, seed)
    with _nulls_lock.current:
        null = _nulls.get(key)
    if null is None:
        replicate = partial(_null_replicate, estimator, problems, rotate)
        runs = run_replicates(replicate, n_null, seed=seed, name="null datasets", n_jobs=n_jobs)
        null = np.array(list(runs))
        with _nulls_lock.current:
            _nulls[key] = null
            if len(_nulls) > _MOST_KEPT_NULLS:
                _nulls.popitem(last=False)
    return null.copy()


def _null_replicate(
    estimator: Estimator,
    problems: Sequence[Problem],
    rotate: bool,
    index: int,
    rng: np.random.Generator,
) -> list[float]:
    X = rng.standard_normal((problems[0].n, problems[0].p))
    Y = (X - X.mean(axis=0)) @ standardizing(X, rotate)
    return [estimator.once(problem, Y, rng)[0] for problem in problems]
