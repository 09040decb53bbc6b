"""What a command writes: files, and lines for the terminal."""

import sys
from argparse import Namespace
from pathlib import Path

import pandas as pd
from anndata import AnnData

from .._adata.files import OpenFile, write_with_results
from .._adata.files.sheet import write_csv
from .._files import DATA_SUFFIXES, atomic, check_writable

_SUFFIXES = {"write": (".h5ad", ".zarr", ".h5mu"), "figure": (".png", ".pdf", ".svg")}


def check_outputs(arguments: Namespace) -> None:
    """Refuse an output that cannot or must not be written, before the work for it."""
    if arguments.portable and not arguments.write:
        raise ValueError("--portable is for the copy that --write makes. Pass that too.")
    source, taken = arguments.file.resolve(), set()
    flags = ["report", "figure", "table", "cells", "write"]
    if arguments.command == "curate":
        taken.add(arguments.decisions.resolve())
    elif sheet := getattr(arguments, "decisions", None):
        if sheet.exists():
            raise ValueError(
                f"--decisions {sheet} exists, and may hold your decisions. Name a new file."
            )
        flags.append("decisions")
    for flag in flags:
        path = getattr(arguments, flag)
        if path is None:
            continue
        same = path.exists() and source.exists() and path.samefile(source)
        if same or path.resolve().is_relative_to(source):
            raise ValueError(f"--{flag} {path} would write over the input. Choose another name.")
        if path.resolve() in taken:
            raise ValueError(f"Two outputs are both named {path}. Choose another name.")
        if flag in _SUFFIXES and path.suffix not in _SUFFIXES[flag]:
            raise ValueError(f"--{flag} needs a name that ends in {' or '.join(_SUFFIXES[flag])}.")
        if flag != "write" and path.suffix.lower() in DATA_SUFFIXES:
            raise ValueError(f"--{flag} {path} is named like a data file. Choose another name.")
        if path.suffix == ".h5mu" and arguments.file.suffix != ".h5mu":
            raise ValueError("--write makes an h5mu only from an h5mu. Name a .h5ad or a .zarr.")
        check_writable(path)
        taken.add(path.resolve())


def check_barcodes(adata: AnnData) -> None:
    """Refuse names by which the rows of ``--cells`` could not be matched to their cells."""
    repeated = adata.obs_names[adata.obs_names.duplicated()]
    if len(repeated):
        raise ValueError(
            f"{len(repeated):,} cells have the barcode of another, such as {repeated[0]!r}, so the "
            "rows of --cells could not be told apart. Make the barcodes unique first."
        )


def write_outputs(
    arguments: Namespace, file: OpenFile, keys: list[str], table: pd.DataFrame, cells: pd.DataFrame
) -> None:
    """Whatever was asked for.

    The first of the results' `keys` is that of the command's own. After a curation's comes that of
    its audit, which the report is of.
    """
    if arguments.table:
        write_csv(table, arguments.table)
        show(f"Wrote {arguments.table}")
    if arguments.cells:
        with atomic(arguments.cells) as scratch:  # R must get each name back exactly as it is.
            cells.to_csv(scratch, index_label="barcode", na_rep="NA", encoding="utf-8")
        show(f"Wrote {arguments.cells}")
    if arguments.figure:
        write_figure(arguments.command, file.adata, keys[0], arguments.figure)
    if arguments.report:
        reported = keys[1] if arguments.command == "curate" else keys[0]
        write_report(file.adata, reported, arguments.report, file.path.name, arguments.basis)
    if arguments.write:
        write_with_results(file, arguments.write, keys, portable=arguments.portable)
        without_genes = file.part is None and not file.adata.n_vars
        show(f"Wrote {arguments.write}{', without expression' if without_genes else ''}")


def write_figure(name: str, adata: AnnData, key: str, path: Path) -> None:
    _use_no_screen()
    from .. import pl

    with atomic(path) as scratch:
        getattr(pl, name)(adata, key=key, save=scratch, show=False)
    show(f"Wrote {path}")


def write_report(
    adata: AnnData, key: str, path: Path, source: str, basis: str | None = None
) -> None:
    _use_no_screen()
    from .._report import report

    report(adata, None, path, key=key, basis=basis, source=source)
    show(f"Wrote {path}")


def _use_no_screen() -> None:
    import matplotlib

    matplotlib.use("Agg")


def show(text: str = "") -> None:
    """Print in what the terminal can encode."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding))
