"""Making a figure's panels, and fitting their titles and labels to them."""

import math
from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.axes_grid1 import make_axes_locatable

from ..._checks import check_choice, check_names
from .names import wrap_to
from .request import is_narrow, pt, request

Where = Axes | Sequence[Axes] | None
"""A user's `ax`."""
Panels = str | Sequence[str] | None

_LEAST_SCALE = 0.8
"""To which text shrinks on a figure that is smaller than we would make it."""
_PAGE = 8.2
"""Inches: the width of an A4 page."""
_MARGIN = 4.0
"""Points between text and the edge of the figure."""


def choose_panels(
    wanted: Panels, available: Sequence[str], in_a_column: Sequence[str]
) -> list[str]:
    """The `wanted` panels; by default all, or on a narrow figure those that fit `in_a_column`."""
    if wanted is None:
        return [name for name in available if name in in_a_column or not is_narrow()]
    chosen = check_names("panels", wanted)
    for name in chosen:
        check_choice("panels", name, available)
    return chosen


def make_axes(
    ax: Where,
    size: tuple[float, float],
    ratios: Sequence[float] = (1,),
    *,
    stack: bool = False,
    pad: float = 0.6,
) -> list[Axes]:
    """Axes side by side, or stacked, in these ratios: on a new figure of `size`, or from `ax`.

    The parts of a single `ax` are `pad` inches apart.
    """
    n = len(ratios)
    if ax is None:
        shape, option = ((n, 1), "height_ratios") if stack else ((1, n), "width_ratios")
        made = _new_figure(size).subplots(*shape, squeeze=False, gridspec_kw={option: ratios})
        axes = list(made.ravel())
    elif isinstance(ax, Axes):
        axes, side = [ax], "bottom" if stack else "right"
        divider = make_axes_locatable(ax) if n > 1 else None
        for ratio in ratios[1:]:
            axes.append(divider.append_axes(side, f"{ratio / ratios[0]:.0%}", pad=pad))  # type: ignore[union-attr]
    else:
        axes = list(np.ravel(np.asarray(ax, dtype=object)))
        if len(axes) != n:
            raise ValueError(f"This plot has {n} panel(s), but `ax` holds {len(axes)} Axes.")
    for each in axes:
        each.grid(False)
        each.spines[["top", "right"]].set_visible(False)
        each.tick_params(labelsize=pt(9))
        for text in (each.title, each.xaxis.label, each.yaxis.label):
            text.set(fontsize=pt(10), parse_math=False)
    return axes


def grid(
    ax: Where,
    n: int,
    panel: tuple[float, float],
    *,
    columns: int,
    spare: tuple[float, float] = (0, 0),
    squeeze: float = 0.65,
) -> list[Axes]:
    """`n` panels of one size in rows, with `spare` inches beside and below them.

    A figure of the user's width has fewer `columns` rather than panels that are narrower than the
    share `squeeze` of their own width.
    """
    if ax is None:
        figsize = request().figsize
        if figsize is not None:
            columns = max(1, int((figsize[0] - spare[0]) / (squeeze * panel[0])))
        columns = min(columns, n)
        rows = math.ceil(n / columns)
        fig = _new_figure((panel[0] * columns + spare[0], panel[1] * rows + spare[1]))
        ax = [fig.add_subplot(rows, columns, i + 1) for i in range(n)]
    return make_axes(ax, (0, 0), [1] * n)


def in_lines(
    ax: Where, parts: Sequence[list[float]], margin: float, height: float
) -> list[list[Axes]]:
    """Panels in as many lines as keep the figure to the width of a page.

    Each of the `parts` is the widths of some panels that stay together. Each line has a `margin`
    for names, and this `height`; all are in inches. There is one line on the user's `ax`, and on a
    `figsize` that is narrow or too low for more.
    """
    page, most_height = request().figsize or (_PAGE, None)
    lines: list[list[float]] = [[]]
    for part in parts:
        if lines[-1] and margin + sum(lines[-1]) + sum(part) > page / _LEAST_SCALE:
            lines.append([])
        lines[-1] += part
    too_low = most_height is not None and most_height < _LEAST_SCALE * height * len(lines)
    if ax is not None or is_narrow() or too_low:
        widths = [width for part in parts for width in part]
        return [make_axes(ax, (margin + sum(widths), height), widths)]
    size = margin + max(map(sum, lines)), height * len(lines)
    fig, made = _new_figure(size, widest=page), []
    rows = fig.add_gridspec(len(lines), 1)
    for i, line in enumerate(lines):
        columns = rows[i].subgridspec(1, len(line), width_ratios=line)
        panels = [fig.add_subplot(columns[j]) for j in range(len(line))]
        made.append(make_axes(panels, size, line))
    return made


def _new_figure(size: tuple[float, float], widest: float = np.inf) -> Figure:
    """`size` is the one for the design font size. A narrower `figsize` shrinks the text."""
    asked = request()
    width, height = asked.figsize or (min(size[0], widest) * asked.scale, None)
    asked.scale = min(asked.scale, max(_LEAST_SCALE, width / size[0]))
    return plt.figure(figsize=(width, height or size[1] * asked.scale), layout="constrained")


def k_axis(ax: Axes) -> None:
    """Make the horizontal axis the number of clusters."""
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    ax.set(xlabel="Number of clusters")


def extent(ax: Axes) -> tuple[float, float]:
    """The panel's width and height, in points."""
    ax.apply_aspect()
    return ax.bbox.width * 72 / ax.figure.dpi, ax.bbox.height * 72 / ax.figure.dpi


def room_beside(ax: Axes) -> tuple[float, float]:
    """The points that text over or under the panel may reach out to its left and to its right."""
    own, fig = ax.bbox, ax.figure.figure
    left, right = own.x0, fig.bbox.x1 - own.x1
    for other in (each.bbox for each in fig.axes if each is not ax):
        if other.y0 < own.y1 and own.y0 < other.y1:  # They are in one row, and share the gap.
            if other.x0 >= own.x1:
                right = min(right, (other.x0 - own.x1) / 2)
            elif other.x1 <= own.x0:
                left = min(left, (own.x0 - other.x1) / 2)
    return max(0, left * 72 / fig.dpi - _MARGIN), max(0, right * 72 / fig.dpi - _MARGIN)


def finish(axes: Sequence[Axes], own_figure: bool) -> None:
    """Fit the labels and legends to the panels; as those take room, place the panels again."""
    fig, steps = axes[0].figure.figure, request()
    engine = fig.get_layout_engine() if own_figure else None
    if engine is not None:
        engine.execute(fig)
    for ax in axes:
        _wrap_labels(ax)
    for step in steps.legend_steps:
        step()
    if engine is not None and steps.last_steps:
        engine.execute(fig)
    for step in steps.last_steps:
        step()


def _wrap_labels(ax: Axes) -> None:
    width, height = extent(ax)
    across = width + 2 * min(room_beside(ax))
    for text, room in (
        (ax.title, across),
        (ax.xaxis.label, across),
        (ax.yaxis.label, 1.1 * height),
    ):
        text.set_text(wrap_to(text.get_text(), room, float(text.get_fontsize())))
