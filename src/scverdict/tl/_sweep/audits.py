"""The sweep's audit of each clustering, and its choice among them in words."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._core.audit.recommendation import Candidate, Recommendation
from ..._core.audit.thresholds import VERDICTS, Thresholds
from ..._core.audit.verdicts import audit_clusters
from ..._core.hplus.analysis import Options, discordance
from ..._core.hplus.spaces import Points
from ..._core.mixture.analysis import held_out_estimate
from ..._core.mixture.fitting import Coordinates, Model
from ..._types import Codes, Floats


@dataclass(frozen=True)
class Audited:
    """One clustering of n cells into K clusters, after its audit.

    Attributes
    ----------
    codes, verdicts
        (n,) and (K,).
    groups, n_groups
        By level: each cluster's merged group (K,), and how many of those can be judged.
    hplus
        NaN where it is undefined.
    """

    codes: Codes
    verdicts: list[str]
    groups: dict[str, Codes]
    n_groups: dict[str, int]
    n_leaky: int
    pmc: float
    hplus: float

    def candidate(self, level: str) -> Candidate:
        merged, has_gap = self.groups[level][self.codes], self.n_groups["coarse"] > 1
        return Candidate(merged, len(self.verdicts), self.n_groups[level], has_gap)

    def row(self) -> dict[str, float]:
        """Its row of the sweep's table."""
        verdicts, sizes = np.array(self.verdicts), np.bincount(self.codes)
        return {
            "n_clusters": len(verdicts),
            **{f"n_{name}": (verdicts == name).sum() for name in VERDICTS},
            **{f"share_{name}": sizes[verdicts == name].sum() / sizes.sum() for name in VERDICTS},
            **{f"n_{level}": n for level, n in self.n_groups.items()},
            "n_leaky": self.n_leaky,
            "pmc": self.pmc,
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
    n_groups = {}
    for level, group_of in groups.items():
        group_sizes = np.bincount(group_of, n_different)
        n_groups[level] = max(1, sum(limits.can_judge(int(size)) for size in group_sizes))
    estimate = held_out_estimate(coordinates, codes, Model(), seed=seed, n_jobs=n_jobs)
    n_leaky = sum(map(limits.is_leaky, verdicts, estimate.misclassification))
    hplus = np.nan
    if 1 < len(verdicts) < len(codes):
        hplus = discordance(
            Points(X, "euclidean"), codes, Options(), seed=seed, n_jobs=n_jobs
        ).hplus
    return Audited(codes, verdicts, groups, n_groups, n_leaky, estimate.pmc, hplus)


def describe_choice(
    table: pd.DataFrame,
    choice: Recommendation,
    audited: list[Audited],
    level: str,
    limits: Thresholds,
    key: str,
) -> str:
    """The recommendation in words."""
    merged_kinds = "indistinct" if level == "fine" else "indistinct and adjacent"
    n_keeping = int((table[f"n_{level}"] > 1).sum())
    if choice.best is None:
        return (
            f"No clusters: merging the {merged_kinds} clusters leaves one group in "
            f"{len(table) - n_keeping} of {len(table)} clusterings, and none has a clear gap. "
            "Treat the cells as one population, or as a continuum."
        )
    row = table.iloc[choice.best]
    n_groups = audited[choice.best].groups[level].max() + 1
    name = f"resolution {row['resolution']:g}" if "resolution" in row else repr(row["groupby"])
    if n_groups == row["n_clusters"]:
        sentences = [f"Use {name}: its {n_groups} clusters need no merging."]
    else:
        sentences = [
            f"Use {name} and merge its {merged_kinds} clusters, which takes {row['n_clusters']} "
            f"clusters to {n_groups}."
        ]
    if n_keeping == 1:
        sentences.append("No other clustering keeps two groups.")
    else:
        sentences.append(
            "These groups come back best in the other clusterings, once those are merged too "
            f"(agreement {row['agreement']:.2f}, where 1 is identical)."
        )
    if row["n_leaky"]:
        sentences.append(
            f"In {row['n_leaky']} of the clusters that stay apart, over {limits.max_loss:.0%} of "
            "the cells look like other clusters."
        )
    return " ".join([*sentences, f"The labels are in `obs[{key!r}]`."])
