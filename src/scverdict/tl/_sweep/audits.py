"""The sweep's audit of each clustering, and its choice among them in words."""

from dataclasses import dataclass
from typing import Any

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
    """One clustering: its row of the table, and each cluster's verdict and merged group."""

    row: dict[str, Any]
    verdicts: list[str]
    groups: Codes
    candidate: Candidate


def audit_clustering(
    coordinates: Coordinates,
    X: Floats,
    codes: Codes,
    limits: Thresholds,
    level: str,
    seed: int,
    n_jobs: int | None,
) -> Audited:
    """Audit the clusters `codes` (n,) of the cells `X` (n, d), and merge them at `level`."""
    judged, sizes = audit_clusters(coordinates, codes, limits, Model(), n_jobs), np.bincount(codes)
    estimate = held_out_estimate(coordinates, codes, Model(), seed=seed, n_jobs=n_jobs)
    verdicts = [verdict.name for verdict in judged.verdicts]
    has = {verdict: np.array(verdicts) == verdict for verdict in VERDICTS}
    row = {"n_clusters": len(sizes), **{f"n_{name}": it.sum() for name, it in has.items()}}
    row |= {f"share_{name}": sizes[it].sum() / len(codes) for name, it in has.items()}
    levels = {"fine": judged.fine, "coarse": judged.coarse}
    n_different = [verdict.n_different for verdict in judged.verdicts]
    for name, groups in levels.items():
        group_sizes = np.bincount(groups, n_different)
        row[f"n_{name}"] = max(1, sum(limits.can_judge(int(size)) for size in group_sizes))
    row["n_leaky"] = sum(map(limits.is_leaky, verdicts, estimate.misclassification))
    row["pmc"], row["hplus"] = estimate.pmc, np.nan
    if len(sizes) > 1 and sizes.max() > 1:
        space = Points(X, "euclidean")
        row["hplus"] = discordance(space, codes, Options(), seed=seed, n_jobs=n_jobs).hplus
    candidate = Candidate(levels[level][codes], len(sizes), row[f"n_{level}"], row["n_coarse"] > 1)
    return Audited(row, verdicts, levels[level], candidate)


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
    n_groups = audited[choice.best].groups.max() + 1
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
