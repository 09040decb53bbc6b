"""Legends and colour bars."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.legend import Legend
from matplotlib.patches import Patch
from matplotlib.transforms import offset_copy

from .layout import extent, room_beside
from .names import text_width, wrap_to
from .request import pt, request

_HANDLE, _GAP = 1.5, 1.0
"""The widths of a handle with its padding, and between two columns, in font sizes."""


def legend(owner: Any, handles: Sequence[Artist], names: Sequence[str], **options: Any) -> Legend:
    """On an Axes or a figure, in plain text, in which a leading underscore hides no entry."""
    spacing = {"handlelength": 1, "handletextpad": _HANDLE - 1, "columnspacing": _GAP}
    options = {"frameon": False, "fontsize": pt(8.5), "borderpad": 0.1, **spacing, **options}
    box = owner.legend(handles, ["-"] * len(names), **options)
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set(text=name, parse_math=False)
    box.get_title().set(parse_math=False, fontsize=pt(9))
    return box


def fit_entries(names: Sequence[str], points: float, size: float) -> tuple[list[str], int]:
    """The names wrapped for a legend of this width, and the most columns that they fit in."""
    names = [wrap_to(name, points - _HANDLE * size, size) for name in names]
    widths = [text_width(name, size) + (_HANDLE + _GAP) * size for name in names]
    if sum(widths) - _GAP * size <= points:
        return names, max(1, len(names))
    return names, max(1, int((points + _GAP * size) / max(widths)))


def legend_above(
    ax: Axes, handles: Sequence[Artist], names: Sequence[str], lift: float = 0
) -> None:
    """In as few rows as fit, between the panel and its title, and `lift` points above the panel."""

    def draw() -> None:
        room = extent(ax)[0] + room_beside(ax)[1]
        entries, columns = fit_entries(names, room, pt(8.5))
        style = {"loc": "lower left", "borderaxespad": 0, "labelspacing": 0.25}
        box = legend(ax, handles, entries, ncols=columns, **style)
        raised = offset_copy(ax.transAxes, ax.figure.figure, y=lift + 3, units="points")
        box.set_bbox_to_anchor((0, 1), raised)
        if ax.get_title():
            height = box.get_window_extent().height * 72 / ax.figure.dpi
            ax.set_title(ax.get_title(), pad=lift + height + 8, fontsize=ax.title.get_fontsize())

    request().legend_steps.append(draw)


def legend_below(
    axes: Sequence[Axes], handles: Sequence[Artist], names: Sequence[str], own_figure: bool
) -> None:
    """One for several panels: under our own figure, or else under the last of them."""
    fig, size = axes[0].figure.figure, pt(8)
    room = 72 * fig.get_figwidth() - 12 if own_figure else extent(axes[-1])[0]
    entries, columns = fit_entries(names, room, size)
    style = {"ncols": columns, "fontsize": size, "labelspacing": 0.25}
    if own_figure:
        legend(fig, handles, entries, loc="outside lower center", **style)
    else:
        below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.08)}
        box = legend(axes[-1], handles, entries, **below, **style)
        axes[-1].add_artist(box).set_clip_on(False)


def verdict_entries(
    verdicts: Iterable[str], colors: Mapping[str, Any]
) -> tuple[list[Artist], list[str]]:
    """The handles and names for a legend of the verdicts that occur."""
    occurring = set(verdicts)
    present = [verdict for verdict in colors if verdict in occurring]
    handles: list[Artist] = [Patch(facecolor=colors[verdict]) for verdict in present]
    return handles, [verdict.replace("_", " ") for verdict in present]


def color_bar(
    source: ScalarMappable, axes: Sequence[Axes], label: str, inches: float = 2.4
) -> None:
    """To the right of the `axes`, and at most so many `inches` tall."""
    fig = axes[0].figure
    span = max(ax.bbox.y1 for ax in axes) - min(ax.bbox.y0 for ax in axes)
    shrink = min(0.85, inches * fig.dpi / span)
    bar = fig.colorbar(source, ax=list(axes), shrink=shrink, fraction=0.05, pad=0.03)
    bar.set_label(wrap_to(label, 1.2 * shrink * span * 72 / fig.dpi, pt(9)), fontsize=pt(9))
    bar.ax.tick_params(labelsize=pt(8))
    bar.ax.grid(False)
