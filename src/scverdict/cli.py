"""The command line."""

import argparse
from collections.abc import Sequence


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``scverdict``, and return its exit status."""
    parser = argparse.ArgumentParser(prog="scverdict", description="Are these clusters real?")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("demo", help="audit the 700 PBMCs that ship with scanpy")
    parser.parse_args(argv)

    import scanpy as sc

    from . import get, pl, tl

    adata = sc.datasets.pbmc68k_reduced()
    tl.audit(adata, "bulk_labels")
    for cluster, row in get.clusters(adata, "audit_bulk_labels").iterrows():
        print(f"{cluster}: {row['reason']}")
    pl.audit(adata, "bulk_labels", save="scverdict_demo.png")
    print("Saved scverdict_demo.png")
    return 0
