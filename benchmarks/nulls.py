"""What the tools say about data without clusters."""

from argparse import Namespace
from collections.abc import Callable

import numpy as np
import scanpy as sc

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
    "Gaussian, 2 dimensions": (lambda rng, n: rng.normal(size=(n, 2)), 200, 200),
    "Gaussian, 2, correlation 0.8": (_correlated(2), 40, 200),
    "Gaussian, 10, correlation 0.8": (_correlated(10), 40, 20),
    "Gaussian, 20": (lambda rng, n: rng.normal(size=(n, 20)), 200, 20),
    "Uniform, 2": (lambda rng, n: rng.random((n, 2)), 200, 20),
    "Uniform, 20": (lambda rng, n: rng.random((n, 20)), 200, 20),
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


def _elbow(X: np.ndarray, seed: int) -> bool:
    return result("elbowsig", as_adata(X), random_state=seed, n_jobs=1)["significant"] is not None


def _split(X: np.ndarray, seed: int) -> bool:
    return (
        result("split_test", as_adata(X), n_null=99, random_state=seed, n_jobs=1)["p_value"] <= 0.05
    )


def _bayes(X: np.ndarray, seed: int) -> bool:
    return result("bayes_test", as_adata(X), n_jobs=1)["p_value"] <= 0.05


def false_positives(arguments: Namespace) -> Rows:
    for name, (draw, n_elbow, n_bayes) in NULLS.items():
        yield {
            "One cloud": name,
            "`elbowsig`": _rate(_elbow, draw, 200, n_elbow),
            "`split_test`": _rate(_split, draw, 200, 200),
            "`bayes_test`": _rate(_bayes, draw, 50, n_bayes),
        }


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
            "`full`": result("pmc", adata, "label", covariance="full")["pmc"],
            "Default": default["pmc"],
            "`held_out`": result("pmc", adata, "label", method="held_out")["pmc"],
        }
