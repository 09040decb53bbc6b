"""The marginal likelihood of a partition (the paper's equation 6), and the priors (section 2.3)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln, logsumexp

from ..._checks import check_choice, check_float, check_int
from ..._types import Codes, Floats
from ..jit import kernel

PRIORS = ("g", "uniform", "dirichlet")


@dataclass(frozen=True)
class Priors:
    """The priors on a cluster's parameters and on partitions; making one checks the arguments.

    A variance is inverse gamma with shape `a` and scale 1 / `b`. A mean is normal about the
    cluster's own, with `tau2` times the variance. `min_size` is a share, or from 1 a count.
    """

    prior: str = "g"
    min_size: float = 0.15
    a: float = 2.01
    b: float = 1 / 1.01
    tau2: float = 1.0

    def __post_init__(self) -> None:
        check_choice("prior", self.prior, PRIORS)
        if check_float("min_size", self.min_size, 0) >= 1:
            check_int("min_size", self.min_size, 1)
        for name in ("a", "b", "tau2"):
            check_float(name, getattr(self, name), 0, ends="()")


@dataclass(frozen=True)
class Problem:
    """The partitions of n cells in p dimensions into k clusters.

    Each prior is a product of one weight per cluster, by its size, over a constant.
    """

    priors: Priors
    n: int
    p: int
    k: int

    @property
    def min_size(self) -> int:
        size = self.priors.min_size
        return int(size) if size >= 1 else min(max(1, round(size * self.n)), self.n // self.k)

    @cached_property
    def log_weights(self) -> Floats:
        """By size, from 0 to n."""
        sizes = np.arange(self.n + 1)
        shifted = {"g": sizes + 1, "dirichlet": np.maximum(sizes, 1), "uniform": 1}
        return np.where(sizes >= self.min_size, gammaln(shifted[self.priors.prior]), -np.inf)

    @cached_property
    def _ways(self) -> Floats:
        """[j, m]: the log of the sum, over j sizes that add up to m, of weight / size! in each."""
        one = self.log_weights - gammaln(np.arange(self.n + 1) + 1)
        ways = np.full((self.k + 1, self.n + 1), -np.inf)
        ways[0, 0] = 0.0
        for j in range(1, self.k + 1):
            for m in range(j * self.min_size, self.n + 1):
                ways[j, m] = np.logaddexp.reduce(one[: m + 1] + ways[j - 1, m::-1])
        return ways

    @property
    def log_normalizer(self) -> float:
        """The log of the sum, over all partitions, of the product of the weights."""
        return float(self._ways[-1, -1] + gammaln(self.n + 1) - gammaln(self.k + 1))

    def log_prior(self, labels: Codes) -> float:
        sizes = np.bincount(labels, minlength=self.k)
        return float(self.log_weights[sizes].sum() - self.log_normalizer)

    def draw_sizes(self, count: int, rng: np.random.Generator) -> Codes:
        """(count, k) cluster sizes from the prior, one cluster after another."""
        one = self.log_weights - gammaln(np.arange(self.n + 1) + 1)
        sizes, left = np.empty((count, self.k), dtype=np.intp), np.full(count, self.n)
        for j in range(self.k):
            rest = left[:, None] - np.arange(self.n + 1)
            logs = np.where(
                rest >= 0, one + self._ways[self.k - 1 - j, np.maximum(rest, 0)], -np.inf
            )
            sizes[:, j] = (logs + rng.gumbel(size=logs.shape)).argmax(axis=1)
            left -= sizes[:, j]
        return sizes

    @cached_property
    def size_terms(self) -> Floats:
        """By size: the part of a cluster's log marginal that :func:`score` adds to the data's."""
        (a, b, tau2), n = (self.priors.a, self.priors.b, self.priors.tau2), np.arange(self.n + 1)
        terms = a * np.log(2 / b) - gammaln(a) + gammaln(n / 2 + a) - 0.5 * np.log(n * tau2 + 1)
        return self.p * (terms - n / 2 * np.log(np.pi) - (n / 2 + a) * np.log(n + 2 * a))

    @property
    def constants(self) -> tuple[float, float]:
        """The prior's pseudo-cells and their sum of squares, as the kernels take them."""
        return 2.0 * self.priors.a, 2.0 / self.priors.b

    def log_marginal(self, Y: Floats, labels: Codes) -> float:
        """The log of m(Y | partition)."""
        counts, sums = statistics(Y, labels, int(labels.max()) + 1)
        return total_score(counts, sums, *self.constants, self.size_terms)

    def log_null(self, Y: Floats) -> float:
        return self.log_marginal(Y, np.zeros(len(Y), dtype=np.intp))


def log_mean(logs: Floats) -> Floats:
    """The log of the mean along the last axis."""
    return logsumexp(logs, axis=-1) - np.log(np.shape(logs)[-1])


def posterior_over_k(log_bayes_factors: Floats) -> Floats:
    """Bayarri's posterior of one cluster and then each k, all being equally likely a priori."""
    logs = np.append(0.0, log_bayes_factors)
    return np.exp(logs - logsumexp(logs))


@kernel()
def statistics(Y: Floats, labels: Codes, k: int) -> tuple[Codes, Floats]:
    """Each cluster's size, and its (k, 2, p) sums and sums of squares."""
    counts, sums = np.zeros(k, dtype=np.intp), np.zeros((k, 2, Y.shape[1]))
    for i in range(len(Y)):
        shift(counts, sums, labels[i], Y, i, 1)
    return counts, sums


@kernel(inline="always")
def shift(counts: Codes, sums: Floats, j: int, Y: Floats, i: int, sign: int) -> None:
    """Put cell i into cluster j, or take it out."""
    counts[j] += sign
    for r in range(Y.shape[1]):
        sums[j, 0, r] += sign * Y[i, r]
        sums[j, 1, r] += sign * Y[i, r] * Y[i, r]


@kernel(inline="always")
def score(
    counts: Codes, sums: Floats, j: int, cells: float, squares: float, terms: Floats
) -> float:
    """Cluster j's log marginal, for a variance prior worth so many `cells` with these `squares`."""
    n = counts[j]
    per_cell, per_weight, product = 1.0 / n, 1.0 / (n + cells), 1.0
    for r in range(sums.shape[2]):
        product *= (max(sums[j, 1, r] - sums[j, 0, r] ** 2 * per_cell, 0.0) + squares) * per_weight
    return terms[n] - 0.5 * (n + cells) * np.log(product)


@kernel()
def total_score(counts: Codes, sums: Floats, cells: float, squares: float, terms: Floats) -> float:
    total = 0.0
    for j in range(len(counts)):
        total += score(counts, sums, j, cells, squares, terms)
    return total
