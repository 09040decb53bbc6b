"""The colours of clusters, as scanpy would draw them, and of verdicts."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from anndata import AnnData

from .access import obs_column
from .labels import as_text, encode

VERDICT_COLORS = {
    "distinct": "#0072b2",
    "adjacent": "#e69f00",
    "indistinct": "#d55e00",
    "too_small": "#aaaaaa",
}


def default_colors(n: int) -> list[str]:
    """The colours that scanpy gives `n` categories, repeating where it would turn all grey."""
    from matplotlib import rcParams
    from matplotlib.colors import to_hex
    from scanpy.plotting import palettes

    cycle = [to_hex(color) for color in rcParams["axes.prop_cycle"].by_key().get("color", [])]
    choices = (cycle, palettes.default_20, palettes.default_28, palettes.default_102)
    palette = next((colors for colors in choices if len(colors) >= n), choices[-1])
    return [palette[i % len(palette)] for i in range(n)]


def cluster_colors(adata: AnnData, column: str | None, names: Sequence[str]) -> list[str]:
    """The colours of the named clusters: from ``uns[f"{column}_colors"]``, else the default."""
    if column is None or column not in adata.obs.columns:
        return default_colors(len(names))
    values = obs_column(adata, column)
    if isinstance(values.dtype, pd.CategoricalDtype):
        levels = [as_text(level) for level in values.cat.categories]
    else:
        levels = encode(values).names
    if not set(names) <= set(levels):
        return default_colors(len(names))
    by_name = _palette(adata.uns.get(f"{column}_colors"), levels)
    defaults = dict(zip(levels, default_colors(len(levels)), strict=True))
    return [_as_hex(by_name.get(name)) or defaults[name] for name in names]


def _palette(entry: Any, levels: list[str]) -> dict[str, Any]:
    """The colour of each level, from a list in their order or a dict; none from anything else."""
    if hasattr(entry, "compute"):
        entry = entry.compute()
    if isinstance(entry, Mapping):
        return {as_text(level): color for level, color in entry.items()}
    if isinstance(entry, pd.Series) and set(levels) <= set(map(as_text, entry.index)):
        return _palette(entry.to_dict(), levels)
    is_list = isinstance(entry, list | tuple) or getattr(entry, "ndim", 0) > 0
    if not is_list or len(entry) < len(levels):
        return {}
    return dict(zip(levels, entry, strict=False))


def _as_hex(color: Any) -> str | None:
    """None for what is no colour. R's "grey80" is exact, and its "firebrick3" is firebrick."""
    from matplotlib.colors import to_hex

    color = color.decode(errors="replace") if isinstance(color, bytes) else color
    if isinstance(color, str) and (shade := re.fullmatch(r"([a-z]{3,})([0-9]+)", color)):
        color = str(int(shade[2]) / 100) if shade[1] in ("grey", "gray") else shade[1]
    try:
        return to_hex(color)
    except (TypeError, ValueError):
        return None
