"""The expression in a Seurat object: in slots before version 5, and in layers since."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .... import _log
from ...._checks import listing, missing_key
from .parts import Expression, cells_by_genes, placing
from .values import RValue


def read_seurat_expression(seurat: RValue, assay: str | None, barcodes: pd.Index) -> Expression:
    """An assay's normalised values and its counts; the counts alone if there are no others."""
    assays = seurat.slot("assays").items()
    if assay is None:
        assay = _default_assay(assays, seurat.slot("active.assay").names())
        if len(assays) > 1:
            others = listing([name for name in assays if name != assay], last="or")
            _log.notice(f"reading the assay {assay!r}; for {others}, pass `assay`")
    if assay not in assays:
        raise missing_key(assay, "the object's assays (`assay`)", assays)
    genes = _genes(assays[assay])
    data = _joined(assays[assay], assay, "data", genes, barcodes)
    counts = _joined(assays[assay], assay, "counts", genes, barcodes)
    if data is None and counts is None:
        raise ValueError(
            f"The assay {assay!r} has neither data nor counts for all {len(barcodes):,} cells. "
            f"Pass another `assay`; the object has {listing(assays)}."
        )
    return Expression(genes, counts) if data is None else Expression(genes, data, counts)


def _default_assay(assays: dict[str, RValue], active: list[str]) -> str:
    """The active one, unless it lacks counts, as the corrected values of an integration do."""
    by_preference = [name for name in (*active, "RNA", *assays) if name in assays]
    for name in by_preference:
        if _layers(assays[name], "counts"):
            return name
    return by_preference[0] if by_preference else "RNA"


def _layers(assay: RValue, kind: str) -> dict[str, RValue]:
    """The "counts" or "data", which Seurat 5 may have split by sample, as in "counts.donor1"."""
    if assay.slot("layers"):
        layers = assay.slot("layers").items()
        if kind in layers:
            return {kind: layers[kind]}
        return {name: layer for name, layer in layers.items() if name.startswith(f"{kind}.")}
    matrix = assay.slot(kind)
    return {kind: matrix} if matrix.axis_names(0) else {}


def _genes(assay: RValue) -> list[str]:
    for slot in ("features", "data", "counts"):
        if names := assay.slot(slot).axis_names(0):
            return names
    return []


def _names_in(assay: RValue, layer: str, axis: int) -> list[str]:
    """The genes (0) or cells (1) of a layer. Seurat 5 has them in tables of names x layers."""
    table = assay.slot(("features", "cells")[axis])
    if not table:
        return assay.slot(layer).axis_names(axis)
    present = table.matrix()[:, table.axis_names(1).index(layer)]
    return np.array(table.axis_names(0), dtype=object)[present.astype(bool)].tolist()


def _joined(assay: RValue, name: str, kind: str, genes: list[str], barcodes: pd.Index) -> Any:
    """The layers of a kind as one cells x genes matrix; None unless they have each cell once."""
    layers = _layers(assay, kind)
    cells = {layer: _names_in(assay, layer, 1) for layer in layers}
    in_order = [cell for own in cells.values() for cell in own]
    if sorted(in_order) != sorted(barcodes):
        return None
    blocks = []
    for layer, values in layers.items():
        block = cells_by_genes(values, f"the layer {layer!r} of the assay {name!r}")
        if (own_genes := _names_in(assay, layer, 0)) != genes:  # The others were not detected.
            block = sparse.csr_matrix(block) @ placing(own_genes, pd.Index(genes)).T
        blocks.append(block)
    matrix = blocks[0]
    if len(blocks) > 1:
        matrix = sparse.vstack([sparse.csr_matrix(block) for block in blocks], "csr")
    return matrix if in_order == barcodes.tolist() else placing(in_order, barcodes) @ matrix
