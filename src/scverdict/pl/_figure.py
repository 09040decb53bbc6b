"""What every plot does around its own drawing."""

from collections.abc import Callable, Iterable, Sequence
from functools import wraps
from typing import Any, Literal, TypeVar, cast

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.axes_grid1 import make_axes_locatable

from .._adata.colors import VERDICT_COLORS
from .._docs import fill_docs

F = TypeVar("F", bound=Callable[..., Any])

INK, MUTED, FAINT = "#222222", "#777777", "#dddddd"
BLUE, ORANGE, RED = "#0072b2", "#e69f00", "#d55e00"

_LONGEST_NAME = 32
_SHARED_DOCS = {
    "adata": "The object that holds the result.",
    "groupby": "The `groupby` that the tool was run with.",
    "key": "The key of the result, if it was stored with `key_added`.",
    "clusters": "The cluster to draw, or several for a grid; by default all.",
    "basis": "A key of ``obsm`` to draw on; by default the UMAP, else the t-SNE, else the PCA.",
    "figsize": "The width and height of the figure, in inches.",
    "title": "A title over the figure.",
    "ax": "Where to draw. A figure of several panels takes one Axes for each, or divides one.",
    "show": "Show the figure, or return the Axes. By default it is shown unless `ax` is given.",
    "save": "A path to write the figure to.",
}


def figure(func: F) -> F:
    """Make a public plot of `func`, which returns its Axes.

    The wrapper implements ``figsize``, ``title``, ``save`` and ``show``.
    """

    @wraps(func)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        axes = func(*args, **kwargs)
        fig = np.ravel(axes)[0].figure.figure
        if kwargs.get("figsize") is not None:
            fig.set_size_inches(kwargs["figsize"])
        if kwargs.get("title") is not None:
            fig.suptitle(kwargs["title"], parse_math=False)
        if kwargs.get("save") is not None:
            fig.savefig(kwargs["save"], dpi=200, bbox_inches="tight")
        show = kwargs.get("show")
        if show is None:
            from scanpy import settings

            show = settings.autoshow and kwargs.get("ax") is None and kwargs.get("save") is None
        if not show:
            return axes
        plt.show()
        return None

    wrapper.__doc__ = fill_docs(func.__doc__, _SHARED_DOCS)
    return cast(F, wrapper)


def panels(
    ax: Axes | Sequence[Axes] | None,
    size: tuple[float, float],
    ratios: Sequence[float] = (1,),
    *,
    stack: bool = False,
) -> list[Axes]:
    """Axes side by side, or stacked, in these ratios: on a new figure of `size`, or from `ax`."""
    n = len(ratios)
    if ax is None:
        shape, grid = ((n, 1), "height_ratios") if stack else ((1, n), "width_ratios")
        fig = plt.figure(figsize=size, layout="constrained")
        axes = list(fig.subplots(*shape, squeeze=False, gridspec_kw={grid: ratios}).ravel())
    elif isinstance(ax, Axes):
        axes, side = [ax], "bottom" if stack else "right"
        divider = make_axes_locatable(ax) if n > 1 else None
        for ratio in ratios[1:]:
            axes.append(divider.append_axes(side, f"{ratio / ratios[0]:.0%}", pad=0.6))  # type: ignore[union-attr]
    else:
        axes = list(np.ravel(np.asarray(ax, dtype=object)))
        if len(axes) != n:
            raise ValueError(f"This plot has {n} panel(s), but `ax` holds {len(axes)} Axes.")
    for each in axes:
        each.grid(False)
        each.spines[["top", "right"]].set_visible(False)
        each.tick_params(labelsize=9)
        for text in (each.title, each.xaxis.label, each.yaxis.label):
            text.set(fontsize=10, parse_math=False)
    return axes


def grid(ax: Axes | Sequence[Axes] | None, n: int) -> list[Axes]:
    """`n` square panels in rows: on a new figure, or from `ax`."""
    if ax is None:
        columns = min(n, max(4, int(np.ceil(np.sqrt(n)))))
        rows, side = -(-n // columns), 3.8 if n == 1 else 2.2 if n <= 25 else 1.8
        fig = plt.figure(
            figsize=(side * columns + 0.8, (side + 0.2) * rows + 0.3), layout="constrained"
        )
        ax = [fig.add_subplot(rows, columns, i + 1) for i in range(n)]
    return panels(ax, (0, 0), [1] * n)


def wide_grid(ax: Axes | Sequence[Axes] | None, n: int) -> list[Axes]:
    """`n` panels for histograms, with fixed margins: working those out is slower than drawing."""
    if ax is None and n > 1:
        columns = min(n, 3 if n <= 12 else 4)
        rows = -(-n // columns)
        width, height = 3.5 * columns, 2.7 * rows
        margins = {
            "left": 0.8 / width,
            "right": 0.98,
            "bottom": 0.5 / height,
            "top": 1 - 0.5 / height,
        }
        fig = plt.figure(figsize=(width, height))
        places = fig.add_gridspec(rows, columns, wspace=0.3, hspace=0.6, **margins)
        ax = [fig.add_subplot(places[i]) for i in range(n)]
    return panels(ax, (4.2, 3.0), [1] * n)


def k_axis(ax: Axes) -> None:
    """Make the horizontal axis the number of clusters."""
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="Number of clusters")


def shorten(name: str, most: int = _LONGEST_NAME) -> str:
    """A name on one line, without its middle if it is long."""
    name = " ".join(name.split())
    return name if len(name) <= most else f"{name[: most - 10]}…{name[-9:]}"


def font_size(n_names: int) -> float:
    """The size at which this many names fit along an axis."""
    return 9 if n_names <= 25 else 7.5 if n_names <= 100 else max(2.0, 700 / n_names)


def room_for(n_names: int) -> float:
    """The inches that this many names take along an axis."""
    return n_names * font_size(n_names) * (2.1 if n_names <= 25 else 1.5) / 72


def name_room(names: Sequence[str]) -> float:
    """The inches that the longest name takes."""
    return max(len(shorten(name)) for name in names) * font_size(len(names)) * 0.6 / 72


def name_ticks(
    ax: Axes, axis: Literal["x", "y"], names: Sequence[str], places: Sequence[float] | None = None
) -> None:
    """Label an axis with names as plain text, where a ``$`` starts no formula."""
    labels = [shorten(name) for name in names]
    style: dict[str, Any] = {"fontsize": font_size(len(names)), "parse_math": False}
    if axis == "x" and max(map(len, labels)) > (3 if len(names) <= 25 else 1):
        style["rotation"] = 90
    target = ax.xaxis if axis == "x" else ax.yaxis
    target.set_ticks(range(len(names)) if places is None else places, labels, **style)


def cluster_rows(axes: Sequence[Axes], names: Sequence[str]) -> None:
    """Give panels that stand side by side one row per cluster, named on the first."""
    for ax in axes:
        ax.set_ylim(len(names) - 0.4, -0.6)
        ax.set_yticks([])
    name_ticks(axes[0], "y", names)


def mark_rows(ax: Axes, rows: Any, text: str) -> None:
    """Write a remark at the start of the rows that the boolean `rows` picks."""
    for row in np.flatnonzero(rows).tolist():
        ax.text(0.005, row, text, va="center", fontsize=7, color=MUTED)


def legend(ax: Axes, handles: Sequence[Artist], names: Sequence[str], **options: Any) -> Legend:
    """A legend of plain text, in which a leading underscore hides no entry."""
    options = {"frameon": False, "fontsize": 8.5, **options}
    box = ax.legend(handles, ["-"] * len(names), **options)
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set(text=shorten(name, 48), parse_math=False)
    box.get_title().set(parse_math=False, fontsize=9)
    return box


def legend_above(ax: Axes, handles: Sequence[Artist], names: Sequence[str]) -> Legend:
    """A legend in one row over the Axes."""
    place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.2}
    return legend(
        ax, handles, names, ncols=max(1, len(names)), columnspacing=1, handlelength=1, **place
    )


def verdict_legend(ax: Axes, verdicts: Iterable[str]) -> Legend:
    """The colours of the verdicts that occur."""
    return legend_above(ax, *verdict_entries(verdicts))


def verdict_entries(verdicts: Iterable[str]) -> tuple[list[Artist], list[str]]:
    """The handles and names for a legend of the verdicts that occur."""
    occurring = set(verdicts)
    present = [verdict for verdict in VERDICT_COLORS if verdict in occurring]
    handles: list[Artist] = [Patch(color=VERDICT_COLORS[verdict]) for verdict in present]
    return handles, [verdict.replace("_", " ") for verdict in present]
