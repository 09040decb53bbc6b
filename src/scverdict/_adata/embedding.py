"""The one way to choose and read an embedding."""

from typing import Any

import numpy as np
from anndata import AnnData
from scipy import sparse

from .. import _log
from .._checks import MissingKeyError, check_int, check_memory, listing, missing_key
from .._types import Floats, Mask
from .access import in_memory, stored_params

_PCA_KEYS = ("X_pca", "pca", "X_PCA")
MOST_VARS_WITHOUT_PCA = 50
_FEW_COLUMNS = 10
_ROWS_AT_A_TIME = 65_536


def resolve_rep(adata: AnnData, use_rep: str | None, n_pcs: int | None) -> tuple[str, int]:
    """The key ("X", or one of ``obsm``) and the number of leading columns to use."""
    if n_pcs is not None:
        n_pcs = check_int("n_pcs", n_pcs, 1)
    if use_rep is None:
        key, graph_pcs = _default_rep(adata)
        n_pcs = n_pcs or graph_pcs
    else:
        key = "X" if use_rep == "X" else obsm_key(adata, use_rep)
    matrix = _matrix(adata, key)
    width = matrix.shape[1] if len(matrix.shape) > 1 else 1
    if len(matrix.shape) > 2 or width == 0:
        raise ValueError(f"{describe(key)} has shape {matrix.shape}, not cells x dimensions.")
    if n_pcs is not None and n_pcs > width:
        raise ValueError(
            f"`n_pcs` is {n_pcs}, but {describe(key)} has only {width} columns. "
            + (_wider_pca_hint(adata, key, width) or "Pass a lower `n_pcs`.")
        )
    if use_rep is None and n_pcs is None and width < _FEW_COLUMNS:
        hint = _wider_pca_hint(adata, key, width)
        if hint:
            _log.warn(f"Using {describe(key)}, which has only {width} columns. {hint}")
    return key, n_pcs or width


def obsm_key(adata: AnnData, name: str) -> str:
    """The key of ``obsm`` that `name` means: "harmony" finds "X_harmony", and "X_pca" "pca"."""
    if not isinstance(name, str):
        raise TypeError(f"Expected a key of `adata.obsm`, not {type(name).__name__}.")
    for key in (name, f"X_{name}"):
        if key in adata.obsm:
            return key
    alike = [key for key in adata.obsm if _stem(key) == _stem(name)]
    if len(alike) != 1:
        raise missing_key(name, "`adata.obsm`", adata.obsm)
    return alike[0]


def describe(key: str) -> str:
    return "`adata.X`" if key == "X" else f"`adata.obsm[{key!r}]`"


def read_matrix(
    adata: AnnData,
    key: str,
    *,
    rows: Mask | None = None,
    n_columns: int | None = None,
    keep_sparse: bool = False,
) -> Any:
    """Some rows and the leading columns of ``X`` or ``obsm[key]``, checked to be finite.

    The result is a fresh C-ordered float64 array, or with `keep_sparse` a CSR array where the
    source is sparse.
    """
    source = _matrix(adata, key)
    rows = np.ones(adata.n_obs, dtype=bool) if rows is None else rows
    shape = (int(rows.sum()), n_columns or (source.shape[1] if len(source.shape) > 1 else 1))
    if not (keep_sparse and _is_sparse(source)):
        check_memory(
            8.0 * shape[0] * shape[1],
            f"{describe(key)} as a dense {shape[0]:,} x {shape[1]:,} array",
            "Use a reduced embedding (`sc.pp.pca`), or fewer cells (`mask_obs`).",
        )
    source = in_memory(source)
    if sparse.issparse(source):
        matrix = sparse.csr_array(source)[np.flatnonzero(rows)][:, : shape[1]].astype(np.float64)
        matrix.sum_duplicates()
        bad = np.flatnonzero(~np.isfinite(matrix.data))
        _refuse_not_finite(len(np.unique(np.searchsorted(matrix.indptr, bad, side="right"))), key)
        matrix = matrix if keep_sparse else matrix.toarray()
    else:
        matrix = _dense_rows(source.reshape(len(rows), -1)[:, : shape[1]], rows, key)
        _refuse_not_finite(int((~np.isfinite(matrix).all(axis=1)).sum()), key)
    if not (matrix.max(axis=0) != matrix.min(axis=0)).sum():
        raise ValueError(
            f"Every selected cell has the same coordinates in {describe(key)}, so there is nothing "
            "to tell apart. Pass another `use_rep`."
        )
    return matrix


def read_expression(adata: AnnData, rows: Mask) -> Floats:
    """Dense float32 ``X`` for some cells, in the genes that the PCA used, if that is known."""
    source, genes = _matrix(adata, "X"), np.ones(adata.n_vars, dtype=bool)
    if "PCs" in adata.varm:
        genes = np.nan_to_num(in_memory(adata.varm["PCs"])).any(axis=1)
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
    _refuse_not_finite(int((~np.isfinite(matrix).all(axis=1)).sum()), "X")
    return matrix


def default_basis(adata: AnnData) -> str | None:
    """The key of the UMAP, else the t-SNE, else the PCA."""
    stems = {_stem(key): key for key in adata.obsm}
    return next((stems[stem] for stem in ("umap", "tsne", "pca") if stem in stems), None)


def read_basis(adata: AnnData, basis: str | None) -> tuple[str, Floats]:
    """The key and first two columns of an embedding to draw on."""
    basis = basis or default_basis(adata)
    if basis is None:
        raise MissingKeyError(
            f"There is no UMAP, t-SNE or PCA to draw on. Pass `basis`; `adata.obsm` has "
            f"{listing(adata.obsm) or 'no entries'}."
        )
    key = obsm_key(adata, basis)
    points = in_memory(adata.obsm[key])
    points = points[:, :2].toarray() if sparse.issparse(points) else points
    points = points.reshape(adata.n_obs, -1)[:, :2].astype(np.float64)
    return key, np.pad(points, [(0, 0), (0, 2 - points.shape[1])])


def _matrix(adata: AnnData, key: str) -> Any:
    if key != "X":
        return adata.obsm[key]
    matrix = adata.X if adata.n_vars else None
    if matrix is None:
        raise ValueError(
            "This object has no expression matrix `X`. Pass an embedding as `use_rep`; "
            f"`adata.obsm` has {listing(adata.obsm) or 'no entries'}."
        )
    return matrix


def _is_sparse(matrix: Any) -> bool:
    chunk = getattr(matrix, "_meta", matrix)  # Dask's documented example of a chunk.
    return getattr(chunk, "format", None) in ("csr", "csc", "coo")


def _stem(key: str) -> str:
    return key.lower().removeprefix("x_")


def _default_rep(adata: AnnData) -> tuple[str, int | None]:
    graph = stored_params(adata, "neighbors")
    rep, n_pcs = graph.get("use_rep"), graph.get("n_pcs")
    n_pcs = None if n_pcs is None else int(n_pcs)
    pca = next((key for key in _PCA_KEYS if key in adata.obsm), None)
    if rep == "X" or (not rep and (n_pcs == 0 or _graph_used_small_x(adata, graph, pca))):
        return "X", None
    if rep:
        try:
            return obsm_key(adata, rep), n_pcs or None
        except MissingKeyError as error:
            message = f"The neighbour graph was built on {rep!r}, which is gone: pass `use_rep`."
            raise MissingKeyError(f"{message} {error}") from None
    if pca is None:
        raise MissingKeyError(
            "There is no PCA to work on. Run `sc.pp.pca(adata)`, or pass `use_rep`: 'X' for the "
            f"expression matrix, or a key of `adata.obsm`, which has "
            f"{listing(adata.obsm) or 'no entries'}."
        )
    return pca, n_pcs


def _graph_used_small_x(adata: AnnData, graph: dict[str, Any], pca: str | None) -> bool:
    """Whether scanpy built the graph on ``X``, as it does, unrecorded, for 50 genes or fewer."""
    small = 0 < adata.n_vars <= MOST_VARS_WITHOUT_PCA
    if not small or "n_neighbors" not in graph or adata.X is None:
        return False
    if pca is None:
        return True
    if "distances" not in adata.obsp or graph.get("metric", "euclidean") != "euclidean":
        return False
    # The genes may have been subset since, so see whether the stored distances are those in X.
    edges = sparse.coo_array(in_memory(adata.obsp["distances"])[:20])
    x = in_memory(adata.X)
    gaps = x[edges.row].astype(np.float64) - x[edges.col]
    lengths = np.linalg.norm(gaps.toarray() if sparse.issparse(gaps) else gaps, axis=1)
    return edges.nnz > 0 and bool(np.allclose(lengths, edges.data, rtol=1e-3, atol=0))


def _wider_pca_hint(adata: AnnData, key: str, width: int) -> str:
    for other, matrix in adata.obsm.items():
        wider = len(matrix.shape) == 2 and matrix.shape[1] > width
        if "pca" in key.lower() and "pca" in other.lower() and wider:
            return f"{describe(other)} has {matrix.shape[1]}: pass `use_rep={other!r}` to use it."
    return ""


def _dense_rows(source: Any, rows: Mask, key: str) -> Floats:
    """Convert a block at a time, so that the result is the only copy."""
    matrix, filled = np.empty((int(rows.sum()), source.shape[1])), 0
    for start in range(0, len(rows), _ROWS_AT_A_TIME):
        part = slice(start, start + _ROWS_AT_A_TIME)
        block = source[part][rows[part]]
        try:
            matrix[filled : filled + len(block)] = block.astype(np.float64, casting=_casting(block))
        except (TypeError, ValueError):
            raise ValueError(
                f"{describe(key)} holds values that are not real numbers. Pass a numeric "
                "embedding as `use_rep`."
            ) from None
        filled += len(block)
    return matrix


def _casting(block: Any) -> str:
    return "unsafe" if block.dtype == object else "same_kind"


def _refuse_not_finite(n_cells: int, key: str) -> None:
    if n_cells:
        raise ValueError(
            f"{describe(key)} has NaN or infinite coordinates in {n_cells:,} "
            f"cell{'s' if n_cells > 1 else ''}. Leave them out with `mask_obs`, a boolean array "
            "or column that is True for the cells to keep."
        )
