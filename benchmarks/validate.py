"""Published values, false-positive rates and accuracy. Prints Markdown tables."""

import argparse

import accuracy
import audits
import explanations
import nulls
import origins
import published
import seurat
import shortcuts
import survival
from common import main

SECTIONS = {
    "published": published.values,
    "elbowsig": published.elbowsig_tables,
    "bayes": published.bayes_tables,
    "overfitting": nulls.shuffled_labels,
    "false-positives": nulls.false_positives,
    "after-leiden": nulls.after_leiden,
    "power": nulls.power,
    "elbow-references": nulls.elbow_references,
    "bands": accuracy.bands,
    "types-kept": audits.types_kept,
    "audit": audits.audit,
    "survival": survival.smallest_population,
    "sweep": audits.sweep,
    "held-out": audits.held_out_pmc,
    "single-clouds": audits.single_clouds,
    "close-clusters": audits.close_clusters,
    "number": accuracy.number_of_clusters,
    "flags": explanations.flags,
    "depths": explanations.depths,
    "mixtures": explanations.mixtures,
    "real-doublets": explanations.real_doublets,
    "replication": explanations.replication,
    "origin": origins.choices,
    "seurat": seurat.stability,
    "unmeasured": shortcuts.unmeasured_pairs,
    "early": shortcuts.early_tightness,
    "subsample": accuracy.subsample,
    "rare": accuracy.rare,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--labels",
        nargs="+",
        default=["truth", "cell_type", "cell_line_demuxlet", "cell_line", "cluster"],
        help="in each h5ad file of --data, the first of these columns holds the true labels",
    )
    main("validation.md", SECTIONS, parser)
