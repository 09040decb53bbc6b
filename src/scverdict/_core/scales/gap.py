"""The gap statistic (Tibshirani et al., 2001), alone and under Pmc (Turfah and Wen, 2024)."""

from functools import partial

import numpy as np

from ..._types import Codes, Floats, Mask
from ..clusterers.base import Clusterer, sums_of_squares
from .references import Reference, null_statistics

RULES = ("max", "first")


def gap_statistic(
    X: Floats,
    partitions: Codes,
    clusterer: Clusterer,
    reference: Reference,
    n_refs: int,
    *,
    seed: int,
    n_jobs: int | None,
) -> tuple[Floats, Floats]:
    """The gap and its s_k, for the partitions of `X` into k = 1, 2 and so on."""
    statistic = partial(_log_dispersions, clusterer, len(partitions))
    null = null_statistics(
        statistic,
        reference.draw,
        n_refs,
        seed=seed,
        n_jobs=n_jobs,
        thread_safe=clusterer.thread_safe,
    )
    gap = null.mean(axis=0) - np.log(sums_of_squares(X, partitions))
    return gap, null.std(axis=0) * np.sqrt(1 + 1 / n_refs)


def _log_dispersions(
    clusterer: Clusterer, k_max: int, X: Floats, rng: np.random.Generator
) -> Floats:
    return np.log(sums_of_squares(X, clusterer.partitions(X, range(1, k_max + 1), rng)))


def choose(score: Floats, error: Floats, rule: str, allowed: Mask | None = None) -> int:
    """Of the `allowed` k, that with the highest score, or the first within error of the next.

    The arrays are for k = 1, 2 and so on.
    """
    ks = np.arange(1, len(score) + 1)
    if allowed is not None:
        ks, score, error = ks[allowed], score[allowed], error[allowed]
    if rule == "max":
        return int(ks[score.argmax()])
    is_enough = np.append(score[:-1] >= score[1:] - error[1:], True)
    return int(ks[is_enough.argmax()])
