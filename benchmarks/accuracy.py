"""Agreement with known labels, on data that ships in packages and on the files of --data."""

from argparse import Namespace
from collections.abc import Iterator
from itertools import product

import anndata as ad
import numpy as np
import scanpy as sc
from scipy.stats import spearmanr
from sklearn.datasets import load_digits

from common import Rows, as_adata, atlas, result


def cell_datasets(arguments: Namespace, pattern: str) -> Iterator[tuple[str, ad.AnnData]]:
    """The widest PCA of each as ``X_pca``, and its labels as ``truth``."""
    for path in sorted(arguments.data.glob(pattern)) if arguments.data else []:
        adata = ad.read_h5ad(path)
        column = next((name for name in arguments.labels if name in adata.obs), None)
        pcas = [np.asarray(X) for key, X in adata.obsm.items() if "pca" in key.lower()]
        if column and pcas:
            known = adata.obs[column].notna().to_numpy()
            widest = max(pcas, key=lambda X: X.shape[1])
            yield path.stem, as_adata(widest[known], truth=adata.obs[column].values[known])
    pbmc = sc.datasets.pbmc68k_reduced()
    yield "pbmc68k_reduced", as_adata(pbmc.obsm["X_pca"], truth=pbmc.obs["bulk_labels"].values)


def datasets(arguments: Namespace) -> Iterator[tuple[str, ad.AnnData]]:
    """For the slow tools: the files outside any subfolder, and scikit-learn's digits."""
    yield from cell_datasets(arguments, "*.h5ad")
    digits = load_digits()
    yield "digits (not cells)", as_adata(sc.pp.pca(digits.data, 30), truth=digits.target)


def number_of_clusters(arguments: Namespace) -> Rows:
    for name, adata in datasets(arguments):
        mfmp, options = result("mfmp", adata, n_repeats=30, max_cells=2000), {"max_cells": 2000}
        elbows = result("elbowsig", adata, **options)["significant"]
        yield {
            "Data": name,
            "Labels": adata.obs["truth"].nunique(),
            "`elbowsig`": "none" if elbows is None else ", ".join(map(str, elbows)),
            "`select_k`": result("select_k", adata, n_refs=20, **options)["k"],
            "`mfmp`": mfmp["k"],
            "`mfmp` as published": mfmp["k_published"],
        }


def bands(arguments: Namespace) -> Rows:
    """The scores of two Gaussians at known distances, which the reading bands rest on."""
    rng, truth = np.random.default_rng(0), np.repeat([0, 1], 1000)
    noise = rng.normal(size=(2000, 10))
    cases = {"one Gaussian, cut in two": as_adata(noise, label=noise[:, 0] > 0)}
    for gap in (2, 3, 4, 5, 6):
        cases[f"{gap} SD apart"] = as_adata(
            noise + np.outer(truth * gap, np.eye(10)[0]), label=truth
        )
    for name, adata in cases.items():
        table = result("audit", adata, "label", n_replicates=50)["clusters"]
        names = {
            "separation": "Separation",
            "overlap": "Overlap",
            "hplus": "H+",
            "tightness": "Tightness",
        }
        scores = table[list(names)].mean().rename(names)
        yield {"Two clusters in 10 dimensions": name, **scores, "Verdict": table.verdict[0]}


def subsample(arguments: Namespace) -> Rows:
    name, adata = max(datasets(arguments), key=lambda pair: pair[1].n_obs)
    everyone = result("cps", adata, "truth")["clusters"].tightness
    for share, seed in ((1, 1), (2, 0), (4, 0), (8, 0)):
        options = {"max_cells": adata.n_obs // share, "random_state": seed}
        found = result("cps", adata, "truth", **options)
        moves = abs(found["clusters"].tightness - everyone)
        elbows = result("elbowsig", adata, **options)["significant"]
        yield {
            f"Cells of {name}": f"{options['max_cells']:,}"
            + (" (all, another seed)" if share == 1 else ""),
            "Mean tightness": f"{found['tightness']:.2f} (all: {everyone.mean():.2f})",
            "Mean move": moves.mean(),
            "Largest move": moves.max(),
            "Rank correlation": spearmanr(found["clusters"].tightness, everyone)[0],
            "`select_k`": result("select_k", adata, n_refs=20, **options)["k"],
            "`mfmp`": result("mfmp", adata, n_repeats=30, **options)["k"],
            "`elbowsig`": "none" if elbows is None else ", ".join(map(str, elbows)),
        }


def rare(arguments: Namespace) -> Rows:
    adata, rng = atlas(300_000), np.random.default_rng(1)
    X, truth = adata.obsm["X_pca"], adata.obs["label"].cat.codes.to_numpy()
    donors = list(np.flatnonzero(truth == np.bincount(truth).argmax()))
    sizes, distances = (20, 50, 200), (5, 7, 10)
    groups = {}
    for size, distance in product(sizes, distances):
        groups[size, distance] = [donors.pop() for _ in range(size)]
        direction = rng.normal(size=X.shape[1])
        X[groups[size, distance]] += distance * direction / np.linalg.norm(direction)
    result("sweep", adata, resolutions=[1], max_cells=adata.n_obs // 20)
    labels = adata.obs["result"].cat.codes.to_numpy()

    def jaccard(rows: list[int]) -> float:
        shared = np.bincount(labels[rows], minlength=labels.max() + 1)
        return float((shared / (np.bincount(labels) + len(rows) - shared)).max())

    for size in sizes:
        yield {"Cells": size, **{f"{x} SD away": jaccard(groups[size, x]) for x in distances}}
