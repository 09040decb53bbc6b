"""Time and peak memory at 100,000 and a million cells, each in a process of its own."""

import io
import multiprocessing
import resource
import tempfile
import time
from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import anndata as ad
import matplotlib
import numpy as np
import scanpy as sc

import scverdict as vd
from common import Rows, atlas, quiet, seconds

LABEL = {"groupby": "label"}
Case = tuple[str, dict[str, Any], list[str]]
"""A tool, its options and its plots."""
CASES: dict[str, Case] = {
    "`pmc`": ("pmc", LABEL, ["overlap", "distruct"]),
    "`phm`": ("phm", LABEL, ["dendrogram"]),
    "`hplus`": ("hplus", LABEL, ["hplus"]),
    "`hplus(method='exact')`": ("hplus", {**LABEL, "method": "exact"}, []),
    "`phm` without labels": ("phm", {}, []),
    "`cps`": ("cps", LABEL, ["tightness", "membership"]),
    "`cps(clusterer='leiden')`": ("cps", {**LABEL, "clusterer": "leiden"}, []),
    "`cps` of 100 given partitions": ("cps", {**LABEL, "partitions": None}, []),
    "`compare_embeddings`": ("compare_embeddings", {**LABEL, "reps": ["pca"]}, []),
    "`sweep`": ("sweep", {}, ["sweep"]),
    "`elbowsig`": ("elbowsig", {}, ["elbowsig"]),
    "`select_k`": ("select_k", {}, ["select_k"]),
    "`mfmp`": ("mfmp", {}, ["mfmp"]),
    "`bayes_test`, each cluster": ("bayes_test", LABEL, ["bayes_test"]),
}
AT_BOTH_SIZES = ["`pmc`", "`phm`", "`hplus`", "`cps` of 100 given partitions", "`sweep`"]


def peak_gb() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, getrusage would count the parent's peak too.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def measure(case: Case, n: int, k: int = 40) -> tuple[float, float, float]:
    """The seconds, the GB above the input, and the seconds of the slowest plot."""
    quiet()
    matplotlib.use("Agg")
    tool, options, plots = case
    vd.tl.audit(atlas(3_000, 8), "label", n_replicates=1)  # Loads the kernels.
    adata = atlas(n, k)
    if "partitions" in options:
        rng, given = np.random.default_rng(0), np.empty((100, n), dtype=np.int8)
        for row in given:
            row[:] = np.where(rng.random(n) < 0.01, 0, adata.obs["label"].cat.codes)
        options = {**options, "partitions": given.T}
    before, start = peak_gb(), time.perf_counter()
    getattr(vd.tl, tool)(adata, **options)
    taken, memory, slowest = time.perf_counter() - start, peak_gb() - before, 0.0
    for plot in plots:
        start = time.perf_counter()
        getattr(vd.pl, plot)(adata, show=False, save=io.BytesIO())
        slowest = max(slowest, time.perf_counter() - start)
    return taken, memory, slowest


def measure_apart(case: Case, n: int, k: int = 40) -> tuple[float, float, float]:
    """:func:`measure` in a process of its own, whose peak memory is then that of this call."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, case, n, k).result()


def growth(arguments: Namespace) -> Rows:
    for name, case in CASES.items():
        row: dict[str, Any] = {"Tool": name}
        is_quadratic = "exact" in name
        if is_quadratic or name in AT_BOTH_SIZES:
            row["100,000: seconds"], row["GB"], _ = measure_apart(case, 100_000)
        if not is_quadratic:
            taken, memory, plot = measure_apart(case, 1_000_000)
            row |= {"A million: seconds": taken, "GB ": memory, "Slowest plot": plot or ""}
        yield row


def _beside_clustering(arguments: Namespace) -> dict[str, Any]:
    found = list(arguments.data.glob("**/stephenson_pbmc.h5ad")) if arguments.data else []
    name, adata = "10,000 simulated cells", atlas(10_000, 20)
    if found:
        name, adata = "stephenson_pbmc", ad.read_h5ad(found[0])

    def cluster() -> None:
        sc.pp.neighbors(adata, use_rep="X_pca", transformer="sklearn")
        sc.tl.leiden(adata, flavor="igraph", n_iterations=2)

    unit, taken = seconds(cluster), seconds(partial(vd.tl.audit, adata, "leiden"))
    return _row(f"Default audit of {name}", taken, "scanpy's neighbours and Leiden", unit)


def _row(task: str, taken: float, baseline: str, unit: float, gb: float | str = "") -> dict:
    return {"Task": task, "Seconds": taken, "Baseline": baseline, "Times": taken / unit, "GB": gb}


def audit(arguments: Namespace) -> Rows:
    yield _beside_clustering(arguments)
    quick: Case = ("audit", {**LABEL, "stability": False}, [])
    for n, few, many in ((30_000, 20, 200), (200_000, 200, 2_000)):
        (unit, _, _), (taken, gb, _) = (measure_apart(quick, n, k) for k in (few, many))
        task = f"`stability=False`, {n:,} cells in {many:,} clusters"
        yield _row(task, taken, f"in {few} clusters", unit, gb)
    unit, gb, _ = measure_apart(quick, 1_000_000)
    of_phm, _, _ = measure_apart(("phm", LABEL, []), 1_000_000)
    yield _row("`stability=False`, a million cells in 40 clusters", unit, "`tl.phm`", of_phm, gb)
    taken, gb, _ = measure_apart(("audit", LABEL, []), 1_000_000)
    yield _row("Default audit of those, without a record", taken, "`stability=False`", unit, gb)
    adata = atlas(30_000, 200)
    unit = seconds(partial(vd.tl.audit, adata, "label", stability=False), 1, warm=False)
    with tempfile.TemporaryDirectory() as folder:
        taken = seconds(partial(vd.report, adata, "label", f"{folder}/a.html"), 1, warm=False)
    yield _row("The report of 200 clusters", taken, "their audit, `stability=False`", unit)


def split(arguments: Namespace) -> Rows:
    for n in (20_000, 1_000_000):
        taken, memory, plot = measure_apart(("split_test", LABEL, ["split_test"]), n)
        unit, _, _ = measure_apart(("pmc", LABEL, []), n)
        row = {"Cells": f"{n:,}", "Seconds": taken, "In baselines": taken / unit}
        yield row | {"GB": memory, "Plot": plot}
