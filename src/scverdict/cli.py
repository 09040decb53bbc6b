"""The command line. It imports nothing heavy, so that ``--help`` answers at once."""

import argparse
import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from ._log import each_once, reworded
from ._version import __version__

_MISTAKE, _INTERRUPTED = 2, 130
_FLAGS = (
    "groupby",
    "use_rep",
    "n_pcs",
    "neighbors_key",
    "modality",
    "mask_obs",
    "resolutions",
    "random_state",
    "n_jobs",
    "key_added",
    "batch_key",
    "covariates",
    "layer",
    "gene_symbols",
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(_MISTAKE, f"{self.prog}: error: {message} (see --help)\n")


def _columns(text: str) -> int | range:
    """A number, or a range that counts from 1 and includes its end, as ``2:30`` does in R."""
    if text.isdigit():
        return int(text)
    ends = re.fullmatch(r"([1-9][0-9]*)[-:]([0-9]+)", text)
    if ends is None or int(ends[1]) > int(ends[2]):
        raise argparse.ArgumentTypeError(f"invalid int or range {text!r}; write 30, or 2-30")
    return range(int(ends[1]) - 1, int(ends[2]))


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="scverdict", description="Tells you whether your clusters are real.")
    parser.add_argument("--version", action="version", version=f"scverdict {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str) -> Any:
        return commands.add_parser(
            name, help=text, description=f"{text.capitalize()}."
        ).add_argument

    audit = command("audit", "give a verdict on each cluster")
    audit(
        "--groupby", metavar="COLUMN", help="the cluster labels; leave out to list the candidates"
    )
    audit("--no-stability", action="store_true", help="skip the re-clustering, the slow part")
    audit("--report", type=Path, metavar="OUT.html", help="write a self-contained report")
    audit("--explain", action="store_true", help="find genes, and flag batches and artefacts")
    implied = "; implies --explain"
    audit("--batch-key", metavar="COLUMN", help=f"the batch, sample or condition{implied}")
    audit(
        "--covariates",
        nargs="*",
        metavar="COLUMN",
        help=f"columns to check, by default the usual quality measures{implied}",
    )
    audit("--layer", metavar="NAME", help=f"the expression, in place of raw or X{implied}")
    audit("--no-raw", action="store_true", help=f"take the expression from X, not raw{implied}")
    audit("--gene-symbols", metavar="COLUMN", help=f"the column of var with gene names{implied}")
    sweep = command("sweep", "compare clusterings, and recommend a resolution")
    sweep(
        "--groupby", nargs="+", metavar="COLUMN", help="columns to compare, such as 'RNA_snn_res.*'"
    )
    sweep(
        "--resolutions", nargs="*", type=float, metavar="R", help="run Leiden; by default 0.05 to 2"
    )
    sweep(
        "--level",
        choices=["fine", "coarse"],
        default="fine",
        help="fine merges the indistinct clusters, coarse the adjacent too",
    )
    sweep("--figure", type=Path, metavar="OUT.png", help="write the figure (png, pdf or svg)")
    for add in (audit, sweep):
        add("file", type=Path, metavar="FILE", help="an h5ad or h5mu file, or a zarr folder")
        add("--modality", metavar="NAME", help="the part of an h5mu, such as rna, or joint")
        add(
            "--use-rep",
            metavar="KEY",
            help="the embedding; by default the one the labels came from",
        )
        add("--n-pcs", type=_columns, metavar="N", help="its leading N columns, or a range: 2-30")
        add("--neighbors-key", metavar="KEY", help="the neighbour graph that was clustered")
        add("--mask-obs", metavar="COLUMN", help="a true/false column that marks the cells to use")
        add("--table", type=Path, metavar="OUT.csv", help="write the table")
        add(
            "--write",
            type=Path,
            metavar="OUT.h5ad",
            help="write a copy with the results (or .zarr, or .h5mu)",
        )
        add("--key-added", metavar="KEY", help="the key to store the result under")
        add("--random-state", type=int, default=0, metavar="N", help="the seed (default: 0)")
        add("--n-jobs", type=int, metavar="N", help="the number of workers (default: all cores)")
    demo = command("demo", "audit the 700 PBMCs that ship with scanpy")
    demo("--out", type=Path, default=Path(), metavar="FOLDER", help="for the figure and the report")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``scverdict``, and return its exit status."""
    arguments = _parser().parse_args(argv)
    try:
        from ._cli import commands

        with warnings.catch_warnings(), reworded(_with_flags), each_once():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            getattr(commands, arguments.command)(arguments)
    except (ValueError, OSError, MemoryError) as error:
        _say("error", error if str(error) else "out of memory")
        return _MISTAKE
    except KeyboardInterrupt:
        _say("error", "interrupted")
        return _INTERRUPTED
    return 0


def _say(kind: str, message: object) -> None:
    print(f"scverdict: {kind}: {_with_flags(str(message))}", file=sys.stderr)


def _with_flags(message: str) -> str:
    """One line, with the Python arguments named as their flags."""
    text = " ".join(message.split())
    text = re.sub(r"=range\((\d+), (\d+)\)`", lambda m: f"={int(m[1]) + 1}-{m[2]}`", text)
    text = text.replace("`use_raw=False`", "`--no-raw`")
    for name in _FLAGS:
        flag = "--" + name.replace("_", "-")
        text = text.replace(f"`{name}`", f"`{flag}`").replace(f"`{name}=", f"`{flag} ")
    return text
