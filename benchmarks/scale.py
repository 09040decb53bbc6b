"""Time and peak memory at 100,000 and a million cells, each in a process of its own."""

import io
import multiprocessing
import resource
import time
from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np

import scverdict as vd
from baselines import pbmc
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


def audit(arguments: Namespace) -> Rows:
    name, real = pbmc(arguments)
    taken, unit = (
        seconds(partial(tool, real, "cell_type"), 1) for tool in (vd.tl.audit, vd.tl.phm)
    )
    yield {
        "Audit": f"{name}, with 100 Leiden replicates",
        "Seconds": taken,
        "In baselines": taken / unit,
    }
    case: Case = ("audit", {**LABEL, "stability": False}, ["audit", "pair", "confidence"])
    for n, k in ((20_000, 10), (20_000, 40), (20_000, 100), (1_000_000, 40)):
        taken, memory, plot = measure_apart(case, n, k)
        unit, _, _ = measure_apart(("phm", LABEL, []), n, k)
        yield {
            "Audit": f"{n:,} cells in {k} clusters, `stability=False`",
            "Seconds": taken,
            "In baselines": taken / unit,
            "GB": memory,
            "Slowest plot": plot,
        }


def split(arguments: Namespace) -> Rows:
    for n in (20_000, 1_000_000):
        taken, memory, plot = measure_apart(("split_test", LABEL, ["split_test"]), n)
        unit, _, _ = measure_apart(("pmc", LABEL, []), n)
        row = {"Cells": f"{n:,}", "Seconds": taken, "In baselines": taken / unit}
        yield row | {"GB": memory, "Plot": plot}
