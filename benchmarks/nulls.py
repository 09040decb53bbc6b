"""What the tools say about data without clusters."""

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import anndata as ad
import numpy as np
import scanpy as sc
from sklearn.datasets import make_blobs

from common import Rows, as_adata, leiden, parallel, result

Draw = Callable[[np.random.Generator, int], np.ndarray]


def _correlated(d: int) -> Draw:
    covariance = np.full((d, d), 0.8) + 0.2 * np.eye(d)
    return lambda rng, n: rng.multivariate_normal(np.zeros(d), covariance, n)


def _counts(rng: np.random.Generator, n: int) -> np.ndarray:
    """One cell type: negative binomial counts at varying depth, normalised and logged, 10 PCs."""
    means = rng.lognormal(0, 0.4, (n, 1)) * rng.lognormal(-0.5, 1.2, 500)
    counts = rng.poisson(means * rng.gamma(5, 0.2, means.shape))
    depth = counts.sum(axis=1, keepdims=True)
    return sc.pp.pca(np.log1p(counts / depth * np.median(depth)), 10, svd_solver="covariance_eigh")


NULLS: dict[str, tuple[Draw, int, int]] = {
    "Gaussian, 2 dimensions": (lambda rng, n: rng.normal(size=(n, 2)), 100, 200),
    "Gaussian, 2, correlation 0.8": (_correlated(2), 40, 200),
    "Gaussian, 10, correlation 0.8": (_correlated(10), 40, 20),
    "Gaussian, 20": (lambda rng, n: rng.normal(size=(n, 20)), 100, 20),
    "Uniform, 2": (lambda rng, n: rng.random((n, 2)), 100, 20),
    "Uniform, 20": (lambda rng, n: rng.random((n, 20)), 100, 20),
    "Skewed (gamma, shape 2), 5": (lambda rng, n: rng.gamma(2, size=(n, 5)), 40, 20),
    "Heavy tails (t, 4 degrees), 5": (
        lambda rng, n: rng.normal(size=(n, 5)) / np.sqrt(rng.chisquare(4, (n, 1))),
        40,
        20,
    ),
    "Counts of one cell type, 10 PCs": (_counts, 40, 20),
}
"""Each with the numbers of datasets for the two slowest tests, ElbowSig and the Bayesian one."""


def _rate(flag: Callable[[np.ndarray, int], bool], draw: Draw, n_cells: int, n: int) -> str:
    flags = parallel(lambda seed: flag(draw(np.random.default_rng(seed), n_cells), seed), n)
    return f"{sum(flags)}/{n}"


def _elbow(X: np.ndarray, seed: int, reference: str) -> bool:
    options = {"reference": reference, "random_state": seed, "n_jobs": 1}
    return result("elbowsig", as_adata(X), **options)["significant"] is not None


def _split(X: np.ndarray, seed: int, null: str) -> bool:
    options = {"null": null, "n_null": 99, "random_state": seed, "n_jobs": 1}
    return result("split_test", as_adata(X), **options)["p_value"] <= 0.05


def _bayes(X: np.ndarray, seed: int) -> bool:
    return result("bayes_test", as_adata(X), n_jobs=1)["p_value"] <= 0.05


def _clouds(arguments: Namespace) -> dict[str, tuple[Draw, int, int]]:
    """With random cells of a real cell line, if --data has it."""
    clouds = dict(NULLS)
    for path in arguments.data.glob("**/null_293t.h5ad") if arguments.data else []:
        X = np.asarray(ad.read_h5ad(path).obsm["X_pca"], dtype=float)
        clouds["null_293t, 50 PCs"] = (lambda rng, n, X=X: rng.permutation(X)[:n], 40, 20)
    return clouds


def false_positives(arguments: Namespace) -> Rows:
    for name, (draw, n_elbow, n_bayes) in _clouds(arguments).items():
        yield {
            "One cloud": name,
            "`split_test`, `unimodal`": _rate(partial(_split, null="unimodal"), draw, 200, 200),
            "`split_test`, `monte_carlo`": _rate(
                partial(_split, null="monte_carlo"), draw, 200, 200
            ),
            "`bayes_test`": _rate(_bayes, draw, 50, n_bayes),
            "`elbowsig`, `pca`": _rate(partial(_elbow, reference="pca"), draw, 200, n_elbow),
            "`elbowsig`, `gaussian`": _rate(
                partial(_elbow, reference="gaussian"), draw, 200, n_elbow
            ),
        }


PER_CLUSTER = {
    "`split_test`, `unimodal`": ("split_test", {}, 40),
    "`split_test`, `monte_carlo`": ("split_test", {"null": "monte_carlo", "max_cells": 200}, 10),
    "`bayes_test`": ("bayes_test", {"max_cells": 30, "n_sweeps": 50}, 10),
}
"""Each test with its options and its number of datasets."""


def _test_pieces(draw: Draw, tool: str, options: dict[str, Any], seed: int) -> list[int]:
    """Whether there is a discovery, whether a warning, the clusters with p <= 0.05, and all."""
    leiden(adata := as_adata(draw(np.random.default_rng(seed), 1000)))
    stored = result(tool, adata, "leiden", n_jobs=1, **options)
    table, notes = stored["clusters"], [] if stored["notes"] is None else stored["notes"]
    warned = any("same embedding" in note for note in notes)
    return [table.significant.any(), warned, (table.p_value <= 0.05).sum(), len(table)]


def after_leiden(arguments: Namespace) -> Rows:
    for name, (draw, _, _) in _clouds(arguments).items():
        row = {"One cloud, cut by Leiden": name}
        for test, (tool, options, n) in PER_CLUSTER.items():
            n = 1 if "293t" in name else n  # All its 577 cells are used, so each draw is the same.
            counts = parallel(partial(_test_pieces, draw, tool, options), n)
            found, warned, low, clusters = np.sum(counts, axis=0)
            row[test] = f"{found}/{n}; {low / clusters:.1%}" + f"; {warned} warned" * bool(warned)
        yield row


def _two_groups(share: float, gap: float, d: int, rng: np.random.Generator, n: int) -> np.ndarray:
    X = rng.normal(size=(n, d))
    X[: round(share * n), 0] += gap
    return X


def power(arguments: Namespace) -> Rows:
    cases = [(0.5, 3, 10), (0.5, 4, 10), (0.5, 4, 50), (0.5, 6, 10), (0.1, 6, 10), (0.1, 6, 50)]
    for share, gap, d in [*cases, (0.02, 10, 10)]:
        draw, test = partial(_two_groups, share, gap, d), partial(_split, null="unimodal")
        row = {"Two Gaussians": f"{share:.0%} of the cells {gap} SD away, {d} dimensions"}
        yield row | {f"{n:,} cells": _rate(test, draw, n, 100) for n in (1000, 500, 200, 100)}


def elbow_references(arguments: Namespace) -> Rows:
    """The blobs of the paper's Table 2, at our defaults."""

    def finds(d: int, k: int, spread: int, reference: str, seed: int) -> bool:
        X = make_blobs(200, d, centers=k, cluster_std=spread, random_state=seed)[0]
        ks = result("elbowsig", as_adata(X), reference=reference, n_jobs=1)["significant"]
        return ks is not None and k in ks

    for d, k, spread in ((2, 3, 1), (5, 3, 1), (5, 3, 4), (20, 5, 1)):
        row = {"Blobs": f"{k} of SD {spread} in {d} dimensions"}
        for reference in ("pca", "gaussian"):
            row[f"`{reference}`"] = (
                f"{sum(parallel(partial(finds, d, k, spread, reference), 40))}/40"
            )
        yield row


def shuffled_labels(arguments: Namespace) -> Rows:
    rng = np.random.default_rng(0)
    for n in (300, 1000, 3000):
        leiden(adata := as_adata(rng.normal(size=(n, 50))), 0.8)
        adata.obs["label"] = rng.permutation(adata.obs["leiden"])
        default = result("pmc", adata, "label")
        yield {
            "Cells x 50": f"{n:,}",
            "Clusters": len(default["clusters"]),
            "Maximum": default["pmc_max"],
            "Fitted, `full`": result("pmc", adata, "label", covariance="full")["pmc_fitted"],
            "Fitted, `shrunk`": default["pmc_fitted"],
            "Held out": default["pmc_held_out"],
        }
