"""Finding the expression matrix by scanpy's conventions, and reading it block by block."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from .._checks import missing_key
from .._types import Floats, Ints, Mask, Texts
from .access import in_memory

Kind = Literal["counts", "log", "scaled"]

_VALUES_IN_BLOCK = 2**23
"""Zeros included."""
_HIGHEST_LOG = 30
"""Above any logarithm of an expression value, in any usual base."""
_USUAL_LAYERS = ("logcounts", "data", "counts")


@dataclass(frozen=True)
class Block:
    """Float64 `values`, dense, CSR or CSC, of the cells `rows` and these `genes`."""

    rows: Ints
    genes: slice
    values: Any

    @property
    def entries(self) -> Floats:
        """The stored values, which for a sparse block leaves out zeros."""
        return self.values.data if sparse.issparse(self.values) else self.values


@dataclass(frozen=True)
class Expression:
    """A `matrix` of cells x `genes`, unread if it is on disk, from ``raw``, a `layer` or ``X``.

    `said_to_be_scaled` is whether ``sc.pp.scale`` has left its record for it.
    """

    matrix: Any
    genes: Texts
    layer: str | None = None
    use_raw: bool = False
    said_to_be_scaled: bool = False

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
        """The values of the cells in `mask`, in the order of storage, checked to be finite."""
        for cells, genes in self.slices():
            kept = np.flatnonzero(mask[cells])
            if len(kept):
                yield self._checked(
                    Block(cells.start + kept, genes, self._read(cells, genes, kept))
                )

    def slices(self) -> list[tuple[slice, slice]]:
        """The cells and the genes of each block."""
        n_cells, n_genes = self.matrix.shape
        if self.by_genes:
            return [(slice(0, n_cells), genes) for genes in _parts(n_genes, n_cells)]
        return [(cells, slice(0, n_genes)) for cells in _parts(n_cells, n_genes)]

    def _read(self, cells: slice, genes: slice, kept: Ints) -> Any:
        values = in_memory(self.matrix[:, genes] if self.by_genes else self.matrix[cells])
        if values.dtype.kind not in "biuf":
            raise ValueError(f"{self} holds values that are not numbers. Pass another `layer`.")
        values = values.astype(np.float64)  # A copy, which sum_duplicates may then change.
        if sparse.issparse(values):
            values = sparse.csc_array(values) if self.by_genes else sparse.csr_array(values)
            values.sum_duplicates()
        return values if len(kept) == values.shape[0] else values[kept]

    def _checked(self, block: Block) -> Block:
        if not np.isfinite(block.entries).all():
            raise ValueError(
                f"{self} has NaN or infinite values. Replace them, leave those cells out with "
                "`mask_obs`, or pass another `layer` or `use_raw`."
            )
        return block


def _parts(length: int, breadth: int) -> list[slice]:
    step = max(1, _VALUES_IN_BLOCK // breadth)
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]


@dataclass(frozen=True)
class SeenValues:
    """What the values that were read so far have in common; zeros are taken as seen."""

    lowest: float = 0.0
    highest: float = 0.0
    whole_numbers: bool = True

    def including(self, block: Block) -> "SeenValues":
        entries = block.entries
        whole_numbers = self.whole_numbers and np.array_equal(entries, np.rint(entries))
        return SeenValues(
            float(entries.min(initial=self.lowest)),
            float(entries.max(initial=self.highest)),
            whole_numbers,
        )

    def kind(self, said_to_be_scaled: bool) -> Kind:
        """Values that are normalised or corrected, but not logged, need the same as counts do.

        Those that were scaled without centring look like them, and only a record tells.
        """
        if self.lowest < 0:
            return "scaled"
        if self.whole_numbers:
            return "counts"
        if self.highest <= _HIGHEST_LOG:
            return "log"
        return "scaled" if said_to_be_scaled else "counts"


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
        genes = _gene_names(adata.raw.var, gene_symbols, "`adata.raw.var`")
        return Expression(adata.raw.X, genes, use_raw=True) if len(genes) else None
    if adata.n_vars == 0:
        return None
    matrix = adata.X if layer is None else adata.layers[layer]
    if matrix is None:
        layer = next((name for name in _USUAL_LAYERS if name in layers), None)
        if layer is None:
            return None
        matrix = adata.layers[layer]
    genes = _gene_names(adata.var, gene_symbols, "`adata.var`")
    scaled = layer is None and {"mean", "std"} <= set(adata.var.columns)
    return Expression(matrix, genes, layer, said_to_be_scaled=scaled)


def _gene_names(var: Any, column: str | None, where: str) -> Texts:
    """From `column`, where it has a symbol, and else from the index."""
    var = var if isinstance(var, pd.DataFrame) else var.to_memory()
    names = var.index.astype(str).to_numpy(object)
    if column is None:
        return names
    if column not in var.columns:
        raise missing_key(column, f"{where} (`gene_symbols`)", var.columns)
    symbols = var[column].astype(object).fillna("").astype(str).to_numpy(object)
    return np.where(symbols == "", names, symbols)
