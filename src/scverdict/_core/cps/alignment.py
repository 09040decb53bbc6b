"""Aligning two partitions by optimal transport (the paper's section 2.1)."""

from dataclasses import dataclass

import numpy as np

from ..._checks import check_memory
from ..._types import Codes, Floats
from ..partition import contingency, jaccard_indices

RELATIONS = ("match", "split", "merge", "none")
MATCH, SPLIT, MERGE, NONE = range(4)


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
        """For each reference cluster, its relation and the row that it matches or merges into."""
        g, h = self.mapping, self.plan / self.plan.sum(axis=0)
        zeta -= 1e-12  # So that 4 cells of 5 reach 0.8.
        inside, covers = g >= zeta, h >= zeta
        is_union = (g * covers).sum(axis=1) >= zeta
        relation = np.select(
            [(inside & covers).any(0), (h * inside).sum(0) >= zeta, covers[is_union].any(0)],
            [MATCH, SPLIT, MERGE],
            NONE,
        )
        return relation, np.where(np.isin(relation, (MATCH, MERGE)), h.argmax(axis=0), -1)


def align(codes: Codes, reference: Codes) -> Alignment:
    """Align two labelings, in each of which every code from 0 to the largest occurs."""
    from ot import emd  # Here, because importing POT is slow.

    n_pairs = (int(codes.max()) + 1) * (int(reference.max()) + 1)
    check_memory(200.0 * n_pairs, "Aligning so many clusters", "Use coarser labelings.")
    shared = contingency(codes, reference).astype(np.float64)
    rows, columns = shared.sum(axis=1), shared.sum(axis=0)
    jaccard = jaccard_indices(shared)
    return Alignment(jaccard, emd(rows, columns, 1 - jaccard, numItermax=10**8, center_dual=False))
