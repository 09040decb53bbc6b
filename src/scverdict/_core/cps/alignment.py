"""Aligning two partitions by optimal transport (the paper's section 2.1)."""

from dataclasses import dataclass

import numpy as np

from ..._checks import check_memory
from ..._types import Codes, Floats
from ..partition import contingency, jaccard_indices

RELATIONS = ("match", "split", "merge", "none")
MATCH, SPLIT, MERGE, NONE = range(4)

_ROUNDING = 1e-12
"""So that 4 cells of 5 reach a share of 0.8."""
_BYTES_PER_PAIR = 200.0
"""What POT takes for each pair of clusters."""


@dataclass(frozen=True)
class Alignment:
    """Rows are the clusters of a partition, and columns those of the reference.

    Attributes
    ----------
    jaccard
        The Jaccard index of each pair; one less it is the cost of transport.
    plan
        The optimal plan, in cells.
    """

    jaccard: Floats
    plan: Floats

    @property
    def distance(self) -> float:
        """The Wasserstein distance of the paper's equation 1."""
        return float((self.plan * (1 - self.jaccard)).sum() / self.plan.sum())

    @property
    def mapping(self) -> Floats:
        """The share of each row that goes to each column."""
        return self.plan / self.plan.sum(axis=1, keepdims=True)

    def relations(self, zeta: float) -> tuple[Codes, Codes]:
        """For each reference cluster, its relation and the row that it matches or merges into.

        A row lies inside a column if at least `zeta` of the row goes there, and covers it if it
        gives that much of the column.
        """
        zeta -= _ROUNDING
        share_of_row, share_of_column = self.mapping, self.plan / self.plan.sum(axis=0)
        lies_inside, covers = share_of_row >= zeta, share_of_column >= zeta
        row_is_a_union = (share_of_row * covers).sum(axis=1) >= zeta
        is_matched = (lies_inside & covers).any(axis=0)
        is_split = (share_of_column * lies_inside).sum(axis=0) >= zeta
        is_merged = covers[row_is_a_union].any(axis=0)
        relation = np.select([is_matched, is_split, is_merged], [MATCH, SPLIT, MERGE], NONE)
        has_partner = np.isin(relation, (MATCH, MERGE))
        return relation, np.where(has_partner, share_of_column.argmax(axis=0), -1)


def align(codes: Codes, reference: Codes) -> Alignment:
    """Align two labelings, in each of which every code from 0 to the largest occurs."""
    from ot import emd  # Here, because importing POT is slow.

    n_pairs = (int(codes.max()) + 1) * (int(reference.max()) + 1)
    check_memory(_BYTES_PER_PAIR * n_pairs, "Aligning so many clusters", "Use coarser labelings.")
    shared = contingency(codes, reference)
    rows, columns = shared.sum(axis=1, dtype=float), shared.sum(axis=0, dtype=float)
    jaccard = jaccard_indices(shared)
    return Alignment(jaccard, emd(rows, columns, 1 - jaccard, numItermax=10**8, center_dual=False))
