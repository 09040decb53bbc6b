"""The cluster that each one is compared with."""

import numpy as np

from ..._types import Codes, Floats, Mask
from ..audit.thresholds import Thresholds
from ..audit.verdicts import audit_clusters
from ..mixture.fitting import Coordinates, Model


def nearest_clusters(X: Floats, codes: Codes, n_jobs: int | None) -> tuple[list[int], Floats, Mask]:
    """For each of two or more clusters, the one that the audit names at its defaults.

    It also returns the separation of each from that one, as two clusters on their own, and whether
    the fine labels keep them apart. The audit names none if all the others are too small to judge;
    then it is the least separated.
    """
    audit = audit_clusters(Coordinates.of(X), codes, Thresholds(), Model(), n_jobs)
    to_others = audit.pair_separations + np.diag(np.full(len(audit.verdicts), np.inf))
    nearest = [
        verdict.partner[0] if verdict.partner else int(separations.argmin())
        for verdict, separations in zip(audit.verdicts, to_others, strict=True)
    ]
    return nearest, to_others[np.arange(len(nearest)), nearest], audit.fine != audit.fine[nearest]
