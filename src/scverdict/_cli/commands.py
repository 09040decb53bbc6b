"""``audit``, ``sweep`` and ``demo``."""

from argparse import Namespace
from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any

import pandas as pd
from anndata import AnnData

from .. import get
from .._adata import read_labels
from .._adata.columns import match_columns
from .._adata.explanations import explanation_key, find_explanation
from .._adata.files import OpenFile, open_file, write_with_results
from .._adata.keys import default_key
from .._adata.stored import load_result
from .._files import atomic, check_writable
from .._text import table_lines
from .output import show, write_csv

_SUFFIXES = {"write": (".h5ad", ".zarr", ".h5mu"), "figure": (".png", ".pdf", ".svg")}


def audit(arguments: Namespace) -> None:
    _check_outputs(arguments)
    explaining = _explain_options(arguments)
    columns = [arguments.groupby] if arguments.groupby else []
    also = [arguments.batch_key, *(arguments.covariates or [])]
    with _open(arguments, columns, also, with_genes=explaining is not None) as file:
        adata = file.adata
        if arguments.groupby is None:
            _list_candidates(adata)
        read_labels(adata, arguments.groupby)

        from .. import tl

        keys = []
        if explaining is not None:  # First, so that a mistaken column is reported early.
            tl.explain(adata, arguments.groupby, **(_shared(arguments) | explaining))
            keys.append(explaining["key_added"] or default_key(adata, "explain", arguments.groupby))
        stability = not arguments.no_stability
        tl.audit(adata, arguments.groupby, stability=stability, **_shared(arguments))
        key = arguments.key_added or default_key(adata, "audit", arguments.groupby)
        for shown in (key, *keys):
            show(str(get.summary(adata, shown)))
        if arguments.report:
            _write_report(adata, key, arguments.report)
        keys += [key, *adata.uns[key]["parts"].values()]
        _write_outputs(arguments, file, _audit_table(adata, key), keys)


def _explain_options(arguments: Namespace) -> dict[str, Any] | None:
    """The arguments for ``tl.explain``; None if no flag asks for it."""
    names = ("batch_key", "covariates", "layer", "gene_symbols")
    options = {name: getattr(arguments, name) for name in names}
    options["use_raw"] = False if arguments.no_raw else None
    if not arguments.explain and all(value is None for value in options.values()):
        return None
    return options | {"key_added": arguments.key_added and explanation_key(arguments.key_added)}


def _audit_table(adata: AnnData, key: str) -> pd.DataFrame:
    table = get.clusters(adata, key)
    if explanation := find_explanation(load_result(adata, key)):
        table.insert(table.columns.get_loc("verdict") + 1, "flags", explanation.flags["flags"])
        table["flag_reason"] = explanation.flags["reason"]
    return table.reset_index()


def sweep(arguments: Namespace) -> None:
    _check_outputs(arguments)
    if arguments.groupby is not None and arguments.resolutions is not None:
        raise ValueError("Pass either `groupby` or `resolutions`, not both.")
    with _open(arguments, arguments.groupby or []) as file:
        adata = file.adata
        for column in match_columns(adata, arguments.groupby or []):
            read_labels(adata, column)

        from .. import tl

        options = {"level": arguments.level, "resolutions": arguments.resolutions or None}
        tl.sweep(adata, arguments.groupby, **options, **_shared(arguments))
        key = arguments.key_added or "sweep"
        show(str(get.summary(adata, key)))
        if arguments.figure:
            _write_figure("sweep", adata, key, arguments.figure)
        table = get.table(adata, key)
        table["recommended"] = table["groupby"] == adata.uns[key]["recommended"]
        _write_outputs(arguments, file, table, [key])


def demo(arguments: Namespace) -> None:
    figure, report = (arguments.out / f"scverdict_demo.{suffix}" for suffix in ("png", "html"))
    check_writable(figure)
    check_writable(report)
    show("Auditing the Louvain clusters of 700 PBMCs; the first run also compiles the kernels.")

    import scanpy as sc

    from .. import tl

    adata = sc.datasets.pbmc68k_reduced()
    tl.audit(adata, "louvain")
    show(str(get.summary(adata, "audit_louvain")))
    _write_figure("audit", adata, "audit_louvain", figure)
    _write_report(adata, "audit_louvain", report)


def _open(
    arguments: Namespace,
    columns: list[str],
    also: Sequence[str | None] = (),
    *,
    with_genes: bool = False,
) -> AbstractContextManager[OpenFile]:
    others = list(filter(None, [arguments.mask_obs, *also]))
    return open_file(arguments.file, arguments.modality, columns, others, with_genes=with_genes)


def _shared(arguments: Namespace) -> dict[str, Any]:
    names = ("use_rep", "n_pcs", "neighbors_key", "mask_obs", "random_state", "n_jobs", "key_added")
    return {name: getattr(arguments, name) for name in names}


def _check_outputs(arguments: Namespace) -> None:
    source, taken = arguments.file.resolve(), set()
    for flag in ("report", "figure", "table", "write"):
        path = getattr(arguments, flag, None)
        if path is None:
            continue
        same = path.exists() and source.exists() and path.samefile(source)
        if same or path.resolve().is_relative_to(source):
            raise ValueError(f"--{flag} {path} would write over the input. Choose another name.")
        if path.resolve() in taken:
            raise ValueError(f"Two outputs are both named {path}. Choose another name.")
        if flag in _SUFFIXES and path.suffix not in _SUFFIXES[flag]:
            raise ValueError(f"--{flag} needs a name that ends in {' or '.join(_SUFFIXES[flag])}.")
        if flag != "write" and path.suffix.lower() in _SUFFIXES["write"]:
            raise ValueError(f"--{flag} {path} is named like a data file. Choose another name.")
        if path.suffix == ".h5mu" and arguments.file.suffix != ".h5mu":
            raise ValueError("--write makes an h5mu only from an h5mu. Name a .h5ad or a .zarr.")
        check_writable(path)
        taken.add(path.resolve())


def _list_candidates(adata: AnnData) -> None:
    rows = []
    for column in adata.obs.columns:
        with suppress(ValueError):
            names = read_labels(adata, column).names
            if 1 < len(names) <= adata.n_obs / 2:
                rows.append((column, len(names), ", ".join(names[:4]) + ", ..." * (len(names) > 4)))
    if not rows:
        raise ValueError(
            "No column of `obs` holds cluster labels; `scverdict sweep` can make some."
        )
    show("\n".join(table_lines(pd.DataFrame(rows, columns=["column", "clusters", "labels"]))))
    raise ValueError("These columns could hold cluster labels. Choose one with `groupby`.")


def _write_outputs(
    arguments: Namespace, file: OpenFile, table: pd.DataFrame, keys: list[str]
) -> None:
    if arguments.table:
        write_csv(table, arguments.table)
        show(f"Wrote {arguments.table}")
    if arguments.write:
        write_with_results(file, arguments.write, keys)
        show(f"Wrote {arguments.write}")


def _write_figure(name: str, adata: AnnData, key: str, path: Path) -> None:
    _use_no_screen()
    from .. import pl

    with atomic(path) as scratch:
        getattr(pl, name)(adata, key=key, save=scratch, show=False)
    show(f"Wrote {path}")


def _write_report(adata: AnnData, key: str, path: Path) -> None:
    _use_no_screen()
    from .._report import report

    report(adata, None, path, key=key)
    show(f"Wrote {path}")


def _use_no_screen() -> None:
    import matplotlib

    matplotlib.use("Agg")
