"""The paper's chi-square null (its Lemma 1 and section 4.2).

It treats all partitions with the same sizes as one, and so is the null of a sum over a few random
partitions. A converged Bayes factor, which finds the best of very many, lies far above it.
"""

import numpy as np

from ..._types import Codes, Floats
from ..jit import kernel
from ..threads import checkpoint, row_chunks
from .model import Problem

_MOST_SIZES, _POOL = 250, 20_000


def chi2_null(problem: Problem, n_null: int, rng: np.random.Generator) -> Floats:
    """Log Bayes factors in which each sum of squares is a run of n - 1 chi-square variables.

    As in the paper, each averages over a sample of sizes a quarter as large as the number of ways
    to write n as a sum of k terms.
    """
    n_sizes = int(np.clip(_integer_partitions(problem.n, problem.k) / 4, 1, _MOST_SIZES))
    pool = np.vstack([problem.draw_sizes(_POOL // 20, rng) for _ in range(20)])
    out = np.empty(n_null)
    for part in row_chunks(n_null, 2_000):
        checkpoint()
        _fill(out[part], pool, n_sizes, problem.p, *problem.constants, problem.size_terms, rng)
    return out


def _integer_partitions(n: int, k: int) -> float:
    """p(n, k): the ways to make n - k from terms of at most k."""
    ways = np.ones(n - k + 1)
    for term in range(2, k + 1):
        for total in range(term, len(ways)):
            ways[total] += ways[total - term]
    return float(ways[-1])


@kernel()
def _fill(
    out: Floats,
    pool: Codes,
    n_sizes: int,
    p: int,
    cells: float,
    squares: float,
    terms: Floats,
    rng: np.random.Generator,
) -> None:
    n = len(terms) - 1
    running, logs = np.zeros((p, n)), np.empty(n_sizes)
    for t in range(len(out)):
        for r in range(p):
            running[r, 1:] = np.cumsum(rng.standard_normal(n - 1) ** 2)
        logs[:] = -_score(running, 0, n, cells, squares, terms)
        for s in range(n_sizes):
            start = 0
            for size in pool[int(rng.random() * len(pool))]:
                logs[s] += _score(running, start, size, cells, squares, terms)
                start += size - 1
        out[t] = logs.max() + np.log(np.exp(logs - logs.max()).mean())


@kernel(inline="always")
def _score(
    running: Floats, start: int, size: int, cells: float, squares: float, terms: Floats
) -> float:
    product = 1.0
    for r in range(len(running)):
        product *= (running[r, start + size - 1] - running[r, start] + squares) / (size + cells)
    return terms[size] - 0.5 * (size + cells) * np.log(product)
