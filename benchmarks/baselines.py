"""Each kernel against the plain way of doing the same, and whole calls against one baseline."""

import itertools
import os
import subprocess
import sys
import tempfile
from argparse import Namespace
from functools import partial

import anndata as ad
import numpy as np
import scanpy as sc
from scipy.linalg import solve_triangular
from scipy.spatial.distance import pdist
from scipy.special import logsumexp
from sklearn import cluster

import scverdict as vd
from common import Rows, as_adata, atlas, leiden, seconds
from scverdict._core.clusterers.choice import choose_clusterer
from scverdict._core.replicates import run_replicates
from scverdict._core.threads import map_chunks


def pbmc(arguments: Namespace) -> tuple[str, ad.AnnData]:
    """pbmc3k if the folder has it, else simulated cells of its size."""
    if arguments.data and (arguments.data / "pbmc3k.h5ad").exists():
        return "pbmc3k", ad.read_h5ad(arguments.data / "pbmc3k.h5ad")
    return "2,638 simulated cells", as_adata(
        (a := atlas(2638, 9)).obsm["X_pca"], cell_type=a.obs["label"].values
    )


def ratios(arguments: Namespace) -> Rows:
    for task, baseline, theirs, ours in itertools.chain(
        _pmc(), _hplus(), _leiden(arguments), _curves(arguments)
    ):
        yield {
            "Task": task,
            "Baseline": baseline,
            "Its seconds": f"{theirs:.3g}",
            "Ours": f"{ours:.3g}",
            "Times as fast": f"{theirs / ours:.3g}",
        }


def _pmc() -> Rows:
    rng, k, d, n = np.random.default_rng(0), 20, 50, 100_000
    roots, weights = rng.normal(size=(k, d, 2 * d)), np.full(k, 1 / k)
    means, covariances = 0.3 * rng.normal(size=(k, d)), roots @ roots.transpose(0, 2, 1) / (2 * d)
    factors = np.linalg.cholesky(covariances)

    def draw(n: int) -> np.ndarray:
        return np.vstack(
            [m + rng.normal(size=(n // k, d)) @ f.T for m, f in zip(means, factors, strict=True)]
        )

    def plain() -> float:
        X, logs = draw(n), np.empty((n, k))
        for j, factor in enumerate(factors):
            z = solve_triangular(factor, (X - means[j]).T, lower=True)
            logs[:, j] = -0.5 * (z * z).sum(axis=0) - np.log(np.diag(factor)).sum()
        p = np.exp(logs - logsumexp(logs, axis=1, keepdims=True))
        return (p * (1 - p)).sum(axis=1).mean()

    theirs, name = seconds(plain, 7), "NumPy: a triangular solve per cluster"
    ours = seconds(lambda: vd.metrics.pmc(weights, means, covariances), 7)
    yield "`metrics.pmc`, 20 clusters x 50, 100,000 draws", name, theirs, ours
    labels = np.repeat(np.arange(k), 10_000 // k)
    apart = as_adata(draw(10_000), label=labels)
    ours = seconds(lambda: vd.tl.pmc(apart, "label"), 7)
    task = "`tl.pmc` on 10,000 such cells: fits, all 190 pairs, held-out check"
    yield task, "the same", theirs, ours
    close = as_adata(rng.normal(size=(10_000, d)) + means[labels], label=labels)
    ours = seconds(lambda: vd.tl.pmc(close, "label"), 7)
    yield "`tl.pmc` on clusters that all overlap (3 SD apart)", "the same", theirs, ours


def _hplus() -> Rows:
    adata = atlas(10_000, 10)
    X, labels = adata.obsm["X_pca"].astype(np.float64), adata.obs["label"]
    ours = seconds(lambda: vd.metrics.hplus(X, labels, method="exact"), 7)
    yield (
        "Exact H+, 10,000 x 50",
        "`pdist` and one sort",
        seconds(lambda: pdist(X).sort(), 1, warm=False),
        ours,
    )

    def products(start: int) -> None:
        right, out = np.ascontiguousarray(X[start : start + 250].T), np.empty((500, 250))
        for i in range(0, start, 500):
            np.matmul(X[i : i + 500], right, out=out)

    floor = seconds(lambda: list(map_chunks(products, range(0, len(X), 250), n_jobs=None)), 7)
    yield "the same", "its float64 matrix products alone", floor, ours


def _leiden(arguments: Namespace) -> Rows:
    for (name, adata), n in ((pbmc(arguments), 100), (("20,000 x 50", atlas(20_000)), 20)):
        leiden(adata)
        X, rng = adata.obsm["X_pca"], np.random.default_rng(0)

        def loop(X: np.ndarray = X, rng: np.random.Generator = rng) -> None:
            leiden(as_adata(X + 0.3 * X[:, -1].std() * rng.standard_normal(X.shape, np.float32)))

        ours = seconds(lambda adata=adata, n=n: vd.tl.cps(adata, "leiden", n_replicates=n), 1) / n
        yield (
            f"A Leiden replicate of `tl.cps`, {name}",
            "`sc.pp.neighbors`, `sc.tl.leiden`",
            seconds(loop, 5),
            ours,
        )


def _curves(arguments: Namespace) -> Rows:
    name, adata = pbmc(arguments)
    X, ks = adata.obsm["X_pca"][:, :30].astype(np.float64), range(1, 17)

    def curves(clusterer: str) -> np.ndarray:
        scan = choose_clusterer(clusterer, 1).scan
        runs = run_replicates(lambda _, rng: scan(X, 16, rng)[0], 40, seed=0, name="", n_jobs=None)
        return np.mean(list(runs), axis=0)

    def inertia(seed: int = 0) -> list[float]:
        return [cluster.KMeans(k, random_state=seed).fit(X).inertia_ for k in ks]

    theirs = seconds(lambda: [cluster.AgglomerativeClustering(k).fit(X) for k in ks], 1)
    baseline = "one scikit-learn fit per k"
    yield (
        f"A Ward curve to k = 16, {name} x 30",
        baseline,
        theirs,
        seconds(lambda: curves("ward"), 1) / 40,
    )
    ratio = np.mean(curves("kmeans") / np.mean([inertia(seed) for seed in range(10)], axis=0))
    task = f"A k-means curve, at {ratio:.3f} times the inertia"
    yield task, baseline, seconds(inertia), seconds(lambda: curves("kmeans")) / 40


def whole_calls(arguments: Namespace) -> Rows:
    rng, seeds = np.random.default_rng(0), itertools.count()
    two = as_adata(rng.normal(size=(96, 2)) + np.repeat([[0, 0], [6, 0]], 48, axis=0))
    cells, million = atlas(10_000, 10), atlas(1_000_000)
    given = np.where(rng.random((100, 10_000)) < 0.02, 0, cells.obs["label"].to_numpy()).T
    tasks = [
        (
            "`tl.cps` of 100 given partitions of 10,000 cells",
            lambda: vd.tl.cps(cells, "label", partitions=given),
        ),
        (
            "`tl.hplus` by `pairs`, a million cells",
            lambda: vd.tl.hplus(million, "label", method="pairs"),
        ),
        (
            "`tl.bayes_test`, 96 cells, k = 2 to 4, calibrated",
            lambda: vd.tl.bayes_test(two, random_state=next(seeds)),
        ),
    ]
    unit = seconds(lambda: sc.pp.neighbors(cells, use_rep="X_pca", transformer="sklearn"))
    for task, func in tasks:
        taken = seconds(func, 1)
        yield {
            "Task": task,
            "Seconds": taken,
            "In baselines": taken / unit,
        }
    commands = {
        "`import scanpy`": ["-c", "import scanpy"],
        "The same, then `scverdict` with `tl` and `pl`": [
            "-c",
            "import scanpy, scverdict.tl, scverdict.pl",
        ],
        "`import scverdict` alone": ["-c", "import scverdict"],
        "`scverdict --help`": ["-m", "scverdict", "--help"],
    }
    for task, command in commands.items():
        taken = seconds(
            lambda c=command: subprocess.run([sys.executable, *c], capture_output=True, check=True)
        )
        yield {"Task": task, "Seconds": taken, "In baselines": taken / unit}
    with tempfile.TemporaryDirectory() as folder:
        demo = [sys.executable, "-m", "scverdict", "demo", "--out", folder]
        environment = {**os.environ, "NUMBA_CACHE_DIR": folder}
        run = partial(subprocess.run, demo, capture_output=True, check=True, env=environment)
        for task in ("The first `scverdict demo`, which compiles", "A later one"):
            taken = seconds(run, 1, warm=False)
            yield {"Task": task, "Seconds": taken, "In baselines": taken / unit}
