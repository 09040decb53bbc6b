"""The expression in a Seurat object: in slots before version 5, and in layers since."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .... import _log
from ...._checks import listing, missing_key
from ...expression import HAS_EXPRESSION
from .parts import Expression, cells_by_genes, placing
from .values import RValue

_KINDS = ("data", "counts")


def read_seurat_expression(seurat: RValue, assay: str | None, barcodes: pd.Index) -> Expression:
    """An assay's normalised values and its counts; the counts alone if there are no others."""
    assays = seurat.slot("assays").items()
    if assay is None:
        assay = _default_assay(assays, seurat.slot("active.assay").names(), len(barcodes))
        if len(assays) > 1:
            others = listing([name for name in assays if name != assay], last="or")
            _log.notice(f"reading the assay {assay!r}; for {others}, pass `assay`")
    if assay not in assays:
        raise missing_key(assay, "the object's assays (`assay`)", assays)
    genes, cells = _genes(assays[assay]), _cells(assays[assay])
    data, counts = (_joined(assays[assay], assay, kind, genes, barcodes) for kind in _KINDS)
    if data is None and counts is None:
        raise ValueError(
            f"The assay {assay!r} has neither data nor counts for all its cells. Pass another "
            f"`assay`; the object has {listing(assays)}."
        )
    has_cell = None if len(cells) == len(barcodes) else barcodes.isin(cells)
    if has_cell is not None:
        _log.notice(
            f"the assay {assay!r} has only {len(cells):,} of the {len(barcodes):,} cells, which "
            f"`adata.obs[{HAS_EXPRESSION!r}]` marks; the others have zeros"
        )
    if data is None:
        return Expression(genes, counts, None, has_cell)
    return Expression(genes, data, counts, has_cell)


def _default_assay(assays: dict[str, RValue], active: list[str], n_cells: int) -> str:
    """The active one, unless another is better: with counts that we can read, of all cells.

    An integration's corrected values have no counts, and beside a sketch the rest is often on disk.
    """

    def faults(name: str) -> tuple[bool, bool]:
        counts = _layers(assays[name], "counts").values()
        is_readable = bool(counts) and all(layer.matrix() is not None for layer in counts)
        return not is_readable, len(_cells(assays[name])) < n_cells

    return min(
        (name for name in (*active, "RNA", *assays) if name in assays), key=faults, default="RNA"
    )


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
    return (
        assay.slot("features").axis_names(0)
        or assay.slot("data").axis_names(0)
        or assay.slot("counts").axis_names(0)
    )


def _cells(assay: RValue) -> list[str]:
    return (
        assay.slot("cells").axis_names(0)
        or assay.slot("data").axis_names(1)
        or assay.slot("counts").axis_names(1)
    )


def _names_in(assay: RValue, layer: str, axis: int) -> list[str]:
    """The genes (0) or cells (1) of a layer. Seurat 5 has them in tables of names x layers."""
    table = assay.slot(("features", "cells")[axis])
    if not table:
        return assay.slot(layer).axis_names(axis)
    present = table.matrix()[:, table.axis_names(1).index(layer)]
    return np.array(table.axis_names(0), dtype=object)[present.astype(bool)].tolist()


def _joined(assay: RValue, name: str, kind: str, genes: list[str], barcodes: pd.Index) -> Any:
    """A kind of layers as one cells x genes matrix; None unless they have its cells once each."""
    layers = _layers(assay, kind)
    cells = {layer: _names_in(assay, layer, 1) for layer in layers}
    in_order = [cell for own in cells.values() for cell in own]
    if not layers or sorted(in_order) != sorted(_cells(assay)):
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
