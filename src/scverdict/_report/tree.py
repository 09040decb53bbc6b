"""The audit's tree with a slider on it. Its names are HTML, so that they wrap at any width."""

import json
from collections.abc import Iterator, Sequence
from html import escape

import numpy as np

from .._adata import StoredResult
from .._adata.colors import VERDICT_COLORS
from .._types import Floats
from ..pl._shared.colors import INK
from ..pl._shared.tree_layout import (
    TreeLayout,
    from_axis,
    lay_out_tree,
    leaf_order,
    linkage_of,
    to_axis,
)
from .maps import counted
from .verdicts import cluster_anchor

_STEPS = 300


def tree(audit: StoredResult, merged_colors: Sequence[str], merges: str) -> Iterator[str]:
    """As cut for the fine labels. `merges` lists those, unless a map has that list."""
    layout, linkage, table = lay_out_tree(audit), linkage_of(audit), audit["clusters"]
    separations, step_of = _slider_steps(audit, layout)
    data = {
        "merges": [[int(left), int(right), height] for left, right, height, _ in linkage.tolist()],
        "sizes": table["n_cells"].tolist(),
        "colors": audit.colors,
        "separations": separations,
    }
    style = f"--names: min(48%, {max(map(len, audit.names)) + 4}ch)"
    yield f'<figure class="tree" style="{style}" data-tree="{escape(json.dumps(data))}">'
    yield '<h3>Which clusters belong together</h3><div class="tree-rows"><div class="tree-grid">'
    for cluster in leaf_order(audit):
        yield (
            f'<a class="leaf" data-cluster="{cluster}" href="#{cluster_anchor(cluster)}" '
            f'style="border-color: {merged_colors[cluster]}">{escape(audit.names[cluster])}</a>'
        )
    yield f'<div class="branches" style="grid-row: 1 / span {len(table)}">{_branches(layout)}'
    yield f'<div id="cut-line" style="left: {100 * step_of["fine"] / _STEPS:.1f}%"></div>'
    yield "</div></div></div>"
    ticks = (f'<span style="left: {_percent(x, layout):.1f}%">{x:g}</span>' for x in layout.ticks)
    yield f'<div class="tree-axis"><div class="scale"><div class="ticks">{"".join(ticks)}</div>'
    yield (
        f'<input id="cut" class="needs-script" hidden type="range" min="0" max="{_STEPS}" '
        f'value="{step_of["fine"]}" aria-label="The separation up to which clusters merge">'
        "</div></div>"
    )
    if layout.scale_note:
        yield f'<p class="quiet scale-note">The axis has a {layout.scale_note}.</p>'
    yield from _controls(audit, separations[step_of["fine"]], step_of)
    yield f"{merges}</figure>"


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
    heights = linkage_of(audit)[:, 2]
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
    view = f'viewBox="0 -0.5 100 {len(layout.row_of)}" preserveAspectRatio="none"'
    return f'<svg {view} role="img" aria-label="The tree of clusters">{"".join(lines)}</svg>'
