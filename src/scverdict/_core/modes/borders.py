"""Whether labels look as if a clusterer had cut them from these very coordinates."""

import numpy as np

from ..._types import Codes, Floats
from ..audit.thresholds import Thresholds
from ..audit.verdicts import audit_clusters
from ..mixture.fitting import Coordinates, Model
from ..neighbors import count_votes, self_neighbors

_NEIGHBORS = 14
_FOLLOWING = 0.7
"""A share of the cells."""


def follow_the_neighbors(X: Floats, codes: Codes) -> bool:
    """Whether most cells have the commonest label among their nearest."""
    neighbors, _ = self_neighbors(X, min(_NEIGHBORS, len(X) - 1))
    votes = count_votes(codes[neighbors], codes.max() + 1)
    return bool((votes[np.arange(len(X)), codes] == votes.max(axis=1)).mean() >= _FOLLOWING)


def divide_one_cloud(X: Floats, codes: Codes, n_jobs: int | None) -> bool:
    """Whether the audit would find any cluster indistinct from another."""
    audit = audit_clusters(Coordinates.of(X), codes, Thresholds(), Model(), n_jobs)
    return any(verdict.name == "indistinct" for verdict in audit.verdicts)
