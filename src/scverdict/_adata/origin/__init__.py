"""Where labels came from: the embedding and its columns, the neighbour graph, and the clusterer.

``tracing`` decides, in three steps: what we stored; else what another tool recorded, checked
against the data; else the best fit. ``parents`` finds the column that labels were copied or merged
from, ``records`` reads what ``uns`` claims, and ``candidates`` lists the embeddings. ``graphs``,
``graph_source``, ``label_fit`` and ``stacked`` measure, and ``remarks`` tells the user.
"""

from .graphs import read_edges
from .parents import earlier_labels, first_clustering
from .records import Clustering, GraphRecord
from .tracing import Origin, trace_origin

__all__ = [
    "Clustering",
    "GraphRecord",
    "Origin",
    "earlier_labels",
    "first_clustering",
    "read_edges",
    "trace_origin",
]
