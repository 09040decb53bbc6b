"""The reason for each verdict: the number that decided, the other evidence, and what to do."""

from collections.abc import Sequence

import pandas as pd

from ..._adata import Cells
from ..._adata.results.merged_names import mention
from ..._adata.results.merges import GAP, NOT_CONFUSED, has_doubt, stays_apart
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
_DOUBTS = {
    NOT_CONFUSED: "held-out cells are hardly ever confused across the merge",
    GAP: "the split test finds a gap in the merged group",
}


class Reasons:
    """Writes the reasons of one audit, whose `table` has the merged groups and their doubts."""

    def __init__(
        self,
        cells: Cells,
        table: pd.DataFrame,
        verdicts: list[Verdict],
        other: OtherEvidence,
        limits: Thresholds,
    ) -> None:
        self._cells, self._verdicts, self._other, self._limits = cells, verdicts, other, limits
        self._stays_apart = stays_apart(table)
        self._doubted = {
            level: {word: has_doubt(table, level, word) for word in _DOUBTS}
            for level in ("fine", "coarse")
        }

    def reason(self, cluster: int) -> str:
        """A few sentences on the verdict of one cluster, and on any two groups that it hides."""
        text, hidden = self._for_verdict(cluster), self._other.hidden
        if not hidden.hides_two[cluster]:
            return text
        return (
            f"{text} It hides two groups: a gap separates {hidden.n_split_off[cluster]:,} of its "
            f"{self._cells.sizes[cluster]:,} cells from the rest (adjusted p = "
            f"{hidden.p_adj[cluster]:.1g}). Cluster it more finely, or take the two from "
            "`tl.split_test` in Python."
        )

    def conflicts(self, cluster: int) -> list[str]:
        """A clause for each piece of the other evidence that speaks against the verdict."""
        verdict, other = self._verdicts[cluster], self._other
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
        if verdict.name == "indistinct":
            clauses += self._doubts(cluster, "fine")
        hplus = 0.0 if other.hplus is None else other.hplus[cluster]
        if verdict.name == "distinct" and hplus > DIFFUSE:
            clauses.append(
                f"its cells are hardly closer to each other than to the rest (H+ {hplus:.2f})"
            )
        loss = other.held_out.misclassification[cluster]
        if self._limits.is_leaky(verdict.name, loss):
            clauses.append(f"{loss:.0%} of its cells look like other clusters")
        return clauses

    def _for_verdict(self, cluster: int) -> str:
        verdict, cells, limits = self._verdicts[cluster], self._cells, self._limits
        if verdict.name == "too_small":
            return self._too_small(cluster)
        if len(cells.names) == 1:
            return "The only cluster: there is no other to confuse it with."
        if not verdict.partner:
            return (
                "Distinct only because no other cluster is large enough to judge. Cluster at a "
                "lower resolution, or lower `min_cells`."
            )
        sentences = [_decision(verdict, cells.names, limits)]
        if verdict.borderline:
            low, high = interval(verdict.separation, verdict.se)
            sentences.append(f"This is borderline: the 95% interval is {low:.1f} to {high:.1f}.")
        against = self.conflicts(cluster)
        story = _reclustering_story(cluster, verdict, self._other)
        if story is not None and story not in against:
            sentences.append(f"{story[0].upper()}{story[1:]}.")
        if against:
            sentences.append(f"Other evidence conflicts: {', and '.join(against)}.")
        if verdict.name == "adjacent":
            sentences.append(self._in_coarse(cluster))
        return " ".join([*sentences, *self._advice(cluster, bool(against))])

    def _advice(self, cluster: int, has_conflicts: bool) -> list[str]:
        """One sentence, or none."""
        verdict, origin = self._verdicts[cluster], self._cells.origin
        if origin is not None and origin.warnings:
            return ["Heed the warning about the embedding before you act on this."]
        if verdict.name == "distinct" and self._other.hidden.hides_two[cluster]:
            return []  # The advice is to divide it, and not to keep it.
        if self._stays_apart[cluster] and not has_conflicts:
            return ["Do the same unless marker genes say otherwise."]
        low, high = interval(verdict.separation, verdict.se)
        if has_conflicts or low <= self._limits.fine < high:
            return [_ADVICE_IN_DOUBT[verdict.name]]
        return [_ADVICE[verdict.name]]

    def _in_coarse(self, cluster: int) -> str:
        """What the coarse labels do with an adjacent cluster and its nearest."""
        verdict = self._verdicts[cluster]
        if not self._stays_apart[cluster]:
            return f"The coarse labels merge them{_although(self._doubts(cluster, 'coarse'))}."
        if self._limits.may_be_distinct(verdict.separation, verdict.se):
            return "The coarse labels keep them apart, as they may well be distinct."
        return (
            "The coarse labels keep them apart, as merging them would chain clusters that do not "
            "clearly touch."
        )

    def _doubts(self, cluster: int, level: str) -> list[str]:
        """A clause for each doubt about merging a cluster with its partner."""
        both = [cluster, self._verdicts[cluster].partner[0]]
        return [_DOUBTS[word] for word, has in self._doubted[level].items() if has[both].any()]

    def _too_small(self, cluster: int) -> str:
        verdict, n_cells = self._verdicts[cluster], self._cells.sizes[cluster]
        count = "1 cell" if n_cells == 1 else f"{n_cells:,} cells"
        if verdict.n_different < n_cells:
            count += f", or {verdict.n_different} without exact copies"
        opening = f"Too small to judge: {count}, where {self._limits.min_cells} are needed."
        check = "Check its cells for doublets, or for a rare type."
        if verdict.separation > self._limits.fine:
            return f"{opening} {check}"
        merge = f"The fine labels merge it into {_partner(verdict, self._cells.names)}"
        if doubts := self._doubts(cluster, "fine"):
            return f"{opening} {merge}; but {', and '.join(doubts)}. {check}"
        return f"{opening} {merge}; use those."


def _although(clauses: list[str]) -> str:
    return f", although {', and '.join(clauses)}" if clauses else ""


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
