"""The only code that knows AnnData: embeddings, labels, and storing results."""

from .basis import read_basis
from .cells import Cells, select_cells
from .colors import cluster_colors
from .labels import Labels, read_groups, read_labels
from .results.loading import StoredResult, find_result, load_result, result_keys
from .results.writing import NewResult, transaction

__all__ = [
    "Cells",
    "Labels",
    "NewResult",
    "StoredResult",
    "cluster_colors",
    "find_result",
    "load_result",
    "read_basis",
    "read_groups",
    "read_labels",
    "result_keys",
    "select_cells",
    "transaction",
]
