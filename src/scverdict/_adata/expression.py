"""Finding the expression matrix by scanpy's conventions, and reading it block by block."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from .._checks import missing_key
from .._types import Floats, Ints, Mask, Texts
from .access import in_memory, obs_column, take_rows

HAS_EXPRESSION = "has_expression"
"""A column of ``obs``, if only some cells have values, as after reading the assay of a sketch."""
_VALUES_IN_BLOCK = 2**23
"""Zeros included."""
_FEW = 10
"""If fewer than one cell in so many is wanted, the others are not read."""
_COUNTS = re.compile(r"(raw|umi)?[._ ]?(counts?|umis?)", re.IGNORECASE)
_TOTALS = re.compile(r"total_counts|n_counts|n_?umis?|ncount_.+|total|sum", re.IGNORECASE)
_SYMBOLS = re.compile(r"(gene|feature|hgnc|mgi)?[._ ]?(symbol|name)s?", re.IGNORECASE)
_IDENTIFIER = re.compile(r"ENS[A-Z]*[0-9]{6,}.*|FBgn[0-9]+|WBGene[0-9]+|[0-9]+")
_GENE_TYPE = "Gene Expression"
"""In ``var["feature_types"]``, which Cell Ranger writes."""
_USUAL_LAYERS = ("logcounts", "data", "counts")


@dataclass(frozen=True)
class Block:
    """Float64 `values`, dense, CSR or CSC, of the cells `rows` and these `genes`.

    `n_missing` counts, for each gene, the values that were not finite and are now 0.
    """

    rows: Ints
    genes: slice
    values: Any
    n_missing: Ints | int = 0

    @property
    def entries(self) -> Floats:
        """The stored values, which for a sparse block leaves out zeros."""
        return self.values.data if sparse.issparse(self.values) else self.values


@dataclass(frozen=True)
class Expression:
    """A `matrix` of cells x `genes`, unread if it is on disk, from ``raw``, a `layer` or ``X``.

    Its other properties are what `adata`, and the `var` of these genes, say about it.
    """

    adata: AnnData
    matrix: Any
    var: pd.DataFrame
    genes: Texts
    layer: str | None = None
    use_raw: bool = False

    @property
    def said_to_be_scaled(self) -> bool:
        return self.layer is None and not self.use_raw and {"mean", "std"} <= set(self.var.columns)

    @property
    def is_cut_to_variable_genes(self) -> bool:
        """A small panel of which every gene was called variable looks the same."""
        flags = self.var.get("highly_variable")
        return flags is not None and bool(flags.isin([True]).all())

    @cached_property
    def is_gene(self) -> Mask:
        """False for antibodies, peaks and guides beside the genes: their counts are unrelated."""
        types = self.var.get("feature_types")
        is_gene = np.zeros(len(self.var), bool) if types is None else types.isin([_GENE_TYPE])
        return np.asarray(is_gene) if is_gene.any() else np.ones(len(self.var), dtype=bool)

    @property
    def recorded_totals(self) -> dict[str, Floats]:
        """The columns of ``obs`` that may hold each cell's total over all genes."""
        names = filter(_TOTALS.fullmatch, map(str, self.adata.obs.columns))
        columns = {name: obs_column(self.adata, name) for name in names if self.is_gene.all()}
        return {
            name: values.to_numpy(np.float64, na_value=np.nan)
            for name, values in columns.items()
            if values.dtype.kind in "iuf"
        }

    @property
    def symbols_column(self) -> str | None:
        """If the genes are shown by their identifiers, a column of `var` that has their names."""
        if np.mean([bool(_IDENTIFIER.fullmatch(name)) for name in self.genes[:200]]) < 0.5:
            return None
        return next(filter(_SYMBOLS.fullmatch, map(str, self.var.columns)), None)

    def __str__(self) -> str:
        if self.use_raw:
            return "`adata.raw`"
        return "`adata.X`" if self.layer is None else f"`adata.layers[{self.layer!r}]`"

    @property
    def by_genes(self) -> bool:
        """Whether it is stored gene after gene, so that each block has all cells of some genes."""
        chunk = getattr(self.matrix, "_meta", self.matrix)  # Dask's documented example of a chunk.
        return getattr(chunk, "format", None) == "csc"

    def blocks(self, mask: Mask) -> Iterator[Block]:
        """The values of the cells in `mask`, in the order of storage."""
        for cells, genes in self.slices():
            kept = np.flatnonzero(mask[cells])
            if len(kept):
                yield self._block(cells.start + kept, genes, self._read(cells, genes, kept))

    def read_cells(self, mask: Mask, genes: Ints | None = None) -> Any:
        """The values of a few cells as float32 CSR, in these rising `genes` or in all."""
        parts = []
        for block in self.blocks(mask):
            values, first, end = block.values, block.genes.start, block.genes.stop
            if genes is not None:
                values = values[:, genes[(first <= genes) & (genes < end)] - first]
            parts.append(sparse.csr_array(values, dtype=np.float32))
        return self.joined(parts)

    def joined(self, parts: list[Any]) -> Any:
        """One CSR array, from one for some cells of each block."""
        stack = sparse.hstack if self.by_genes else sparse.vstack
        return sparse.csr_array(stack(parts, format="csr"))

    def slices(self) -> list[tuple[slice, slice]]:
        """The cells and the genes of each block."""
        n_cells, n_genes = self.matrix.shape
        if self.by_genes:
            return [(slice(0, n_cells), genes) for genes in _parts(n_genes, n_cells)]
        return [(cells, slice(0, n_genes)) for cells in _parts(n_cells, n_genes)]

    def _read(self, cells: slice, genes: slice, kept: Ints) -> Any:
        if not self.by_genes and len(kept) < (cells.stop - cells.start) / _FEW:
            values = in_memory(take_rows(self.matrix, cells.start + kept))
        else:
            values = in_memory(self.matrix[:, genes] if self.by_genes else self.matrix[cells])
            values = values if len(kept) == values.shape[0] else values[kept]
        if values.dtype.kind not in "biuf":
            raise ValueError(f"{self} holds values that are not numbers. Pass another `layer`.")
        values = values.astype(np.float64)  # A copy, which sum_duplicates may then change.
        if sparse.issparse(values):
            values = sparse.csc_array(values) if self.by_genes else sparse.csr_array(values)
            values.sum_duplicates()
        return values

    def _block(self, rows: Ints, genes: slice, values: Any) -> Block:
        """With zeros in place of what is not finite, and of the features that are no genes."""
        block = Block(rows, genes, values)
        if self.is_gene.all() and np.isfinite(block.entries).all():
            return block
        columns = values.tocoo().col if sparse.issparse(values) else np.arange(values.shape[1])
        columns = np.broadcast_to(columns, block.entries.shape)
        block.entries[~self.is_gene[genes][columns]] = 0
        missing = ~np.isfinite(block.entries)
        block.entries[missing] = 0
        return replace(block, n_missing=np.bincount(columns[missing], minlength=values.shape[1]))


def _parts(length: int, breadth: int) -> list[slice]:
    step = max(1, _VALUES_IN_BLOCK // breadth)
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]


def find_expression(
    adata: AnnData, *, layer: str | None, use_raw: bool | None, gene_symbols: str | None
) -> Expression | None:
    """The named `layer`; else ``raw``, ``X``, or a layer with a usual name; None without any."""
    layers = [name for name in adata.layers if name is not None]
    if layer is not None and use_raw:
        raise ValueError("Pass either `layer` or `use_raw=True`, not both.")
    if layer is not None and layer not in layers:
        raise missing_key(layer, "`adata.layers`", layers)
    if use_raw and adata.raw is None:
        raise ValueError("`use_raw` is True, but the object has no `adata.raw`. Leave it out.")
    if layer is None and (adata.raw is not None if use_raw is None else use_raw):
        if gene_symbols in adata.var.columns and gene_symbols not in adata.raw.var.columns:
            raise ValueError(
                f"{gene_symbols!r} is in `adata.var`, but the genes are from `adata.raw`, which "
                "lacks it. Add it to `adata.raw.var`, name a `layer`, or pass `use_raw=False`."
            )
        var, genes = _features(adata.raw.var, gene_symbols, "`adata.raw.var`")
        return Expression(adata, adata.raw.X, var, genes, use_raw=True) if len(genes) else None
    if adata.n_vars == 0:
        return None
    matrix = adata.X if layer is None else adata.layers[layer]
    if matrix is None:
        layer = next((name for name in _USUAL_LAYERS if name in layers), None)
        if layer is None:
            return None
        matrix = adata.layers[layer]
    return Expression(adata, matrix, *_features(adata.var, gene_symbols, "`adata.var`"), layer)


def other_counts(expression: Expression, mask: Mask) -> Expression | None:
    """Beside an `expression` that is none: a layer named so, ``X`` or ``raw``, if it has counts."""
    adata = expression.adata
    layers = [name for name in adata.layers if name is not None and _COUNTS.fullmatch(name)]
    places = [*((name, None) for name in layers), (None, False), (None, adata.raw is not None)]
    for layer, use_raw in places:
        other = find_expression(adata, layer=layer, use_raw=use_raw, gene_symbols=None)
        if other is not None and str(other) != str(expression):
            entries = next(other.blocks(mask)).entries
            if entries.any() and entries.min() >= 0 and np.array_equal(entries, np.rint(entries)):
                return other
    return None


def _features(var: Any, column: str | None, where: str) -> tuple[pd.DataFrame, Texts]:
    """`var` in memory, and the names: from `column` where it has one, and else from the index."""
    var = var if isinstance(var, pd.DataFrame) else var.to_memory()
    names = var.index.astype(str).to_numpy(object)
    if column is None:
        return var, names
    if column not in var.columns:
        raise missing_key(column, f"{where} (`gene_symbols`)", var.columns)
    symbols = var[column].astype(object).fillna("").astype(str).to_numpy(object)
    return var, np.where(symbols == "", names, symbols)
