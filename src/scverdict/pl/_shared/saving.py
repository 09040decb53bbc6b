"""Writing a figure to a file, by scanpy's settings."""

from pathlib import Path

import matplotlib as mpl
from matplotlib.figure import Figure

from ... import _log

Save = bool | str | Path | None

_LEAST_DEFAULT_DPI = 200
_FORMATS = (".pdf", ".png", ".svg")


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
