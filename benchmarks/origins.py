"""Finding the embedding that labels came from: how often it is right, and what it costs."""

import warnings
from argparse import Namespace
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import partial

import anndata as ad
import numpy as np
import pandas as pd
import scanpy as sc
from sklearn.neighbors import kneighbors_graph

import scverdict as vd
from accuracy import cell_datasets
from common import Rows, as_adata, result, seconds
from scverdict._adata import read_labels
from scverdict._adata.origin import trace_origin

BATCH_EFFECTS = {"Weak": 0.3, "Strong": 1.0}
"""The length of each batch's shift, as a share of the cells' distance from their centre."""
LEIDEN = {"flavor": "igraph", "n_iterations": 2}
neighbors = partial(sc.pp.neighbors, transformer="sklearn")


def _with_batches(X: np.ndarray, effect: float) -> ad.AnnData:
    """The cells as they are in ``X_harmony``, and in four shifted batches in ``X_pca``."""
    rng = np.random.default_rng(0)
    X = X[rng.permutation(len(X))[:4000], :30]
    shifts = rng.normal(size=(4, X.shape[1]))
    shifts *= effect * np.sqrt(X.var(axis=0).sum()) / np.linalg.norm(shifts, axis=1, keepdims=True)
    adata = as_adata(X + shifts[np.arange(len(X)) % 4])
    adata.obsm["X_harmony"] = X
    return adata


def _histories(adata: ad.AnnData, source: str, other: str) -> Iterator[tuple[str, ad.AnnData]]:
    """Objects that an analyst may be left with after clustering `source`."""
    neighbors(adata, use_rep=source)
    sc.tl.leiden(adata, **LEIDEN)
    yield "Its graph is the only one", adata.copy()
    keyed = neighbors(adata, use_rep=source, key_added="first", copy=True)
    neighbors(keyed, use_rep=other)
    yield "Its graph is keyed, and the default one is of the other", keyed.copy()
    named = keyed.copy()
    named.obs["clusters"], named.uns["clusters"] = named.obs["leiden"], named.uns.pop("leiden")
    named.obs["leiden"] = named.obs["clusters"].cat.codes // 2
    yield "Likewise, and its clusters were merged in twos", named
    yield "Likewise, in a slice of every fifth cell", keyed[::5].copy()
    yield "The graph was rebuilt on the other", neighbors(adata, use_rep=other, copy=True)
    yield "There is no graph and no record", ad.AnnData(obs=adata.obs.copy(), obsm=dict(adata.obsm))
    sc.tl.diffmap(adata)
    yield (
        "The graph was rebuilt on a diffusion map",
        neighbors(adata, use_rep="X_diffmap", copy=True),
    )


def _outcome(adata: ad.AnnData, source: str) -> str:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", vd.ScverdictWarning)
        used = result("hplus", adata, "leiden", method="pairs", n_pairs=1000)["params"]["use_rep"]
    warned = any(warning.category is vd.ScverdictWarning for warning in caught)
    return ("right" if used == source else "wrong") + (", warned" if warned else "")


def choices(arguments: Namespace) -> Rows:
    tallies: dict[str, dict[str, Counter[str]]] = defaultdict(lambda: defaultdict(Counter))
    for _, data in cell_datasets(arguments, "**/*.h5ad"):
        for strength, effect in BATCH_EFFECTS.items():
            for source, other in (("X_harmony", "X_pca"), ("X_pca", "X_harmony")):
                cells = _with_batches(data.obsm["X_pca"], effect)
                for history, adata in _histories(cells, source, other):
                    tallies[history][strength][_outcome(adata, source)] += 1
    for history, by_strength in tallies.items():
        row = {"After clustering one embedding": history}
        for strength, tally in by_strength.items():
            for outcome in ("right", "wrong"):
                warned = tally[f"{outcome}, warned"]
                row[f"{strength}: {outcome}"] = f"{tally[outcome] + warned} ({warned})"
        yield row


def cost(arguments: Namespace) -> Rows:
    """The cells span four of the 50 dimensions, so that their exact graph is quick to build."""
    for n in (20_000, 1_000_000):
        rng, labels = np.random.default_rng(0), np.arange(n) % 40
        flat = rng.normal(size=(n, 4)) + 30 * rng.normal(size=(40, 4))[labels]
        axes, _ = np.linalg.qr(rng.normal(size=(50, 4)))
        X, edges = (flat @ axes.T).astype(np.float32), kneighbors_graph(flat, 14, n_jobs=-1)
        adata = as_adata(X, label=pd.Categorical(labels))
        adata.obsp["connectivities"] = edges.maximum(edges.T)
        adata.uns["neighbors"] = {"params": {"n_neighbors": 15, "use_rep": "X_pca"}}
        labelings = {"label": read_labels(adata, "label")}
        trace = partial(trace_origin, adata, labelings, np.ones(n, dtype=bool))
        unit = seconds(partial(vd.tl.hplus, adata, "label", method="pairs", use_rep="X_pca"), 1)
        times = {"one embedding, one graph": seconds(trace)}
        adata.obsm["X_harmony"] = X[:, :20]
        times["two embeddings, one graph"] = seconds(trace)
        adata.obsp["other_connectivities"] = adata.obsp["connectivities"]
        times["two embeddings, two graphs that fit equally"] = seconds(trace)
        adata.obs["leiden"], adata.uns["leiden"] = labels, {"params": {"resolution": 1}}
        times["likewise, and the labels are a copy"] = seconds(trace)
        for name, taken in times.items():
            yield {"Object": f"{n:,} cells, {name}", "Seconds": taken, "In baselines": taken / unit}
