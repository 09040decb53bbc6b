"""The colours of clusters, as scanpy would draw them, and of verdicts."""

from collections.abc import Sequence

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
    from scanpy.plotting import palettes

    choices = (palettes.default_20, palettes.default_28, palettes.default_102)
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
    colors = adata.uns.get(f"{column}_colors")
    if colors is None or len(colors) < len(levels):
        colors = default_colors(len(levels))
    by_name = dict(zip(levels, colors, strict=False))
    return [_as_hex(by_name[name]) for name in names]


def _as_hex(color: object) -> str:
    from matplotlib.colors import to_hex

    return to_hex(color.decode() if isinstance(color, bytes) else color)  # type: ignore[arg-type]
