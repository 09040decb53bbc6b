"""The commands and their flags. A flag has the name of the Python argument that it stands for."""

import argparse
import re
from pathlib import Path
from typing import Any, NoReturn

from .._version import __version__

MISTAKE = 2
"""The exit status after one."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(MISTAKE, f"{self.prog}: error: {message} (see --help)\n")


def make_parser() -> argparse.ArgumentParser:
    """An option that is not given is None, and so keeps the default that it has in Python."""
    parser = _Parser(prog="scverdict", description="Tells you whether your clusters are real.")
    parser.add_argument("--version", action="version", version=f"scverdict {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=f"{text[0].upper()}{text[1:]}.")

    audit = command("audit", "give a verdict on each cluster")
    audit.add_argument(
        "--groupby", metavar="COLUMN", help="the cluster labels; leave out to list the candidates"
    )
    audit.add_argument(
        "--decisions", type=Path, metavar="SHEET.csv", help="write a sheet to fill in for curate"
    )
    curate = command("curate", "apply a sheet of decisions, and audit the final labels")
    add = curate.add_argument
    add("--groupby", required=True, metavar="COLUMN", help="the cluster labels")
    add("--decisions", required=True, type=Path, metavar="SHEET.csv", help="the filled-in sheet")
    add("--parts", metavar="COLUMN", help="the column with the parts of a cluster that is split")
    for each in (audit, curate):
        _add_input(each)
        _add_output(each)
        _add_thresholds(each).add_argument(
            "--n-components",
            type=_number_or_bic,
            metavar="N",
            help="Gaussians per cluster, or bic, for curved clusters (default: 1)",
        )
        _add_stability(each)
        _add_explanation(each)

    sweep = command("sweep", "compare clusterings, and recommend a resolution")
    _add_clusterings(sweep)
    _add_input(sweep)
    _add_output(sweep)
    _add_thresholds(sweep)

    command("demo", "audit the 700 PBMCs that ship with scanpy").add_argument(
        "--out", type=Path, default=Path(), metavar="FOLDER", help="for the figure and the report"
    )
    return parser


def _add_input(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        type=Path,
        metavar="FILE",
        help="h5ad, h5mu or zarr; rds, rda or RData; or a CSV or TSV table of cells",
    )
    parser.add_argument(
        "--random-state", type=int, default=0, metavar="N", help="the seed (default: 0)"
    )
    parser.add_argument(
        "--n-jobs", type=int, metavar="N", help="the number of workers (default: all cores)"
    )

    add = parser.add_argument_group("the cells").add_argument
    add("--use-rep", metavar="KEY", help="the embedding; by default the one the labels came from")
    add("--n-pcs", type=_columns, metavar="N", help="its leading N columns, or a range: 2-30")
    add("--neighbors-key", metavar="KEY", help="the neighbour graph that was clustered")
    add("--mask-obs", metavar="COLUMN", help="a true/false column that marks the cells to use")
    add("--unlabelled", nargs="*", metavar="LABEL", help="labels that mark cells in no cluster")
    add("--modality", metavar="NAME", help="the part of an h5mu, such as rna, or joint")
    add("--object-name", metavar="NAME", help="the object in an R file that holds several")
    add("--coordinates", nargs="+", metavar="COLUMN", help="a table's coordinates, such as 'CD*'")
    add("--encoding", metavar="NAME", help="that of a table or sheet that is not Unicode: cp1252")


def _add_output(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what to write").add_argument
    add("--report", type=Path, metavar="OUT.html", help="a self-contained report")
    add("--basis", metavar="KEY", help="the embedding that it draws cells on (default: the UMAP)")
    add("--figure", type=Path, metavar="OUT.png", help="the figure (png, pdf or svg)")
    add("--table", type=Path, metavar="OUT.csv", help="the table")
    add("--cells", type=Path, metavar="OUT.csv", help="a row for each cell, for AddMetaData in R")
    add(
        "--write",
        type=Path,
        metavar="OUT.h5ad",
        help="a copy with the results (or .zarr, or .h5mu)",
    )
    add("--portable", action="store_true", help="make that copy open in anndata 0.10 and 0.11")
    add("--key-added", metavar="KEY", help="the key to store the result under")


def _add_thresholds(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("the verdicts")
    add = group.add_argument
    add(
        "--adjacent",
        type=float,
        metavar="X",
        help="the overlap above which clusters touch (default: 0.05)",
    )
    add(
        "--indistinct",
        type=float,
        metavar="X",
        help="the overlap above which they merge (default: 0.15)",
    )
    add(
        "--max-loss",
        type=float,
        metavar="X",
        help="the share of a cluster that may look like others (default: 0.2)",
    )
    add("--min-cells", type=int, metavar="N", help="the smallest cluster to judge (default: 10)")
    return group


def _add_stability(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("stability under re-clustering").add_argument
    add("--no-stability", action="store_true", help="skip the re-clustering, the slow part")
    add(
        "--clusterer",
        metavar="NAME",
        help="what made the labels: auto (default), leiden, seurat, kmeans, gmm, ward or knn",
    )
    add(
        "--n-replicates",
        type=int,
        metavar="N",
        help="the number of re-clusterings (default: as needed)",
    )
    add("--max-cells", type=int, metavar="N", help="the most cells to re-cluster (default: 20000)")


def _add_explanation(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "genes and flags", "Each of these implies --explain."
    ).add_argument
    add("--explain", action="store_true", help="find genes, and flag batches and artefacts")
    add("--batch-key", nargs="+", metavar="COLUMN", help="the batch, sample or condition")
    add(
        "--covariates",
        nargs="*",
        metavar="COLUMN",
        help="columns to check, by default the usual quality measures",
    )
    add("--assay", metavar="NAME", help="the assay of an R object to take the expression from")
    add("--layer", metavar="NAME", help="the expression, in place of raw or X")
    add("--no-raw", action="store_true", help="take the expression from X, not raw")
    add("--values", choices=["auto", "counts", "log", "scaled"], help="what the expression is")
    add("--gene-symbols", metavar="COLUMN", help="the column of var with gene names")
    add("--n-genes", type=int, metavar="N", help="genes to keep in each direction (default: 10)")


def _add_clusterings(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--groupby", nargs="+", metavar="COLUMN", help="columns to compare, such as 'RNA_snn_res.*'"
    )
    add(
        "--resolutions", nargs="*", type=float, metavar="R", help="run Leiden; by default 0.05 to 2"
    )
    add(
        "--n-neighbors", type=int, metavar="N", help="run it on a new graph with so many neighbours"
    )
    add(
        "--max-cells",
        type=int,
        metavar="N",
        help="run it on a sample of so many cells, and label all",
    )
    add(
        "--level",
        choices=["fine", "coarse"],
        help="fine (default) merges the indistinct clusters, coarse also groups that all touch",
    )


def _columns(text: str) -> int | range:
    """A number, or a range that counts from 1 and includes its end, as ``2:30`` does in R."""
    if text.isdigit():
        return int(text)
    ends = re.fullmatch(r"([1-9][0-9]*)[-:]([0-9]+)", text)
    if ends is None or int(ends[1]) > int(ends[2]):
        raise argparse.ArgumentTypeError(f"invalid int or range {text!r}; write 30, or 2-30")
    return range(int(ends[1]) - 1, int(ends[2]))


def _number_or_bic(text: str) -> int | str:
    return int(text) if text.isdigit() else text
