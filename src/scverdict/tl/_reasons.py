"""The one-sentence reason for each verdict."""

from collections.abc import Sequence

from .._core.audit.grouping import Link, Thresholds
from .._core.audit.verdicts import Verdicts
from .._types import Array
from ._merged import merged_name


def percent(share: float) -> str:
    """A share for a sentence."""
    return "under 1%" if share < 0.01 else f"about {share:.0%}"


def reason(i: int, found: Verdicts, names: Sequence[str], sizes: Array, limits: Thresholds) -> str:
    """Why cluster `i` has its verdict, without the full stop."""
    verdict, j, link = found.verdicts[i], found.nearest[i], found.links[i]
    if verdict == "too_small":
        cells = f"{sizes[i]} cell{'s' if sizes[i] > 1 else ''}"
        return f"Too small to judge: {cells}, where {limits.min_cells} are needed"
    if len(names) == 1:
        return "The only cluster: there is no other to confuse it with"
    if link is not None:
        return _linked(i, verdict, link, names, sizes)
    if verdict == "distinct":
        share = percent(found.shares[i, j])
        return f"Distinct: {share} of its cells look like {names[j]}, its nearest"
    if found.overlap[i] <= limits.indistinct and verdict == "indistinct":
        return (
            f"Indistinct from its neighbours: {percent(found.loss[i])} of its cells look like "
            f"other clusters, and it is nearest to {names[j]}"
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
        f"only about {n_cells} cell{'s are' if n_cells > 1 else ' is'} confused between them, but "
        f"the smaller has just {min(sizes[i], sizes[j])}"
    )


def _opening(verdict: str, other: str) -> str:
    return f"Adjacent to {other}" if verdict == "adjacent" else f"Indistinct from {other}"


def _linked(i: int, verdict: str, link: Link, names: Sequence[str], sizes: Array) -> str:
    other = link.second if i in link.first else link.first
    evidence = {
        "overlap": f"their overlap is {link.value:.2f}" + " taken together" * (len(other) > 1),
        "loss": (
            f"{percent(link.value)} of {'its cells' if i in link.first else 'the cells there'} "
            "look like other clusters, and these two are the closest"
        ),
        "no_dip": "few cells are confused, but the density hardly dips between them",
        "one_gaussian": "together they are one Gaussian cloud",
    }[link.cause]
    return f"{_opening(verdict, merged_name(other, names, sizes))}: {evidence}"
