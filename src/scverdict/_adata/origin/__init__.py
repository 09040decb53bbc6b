"""Where labels came from: the embedding and its columns, the neighbour graph, and the clusterer.

What other software recorded in ``uns`` is a claim. ``records`` reads the claims, ``candidates``
lists the embeddings, and ``graphs`` reads the edges. On a sample of the cells, ``graph_source``
finds the embedding behind a graph, and ``label_fit`` tests the labels against both. ``evidence``
collects the answers, ``tracing`` decides, and ``remarks`` tells the user. ``subclusters`` reads
what the clusters' names show of the steps that made them.
"""

from .graphs import read_edges, record_holds
from .records import GraphRecord, is_clustering, leiden_record, seurat_record
from .subclusters import earlier_labels, first_clustering
from .tracing import Origin, trace_origin

__all__ = [
    "GraphRecord",
    "Origin",
    "earlier_labels",
    "first_clustering",
    "is_clustering",
    "leiden_record",
    "read_edges",
    "record_holds",
    "seurat_record",
    "trace_origin",
]
