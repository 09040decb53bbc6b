"""The Bayes factor as the sum over every partition (the paper's equation 3)."""

import numpy as np

from ..._types import Codes, Floats, Ints
from ..jit import kernel
from ..threads import checkpoint
from .model import Marginal, Problem, add_cell, partition_score

MAX_PARTITIONS = 2e9
"""In one call, over all the datasets: a few minutes."""

_STEPS_PER_CALL = 5_000_000


def log_count(problem: Problem) -> float:
    """The log of the number of partitions."""
    return problem.with_prior("uniform").log_normalizer


def enumerate_log_bf(problem: Problem, Y: Floats) -> float:
    """The exact log Bayes factor of the cells (n, p)."""
    labels, counts = np.full(problem.n, -1), np.zeros(problem.k, dtype=np.intp)
    sums = np.zeros((problem.k, 2, problem.p))
    size_terms = problem.marginal.size_terms + problem.finite_log_weights
    with_prior = problem.marginal._replace(size_terms=size_terms)
    cell, log_total = 0, -np.inf
    while cell >= 0:
        checkpoint()
        cell, log_part = _walk(Y, labels, counts, sums, cell, with_prior, problem.min_size)
        log_total = np.logaddexp(log_total, log_part)
    return float(log_total - problem.log_normalizer - problem.log_null(Y))


@kernel()
def _walk(
    Y: Floats,
    labels: Codes,
    counts: Ints,
    sums: Floats,
    cell: int,
    marginal: Marginal,
    min_size: int,
) -> tuple[int, float]:
    """Go on with a depth-first walk over the partitions, from the label of `cell`.

    `labels` (n,) is -1 for the cells that are not placed yet, and `counts` and `sums` are those of
    the rest. Clusters open in order, so each partition comes up once. It returns the cell to go on
    from, or -1 at the end, and the log of the sum over the partitions that it has met.
    """
    n, k = len(Y), len(counts)
    highest, total = -np.inf, 0.0  # The total is in units of exp(highest).
    for _ in range(_STEPS_PER_CALL):
        label = labels[cell]
        if label >= 0:
            add_cell(counts, sums, label, Y, cell, -1)
        had_opened_its_cluster = label >= 0 and counts[label] == 0
        if label == k - 1 or had_opened_its_cluster:
            labels[cell] = -1
            cell -= 1
            if cell < 0:
                break
            continue
        labels[cell] = label + 1
        add_cell(counts, sums, label + 1, Y, cell, 1)
        n_lacking = 0
        for count in counts:
            n_lacking += max(0, min_size - count)
        if n_lacking > n - 1 - cell:
            continue
        if cell < n - 1:
            cell += 1
            continue
        score = partition_score(counts, sums, marginal)
        if score > highest:
            highest, total = score, total * np.exp(highest - score)
        total += np.exp(score - highest)
    return cell, highest + np.log(total)
