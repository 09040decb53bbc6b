"""Clusters that are made of other clusters' cells: doublets, and states that cut across types."""

import numpy as np
import pandas as pd

from ..._adata import Cells, NewResult
from ..._adata.expression import Expression, other_counts
from ..._core.explain.doublets import find_parents
from ..._core.explain.moments import log_normalize, row_totals
from ..._core.explain.states import find_states
from ..._core.partition import members
from ..._core.seeds import stream
from ..._types import Ints, Mask
from .expression import Reading
from .findings import Findings

_SAMPLED, _FEWEST_EACH, _MOST_EACH = 4_000, 20, 200
"""Cells: in all, and of each cluster."""
TELLING_GENES = 25
"""Of each cluster. They are its few top genes, and those by which other cells are placed."""


def explain_mixtures(
    found: Findings,
    result: NewResult,
    cells: Cells,
    expression: Expression,
    reading: Reading,
    top_genes: list[Ints],
    sampled: Mask,
) -> None:
    """Both checks read only the `sampled` cells. Doublets are no state, whatever else they fit."""
    codes, names = cells.codes[sampled[cells.mask]], np.array([*cells.names, ""], dtype=object)
    genes = np.unique(np.concatenate(top_genes))
    counts = reading.sample
    if counts is not None:
        totals = np.fmax(reading.totals[sampled], row_totals(counts))
        values = log_normalize(counts[:, genes].astype(np.float64), totals).toarray()
    else:
        values = expression.read_cells(sampled, genes).astype(np.float64).toarray()
    if not reading.are_counts:
        source = other_counts(expression, sampled)
        counts = None if source is None else source.read_cells(sampled)

    parents = np.full((len(cells.names), 2), -1)
    if counts is None:
        result.notice("doublets were not checked: that needs counts, as in `layers['counts']`")
    else:
        parents = find_parents(counts, codes, cells.sizes)
        found.flagged["doublet"] = np.flatnonzero(parents[:, 0] >= 0).tolist()
    found.columns["parent_1"], found.columns["parent_2"] = names[parents.T]

    own_genes = [np.searchsorted(genes, each) for each in top_genes]
    states = find_states(values, codes, cells.sizes, own_genes)
    states = {cluster: state for cluster, state in states.items() if parents[cluster, 0] < 0}
    found.flagged["state"] = list(states)
    found.columns["state_genes"] = [
        ", ".join(expression.genes[genes[states[i].genes]]) if i in states else ""
        for i in range(len(cells.names))
    ]
    rows = [
        (names[cluster], names[home], share)
        for cluster, state in states.items()
        for home, share in zip(state.homes, state.shares, strict=True)
    ]
    found.tables["states"] = pd.DataFrame(rows, columns=["cluster", "home", "share"])


def sample_for_mixtures(cells: Cells, seed: int) -> Mask:
    """Among all the object's cells: equally many of each cluster, or all that it has."""
    most = np.clip(_SAMPLED // len(cells.names), _FEWEST_EACH, _MOST_EACH)
    turns = stream(seed, "mixtures").permutation(len(cells.codes))
    rows = [own[np.argsort(turns[own])[:most]] for own in members(cells.codes)]
    sampled = np.zeros(len(cells.mask), dtype=bool)
    sampled[np.flatnonzero(cells.mask)[np.concatenate(rows)]] = True
    return sampled
