"""Messages, which follow ``scanpy.settings.verbosity``."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)
_SCANPY_DEFAULT_VERBOSITY = 1
_said: ContextVar[set[str] | None] = ContextVar("said", default=None)
_reword: ContextVar[Callable[[str], str]] = ContextVar("reword", default=str)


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
    if not _is_new(message):
        return
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ScverdictWarning, stacklevel=level)


@contextmanager
def each_once() -> Iterator[None]:
    """Within this block, say nothing twice: a tool that calls others meets the same input."""
    said = _said.get()
    token = _said.set(set() if said is None else said)
    try:
        yield
    finally:
        _said.reset(token)


@contextmanager
def reworded(reword: Callable[[str], str]) -> Iterator[None]:
    """Within this block, pass each notice through `reword` before it is shown."""
    token = _reword.set(reword)
    try:
        yield
    finally:
        _reword.reset(token)


def worded(message: str) -> str:
    """A stored message, as it would be shown now."""
    return _reword.get()(message)


def _is_new(message: str) -> bool:
    said = _said.get()
    if said is None:
        return True
    new = message not in said
    said.add(message)
    return new


def _emit(message: str, level: int) -> None:
    if verbosity() >= level and _is_new(message):
        print(f"scverdict: {worded(message)}", file=sys.stderr)
