"""One piece of advice for each cluster, from its verdict and its flags together."""

from contextlib import suppress

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from ..._types import Codes
from .explanations import Explanation, find_explanation, top_markers
from .loading import StoredResult, load_result
from .merges import group_names
from .reasons import audit_reasons, audit_remarks, has_facts

ADVICE = {
    "keep": "Each stands apart, or at most touches another, and has no flag.",
    "merge": "The data does not tell these apart. Merge them, unless each has its own markers.",
    "split": "A gap hides two groups. Cluster more finely, or take the two from the split test.",
    "drop": "The cells look like doublets.",
    "check": "Look at the genes and the remarks before you decide.",
}
DROP = "drop"
"""The label that leaves a cluster out."""
SHEET_COLUMNS = ["n_cells", "verdict", "flags", "markers", "advice", "label", "note"]
_MARKERS = 5


def advise(audit: StoredResult, explained: Explanation | None) -> pd.DataFrame:
    """The audit's table by cluster, with all that is shown beside it.

    That is the ``advice``, the ``label`` that follows it, a ``remark`` where there is one to make,
    and any explanation's ``flags``, ``flag_reason``, ``markers`` and ``apart_in``. Curated
    labels are all to keep, and have the user's ``note``.
    """
    table = audit["clusters"].set_index("cluster")
    flags = pd.Series("", table.index)
    curation, table["remark"] = find_curation(audit), table["reason"]
    if curation is not None:  # A gap is no news in a label that the user made of several clusters.
        table["hides_two"] &= ~table.index.isin(_merged_labels(curation))
    if has_facts(audit.entry):
        facts = {**audit.entry, "clusters": table.reset_index()}
        table["reason"] = audit_reasons(facts, with_merges=curation is None)
        table["remark"] = audit_remarks(facts, with_merges=curation is None)
    if explained is not None:
        groups = explained.flags["group"]
        table["flags"] = flags = explained.flags["flags"]
        table["flag_reason"] = explained.flags["reason"]
        table["remark"] = (table["remark"] + " " + table["flag_reason"]).str.strip()
        if explained.stored.entry.get("markers") is not None:
            table["markers"] = groups.map(top_markers(explained.stored, _MARKERS))
        if "n_samples" in explained.stored["clusters"]:
            table["apart_in"] = groups.map(apart_in(explained.stored))
    trusts_embedding = not (audit.entry.get("origin") or {}).get("n_warnings")
    table["advice"] = _advice(table, flags, trusts_embedding)
    if curation is not None:  # What the user has decided stays decided.
        table["advice"] = "keep"
        table["note"] = notes_by_label(curation).reindex(table.index).fillna("")
    groups = _groups(audit, table)
    is_left_alone = (table["advice"] == "merge") & (np.bincount(groups)[groups] == 1)
    table.loc[is_left_alone, "advice"] = "check"
    # A cluster that only takes in some which are too small to judge stands as it is.
    is_host = (table["advice"] == "merge") & table["verdict"].isin(["distinct", "adjacent"])
    table.loc[is_host, "advice"] = np.where(flags[is_host] == "", "keep", "check")
    names = group_names(groups, table.index.tolist(), table["n_cells"].to_numpy())
    table["label"] = np.where(table["advice"] == "drop", DROP, np.array(names, object)[groups])
    return table


def advised_merges(advised: pd.DataFrame) -> list[pd.DataFrame]:
    """The rows of each group that is to be merged."""
    labels = advised["label"][advised["advice"] == "merge"]
    return [rows for _, rows in advised[advised["label"].isin(labels)].groupby("label", sort=False)]


def apart_in(explained: StoredResult) -> pd.Series:
    """By cluster, such as "17 of 18": the samples in which it stays apart from its nearest.

    It is empty for a cluster that is not apart from its nearest in the first place.
    """
    table = explained["clusters"].set_index("cluster")
    texts = table["n_replicating"].astype(str) + " of " + table["n_samples"].astype(str)
    return texts.where((table["n_samples"] > 0) & table["apart"], "")


def _advice(table: pd.DataFrame, flags: pd.Series, trusts_embedding: bool) -> pd.Series:
    """The first that applies."""
    no = pd.Series(False, table.index)
    has_flag = {flag: flags.str.contains(flag) for flag in ("doublet", "state")}
    is_small, is_merged = table["verdict"] == "too_small", table["fine"].duplicated(keep=False)
    doubted = table.get("conflict", no) | (is_small & (table.get("fine_doubts", "") != ""))
    rules = [
        (has_flag["doublet"], "drop"),
        (table.get("hides_two", no), "split" if trusts_embedding else "check"),
        (has_flag["state"] | doubted, "check"),
        (is_merged, "merge" if trusts_embedding else "check"),
        (is_small | (flags != ""), "check"),
    ]
    conditions = [np.asarray(condition, dtype=bool) for condition, _ in rules]
    advice = pd.Series(np.select(conditions, [word for _, word in rules], "keep"), table.index)
    return advice.astype(object)


def _groups(audit: StoredResult, table: pd.DataFrame) -> Codes:
    """(K,), the groups of clusters to merge. None is joined through a cluster that is not to."""
    fine, to_merge = pd.factorize(table["fine"])[0], (table["advice"] == "merge").to_numpy()
    joined = (fine[:, None] == fine) & to_merge[:, None] & to_merge
    is_whole = np.bincount(fine, ~to_merge)[fine] == 0
    touch = False
    if audit["format"] > 1:
        touch = audit["pair_separation"] <= audit["thresholds"]["coarse"]
    return connected_components(joined & (is_whole[:, None] | touch), directed=False)[1]


def decision_sheet(audit: StoredResult) -> pd.DataFrame:
    """By cluster: the evidence, our advice, and the ``label`` and ``note`` that a user edits."""
    table = advise(audit, find_explanation(audit))
    return table.reindex(columns=SHEET_COLUMNS, fill_value="").astype(
        dict.fromkeys(SHEET_COLUMNS[1:], object)
    )


def find_curation(audit: StoredResult) -> StoredResult | None:
    """The result of ``tl.curate`` that made the audited labels, unless they have changed since."""
    with suppress(ValueError):
        return load_result(audit.adata, str(audit.groupby), "curate")
    return None


def notes_by_label(curation: StoredResult) -> pd.Series:
    """The user's notes on the clusters that went into each final label."""
    noted = last_step(curation).loc[lambda rows: rows["note"] != ""]
    return noted.groupby("label")["note"].agg(lambda notes: "; ".join(notes.unique()))


def last_step(curation: StoredResult) -> pd.DataFrame:
    steps = curation["steps"]
    return steps[steps["step"] == steps["step"].max()]


def _merged_labels(curation: StoredResult) -> set[str]:
    """The final labels that any step has made of several clusters."""
    merged: set[str] = set()
    for _, rows in curation["steps"].groupby("step"):
        is_merged = rows["label"].duplicated(keep=False) | rows["cluster"].isin(merged)
        merged = set(rows["label"][is_merged])
    return merged
