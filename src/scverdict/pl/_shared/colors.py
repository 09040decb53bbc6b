"""The colours of figures, and a user's `palette` and `cmap`."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.colors import Colormap, ListedColormap, is_color_like, to_hex, to_rgb

from ..._adata import StoredResult
from ..._adata.colors import VERDICT_COLORS
from ..._adata.labels import as_text
from ..._checks import listing, missing_key

INK, MUTED, FAINT = "#222222", "#777777", "#dddddd"
BLUE, ORANGE, RED = "#0072b2", "#e69f00", "#d55e00"

Palette = str | Colormap | Sequence[Any] | Mapping[Any, Any] | None
ColorMap = str | Colormap | None

_MOST_QUALITATIVE_COLORS = 32


def cluster_palette(stored: StoredResult, palette: Palette) -> list[str]:
    """A colour for each of the result's clusters."""
    return recolor(stored.names, stored.colors, palette)


def verdict_palette(palette: Palette) -> dict[str, str]:
    """A colour for each verdict. Only a dict changes them, as a list is for the clusters."""
    named = palette if isinstance(palette, Mapping) else {}
    return {verdict: _hex(named.get(verdict, color)) for verdict, color in VERDICT_COLORS.items()}


def recolor(names: Sequence[str], defaults: Sequence[str], palette: Palette) -> list[str]:
    """The colours that `palette` gives the `names`; one that it leaves out keeps its default."""
    if palette is None:
        return list(defaults)
    if isinstance(palette, Mapping):
        by_name = {as_text(name): color for name, color in palette.items()}
        if not set(by_name) & {*names, *VERDICT_COLORS}:
            raise ValueError(f"`palette` has no colour for any of {listing(names)}.")
        return [_hex(by_name.get(name, color)) for name, color in zip(names, defaults, strict=True)]
    colors = (
        _from_map(palette, len(names)) if isinstance(palette, str | Colormap) else list(palette)
    )
    if not colors:
        raise ValueError("`palette` is empty. Pass a colour for each cluster.")
    return [_hex(colors[i % len(colors)]) for i in range(len(names))]


def _from_map(name: str | Colormap, n: int) -> list[Any]:
    colors = color_map(name)
    if isinstance(colors, ListedColormap) and colors.N <= _MOST_QUALITATIVE_COLORS:
        return list(colors(np.arange(colors.N)))
    return list(colors(np.linspace(0, 1, n)))


def _hex(color: Any) -> str:
    if not is_color_like(color):
        raise ValueError(
            f"`palette` holds {color!r}, which is no colour. Use one such as '#0072b2'."
        )
    return to_hex(color)


def color_map(cmap: ColorMap) -> Colormap:
    if isinstance(cmap, str) and cmap not in mpl.colormaps:
        raise missing_key(cmap, "matplotlib's colour maps", mpl.colormaps)
    return mpl.colormaps.get_cmap(cmap or mpl.rcParams["image.cmap"])


def ink_on(color: Any) -> str:
    """The colour of text that can be read on this one."""
    return INK if np.dot(to_rgb(color), (0.3, 0.59, 0.11)) > 0.5 else "white"
