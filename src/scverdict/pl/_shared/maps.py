"""What the plots of cells on an embedding share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rcParams, rcParamsDefault
from matplotlib.axes import Axes

from ..._types import Codes, Floats, Ints
from .colors import INK
from .label_places import place_labels, start_of_leader
from .layout import extent
from .names import LINE_HEIGHT, n_lines, text_width, wrap
from .request import later, request

_MOST_COVERED = 0.2
"""The share of a map that names may take. Beyond it, the clusters are numbered."""
_LEADER: dict[str, Any] = {"linewidth": 0.5, "marker": "o", "markersize": 2, "markevery": [1]}
"""The dot at its far end keeps a short line from being read as a minus sign."""
_PADDING = 3.0
"""Points that a label takes beyond its text."""


def thin(rows: Ints, most: int) -> Ints:
    """At most so many of the rows, the same ones each time."""
    return rows if len(rows) <= most else np.random.default_rng(0).choice(rows, most, replace=False)


def map_size() -> tuple[float, float]:
    """The design size of one map: that of ``sc.set_figure_params`` if it has been set."""
    width, height = rcParams["figure.figsize"]
    if [width, height] == list(rcParamsDefault["figure.figsize"]) or (width, height) == (6, 4):
        return 4.2, 4.2  # The second is the default in notebooks.
    return width / request().scale, height / request().scale


def point_area(ax: Axes, n_points: int) -> float:
    """The marker area that suits this many points on this panel."""
    return float(np.clip(0.4 * np.prod(extent(ax)) / max(n_points, 1), 1.0, 22))


def label_basis(axes: Sequence[Axes], key: str) -> None:
    """Name the embedding on the first panel; its coordinates have no meaning."""
    stem = key.removeprefix("X_").upper()
    axes[0].set(xlabel=f"{stem} 1", ylabel=f"{stem} 2")
    for ax in axes:
        ax.set(xticks=[], yticks=[])


def label_sizes(labels: Sequence[str], size: float) -> Floats:
    """The (K, 2) width and height of each label, in points."""
    sizes = [(text_width(label, size), LINE_HEIGHT * size * n_lines(label)) for label in labels]
    return np.array(sizes) + _PADDING


def map_labels(
    names: Sequence[str], numbers: Sequence[str], area: float, size: float
) -> tuple[list[str], bool]:
    """What to write on a map of this `area` in points, and whether that is the `numbers`."""
    labels = [wrap(name, 18) for name in names]
    needed, least = (
        float(label_sizes(each, size).prod(axis=1).sum()) for each in (labels, numbers)
    )
    numbered = needed > max(_MOST_COVERED * area, 1.5 * least)
    return list(numbers) if numbered else labels, bool(numbered)


def name_clusters(
    ax: Axes, points: Floats, codes: Codes, labels: Sequence[str], size: float
) -> None:
    """Write each label on its cluster, or beside it with a line if it would hide too much."""

    def draw() -> None:
        frame, sizes = extent(ax), label_sizes(labels, size)
        ax.autoscale_view()
        on_panel = ax.transLimits.transform(points) * frame
        middles, centres = place_labels(on_panel, codes, sizes, frame)
        box = {"boxstyle": "round,pad=0.1", "facecolor": "white", "alpha": 0.85, "linewidth": 0}
        style: dict[str, Any] = {"transform": ax.transAxes, "in_layout": False}
        for i in np.flatnonzero(np.isfinite(centres[:, 0])).tolist():
            x, y = centres[i] / frame
            text = ax.text(x, y, labels[i], size=size, ha="center", va="center", bbox=box)
            text.set(parse_math=False, **style)
            if (start := start_of_leader(middles[i], centres[i], sizes[i])) is not None:
                ends = np.array([start, middles[i]]) / frame
                ax.plot(*ends.T, color=INK, scalex=False, scaley=False, **_LEADER, **style)

    later(draw)
