"""One pass over the expression matrix, which also tells what its values are."""

from collections.abc import Iterator

import numpy as np

from ..._adata import Cells
from ..._adata.expression import Block, Expression, Kind, SeenValues
from ..._checks import check_memory
from ..._core.explain.moments import GeneMoments, MomentSums, log_normalize, row_totals
from ..._core.progress import progress
from ..._types import Floats, Mask


def read_moments(
    expression: Expression, cells: Cells, stated: Kind | None
) -> tuple[GeneMoments, Kind]:
    """The genes' moments by cluster, and the kind of values: as `stated`, or else as found.

    The first block decides the kind. In the rare case that a later one shows another, the pass
    starts again.
    """
    k, n_genes = len(cells.names), len(expression.genes)
    what = f"A table of {k} clusters x {n_genes:,} genes"
    n_bytes = 8 * 8.0 * k * n_genes  # Eight such tables of float64.
    check_memory(n_bytes, what, "Use fewer clusters, or subset the genes.")
    seen, summer = SeenValues(), None
    while summer is None:
        seen, summer = _sum_one_kind(expression, cells, stated, seen)
    return summer.sums.moments(), summer.kind


def _sum_one_kind(
    expression: Expression, cells: Cells, stated: Kind | None, seen: SeenValues
) -> tuple[SeenValues, "_Summer | None"]:
    """All that has been `seen` after a pass, and its sums; None if a block changed the kind."""
    summer = None
    for block in _blocks(expression, cells.mask):
        seen = seen.including(block)
        kind = stated or seen.kind(expression.said_to_be_scaled)
        if kind != "scaled" and seen.lowest < 0:
            raise ValueError(
                f"`values` is {kind!r}, but {expression} has negative values. Pass "
                "`values='scaled'` to use it as it is, or another `layer`."
            )
        summer = summer or _Summer(expression, cells, kind)
        if kind != summer.kind:
            return seen, None
        summer.add(block)
    return seen, summer


class _Summer:
    """Sums up the blocks of one `kind` of values; counts are normalised and logged first."""

    def __init__(self, expression: Expression, cells: Cells, kind: Kind) -> None:
        codes = np.full(len(cells.mask), -1)
        codes[cells.mask] = cells.codes
        self.kind = kind
        self.sums = MomentSums(codes, len(expression.genes), centred=kind == "scaled")
        self._totals = None
        if kind == "counts" and expression.by_genes:  # No block has all the counts of a cell.
            self._totals = _cell_totals(expression, cells.mask)

    def add(self, block: Block) -> None:
        values = block.values
        if self.kind == "counts":
            totals = row_totals(values) if self._totals is None else self._totals
            values = log_normalize(values, totals)
        self.sums.add(block.rows, block.genes, values)


def _cell_totals(expression: Expression, mask: Mask) -> Floats:
    totals = np.zeros(mask.sum())
    for block in _blocks(expression, mask):
        totals += row_totals(block.values)
    return totals


def _blocks(expression: Expression, mask: Mask) -> Iterator[Block]:
    with progress(len(expression.slices()), "genes") as bar:
        for block in expression.blocks(mask):
            yield block
            bar.update()
