"""Names as plain text, in which a ``$`` starts no formula: wrapped, and never cut."""

import re
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.container import BarContainer
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from ..._checks import MAX_CLUSTERS
from ..._types import Floats
from .colors import MUTED
from .request import is_narrow, later, pt

LINE_HEIGHT = 1.2
"""As a multiple of the font size."""
SHORT_NAME = 6
"""Characters. In a narrow figure, a row has room for a second name only if it is this short."""
_WORDS = re.compile(r"[^\s_/]+[\s_/]*|[\s_/]+")
"""Each with what follows it, up to the next place where a line may break."""
_FEW_NAMES, _MANY_NAMES = 25, 100
_LINE_FOR_FEW, _LINE_FOR_MANY, _LINE_IF_NARROW = 30, 64, 22
"""The most characters in a line of a name."""
_WIDER_IN_PIXELS = 1.08
"""Small letters are fitted to whole pixels, which can make a line this much wider."""


def wrap(name: str, most: int) -> str:
    """In lines of at most so many characters, unless a single word is longer."""
    return _break_lines(" ".join(name.split()), lambda line: len(line) <= most)


def wrap_to(text: str, points: float, size: float) -> str:
    """In lines of at most this width at this font size; the text's own lines stay."""
    lines = text.split("\n")
    return "\n".join(_break_lines(x, lambda line: text_width(line, size) <= points) for x in lines)


def _break_lines(text: str, fits: Callable[[str], bool]) -> str:
    if fits(text):
        return text
    lines = [""]
    for word in _WORDS.findall(text):
        if lines[-1] and not fits((lines[-1] + word).rstrip()):
            lines.append("")
        lines[-1] += word
    return "\n".join(line.rstrip() for line in lines)


def text_width(text: str, size: float) -> float:
    """The points that its longest line takes."""
    measure = partial(text_to_path.get_text_width_height_descent, prop=FontProperties(size=size))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Drawing will tell of any missing glyph.
        widths = [measure(line, ismath=False)[0] for line in text.split("\n") if line]
    return _WIDER_IN_PIXELS * max(widths, default=0)


def n_lines(text: str) -> int:
    return text.count("\n") + 1


def as_labels(names: Sequence[str]) -> list[str]:
    """The names wrapped for an axis. Many get longer lines, as they have less room between them."""
    most = _LINE_FOR_FEW if len(names) <= _FEW_NAMES else _LINE_FOR_MANY
    if is_narrow():
        most = _LINE_IF_NARROW
    return [wrap(name, most) for name in names]


def _design_size(n_names: int) -> float:
    """In points. Beyond many names it falls, so that their axis grows no longer."""
    if n_names <= _FEW_NAMES:
        return 9
    return 7.5 if n_names <= _MANY_NAMES else max(2.0, 700 / n_names)


def font_size(n_names: int) -> float:
    """The size for this many names along an axis."""
    return pt(_design_size(n_names))


def note_size(n_names: int) -> float:
    """The size for a remark beside each of them."""
    return pt(_design_size(n_names) - 1)


def room_for(names: Sequence[str], beside: Sequence[str] = ()) -> float:
    """The inches that the names take along an axis, in rows that also fit the texts `beside`."""
    if len(names) > MAX_CLUSTERS:
        raise ValueError(
            f"This figure cannot name {len(names):,} clusters. Choose some, or run the tool on one "
            "lineage with `mask_obs`."
        )
    lines = max(map(n_lines, [*as_labels(names), *beside]), default=1)
    spacing = max(2.1 if len(names) <= _FEW_NAMES else 1.5, (LINE_HEIGHT + 0.2) * lines)
    return len(names) * _design_size(len(names)) * spacing / 72


def name_room(names: Sequence[str]) -> float:
    """The inches that the longest name takes across an axis."""
    size = _design_size(len(names))
    return max((text_width(label, size) for label in as_labels(names)), default=0) / 72


def name_ticks(
    ax: Axes, axis: Literal["x", "y"], names: Sequence[str], places: Floats | None = None
) -> None:
    """Label rising `places`, or 0, 1, 2 and so on. The names shrink if they must to stay apart."""
    ticks = np.arange(len(names)) if places is None else places
    labels, size = as_labels(names), font_size(len(names))
    style: dict[str, Any] = {"fontsize": size, "parse_math": False}
    most_upright_characters = 3 if len(names) <= _FEW_NAMES else 1
    if axis == "x" and max(map(len, labels), default=0) > most_upright_characters:
        style |= {"rotation": 90, "multialignment": "right"}
    target = ax.xaxis if axis == "x" else ax.yaxis
    target.set_ticks(ticks, labels, **style)

    def keep_apart() -> None:
        first, second = ax.transData.transform([(0, 0), (1, 1)])
        along = "xy".index(axis)
        shown = target.get_ticklabels()
        if not shown:
            return
        extents = np.array([text.get_window_extent().size[along] for text in shown])
        needed = ((extents[1:] + extents[:-1]) / 2 / np.diff(ticks)).max(initial=1)
        target.set_tick_params(labelsize=size * min(1, abs(second - first)[along] / needed))

    later(keep_apart)


def cluster_rows(axes: Sequence[Axes], names: Sequence[str]) -> None:
    """Give panels that stand side by side one row per cluster, named on the first."""
    for ax in axes:
        ax.set_ylim(len(names) - 0.4, -0.6)
        ax.set_yticks([])
    name_ticks(axes[0], "y", names)


def score_bars(ax: Axes, scores: pd.Series, colors: Sequence[str]) -> BarContainer:
    """A bar in each cluster's row. A score is NaN for a single cell, and the row then says so."""
    bars = ax.barh(range(len(scores)), scores.fillna(0), height=0.7, color=colors)
    notes = dict.fromkeys(np.flatnonzero(scores.isna()).tolist(), "one cell")
    note_rows(ax, notes, len(scores), x=0.02, color=MUTED)
    return bars


def note_rows(
    ax: Axes, notes: dict[int, str], n_rows: int, *, x: float = 1.02, **style: Any
) -> None:
    """Write remarks in some rows, from the share `x` of the panel's width: by default after it."""
    style = {"va": "center", "fontsize": note_size(n_rows), "parse_math": False, **style}
    for row, note in notes.items():
        ax.text(x, row, note, transform=ax.get_yaxis_transform(), in_layout=x >= 1, **style)
