"""The audit on arrays: separations, the tree, the two levels and the verdicts."""

from dataclasses import dataclass

import numpy as np

from ..._types import Codes, Floats, Mask
from ..mixture.fitting import Coordinates, Model, check_size
from ..mixture.merging import cut_at
from ..partition import canonical, members
from ..threads import map_chunks
from .clouds import Clouds
from .merging import merge_indistinct
from .separation import Contrast
from .thresholds import Thresholds
from .tree import FineMerges, Pair, complete_tree


@dataclass(frozen=True)
class Verdict:
    """The verdict on one cluster, and what decided it.

    Attributes
    ----------
    separation, se
        From its partner, in standard deviations. Without a partner they are infinite, and 0.
    partner
        The other clusters that it was measured against, the nearest first. There are several if
        they had merged already, and none if no other cluster is large enough to judge.
    measured
        The two nodes of the tree that were measured; a key of :attr:`Audit.contrasts`.
    counts_cells_between
        Whether the cells of other clusters, which lie between the two, were measured with them.
    n_different
        Its number of cells if exact copies count once.
    """

    name: str
    separation: float
    se: float
    borderline: bool
    partner: list[int]
    measured: Pair | None
    counts_cells_between: bool
    n_different: int


@dataclass(frozen=True)
class Audit:
    """The audit of K clusters, with everything in the order of their codes.

    Attributes
    ----------
    linkage
        (K - 1, 4), the tree in SciPy's format; the heights are separations.
    fine, coarse
        (K,), each cluster's group when the tree is cut at the two thresholds.
    separations
        (K, K), as the tree goes by them: clusters that have merged are measured together.
    pair_separations
        (K, K), of each two clusters on their own.
    contrasts
        By pair of nodes: the evidence for the pairs of clusters that were measured, and
        for every verdict.
    """

    verdicts: list[Verdict]
    linkage: Floats
    fine: Codes
    coarse: Codes
    separations: Floats
    pair_separations: Floats
    contrasts: dict[Pair, Contrast]


def audit_clusters(
    coordinates: Coordinates, codes: Codes, limits: Thresholds, model: Model, n_jobs: int | None
) -> Audit:
    """Audit the clusters `codes` (n,). It takes no seed.

    A cluster's verdict is the band of its separation from the group that the fine level first
    merges it with, or else from the nearest fine group. The tree is built from the same numbers,
    and the levels are cuts of it, so that none of them can disagree.
    """
    ordered, back = canonical(codes)  # So that ties do not depend on the order of the categories.
    k = len(back)
    check_size(k, coordinates.X.shape[1])
    clouds = Clouds(coordinates, model, limits.min_cells)
    clusters = list(map_chunks(clouds.of, members(ordered), n_jobs=n_jobs))
    fine = merge_indistinct(clouds, clusters, limits, n_jobs).renumbered(back)
    n_different = [clusters[i].n_different for i in back]
    judged = np.array([limits.can_judge(n) for n in n_different])

    cluster_pairs = sorted((min(pair), max(pair)) for pair in fine.contrasts if max(pair) < k)
    pair_separations = fine.of_clusters
    for a, b in cluster_pairs:
        pair_separations[a, b] = pair_separations[b, a] = fine.contrast(a, b).separation
    verdicts = [
        _verdict(cluster, fine, pair_separations[cluster], n_different[cluster], judged, limits)
        for cluster in range(k)
    ]
    shown = cluster_pairs + [verdict.measured for verdict in verdicts if verdict.measured]
    linkage = complete_tree(fine, judged, limits)
    return Audit(
        verdicts,
        linkage,
        cut_at(linkage, limits.fine),
        cut_at(linkage, limits.coarse),
        fine.separations(),
        pair_separations,
        {pair: fine.contrast(*pair) for pair in shown},
    )


def _verdict(
    cluster: int,
    fine: FineMerges,
    to_others: Floats,
    n_different: int,
    judged: Mask,
    limits: Thresholds,
) -> Verdict:
    """`to_others` (K,) holds the cluster's separation from each other one on its own."""
    measured = _deciding_pair(cluster, fine, judged)
    separation, se, partner, between = np.inf, 0.0, [], False
    if measured is not None:
        evidence = fine.contrast(*measured)
        separation, se, between = evidence.separation, evidence.se, evidence.counts_cells_between
        partner = sorted(fine.leaves[measured[1]], key=lambda j: (not judged[j], to_others[j]))
    name, borderline = "too_small", False
    if judged[cluster]:
        name, borderline = limits.band(separation), limits.is_borderline(separation, se)
    return Verdict(name, separation, se, borderline, partner, measured, between, n_different)


def _deciding_pair(cluster: int, fine: FineMerges, judged: Mask) -> Pair | None:
    """The cluster's node and that of its partner, which holds a cluster large enough to judge."""

    def is_judged(node: int) -> bool:
        return bool(judged[fine.leaves[node]].any())

    own = cluster
    for union, (a, b) in enumerate(fine.merges, start=fine.k):
        if own in (a, b):
            other = b if own == a else a
            if is_judged(other):
                return own, other
            own = union
    others = np.flatnonzero(judged & (fine.group_of != own))
    if not len(others):
        return None
    return own, int(fine.group_of[others[fine.of_groups[cluster, others].argmin()]])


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
