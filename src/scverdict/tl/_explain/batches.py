"""The batches that each cluster comes from, and the samples in which it stays apart."""

import numpy as np
import pandas as pd

from ..._adata import Cells, Labels, NewResult
from ..._core.audit.thresholds import Thresholds
from ..._core.explain.batches import (
    Sources,
    find_sources,
    separation_within,
    separations_by_sample,
    shared_batches,
)
from ..._core.partition import compact, members
from ..._core.standardize import unit_scale
from ..._types import Floats, Ints, Mask
from .findings import Findings, Pairs

_LIMITS = Thresholds()


def explain_batches(
    found: Findings, result: NewResult, pairs: Pairs, batches: dict[str, Labels], seed: int
) -> None:
    """Each column is checked by itself. A cluster's row is for the first that flags it, if any."""
    cells = result.cells
    rows, tables = [], []
    for key, levels in batches.items():
        known = levels.codes >= 0
        if not known.all():
            result.notice(f"{(~known).sum():,} cells have no {key!r}, and count for no batch")
        if len(levels.names) == 1:
            result.notice(f"batches are left out: {key!r} has only one, {levels.names[0]!r}")
            continue
        counts = np.zeros((len(cells.names), len(levels.names)), dtype=np.int64)
        np.add.at(counts, (cells.codes[known], levels.codes[known]), 1)
        sources = [find_sources(own, counts.sum(axis=0), seed) for own in counts]
        for pair, own in zip(pairs, sources, strict=True):
            separation = _separation(cells, list(pair), levels, counts, sources)
            numbers = own.batches.sum(), own.expected, _outcome(separation), separation
            rows.append((pair[0], own.far_fewer, key, *numbers))
        table = {
            "cluster": np.repeat(cells.names, len(levels.names)),
            "batch": np.tile(np.array(levels.names, dtype=object), len(counts)),
            "n_cells": counts.ravel(),
            "contributes": np.concatenate([own.batches for own in sources]),
        }
        tables.append(pd.DataFrame(table).assign(batch_key=key))
    if not tables:
        return
    names = ["n_batches", "expected_batches", "within_batches", "separation_within_batches"]
    by_key = pd.DataFrame(rows, columns=["cluster", "flagged", "batch_key", *names])
    chosen = by_key.loc[by_key.groupby("cluster")["flagged"].idxmax()]
    found.flagged["batch"] = chosen["cluster"][chosen["flagged"]].tolist()
    found.columns |= {name: chosen[name].to_numpy() for name in ("batch_key", *names)}
    found.tables["batches"] = pd.concat(tables)


def explain_replication(
    found: Findings, cells: Cells, pairs: Pairs, are_apart: Mask, batches: dict[str, Labels]
) -> None:
    """A sample is a combination of the `batches`. Only a pair that is apart can replicate."""
    codes = np.array([levels.codes for levels in batches.values()])
    known = (codes >= 0).all(axis=0)
    samples = np.ravel_multi_index(tuple(codes.clip(0)), tuple(codes.max(axis=1) + 1))
    rows_of = members(cells.codes)
    by_pair: dict[tuple[int, ...], Floats] = {}
    for pair in {tuple(sorted(pair)) for pair in pairs}:
        rows = np.concatenate([rows_of[cluster] for cluster in pair])
        rows = rows[known[rows]]
        in_second, by_pair[pair] = cells.codes[rows] == pair[1], np.empty(0)
        if 0 < in_second.sum() < len(rows):
            X = unit_scale(cells.X[rows])
            by_pair[pair] = separations_by_sample(X, in_second, compact(samples[rows]))
    separations = [by_pair[tuple(sorted(pair))] for pair in pairs]
    found.columns["apart"] = are_apart
    found.columns["n_samples"] = list(map(len, separations))
    found.columns["n_replicating"] = are_apart * [(x > _LIMITS.fine).sum() for x in separations]


def _separation(
    cells: Cells, pair: list[int], batches: Labels, counts: Ints, sources: list[Sources]
) -> float:
    """Within the batches that two clusters share; NaN if they share none."""
    shared = shared_batches(counts[pair], [sources[cluster] for cluster in pair], _LIMITS)
    if not len(shared):
        return np.nan
    rows = np.isin(cells.codes, pair) & np.isin(batches.codes, shared)
    in_second = cells.codes[rows] == pair[1]
    return separation_within(cells.X[rows], in_second, compact(batches.codes[rows]), _LIMITS)


def _outcome(separation: float) -> str:
    if np.isnan(separation):
        return "not_comparable"
    return "apart" if separation > _LIMITS.fine else "not_apart"
