"""The cells by cluster and by merged labels, as SVG maps that share their dots."""

from collections.abc import Iterator, Sequence
from html import escape

import numpy as np

from .._adata import StoredResult, read_basis
from .._adata.basis import default_basis
from .._checks import MANY_CLUSTERS
from .._types import Codes, Floats
from ..pl._shared.label_places import place_labels, start_of_leader
from ..pl._shared.maps import label_sizes, map_labels, thin

_WIDTH, _HEIGHT, _MARGIN = 600, 540, 12
_MOST_DOTS, _LEAST_PER_CLUSTER = 30_000, 200
_FEW_CLUSTERS, _LARGE_FONT, _SMALL_FONT = 25, 20, 16
_THINNEST_DOT, _WIDEST_DOT = 2, 8
_WIDTH_OF_ALL_DOTS = 300
"""Between those limits, the dots would fill a square of this width."""
_LINE = 1.15
"""The height of a line of text, in font sizes."""
_TO_BASELINE = 0.35
"""From the middle of a line, likewise."""


def maps(audit: StoredResult, basis: str | None, leaders: Codes, merges: str) -> list[str]:
    """By cluster, after merging, and one to show typed names; none if there is nothing to draw.

    `leaders` (K,) has the largest cluster of each one's group, and `merges` is the key to those.
    """
    if not (basis or default_basis(audit.adata)):
        return []
    name, points = read_basis(audit.adata, basis)
    used = audit.audited_cells() & np.isfinite(points).all(axis=1)
    if not used.any():
        return []
    points, codes = _onto_the_page(points[used]), audit.labels().codes[used]
    size = _LARGE_FONT if len(audit.names) <= _FEW_CLUSTERS else _SMALL_FONT
    numbers = [str(i + 1) for i in range(len(audit.names))]
    labels, numbered = map_labels(audit.names, numbers, _WIDTH * _HEIGHT, size)
    are_named = len(labels) <= MANY_CLUSTERS
    placed = _place(points, codes, labels, size) if are_named else {}
    alone = np.arange(len(labels))
    dots = "".join(_dots(points, codes, len(audit.names)))
    drawn_on = escape(name.removeprefix("X_").upper())

    own_labels = _labels(placed, alone, size)
    by_cluster = _svg("cluster-map", audit, audit.colors, f"<defs>{dots}</defs>", own_labels)
    if numbered and are_named:
        entries = zip(labels, audit.names, audit.colors, strict=True)
        by_cluster += key(
            [(f"{number}: {name}", color) for number, name, color in entries], "numbers"
        )
    groups = counted(audit["clusters"]["fine"].nunique(), "group")
    merged_colors = np.array(audit.colors)[leaders].tolist()
    merged = _svg("merged-map", audit, merged_colors, "", _labels(placed, leaders, size))
    return [
        f"<figure><h3>Your {counted(len(labels), 'cluster')}, on the {drawn_on}</h3>"
        f"{by_cluster}</figure>",
        f'<figure><h3>After merging: <span class="cut-count">{groups}</span></h3>'
        f"{merged}{merges}</figure>",
        _svg("naming-map", audit, audit.colors, "", own_labels),
    ]


def counted(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'s' if n > 1 else ''}"


def key(entries: Sequence[tuple[str, str]], anchor: str) -> str:
    """A list of texts, each beside its colour."""
    rows = (f'<li style="border-color: {color}">{escape(text)}</li>' for text, color in entries)
    return f'<ul class="key" id="{anchor}">{"".join(rows)}</ul>'


def _onto_the_page(points: Floats) -> Floats:
    """The vertical axis of a page points down."""
    low, span = points.min(axis=0), np.ptp(points, axis=0)
    shares = np.where(span > 0, (points - low) / np.where(span > 0, span, 1), 0.5)
    shares[:, 1] = 1 - shares[:, 1]
    return _MARGIN + shares * (np.array([_WIDTH, _HEIGHT]) - 2 * _MARGIN)


def _dots(points: Floats, codes: Codes, k: int) -> Iterator[str]:
    """A path for each cluster, in which a cell is a line of no length with round ends."""
    share = min(1, _MOST_DOTS / len(points))
    width = np.clip(_WIDTH_OF_ALL_DOTS / np.sqrt(share * len(points)), _THINNEST_DOT, _WIDEST_DOT)
    for cluster in range(k):
        own = np.flatnonzero(codes == cluster)
        rows = thin(own, max(min(_LEAST_PER_CLUSTER, _MOST_DOTS // k), int(share * len(own))))
        steps = "".join(
            f"M{x} {y}h0" for x, y in np.unique(points[rows].round().astype(int), axis=0)
        )
        yield f'<path id="dots-{cluster}" stroke-width="{width:.1f}" d="{steps}"/>'


def _svg(
    anchor: str, audit: StoredResult, colors: Sequence[str], definitions: str, text: str
) -> str:
    """The smallest clusters lie on top."""
    clusters = audit["clusters"].sort_values("n_cells", ascending=False, kind="stable")
    layers = (
        f'<use href="#dots-{i}" data-cluster="{i}" stroke="{colors[i]}">'
        f"<title>{escape(name)}</title></use>"
        for i, name in clusters["cluster"].items()
    )
    opening = (
        f'<svg class="map" id="{anchor}" viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" '
        'aria-label="A map of the cells">'
    )
    return f"{opening}{definitions}{''.join(layers)}{text}</svg>"


def _place(points: Floats, codes: Codes, labels: Sequence[str], size: float) -> dict[int, str]:
    """The SVG of each cluster's label that finds a place; its plus sign is for a merged group."""
    sizes, placed = label_sizes([f"{label}+" for label in labels], size), {}
    middles, centres = place_labels(points, codes, sizes, (_WIDTH, _HEIGHT))
    for i in np.flatnonzero(np.isfinite(centres[:, 0])).tolist():
        parts = []
        if (start := start_of_leader(middles[i], centres[i], sizes[i])) is not None:
            (x1, y1), (x2, y2) = start, middles[i]
            parts.append(f'<line x1="{x1:.0f}" y1="{y1:.0f}" x2="{x2:.0f}" y2="{y2:.0f}"/>')
        lines, (x, y) = labels[i].split("\n"), centres[i]
        for row, line in enumerate(lines):
            baseline = y + size * (_LINE * (row - (len(lines) - 1) / 2) + _TO_BASELINE)
            plus = '<tspan class="plus">+</tspan>' if row == len(lines) - 1 else ""
            parts.append(f'<text x="{x:.0f}" y="{baseline:.0f}">{escape(line)}{plus}</text>')
        placed[i] = "".join(parts)
    return placed


def _labels(placed: dict[int, str], leaders: Codes, size: float) -> str:
    """A group shows only the label of its leader, with a plus if it has other clusters too."""
    n_members = np.bincount(leaders, minlength=len(leaders))
    roles = np.select([n_members == 0, n_members == 1], ["follower", "alone"], "leader")
    groups = (f'<g class="{roles[i]}" data-cluster="{i}">{svg}</g>' for i, svg in placed.items())
    return f'<g font-size="{size}">{"".join(groups)}</g>'
