"""Choosing the object in an R file, and reading it as an AnnData."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from anndata import AnnData

from ...._checks import listing, missing_key
from ...expression import HAS_EXPRESSION
from ..formats import TABLE_ROUTE
from ..table import cells_from_frame
from .parsing import parse
from .parts import Expression, data_frame
from .sce import is_sce, read_sce, read_sce_expression
from .seurat import is_seurat, read_seurat
from .seurat_assays import read_seurat_expression
from .values import RValue


def read_r(
    path: Path,
    *,
    object_name: str | None,
    expression: bool,
    assay: str | None,
    coordinates: str | Sequence[str] | None,
) -> AnnData:
    """A Seurat object, a SingleCellExperiment, or a data frame of cells."""
    expression = expression or assay is not None
    chosen = _choose(path, parse(path, expression=expression), object_name)
    if _is_frame(chosen):
        return cells_from_frame(data_frame(chosen), path, coordinates)
    if coordinates is not None:
        raise ValueError("`coordinates` is for tables. To choose a reduction, pass `use_rep`.")
    try:
        return _convert(chosen, path, expression, assay)
    except (AttributeError, IndexError, TypeError) as error:
        raise ValueError(
            f"The object in {path} is not laid out as its class usually is ({error}). Instead, "
            f"{TABLE_ROUTE}."
        ) from error


def _convert(value: RValue, path: Path, expression: bool, assay: str | None) -> AnnData:
    adata = read_seurat(value) if is_seurat(value) else read_sce(value, path)
    if not expression:
        return adata
    if is_seurat(value):
        return _with_expression(adata, read_seurat_expression(value, assay, adata.obs_names))
    return _with_expression(adata, read_sce_expression(value, assay))


def _with_expression(adata: AnnData, expression: Expression) -> AnnData:
    if expression.has_cell is not None:
        adata.obs[HAS_EXPRESSION] = expression.has_cell
    layers = {} if expression.counts is None else {"counts": expression.counts}
    return AnnData(
        expression.X,
        adata.obs,
        pd.DataFrame(index=expression.genes),
        uns=adata.uns,
        obsm=dict(adata.obsm),
        obsp=dict(adata.obsp),
        layers=layers,
    )


def _choose(path: Path, content: RValue, object_name: str | None) -> RValue:
    """The file's only object of cells, or the named one. A data frame counts if there is none."""
    objects = _objects_in(content, "")
    if object_name is not None:
        if object_name not in objects:
            raise missing_key(object_name, f"{path} (`object_name`)", filter(None, objects))
        objects = {object_name: objects[object_name]}
    usable = {name: value for name, value in objects.items() if is_seurat(value) or is_sce(value)}
    usable = usable or {name: value for name, value in objects.items() if _is_frame(value)}
    if len(usable) == 1:
        return next(iter(usable.values()))
    if usable:
        raise ValueError(
            f"{path} holds the objects {listing(usable)}. Name one with `object_name`."
        )
    classes = dict.fromkeys(name for value in objects.values() for name in value.classes[:1])
    if "seurat" in classes:
        raise ValueError(
            f"{path} is from Seurat 2. In R, run UpdateSeuratObject and save it again."
        )
    raise ValueError(
        f"{path} holds no Seurat object, SingleCellExperiment or data frame"
        + (f", but objects of class {listing(classes)}" if classes else "")
        + ". Save one of those, or a CSV table with the labels and the coordinates of each cell."
    )


def _objects_in(value: RValue, name: str) -> dict[str, RValue]:
    """The value, or what is in it if it is a plain list, under names such as "samples$first"."""
    if value.kind not in ("LIST", "VEC") or value.classes:
        return {name: value}
    objects: dict[str, RValue] = {}
    for own_name, element in value.pairs():
        objects |= _objects_in(element, f"{name}${own_name}" if name else own_name)
    return objects


def _is_frame(value: RValue) -> bool:
    return "data.frame" in value.classes
