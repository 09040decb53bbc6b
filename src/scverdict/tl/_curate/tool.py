"""The tool itself: it applies the decisions, records them, and audits what they give."""

import re
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy.sparse.csgraph import connected_components

from ... import _log
from ..._adata import Cells, Labels, NewResult, StoredResult, find_result, result_keys
from ..._adata.access import obs_column
from ..._adata.colors import default_colors
from ..._adata.results.advice import DROP, advise, find_curation
from ..._adata.results.explanations import Explanation, find_explanation
from ..._adata.results.fingerprint import cell_hashes
from ..._adata.results.keys import default_key
from ..._adata.results.loading import stored_origin
from ..._checks import listing
from ..._core.partition import contingency
from .._audit.tool import audit
from .._explain.tool import explain
from .._shared.decorator import tool
from .decisions import Decisions, as_sheet, match_rows

_EVIDENCE = ["verdict", "separation", "nearest", "tightness", "flags", "markers", "advice"]
_OF_THE_AUDIT = ("stability", "adjacent", "indistinct", "max_loss", "min_cells", "n_components")
_FOUND_AGAIN = ("leiden", "seurat", "function")
"""Clusterers that are left to "auto": it finds the first two, and a function is not stored."""
_OF_THE_EXPLANATION = ("batch_key", "covariates", "layer", "use_raw", "values", "gene_symbols")


@tool
def curate(
    adata: AnnData,
    groupby: str,
    decisions: Decisions,
    *,
    parts: str | None = None,
    encoding: str | None = None,
    key: str | None = None,
    n_jobs: int | None = None,
    key_added: str | None = None,
    copy: bool = False,
) -> None:
    """Merge, split, drop and name clusters, and keep each decision beside its evidence.

    It removes no cell, and leaves `groupby` as it is. The final labels are audited, and explained
    if the clusters were, in the same embedding and with the same options. Clusters without an
    audit get one first.

    Parameters
    ----------
    {adata, groupby}
    decisions
        The sheet from :func:`~scverdict.get.decisions`, the path of one as CSV, or a dict of
        cluster to label. Clusters with one label are merged. The label "drop", or None in a dict,
        leaves a cluster out. To split a cluster, give in place of its row one for each of its
        parts, by their names in another column, such as "3,0" and "3,1".
    parts
        That column; needed only if several have those names.
    encoding
        For a file that is not Unicode, such as ``"cp1252"``.
    key
        The key of the clusters' audit, if it was stored with `key_added`.
    {n_jobs}
    key_added
        The name of the new column, and the key of the result; by default ``f"curate_{groupby}"``.
    {copy}

    Returns
    -------
    None, or the copy. With ``key = key_added``, it sets the audit ``f"audit_{key}"``, and:

    ``obs[key]``
        The final labels, which are missing for dropped cells.
    ``uns[key]["clusters"]``
        For each cluster of `groupby`: its ``label`` and ``note``, our ``advice``, whether the
        decision is ``against_advice``, and the evidence as it stood.
    ``uns[key]["steps"]``
        For this and every earlier ``step`` of curation: the ``n_cells`` of each ``cluster`` of its
        ``groupby``, or of a ``part`` of it, that went to a ``label``, with the same evidence.

    References
    ----------
    {CURATE}

    Examples
    --------
    {PBMC}
    >>> vd.tl.audit(adata, "louvain", stability=False)
    >>> sheet = vd.get.decisions(adata, "louvain")
    >>> sheet.loc["4", ["label", "note"]] = "B", "CD79A and MS4A1"
    >>> vd.tl.curate(adata, "louvain", sheet, key_added="cell_type")
    >>> "B" in adata.obs["cell_type"].cat.categories
    True
    """
    sheet = as_sheet(decisions, encoding)
    audited = _audit_of(adata, groupby, key, n_jobs)
    mask = audited.audited_cells()
    clusters = Labels(audited.labels().codes[mask], audited.names)
    sheet, units, parts = match_rows(adata, sheet, groupby, clusters, mask, parts)
    names = [name for name in sheet["label"].unique() if name != DROP]
    if not names:
        raise ValueError("Every cluster is dropped. Give at least one a label.")
    key_added = key_added or default_key(adata, "curate", groupby)
    if key_added in (groupby, parts):
        raise ValueError(f"The labels would overwrite {key_added!r}. Pass another `key_added`.")
    # Without `groupby` among its inputs, the record outlasts any change to that column.
    cells = Cells(mask, None, clusters.codes, clusters.names, None, cell_hashes(adata))
    result = NewResult(adata, "curate", cells, key_added=key_added)
    if n_outside := int((~mask & obs_column(adata, groupby).notna().to_numpy()).sum()):
        result.notice(f"{n_outside:,} cells that were not audited get no label")

    explained = find_explanation(audited)
    advised = advise(audited, explained)
    step = _step(audited, advised, clusters, units, sheet)
    earlier = find_curation(audited)  # On its labels we give no advice that could be overruled.
    step["against_advice"] = step["cluster"].map(_against_advice(step, advised)) & (earlier is None)
    _warn(result, audited, step, names)
    codes = pd.Index(names).get_indexer(sheet["label"])[units.codes]
    result.add_labels("", codes, names, _colors(step, names), described=True)
    step.insert(0, "step", 1 if earlier is None else earlier["steps"]["step"].max() + 1)
    result.store(
        {"groupby": groupby, "parts": parts, "key": audited.key, "n_cells": int(mask.sum())},
        origin=audited.entry.get("origin"),
        first_origin=audited.entry.get("origin") if earlier is None else earlier["first_origin"],
        clusters=_by_cluster(step),
        steps=pd.concat([None if earlier is None else earlier["steps"], step]),
    )
    _judge_again(adata, key_added, audited, explained, n_jobs)


def _audit_of(adata: AnnData, groupby: str, key: str | None, n_jobs: int | None) -> StoredResult:
    """The stored one; if there is none, a new one."""
    keys = [
        each
        for each in result_keys(adata, "audit")
        if stored_origin(adata, each)["groupby"] == groupby
    ]
    if key is None and not keys:
        _log.notice(f"auditing {groupby!r} first, without stability")
        audit(adata, groupby, stability=False, n_jobs=n_jobs)
    audited = find_result(adata, "audit", groupby=groupby, key=key)
    if audited.groupby != groupby:
        raise ValueError(f"The audit {key!r} is of {audited.groupby!r}, and not of {groupby!r}.")
    audited.require_tree()
    return audited


def _step(
    audited: StoredResult,
    advised: pd.DataFrame,
    clusters: Labels,
    units: Labels,
    sheet: pd.DataFrame,
) -> pd.DataFrame:
    """A row for each cluster, or for each of its parts."""
    shared = contingency(clusters.codes, units.codes)
    of_cluster, of_unit = np.nonzero(shared)
    step = advised.reindex(columns=_EVIDENCE).iloc[of_cluster].reset_index()
    step = step.fillna({"flags": "", "markers": ""}).astype({"flags": object, "markers": object})
    decided = sheet.iloc[of_unit]
    columns = {
        "groupby": audited.groupby,
        "cluster": step.pop("cluster"),
        "part": [name if name not in clusters.names else "" for name in decided.index],
        "n_cells": shared[of_cluster, of_unit],
        "label": decided["label"].to_numpy(),
        "note": decided["note"].to_numpy(),
        "color": np.array(audited.colors, dtype=object)[of_cluster],
    }
    return pd.DataFrame(columns).join(step)


def _against_advice(step: pd.DataFrame, advised: pd.DataFrame) -> dict[str, bool]:
    """By cluster. Whatever follows the advice to check is in keeping with it."""
    labels = step.groupby("cluster")["label"].agg(set)
    sources = step[step["label"] != DROP].groupby("label")["cluster"].agg(set)
    against = {}
    for cluster, row in advised.iterrows():
        own = labels[cluster]
        partners = set().union(*(sources[label] for label in own - {DROP}))
        group = set(advised.index[advised["label"] == row["label"]])
        against[cluster] = not {
            "keep": len(own) == 1 and cluster in partners and partners <= group,
            "merge": len(own) == 1 and partners >= group,
            "split": len(own) > 1,
            "drop": own == {DROP},
            "check": True,
        }[row["advice"]]
    return against


def _warn(result: NewResult, audited: StoredResult, step: pd.DataFrame, names: list[str]) -> None:
    """Of labels that join clusters across a clear gap, and of labels that look like a slip."""
    judged = step[(step["verdict"] != "too_small") & (step["part"] == "") & (step["label"] != DROP)]
    touch = audited["separation"] <= audited["thresholds"]["coarse"]
    across = []
    for label, rows in judged.groupby("label", sort=False):
        own = pd.Index(audited.names).get_indexer(rows["cluster"])
        if connected_components(touch[np.ix_(own, own)], directed=False)[0] > 1:
            across.append(f"{label!r} ({listing(rows['cluster'], quoted=False)})")
    if across:
        result.warn(
            f"Clusters that are distinct are merged in {listing(across, quoted=False)}. That is "
            "recorded as it was decided."
        )
    numbers = [name for name in names if name.isdigit() and name in audited.names]
    if 0 < len(numbers) < len(names) / 2:
        result.notice(f"most labels are names, but not {listing(numbers)}")
    plain = pd.Series([re.sub(r"\s", "", name).casefold() for name in names], names)
    if len(alike := plain.index[plain.duplicated(keep=False)]):
        result.warn(
            f"The labels {listing(alike)} differ only in case or spacing, and are kept apart. To "
            "merge them, spell them alike."
        )


def _colors(step: pd.DataFrame, names: list[str]) -> list[str]:
    """Each label has that of its largest cluster, unless a larger label has taken it."""
    largest = step.sort_values("n_cells", ascending=False, kind="stable").drop_duplicates("label")
    colors = largest[largest["label"] != DROP].set_index("label")["color"]
    palette = default_colors(len(names) + step["cluster"].nunique())
    spare = iter(color for color in palette if color not in set(step["color"]))
    for label in colors.index[colors.duplicated()]:
        colors[label] = next(spare, colors[label])
    return colors[names].tolist()


def _by_cluster(step: pd.DataFrame) -> pd.DataFrame:
    """A cluster that was split has its labels side by side."""

    def joined(texts: pd.Series) -> str:
        return " + ".join(filter(None, texts.unique()))

    how = {"n_cells": "sum", "label": joined, "note": joined}
    how |= dict.fromkeys(["against_advice", *_EVIDENCE], "first")
    return step.groupby("cluster", sort=False).agg(how).reset_index()


def _judge_again(
    adata: AnnData,
    column: str,
    audited: StoredResult,
    explained: Explanation | None,
    n_jobs: int | None,
) -> None:
    """The final labels carry the audit's embedding, which both tools therefore take."""
    params = audited.params
    shared = {"random_state": params["random_state"], "n_jobs": n_jobs}
    options: dict[str, Any] = {name: params[name] for name in _OF_THE_AUDIT}
    if params["stability"]:
        of_cps = params["part_params"]["cps"]
        options["n_replicates"] = params.get("n_replicates", of_cps["n_replicates"])
        options["max_cells"] = of_cps["max_cells"]
        if not of_cps["clusterer"].startswith(_FOUND_AGAIN):
            options["clusterer"] = of_cps["clusterer"]
    audit(adata, column, **options, **shared)
    if explained is not None:
        given = {name: explained.stored.params[name] for name in _OF_THE_EXPLANATION}
        options = {"covariates": []} | {name: x for name, x in given.items() if x is not None}
        explain(adata, column, **options, **shared)
