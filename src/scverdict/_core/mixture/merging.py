"""Pmc hierarchical merging (the paper's Algorithm 1 and Appendix C)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from ..._types import Codes, Floats, Ints
from ..partition import compact

SCALINGS = (None, "size", "average")

_LOWEST_LOG = -np.finfo(float).max / 4
"""For a pair without any overlap. Minus infinity is kept for clusters that have merged."""


@dataclass(frozen=True)
class Tree:
    """K - 1 merges: `linkage` in SciPy's format, and the log of each one's drop in Pmc."""

    linkage: Floats
    log_drops: Floats

    @property
    def pmc_after(self) -> Floats:
        """(K - 1,), what is left of Pmc after each merge."""
        before_each = np.exp(_log_remaining(self.log_drops))
        return np.append(before_each, 0.0)[1:]

    def relabelled(self, order: Ints) -> "Tree":
        """The same tree with leaf ``order[i]`` renamed to i."""
        k, linkage = len(order), self.linkage.copy()
        names = np.append(np.argsort(order), np.arange(k, 2 * k - 1))
        linkage[:, :2] = np.sort(names[linkage[:, :2].astype(int)], axis=1)
        return Tree(linkage, self.log_drops)


def build_tree(log_delta: Floats, weights: Floats | None = None) -> Tree:
    """Merge the pair with the largest delta, again and again; a union's deltas are the sums.

    With `weights` (K,), it is the pair with the largest delta over the product of their weights,
    which are summed likewise.
    """
    k, log_delta = len(log_delta), np.maximum(log_delta, _LOWEST_LOG)
    np.fill_diagonal(log_delta, -np.inf)
    nodes, sizes = np.arange(k), np.ones(k)
    log_weights = np.zeros(k) if weights is None else np.log(weights)
    linkage, log_drops = np.zeros((k - 1, 4)), np.zeros(k - 1)
    for step in range(k - 1):
        scaled = log_delta - (log_weights[:, None] + log_weights)
        i, j = divmod(int(scaled.argmax()), k)
        log_drops[step] = log_delta[i, j]
        linkage[step] = *sorted(nodes[[i, j]]), 0.0, sizes[i] + sizes[j]
        log_delta[i] = log_delta[:, i] = np.logaddexp(log_delta[i], log_delta[j])
        log_delta[j] = log_delta[:, j] = log_delta[i, i] = -np.inf
        nodes[i], sizes[i] = k + step, sizes[i] + sizes[j]
        if weights is not None:
            log_weights[i] = np.logaddexp(log_weights[i], log_weights[j])
    if k > 1:
        linkage[:, 2] = (logsumexp(log_drops) - _log_remaining(log_drops)) / np.log(10)
        linkage[:, 2] -= linkage[0, 2]  # Rounding apart, this is zero already.
    return Tree(linkage, log_drops)


def merges_needed(pmc: float, pmc_after: Floats, tau: float) -> int:
    """The fewest merges that bring Pmc to `tau` or below; all for 0, which underflow may reach."""
    return len(pmc_after) if tau == 0 else int(np.argmax(np.append(pmc, pmc_after) <= tau))


def cut_tree(linkage: Floats, n_merges: int) -> Codes:
    """The group of each leaf after the first merges, numbered by their first leaves.

    SciPy's function of this name goes by the heights, and so can take tied merges in another order.
    """
    k = len(linkage) + 1
    node = np.arange(k)
    for step, pair in enumerate(linkage[:n_merges, :2]):
        node[np.isin(node, pair)] = k + step
    return compact(node)


def cut_at(linkage: Floats, height: float) -> Codes:
    """:func:`cut_tree` after the merges up to `height`, in a tree whose heights never fall."""
    return cut_tree(linkage, int((linkage[:, 2] <= height).sum()))


def optimal_losses(posteriors: Floats, linkage: Floats, codes: Codes | None = None) -> Floats:
    """The optimal rule's loss at each point after each merge, (K - 1, n), from posteriors (K, n).

    It is the expected loss, or with `codes` the actual one.
    """
    k, n = posteriors.shape
    losses, merged = np.empty((k - 1, n)), posteriors.astype(np.float64)
    row_of_node, row_of_leaf = list(range(k)), np.arange(k)
    for step, (left, right) in enumerate(linkage[:, :2].astype(int)):
        i, j = row_of_node[left], row_of_node[right]
        merged[i] += merged[j]
        merged[j] = 0.0
        row_of_node.append(i)
        row_of_leaf[row_of_leaf == j] = i
        if codes is None:
            losses[step] = np.maximum(merged.sum(axis=0) - merged.max(axis=0), 0.0)
        else:
            losses[step] = merged.argmax(axis=0) != row_of_leaf[codes]
    return losses


def _log_remaining(log_drops: Floats) -> Floats:
    """The log of Pmc before each merge, as the sum of the drops to come: nothing cancels."""
    return np.logaddexp.accumulate(log_drops[::-1])[::-1]
