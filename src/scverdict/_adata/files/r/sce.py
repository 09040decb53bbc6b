"""The parts of a SingleCellExperiment, or of a class built on it."""

from pathlib import Path

import numpy as np
from anndata import AnnData

from ...._checks import missing_key
from ..cell_names import ROW_NAMES, by_row_names, named_by_cell
from .parts import Expression, cell_table, cells_by_genes, obsm_keys
from .values import RValue


def is_sce(value: RValue) -> bool:
    return bool(value.slot("colData") and value.slot("int_colData"))


def read_sce(sce: RValue, path: Path) -> AnnData:
    """Its ``colData`` and its reduced dimensions."""
    table = sce.slot("colData")
    n_cells = int(table.slot("nrows").numbers()[0])
    obs = cell_table(table.slot("listData"), table.slot("rownames").names(), n_cells)
    adata = AnnData(obs=by_row_names(obs) if ROW_NAMES in obs else named_by_cell(obs, path))
    reductions = sce.slot("reducedDims")  # Older releases kept them in a slot of their own.
    if not reductions:
        reductions = sce.slot("int_colData").slot("listData").item("reducedDims")
    by_name = reductions.slot("listData").items()
    for name, key in obsm_keys(list(by_name)).items():
        if (coordinates := _coordinates(by_name[name])) is not None:
            adata.obsm[key] = coordinates
    return adata


def _coordinates(reduction: RValue) -> np.ndarray | None:
    """From a matrix, a data frame or a LinearEmbeddingMatrix."""
    if "data.frame" in reduction.classes:
        columns = [each.numbers() for each in reduction.elements() if each.kind == "REAL"]
        return np.column_stack(columns) if columns else None
    return (reduction.slot("sampleFactors") or reduction).matrix()


def read_sce_expression(sce: RValue, assay: str | None) -> Expression:
    """The named assay; by default "logcounts", else "counts", else the first."""
    assays = sce.slot("assays").slot("data").slot("listData").items()
    if assay is None:
        present = [name for name in ("logcounts", "counts", *assays) if name in assays]
        assay = present[0] if present else "counts"
    if assay not in assays:
        raise missing_key(assay, "the object's assays (`assay`)", assays)
    X = cells_by_genes(assays[assay], f"the assay {assay!r}")
    ranges = sce.slot("rowRanges")
    names = ranges.slot("partitioning").slot("NAMES") or ranges.slot("ranges").slot("NAMES")
    genes = (names or sce.slot("NAMES")).names() or [str(i + 1) for i in range(X.shape[1])]
    counts = assays["counts"].matrix() if assay != "counts" and "counts" in assays else None
    return Expression(genes, X, None if counts is None else counts.T)
