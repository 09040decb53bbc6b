"""The cells of a cluster and its nearest along their axis, as SVG, which takes no time to draw."""

from collections.abc import Iterator
from html import escape

import numpy as np
from matplotlib.ticker import MaxNLocator

from .._types import Floats
from ..pl._shared.colors import FAINT
from ..pl._shared.evidence import Histograms

_WIDTH, _BARS, _STRIP, _AXIS = 384, 130, 8, 56
"""The last three are heights: of the bars, of each strip, and of all that is below the bars."""
_CAPTION = (
    "Two populations show two humps with a dip between them; one population cut in two shows one "
    "hump. The strips below show where each side's cells lie."
)


def pair_figure(shown: Histograms) -> str:
    labelled = list(zip(shown.labels, shown.colors, strict=True))
    if n_between := shown.counts[1].sum():
        labelled.append((f"clusters between: {n_between:,.0f} cells", FAINT))
    legend = (f'<li style="border-color: {color}">{escape(x)}</li>' for x, color in labelled)
    shapes = "".join([*_bars(shown), *_strips(shown), *_axis(shown.edges)])
    return (
        f'<figure class="pair"><b>{escape(shown.title)}</b><ul class="key">{"".join(legend)}</ul>'
        f'<svg viewBox="-10 0 {_WIDTH + 20} {_BARS + _AXIS}" role="img" '
        f'aria-label="A stacked histogram of the two groups">{shapes}</svg>'
        f"<figcaption>{_CAPTION}</figcaption></figure>"
    )


def _bars(shown: Histograms) -> Iterator[str]:
    """Stacked, with the smaller group at the bottom. Each layer is drawn over the taller ones."""
    first, between, second = shown.counts
    sides = sorted(zip((first, second), shown.colors, strict=True), key=lambda x: x[0].sum())
    total = first + between + second
    for heights, color in ((total, FAINT), (first + second, sides[1][1]), sides[0]):
        tops = _BARS * (1 - heights / total.max())
        steps = "".join(f"V{top:.0f}h{_WIDTH // len(tops)}" for top in tops)
        yield f'<path fill="{color}" d="M0 {_BARS}{steps}V{_BARS}z"/>'


def _strips(shown: Histograms) -> Iterator[str]:
    """Each group on its own scale, so that a rare one can be seen."""
    for place, (own, color) in enumerate(zip(shown.counts[[0, 2]], shown.colors, strict=True)):
        width, y = _WIDTH // len(own), _BARS + (place + 1) * (_STRIP + 2) - _STRIP // 2
        yield f'<g stroke="{color}" stroke-width="{_STRIP}">'
        for i in np.flatnonzero(own):
            shade = np.sqrt(own[i] / own.max())
            yield f'<path d="M{i * width} {y}h{width}" opacity="{shade:.1f}"/>'
        yield "</g>"


def _axis(edges: Floats) -> Iterator[str]:
    for tick in MaxNLocator(6, integer=True).tick_values(edges[0], edges[-1]):
        if edges[0] <= tick <= edges[-1]:
            x = _WIDTH * (tick - edges[0]) / (edges[-1] - edges[0])
            yield f'<text x="{x:.0f}" y="{_BARS + 35}">{tick:g}</text>'
    yield f'<text x="{_WIDTH // 2}" y="{_BARS + 52}">Position on the axis between them (SD)</text>'
