"""The lines of the audit's tree, for its figure and for the report."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..._adata import StoredResult
from ..._adata.results.merges import tree_leaves
from ..._checks import MANY_CLUSTERS
from ..._types import Floats

LINEAR_UP_TO = 8.0
"""The separation above which the axis is logarithmic."""
_TOP_ROWS, _FEWEST_IN_A_BRANCH = 40, 3
"""The second holds on average."""


@dataclass(frozen=True)
class Line:
    """From one point to another. It has a `verdict` while it leads to only one judged cluster."""

    separations: tuple[float, float]
    rows: tuple[float, float]
    verdict: str | None


@dataclass(frozen=True)
class TreeLayout:
    """Of `n_rows` rows, on an axis that ends at `right`."""

    lines: list[Line]
    n_rows: int
    right: float

    @property
    def scale_note(self) -> str:
        """What a reader must be told of the axis; empty if it is linear throughout."""
        return f"log scale above {LINEAR_UP_TO:g}" if self.right > LINEAR_UP_TO else ""

    @property
    def ticks(self) -> list[float]:
        if self.right > 100:
            return [0, 4, 8, *(10**power for power in range(2, int(np.log10(self.right)) + 1))]
        steps = (0, 2, 4, 6, 8, 12, 20, 50) if self.right <= 25 else (0, 4, 8, 20, 50)
        return [tick for tick in steps if tick <= self.right]


def to_axis(separation: ArrayLike) -> Floats:
    """The place of a separation on the axis, where 1 is the end of the linear part."""
    ratio = np.asarray(separation) / LINEAR_UP_TO
    return np.minimum(ratio, 1) + 0.5 * np.log(np.maximum(ratio, 1))


def from_axis(place: ArrayLike) -> Floats:
    return LINEAR_UP_TO * np.minimum(place, 1) * np.exp(2 * (np.maximum(place, 1) - 1))


def leaf_order(stored: StoredResult) -> list[int]:
    """The clusters of an audit or of PHM, in the order in which their tree has them."""
    order = stored.entry.get("categories_idx_ordered")
    return list(range(len(stored.names)) if order is None else order)


def lay_out_tree(audit: StoredResult, rows: Sequence[int] | None = None) -> TreeLayout:
    """The tree above some nodes, one in each of the `rows`; by default above all clusters."""
    verdicts, linkage = audit["clusters"]["verdict"].tolist(), audit.linkage
    k, rows = len(verdicts), leaf_order(audit) if rows is None else rows
    x = np.append(np.zeros(k), linkage[:, 2])
    y = {node: float(row) for row, node in enumerate(rows)}
    judged_under = [[] if verdict == "too_small" else [verdict] for verdict in verdicts]

    def branch(node: int, end: float) -> Line:
        judged = judged_under[node] or ["too_small"]
        return Line((x[node], end), (y[node], y[node]), judged[0] if len(judged) == 1 else None)

    lines, top = [], rows[0]
    for node, pair in enumerate(linkage[:, :2].astype(int).tolist(), start=k):
        judged_under.append((judged_under[pair[0]] + judged_under[pair[1]])[:2])
        shown = [child for child in pair if child in y]
        if len(shown) == 1:  # The line of the one that is shown runs on.
            x[node], y[node], judged_under[node] = x[shown[0]], y[shown[0]], judged_under[shown[0]]
        elif shown:
            # A branch that takes in only clusters too small to judge stays in its own row.
            leading = [child for child in pair if judged_under[child]] or pair
            y[node] = sum(y[child] for child in leading) / len(leading)
            lines.append(Line((x[node], x[node]), (y[pair[0]], y[pair[1]]), None))
            lines += [branch(child, x[node]) for child in pair]
            top = node
    right = 1.05 * max(x[top], 1.3 * audit["thresholds"]["coarse"])
    root = branch(top, right)
    return TreeLayout(lines if root.verdict is None else [*lines, root], len(rows), right)


def top_branches(audit: StoredResult) -> list[int]:
    """The nodes that an overview has a row for, in order. The largest branch is divided first."""
    children, sizes = _children_and_sizes(audit)
    nodes = [len(sizes) - 1]
    while len(nodes) < min(_TOP_ROWS, len(audit.names) // _FEWEST_IN_A_BRANCH):
        place = int(sizes[nodes].argmax())
        nodes[place : place + 1] = children[nodes[place]]
    return nodes


def opened_branches(audit: StoredResult, clusters: Sequence[int]) -> list[int]:
    """In order, all the clusters in the top branches of these; of a long one, only their part."""
    children, sizes = _children_and_sizes(audit)
    leaves, wanted = tree_leaves(audit.linkage), set(clusters)
    nodes, shown = top_branches(audit), set()
    while nodes:
        node = nodes.pop()
        if wanted.isdisjoint(leaves[node]):
            continue
        if sizes[node] > MANY_CLUSTERS:
            nodes += children[node]
        else:
            shown.update(leaves[node])
    return [cluster for cluster in leaf_order(audit) if cluster in shown]


def _children_and_sizes(audit: StoredResult) -> tuple[list[list[int]], Floats]:
    """By node; the size is its number of clusters."""
    k, linkage = len(audit.names), audit.linkage
    children = [[] for _ in range(k)] + linkage[:, :2].astype(int).tolist()
    return children, np.append(np.ones(k), linkage[:, 3])
