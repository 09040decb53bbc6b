"""The metadata, reductions and graphs of a Seurat object, of version 3 to 5."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from ...._types import Floats
from ..cell_names import by_row_names
from .command_log import add_records
from .parts import data_frame, obsm_keys, placing
from .values import RValue


def is_seurat(value: RValue) -> bool:
    return bool(value.slot("meta.data") and value.slot("reductions"))


def read_seurat(seurat: RValue) -> AnnData:
    """With its command log as the records that scanpy would keep in ``uns``."""
    adata = AnnData(obs=by_row_names(data_frame(seurat.slot("meta.data"))))
    _add_identities(adata.obs, seurat.slot("active.ident"))
    reductions = seurat.slot("reductions").items()
    keys = obsm_keys(list(reductions))
    for name, reduction in reductions.items():
        adata.obsm[keys[name]] = _coordinates(reduction.slot("cell.embeddings"), adata.obs_names)
    for name, graph in seurat.slot("graphs").items().items():
        adata.obsp[name] = _edges(graph, adata.obs_names)
    add_records(adata, seurat.slot("commands"), keys)
    return adata


def _add_identities(obs: pd.DataFrame, identities: RValue) -> None:
    """Add ``Idents(obj)`` if no column has them: ``RenameIdents`` leaves its names there alone."""
    barcodes = identities.slot("names").names()
    if not barcodes or "factor" not in identities.classes:
        return
    values = pd.Series(identities.column(), barcodes)
    if not values.index.equals(obs.index):
        values = values.reindex(obs.index)
    texts = values.astype(str)
    labelings = obs.select_dtypes("category")
    if not any(labelings[column].astype(str).equals(texts) for column in labelings):
        obs["active.ident" if "ident" in obs else "ident"] = values.array


def _coordinates(embeddings: RValue, barcodes: pd.Index) -> Floats:
    """A row for each barcode. In Seurat 5 a reduction can lack some cells, which get NaN."""
    values, names = embeddings.matrix(), embeddings.axis_names(0)
    if names and names != barcodes.tolist():
        values = pd.DataFrame(values, index=names).reindex(barcodes).to_numpy()
    return np.ascontiguousarray(values)


def _edges(graph: RValue, barcodes: pd.Index) -> Any:
    edges, names = graph.matrix(), graph.axis_names(0)
    if names and names != barcodes.tolist():
        move = placing(names, barcodes)
        edges = move @ edges @ move.T
    return edges.tocsr()
