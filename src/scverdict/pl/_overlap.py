"""The overlap, or the separation, of every pair of clusters."""

from contextlib import suppress
from typing import Any, Literal

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, Normalize, PowerNorm, to_rgb
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from .._adata import StoredResult, find_result
from .._adata.results.scores import pmc_text
from .._checks import MAX_CLUSTERS, check_choice
from .._types import Floats
from ._shared.colors import FAINT, ColorMap, Palette, color_map, ink_on, verdict_palette
from ._shared.decorator import Save, figure
from ._shared.layout import extent, make_axes
from ._shared.legends import color_bar, legend_above, verdict_entries
from ._shared.names import name_room, name_ticks, room_for, text_width
from ._shared.request import FigSize, is_narrow, later, pt
from ._shared.tree_layout import leaf_order

_TOOLS = {
    "overlap": ("pmc", "phm", "audit"),
    "delta": ("pmc", "phm"),
    "separation": ("audit",),
    "cap": ("cps",),
}
_MOST_ANNOTATED = 16
_INCHES_FOR_A_NUMBER, _INCHES_WITHOUT_NAMES = 0.4, 7.0
_LONGEST_IN_A_COLUMN = 12
"""Characters. Longer names are written once, and numbered."""
_PALE = 0.25
"""Most pairs are distinct, and should not hide the few that are not."""


@figure
def overlap(
    adata: AnnData,
    groupby: str | None = None,
    *,
    key: str | None = None,
    values: Literal["overlap", "delta", "separation", "cap"] = "overlap",
    cmap: ColorMap = None,
    palette: Palette = None,
    figsize: FigSize | None = None,
    title: str | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes | None:
    """Draw the pair matrix of :func:`~scverdict.tl.pmc`, :func:`~scverdict.tl.phm` or the audit.

    The clusters are in the order of the audit's tree, else of PHM's, so that those which belong
    together form blocks. Without either, they are ordered by their overlaps.

    Parameters
    ----------
    {adata, groupby, key}
    values
        Pmc's "overlap", or its "delta": the drop in Pmc from merging each pair, which grows with
        their size. Or the audit's "separation", in the colours of the verdicts; the `key` of an
        audit gives that too. Or the "cap" of :func:`~scverdict.tl.cps`: the Jaccard distance
        between covering sets.
    {cmap}
    palette
        For the separation, a dict of colours by verdict.
    {figsize, title, ax, show, save}

    Returns
    -------
    The Axes, unless the figure is shown.

    References
    ----------
    {TURFAH}

    Examples
    --------
    {PBMC}
    >>> vd.tl.pmc(adata, "louvain")
    >>> axes = vd.pl.overlap(adata, "louvain", show=False)
    """
    check_choice("values", values, _TOOLS)
    stored = find_result(adata, *_TOOLS[values], groupby=groupby, key=key)
    order = _order(stored)
    names, k = [stored.names[i] for i in order], len(order)
    rows = columns = names if k <= MAX_CLUSTERS else []
    if rows and is_narrow() and max(map(len, names)) > _LONGEST_IN_A_COLUMN:
        columns = [str(i + 1) for i in range(k)]
        rows = [f"{name} ({number})" for name, number in zip(names, columns, strict=True)]
    side = max(2.5, room_for(rows)) if rows else _INCHES_WITHOUT_NAMES
    if k <= _MOST_ANNOTATED and not is_narrow():
        side = max(side, _INCHES_FOR_A_NUMBER * k)
    is_audit = stored["tool"] == "audit"
    size = side + name_room(rows) + (0.6 if is_audit else 1.4), side + name_room(columns) + 0.8
    if is_audit:
        stored.require_tree()
    (ax,) = make_axes(ax, size)
    if is_audit:
        _draw_separations(ax, stored, order, verdict_palette(palette))
    elif values == "cap":
        _draw_cap(ax, stored, order, color_map(cmap))
    else:
        _draw_pmc(ax, stored, values, order, color_map(cmap))
    ax.set_aspect("auto")
    name_ticks(ax, "x", columns)
    name_ticks(ax, "y", rows)
    ax.spines[:].set_visible(False)
    return ax


def _order(stored: StoredResult) -> list[int]:
    if stored["tool"] in ("audit", "phm") or len(stored.names) < 3:
        return leaf_order(stored)
    for tool in ("audit", "phm"):
        with suppress(ValueError):  # There is none, or a stale one.
            tree = find_result(stored.adata, tool, groupby=stored.groupby, key=None)
            if "linkage" in tree.entry and sorted(tree.names) == sorted(stored.names):
                return [stored.names.index(tree.names[i]) for i in leaf_order(tree)]
    distances = (
        _cap(stored) if stored["tool"] == "cps" else stored["overlap"].max() - stored["overlap"]
    )
    return hierarchy.leaves_list(hierarchy.single(squareform(distances, checks=False))).tolist()


def _cap(stored: StoredResult) -> Floats:
    if "cap" not in stored.entry:
        raise ValueError(
            f"The result {stored.key!r} is from an earlier scverdict, and has no `cap`. Run "
            f"`{stored.call}` again."
        )
    return stored["cap"]


def _draw_cap(ax: Axes, stored: StoredResult, order: list[int], colors: Colormap) -> None:
    """The scale is turned over, so that clusters which mix stand out as they do by overlap."""
    k, colors = len(order), colors.reversed()
    matrix = np.ma.masked_array(_cap(stored)[np.ix_(order, order)], np.eye(k, dtype=bool))
    norm = Normalize(min(float(matrix.filled(1).min()), 0.8), 1)
    image = ax.imshow(
        matrix, cmap=colors.with_extremes(bad=FAINT), norm=norm, interpolation="nearest"
    )
    color_bar(image, [ax], "Jaccard distance (1: no cell in common)")
    numbers = {
        (i, j): (f"{matrix[i, j]:.2f}".removeprefix("0"), colors(norm(matrix[i, j])))
        for i, j in np.argwhere(matrix.filled(1) < 0.995)
    }
    _write_numbers(ax, numbers, k)
    ax.title.set_text("Distance between the clusters' covering sets")


def _draw_pmc(
    ax: Axes, stored: StoredResult, values: str, order: list[int], colors: Colormap
) -> None:
    k = len(order)
    matrix = np.ma.masked_array(stored[values][np.ix_(order, order)], np.eye(k, dtype=bool))
    top = max(stored[values].max(), 0.2 if values == "overlap" else 0.01)
    norm = PowerNorm(0.5, 0, top)
    image = ax.imshow(
        matrix, cmap=colors.with_extremes(bad=FAINT), norm=norm, interpolation="nearest"
    )
    color_bar(image, [ax], "Overlap (0: apart)" if values == "overlap" else "Drop in Pmc if merged")
    digits = 2 if values == "overlap" else 3
    numbers = {
        (i, j): (f"{matrix[i, j]:.{digits}f}".removeprefix("0"), colors(norm(matrix[i, j])))
        for i, j in np.argwhere(matrix.filled(0) >= 0.5 * 10**-digits)
    }
    _write_numbers(ax, numbers, k)
    ax.title.set_text(f"Chance of misassigning a cell: {pmc_text(stored)}")


def _draw_separations(
    ax: Axes, stored: StoredResult, order: list[int], by_verdict: dict[str, str]
) -> None:
    """Each pair in the colour of its band; grey if either is too small to judge."""
    k, limits = len(order), stored["thresholds"]
    matrix = stored["separation"][np.ix_(order, order)]
    small = (stored["clusters"]["verdict"] == "too_small").to_numpy()[order]
    bands = np.select(
        [small[:, None] | small, matrix <= limits["fine"], matrix <= limits["coarse"]],
        ["too_small", "indistinct", "adjacent"],
        "distinct",
    )
    np.fill_diagonal(bands, "")
    colors = {band: np.array(to_rgb(color)) for band, color in by_verdict.items()}
    colors["distinct"] = 1 - _PALE * (1 - colors["distinct"])
    image = np.ones((k, k, 3))
    for band, color in colors.items():
        image[bands == band] = color
    ax.imshow(image, interpolation="nearest")
    numbers = {
        (i, j): (f"{matrix[i, j]:.{1 if matrix[i, j] < 10 else 0}f}", image[i, j])
        for i, j in np.argwhere((bands != "") & (k <= _MOST_ANNOTATED))
    }
    _write_numbers(ax, numbers, k)
    legend_above(ax, *verdict_entries([band for band in colors if band in bands], colors))
    ax.xaxis.label.set_text("Separation (SD), with merged clusters as one group")


def _write_numbers(ax: Axes, numbers: dict[tuple[int, int], tuple[str, Any]], k: int) -> None:
    """Each text on its square's colour, by row and column, if the squares are large enough."""

    def draw() -> None:
        widest = max((text_width(text, 1) for text, _ in numbers.values()), default=1)
        size = min(pt(8), 0.85 * extent(ax)[0] / k / widest)
        if size < pt(6):
            return
        for (row, column), (text, color) in numbers.items():
            ax.text(column, row, text, ha="center", va="center", fontsize=size, color=ink_on(color))

    if k <= _MOST_ANNOTATED:
        later(draw)
