"""The reason for each verdict: the number that decided, the other evidence, and what to do."""

from collections.abc import Sequence

from ..._adata import Cells
from ..._adata.results.merged_names import mention
from ..._core.audit.thresholds import Thresholds, interval
from ..._core.audit.verdicts import Verdict
from ..._core.cps.alignment import MATCH, MERGE, SPLIT
from ..._core.cps.covering import Coverage
from .parts import OtherEvidence

UNSTABLE, STABLE = 0.5, 0.8
"""The bands of tightness."""
DIFFUSE = 0.4
"""An H+ near chance."""
_CUT_IN_TWO = 2.7
"""The separation of two halves of one cloud: 2.65 if it is Gaussian, and more if it is flatter."""
_WORTH_NAMING = 0.1
"""As a share of the re-clusterings."""

_ADVICE = {
    "indistinct": "Merge them unless marker genes say otherwise.",
    "adjacent": "Keep them apart as related states, or merge them for broad types.",
    "distinct": "Keep it as a cluster of its own.",
}
_ADVICE_IN_DOUBT = {
    "indistinct": "Compare their marker genes before you merge them.",
    "adjacent": "Compare their marker genes before you keep them apart.",
    "distinct": "Keep it, but check its marker genes.",
}


def reason(
    cluster: int, verdict: Verdict, cells: Cells, other: OtherEvidence, limits: Thresholds
) -> str:
    """A few sentences on the verdict of one cluster, and on any two groups that it hides."""
    text = _reason_for_verdict(cluster, verdict, cells, other, limits)
    hidden = other.hidden
    if not hidden.hides_two[cluster]:
        return text
    return (
        f"{text} It hides two groups: a gap separates {hidden.n_split_off[cluster]:,} of its "
        f"{cells.sizes[cluster]:,} cells from the rest (adjusted p = {hidden.p_adj[cluster]:.1g}). "
        "Cluster it more finely, or take the two from `tl.split_test` in Python."
    )


def _reason_for_verdict(
    cluster: int, verdict: Verdict, cells: Cells, other: OtherEvidence, limits: Thresholds
) -> str:
    if len(cells.names) == 1 and verdict.name != "too_small":
        return "The only cluster: there is no other to confuse it with."
    if verdict.name == "too_small":
        return _too_small(verdict, int(cells.sizes[cluster]), cells.names, limits)
    if not verdict.partner:
        return (
            "Distinct only because no other cluster is large enough to judge. Cluster at a lower "
            "resolution, or lower `min_cells`."
        )
    sentences = [_decision(verdict, cells.names, limits)]
    low, high = interval(verdict.separation, verdict.se)
    if verdict.borderline:
        sentences.append(f"This is borderline: the 95% interval is {low:.1f} to {high:.1f}.")
    against = conflicts(cluster, verdict, other, limits)
    story = _reclustering_story(cluster, verdict, other)
    if story is not None and story not in against:
        sentences.append(f"{story[0].upper()}{story[1:]}.")
    if against:
        sentences.append(f"Other evidence conflicts: {', and '.join(against)}.")
    if cells.origin is not None and cells.origin.warnings:
        return " ".join(
            [*sentences, "Heed the warning about the embedding before you act on this."]
        )
    if verdict.name == "distinct" and other.hidden.hides_two[cluster]:
        return " ".join(sentences)  # The advice is to divide it, and not to keep it.
    could_merge_or_not = low <= limits.fine < high
    advice = _ADVICE_IN_DOUBT if against or could_merge_or_not else _ADVICE
    return " ".join([*sentences, advice[verdict.name]])


def conflicts(
    cluster: int, verdict: Verdict, other: OtherEvidence, limits: Thresholds
) -> list[str]:
    """A clause for each piece of the other evidence that speaks against the verdict."""
    clauses: list[str] = []
    if verdict.name == "too_small" or not verdict.partner:
        return clauses
    story = _reclustering_story(cluster, verdict, other)
    if story is not None and other.stability is not None:
        tightness = other.stability.coverage.tightness[cluster]
        distinct_but_unstable = verdict.name == "distinct" and tightness < UNSTABLE
        indistinct_but_stable = verdict.name == "indistinct" and tightness >= STABLE
        if distinct_but_unstable or indistinct_but_stable:
            clauses.append(story)
    if verdict.name == "distinct" and other.hplus is not None and other.hplus[cluster] > DIFFUSE:
        hplus = other.hplus[cluster]
        clauses.append(
            f"its cells are hardly closer to each other than to the rest (H+ {hplus:.2f})"
        )
    if limits.is_leaky(verdict.name, other.loss[cluster]):
        clauses.append(f"{other.loss[cluster]:.0%} of its cells look like other clusters")
    return clauses


def _decision(verdict: Verdict, names: Sequence[str], limits: Thresholds) -> str:
    partner = _partner(verdict, names)
    rounded_limits = [round(limits.fine, 1), round(limits.coarse, 1)]
    digits = 2 if round(verdict.separation, 1) in rounded_limits else 1
    apart = f"they are {verdict.separation:.{digits}f} SD apart"
    if verdict.counts_cells_between:
        apart += " once the clusters between them are counted"
    halves = f"one population cut in two gives about {_CUT_IN_TWO}"
    gap = f"a clear gap starts at {limits.coarse:.{digits}f}"
    if verdict.name == "indistinct":
        return f"Indistinct from {partner}: {apart}, and {halves}."
    if verdict.name == "adjacent":
        return f"Adjacent to {partner}: {apart}; {halves}, and {gap}."
    return f"Distinct from its nearest, {partner}: {apart}, and {gap}."


def _partner(verdict: Verdict, names: Sequence[str]) -> str:
    """Such as "cluster 1", or "B cells (merged with 2 others)"."""
    nearest, *others = (names[j] for j in verdict.partner)
    text = mention(nearest)
    if len(others) == 1:
        return f"{text} (merged with {mention(others[0])})"
    return f"{text} (merged with {len(others)} others)" if others else text


def _too_small(verdict: Verdict, n_cells: int, names: Sequence[str], limits: Thresholds) -> str:
    count = "1 cell" if n_cells == 1 else f"{n_cells:,} cells"
    if verdict.n_different < n_cells:
        count += f", or {verdict.n_different} without exact copies"
    opening = f"Too small to judge: {count}, where {limits.min_cells} are needed."
    if verdict.separation <= limits.fine:
        return f"{opening} The fine labels merge it into {_partner(verdict, names)}; use those."
    return f"{opening} Check its cells for doublets, or for a rare type."


def _reclustering_story(cluster: int, verdict: Verdict, other: OtherEvidence) -> str | None:
    """What re-clustering did; None unless the clusterer gives back this cluster without noise."""
    if other.stability is None or not other.stability.reproduced[cluster]:
        return None
    return _fate(other.stability.coverage, cluster, verdict.partner[0])


def _fate(coverage: Coverage, cluster: int, nearest: int) -> str:
    counts, tightness = coverage.relations[cluster], coverage.tightness[cluster]
    runs = f"of {counts.sum()} re-clusterings"
    with_nearest = coverage.merged[cluster, nearest]
    changes = {
        f"the two merged in {with_nearest} {runs}": with_nearest,
        f"it merged with other clusters in {counts[MERGE] - with_nearest} {runs}": (
            counts[MERGE] - with_nearest
        ),
        f"it split in {counts[SPLIT]} {runs}": counts[SPLIT],
    }
    commonest = max(changes, key=lambda clause: changes[clause])
    if tightness < STABLE and changes[commonest] >= _WORTH_NAMING * counts.sum():
        return commonest
    if tightness < UNSTABLE:
        return f"its borders move in re-clustering (tightness {tightness:.2f})"
    return f"it came back in {counts[MATCH]} {runs}"
