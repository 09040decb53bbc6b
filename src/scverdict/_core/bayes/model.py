"""The marginal likelihood of a partition (the paper's equation 6), and the priors (section 2.3)."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, logsumexp

from ..._checks import check_choice, check_float, check_int
from ..._types import Codes, Floats, Ints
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


class Marginal(NamedTuple):
    """What the kernels need for a cluster's marginal likelihood.

    Attributes
    ----------
    prior_dof, prior_squares
        The prior on a variance is worth so many degrees of freedom, with this sum of squares.
    size_terms
        (n + 1,), by a cluster's size: the part of its log marginal that the data does not enter.
    """

    prior_dof: float
    prior_squares: float
    size_terms: Floats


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

    def with_prior(self, prior: str) -> "Problem":
        return replace(self, priors=replace(self.priors, prior=prior))

    @cached_property
    def log_weights(self) -> Floats:
        """(n + 1,), the log of a cluster's weight in the prior by its size; -inf if too small."""
        sizes = np.arange(self.n + 1)
        if self.priors.prior == "g":
            logs = gammaln(sizes + 1)
        elif self.priors.prior == "dirichlet":
            logs = gammaln(np.maximum(sizes, 1))
        else:
            logs = np.zeros(len(sizes))
        return np.where(sizes >= self.min_size, logs, -np.inf)

    @property
    def finite_log_weights(self) -> Floats:
        """:attr:`log_weights` with 0 for -inf, for kernels that check the size themselves."""
        return np.maximum(self.log_weights, 0.0)

    @cached_property
    def _log_shares(self) -> Floats:
        """(n + 1,), by size: the log of weight / size!."""
        return self.log_weights - gammaln(np.arange(self.n + 1) + 1)

    @cached_property
    def _ways(self) -> Floats:
        """[j, m]: the log of the sum, over j sizes that add up to m, of the product of shares."""
        ways = np.full((self.k + 1, self.n + 1), -np.inf)
        ways[0, 0] = 0.0
        for j in range(1, self.k + 1):
            for m in range(j * self.min_size, self.n + 1):
                ways[j, m] = np.logaddexp.reduce(self._log_shares[: m + 1] + ways[j - 1, m::-1])
        return ways

    @property
    def log_normalizer(self) -> float:
        """The log of the sum, over all partitions, of the product of the weights."""
        return float(self._ways[-1, -1] + gammaln(self.n + 1) - gammaln(self.k + 1))

    def log_prior(self, labels: Codes) -> float:
        sizes = np.bincount(labels, minlength=self.k)
        return float(self.log_weights[sizes].sum() - self.log_normalizer)

    def draw_sizes(self, count: int, rng: np.random.Generator) -> Ints:
        """(count, k) cluster sizes from the prior, one cluster after another."""
        sizes, n_left = np.empty((count, self.k), dtype=np.intp), np.full(count, self.n)
        for j in range(self.k):
            left_after = n_left[:, None] - np.arange(self.n + 1)
            ways_after = self._ways[self.k - 1 - j, np.maximum(left_after, 0)]
            logs = np.where(left_after >= 0, self._log_shares + ways_after, -np.inf)
            # With Gumbel noise added, the largest is a draw in proportion to exp(logs).
            sizes[:, j] = (logs + rng.gumbel(size=logs.shape)).argmax(axis=1)
            n_left -= sizes[:, j]
        return sizes

    @cached_property
    def marginal(self) -> Marginal:
        a, b, tau2 = self.priors.a, self.priors.b, self.priors.tau2
        n = np.arange(self.n + 1)
        terms = a * np.log(2 / b) - gammaln(a) + gammaln(n / 2 + a) - 0.5 * np.log(n * tau2 + 1)
        terms = terms - n / 2 * np.log(np.pi) - (n / 2 + a) * np.log(n + 2 * a)
        return Marginal(2.0 * a, 2.0 / b, self.p * terms)

    def log_marginal(self, Y: Floats, labels: Codes) -> float:
        """The log of m(Y | partition), for cells (n, p) and their labels (n,)."""
        counts, sums = cluster_sums(Y, labels, int(labels.max()) + 1)
        return partition_score(counts, sums, self.marginal)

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
def cluster_sums(Y: Floats, labels: Codes, k: int) -> tuple[Ints, Floats]:
    """Each cluster's size (k,), and the sums and the sums of squares (k, 2, p) of its cells."""
    counts, sums = np.zeros(k, dtype=np.intp), np.zeros((k, 2, Y.shape[1]))
    for i in range(len(Y)):
        add_cell(counts, sums, labels[i], Y, i, 1)
    return counts, sums


@kernel(inline="always")
def add_cell(counts: Ints, sums: Floats, j: int, Y: Floats, i: int, sign: int) -> None:
    """Add cell i to the :func:`cluster_sums` of cluster j; with a `sign` of -1, take it out."""
    counts[j] += sign
    for r in range(Y.shape[1]):
        sums[j, 0, r] += sign * Y[i, r]
        sums[j, 1, r] += sign * Y[i, r] * Y[i, r]


@kernel(inline="always")
def cluster_score(counts: Ints, sums: Floats, j: int, marginal: Marginal) -> float:
    """The log marginal likelihood of cluster j, from the :func:`cluster_sums`."""
    size = counts[j]
    dof = size + marginal.prior_dof
    product_of_variances = 1.0
    for r in range(sums.shape[2]):
        scatter = max(sums[j, 1, r] - sums[j, 0, r] ** 2 / size, 0.0)
        product_of_variances *= (scatter + marginal.prior_squares) / dof
    return marginal.size_terms[size] - 0.5 * dof * np.log(product_of_variances)


@kernel()
def partition_score(counts: Ints, sums: Floats, marginal: Marginal) -> float:
    """The sum of :func:`cluster_score` over the clusters."""
    total = 0.0
    for j in range(len(counts)):
        total += cluster_score(counts, sums, j, marginal)
    return total
