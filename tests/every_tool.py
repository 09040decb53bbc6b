"""Every tool with quick options, and the data that the shared tests run it on."""

import inspect
import sys
from functools import cache
from importlib.metadata import version

import numpy as np
from anndata import AnnData
from scipy import sparse

import scverdict as vd
from helpers import OWN_DATA, blobs, make_adata, neighbors, run_leiden

BY_LABEL = {"groupby": "label"}
OPTIONS = {
    "pmc": {**BY_LABEL, "n_samples": 1000},
    "phm": {**BY_LABEL, "n_samples": 1000},
    "cut": {"key": "phm_label", "n_clusters": 2, "key_added": "two"},
    "hplus": BY_LABEL,
    "cps": {**BY_LABEL, "n_replicates": 4, "resolution": 0.5},
    "mean_partition": {"partitions": ["label", "rough", "other"]},
    "mfmp": {"k_range": (2, 4), "n_repeats": 3},
    "compare_embeddings": {**BY_LABEL, "reps": ["pca"], "n_replicates": 4},
    "elbowsig": {"k_max": 3, "n_refs": 9, "alpha": 0.2},
    "select_k": {"k_max": 3, "n_refs": 2, "n_init": 2},
    "split_test": {**BY_LABEL, "n_null": 9, "alpha": 0.3},
    "bayes_test": {**BY_LABEL, "k": 2, "n_sweeps": 10, "n_null": 9, "alpha": 0.3, "max_cells": 20},
    "audit": {**BY_LABEL, "n_replicates": 3, "clusterer": "kmeans"},
    "explain": {**BY_LABEL, "batch_key": "rough", "covariates": ["other"]},
    "sweep": {"groupby": ["rough", "label"]},
}
PLOTS = {
    "pmc": ["overlap", "distruct"],
    "phm": ["dendrogram", "distruct", "overlap"],
    "cut": ["dendrogram"],
    "cps": ["membership", "cps", "tightness"],
    "mean_partition": [],
    "audit": ["audit", "confidence", "pair", "overlap"],
}
TOOLS = list(OPTIONS)
NAMES = np.array(["0", "1", "2"], dtype=object)
ODD_NAMES = np.array(["G2/M $x^$", "_hidden \\ <b>", "γδ клетки"], dtype=object)


def takes(argument):
    return [t for t in TOOLS if argument in inspect.signature(getattr(vd.tl, t)).parameters]


WITH_COORDINATES = takes("n_pcs")
WITH_LABELS = [tool for tool in TOOLS if {"groupby", "key", "partitions"} & set(OPTIONS[tool])]


def clean(names=NAMES):
    """Whole numbers, which every dtype holds exactly."""
    X, labels = blobs((40, 30, 20), dims=4, gap=5)
    other = np.where(np.arange(90) % 7 == 0, 0, labels)
    return make_adata(np.round(X * 100), names[labels], rough=labels // 2, other=other)


@cache
def _clustered():
    X, types = blobs((50, 40, 30, 25), dims=4, gap=6)
    counts = np.random.default_rng(0).poisson(1 + 4 * (np.arange(60) % 4 == types[:, None]))
    adata = make_adata(np.round(X * 100), rough=types // 2)
    adata = AnnData(sparse.csr_matrix(counts, dtype=np.float32), adata.obs, obsm=dict(adata.obsm))
    run_leiden(neighbors(adata, n_neighbors=10), 0.3, key_added="label")
    adata.obs["other"] = np.where(np.arange(len(X)) % 7 == 0, 0, types)
    adata.obs["label"] = adata.obs["label"].cat.rename_categories([*ODD_NAMES, "removed"])
    return adata[adata.obs["label"] != "removed"][-90:].copy()


def clustered():
    """90 cells with genes and a graph, clustered by scanpy, renamed and sliced."""
    return _clustered().copy()


def run(tool, adata, **options):
    if tool == "cut":
        shared = {name: options.pop(name) for name in ("mask_obs",) if name in options}
        copy = vd.tl.phm(adata, **OPTIONS["phm"], **shared, copy=options.get("copy", False))
        adata = adata if copy is None else copy
    returned = getattr(vd.tl, tool)(adata, **{**OPTIONS[tool], **options})
    return adata if returned is None else returned


def key_of(tool):
    named = "groupby" in OPTIONS[tool] and tool != "sweep"
    return "two" if tool == "cut" else f"{tool}_label" if named else tool


def plots_of(tool):
    return [getattr(vd.pl, name) for name in PLOTS.get(tool, [tool])]


def with_results(tools):
    """One object with these tools' results, odd names and a few cells without a label."""
    adata = clustered()
    adata.obs.loc[adata.obs_names[[0, 50]], "label"] = None
    for tool in tools:
        run(tool, adata)
    return adata


def write_fixture(tool):
    """Store the result of a new tool, or of a tool's new format. It replaces no file."""
    adata = run(tool, clean(ODD_NAMES))
    release = ".".join(version("anndata").split(".")[:2])
    path = OWN_DATA / f"{tool}_format{adata.uns[key_of(tool)]['format']}_anndata_{release}.h5ad"
    path.touch(exist_ok=False)
    adata.write_h5ad(path)


if __name__ == "__main__":
    write_fixture(sys.argv[1])
