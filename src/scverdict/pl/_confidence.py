"""The verdicts and each cell's confidence, on an embedding."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.patheffects import withStroke

from .._adata import find_result, read_basis
from .._adata.colors import VERDICT_COLORS
from .._types import Codes, Floats
from ._figure import figure, font_size, panels, shorten, verdict_legend
from ._maps import FREQUENCY, label_basis, point_area, thin

_MOST_POINTS = 60_000


@figure
def confidence(
    adata: AnnData,
    groupby: str | None = None,
    *,
    key: str | None = None,
    basis: str | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    show: bool | None = None,
    save: str | Path | None = None,
) -> list[Axes] | None:
    """Draw the cells by their cluster's verdict, and by their own confidence, from the audit.

    Parameters
    ----------
    {adata, groupby, key, basis, ax, show, save}

    Returns
    -------
    The Axes of the two panels, unless the figure is shown.
    """
    stored = find_result(adata, "audit", groupby=groupby, key=key)
    name, points = read_basis(adata, basis)
    values, codes = stored.obs("_confidence").to_numpy(float), stored.labels().codes
    usable, names = np.isfinite(values) & np.isfinite(points).all(axis=1), stored.names
    rows = thin(np.flatnonzero(usable), _MOST_POINTS)
    left, right = axes = panels(ax, (9.5, 4.3), (1, 1))
    style: dict[str, Any] = {"s": point_area(len(rows)), "linewidths": 0, "rasterized": True}
    verdicts = stored["clusters"]["verdict"]
    colors = to_rgba_array(verdicts.map(VERDICT_COLORS).tolist())
    left.scatter(points[rows, 0], points[rows, 1], c=colors[codes[rows]], **style)
    _name_clusters(left, points[usable], codes[usable], names)
    verdict_legend(left, verdicts)
    rows = rows[np.argsort(-values[rows], kind="stable")]
    dots = right.scatter(
        points[rows, 0],
        points[rows, 1],
        c=values[rows],
        cmap=FREQUENCY.reversed(),
        vmin=0,
        vmax=1,
        **style,
    )
    bar = right.figure.colorbar(dots, ax=right, shrink=0.7)
    bar.set_label("Confidence in the cell's label", fontsize=10)
    bar.ax.tick_params(labelsize=9)
    label_basis(axes, name)
    return axes


def _name_clusters(ax: Axes, points: Floats, codes: Codes, names: list[str]) -> None:
    """Each name at its cluster's middle, or a line or two off it; left out if there is no room."""
    ax.autoscale_view()
    size, taken = font_size(len(names)) - 1, np.empty((0, 3))
    for j in np.argsort(-np.bincount(codes))[: len(np.unique(codes))]:
        name, middle = shorten(names[j], 20), np.median(points[codes == j], axis=0)
        (x, y), half = ax.transData.transform(middle) / ax.figure.dpi * 72, 0.33 * size * len(name)
        for lift in np.array([0, 1, -1, 2, -2]) * 1.1 * size:
            beside = abs(taken[:, 0] - x) < taken[:, 2] + half
            if not (beside & (abs(taken[:, 1] - y - lift) < size)).any():
                taken = np.vstack([taken, (x, y + lift, half)])
                text = ax.annotate(
                    name, tuple(middle), (0, lift), textcoords="offset points", size=size
                )
                outline = withStroke(linewidth=2, foreground="white")
                text.set(ha="center", va="center", parse_math=False, path_effects=[outline])
                break
