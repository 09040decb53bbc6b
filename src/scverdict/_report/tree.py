"""The audit's tree with a slider on it. Its names are HTML, so that they wrap at any width."""

import json
from collections.abc import Iterator, Sequence
from html import escape

import numpy as np

from .._adata import StoredResult
from .._adata.colors import VERDICT_COLORS
from .._adata.results.merges import tree_leaves
from .._types import Floats
from ..pl._audit.plot import branch_table
from ..pl._shared.colors import INK
from ..pl._shared.tree_layout import (
    TreeLayout,
    from_axis,
    lay_out_tree,
    leaf_order,
    to_axis,
    top_branches,
)
from .maps import counted
from .verdicts import cluster_anchor

_STEPS = 300


def tree(audit: StoredResult, merged_colors: Sequence[str], merges: str) -> Iterator[str]:
    """As cut for the fine labels. `merges` lists those, unless a map has that list."""
    layout, linkage, table = lay_out_tree(audit), audit.linkage, audit["clusters"]
    separations, step_of = _slider_steps(audit, layout)
    data = {
        "merges": [[int(left), int(right), height] for left, right, height, _ in linkage.tolist()],
        "sizes": table["n_cells"].tolist(),
        "colors": audit.colors,
        "separations": separations,
    }
    yield f'<figure class="tree" style="{_style(audit)}" data-tree="{escape(json.dumps(data))}">'
    cut_line = f'<div id="cut-line" style="left: {100 * step_of["fine"] / _STEPS:.1f}%"></div>'
    yield "<h3>Which clusters belong together</h3>"
    yield from _rows(audit, leaf_order(audit), layout, merged_colors, cut_line)
    yield f'<div class="tree-axis"><div class="scale">{_ticks(layout)}'
    yield (
        f'<input id="cut" class="needs-script" hidden type="range" min="0" max="{_STEPS}" '
        f'value="{step_of["fine"]}" aria-label="The separation up to which clusters merge">'
        "</div></div>"
    )
    if layout.scale_note:
        yield f'<p class="quiet scale-note">The axis has a {layout.scale_note}.</p>'
    yield from _controls(audit, separations[step_of["fine"]], step_of)
    yield f"{merges}</figure>"


def top_branch_trees(audit: StoredResult, merged_colors: Sequence[str]) -> Iterator[str]:
    """For each row at the top of a large tree, that branch in full, which opens on a click."""
    nodes, leaves = top_branches(audit), tree_leaves(audit["linkage"])
    for node, row in zip(nodes, branch_table(audit, nodes).to_dict("records"), strict=True):
        tally = (f"{row[word]} {word.replace('_', ' ')}" for word in VERDICT_COLORS if row[word])
        layout = lay_out_tree(audit, leaves[node])
        yield f'<details class="tree" style="{_style(audit)}">'
        yield f"<summary><b>{escape(row['cluster'])}</b>: {', '.join(tally)}</summary>"
        yield from _rows(audit, leaves[node], layout, merged_colors, "")
        yield f'<div class="tree-axis"><div class="scale">{_ticks(layout)}</div></div></details>'


def _style(audit: StoredResult) -> str:
    return f"--names: min(48%, {max(map(len, audit.names)) + 4}ch)"


def _rows(
    audit: StoredResult, clusters: list[int], layout: TreeLayout, colors: Sequence[str], on_top: str
) -> Iterator[str]:
    yield '<div class="tree-rows"><div class="tree-grid">'
    for cluster, name in audit["clusters"]["cluster"][clusters].items():
        yield (
            f'<a class="leaf" data-cluster="{cluster}" href="#{cluster_anchor(cluster)}" '
            f'style="border-color: {colors[cluster]}">{escape(name)}</a>'
        )
    yield f'<div class="branches" style="grid-row: 1 / span {len(clusters)}">{_branches(layout)}'
    yield f"{on_top}</div></div></div>"


def _ticks(layout: TreeLayout) -> str:
    ticks = (f'<span style="left: {_percent(x, layout):.1f}%">{x:g}</span>' for x in layout.ticks)
    return f'<div class="ticks">{"".join(ticks)}</div>'


def _controls(audit: StoredResult, fine: float, step_of: dict[str, int]) -> Iterator[str]:
    separation = f'<span class="cut-separation">{fine:g}</span>'
    groups = counted(audit["clusters"]["fine"].nunique(), "group")
    buttons = (
        f'<button type="button" data-step="{x}">{level}</button>' for level, x in step_of.items()
    )
    yield (
        f'<p class="tree-controls">Merging clusters up to <b>{separation}</b> standard deviations '
        f'apart leaves <b class="cut-count">{groups}</b>. <span class="needs-script" hidden>Drag '
        f"the slider, or go to {' or '.join(buttons)}.</span> To apply this in Python:</p>"
    )
    call = f"vd.tl.cut(adata, {escape(repr(audit.key))}, separation={separation})"
    yield f'<code id="cut-code">{call}</code>'


def _slider_steps(audit: StoredResult, layout: TreeLayout) -> tuple[list[float], dict[str, int]]:
    """The separation at each step along the axis, and the steps that give the two levels."""
    heights = audit.linkage[:, 2]
    separations = from_axis(np.linspace(0, to_axis(layout.right), _STEPS + 1)).round(2)
    step_of = {}
    for level in ("coarse", "fine"):
        limit = audit["thresholds"][level]
        step_of[level] = int(abs(separations - limit).argmin())
        separations[step_of[level]] = _shortest_with_same_cut(limit, heights)
    return separations.tolist(), dict(reversed(step_of.items()))


def _shortest_with_same_cut(limit: float, heights: Floats) -> float:
    """The `limit` to as few decimals, from two on, as leave every merge on its side of it."""
    roundings = (round(limit, digits) for digits in range(2, 15))
    return next((x for x in roundings if np.array_equal(heights <= x, heights <= limit)), limit)


def _percent(separation: float, layout: TreeLayout) -> float:
    return float(100 * to_axis(separation) / to_axis(layout.right))


def _branches(layout: TreeLayout) -> str:
    lines = []
    for line in layout.lines:
        (x1, x2), (y1, y2) = (_percent(x, layout) for x in line.separations), line.rows
        color, width = (INK, 1) if line.verdict is None else (VERDICT_COLORS[line.verdict], 3)
        ends = f'x1="{x1:.2f}" x2="{x2:.2f}" y1="{y1:.3f}" y2="{y2:.3f}"'
        lines.append(f'<line {ends} stroke="{color}" stroke-width="{width}"/>')
    view = f'viewBox="0 -0.5 100 {layout.n_rows}" preserveAspectRatio="none"'
    return f'<svg {view} role="img" aria-label="The tree of clusters">{"".join(lines)}</svg>'
