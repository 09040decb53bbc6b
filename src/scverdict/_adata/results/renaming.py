"""Showing a stored result under the names that its clusters have now."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .merges import branch_names, group_names
from .reasons import audit_reasons, flag_reasons, has_facts
from .uns_values import to_storable

Renames = Mapping[str, str]
"""The new name for each old one."""

_COLUMNS_OF_NAMES = ("cluster", "nearest", "merges_with", "versus", "parent_1", "parent_2", "home")
_TABLES = ("clusters", "table", "genes", "batches", "covariates", "markers", "states", "histograms")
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
    if entry["tool"] == "curate":
        steps, (renames,) = entry["steps"], by_column.values()
        last = steps["step"] == steps["step"].max()
        steps.loc[last, "label"] = steps.loc[last, "label"].map(lambda x: renames.get(x, x))
        entry["clusters"]["label"] = _renamed(entry["clusters"]["label"], renames)
        return {}
    renames = _of_the_table(entry, by_column)
    if not renames:
        return {}
    table = entry["clusters"]
    for each in map(entry.get, _TABLES):
        for column in _COLUMNS_OF_NAMES:
            if each is not None and column in each:
                each[column] = _renamed(each[column], renames)
    _rename_tree(entry, renames)
    of_groups = _rename_groups(table)
    _mend_sentences(entry, renames)
    by_suffix = {f"_k{k}": renames for k in np.ravel(entry["params"].get("k", []))}
    by_suffix |= {"_second": renames, "": of_groups.pop("merged", renames)}
    return by_suffix | {f"_{level}": groups for level, groups in of_groups.items()}


def rename_label(label: str, renames: Renames) -> str:
    """The new name of a cluster, or of a label such as "A + B", "A and 7 others" or "A,0"."""
    if label in renames or not renames:
        return renames.get(label, label)
    olds = "|".join(map(re.escape, sorted(renames, key=len, reverse=True)))
    part = rf"(^| \+ )({olds})(?=$| \+ | and [0-9]+ others$|,[0-9]+$)"
    return re.sub(part, lambda match: match[1] + renames[match[2]], label)


def _of_the_table(entry: dict[str, Any], by_column: Mapping[str, Renames]) -> Renames:
    """The renames for the labeling that the per-cluster table is about, if there is one."""
    if entry["tool"] == "mean_partition":
        return by_column.get(entry["params"]["partitions"][entry["reference"]], {})
    return {} if entry.get("clusters") is None else next(iter(by_column.values()))


def _renamed(names: Any, renames: Renames) -> Any:
    new_names = np.array([rename_label(name, renames) for name in names], dtype=object)
    return pd.Series(new_names, names.index, object) if isinstance(names, pd.Series) else new_names


def _mend_sentences(entry: dict[str, Any], renames: Renames) -> None:
    """Write the reasons again. Of text that cannot be, a note says which names it has."""
    notes = [] if entry["notes"] is None else list(entry["notes"])
    outdated = [old for old in renames if any(repr(old) in note for note in notes)]
    if has_facts(entry):
        reasons = audit_reasons(entry) if entry["tool"] == "audit" else flag_reasons(entry)
        entry["clusters"]["reason"] = pd.Series(reasons, dtype=object)
    elif entry["tool"] == "audit":
        outdated = list(renames)
    if changes := [f"{old!r} is now {renames[old]!r}" for old in outdated if old != renames[old]]:
        notes.append(f"stored text has the earlier names of the clusters: {', '.join(changes)}")
    entry["notes"] = to_storable(notes)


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
