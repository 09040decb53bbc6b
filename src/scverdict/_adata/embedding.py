"""The one way to name and read an embedding. Which one to take is decided in ``origin``."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from .._checks import check_int, check_memory, listing, missing_key
from .._types import Columns, Floats, Ints, Mask
from .access import in_memory, take_rows

_LAYERS = "layers."
_ROWS_AT_A_TIME, _MOST_SAMPLED_VALUES = 65_536, 10_000_000


@dataclass(frozen=True)
class Embedding:
    """Adjacent `columns` of ``obsm[key]``, or of the expression if `key` is "X" or "layers.*"."""

    key: str
    columns: range

    @property
    def params(self) -> dict[str, Any]:
        """As a result stores it."""
        return {"use_rep": self.key, "n_pcs": len(self.columns), "n_skipped": self.columns.start}

    @property
    def most_sampled_cells(self) -> int:
        """How many cells a dense sample of it may have."""
        return _MOST_SAMPLED_VALUES // len(self.columns)

    def __str__(self) -> str:
        if self.columns.start:
            return (
                f"columns {self.columns.start + 1} to {self.columns.stop} of {describe(self.key)}"
            )
        return f"{len(self.columns)} dimensions of {describe(self.key)}"


def find_embedding(adata: AnnData, name: str, n_pcs: Columns | None = None) -> Embedding:
    """The embedding that a user means by `name` and `n_pcs`."""
    name = accessor_as_text(name)
    key = name if isinstance(name, str) and is_expression(name) else obsm_key(adata, name)
    shape = stored_matrix(adata, key).shape
    width = shape[1] if len(shape) > 1 else 1
    if len(shape) > 2 or width == 0:
        raise ValueError(f"{describe(key)} has shape {shape}, not cells x dimensions.")
    columns = range(width) if n_pcs is None else _as_columns(n_pcs, width)
    if columns.stop > width:
        asked = f"ends at column {columns.stop}" if columns.start else f"is {columns.stop}"
        raise ValueError(
            f"`n_pcs` {asked}, but {describe(key)} has only {width} columns. "
            + (wider_pca_hint(adata, key, width, adata.obsm) or "Pass a lower `n_pcs`.")
        )
    return Embedding(key, columns)


def embedding_from_params(adata: AnnData, params: Mapping[str, Any]) -> Embedding:
    """The way back from :attr:`Embedding.params`."""
    columns = range(params["n_skipped"], params["n_skipped"] + params["n_pcs"])
    return find_embedding(adata, params["use_rep"], columns)


def accessor_as_text(name: Any) -> Any:
    """Our name for anndata's ``A.X``, ``A.layers[k]`` or ``A.obsm[k]``; anything else as it is."""
    kind = type(name).__name__
    if kind == "LayerAcc":
        return "X" if name.k is None else layer_key(name.k)
    return name.k if kind == "MultiAcc" and name.dim == "obs" else name


def layer_key(layer: str) -> str:
    return _LAYERS + layer


def is_expression(key: str) -> bool:
    """Whether its columns are genes."""
    return key == "X" or key.startswith(_LAYERS)


def _as_columns(n_pcs: Columns, width: int) -> range:
    if isinstance(n_pcs, slice):
        ends = (n_pcs.start or 0, width if n_pcs.stop is None else n_pcs.stop, n_pcs.step or 1)
        n_pcs = range(*(check_int("n_pcs", end, 0) for end in ends))
    if not isinstance(n_pcs, range | tuple | list):
        return range(check_int("n_pcs", n_pcs, 1))
    if not isinstance(n_pcs, range) or n_pcs.step != 1 or not 0 <= n_pcs.start < n_pcs.stop:
        raise ValueError(
            "`n_pcs` must be a number of leading columns, or a range of adjacent ones such as "
            f"`range(1, 30)` for the 2nd to the 30th, not {n_pcs!r}."
        )
    return n_pcs


def obsm_key(adata: AnnData, name: str) -> str:
    """The key of ``obsm`` that `name` means: "harmony" finds "X_harmony", and "X_pca" "pca"."""
    if not isinstance(name, str):
        raise TypeError(f"Expected a key of `adata.obsm`, not {type(name).__name__}.")
    for key in (name, f"X_{name}", name.removeprefix("obsm.")):
        if key in adata.obsm:
            return key
    alike = [key for key in adata.obsm if stem(key) == stem(name)]
    if len(alike) != 1:
        raise missing_key(name, "`adata.obsm`", adata.obsm)
    return alike[0]


def describe(key: str) -> str:
    if key.startswith(_LAYERS):
        return f"`adata.layers[{key.removeprefix(_LAYERS)!r}]`"
    return "`adata.X`" if key == "X" else f"`adata.obsm[{key!r}]`"


def read_matrix(
    adata: AnnData, embedding: Embedding, *, rows: Mask, keep_sparse: bool = False
) -> Any:
    """The coordinates of some cells, checked to be finite.

    The result is a fresh C-ordered float64 array, or with `keep_sparse` a CSR array where the
    source is sparse.
    """
    key, columns = embedding.key, slice(embedding.columns.start, embedding.columns.stop)
    source, shape = stored_matrix(adata, key), (int(rows.sum()), len(embedding.columns))
    if not (keep_sparse and _is_sparse(source)):
        check_memory(
            8.0 * shape[0] * shape[1],
            f"{describe(key)} as a dense {shape[0]:,} x {shape[1]:,} array",
            "Use a reduced embedding (`sc.pp.pca`), or fewer cells (`mask_obs`).",
        )
    source = in_memory(source)
    if sparse.issparse(source):
        matrix = sparse.csr_array(source)[np.flatnonzero(rows)][:, columns].astype(np.float64)
        matrix.sum_duplicates()
        bad = np.flatnonzero(~np.isfinite(matrix.data))
        bad_rows = np.searchsorted(matrix.indptr, bad, side="right")
        _refuse_not_finite(adata, key, bad_rows, matrix.indices[bad], shape[0])
        matrix = matrix if keep_sparse else matrix.toarray()
    else:
        matrix = _dense_rows(source.reshape(len(rows), -1)[:, columns], rows, key)
        _refuse_not_finite(adata, key, *_not_finite(matrix), shape[0])
    if not (_varies(matrix[:2]) or _varies(matrix)):
        raise ValueError(
            f"Every selected cell has the same coordinates in {describe(key)}, so there is nothing "
            "to tell apart. Pass another `use_rep`."
        )
    return matrix


def _varies(matrix: Any) -> bool:
    """Whether any two rows of a dense or sparse matrix differ."""
    return bool((matrix.max(axis=0) != matrix.min(axis=0)).sum())


def read_sample(adata: AnnData, embedding: Embedding, rows: Ints) -> Floats | None:
    """Dense coordinates for these rising `rows`, NaN and all; None if they are not numbers."""
    sample = take_rows(stored_matrix(adata, embedding.key), rows)
    columns = slice(embedding.columns.start, embedding.columns.stop)
    if sparse.issparse(sample):
        sample = sample.tocsr()[:, columns].toarray()
    else:
        sample = sample.reshape(len(rows), -1)[:, columns]
    try:
        return sample.astype(np.float64, casting=_casting(sample))
    except (TypeError, ValueError):
        return None


def read_expression(adata: AnnData, key: str, rows: Mask) -> Floats:
    """``X`` or a layer as dense float32, for some cells, in the PCA's genes if those are known."""
    source, genes = stored_matrix(adata, key), np.ones(adata.n_vars, dtype=bool)
    if loadings := next((name for name in ("PCs", "pca") if name in adata.varm), None):
        genes = np.nan_to_num(in_memory(adata.varm[loadings])).any(axis=1)
    elif "highly_variable" in adata.var.columns:
        genes = np.asarray(adata.var["highly_variable"], dtype=bool)
    remedy = "Lower `max_cells`, or mark `highly_variable` genes."
    check_memory(16.0 * rows.sum() * genes.sum(), "Noisy copies of the expression matrix", remedy)
    source = source.tocsr() if sparse.issparse(source) else source
    parts = np.array_split(np.flatnonzero(rows), 1 + int(rows.sum()) // 2048)
    blocks = (in_memory(source[part])[:, genes] for part in parts)
    matrix = np.vstack(
        [(b.toarray() if sparse.issparse(b) else b).astype(np.float32) for b in blocks]
    )
    _refuse_not_finite(adata, key, *_not_finite(matrix), len(matrix))
    return matrix


def stored_matrix(adata: AnnData, key: str) -> Any:
    """An embedding's matrix, unread if it is on disk, and without any columns of text."""
    if key.startswith(_LAYERS):
        if (layer := key.removeprefix(_LAYERS)) not in adata.layers:
            raise missing_key(layer, "`adata.layers`", filter(None, adata.layers))
        return adata.layers[layer]
    if key != "X":
        return _without_text(adata.obsm[key])
    matrix = adata.X if adata.n_vars else None
    if matrix is None:
        raise ValueError(
            "This object has no expression matrix `X`. Pass an embedding as `use_rep`; "
            f"`adata.obsm` has {listing(adata.obsm) or 'no entries'}."
        )
    return matrix


def _without_text(matrix: Any) -> Any:
    """Tables come with a column of barcodes or samples. One of text alone is left as it is."""
    if hasattr(matrix, "columns") and hasattr(matrix, "to_memory"):  # A lazy table.
        matrix = matrix.to_memory()
    mixed_array = isinstance(matrix, np.ndarray) and matrix.dtype == object and matrix.ndim == 2
    if not (isinstance(matrix, pd.DataFrame) or mixed_array):
        return matrix
    numbers = pd.DataFrame(matrix).infer_objects().select_dtypes(["number", "bool"])
    return numbers if numbers.shape[1] else matrix


def _is_sparse(matrix: Any) -> bool:
    chunk = getattr(matrix, "_meta", matrix)  # Dask's documented example of a chunk.
    return getattr(chunk, "format", None) in ("csr", "csc", "coo")


def stem(key: str) -> str:
    """What "X_pca", "pca" and "PCA" have in common."""
    return key.lower().removeprefix("x_")


def wider_pca_hint(adata: AnnData, key: str, width: int, others: Iterable[str]) -> str:
    """A sentence that points to a PCA with more columns than this one; empty if there is none."""
    for other in others:
        matrix = adata.obsm[other]
        wider = other != key and len(matrix.shape) == 2 and matrix.shape[1] > width
        if "pca" in key.lower() and "pca" in other.lower() and wider:
            return f"{describe(other)} has {matrix.shape[1]}: pass `use_rep={other!r}` to use it."
    return ""


def _dense_rows(source: Any, rows: Mask, key: str) -> Floats:
    """Convert a block at a time, so that the result is the only copy."""
    matrix, filled = np.empty((int(rows.sum()), source.shape[1])), 0
    for start in range(0, len(rows), _ROWS_AT_A_TIME):
        part = slice(start, start + _ROWS_AT_A_TIME)
        block = source[part] if rows[part].all() else source[part][rows[part]]
        try:
            np.copyto(matrix[filled : filled + len(block)], block, casting=_casting(block))
        except (TypeError, ValueError):
            raise ValueError(
                f"{describe(key)} holds values that are not real numbers. Pass a numeric "
                "embedding as `use_rep`."
            ) from None
        filled += len(block)
    return matrix


def _casting(block: Any) -> Literal["unsafe", "same_kind"]:
    return "unsafe" if block.dtype == object else "same_kind"


def _not_finite(matrix: Floats) -> tuple[Ints, Ints]:
    """The rows, and the columns, that have a NaN or an infinite value."""
    bad = ~np.isfinite(matrix)
    rows = np.flatnonzero(bad.any(axis=1))
    return rows, np.flatnonzero(bad[rows].any(axis=0))


def _refuse_not_finite(adata: AnnData, key: str, rows: Ints, columns: Ints, n_cells: int) -> None:
    """Name the likeliest cause of bad values in these `rows` and `columns`, of `n_cells` rows."""
    n_rows, n_columns = len(np.unique(rows)), len(np.unique(columns))
    if not n_rows:
        return
    problem = f"{describe(key)} has NaN or infinite coordinates in {n_rows:,} cell"
    problem += "s" if n_rows > 1 else ""
    if n_rows == n_cells:
        kind = "gene" if is_expression(key) else "column"
        raise ValueError(
            f"{problem}, which is all of them, and in {n_columns:,} {kind}{'s' * (n_columns > 1)}. "
            f"Remove those {kind}s, or pass another `use_rep`."
        )
    remedy = (
        "Leave them out with `mask_obs`, a boolean array or column that is True for the cells to "
        "keep."
    )
    if others := [name for name in adata.obsm if name != key and name.startswith("X_")]:
        remedy += f" Or pass as `use_rep` an embedding that has them, among {listing(others)}."
    raise ValueError(f"{problem}. {remedy}")
