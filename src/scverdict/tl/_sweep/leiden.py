"""The sweep's own clusterings: Leiden at each resolution, on all the cells or on a sample."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from anndata import AnnData

from ..._adata import Cells, Labels, NewResult
from ..._adata.access import in_memory
from ..._adata.origin import GraphRecord, read_edges
from ..._checks import MAX_CLUSTERS, check_int
from ..._core.clusterers.leiden import Leiden
from ..._core.clusterers.on_graph import Graph
from ..._core.neighbors import commonest
from ..._core.partition import by_size
from ..._core.progress import progress
from ..._core.seeds import stream
from ..._core.sketch import sketch
from ..._core.threads import Lock
from ..._types import Codes, Ints, Mask
from .._cps.replay import obstacle_to_rebuilding, with_neighbors_of

ITERATIONS = 2
_SEEDS = 2**32
"""Scanpy takes only seeds below this."""


_igraph_lock = Lock()
"""igraph has one random generator for the whole process."""

_MOST_UNSAMPLED, _SAMPLED = 200_000, 50_000
"""Without `max_cells`: the most cells that are clustered whole, and the sample of any more."""


@dataclass(frozen=True)
class ScanpyGraph:
    """A stored graph's `edges` as they are, and the arguments that `select` it for scanpy.

    Scanpy's Leiden takes three times as long as ours, but the user can repeat it.
    """

    edges: Any
    select: dict[str, str]

    @classmethod
    def of(cls, record: GraphRecord, mask: Mask) -> "ScanpyGraph | None":
        """For the cells in `mask`; None if no argument of scanpy's names the graph."""
        if not (record.is_scanpys_default or record.obsp):
            return None
        edges = in_memory(record.edges)
        edges = edges if mask.all() else edges[mask][:, mask]
        return cls(edges, {} if record.is_scanpys_default else {"obsp": str(record.obsp)})

    def cluster(self, resolution: float, seed: int) -> Codes:
        import scanpy as sc

        cells = AnnData(shape=(self.edges.shape[0], 0))
        with _igraph_lock.current:
            sc.tl.leiden(cells, adjacency=self.edges, **_arguments(resolution, seed))
        return cells.obs["leiden"].cat.codes.to_numpy(np.intp)

    def call(self, resolution: float, seed: int) -> str:
        """The code that gives the labels of :meth:`cluster` back."""
        arguments = _arguments(resolution, seed) | self.select
        listed = ", ".join(f"{name}={value!r}" for name, value in arguments.items())
        return f"sc.tl.leiden(adata, {listed})"


def _arguments(resolution: float, seed: int) -> dict[str, Any]:
    return {
        "resolution": resolution,
        "flavor": "igraph",
        "n_iterations": ITERATIONS,
        "random_state": seed % _SEEDS,
    }


@dataclass(frozen=True)
class SweptGraph:
    """The graph that the sweep clusters, of m of the n cells.

    Attributes
    ----------
    n_neighbors
        None for a stored graph.
    repeatable
        If it is a stored graph that scanpy finds, so that the user can cluster it too.
    rows, voters
        For a sample: its rows (m,), and the places in it of each cell's neighbours (n, k).
    """

    graph: Graph
    n_neighbors: int | None
    repeatable: ScanpyGraph | None = None
    rows: Ints | None = None
    voters: Ints | None = None

    @property
    def n_clustered(self) -> int:
        return self.graph.connectivities.shape[0]

    def cluster(self, resolution: float, seed: int) -> Codes:
        """(n,) labels. A cell outside the sample gets the commonest among its neighbours."""
        if self.repeatable is not None:
            return self.repeatable.cluster(resolution, seed)
        labels = self.graph.leiden(resolution, ITERATIONS, stream(seed, "leiden"))
        if self.voters is None:
            return by_size(labels)
        everyone = commonest(labels[self.voters])
        everyone[self.rows] = labels
        return by_size(everyone)


def choose_graph(
    result: NewResult, n_neighbors: int | None, max_cells: int | None, seed: int, n_jobs: int | None
) -> SweptGraph:
    """The stored graph of the embedding that is judged; else a new one, of a sample if need be."""
    cells = result.cells
    origin, n_cells = cells.origin, len(cells.codes)
    assert origin is not None
    if max_cells is None:
        max_cells = n_cells if n_cells <= _MOST_UNSAMPLED else _SAMPLED
    leiden, obstacle = (
        with_neighbors_of(origin.graph, Leiden()),
        obstacle_to_rebuilding(origin.graph),
    )
    if n_neighbors is not None:
        leiden = replace(leiden, n_neighbors=check_int("n_neighbors", n_neighbors, 2, 1000))
    elif origin.graph is None or not origin.graph_is_usable:
        result.notice(
            f"there is no neighbour graph of these cells in {origin.embedding}; clustering a new "
            f"one with {leiden.n_neighbors} neighbours"
        )
    elif n_cells <= max_cells:
        return _stored_graph(origin.graph, cells)
    elif obstacle:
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
    return SweptGraph(
        Graph(read_edges(record, cells.mask)), None, ScanpyGraph.of(record, cells.mask)
    )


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
                "n_iterations": ITERATIONS,
                "n_neighbors": graph.n_neighbors,
            }
            result.add_uns(column, {"params": record})
            clusterings[column] = Labels(codes, [str(i) for i in range(n_clusters)])
            bar.update()
    return clusterings
