"""What the plots of cells on an embedding share."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from .._types import Array

FREQUENCY = LinearSegmentedColormap.from_list(
    "frequency", ["#c8c8c8", "#3b82c4", "#35b779", "#f6c515", "#d7301f"]
)


def thin(rows: Array, most: int) -> Array:
    """At most so many of the rows, the same ones each time."""
    return rows if len(rows) <= most else np.random.default_rng(0).choice(rows, most, replace=False)


def point_area(n_points: int, *, small_panel: bool = False) -> float:
    """The marker area that suits this many points."""
    return float(np.clip((12_000 if small_panel else 30_000) / max(n_points, 1), 1.5, 22))


def label_basis(axes: Sequence[Axes], key: str) -> None:
    """Name the embedding on the first panel; its coordinates have no meaning."""
    stem = key.removeprefix("X_").upper()
    axes[0].set(xlabel=f"{stem} 1", ylabel=f"{stem} 2")
    for ax in axes:
        ax.set(xticks=[], yticks=[])
