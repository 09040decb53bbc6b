"""The sentences on each cluster, written from the facts in an audit's or an explanation's tables.

The tools store them as ``reason``, and they are written again when clusters have been renamed.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import listing
from .merges import GAP, NOT_CONFUSED, mention, stays_apart

Entry = Mapping[str, Any]
"""A result's fields, and its ``params``."""

UNSTABLE, STABLE = 0.5, 0.8
"""The bands of tightness."""
_WORTH_NAMING = 0.1
"""As a share of the re-clusterings."""
_Z_95, _MOST_NAMED, _SMALL_PANEL = 1.96, 4, 1_000
_DOUBTS = {
    NOT_CONFUSED: "held-out cells are hardly ever confused across the merge",
    GAP: "the split test finds a gap in the merged group",
}
_OPENINGS = {
    "indistinct": "Indistinct from",
    "adjacent": "Adjacent to",
    "distinct": "Distinct from its nearest,",
}


def has_facts(entry: Entry) -> bool:
    """False for the result of a release that stored only the sentences."""
    return "conflicts" in entry["clusters"] or "leading_genes" in entry["clusters"]


def audit_reasons(audit: Entry, *, with_merges: bool = True) -> list[str]:
    """For each cluster: the number that decided, what re-clustering did, and any remarks.

    What the audit would merge is beside the point for labels that the user has decided on.
    """
    table, reasons = audit["clusters"], []
    rows = table.assign(stays_apart=stays_apart(table)).itertuples()
    for row, remarks in zip(rows, audit_remarks(audit, with_merges=with_merges), strict=True):
        sentences = []
        if row.verdict != "too_small" and row.nearest:
            sentences.append(_decision(row, audit["thresholds"]))
            if (story := _reclustering(row, audit)) and "stability" not in row.conflicts:
                sentences.append(f"{story[0].upper()}{story[1:]}.")
            if row.verdict == "adjacent" and with_merges:
                sentences.append(_in_coarse(row, audit))
        reasons.append(" ".join(filter(None, [*sentences, remarks])))
    return reasons


def audit_remarks(audit: Entry, *, with_merges: bool = True) -> list[str]:
    """For each cluster, what its row of numbers does not show; mostly nothing."""
    remarks = []
    for row in audit["clusters"].itertuples():
        sentences = []
        if row.verdict == "too_small":
            sentences.append(_too_small(row, audit, with_merges))
        elif len(audit["clusters"]) == 1:
            sentences.append("The only cluster: there is no other to confuse it with.")
        elif not row.nearest:
            sentences.append(
                "Distinct only because no other cluster is large enough to judge. Cluster at a "
                "lower resolution, or lower `min_cells`."
            )
        words = [word for word in row.conflicts.split(",") if with_merges or word not in _DOUBTS]
        if clauses := [_conflict(word, row, audit) for word in words if word]:
            sentences.append(f"Other evidence conflicts: {', and '.join(clauses)}.")
        if row.hides_two:
            sentences.append(
                f"It hides two groups: a gap separates {row.n_split_off:,} of its {row.n_cells:,} "
                f"cells from the rest (adjusted p = {row.p_hides_two:.1g})."
            )
        remarks.append(" ".join(sentences))
    return remarks


def doubts_of(row: Any, table: pd.DataFrame, level: str) -> list[str]:
    """The words for what speaks against merging a cluster with its nearest."""
    both = table.loc[table["cluster"].isin([row.cluster, row.nearest]), f"{level}_doubts"]
    return [word for word in _DOUBTS if word in ",".join(both).split(",")]


def _decision(row: Any, limits: Mapping[str, float]) -> str:
    digits = 2 if round(row.separation, 1) in {round(x, 1) for x in limits.values()} else 1
    text = (
        f"{_OPENINGS[row.verdict]} {_partner(row)}: they are {row.separation:.{digits}f} SD apart"
    )
    if row.counts_between:
        text += " once the clusters between them are counted"
    if row.borderline:
        margin = _Z_95 * row.separation_se
        low, high = max(row.separation - margin, 0), row.separation + margin
        text += f". This is borderline: the 95% interval is {low:.1f} to {high:.1f}"
    return f"{text}."


def _partner(row: Any) -> str:
    """Such as "cluster 1", or "B cells (merged with 2 others)"."""
    others = row.n_partners - 1
    merged = f" (merged with {others} other{'s' if others > 1 else ''})" if others else ""
    return mention(row.nearest) + merged


def _in_coarse(row: Any, audit: Entry) -> str:
    """What the coarse labels do with an adjacent cluster and its nearest."""
    if not row.stays_apart:
        doubts = [_DOUBTS[word] for word in doubts_of(row, audit["clusters"], "coarse")]
        although = f", although {', and '.join(doubts)}" if doubts else ""
        return f"The coarse labels merge them{although}."
    if row.separation + row.separation_se > audit["thresholds"]["coarse"]:
        return "The coarse labels keep them apart, as they may well be distinct."
    return (
        "The coarse labels keep them apart, as merging them would chain clusters that do not "
        "clearly touch."
    )


def _too_small(row: Any, audit: Entry, with_merges: bool) -> str:
    count = "1 cell" if row.n_cells == 1 else f"{row.n_cells:,} cells"
    if row.n_different < row.n_cells:
        count += f", or {row.n_different} without exact copies"
    opening = f"Too small to judge: {count}, where {audit['params']['min_cells']} are needed."
    if not with_merges:
        return opening
    if row.separation > audit["thresholds"]["fine"]:
        return f"{opening} It may be doublets, or a rare type."
    doubts = [_DOUBTS[word] for word in doubts_of(row, audit["clusters"], "fine")]
    but = f"; but {', and '.join(doubts)}" if doubts else ""
    return f"{opening} The fine labels merge it into {_partner(row)}{but}."


def _conflict(word: str, row: Any, audit: Entry) -> str:
    if word == "stability":
        return _reclustering(row, audit)
    if word == "diffuse":
        return f"its cells are hardly closer to each other than to the rest (H+ {row.hplus:.2f})"
    if word == "leaky":
        return f"{row.misclassification:.0%} of its cells look like other clusters"
    return _DOUBTS[word]


def _reclustering(row: Any, audit: Entry) -> str:
    """What re-clustering did; empty unless the clusterer gives back this cluster without noise."""
    if not getattr(row, "reproduced", False):
        return ""
    n_runs = audit["params"]["part_params"]["cps"]["n_replicates"]
    changes = {
        "the two merged": row.n_merge_nearest,
        "it merged with other clusters": row.n_merge - row.n_merge_nearest,
        "it split": row.n_split,
    }
    commonest = max(changes, key=lambda clause: changes[clause])
    if row.tightness < STABLE and changes[commonest] >= _WORTH_NAMING * n_runs:
        return f"{commonest} in {changes[commonest]} of {n_runs} re-clusterings"
    if row.tightness < UNSTABLE:
        return f"its borders move in re-clustering (tightness {row.tightness:.2f})"
    return f"it came back in {row.n_match} of {n_runs} re-clusterings"


def flag_reasons(explained: Entry) -> list[str]:
    """For each cluster, a sentence or two for each of its flags."""
    writers = {
        "few_genes": _few_genes,
        "batch": _batch,
        "covariate": _covariate,
        "doublet": _doublet,
        "state": _state,
    }
    return [
        " ".join(writers[flag](row, explained) for flag in row.flags.split(",") if flag)
        for row in explained["clusters"].itertuples()
    ]


def _doublet(row: Any, explained: Entry) -> str:
    return f"Its cells look like one cell of {row.parent_1} plus one of {row.parent_2}."


def _state(row: Any, explained: Entry) -> str:
    states = explained["states"][explained["states"]["cluster"] == row.cluster]
    homes = [
        f"{home} ({share:.0%})" for home, share in zip(states["home"], states["share"], strict=True)
    ]
    return (
        f"It is held together by {_in_words(row.state_genes.split(', '))}. Without its top genes, "
        f"its cells fall back into {_in_words(homes)}."
    )


def _few_genes(row: Any, explained: Entry) -> str:
    n_measured = explained["params"]["n_measured"]
    text = (
        f"The difference from its nearest rests mostly on {row.leading_genes} (in effect on "
        f"{row.effective_genes:.1f} genes)."
    )
    if n_measured >= _SMALL_PANEL:
        return text
    return f"{text} With only {n_measured} genes measured, that can be a real type or an artefact."


def _batch(row: Any, explained: Entry) -> str:
    table = explained["batches"][explained["batches"]["batch_key"] == row.batch_key]
    own = table[table["cluster"] == row.cluster]
    own = own.sort_values(["n_cells", "batch"], ascending=[False, True])
    names = own["batch"][own["contributes"]].tolist()
    here, overall = (_percent(each["n_cells"], each["batch"].isin(names)) for each in (own, table))
    numbers = f"({row.separation_within_batches:.1f} SD, against {row.separation:.1f} overall)"
    comparison = {
        "not_comparable": "It cannot be compared with its nearest within a batch, as too few of "
        "their cells share one: the difference may be that of the batches.",
        "apart": f"Within batches it stays apart from its nearest {numbers}.",
        "not_apart": f"Within batches it is indistinct from its nearest {numbers}.",
    }[row.within_batches]
    return (
        f"{here} of its cells come from {row.batch_key} {_in_words(names, last='or')} "
        f"({len(names)} of {len(own)} batches), against {overall} of all cells. {comparison}"
    )


def _percent(counts: pd.Series, chosen: pd.Series) -> str:
    """Rounded down, so that 100% is every cell."""
    percent = 100 * counts[chosen].sum() // counts.sum()
    return f"{percent}%" if percent else "under 1%"


def _covariate(row: Any, explained: Entry) -> str:
    table = explained["covariates"]
    table = table[(table["cluster"] == row.cluster) & table["flagged"]].set_index("covariate")
    first, others = table.loc[row.covariate], table.index.drop(row.covariate)
    values = f"its median is {_number(first.value)}, against {_number(first.value_versus)}"
    if first.level:
        values = f"it is {first.level} in {first.value:.0%} of its cells"
        values += f", against {first.value_versus:.0%}"
    sentence = f"{row.covariate} alone nearly separates it from its nearest: {values}."
    if len(others):
        sentence += f" So {'does' if len(others) == 1 else 'do'} {_in_words(others)}."
    return sentence


def _number(value: float) -> str:
    if abs(value) >= 100:
        return f"{value:,.0f}"
    return np.format_float_positional(value, precision=3, fractional=False, trim="-")


def _in_words(names: Iterable[object], *, last: str = "and") -> str:
    return listing(names, most=_MOST_NAMED, last=last, quoted=False)
