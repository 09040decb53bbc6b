"""The one-sentence reason for each verdict."""

from collections.abc import Mapping, Sequence
from typing import Any

from .._core.audit.grouping import Link, Thresholds
from .._core.audit.verdicts import Verdicts
from .._types import Array
from ._merged import merged_name

UNSTABLE, STABLE = 0.5, 0.8
"""The bands of tightness."""
DIFFUSE = 0.4
"""An H+ near chance."""


def percent(share: float) -> str:
    """A share for a sentence."""
    return "under 1%" if share < 0.01 else f"about {share:.0%}"


def reason(i: int, found: Verdicts, names: Sequence[str], sizes: Array, limits: Thresholds) -> str:
    """Why cluster `i` has its verdict, without the full stop."""
    verdict, j, link = found.verdicts[i], found.nearest[i], found.links[i]
    if verdict == "too_small":
        cells = f"{sizes[i]} cell{'s' if sizes[i] > 1 else ''}"
        return f"Too small to judge: {cells}, where {limits.min_cells} are needed"
    if link is not None:
        return _linked(i, verdict, link, names, sizes)
    if len(names) == 1:
        return "The only cluster: there is no other to confuse it with"
    to_small = found.shares[i, sizes < limits.min_cells].sum()
    small = f"{percent(to_small)} of its cells look like clusters too small to judge"
    if j == i:
        return f"{verdict.capitalize()}, as the only cluster large enough to judge: {small}"
    if verdict == "distinct":
        text = f"{percent(found.shares[i, j])} of its cells look like {names[j]}, its nearest"
        return f"Distinct: {text}" + f", though {small}" * bool(to_small >= 0.02)
    if found.overlap[i] <= limits.indistinct and verdict == "indistinct":
        return (
            f"Indistinct from its neighbours: {percent(found.loss[i])} of its cells look like "
            f"other clusters ({names[j]} is nearest)"
        )
    return f"{_opening(verdict, names[j])}: {_confusion(i, j, found, sizes)}"


def _confusion(i: int, j: int, found: Verdicts, sizes: Array) -> str:
    """The direction that carries the overlap; beside a small cluster, a few cells can."""
    away, toward = found.shares[i, j], found.shares[j, i]
    if toward > 2 * away and toward >= 0.02:
        return f"{percent(toward)} of that cluster's cells look like this one"
    if away >= 0.02:
        return f"{percent(away)} of its cells look like that cluster"
    n_cells = max(1, round(away * sizes[i] + toward * sizes[j]))
    return (
        f"they confuse only about {n_cells} cell{'s' * (n_cells > 1)}, though the smaller has just "
        f"{min(sizes[i], sizes[j])}"
    )


def _opening(verdict: str, other: str) -> str:
    return f"Adjacent to {other}" if verdict == "adjacent" else f"Indistinct from {other}"


def _linked(i: int, verdict: str, link: Link, names: Sequence[str], sizes: Array) -> str:
    other = link.second if i in link.first else link.first
    evidence = {
        "overlap": f"their overlap is {link.value:.2f}" + " taken together" * (len(other) > 1),
        "loss": (
            f"{percent(link.value)} of {'its cells' if i in link.first else 'the cells there'} "
            "look like other clusters, these two being the closest"
        ),
        "no_dip": "their overlap is low, but the density hardly dips between them",
        "one_gaussian": "together they are one Gaussian cloud",
    }[link.cause]
    return f"{_opening(verdict, merged_name(other, names, sizes))}: {evidence}"


def with_other_evidence(
    text: str, row: Mapping[str, Any], merged: int, n_replicates: int, trusted: bool
) -> tuple[str, bool]:
    """Finish a reason with what H+ and re-clustering add, and say whether they conflict with it.

    `merged` counts the re-clusterings that joined the cluster with its nearest. Unless the
    clusterer is `trusted` to reproduce the labels, stability contradicts nothing.
    """
    verdict, tightness = row["verdict"], row.get("tightness")
    if verdict == "too_small":
        return f"{text}.", False
    conflict = None
    if verdict == "distinct" and row.get("hplus", 0) > DIFFUSE:
        conflict = (
            f"its cells are hardly closer to each other than to the rest (H+ {row['hplus']:.2f})"
        )
    if tightness is not None:
        story = _story(row, merged, n_replicates)
        unstable = verdict == "distinct" and tightness < UNSTABLE
        if trusted and (unstable or (verdict == "indistinct" and tightness >= STABLE)):
            conflict = story if conflict is None else f"{story}, and {conflict}"
        elif conflict is None:
            text += f", and {story}"
    return (
        (f"{text}; the evidence conflicts, as {conflict}.", True)
        if conflict
        else (f"{text}.", False)
    )


def _story(row: Mapping[str, Any], merged: int, n: int) -> str:
    """What re-clustering did to the cluster."""
    runs = f"of {n} re-clusterings"
    if row["tightness"] < STABLE:
        if merged >= max(0.1 * n, row["n_split"]):
            return f"the two merged in {merged} {runs}"
        if row["fate"] == "merges" and row["merges_with"]:
            return f"it merged, most often with {row['merges_with']}, in {row['n_merge']} {runs}"
        if row["fate"] == "splits":
            return f"it split in {row['n_split']} {runs}"
    if row["tightness"] < UNSTABLE:
        return f"its borders move in re-clustering (tightness {row['tightness']:.2f})"
    return f"it came back in {row['n_match']} {runs}"
