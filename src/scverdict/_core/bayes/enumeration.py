"""The Bayes factor as the sum over every partition (the paper's equation 3)."""

from dataclasses import replace

import numpy as np

from ..._types import Codes, Floats
from ..jit import kernel
from ..threads import checkpoint
from .model import Problem, shift, total_score

MAX_PARTITIONS = 2e9
"""In one call, over all the datasets: a few minutes."""

_STEPS_PER_CALL = 5_000_000


def log_count(problem: Problem) -> float:
    """The log of the number of partitions."""
    return replace(problem, priors=replace(problem.priors, prior="uniform")).log_normalizer


def enumerate_log_bf(problem: Problem, Y: Floats) -> float:
    labels, counts = np.full(problem.n, -1), np.zeros(problem.k, dtype=np.intp)
    sums, depth, total = np.zeros((problem.k, 2, problem.p)), 0, -np.inf
    terms = problem.size_terms + np.maximum(problem.log_weights, 0.0)
    while depth >= 0:
        checkpoint()
        depth, part = _walk(
            Y, labels, counts, sums, depth, *problem.constants, terms, problem.min_size
        )
        total = np.logaddexp(total, part)
    return float(total - problem.log_normalizer - problem.log_null(Y))


@kernel()
def _walk(
    Y: Floats,
    labels: Codes,
    counts: Codes,
    sums: Floats,
    depth: int,
    cells: float,
    squares: float,
    terms: Floats,
    min_size: int,
) -> tuple[int, float]:
    """Go on with a depth-first walk in which clusters open in order; -1 is the depth at its end."""
    n, k, top, total = len(Y), len(counts), -np.inf, 0.0
    for _ in range(_STEPS_PER_CALL):
        j = labels[depth]
        if j >= 0:
            shift(counts, sums, j, Y, depth, -1)
        if j == k - 1 or (j >= 0 and counts[j] == 0):
            labels[depth] = -1
            depth -= 1
            if depth < 0:
                break
            continue
        labels[depth] = j + 1
        shift(counts, sums, j + 1, Y, depth, 1)
        lacking = 0
        for count in counts:
            lacking += max(0, min_size - count)
        if lacking > n - 1 - depth:
            continue
        if depth < n - 1:
            depth += 1
            continue
        value = total_score(counts, sums, cells, squares, terms)
        if value > top:
            top, total = value, total * np.exp(top - value)
        total += np.exp(value - top)
    return depth, top + np.log(total)
