"""What the user has asked of the figure that is being drawn, for every helper to see."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from matplotlib import rcParams

FigSize = tuple[float, float | None]
"""In inches. Without a height, the figure is as tall as its content needs."""

DESIGN_FONT_SIZE = 10.0
"""The sizes in our code, of text and of figures, are those that go with this font size."""
_SMALLEST_TEXT = 6.0
_NARROW = 5.0
"""Inches. A journal's single column is narrower, and its double column wider."""


@dataclass
class Request:
    """`scale` multiplies the size of all text. The lists hold the steps that are left over."""

    figsize: FigSize | None
    scale: float
    legend_steps: list[Callable[[], object]] = field(default_factory=list)
    last_steps: list[Callable[[], object]] = field(default_factory=list)


_current: ContextVar[Request] = ContextVar("request")


@contextmanager
def drawing(figsize: FigSize | None) -> Iterator[Request]:
    token = _current.set(Request(figsize, rcParams["font.size"] / DESIGN_FONT_SIZE))
    try:
        yield _current.get()
    finally:
        _current.reset(token)


def request() -> Request:
    return _current.get()


def is_narrow() -> bool:
    """Whether the figure is to fit a single column."""
    figsize = request().figsize
    return figsize is not None and figsize[0] < _NARROW


def pt(size: float) -> float:
    """The points for text of this design size. Scaling down stops where print gets hard to read."""
    return max(size * request().scale, min(size, _SMALLEST_TEXT, rcParams["font.size"]))


def later(step: Callable[[], object]) -> None:
    """Take this step once the panels have their places, as it depends on how large they are."""
    request().last_steps.append(step)
