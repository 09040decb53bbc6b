"""The Pmc of a split against that of a single Gaussian."""

from pathlib import Path

from anndata import AnnData
from matplotlib.axes import Axes

from .._adata import find_result
from ._figure import figure, name_room, panels, room_for, shorten
from ._nulls import draw_histogram, draw_rows


@figure
def split_test(
    adata: AnnData,
    groupby: str | None = None,
    *,
    key: str | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
    save: str | Path | None = None,
) -> Axes | None:
    """Draw the observed Pmc of :func:`~scverdict.tl.split_test` against its null, for each test.

    Parameters
    ----------
    {adata, groupby, key, ax, show, save}

    Returns
    -------
    The Axes, unless the figure is shown.
    """
    stored = find_result(adata, "split_test", groupby=groupby, key=key)
    table, names, label = stored["clusters"], stored.names, "Pmc of the first split"
    if len(names) == 1:
        (ax,) = panels(ax, (4.8, 3))
        draw_histogram(ax, stored["null"][0], stored["pmc"], stored["p_value"])
        label += f" of {shorten(names[0])}" if stored.groupby else ""
    else:
        (ax,) = panels(ax, (5.5 + name_room(names), 1.2 + room_for(len(names))))
        draw_rows(ax, names, stored["null"], table["pmc"].to_numpy(), table)
    ax.set(xlabel=label)
    return ax
