"""That the audit's two short cuts change no answer: unmeasured pairs, and few replicates."""

from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from unittest import mock

import anndata as ad
import numpy as np
from sklearn.cluster import KMeans

import scverdict as vd
from audits import labelled
from common import Rows, as_adata, leiden, parallel, result

SHAPES = ("long", "flat", "tiny", "nested", "heavy-tailed", "one cloud")


def hard_clusters(shape: str, d: int, seed: int, k: int = 80) -> ad.AnnData:
    """Clusters of one awkward shape, at separations on both sides of the thresholds."""
    rng = np.random.default_rng(seed)
    if shape == "one cloud":
        X = rng.normal(size=(50 * k, d)) * np.geomspace(4, 1, d)
        return as_adata(X, label=KMeans(k, n_init=1, random_state=seed).fit_predict(X))
    spread = {2: 25, 10: 2.5, 50: 0.9}[d]
    centres, clouds = rng.normal(size=(k, d)) * spread, []
    for i in range(k):
        n = rng.integers(1, 14) if shape == "tiny" and i % 2 else rng.integers(20, 150)
        cells, scales = rng.normal(size=(n, d)), np.ones(d)
        if shape == "long":
            scales[0] = 8
        elif shape == "flat":
            scales[: d // 2] = 0.05
        elif shape == "nested":
            scales *= 0.2 if i % 2 else 2
            centres[i] = centres[i - i % 2] + i % 2 * rng.normal(size=d) * 4 / np.sqrt(d)
        elif shape == "heavy-tailed":
            cells /= np.sqrt(rng.chisquare(3, (n, 1)) / 3)
        clouds.append(centres[i] + cells * scales @ np.linalg.qr(rng.normal(size=(d, d)))[0])
    return as_adata(np.vstack(clouds), label=np.repeat(np.arange(k), list(map(len, clouds))))


def _against_every_pair(adatas: list[ad.AnnData], index: int) -> list[int]:
    audit = partial(result, "audit", adatas[index], "label", use_rep="X_pca", stability=False)
    quick = audit()
    with mock.patch("scverdict._core.audit.merging._FEWEST_NEAREST", 10**6):
        full = audit()
    changed = (
        (quick["clusters"][name] != full["clusters"][name]).sum()
        for name in ("verdict", "fine", "coarse", "nearest")
    )
    measured = [len(each["evidence"]["nodes"]) for each in (quick, full)]
    return [len(full["clusters"]), *measured, *changed]


def _finely_clustered(arguments: Namespace) -> Iterator[ad.AnnData]:
    for _, _, adata in labelled(arguments.data, tuple(arguments.labels)):
        for resolution in (5, 12):
            leiden(adata, resolution)
            yield as_adata(adata.obsm["X_pca"], label=adata.obs["leiden"].to_numpy())


def unmeasured_pairs(arguments: Namespace) -> Rows:
    cases = {"Labelled sets": list(_finely_clustered(arguments))}
    for shape in SHAPES:
        cases[shape.capitalize()] = [
            hard_clusters(shape, d, s) for d in (2, 10, 50) for s in (0, 1)
        ]
    for name, adatas in cases.items():
        if adatas:
            counts = np.sum(parallel(partial(_against_every_pair, adatas), len(adatas)), axis=0)
            row = {"Data": name, "Audits": len(adatas), "Clusters": f"{counts[0]:,}"}
            row["Pairs measured"] = f"{counts[1] / counts[2]:.0%}"
            yield row | dict(zip(["Verdict", "Fine", "Coarse", "Nearest"], counts[3:], strict=True))


def early_tightness(arguments: Namespace) -> Rows:
    tables = []
    for _, _, adata in labelled(arguments.data, tuple(arguments.labels)):
        leiden(adata)
        if adata.obs["leiden"].nunique() > 1:
            vd.tl.audit(adata, "leiden")
            table = vd.get.clusters(adata, "leiden")
            table["n"] = adata.uns["cps_leiden"]["params"]["n_replicates"]
            table["full"] = result("cps", adata, "leiden", random_state=1)["clusters"][
                "tightness"
            ].to_numpy()
            tables.append(table[table["reproduced"]])
    for low, high in ((0, 0.5), (0.5, 0.8), (0.8, 1)) if tables else ():
        rows = np.vstack([table[["tightness", "full", "tightness_se", "n"]] for table in tables])
        middle = rows[:, :2].mean(axis=1)
        early, full, se, n = rows[(middle > low) & (middle <= high)].T
        yield {
            "Tightness": f"{low:g} to {high:g}",
            "Clusters": len(early),
            "Mean replicates": f"{n.mean():.0f}",
            "Mean difference": f"{(early - full).mean():+.3f}",
            "SD of the difference": f"{(early - full).std():.3f}",
            "Mean `tightness_se`": f"{se.mean():.3f}",
        }
