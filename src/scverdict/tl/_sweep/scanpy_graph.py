"""Leiden by scanpy itself. It takes three times as long as ours, but the user can repeat it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from anndata import AnnData

from ..._adata.access import in_memory
from ..._adata.origin import GraphRecord
from ..._core.threads import Lock
from ..._types import Codes, Mask

ITERATIONS = 2
_SEEDS = 2**32
"""Scanpy takes only seeds below this."""


_igraph_lock = Lock()
"""igraph has one random generator for the whole process."""


@dataclass(frozen=True)
class ScanpyGraph:
    """A stored graph's `edges` as they are, and the arguments that `select` it for scanpy."""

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
