"""Tells a single-cell analyst whether their clusters are real."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._log import ScverdictWarning
from ._version import __version__

if TYPE_CHECKING:
    from . import get, metrics, pl, tl
    from ._adata.files import read
    from ._report import report

__all__ = ["ScverdictWarning", "__version__", "get", "metrics", "pl", "read", "report", "tl"]
_FUNCTIONS = {"read": "._adata.files", "report": "._report"}


def __getattr__(name: str) -> Any:
    # Loaded on first use: `scverdict --help` and worker processes need none of anndata or scanpy.
    if name in _FUNCTIONS:
        return getattr(import_module(_FUNCTIONS[name], __name__), name)
    if name in __all__:
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
