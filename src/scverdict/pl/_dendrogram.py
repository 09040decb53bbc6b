"""The PHM tree."""

import numpy as np
from anndata import AnnData
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import ScalarFormatter

from .._adata import StoredResult, find_result
from .._types import Floats
from ._shared.colors import INK, MUTED, RED, Palette, cluster_palette
from ._shared.decorator import figure
from ._shared.layout import make_axes
from ._shared.legends import legend_above
from ._shared.names import name_room, name_ticks, room_for
from ._shared.request import FigSize, later, pt
from ._shared.saving import Save
from ._shared.tree_layout import leaf_order, linkage_of

_LINEAR_UP_TO = 6.0


@figure
def dendrogram(
    adata: AnnData,
    groupby: str | None = None,
    *,
    key: str | None = None,
    annotate: bool = True,
    palette: Palette = None,
    figsize: FigSize | None = None,
    title: str | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes | None:
    """Draw the tree of :func:`~scverdict.tl.phm`, with the drop in Pmc at each merge and the cut.

    A merge stands at log10 of Pmc at the start over Pmc before that merge, so the first is at 0.
    Where distant clusters would flatten the rest, the axis is logarithmic above 1.

    Parameters
    ----------
    {adata, groupby, key}
    annotate
        Write the drop in Pmc at each node that has room for it.
    {palette, figsize, title, ax, show, save}

    Returns
    -------
    The Axes, unless the figure is shown.
    """
    stored = find_result(adata, "phm", groupby=groupby, key=key)
    (ax,) = make_axes(ax, (tree_width(stored), 4.4 + name_room(stored.names)))
    draw_tree(ax, stored, cluster_palette(stored, palette), annotate=annotate)
    return ax


def tree_width(stored: StoredResult) -> float:
    """The inches that a tree needs."""
    return max(5.0, 1.5 + 1.4 * room_for(stored.names))


def draw_tree(ax: Axes, stored: StoredResult, colors: list[str], *, annotate: bool = True) -> None:
    """Draw the tree with its leaves at 0, 1, 2 and so on."""
    names, order = stored.names, leaf_order(stored)
    k = len(names)
    linkage = linkage_of(stored)
    top = float(linkage[:, 2].max(initial=0.5))
    if top > _LINEAR_UP_TO:
        ax.set_yscale("symlog", linthresh=1, linscale=0.7)
        ax.yaxis.set_major_formatter(ScalarFormatter())
    scale = ax.yaxis.get_transform()
    span = float(scale.transform(np.array([top]))[0])
    foot, head = scale.inverted().transform(np.array([-0.08, 1.08]) * span)
    x = np.zeros(2 * k - 1)
    x[:k] = np.argsort(order)
    y = np.append(np.full(k, foot), linkage[:, 2])
    n_merged = k - stored["n_clusters"]
    for step, pair in enumerate(linkage[:, :2].astype(int)):
        node = k + step
        x[node] = x[pair].mean()
        heights = [y[pair[0]], y[node], y[node], y[pair[1]]]
        color, width = (INK, 1.8) if step < n_merged else (MUTED, 1.0)
        ax.plot(np.repeat(x[pair], 2), heights, color=color, linewidth=width)
    ax.scatter(x[:k], y[:k], c=colors, s=min(60, 2500 / k), marker="s", zorder=3, clip_on=False)
    ends = scale.transform(np.array([foot, *linkage[:, 2], head]))[n_merged : n_merged + 2]
    cut = ax.axhline(
        scale.inverted().transform(ends.mean()[None])[0], color=RED, ls="--", linewidth=1
    )
    ax.set(
        xlim=(-0.5, k - 0.5),
        ylim=(foot, head),
        ylabel="Fall in Pmc before the merge (powers of ten)",
    )
    ax.set_yticks([tick for tick in ax.get_yticks() if 0 <= tick <= head])
    ax.spines["bottom"].set_visible(False)
    name_ticks(ax, "x", [names[i] for i in order])
    ax.tick_params(axis="x", length=0, pad=7)
    left = stored["merges"]["pmc_after"].iloc[n_merged - 1] if n_merged else stored["pmc"]
    ax.title.set_text(
        f"Pmc {stored['pmc']:.2g}; cut to {stored['n_clusters']} "
        f"cluster{'s' if stored['n_clusters'] > 1 else ''} at Pmc {left:.2g}"
    )
    entries: dict[str, Artist] = {"the cut: clusters that join below it are merged": cut}
    if annotate and k > 1:
        box = Patch(facecolor="white", edgecolor=MUTED, linewidth=0.6)
        entries["boxed: how much the merge lowers Pmc, the chance of misassigning a cell"] = box
        later(lambda: _label_nodes(ax, x[k:], y[k:], stored["merges"]["log10_delta"].to_numpy()))
    legend_above(ax, list(entries.values()), list(entries))


def _label_nodes(ax: Axes, x: Floats, y: Floats, log10_drops: Floats) -> None:
    """From the top down, leaving out a label that would cover another."""
    points = ax.transData.transform(np.column_stack([x, y])) / ax.figure.dpi * 72
    taken = np.empty((0, 2))
    for node in reversed(range(len(x))):
        if (abs(taken - points[node]) < (4.8 * pt(7), 1.8 * pt(7))).all(axis=1).any():
            continue
        taken = np.vstack([taken, points[node]])
        box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": MUTED, "lw": 0.4}
        text = _power_of_ten(log10_drops[node])
        ax.text(
            x[node], y[node], text, ha="center", va="center", fontsize=pt(7), bbox=box, zorder=4
        )


def _power_of_ten(exponent: float) -> str:
    """10**exponent as short text, also below the smallest float."""
    if exponent >= -3:
        return f"{10**exponent:.2g}"
    whole = np.floor(exponent + np.log10(10 / 9.5))  # From 9.5e-7 on, it rounds to 1e-6.
    return f"{max(10 ** (exponent - whole), 1):.0f}e{whole:.0f}"
