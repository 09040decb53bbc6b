"""The lines of the audit's tree, for its figure and for the report."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..._adata import StoredResult
from ..._types import Floats

LINEAR_UP_TO = 8.0
"""The separation above which the axis is logarithmic."""


@dataclass(frozen=True)
class Line:
    """From one point to another. It has a `verdict` while it leads to only one judged cluster."""

    separations: tuple[float, float]
    rows: tuple[float, float]
    verdict: str | None


@dataclass(frozen=True)
class TreeLayout:
    """The leaves stand at a separation of 0 in the rows `row_of` (K,); the axis ends at `right`."""

    lines: list[Line]
    row_of: Floats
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


def linkage_of(stored: StoredResult) -> Floats:
    """(K - 1, 4), in SciPy's format."""
    return np.empty((0, 4)) if len(stored.names) == 1 else stored["linkage"]


def lay_out_tree(audit: StoredResult) -> TreeLayout:
    verdicts, linkage = audit["clusters"]["verdict"].tolist(), linkage_of(audit)
    k = len(verdicts)
    x = np.append(np.zeros(k), linkage[:, 2])
    y = np.zeros(2 * k - 1)
    y[:k] = np.argsort(leaf_order(audit))
    right = 1.05 * max(x.max(), 1.3 * audit["thresholds"]["coarse"])
    judged_under = [[] if verdict == "too_small" else [verdict] for verdict in verdicts]

    def branch(node: int, end: float) -> Line:
        judged = judged_under[node] or ["too_small"]
        return Line((x[node], end), (y[node], y[node]), judged[0] if len(judged) == 1 else None)

    lines = []
    for node, pair in enumerate(linkage[:, :2].astype(int), start=k):
        # A branch that takes in only clusters too small to judge stays in its own row.
        y[node] = y[[child for child in pair if judged_under[child]] or pair].mean()
        judged_under.append(judged_under[pair[0]] + judged_under[pair[1]])
        lines.append(Line((x[node], x[node]), (y[pair[0]], y[pair[1]]), None))
        lines += [branch(child, x[node]) for child in pair]
    root = branch(2 * k - 2, right)
    return TreeLayout(lines if root.verdict is None else [*lines, root], y[:k], right)
