"""The sweep's audit of each clustering."""

from dataclasses import dataclass

import numpy as np

from ..._core.audit.recommendation import Candidate
from ..._core.audit.thresholds import VERDICTS, Thresholds
from ..._core.audit.verdicts import audit_clusters
from ..._core.hplus.analysis import Options, discordance
from ..._core.hplus.spaces import Points
from ..._core.mixture.analysis import held_out_estimate
from ..._core.mixture.estimate import Estimate
from ..._core.mixture.fitting import Coordinates, Model
from ..._types import Codes, Floats, Mask


@dataclass(frozen=True)
class Audited:
    """One clustering of n cells into K clusters, after its audit.

    Attributes
    ----------
    codes, verdicts
        (n,) and (K,).
    groups, judged
        By level: each cluster's merged group (K,), and which of those groups can be judged.
    hplus
        NaN where it is undefined.
    """

    codes: Codes
    verdicts: list[str]
    linkage: Floats
    groups: dict[str, Codes]
    judged: dict[str, Mask]
    n_leaky: int
    held_out: Estimate
    hplus: float

    def candidate(self, level: str) -> Candidate:
        merged, has_gap = self.groups[level][self.codes], bool(self.judged["coarse"].sum() > 1)
        return Candidate(merged, self.judged[level], len(self.verdicts), has_gap)

    def row(self) -> dict[str, float]:
        """Its row of the sweep's table."""
        verdicts, sizes = np.array(self.verdicts), np.bincount(self.codes)
        return {
            "n_clusters": len(verdicts),
            **{f"n_{name}": (verdicts == name).sum() for name in VERDICTS},
            **{f"share_{name}": sizes[verdicts == name].sum() / sizes.sum() for name in VERDICTS},
            **{f"n_{level}": max(1, judged.sum()) for level, judged in self.judged.items()},
            "n_leaky": self.n_leaky,
            "pmc": self.held_out.pmc,
            "hplus": self.hplus,
        }


def audit_clustering(
    coordinates: Coordinates,
    X: Floats,
    codes: Codes,
    limits: Thresholds,
    seed: int,
    n_jobs: int | None,
) -> Audited:
    """Audit the clusters `codes` (n,) of the cells `X` (n, d), which have these `coordinates`."""
    audit = audit_clusters(coordinates, codes, limits, Model(), n_jobs)
    verdicts = [verdict.name for verdict in audit.verdicts]
    n_different = [verdict.n_different for verdict in audit.verdicts]
    groups = {"fine": audit.fine, "coarse": audit.coarse}
    judged = {}
    for level, group_of in groups.items():
        group_sizes = np.bincount(group_of, n_different)
        judged[level] = np.array([limits.can_judge(int(size)) for size in group_sizes])
    estimate = held_out_estimate(coordinates, codes, Model(), seed=seed, n_jobs=n_jobs)
    n_leaky = sum(map(limits.is_leaky, verdicts, estimate.misclassification))
    hplus = np.nan
    if 1 < len(verdicts) < len(codes):
        hplus = discordance(
            Points(X, "euclidean"), codes, Options(), seed=seed, n_jobs=n_jobs
        ).hplus
    return Audited(codes, verdicts, audit.linkage, groups, judged, n_leaky, estimate, hplus)
