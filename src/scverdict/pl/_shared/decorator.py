"""What every plot does around its own drawing."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ... import _log
from ..._checks import check_float
from ..._docs import fill_docs
from .layout import finish
from .names import wrap_to
from .request import FigSize, drawing, pt

F = TypeVar("F", bound=Callable[..., Any])

_TITLE_POINTS_PER_INCH = 70
"""Of the 72 in an inch of the figure's width, those that its title may take."""

_SHARED_DOCS = {
    "adata": "The object that holds the result.",
    "groupby": "The `groupby` that the tool was run with.",
    "key": "The key of the result, if it was stored with `key_added`.",
    "clusters": "The cluster to draw, or several for a grid; by default all.",
    "basis": "A key of ``obsm`` to draw on; by default the UMAP, else the t-SNE, else the PCA.",
    "palette": "The clusters' colours: a list, the name of a colour map, or a dict by cluster. "
    "Where verdicts are drawn, a dict can colour those too.",
    "cmap": "The colour map; by default that of ``sc.set_figure_params``, which is viridis.",
    "figsize": "The width and height of the figure, in inches. With a height of None, it is as "
    "tall as its content needs.",
    "title": "A title over the figure, or over the first panel if `ax` is given.",
    "ax": "Where to draw. A figure of several panels takes one Axes for each, or divides one.",
    "show": "Show the figure, or return the Axes. By default it is shown unless `ax` or `save` is "
    "given.",
    "save": 'A path to write the figure to. True, or ".pdf", ".png" or ".svg", writes it under '
    "the plot's name in ``sc.settings.figdir``.",
}

Save = bool | str | Path | None

_LEAST_DEFAULT_DPI = 200
_FORMATS = (".pdf", ".png", ".svg")


def figure(func: F) -> F:
    """Make a public plot of `func`, which returns its Axes.

    The wrapper implements ``figsize``, ``title``, ``save`` and ``show``.
    """

    @wraps(func)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        figsize, own_figure = _check_figsize(kwargs.get("figsize")), kwargs.get("ax") is None
        if figsize is not None and not own_figure:
            raise ValueError("`figsize` is for a new figure. Pass either that or `ax`.")
        with drawing(figsize):
            result = func(*args, **kwargs)
            axes: list[Axes] = list(np.ravel(result))
            if kwargs.get("title") is not None:
                _add_title(axes[0], str(kwargs["title"]), own_figure)
            finish(axes, own_figure)
        save, show = kwargs.get("save"), kwargs.get("show")
        if save:
            save_figure(axes[0].figure.figure, save, func.__name__, keep_size=figsize is not None)
        if show is None:
            from scanpy import settings

            show = settings.autoshow and own_figure and not save
        if not show:
            return result
        plt.show()
        return None

    wrapper.__doc__ = fill_docs(func.__doc__, _SHARED_DOCS)
    return cast(F, wrapper)


def _check_figsize(figsize: Any) -> FigSize | None:
    if figsize is None:
        return None
    if np.shape(figsize) != (2,):
        raise ValueError(f"`figsize` must be a width and a height in inches, not {figsize!r}.")
    width, height = figsize
    height = None if height is None else check_float("figsize", height, 0, ends="()")
    return check_float("figsize", width, 0, ends="()"), height


def _add_title(ax: Axes, title: str, own_figure: bool) -> None:
    if not own_figure:
        ax.title.set_text(title)
        return
    fig, size = ax.figure.figure, pt(12)
    room = _TITLE_POINTS_PER_INCH * fig.get_figwidth()
    fig.suptitle(wrap_to(title, room, size), fontsize=size, parse_math=False)


def save_figure(fig: Figure, save: Save, plot_name: str, *, keep_size: bool) -> None:
    """Text stays text in PDF and SVG. The margins are trimmed unless we `keep_size`."""
    dpi = mpl.rcParams["savefig.dpi"]
    if dpi == "figure":  # Nobody has set it.
        dpi = max(fig.dpi, _LEAST_DEFAULT_DPI)
    target = _scanpy_path(plot_name, save) if save is True or save in _FORMATS else save
    with mpl.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"}):
        fig.savefig(target, dpi=dpi, bbox_inches=fig.bbox_inches if keep_size else "tight")  # type: ignore[arg-type]


def _scanpy_path(plot_name: str, save: Save) -> Path:
    from scanpy import settings

    suffix = f".{settings.file_format_figs}" if save is True else save
    path = Path(settings.figdir, f"{plot_name}{settings.plot_suffix}{suffix}")
    path.parent.mkdir(parents=True, exist_ok=True)
    _log.notice(f"saving the figure to {path}")
    return path
