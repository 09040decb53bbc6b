"""The audit and the sweep, against published labels and on simulations."""

from argparse import Namespace
from collections.abc import Iterator
from functools import partial

import anndata as ad
import numpy as np
from sklearn.cluster import KMeans
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.model_selection import cross_val_predict

import scverdict as vd
from accuracy import cell_datasets
from common import Rows, as_adata, leiden, parallel, result
from nulls import NULLS, Draw

HARM = 0.1
"""A run does harm if it ends this far below its input."""


def _labelled(arguments: Namespace) -> Iterator[tuple[str, ad.AnnData]]:
    sets = cell_datasets(arguments, "**/*.h5ad")
    return ((name, adata) for name, adata in sets if adata.obs["truth"].nunique() > 1)


def _merged_scores(adata: ad.AnnData, column: str) -> list[float]:
    """The adjusted Rand index of a column, and of its fine and coarse labels."""
    vd.tl.audit(adata, column, stability=False)
    columns = (column, f"audit_{column}_fine", f"audit_{column}_coarse")
    return [ari(adata.obs["truth"], adata.obs[name]) for name in columns]


def audit(arguments: Namespace) -> Rows:
    names, runs = ["Leiden", "`fine`", "`coarse`"], []
    for name, adata in _labelled(arguments):
        for resolution in (1, 2):
            leiden(adata, resolution)
            runs.append(_merged_scores(adata, "leiden"))
        both = zip(names, *runs[-2:], strict=True)
        yield {"Data": name, **{column: f"{a:.2f}, {b:.2f}" for column, a, b in both}}
    scores = np.array(runs)
    means, harmed = scores.mean(axis=0), (scores < scores[:, :1] - HARM).sum(axis=0)
    yield {
        "Data": "**Mean**",
        "Leiden": f"{means[0]:.3f}",
        "`fine`": f"{means[1]:.3f}",
        "`coarse`": f"{means[2]:.3f}",
    }
    yield {
        "Data": f"**Runs of {len(runs)} that end over {HARM} below Leiden**",
        "`fine`": f"{harmed[1]}",
        "`coarse`": f"{harmed[2]}",
    }


def sweep(arguments: Namespace) -> Rows:
    rows = []
    for name, adata in _labelled(arguments):
        leiden(adata)
        vd.tl.sweep(adata)
        table = adata.uns["sweep"]["table"].set_index("groupby")
        scores = {column: ari(adata.obs["truth"], adata.obs[column]) for column in table.index}
        vd.tl.sweep(adata, list(scores), level="coarse", key_added="coarse")
        rows.append(
            {
                "Recommended": ari(adata.obs["truth"], adata.obs["sweep"]),
                "With `level='coarse'`": ari(adata.obs["truth"], adata.obs["coarse"]),
                "Best silhouette": scores[table.silhouette.idxmax()],
                "Resolution 1": scores["sweep_1"],
            }
        )
        yield {"Data": name, **rows[-1]}
    means = {column: np.mean([row[column] for row in rows]) for column in rows[0]}
    texts = {column: f"{mean:.3f}" for column, mean in means.items()}
    yield {"Data": "**Mean**", **texts}


def _gaussian(d: int) -> Draw:
    return lambda rng, n: rng.normal(size=(n, d))


_CLOUDS: dict[str, Draw] = {
    **{f"Gaussian, {d} dimensions": _gaussian(d) for d in (2, 5, 10, 50)},
    **{name: NULLS[name][0] for name in NULLS if not name.startswith("Gaussian")},
    "Strongly skewed (exponential), 10": lambda rng, n: rng.exponential(size=(n, 10)),
    "Gaussian, 30, each cell three times": lambda rng, n: np.tile(
        rng.normal(size=(n // 3, 30)), (3, 1)
    ),
}


def _audit_cloud(adata: ad.AnnData, column: str) -> dict[str, object]:
    """The fine and the coarse groups that are left, those too small to judge included."""
    table = result("audit", adata, column, stability=False, n_jobs=1)["clusters"]
    return {"fine": table["fine"].nunique(), "coarse": table["coarse"].nunique()}


def _cut_by_leiden(X: np.ndarray) -> list[dict[str, object]]:
    adata, runs = as_adata(X), []
    for resolution in (1, 2):
        leiden(adata, resolution)
        runs.append(_audit_cloud(adata, "leiden"))
    vd.tl.sweep(adata, n_jobs=1)
    return [*runs, {"no_clusters": adata.uns["sweep"]["recommended"] is None}]


def _drawn_and_cut(draw: Draw, seed: int) -> list[dict[str, object]]:
    return _cut_by_leiden(draw(np.random.default_rng(seed), 1000))


def _cut_by_kmeans(seed: int) -> list[dict[str, object]]:
    X = np.random.default_rng(seed).normal(size=(5000, 50))
    labels = KMeans(15, n_init=1, random_state=seed).fit_predict(X)
    return [_audit_cloud(as_adata(X, label=labels), "label")]


def single_clouds(arguments: Namespace) -> Rows:
    cases = {name: parallel(partial(_drawn_and_cut, draw), 5) for name, draw in _CLOUDS.items()}
    cases["Gaussian, 50; 5,000 cells cut in 15 by k-means"] = parallel(_cut_by_kmeans, 5)
    for name, adata in cell_datasets(arguments, "**/*.h5ad"):
        if adata.obs["truth"].nunique() == 1:
            cases[name] = [_cut_by_leiden(adata.obsm["X_pca"])]
    for name, by_dataset in cases.items():
        runs = [run for dataset in by_dataset for run in dataset]
        fine, coarse, no_clusters = (
            [run[field] for run in runs if field in run]
            for field in ("fine", "coarse", "no_clusters")
        )
        yield {
            "One cloud": name,
            "One `fine` group": f"{fine.count(1)}/{len(fine)}",
            "One `coarse` group": f"{coarse.count(1)}/{len(coarse)}",
            "Most `fine` groups": max(fine),
            "`sweep`: no clusters": f"{sum(no_clusters)}/{len(no_clusters)}" if no_clusters else "",
        }


def _eight_gaussians(gap: float, d: int, seed: int) -> list[float]:
    truth = np.repeat(np.arange(8), np.geomspace(30, 1200, 8).astype(int))
    X = np.random.default_rng(seed).normal(size=(len(truth), d))
    adata = as_adata(X + np.eye(8, d)[truth] * gap / np.sqrt(2), truth=truth)
    leiden(adata)
    model = LinearDiscriminantAnalysis()
    adata.obs["reassigned"] = cross_val_predict(model, adata.obsm["X_pca"], adata.obs["leiden"])
    fine_of_others = [_merged_scores(adata, column)[1] for column in ("truth", "reassigned")]
    return [*_merged_scores(adata, "leiden"), *fine_of_others]


def close_clusters(arguments: Namespace) -> Rows:
    names = [
        "Leiden",
        "`fine`",
        "`coarse`",
        "`fine` of the true labels",
        "`fine` after reassigning",
    ]
    for d in (10, 50):
        for gap in (4, 5, 6):
            means = np.mean(parallel(partial(_eight_gaussians, gap, d), 4), axis=0)
            yield {"Dimensions": d, "SD apart": gap, **dict(zip(names, means, strict=True))}
