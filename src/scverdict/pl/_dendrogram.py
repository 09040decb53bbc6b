"""The PHM tree."""

import numpy as np
from anndata import AnnData
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from scipy.special import logsumexp

from .._adata import StoredResult, find_result
from .._adata.results.scores import pmc_after_cut, pmc_text
from .._types import Floats
from ._shared.colors import INK, MUTED, RED, Palette, cluster_palette
from ._shared.decorator import Save, figure
from ._shared.layout import make_axes
from ._shared.legends import legend_above
from ._shared.names import name_room, name_ticks, room_for
from ._shared.request import FigSize, later, pt
from ._shared.tree_layout import leaf_order

_LINEAR_UP_TO = 3.0
"""Powers of ten."""
_MOST_TICKS = 9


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

    Pmc is the chance of misassigning a cell. Each merge lowers it, and stands at the Pmc before
    that merge, on a log scale that falls upwards. Where distant clusters would flatten the rest,
    the top of the scale is compressed further. The cut is drawn if it merges any clusters.

    Parameters
    ----------
    {adata, groupby, key}
    annotate
        Write the drop in Pmc at each node that has room for it.
    {palette, figsize, title, ax, show, save}

    Returns
    -------
    The Axes, unless the figure is shown.

    References
    ----------
    {TURFAH}

    Examples
    --------
    {PBMC}
    >>> vd.tl.phm(adata, "louvain")
    >>> axes = vd.pl.dendrogram(adata, "louvain", show=False)
    """
    stored = find_result(adata, "phm", groupby=groupby, key=key)
    (ax,) = make_axes(ax, (tree_width(stored), 4.4 + name_room(stored.names)))
    places = np.arange(len(stored.names), dtype=float)
    draw_tree(ax, stored, cluster_palette(stored, palette), places, annotate=annotate)
    return ax


def tree_width(stored: StoredResult) -> float:
    """The inches that a tree needs."""
    return max(5.0, 1.5 + 1.4 * room_for(stored.names))


def draw_tree(
    ax: Axes, stored: StoredResult, colors: list[str], places: Floats, *, annotate: bool = True
) -> None:
    """Draw the tree with its leaves at these rising `places` (K,)."""
    names, order, linkage = stored.names, leaf_order(stored), stored.linkage
    k, top = len(names), float(linkage[:, 2].max(initial=0.5))
    if top > _LINEAR_UP_TO:
        ax.set_yscale("symlog", linthresh=1, linscale=0.7)
    foot, head = _on_axis(ax, top, np.array([-0.08, 1.08]))
    x = np.zeros(2 * k - 1)
    x[order] = places
    y = np.append(np.full(k, foot), linkage[:, 2])
    n_merged = k - stored["n_clusters"]
    for step, pair in enumerate(linkage[:, :2].astype(int)):
        node = k + step
        x[node] = x[pair].mean()
        heights = [y[pair[0]], y[node], y[node], y[pair[1]]]
        color, width = (INK, 1.8) if step < n_merged else (MUTED, 1.0)
        ax.plot(np.repeat(x[pair], 2), heights, color=color, linewidth=width)
    ax.scatter(x[:k], y[:k], c=colors, s=min(60, 2500 / k), marker="s", zorder=3, clip_on=False)
    ax.set(xlim=(-0.5, places[-1] + 0.5), ylim=(foot, head))
    _pmc_axis(ax, stored, head)
    ax.spines["bottom"].set_visible(False)
    name_ticks(ax, "x", [names[i] for i in order], places)
    ax.tick_params(axis="x", length=0, pad=7)
    ax.title.set_text(pmc_text(stored))
    entries: dict[str, Artist] = {}
    if n_merged:
        left = f"{stored['n_clusters']} cluster{'s' if stored['n_clusters'] > 1 else ''}"
        label = (
            f"the cut: the bold merges below it leave {left}, at Pmc {pmc_after_cut(stored):.2g}"
        )
        entries[label] = ax.axhline(_cut_height(stored, head), color=RED, ls="--", linewidth=1)
    if annotate and k > 1:
        box = Patch(facecolor="white", edgecolor=MUTED, linewidth=0.6)
        entries["boxed: how much the merge lowers Pmc"] = box
        later(lambda: _label_nodes(ax, x[k:], y[k:], stored["merges"]["log10_delta"].to_numpy()))
    if entries:
        legend_above(ax, list(entries.values()), list(entries))


def _on_axis(ax: Axes, height: float, shares: Floats) -> Floats:
    """The heights that are drawn at these shares of the way from 0 to `height`."""
    scale = ax.yaxis.get_transform()
    return scale.inverted().transform(shares * scale.transform(np.array([height]))[0])


def _log10_start(stored: StoredResult) -> float:
    """The log of Pmc before any merge, as the sum of the drops: that cannot underflow."""
    return float(logsumexp(stored["merges"]["log10_delta"] * np.log(10)) / np.log(10))


def _pmc_axis(ax: Axes, stored: StoredResult, head: float) -> None:
    """A height is the log of Pmc at the start over Pmc before the merge; label it by the latter."""
    rule = "" if stored.params["rule"] == "randomized" else ", randomized rule"
    ax.set_ylabel(f"Chance of misassigning a cell\nbefore the merge (Pmc{rule})")
    if stored["merges"] is None:
        ax.set_yticks([])
        return
    start = _log10_start(stored)
    if head > _LINEAR_UP_TO:
        exponents = np.unique(np.round(start - _on_axis(ax, head, np.linspace(0, 1, 7)[1:-1])))
    else:
        powers = np.arange(np.floor(start - head), np.ceil(start) + 1)
        steps = np.log10([1, 2, 5]) if 3 * head < _MOST_TICKS else np.zeros(1)
        exponents = (powers[:, None] + steps).ravel()
    clear_of_the_start = _on_axis(ax, head, np.array([0.06]))[0]
    heights = start - exponents
    heights = np.append(0, np.sort(heights[(heights > clear_of_the_start) & (heights <= head)]))
    ax.set_yticks(heights, [_power_of_ten(start - height) for height in heights])
    ax.set_yticks([], minor=True)


def _cut_height(stored: StoredResult, head: float) -> float:
    """At `tau` if that is on the axis; else halfway from the last merge to the next."""
    n_merged = len(stored.names) - stored["n_clusters"]
    last, following = np.append(stored["linkage"][:, 2], head)[n_merged - 1 : n_merged + 1]
    if stored.params["tau"] and stored.params["rule"] == "randomized":
        at_tau = _log10_start(stored) - np.log10(stored.params["tau"])
        if last <= at_tau <= following:
            return float(at_tau)
    return float((last + following) / 2)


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
    if exponent >= -4.001:
        return np.format_float_positional(10**exponent, 2, fractional=False, trim="-")
    whole = np.floor(exponent + np.log10(10 / 9.5))  # From 9.5e-7 on, it rounds to 1e-6.
    return f"{max(10 ** (exponent - whole), 1):.0f}e{whole:.0f}"
