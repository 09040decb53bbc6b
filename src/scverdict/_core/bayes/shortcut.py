"""The paper's chi-square null (its Lemma 1 and section 4.2).

It treats all partitions with the same sizes as one, and so is the null of a sum over a few random
partitions. A converged Bayes factor, which finds the best of very many, lies far above it.
"""

import numpy as np

from ..._types import Floats, Ints
from ..threads import checkpoint, row_chunks
from .model import Problem, log_mean

_MOST_SIZES = 250
_POOL_DRAWS, _SIZES_PER_DRAW = 20, 1_000
"""The sizes are picked from a pool, as drawing each one from the prior is slow."""
_NULLS_AT_A_TIME = 100


def chi2_null(problem: Problem, n_null: int, rng: np.random.Generator) -> Floats:
    """Log Bayes factors in which each sum of squares is a run of n - 1 chi-square variables.

    As in the paper, each averages over a sample of sizes a quarter as large as the number of ways
    to write n as a sum of k terms.
    """
    n_sizes = int(np.clip(_integer_partitions(problem.n, problem.k) / 4, 1, _MOST_SIZES))
    pool = np.vstack([problem.draw_sizes(_SIZES_PER_DRAW, rng) for _ in range(_POOL_DRAWS)])
    log_bfs = np.empty(n_null)
    for part in row_chunks(n_null, _NULLS_AT_A_TIME):
        checkpoint()
        m = part.stop - part.start
        running = np.zeros((problem.p, m, problem.n))
        running[:, :, 1:] = np.cumsum(rng.standard_normal((problem.p, m, problem.n - 1)) ** 2, 2)
        sizes = pool[rng.integers(len(pool), size=(m, n_sizes))]
        as_one = _log_marginals(problem, running, np.full((m, 1, 1), problem.n))
        log_bfs[part] = log_mean(_log_marginals(problem, running, sizes) - as_one)
    return log_bfs


def _log_marginals(problem: Problem, running: Floats, sizes: Ints) -> Floats:
    """(m, s): for m datasets, the log marginal of each of s sets of cluster `sizes` (m, s, k).

    `running` (p, m, n) has the running sums of each dataset's chi-square variables, from 0. One
    cluster after another takes the next of them, one fewer than it has cells.
    """
    prior_dof, prior_squares, size_terms = problem.marginal
    first_of_dataset = problem.n * np.arange(len(sizes))[:, None, None]
    ends = first_of_dataset + np.cumsum(sizes - 1, axis=2)
    starts, dof = ends - (sizes - 1), sizes + prior_dof
    product = np.ones(sizes.shape)
    for sums in running:
        product *= (sums.take(ends) - sums.take(starts) + prior_squares) / dof
    return (size_terms[sizes] - 0.5 * dof * np.log(product)).sum(axis=2)


def _integer_partitions(n: int, k: int) -> float:
    """p(n, k): the ways to make n - k from terms of at most k."""
    ways = np.ones(n - k + 1)
    for term in range(2, k + 1):
        for total in range(term, len(ways)):
            ways[total] += ways[total - term]
    return float(ways[-1])
