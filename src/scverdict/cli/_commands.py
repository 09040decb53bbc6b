"""The commands. Each imports the tools only once its input is checked."""

from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import fields
from typing import Any

import pandas as pd
from anndata import AnnData

from .. import get
from .._adata import read_labels, result_keys
from .._adata.basis import read_basis
from .._adata.columns import match_columns
from .._adata.embedding import is_expression
from .._adata.files import OpenFile, ReadOptions, open_file
from .._adata.files.formats import Format, format_of
from .._adata.files.sheet import read_sheet, write_csv
from .._adata.files.table.coordinates import NAMED_KEY
from .._adata.files.writing import make_names_storable, storable_name
from .._adata.results.advice import advise
from .._adata.results.explanations import explanation_key, find_explanation
from .._adata.results.keys import default_key
from .._adata.results.loading import load_result
from .._checks import MAX_ATLAS_CLUSTERS, listing
from .._files import check_writable
from .._text import table_lines
from ._output import check_barcodes, check_outputs, show, write_figure, write_outputs, write_report

_MOST_EXAMPLES = 4
_CELLS = ("use_rep", "n_pcs", "neighbors_key", "mask_obs", "unlabelled")
_SHARED = (*_CELLS, "random_state", "n_jobs")
_COLUMNS = ("groupby", "mask_obs", "batch_key", "covariates")
_THRESHOLDS = ("adjacent", "indistinct", "max_loss", "min_cells")
_AUDIT = (*_SHARED, *_THRESHOLDS, "n_components", "clusterer", "n_replicates", "max_cells")
_SWEEP = (*_SHARED, *_THRESHOLDS, "key_added", "n_neighbors", "max_cells", "level")
_EXPLAIN = ("batch_key", "covariates", "layer", "values", "gene_symbols", "n_genes")


def audit(arguments: Namespace) -> None:
    check_outputs(arguments)
    with _open_for_audit(arguments) as file:
        adata = file.adata
        key, *explained = _run_audit(adata, arguments, arguments.key_added)
        _show_summaries(adata, [key, *explained])
        if arguments.decisions:  # With a byte-order mark, without which Excel misreads accents.
            write_csv(get.decisions(adata, key=key).reset_index(), arguments.decisions, "utf-8-sig")
            show(f"Wrote {arguments.decisions}")
        keys = [key, *explained, *adata.uns[key]["parts"].values()]
        write_outputs(arguments, file, keys, _audit_table(adata, key), _audit_cells(adata, key))


def curate(arguments: Namespace) -> None:
    check_outputs(arguments)
    sheet = read_sheet(arguments.decisions, arguments.encoding)
    if format_of(arguments.file) is not Format.TABLE:
        arguments.encoding = None  # It was for the sheet alone.
    with _open_for_audit(arguments) as file:
        adata, groupby = file.adata, arguments.groupby
        before = dict(adata.uns)
        audited = _run_audit(adata, arguments, None)[0]

        from .. import tl

        key = arguments.key_added or default_key(adata, "curate", groupby)
        options = _given(arguments, ["parts", "n_jobs"])
        tl.curate(adata, groupby, sheet, key=audited, key_added=key, **options)
        final = default_key(adata, "audit", key)
        _show_summaries(adata, [key, final])
        made = [each for each in result_keys(adata) if adata.uns[each] is not before.get(each)]
        cells = _audit_cells(adata, final).filter(regex="_(confidence|second|stability)$")
        cells.insert(0, key, adata.obs[key].array)
        write_outputs(arguments, file, [key, final, *made], get.table(adata, key, "steps"), cells)


def _open_for_audit(arguments: Namespace) -> AbstractContextManager[OpenFile]:
    columns = [arguments.groupby] if arguments.groupby else []
    also = [*(arguments.batch_key or []), *(arguments.covariates or [])]
    return _open(arguments, columns, also, with_genes=_explain_options(arguments) is not None)


def _run_audit(adata: AnnData, arguments: Namespace, key_added: str | None) -> list[str]:
    """Return the key of the audit, and that of an explanation if any flag asks for one."""
    groupby = arguments.groupby
    if groupby is None:
        _list_candidates(adata)
    read_labels(adata, groupby, MAX_ATLAS_CLUSTERS)

    from .. import tl

    keys = [key_added or default_key(adata, "audit", groupby)]
    if (options := _explain_options(arguments)) is not None:  # First, to find a mistake early.
        own = key_added and explanation_key(key_added)
        tl.explain(adata, groupby, **_given(arguments, _SHARED), **options, key_added=own)
        keys.append(own or default_key(adata, "explain", groupby))
    options = _given(arguments, _AUDIT) | {"stability": not arguments.no_stability}
    tl.audit(adata, groupby, **options, key_added=key_added)
    return keys


def _show_summaries(adata: AnnData, keys: list[str]) -> None:
    """A sentence that several of the results share is shown once."""
    said: set[str] = set()
    for key in keys:
        summary = get.summary(adata, key)
        summary.above = [text for text in summary.above if text not in said]
        summary.below = [text for text in summary.below if text not in said]
        said.update(summary.above, summary.below)
        show(str(summary))


def _explain_options(arguments: Namespace) -> dict[str, Any] | None:
    """The arguments for ``tl.explain``; None if no flag asks for it."""
    options = _given(arguments, _EXPLAIN)
    if arguments.no_raw:
        options["use_raw"] = False
    return options if options or arguments.explain or arguments.assay else None


def _audit_table(adata: AnnData, key: str) -> pd.DataFrame:
    audit = load_result(adata, key)
    table = advise(audit, find_explanation(audit)).drop(columns=["label", "remark"])
    first = [name for name in ("advice", "n_cells", "verdict", "flags") if name in table]
    return table[[*first, *table.columns.drop(first)]].reset_index()


def _audit_cells(adata: AnnData, key: str) -> pd.DataFrame:
    suffixes = ("fine", "coarse", "verdict", "confidence", "second")
    cells = adata.obs[[f"{key}_{suffix}" for suffix in suffixes]].copy()
    if cps_key := adata.uns[key]["parts"].get("cps"):
        cells[f"{key}_stability"] = adata.obs[f"{cps_key}_stability"].array
    return cells


def sweep(arguments: Namespace) -> None:
    check_outputs(arguments)
    if arguments.groupby is not None and arguments.resolutions is not None:
        raise ValueError("Pass either `groupby` or `resolutions`, not both.")
    with _open(arguments, arguments.groupby or []) as file:
        adata = file.adata
        for column in match_columns(adata, arguments.groupby or []):
            read_labels(adata, column)

        from .. import tl

        resolutions = arguments.resolutions or None
        tl.sweep(adata, arguments.groupby, resolutions=resolutions, **_given(arguments, _SWEEP))
        key = arguments.key_added or "sweep"
        show(str(get.summary(adata, key)))
        table = get.table(adata, key)
        table["recommended"] = table["groupby"] == adata.uns[key]["recommended"]
        write_outputs(arguments, file, [key], table, get.cells(adata, key))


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
    write_figure("audit", adata, "audit_louvain", figure)
    write_report(adata, "audit_louvain", report, "scanpy's pbmc68k_reduced")


@contextmanager
def _open(
    arguments: Namespace,
    columns: list[str],
    also: Sequence[str | None] = (),
    *,
    with_genes: bool = False,
) -> Iterator[OpenFile]:
    """The input, once it is known to suit the outputs."""
    options = ReadOptions(**_given(arguments, [field.name for field in fields(ReadOptions)]))
    others = list(filter(None, [arguments.mask_obs, *also]))
    with_genes = with_genes or is_expression(arguments.use_rep or "")
    if arguments.coordinates and arguments.use_rep is None:
        arguments.use_rep = NAMED_KEY
    with open_file(arguments.file, options, columns, others, with_genes=with_genes) as file:
        if arguments.write and file.part is None:  # Now, so that the results have the new names.
            make_names_storable(file.adata)
            for option, names in _given(arguments, _COLUMNS).items():
                renamed = (
                    storable_name(names)
                    if isinstance(names, str)
                    else list(map(storable_name, names))
                )
                setattr(arguments, option, renamed)
        if arguments.cells:
            check_barcodes(file.adata)
        if arguments.basis:
            read_basis(file.adata, arguments.basis)
        yield file


def _given(arguments: Namespace, names: Sequence[str]) -> dict[str, Any]:
    """Those of the named options that the command has, and that the user gave."""
    return {
        name: value
        for name, value in vars(arguments).items()
        if name in names and value is not None
    }


def _list_candidates(adata: AnnData) -> None:
    rows = []
    for column in adata.obs.columns:
        with suppress(ValueError):
            names = read_labels(adata, column).names
            if 1 < len(names) <= adata.n_obs / 2:
                rows.append((column, len(names), listing(names, most=_MOST_EXAMPLES, quoted=False)))
    if not rows:
        raise ValueError(
            "No column of `obs` holds cluster labels; `scverdict sweep` can make some."
        )
    show("\n".join(table_lines(pd.DataFrame(rows, columns=["column", "clusters", "labels"]))))
    raise ValueError("These columns could hold cluster labels. Choose one with `groupby`.")
