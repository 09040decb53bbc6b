"""Each cluster's tightness, and what re-clustering does to it."""

import numpy as np
from anndata import AnnData
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from .._adata import StoredResult, find_result
from ._shared.colors import BLUE, INK, ORANGE, RED, Palette, cluster_palette
from ._shared.decorator import Save, figure
from ._shared.layout import Panels, Where, choose_panels, make_axes
from ._shared.legends import legend_above
from ._shared.names import cluster_rows, font_size, name_room, note_rows, room_for, wrap
from ._shared.request import FigSize, is_narrow

_FATES = {
    "n_match": ("comes back", BLUE),
    "n_split": ("splits", ORANGE),
    "n_merge": ("merges", RED),
    "n_none": ("is reshuffled", "#bbbbbb"),
}


@figure
def tightness(
    adata: AnnData,
    groupby: str | None = None,
    *,
    key: str | None = None,
    panels: Panels = None,
    palette: Palette = None,
    figsize: FigSize | None = None,
    title: str | None = None,
    ax: Where = None,
    show: bool | None = None,
    save: Save = None,
) -> list[Axes] | None:
    """Draw tightness from :func:`~scverdict.tl.cps`, and what re-clustering does to each cluster.

    A diamond is the cluster's silhouette, as in Figure 2d of Zhang, Lin and Li (2020).
    A cluster that tends to merge has its partner named on the right. One that the clusterer does
    not give back even without noise is marked there as not reproduced.

    Parameters
    ----------
    {adata, groupby, key}
    panels
        "tightness", "fates" or both. By default both, or the first on a figure under 5 inches wide.
    {palette, figsize, title, ax, show, save}

    Returns
    -------
    The Axes of the panels, unless the figure is shown.

    References
    ----------
    {ZHANG}

    Examples
    --------
    {PBMC}
    >>> vd.tl.cps(adata, "louvain", n_replicates=10, resolution=1.0)
    >>> axes = vd.pl.tightness(adata, "louvain", show=False)
    """
    stored = find_result(adata, "cps", groupby=groupby, key=key)
    chosen, names = choose_panels(panels, ["tightness", "fates"], ["tightness"]), stored.names
    remarks = _remarks(stored, with_partners="fates" in chosen and not is_narrow())
    width = 3.5 * len(chosen) + name_room(names) + name_room(list(remarks.values()))
    ratios = [1.2 if name == "fates" else 1 for name in chosen]
    axes = make_axes(ax, (width, 1.2 + room_for(names, list(remarks.values()))), ratios)
    for panel, name in zip(axes, chosen, strict=True):
        if name == "tightness":
            _draw_tightness(panel, stored, cluster_palette(stored, palette))
        else:
            _draw_fates(panel, stored)
    note_rows(axes[-1], remarks, len(names))
    cluster_rows(axes, names)
    return axes


def _remarks(stored: StoredResult, with_partners: bool) -> dict[int, str]:
    table = stored["clusters"]
    partners = table["merges_with"][(table["fate"] == "merges") & with_partners]
    remarks = {row: wrap(f"with {partner}", 36) for row, partner in partners.items()}
    if "reproduced" in table:
        remarks |= dict.fromkeys(table.index[~table["reproduced"]], "not reproduced")
    return remarks


def _draw_tightness(ax: Axes, stored: StoredResult, colors: list[str]) -> None:
    table, rows = stored["clusters"], np.arange(len(colors))
    ax.barh(rows, table["tightness"], height=0.7, color=colors)
    mean = ax.axvline(stored["tightness"], color=INK, linewidth=1)
    entries: dict[str, Artist] = {f"mean tightness: {stored['tightness']:.2f}": mean}
    lowest = 0.0
    if "silhouette" in table:
        area = font_size(len(rows)) ** 2 / 3
        entries["silhouette"] = ax.scatter(
            table["silhouette"],
            rows,
            area,
            "white",
            marker="D",
            edgecolors=INK,
            zorder=3,
            clip_on=False,
        )
        lowest = min(lowest, table["silhouette"].min() - 0.03)
    legend_above(ax, list(entries.values()), list(entries))
    ax.set_xticks([0, 0.5, 0.8, 1], ["0", "0.5", "0.8", "1"])
    ax.set(xlabel="Tightness (under 0.5: unstable; from 0.8: stable)", xlim=(lowest, 1))


def _draw_fates(ax: Axes, stored: StoredResult) -> None:
    table, n_partitions = stored["clusters"], len(stored["distances"])
    start, bars = np.zeros(len(table)), []
    for column, (_, color) in _FATES.items():
        share = table[column].to_numpy() / n_partitions
        bars.append(ax.barh(np.arange(len(table)), share, left=start, height=0.7, color=color)[0])
        start += share
    legend_above(ax, bars, [label for label, _ in _FATES.values()])
    ax.set(xlabel=f"Share of {n_partitions} re-clusterings", xlim=(0, 1))
