"""The batches that each cluster comes from."""

import numpy as np
import pandas as pd

from ..._adata import Cells, Labels, NewResult
from ..._core.audit.thresholds import Thresholds
from ..._core.explain.batches import Sources, find_sources, separation_within, shared_batches
from ..._core.partition import compact
from ..._types import Floats, Ints, Texts
from .findings import Findings, Pairs, in_words

_LIMITS = Thresholds()


def explain_batches(
    result: NewResult,
    cells: Cells,
    pairs: Pairs,
    overall: Floats,
    batches: Labels,
    batch_key: str,
    seed: int,
) -> Findings:
    """`overall` (K,) has the separation of each pair, whatever the batches."""
    known = batches.codes >= 0
    if not known.all():
        result.notice(f"{(~known).sum():,} cells have no {batch_key!r}, and count for no batch")
    if len(batches.names) == 1:
        result.notice(f"batches are left out: {batch_key!r} has only one, {batches.names[0]!r}")
        return Findings()
    counts = np.zeros((len(cells.names), len(batches.names)), dtype=np.int64)
    np.add.at(counts, (cells.codes[known], batches.codes[known]), 1)
    design = counts.sum(axis=0)
    sources = [find_sources(own, design, seed) for own in counts]
    separations = [_separation(cells, list(pair), batches, counts, sources) for pair in pairs]
    names = np.array(batches.names, dtype=object)
    sentences = {}
    for cluster, own in enumerate(sources):
        if own.far_fewer:
            origin = _origin(counts[cluster], design, own, names, batch_key)
            sentences[cluster] = f"{origin} {_comparison(separations[cluster], overall[cluster])}"
    columns = {
        "n_batches": [own.batches.sum() for own in sources],
        "expected_batches": [own.expected for own in sources],
        "within_batches": [_outcome(separation) for separation in separations],
        "separation_within_batches": separations,
    }
    table = pd.DataFrame(
        {
            "cluster": np.repeat(cells.names, len(names)),
            "batch": np.tile(names, len(counts)),
            "n_cells": counts.ravel(),
            "contributes": np.concatenate([own.batches for own in sources]),
        }
    )
    return Findings(sentences, columns, table)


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


def _origin(counts: Ints, design: Ints, sources: Sources, names: Texts, batch_key: str) -> str:
    """Its batches, from the one that gives most cells; `design` has the size of every batch."""
    own = sorted(
        np.flatnonzero(sources.batches).tolist(), key=lambda batch: (-counts[batch], names[batch])
    )
    return (
        f"{_percent(counts, own)} of its cells come from {batch_key} "
        f"{in_words(names[own], last='or')} ({len(own)} of {len(names)} batches), against "
        f"{_percent(design, own)} of all cells."
    )


def _percent(counts: Ints, chosen: list[int]) -> str:
    """Rounded down, so that 100% is every cell."""
    percent = 100 * counts[chosen].sum() // counts.sum()
    return f"{percent}%" if percent else "under 1%"


def _comparison(within: float, overall: float) -> str:
    numbers = f"({within:.1f} SD, against {overall:.1f} overall)"
    return {
        "not_comparable": "It cannot be compared with its nearest within a batch, as no batch has "
        "enough cells of both: the difference may be that of the batches.",
        "apart": f"Within batches it stays apart from its nearest {numbers}.",
        "not_apart": f"Within batches it is indistinct from its nearest {numbers}.",
    }[_outcome(within)]
