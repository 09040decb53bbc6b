"""The audit and the sweep, against published labels and on simulations."""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import anndata as ad
import numpy as np
from sklearn.cluster import KMeans
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.model_selection import cross_val_predict

import scverdict as vd
from accuracy import cell_datasets
from cell_types import Types, count_types
from common import Rows, as_adata, leiden, parallel, result
from nulls import NULLS, Draw

HARM = 0.1
"""A run does harm if it ends this far below its input."""


_LEVELS = ("fine", "coarse")
_MAIN, _FURTHER = "Labelled", "Further"
"""The sets in the subfolder of --data that has the first name in lower case, and all others."""


def labelled(data: Path | None, labels: tuple[str, ...]) -> Iterator[tuple[str, str, ad.AnnData]]:
    """Each set with several labels, after the name of its collection and its own."""
    main = {path.stem for path in data.glob(f"{_MAIN.lower()}/*.h5ad")} if data else set()
    for name, adata in cell_datasets(Namespace(data=data, labels=labels), "**/*.h5ad"):
        if adata.obs["truth"].nunique() > 1:
            yield _MAIN if name in main else _FURTHER, name, adata


def _merged_scores(adata: ad.AnnData, column: str) -> list[float]:
    """The adjusted Rand index of a column, and of its fine and coarse labels."""
    vd.tl.audit(adata, column, stability=False)
    columns = (column, f"audit_{column}_fine", f"audit_{column}_coarse")
    return [ari(adata.obs["truth"], adata.obs[name]) for name in columns]


@dataclass(frozen=True)
class _Run:
    """One Leiden clustering; `ari` and `types` are by level, and `ari` also has "leiden"."""

    collection: str
    name: str
    resolution: int
    ari: dict[str, float]
    types: dict[str, Types]


@cache
def _audited_runs(data: Path | None, labels: tuple[str, ...]) -> list[_Run]:
    runs = []
    for collection, name, adata in labelled(data, labels):
        for resolution in (1, 2):
            leiden(adata, resolution)
            scores = dict(zip(("leiden", *_LEVELS), _merged_scores(adata, "leiden"), strict=True))
            truth, clusters = adata.obs["truth"], adata.obs["leiden"]
            types = {
                x: count_types(truth, clusters, adata.obs[f"audit_leiden_{x}"]) for x in _LEVELS
            }
            runs.append(_Run(collection, name, resolution, scores, types))
    return runs


def types_kept(arguments: Namespace) -> Rows:
    for collection in (_MAIN, _FURTHER):
        runs = _audited_runs(arguments.data, tuple(arguments.labels))
        runs = [run for run in runs if run.collection == collection]
        for level in _LEVELS if runs else ():
            types = [run.types[level] for run in runs]
            lost, found = (sum(len(getattr(x, name)) for x in types) for name in ("lost", "found"))
            rare_lost = sum(len(x.lost & x.rare) for x in types)
            rare_found = sum(len(x.found & x.rare) for x in types)
            before, after = (np.array([run.ari[x] for run in runs]) for x in ("leiden", level))
            yield {
                "Sets": f"{len(runs) // 2} {collection.lower()}",
                "Level": f"`{level}`",
                "Types lost": f"{lost} of {found}",
                "Rare types lost": f"{rare_lost} of {rare_found}",
                "Mean ARI (Leiden's)": f"{after.mean():.3f} ({before.mean():.3f})",
                f"Runs over {HARM} below Leiden": f"{(after < before - HARM).sum()} of {len(runs)}",
            }


def audit(arguments: Namespace) -> Rows:
    runs = _audited_runs(arguments.data, tuple(arguments.labels))
    for both in zip(runs[::2], runs[1::2], strict=True):
        row = {"Data": both[0].name}
        for column, name in (("Leiden", "leiden"), ("`fine`", "fine"), ("`coarse`", "coarse")):
            row[column] = ", ".join(f"{run.ari[name]:.2f}" for run in both)
        row["Types found"] = ", ".join(str(len(run.types["fine"].found)) for run in both)
        row["Lost"] = "; ".join(
            f"{', '.join(sorted(run.types[level].lost))} (`{level}`, {run.resolution})"
            for level in _LEVELS
            for run in both
            if run.types[level].lost
        )
        yield row


def sweep(arguments: Namespace) -> Rows:
    scores: dict[tuple[str, str], list[tuple[float, ...]]] = {}
    for collection, _, adata in labelled(arguments.data, tuple(arguments.labels)):
        leiden(adata)
        vd.tl.sweep(adata)
        table, truth = adata.uns["sweep"]["table"].set_index("groupby"), adata.obs["truth"]
        vd.tl.sweep(adata, list(table.index), level="coarse", key_added="coarse")
        choices = {
            "The sweep's labels": "sweep",
            "With `level='coarse'`": "coarse",
            "Leiden at the best silhouette": table.silhouette.idxmax(),
            "Leiden at resolution 1": "sweep_1",
        }
        types = {
            column: count_types(truth, adata.obs[column], adata.obs[column])
            for column in [*table.index, "sweep", "coarse"]
        }
        anywhere = set().union(*(each.kept for each in types.values()))
        for choice, column in choices.items():
            kept, rare = types[column].kept, types[column].rare
            counts = len(kept), len(anywhere), len(kept & rare), len(anywhere & rare)
            row = ari(truth, adata.obs[column]), *counts
            scores.setdefault((collection, choice), []).append(row)
    for (collection, choice), rows in sorted(scores.items(), key=lambda x: x[0][0] != _MAIN):
        total_ari, kept, anywhere, rare_kept, rare_anywhere = np.sum(rows, axis=0)
        yield {
            "Sets": f"{len(rows)} {collection.lower()}",
            "Choice": choice,
            "Types kept": f"{kept:.0f} of {anywhere:.0f}",
            "Rare types kept": f"{rare_kept:.0f} of {rare_anywhere:.0f}",
            "Mean ARI": f"{total_ari / len(rows):.3f}",
        }


def held_out_pmc(arguments: Namespace) -> Rows:
    """What the default of `tl.phm` gives after Leiden, and which types its merges lose."""
    for _, name, adata in labelled(arguments.data, tuple(arguments.labels)):
        leiden(adata)
        tree = result("phm", adata, "leiden")
        types = count_types(adata.obs["truth"], adata.obs["leiden"], adata.obs["result"])
        yield {
            "Data": name,
            "Fitted": f"{tree['pmc_fitted']:.2g}",
            "Held out": f"{tree['pmc_held_out']:.2g}",
            "Result": "held out" if tree["params"]["method"] == "held_out" else "fitted",
            "Clusters": f"{len(tree['clusters'])} to {tree['n_clusters']}",
            "Types lost": f"{len(types.lost)} of {len(types.found)}",
        }


def _gaussian(d: int) -> Draw:
    return lambda rng, n: rng.normal(size=(n, d))


_CLOUDS: dict[str, Draw] = {
    **{f"Gaussian, {d} dimensions": _gaussian(d) for d in (2, 5, 10, 50)},
    **{name: NULLS[name][0] for name in NULLS if not name.startswith("Gaussian")},
    "Strongly skewed (exponential), 10": lambda rng, n: rng.exponential(size=(n, 10)),
    "Skewed (log-normal), 10": lambda rng, n: rng.lognormal(0, 0.5, size=(n, 10)),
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
