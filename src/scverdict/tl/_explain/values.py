"""Telling counts, logarithms and scaled values apart."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse

from ..._adata.expression import Block, Expression

Kind = Literal["counts", "log", "scaled"]

_HIGHEST_LOG = 30
"""Above any logarithm of an expression value, in any usual base."""
_SAMPLED_CELLS, _ROUNDING = 200, 1e-4


@dataclass(frozen=True)
class SeenValues:
    """What the values that were read so far have in common; zeros are taken as seen.

    `only_normalised` is judged on the first block that has fractions, and is None until then.
    """

    lowest: float = 0.0
    highest: float = 0.0
    only_normalised: bool | None = None

    @property
    def whole_numbers(self) -> bool:
        return self.only_normalised is None

    def including(self, block: Block, expression: Expression) -> "SeenValues":
        entries, only_normalised = block.entries, self.only_normalised
        if self.whole_numbers and not np.array_equal(entries, np.rint(entries)):
            only_normalised = _is_only_normalised(block, "log1p" in expression.adata.uns)
        return SeenValues(
            float(entries.min(initial=self.lowest)),
            float(entries.max(initial=self.highest)),
            only_normalised,
        )

    def kind(self, expression: Expression) -> Kind:
        """Values that are normalised or corrected, but not logged, need the same as counts do.

        Those that were scaled without centring look like them, and only a record tells.
        """
        if self.lowest < 0:
            return "scaled"
        if self.whole_numbers or self.only_normalised:
            return "counts"
        if self.highest <= _HIGHEST_LOG:
            return "log"
        return "scaled" if expression.said_to_be_scaled else "counts"


def _is_only_normalised(block: Block, said_to_be_logged: bool) -> bool:
    """Whether most cells' values are whole multiples of their least, or all have one total."""
    cells = sparse.csr_array(block.values[:: 1 + len(block.rows) // _SAMPLED_CELLS])
    are_multiples = []
    for values in np.split(cells.data, cells.indptr[1:-1]):
        if len(levels := np.unique(values[values > 0])) > 1:
            ratios = levels / levels[0]
            are_multiples.append(np.allclose(ratios, np.rint(ratios), _ROUNDING, 0))
    if are_multiples and np.mean(are_multiples) > 0.5:
        return True
    totals = cells.sum(axis=1)
    totals = totals[totals > 0]
    has_one_total = len(totals) > 2 and np.allclose(totals, totals[0], _ROUNDING, 0)
    return has_one_total and not said_to_be_logged
