"""The audit's measurement of two groups: as it was stored, or else made now."""

import numpy as np

from ._adata.embedding import embedding_from_params, read_matrix
from ._adata.results.loading import StoredResult
from ._core.audit.clouds import Clouds
from ._core.audit.separation import Contrast, contrast
from ._core.mixture.fitting import Coordinates, Model
from ._core.threads import single_threaded

Nodes = tuple[int, int]
"""Two nodes of the audit's tree, numbered as in SciPy."""


def contrast_of(stored: StoredResult, nodes: Nodes) -> Contrast:
    """On the axis from the first to the second."""
    return _stored_contrast(stored, nodes) or _measure_now(stored, nodes)


def _stored_contrast(stored: StoredResult, nodes: Nodes) -> Contrast | None:
    evidence = stored["evidence"]
    for order in (nodes, nodes[::-1]):
        for row in np.flatnonzero((evidence["nodes"] == order).all(axis=1)):
            span, counts = tuple(evidence["span"][row]), evidence["counts"][row]
            found = Contrast(evidence["separation"][row], np.nan, span, counts)
            return found if order == nodes else found.flipped()
    return None


def _measure_now(stored: StoredResult, clusters: Nodes) -> Contrast:
    """For two clusters that were too far apart for the audit to measure."""
    params, used = stored.params, stored.audited_cells()
    embedding = embedding_from_params(stored.adata, params)
    X, codes = read_matrix(stored.adata, embedding, rows=used), stored.labels().codes[used]
    with single_threaded():
        clouds = Clouds(Coordinates.of(X), Model(), params["min_cells"])
        first, second = (clouds.of(np.flatnonzero(codes == cluster)) for cluster in clusters)
        return contrast(first, second)
