"""Labels that stand for no cluster, such as "unknown" or the text "nan"."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from anndata import AnnData
from scipy.sparse.csgraph import connected_components
from sklearn.neighbors import NearestNeighbors, kneighbors_graph

from .._types import Floats, Mask
from .embedding import Embedding, read_sample
from .labels import Labels

_NOISE = "-1"
_PLACEHOLDER = re.compile(
    r"nan?|n/a|<na>|none|null|others?|\?+|-+|not applicable|heterogeneous"
    r"|.*\b(unknown|ambiguous|low.?confidence"
    r"|(un|not.?)(assigned|label+ed|classified|determined|defined|annotated|identified|resolved))\b.*"
)
"""In lower case. Conversions to text write the first few, and annotation tools the rest."""
_OWN_CELLS, _OTHER_CELLS = 1_000, 50_000
_NEIGHBORS = 14
_AGREEING, _IN_ONE_PIECE = 0.65, 0.9
"""Shares of the cells, which nearly all of Leiden's clusters of real data reach."""


def noise_label(labels: Labels) -> list[str]:
    """The -1 at which HDBSCAN, DBSCAN and PhenoGraph leave cells between and around the clusters.

    It is a name like any other on a scale of signed numbers: beside another negative one, or
    beside 1 alone.
    """
    negative = [name for name in labels.names if re.fullmatch(r"-[0-9]+", name)]
    return negative if negative == [_NOISE] and set(labels.names) != {_NOISE, "1"} else []


def placeholder_names(labels: Labels) -> list[str]:
    """The names that may be placeholders; none unless there are two clusters for them to bridge."""
    names = [n for n in labels.names if _PLACEHOLDER.fullmatch(n.lower().replace("_", " ").strip())]
    return names if len(labels.names) - len(names) >= 2 else []


def are_scattered(adata: AnnData, own: Mask, others: Mask, embeddings: Sequence[Embedding]) -> bool:
    """Whether the cells `own` form a cluster among the `others` in none of the `embeddings`."""
    rng = np.random.default_rng(0)
    for embedding in embeddings:
        n_others = min(_OTHER_CELLS, embedding.most_sampled_cells)
        samples: list[Any] = []
        for cells, most in ((own, _OWN_CELLS), (others, n_others)):
            rows = np.sort(rng.permutation(np.flatnonzero(cells))[:most])
            points = read_sample(adata, embedding, rows)
            samples.append([] if points is None else points[np.isfinite(points).all(axis=1)])
        if len(samples[0]) > 1 and _hold_together(*samples):
            return False
    return bool(embeddings)


def _hold_together(own: Floats, others: Floats) -> bool:
    """Whether the cells `own` (n, d) are in one piece, and mostly each other's neighbours."""
    k = min(_NEIGHBORS, max(1, len(own) // 3))
    search = NearestNeighbors(n_neighbors=k + 1).fit(np.vstack([own, others]))
    agrees = (search.kneighbors(own, return_distance=False)[:, 1:] < len(own)).mean(axis=1) >= 0.5
    pieces = connected_components(kneighbors_graph(own, k), directed=False)[1]
    return bool(
        agrees.mean() >= _AGREEING and np.bincount(pieces).max() >= _IN_ONE_PIECE * len(own)
    )
