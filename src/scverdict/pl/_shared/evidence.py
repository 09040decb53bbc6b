"""What the figure and the report show of two groups along their axis."""

from dataclasses import dataclass

import numpy as np
from matplotlib.colors import to_rgba

from ..._adata import StoredResult
from ..._adata.results.merges import mention
from ..._contrasts import Nodes, contrast_of
from ..._types import Floats
from .colors import MUTED

_LONGEST_GROUP_NAME = 32
_FEW_CELLS = 600
"""Fewer get bars of twice the width."""


@dataclass(frozen=True)
class Histograms:
    """The `counts` (3, B) of the first group, of any cells between, and of the second.

    The `edges` (B + 1,) are in SD. The `colors` and `labels` are those of the two groups.
    """

    counts: Floats
    edges: Floats
    colors: list[str]
    labels: list[str]
    title: str


def deciding_pair(stored: StoredResult, cluster: int) -> Nodes:
    own, partner = stored["evidence"]["deciding_nodes"][cluster]
    return int(own), int(partner)


def histograms(stored: StoredResult, nodes: Nodes, palette: list[str]) -> Histograms:
    measured = contrast_of(stored, nodes)
    counts, edges = measured.counts, np.linspace(*measured.span, measured.counts.shape[1] + 1)
    if counts.sum() < _FEW_CELLS:
        counts, edges = counts[:, ::2] + counts[:, 1::2], edges[::2]
    groups = [_members(stored, node) for node in nodes]
    colors = [palette[group[0]] for group in groups]
    if to_rgba(colors[0]) == to_rgba(colors[1]):
        colors[1] = MUTED
    title = _title(stored, groups, measured.separation)
    if verdict := _verdict_decided_by(stored, nodes):
        title += f": {verdict}"
    return Histograms(counts, edges, colors, [_label(stored, group) for group in groups], title)


def _members(stored: StoredResult, node: int) -> list[int]:
    """The clusters under a node, the largest first."""
    sizes = stored["clusters"]["n_cells"].to_numpy()
    k, nodes, clusters = len(sizes), [node], []
    while nodes:
        node = nodes.pop()
        if node < k:
            clusters.append(node)
        else:
            nodes += stored["linkage"][node - k, 1::-1].astype(int).tolist()
    return sorted(clusters, key=lambda cluster: -sizes[cluster])


def _label(stored: StoredResult, group: list[int]) -> str:
    names = stored["clusters"]["cluster"][group].tolist()
    text = " + ".join(names)
    if len(text) > _LONGEST_GROUP_NAME and len(names) > 1:
        text = f"{names[0]} (+{len(names) - 1} merged)"
    return f"{mention(text)}: {stored['clusters']['n_cells'][group].sum():,} cells"


def _title(stored: StoredResult, groups: list[list[int]], separation: float) -> str:
    """The separation, and that of the fine groups if the verdicts rest on those instead."""
    title = f"{separation:.1f} SD apart"
    first, second = groups[0][0], groups[1][0]
    in_tree, fine = stored["separation"][first, second], stored["clusters"]["fine"]
    is_merged = fine.duplicated(keep=False)[[first, second]].any()
    if is_merged and fine[first] != fine[second] and in_tree != separation:
        title += (
            f" as drawn here; the verdict rests on\n{in_tree:.1f} SD, between their merged groups"
        )
    return title


def _verdict_decided_by(stored: StoredResult, nodes: Nodes) -> str | None:
    """That of the clusters which were judged by measuring these two nodes, if there are any."""
    deciding = np.isin(stored["evidence"]["deciding_nodes"], nodes).all(axis=1)
    verdicts = stored["clusters"]["verdict"][deciding]
    return next((verdict for verdict in verdicts if verdict != "too_small"), None)
