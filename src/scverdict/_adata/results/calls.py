"""The user's call to a tool as code, which a result keeps so that it can say how to repeat it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Real

import numpy as np

from ..embedding import accessor_as_text

_WITHOUT_EFFECT = ("n_jobs", "copy")
_MOST_ITEMS = 30
_current: ContextVar[str | None] = ContextVar("call", default=None)


def format_call(tool: str, arguments: Sequence[object], options: Mapping[str, object]) -> str:
    """Such as ``vd.tl.audit(adata, 'leiden', n_pcs=10)``; a large value is written as ``...``."""
    named = [f"{name}={_code(x)}" for name, x in options.items() if name not in _WITHOUT_EFFECT]
    return f"vd.tl.{tool}({', '.join(['adata', *map(_code, arguments), *named])})"


@contextmanager
def calling(call: str) -> Iterator[None]:
    """The results that are begun in this block keep `call`."""
    token = _current.set(call)
    try:
        yield
    finally:
        _current.reset(token)


def current_call() -> str | None:
    return _current.get()


def _code(value: object) -> str:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | Real | range | slice):
        return repr(value)
    is_vector = isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype != bool
    if (is_vector or isinstance(value, list | tuple)) and len(value) <= _MOST_ITEMS:  # type: ignore[arg-type]
        return f"[{', '.join(map(_code, value))}]"  # type: ignore[call-overload]
    if isinstance(text := accessor_as_text(value), str):
        return repr(text)
    name = getattr(value, "__name__", "")
    return name if name.isidentifier() else "..."
