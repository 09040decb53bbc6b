"""Showing a stored result under the names that its clusters have now."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .merged_names import branch_names, group_names, mention
from .uns_values import to_storable

Renames = Mapping[str, str]
"""The new name for each old one."""

_COLUMNS_OF_NAMES = ("cluster", "nearest", "merges_with", "versus")
_TABLES = ("clusters", "table", "genes", "batches", "covariates", "histograms")
_COLUMNS_OF_GROUPS = ("fine", "coarse", "merged")


def rename_clusters(entry: dict[str, Any], by_column: Mapping[str, Renames]) -> dict[str, Renames]:
    """Put the new names of the clusters of some columns into a loaded result.

    Returns
    -------
    What :func:`rename_label` needs for the labels that the result wrote to ``obs``, by the suffix
    of their column.
    """
    if entry["tool"] == "sweep":
        _rename_sweep(entry, by_column)
        return {"": by_column.get(entry["recommended"], {})}
    renames = _of_the_table(entry, by_column)
    if not renames:
        return {}
    table, notes = entry["clusters"], [] if entry["notes"] is None else entry["notes"]
    quoted = {repr(old): repr(new) for old, new in renames.items()}
    notes = [_replace(note, quoted) for note in notes]
    if entry["tool"] == "audit" and entry["format"] == 1:
        changes = ", ".join(f"{old} is now {new}" for old, new in quoted.items() if old != new)
        notes.append(f"the reasons use the earlier names of the clusters: {changes}")
    elif entry["tool"] == "audit":
        table["reason"] = _reasons(table, renames)
    entry["notes"] = to_storable(notes)
    for each in map(entry.get, _TABLES):
        for column in _COLUMNS_OF_NAMES:
            if each is not None and column in each:
                each[column] = _renamed(each[column], renames)
    _rename_tree(entry, renames)
    of_groups = _rename_groups(table)
    by_suffix = {f"_k{k}": renames for k in np.ravel(entry["params"].get("k", []))}
    by_suffix |= {"_second": renames, "": of_groups.pop("merged", renames)}
    return by_suffix | {f"_{level}": groups for level, groups in of_groups.items()}


def rename_label(label: str, renames: Renames) -> str:
    """The new name of a cluster, or of a label such as "A + B", "A and 7 others" or "A,0"."""
    if label in renames or not renames:
        return renames.get(label, label)
    return _replace(label, renames, r"^| \+ ", r"$| \+ | and [0-9]+ others$|,[0-9]+$")


def _of_the_table(entry: dict[str, Any], by_column: Mapping[str, Renames]) -> Renames:
    """The renames for the labeling that the per-cluster table is about, if there is one."""
    if entry["tool"] == "mean_partition":
        return by_column.get(entry["params"]["partitions"][entry["reference"]], {})
    return {} if entry.get("clusters") is None else next(iter(by_column.values()))


def _renamed(names: Any, renames: Renames) -> Any:
    new_names = np.array([rename_label(name, renames) for name in names], dtype=object)
    return pd.Series(new_names, names.index, object) if isinstance(names, pd.Series) else new_names


def _replace(text: str, replacements: Renames, before: str = "", after: str = "") -> str:
    """Make all replacements at once, so that swapped names stay apart; the longest comes first."""
    olds = "|".join(map(re.escape, sorted(replacements, key=len, reverse=True)))
    return re.sub(f"({before})({olds})(?={after})", lambda m: m[1] + replacements[m[2]], text)


def _reasons(table: pd.DataFrame, renames: Renames) -> pd.Series:
    """Replace a name only in the places where a reason has one: "2" may well be a number too."""
    mentions = {mention(old): mention(new) for old, new in renames.items()}
    bare_or_mentioned = {old: mention(new) for old, new in renames.items()} | mentions
    before_partner = r"^Indistinct from |^Adjacent to |its nearest, |merge it into "
    reasons = []
    for reason in table["reason"]:
        reason = _replace(reason, bare_or_mentioned, r" \(merged with ", r"\)[:;]")
        reasons.append(_replace(reason, mentions, before_partner, r"[:;]| \(merged with "))
    return pd.Series(reasons, table.index, object)


def _rename_tree(entry: dict[str, Any], renames: Renames) -> None:
    if "dendrogram_info" in entry:
        ordered = _renamed(entry["categories_ordered"], renames)
        entry["categories_ordered"] = entry["dendrogram_info"]["ivl"] = ordered
    if entry.get("merges") is not None:
        table = entry["clusters"]
        branches = branch_names(
            entry["linkage"], table["cluster"].tolist(), table["n_cells"].values
        )
        for side, names in branches.items():
            entry["merges"][side] = pd.Series(names, dtype=object)


def _rename_groups(table: pd.DataFrame) -> dict[str, Renames]:
    """Name the merged groups afresh from their members; return the renames by column."""
    by_column: dict[str, Renames] = {}
    for column in _COLUMNS_OF_GROUPS:
        if column in table:
            groups, old = pd.factorize(table[column])
            new = group_names(groups, table["cluster"].tolist(), table["n_cells"].to_numpy())
            by_column[column] = dict(zip(old, new, strict=True))
            table[column] = _renamed(table[column], by_column[column])
    return by_column


def _rename_sweep(entry: dict[str, Any], by_column: Mapping[str, Renames]) -> None:
    places = [
        (entry["clusters"], "groupby", "cluster"),
        (entry["flows"], "groupby", "cluster"),
        (entry["flows"], "to_groupby", "to_cluster"),
    ]
    for table, of_columns, of_names in places:
        for column, renames in by_column.items():
            if table is not None:
                rows = table[of_columns] == column
                table.loc[rows, of_names] = _renamed(table.loc[rows, of_names], renames)
