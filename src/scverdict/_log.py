"""Messages, which follow ``scanpy.settings.verbosity``."""

import sys
import warnings
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)
_SCANPY_DEFAULT_VERBOSITY = 1


class ScverdictWarning(UserWarning):
    """A result was computed, but there is a reason to doubt it."""


def verbosity() -> int:
    """The verbosity of scanpy; if scanpy was never imported, nobody can have changed it."""
    settings = getattr(sys.modules.get("scanpy"), "settings", None)
    return _SCANPY_DEFAULT_VERBOSITY if settings is None else int(settings.verbosity)


def info(message: str) -> None:
    """Report a routine choice or a headline result, at verbosity "info" and above."""
    _emit(message, level=2)


def notice(message: str) -> None:
    """Report something that a user must know to read the result; shown by default."""
    _emit(message, level=1)


def warn(message: str) -> None:
    """Raise a :class:`ScverdictWarning` that points at the user's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ScverdictWarning, stacklevel=level)


def _emit(message: str, level: int) -> None:
    if verbosity() >= level:
        print(f"scverdict: {message}", file=sys.stderr)
