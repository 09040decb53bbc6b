"""The sweep's own clusterings: Leiden at each resolution, on all the cells or on a sample."""

from dataclasses import dataclass, replace

import numpy as np
from anndata import AnnData
from scipy import sparse

from ..._adata import Cells, Labels, NewResult
from ..._adata.origin import GraphRecord, read_edges
from ..._checks import MAX_CLUSTERS, check_int
from ..._core.clusterers.graph import Graph, igraph_lock
from ..._core.neighbors import commonest
from ..._core.partition import by_size
from ..._core.progress import progress
from ..._core.seeds import stream
from ..._core.sketch import sketch
from ..._types import Codes, Ints
from .._shared.recorded_clusterers import leiden_like, obstacle_to_rebuilding

_MOST_UNSAMPLED, _SAMPLED = 200_000, 50_000
"""Without `max_cells`: the most cells that are clustered whole, and the sample of any more."""
_ITERATIONS = 2
_SCANPY_SEEDS = 2**32
"""It takes only seeds below this."""


@dataclass(frozen=True)
class SweptGraph:
    """The graph that the sweep clusters, of m of the n cells.

    Attributes
    ----------
    n_neighbors
        None for a stored graph.
    stored
        Its record, if it is a whole matrix of ``obsp``, which the user can cluster again.
    rows, voters
        For a sample: its rows (m,), and the places in it of each cell's neighbours (n, k).
    """

    graph: Graph
    n_neighbors: int | None
    stored: GraphRecord | None = None
    rows: Ints | None = None
    voters: Ints | None = None

    @property
    def n_clustered(self) -> int:
        return self.graph.connectivities.shape[0]

    def cluster(self, resolution: float, seed: int) -> Codes:
        """(n,) labels. A cell outside the sample gets the commonest among its neighbours."""
        if self.stored is not None:
            return _scanpy_leiden(self.stored, _scanpy_arguments(resolution, seed))
        labels = self.graph.leiden(resolution, _ITERATIONS, stream(seed, "leiden"))
        if self.voters is None:
            return by_size(labels)
        everyone = commonest(labels[self.voters])
        everyone[self.rows] = labels
        return by_size(everyone)

    def scanpy_call(self, adata: AnnData, resolution: float, seed: int) -> str | None:
        """The code that gives the labels of :meth:`cluster` back; None if there is none."""
        if self.stored is None:
            return None
        arguments = _scanpy_arguments(resolution, seed)
        is_default = self.stored.obsp == "connectivities" and "neighbors" in adata.uns
        if not is_default:
            arguments["obsp"] = self.stored.obsp
        listed = ", ".join(f"{name}={value!r}" for name, value in arguments.items())
        return f"sc.tl.leiden(adata, {listed})"


def _scanpy_arguments(resolution: float, seed: int) -> dict[str, object]:
    return {
        "resolution": resolution,
        "flavor": "igraph",
        "n_iterations": _ITERATIONS,
        "random_state": seed % _SCANPY_SEEDS,
    }


def _scanpy_leiden(stored: GraphRecord, arguments: dict[str, object]) -> Codes:
    """Scanpy takes three times as long as :meth:`Graph.leiden`, but the user can repeat it."""
    import scanpy as sc

    cells = AnnData(shape=(stored.edges.shape[0], 0), obsp={"edges": stored.edges})
    with igraph_lock.current:
        sc.tl.leiden(cells, obsp="edges", **arguments)
    return cells.obs["leiden"].cat.codes.to_numpy(np.intp)


def choose_graph(
    result: NewResult,
    cells: Cells,
    n_neighbors: int | None,
    max_cells: int | None,
    seed: int,
    n_jobs: int | None,
) -> SweptGraph:
    """The stored graph of the embedding that is judged; else a new one, of a sample if need be."""
    origin, n_cells = cells.origin, len(cells.codes)
    assert origin is not None
    if max_cells is None:
        max_cells = n_cells if n_cells <= _MOST_UNSAMPLED else _SAMPLED
    leiden = leiden_like(origin.graph)
    if n_neighbors is not None:
        leiden = replace(leiden, n_neighbors=check_int("n_neighbors", n_neighbors, 2, 1000))
    elif origin.graph is None or not origin.graph_is_usable:
        result.notice(
            f"there is no neighbour graph of {origin.embedding}; clustering a new one with "
            f"{leiden.n_neighbors} neighbours"
        )
    elif n_cells <= max_cells:
        return _stored_graph(origin.graph, cells)
    elif obstacle := obstacle_to_rebuilding(origin.graph):
        result.notice(
            f"{origin.graph} {obstacle}, so a sample cannot have one like it; clustering all of "
            "it, which is slow. With `n_neighbors`, a sample gets a graph of the usual kind"
        )
        return _stored_graph(origin.graph, cells)
    if n_cells <= max_cells:
        return SweptGraph(leiden.graph(cells.X), leiden.n_neighbors)

    rows = sketch(cells.X, max_cells, stream(seed, "sketch"), n_jobs)
    result.notice(
        f"clustering a new graph of {len(rows):,} of the {n_cells:,} cells (`max_cells`), sampled "
        "so as to keep rare populations. The others take the commonest label of their nearest "
        "sampled cells, and all are audited. On all cells the same resolution would give other "
        "clusters, so use the labels, not the number"
    )
    voters = leiden.sampled_neighbors(cells.X, rows, n_jobs)
    return SweptGraph(leiden.graph(cells.X[rows]), leiden.n_neighbors, rows=rows, voters=voters)


def _stored_graph(record: GraphRecord, cells: Cells) -> SweptGraph:
    scanpy_can_cluster = record.obsp is not None and sparse.issparse(record.edges)
    stored = record if scanpy_can_cluster and cells.mask.all() else None
    return SweptGraph(Graph(read_edges(record, cells.mask)), None, stored)


def run_leiden(
    result: NewResult, graph: SweptGraph, resolutions: list[float], seed: int
) -> dict[str, Labels]:
    """Add a column of labels to `result` for each resolution, and return them by its name."""
    clusterings = {}
    with progress(len(resolutions), "Leiden") as bar:
        for resolution in resolutions:
            codes = graph.cluster(resolution, seed)
            n_clusters = codes.max() + 1
            if n_clusters > MAX_CLUSTERS:
                raise ValueError(
                    f"Resolution {resolution:g} gives {n_clusters:,} clusters, above the limit of "
                    f"{MAX_CLUSTERS}. Use lower `resolutions`, or more neighbours."
                )
            column = result.add_labels(f"_{resolution:.10g}", codes, described=True)
            # The record that scanpy would leave, from which `cps` repeats the clustering.
            record = {
                "resolution": resolution,
                "n_iterations": _ITERATIONS,
                "n_neighbors": graph.n_neighbors,
            }
            result.add_uns(column, {"params": record})
            clusterings[column] = Labels(codes, [str(i) for i in range(n_clusters)])
            bar.update()
    return clusterings
