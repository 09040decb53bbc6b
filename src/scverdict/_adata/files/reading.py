"""Reading a file of any format: whole, or for as long as a command needs it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import anndata as ad
from anndata.io import read_elem

from ..._docs import documented
from ..results.uns_values import is_result, restore_none
from .containers import is_legacy, on_disk, open_root, reading
from .formats import Format, format_of
from .modalities import choose_part, with_joint_columns
from .table import read_table

_OPTIONS_OF = {
    Format.ANNDATA: ("modality",),
    Format.R: ("object_name", "assay", "coordinates"),
    Format.TABLE: ("coordinates", "encoding"),
}


@dataclass(frozen=True)
class ReadOptions:
    """The arguments of :func:`read` that belong to one format or another."""

    modality: str | None = None
    object_name: str | None = None
    assay: str | None = None
    coordinates: str | Sequence[str] | None = None
    encoding: str | None = None

    def check_suit(self, path: Path, kind: Format) -> None:
        for name, value in asdict(self).items():
            if value is not None and name not in _OPTIONS_OF[kind]:
                meant = " or ".join(each.value for each in Format if name in _OPTIONS_OF[each])
                raise ValueError(f"`{name}` is for {meant}, and {path} is {kind.value}.")


@dataclass(frozen=True)
class OpenFile:
    """`adata` is the group `part` of the file at `path`, where "" is its root.

    For an R file or a table, `part` is None, and `adata` is all in memory.
    """

    path: Path
    part: str | None
    adata: ad.AnnData


@documented
def read(
    path: str | Path,
    *,
    modality: str | None = None,
    expression: bool = False,
    assay: str | None = None,
    object_name: str | None = None,
    coordinates: str | Sequence[str] | None = None,
    encoding: str | None = None,
) -> ad.AnnData:
    """Read an h5ad, zarr or h5mu file, an R file, or a table of cells, into memory.

    An rds, rda or RData file may hold a Seurat object (version 3 to 5) or a SingleCellExperiment.
    No R is needed. The metadata becomes ``obs``, and the reductions ``obsm["X_pca"]`` and so on.
    Seurat's command log tells every tool which reduction and dimensions were clustered.

    A CSV or TSV file has a row for each cell: its barcode, its labels, and numbered columns of
    coordinates such as ``PC_1``, ``harmony_1`` and ``UMAP_1``.

    Parameters
    ----------
    path
        The file or folder.
    modality
        For MuData, such as ``"rna"``. Its ``obs`` gains the joint columns. ``"joint"`` gives the
        labels, embeddings and graphs that belong to all modalities, without ``X``.
    expression
        For an R file, also read the normalised expression as ``X`` and the counts as a layer.
        :func:`~scverdict.tl.explain` needs that to name genes.
    assay
        For an R file, read the expression of this assay.
    object_name
        For an R file with several objects, the one to read.
    coordinates
        For a table, the columns to judge the clusters in, or patterns such as ``"CD*"``. They
        become ``obsm["X_coordinates"]``.
    encoding
        For a table that is neither UTF-8 nor UTF-16, such as ``"cp1252"``.

    References
    ----------
    The workflows are in :doc:`/from-r`.

    Examples
    --------
    {PBMC}
    >>> adata.write_h5ad("pbmc.h5ad")
    >>> vd.read("pbmc.h5ad").n_obs
    700
    """
    path, options = Path(path), ReadOptions(modality, object_name, assay, coordinates, encoding)
    kind = format_of(path)
    options.check_suit(path, kind)
    if kind is not Format.ANNDATA:
        return _read_foreign(path, kind, options, expression, ())
    with open_root(path) as root:
        part = choose_part(root, modality, ())
        adata = read_whole(path, root, part)
        if part:
            with reading(path):
                adata.obs = with_joint_columns(root, part, adata.obs, None)
    for entry in filter(is_result, adata.uns.values()):
        restore_none(entry)
    return adata


def _read_foreign(
    path: Path, kind: Format, options: ReadOptions, expression: bool, label_columns: Sequence[str]
) -> ad.AnnData:
    if kind is Format.TABLE:
        return read_table(
            path,
            coordinates=options.coordinates,
            encoding=options.encoding,
            label_columns=label_columns,
        )
    from .r import read_r  # Here, because importing rdata imports xarray.

    return read_r(
        path,
        object_name=options.object_name,
        expression=expression,
        assay=options.assay,
        coordinates=options.coordinates,
    )


def read_whole(path: Path, root: Any, part: str) -> ad.AnnData:
    """All of one part of an open file."""
    with reading(path):
        if "mod" not in root:
            return ad.read_zarr(path) if path.is_dir() else ad.read_h5ad(path)
        if part:
            return read_elem(root[part])
        slots = {
            slot: read_elem(root[slot]) for slot in ("obs", "obsm", "obsp", "uns") if slot in root
        }
        return ad.AnnData(**slots)


@contextmanager
def open_file(
    path: Path,
    options: ReadOptions,
    columns: Sequence[str],
    also: Sequence[str] = (),
    *,
    with_genes: bool = False,
) -> Iterator[OpenFile]:
    """An AnnData on which tools do just what they would on the whole, for as long as the block.

    `columns` are the labels that are wanted, or patterns for them, and `also` any other columns.
    The genes' names and ``raw`` are there only `with_genes`.
    """
    kind = format_of(path)
    options.check_suit(path, kind)
    if kind is not Format.ANNDATA:
        adata = _read_foreign(path, kind, options, with_genes, columns)
        if not adata.obsm and not adata.n_vars:
            raise ValueError(
                f"The object in {path} has no reduction, such as a PCA, to judge clusters in. "
                "Compute one in R, as with RunPCA, cluster the cells, and save it again."
            )
        yield OpenFile(path, None, adata)
        return
    with open_root(path) as root:
        part = choose_part(root, options.modality, columns)
        with reading(path):
            group = root[part] if part else root
            adata = None if is_legacy(group) else on_disk(group, with_genes)
            if part and adata is not None:
                wanted = [*columns, *also] if columns else None
                adata.obs = with_joint_columns(root, part, adata.obs, wanted)
        yield OpenFile(path, part, read_whole(path, root, part) if adata is None else adata)
