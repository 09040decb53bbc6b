"""Each cluster's tightness, and what re-clustering does to it."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes

from .._adata import find_result
from ._figure import (
    BLUE,
    INK,
    ORANGE,
    RED,
    cluster_rows,
    figure,
    font_size,
    legend_above,
    name_room,
    panels,
    room_for,
    shorten,
)

_RELATION_COLORS = {"match": BLUE, "split": ORANGE, "merge": RED, "none": "#bbbbbb"}


@figure
def tightness(
    adata: AnnData,
    groupby: str | None = None,
    *,
    key: str | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    show: bool | None = None,
    save: str | Path | None = None,
) -> list[Axes] | None:
    """Draw tightness from :func:`~scverdict.tl.cps`, and the share of each relationship.

    A cluster that tends to merge has its partner named on the right. One that the clusterer does
    not give back even without noise is marked there as not reproduced.

    Parameters
    ----------
    {adata, groupby, key, ax, show, save}

    Returns
    -------
    The Axes of the two panels, unless the figure is shown.
    """
    stored = find_result(adata, "cps", groupby=groupby, key=key)
    table, names = stored["clusters"], stored.names
    rows, partners = np.arange(len(names)), table["merges_with"][table["fate"] == "merges"]
    remarks = {row: f"with {shorten(partner)}" for row, partner in partners.items()}
    if "reproduced" in table:
        remarks |= dict.fromkeys(rows[~table["reproduced"]], "not reproduced")
    width = 7 + name_room(names) + (name_room(list(remarks.values())) if remarks else 0)
    left, right = panels(ax, (width, 1.2 + room_for(len(names))), (1, 1.2))
    left.barh(rows, table["tightness"], height=0.7, color=stored.colors)
    mean = left.axvline(stored["tightness"], color=INK, linewidth=1)
    legend_above(left, [mean], [f"mean: {stored['tightness']:.2f}"])
    left.set(xlabel="Tightness", xlim=(0, 1))
    start, bars = np.zeros(len(names)), []
    for relation, color in _RELATION_COLORS.items():
        share = table[f"n_{relation}"].to_numpy() / len(stored["distances"])
        bars.append(right.barh(rows, share, left=start, height=0.7, color=color)[0])
        start += share
    legend_above(right, bars, list(_RELATION_COLORS))
    right.set(xlabel=f"Share of {len(stored['distances'])} partitions", xlim=(0, 1))
    style = {"va": "center", "fontsize": font_size(len(names)) - 1, "parse_math": False}
    for row, remark in remarks.items():
        right.text(1.02, row, remark, **style)  # type: ignore[arg-type]
    cluster_rows([left, right], names)
    return [left, right]
