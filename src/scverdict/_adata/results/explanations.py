"""Reading a result of ``tl.explain``, by itself and beside the audit that it goes with."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .fingerprint import selection_digests
from .loading import StoredResult, embedding_text, find_result
from .merges import mention

FLAGS = {
    "few_genes": "The difference from its nearest rests on fewer than about three genes.",
    "batch": "It comes from far fewer batches than chance would give. A condition is a batch too.",
    "covariate": "One measurement nearly separates it from its nearest. Depth counts only if the "
    "genes differ no more than depth would make them.",
    "doublet": "Each of its cells looks like the sum of two cells of other clusters.",
    "state": "A few genes, as of stress or the cell cycle, unite cells of distant clusters.",
}
"""What each means, in the order in which they are listed."""


@dataclass(frozen=True)
class Explanation:
    """A result of ``tl.explain`` for an audit's clusters, or for its merged labels.

    `flags` has the ``flags`` and their ``reason`` for each cluster of the audit, in its order, and
    the explained ``group`` that the cluster is or is part of.
    """

    stored: StoredResult
    flags: pd.DataFrame


def top_genes(explained: StoredResult, direction: str, n: int) -> list[str]:
    """For each cluster, up to `n` genes that are "higher" or "lower" above noise, as one text."""
    genes = explained["genes"]
    chosen = genes[(genes["direction"] == direction) & genes["above_noise"]]
    names = chosen.groupby("cluster")["gene"].agg(list)
    return [", ".join(names.get(cluster, [])[:n]) for cluster in explained.names]


def top_markers(explained: StoredResult, n: int) -> dict[str, str]:
    """By cluster, up to `n` of its markers as one text."""
    names = explained["markers"].groupby("cluster")["gene"].agg(list)
    return {cluster: ", ".join(names.get(cluster, [])[:n]) for cluster in explained.names}


def checked_flags(explained: StoredResult) -> list[str]:
    """Those that could have been raised. An earlier release shows that by its tables."""
    if "checked" in explained.params:
        return [] if explained.params["checked"] is None else list(explained.params["checked"])
    tables = {"few_genes": "genes", "batch": "batches", "covariate": "covariates"}
    return [flag for flag, table in tables.items() if explained[table] is not None]


def explanation_key(audit_key: str) -> str:
    """Where the command line stores the explanation of an audit that has a key of the user's."""
    return f"{audit_key}_explain"


def find_explanation(audit: StoredResult) -> Explanation | None:
    """That of the same cells: for the audit's own labels, else for its fine or coarse ones."""
    places: list[dict[str, str | None]] = [{"groupby": None, "key": explanation_key(audit.key)}]
    for column in (audit.groupby, f"{audit.key}_fine", f"{audit.key}_coarse"):
        places.append({"groupby": column, "key": None})
    for place in places:
        with suppress(ValueError):  # There is none, or several, or a stale one.
            stored = find_result(audit.adata, "explain", **place)
            if (flags := _flags_by_cluster(audit, stored)) is not None:
                return Explanation(stored, flags)
    return None


def _flags_by_cluster(audit: StoredResult, explained: StoredResult) -> pd.DataFrame | None:
    """None unless the explained groups are the audit's clusters, or unions of them."""
    clusters, groups = audit.labels().codes, explained.labels().codes
    group_of = np.zeros(len(audit.names) + 1, dtype=np.intp)  # The last is for the unlabelled, -1.
    group_of[clusters] = groups
    same_cells = np.array_equal(clusters >= 0, groups >= 0)
    if not (
        same_cells and _same_mask(audit, explained) and np.array_equal(group_of[clusters], groups)
    ):
        return None
    rows = explained["clusters"].iloc[group_of[:-1]]
    elsewhere = (
        "" if embedding_text(explained) == embedding_text(audit) else embedding_text(explained)
    )
    reasons = [
        _with_what_differs(own, group, elsewhere)
        for own, group in zip(audit["clusters"].itertuples(), rows.itertuples(), strict=True)
    ]
    columns = {"flags": rows["flags"].to_numpy(), "group": rows["cluster"].to_numpy()}
    return pd.DataFrame({**columns, "reason": reasons}, index=audit.names)


def _same_mask(audit: StoredResult, explained: StoredResult) -> bool:
    if audit.params["n_cells"] != explained.params["n_cells"]:
        return False
    digests = explained.params.get("mask_digests")
    if digests is None:  # It has no mask, or is from a release that stored none.
        return True
    audited = audit.audited_cells()
    return bool(set(digests) & set(selection_digests(audit.adata, audited)))


def _with_what_differs(own: pd.Series, group: pd.Series, elsewhere: str) -> str:
    """The group's reason, with its cells, nearest and embedding where they are not the audit's."""
    differences = []
    if own.n_cells != group.n_cells:
        differences.append(f"as part of {group.cluster}")
    if own.nearest != group.nearest:
        differences.append(f"against {mention(group.nearest)}")
    if elsewhere:
        differences.append(f"in {elsewhere}")
    if not (group.reason and differences):
        return group.reason
    return f"{group.reason} (Measured {', '.join(differences)}.)"
