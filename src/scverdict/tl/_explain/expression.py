"""One pass over the expression matrix, which also tells what its values are."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..._adata import Cells, NewResult
from ..._adata.expression import Block, Expression
from ..._checks import check_memory, listing
from ..._core.explain.moments import GeneMoments, MomentSums, log_normalize, row_totals
from ..._core.progress import progress
from ..._types import Floats, Ints, Mask
from .values import Kind, SeenValues

_ROUNDING = 1e-4
"""Of a total that was summed in float32."""


@dataclass(frozen=True)
class Reading:
    """What the pass found.

    Attributes
    ----------
    are_counts
        Whether the values are whole counts, and not merely treated like them.
    totals
        For every cell of the object, its total if the rows of the matrix may not show that; else 0.
    sample
        If they are treated like counts, the values of the sampled cells as CSR; else None.
    """

    moments: GeneMoments
    kind: Kind
    are_counts: bool
    totals: Floats
    sample: Any


def read_moments(
    result: NewResult, expression: Expression, cells: Cells, sampled: Mask, stated: Kind | None
) -> Reading:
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
        seen, summer = _sum_one_kind(expression, cells, sampled, stated, seen)
    _mention_missing(result, expression, summer.n_missing, len(cells.codes))
    if summer.totals_column is not None:
        result.notice(
            f"the cells have more counts than {expression} holds, so their totals are taken from "
            f"`adata.obs[{summer.totals_column!r}]`"
        )
    elif summer.kind == "counts" and expression.is_cut_to_variable_genes:
        result.warn(
            f"{expression} has only the variable genes, and no `total_counts` of all genes fits "
            "it. Dividing by the total of these genes can make unchanged ones look like markers. "
            "Pass log-normalised values as `layer`, or an object with all genes."
        )
    are_counts = summer.kind == "counts" and seen.whole_numbers
    sample = expression.joined(summer.sample) if summer.kind == "counts" else None
    return Reading(summer.sums.moments(), summer.kind, are_counts, summer.totals, sample)


def _sum_one_kind(
    expression: Expression, cells: Cells, sampled: Mask, stated: Kind | None, seen: SeenValues
) -> tuple[SeenValues, "_Summer | None"]:
    """All that has been `seen` after a pass, and its sums; None if a block changed the kind."""
    summer = None
    for block in _blocks(expression, cells.mask):
        seen = seen.including(block, expression)
        kind = stated or seen.kind(expression)
        if kind != "scaled" and seen.lowest < 0:
            raise ValueError(
                f"`values` is {kind!r}, but {expression} has negative values. Pass "
                "`values='scaled'` to use it as it is, or another `layer`."
            )
        summer = summer or _Summer(expression, cells, kind, block, seen.whole_numbers)
        if kind != summer.kind:
            return seen, None
        summer.add(block, sampled[block.rows])
    return seen, summer


class _Summer:
    """Sums up the blocks of one `kind` of values; counts are normalised and logged first.

    Attributes
    ----------
    totals_column
        The column of ``obs`` with the cells' totals, if the matrix holds only a part of them.
    n_missing
        (G,), the cells in which each gene has no finite value.
    """

    def __init__(
        self, expression: Expression, cells: Cells, kind: Kind, first: Block, are_whole: bool
    ) -> None:
        codes = np.full(len(cells.mask), -1)
        codes[cells.mask] = cells.codes
        self.kind, self.n_missing = kind, np.zeros(len(expression.genes), dtype=np.intp)
        self.sums = MomentSums(codes, len(expression.genes), centred=kind == "scaled")
        self.totals_column: str | None = None
        self.sample: list[Any] = []
        self.totals: Floats = np.zeros(len(codes))
        if kind == "counts" and expression.by_genes:  # No block has all the counts of a cell.
            for block in _blocks(expression, cells.mask):
                self.totals[block.rows] += row_totals(block.values)
        if kind == "counts" and are_whole:
            self._use_recorded_totals(expression.recorded_totals, first)

    def _use_recorded_totals(self, recorded: dict[str, Floats], first: Block) -> None:
        """The lowest that is never below the matrix's own. Others are of another assay."""
        own = self._totals_of(first)
        covering = {
            column: totals[first.rows].sum()
            for column, totals in recorded.items()
            if (totals[first.rows] >= own * (1 - _ROUNDING)).all()
        }
        if covering and min(covering.values()) > own.sum() * (1 + _ROUNDING):
            self.totals_column = min(covering, key=lambda column: covering[column])
            self.totals = recorded[self.totals_column]

    def _totals_of(self, block: Block) -> Floats:
        return np.fmax(self.totals[block.rows], row_totals(block.values))

    def add(self, block: Block, sampled: Mask) -> None:
        values = block.values
        if self.kind == "counts":
            self.sample.append(sparse.csr_array(values[np.flatnonzero(sampled)], dtype=np.float32))
            values = log_normalize(values, self._totals_of(block))
        self.sums.add(block.rows, block.genes, values)
        self.n_missing[block.genes] += block.n_missing


def _mention_missing(
    result: NewResult, expression: Expression, n_missing: Ints, n_cells: int
) -> None:
    """A gene without any value is left out, but one that lacks only some would be misjudged."""
    in_some = (n_missing > 0) & (n_missing < n_cells)
    if in_some.any():
        raise ValueError(
            f"{expression} has NaN or infinite values in up to {n_missing[in_some].max():,} of "
            f"{n_cells:,} cells, for the genes {listing(expression.genes[in_some], most=4)}. "
            "Remove those genes, leave those cells out with `mask_obs`, or pass another `layer`."
        )
    if n_missing.any():
        genes = listing(expression.genes[n_missing > 0], most=4)
        result.notice(f"left out the genes that are NaN or infinite in every cell: {genes}")


def _blocks(expression: Expression, mask: Mask) -> Iterator[Block]:
    with progress(len(expression.slices()), "genes") as bar:
        for block in expression.blocks(mask):
            yield block
            bar.update()
