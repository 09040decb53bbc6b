"""The flags of ``tl.explain`` on real data, and its time and memory on a large matrix."""

import multiprocessing
import tempfile
import time
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import combinations
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import scanpy as sc
from scipy import sparse

import scverdict as vd
from common import Rows, as_adata, atlas, leiden, quiet, result
from scale import peak_gb

N_CELLS, N_GENES, GENES_PER_CELL = 200_000, 20_000, 2_000
SHUFFLES, DOUBLETS = 20, 40
NO_TYPES = ["Doublet", "Ambiguous"]
"""The published labels of real doublets."""


def _with_genes(arguments: Namespace) -> Iterator[tuple[str, ad.AnnData]]:
    for path in sorted(arguments.data.glob("**/*.h5ad")) if arguments.data else []:
        adata = ad.read_h5ad(path)
        pcas = [np.asarray(X) for key, X in adata.obsm.items() if "pca" in key.lower()]
        if adata.n_vars and adata.n_obs >= 200 and pcas:
            adata.obsm = {"X_pca": max(pcas, key=lambda X: X.shape[1])}
            yield path.stem, adata
    yield "pbmc68k_reduced", sc.datasets.pbmc68k_reduced()


def _count(table: pd.DataFrame, flag: str) -> int:
    return int(table["flags"].str.contains(flag).sum())


def _explain_fine(adata: ad.AnnData, **options: object) -> pd.DataFrame:
    if "audit_leiden" not in adata.uns:
        leiden(adata)
        vd.tl.audit(adata, "leiden", stability=False)
    return result("explain", adata, "audit_leiden_fine", **options)["clusters"]


def flags(arguments: Namespace) -> Rows:
    rng = np.random.default_rng(0)
    for name, adata in _with_genes(arguments):
        batch_key = "batch" if "batch" in adata.obs else None
        table = _explain_fine(adata, batch_key=batch_key)
        if len(table) == 1:
            continue
        row = {"Data": name, "Genes": f"{adata.n_vars:,}", "Fine groups": len(table)}
        row["Fewest effective genes"] = f"{table.effective_genes.min():.1f}"
        row["`few_genes`"] = _count(table, "few_genes")
        row["`covariate`"] = _count(table, "covariate") if "covariate" in table else ""
        if batch_key:
            row["`batch`"], shuffled = _count(table, "batch"), 0
            for _ in range(SHUFFLES):
                adata.obs["shuffled"] = rng.permutation(adata.obs[batch_key])
                shuffled += _count(_explain_fine(adata, batch_key="shuffled"), "batch")
            row[f"In {SHUFFLES} shuffles"] = shuffled
        yield row


def depths(arguments: Namespace) -> Rows:
    """Every second cell of one cell line keeps only a share of its molecules."""
    for path in arguments.data.glob("**/null_293t.h5ad") if arguments.data else []:
        for kept in (1, 0.7, 0.5, 0.33, 0.1):
            adata, rng = ad.read_h5ad(path), np.random.default_rng(0)
            shallow = np.arange(adata.n_obs) % 2 == 0
            shares, counts = np.where(shallow, kept, 1), adata.layers["counts"].toarray()
            others = adata.obs["total_counts"].to_numpy(int) - counts.sum(axis=1)
            counts = rng.binomial(counts, shares[:, None])
            totals = counts.sum(axis=1) + rng.binomial(others, shares)
            adata.X = np.log1p(1e4 * counts / totals[:, None])
            adata.obs = adata.obs[[]].assign(total_counts=totals, shallow=shallow)
            sc.pp.scale(adata, max_value=10)
            sc.pp.pca(adata)
            halves, fine = result("explain", adata, "shallow"), _explain_fine(adata)
            yield {
                "Molecules kept": f"{kept:.0%}",
                "AUC of the two halves": halves["covariates"].auc.max(),
                "Halves flagged": _count(halves["clusters"], "covariate"),
                "Fine groups": len(fine),
                "Flagged": _count(fine, "covariate"),
            }


def _with_counts(arguments: Namespace) -> Iterator[tuple[str, ad.AnnData]]:
    for path in sorted(arguments.data.glob("labelled/*.h5ad")) if arguments.data else []:
        adata = ad.read_h5ad(path)
        if "counts" in adata.layers and adata.obs["truth"].nunique() > 1:
            adata.X = sparse.csr_matrix(adata.layers.pop("counts"))
            adata.obs["truth"] = adata.obs["truth"].astype(str)
            yield path.stem, adata


def _flagged(adata: ad.AnnData, column: str) -> pd.DataFrame:
    options = {"use_rep": "X_pca", "covariates": [], "unlabelled": []}
    return result("explain", adata, column, **options)["clusters"].set_index("cluster")


def _finds_made_doublets(adata: ad.AnnData, parents: tuple[str, ...]) -> bool:
    """Each is the sum of a random cell of each parent, and lies midway between the two."""
    rng, truth = np.random.default_rng(0), adata.obs["truth"]
    first, second = (adata[rng.choice(np.flatnonzero(truth == x), DOUBLETS)] for x in parents)
    obs = {
        "truth": "made",
        "total_counts": sum(x.obs["total_counts"].to_numpy() for x in (first, second)),
    }
    made = ad.AnnData(first.X + second.X, pd.DataFrame(obs), adata.var)
    made.obsm["X_pca"] = (first.obsm["X_pca"] + second.obsm["X_pca"]) / 2
    found = _flagged(ad.concat([adata, made], index_unique="-"), "truth")
    return set(found.loc["made", ["parent_1", "parent_2"]]) == set(parents)


def mixtures(arguments: Namespace) -> Rows:
    rows = []
    for name, adata in _with_counts(arguments):
        types = adata.obs["truth"].value_counts().index.drop(NO_TYPES, errors="ignore")
        found = [_finds_made_doublets(adata, pair) for pair in combinations(types[:4], 2)]
        published = _flagged(adata, "truth").loc[types]
        leiden(adata)
        clusters = _flagged(adata, "leiden")
        row = {"Data": name, "Made clusters of doublets": len(found), "Found": sum(found)}
        for what, table in (("Published types", published), ("Leiden's clusters", clusters)):
            row[what] = len(table)
            row |= {f"{what[0]}: `{flag}`": _count(table, flag) for flag in ("doublet", "state")}
        rows.append(row)
    if rows:
        yield from rows
        yield pd.DataFrame(rows).sum().to_dict() | {"Data": "All"}


def real_doublets(arguments: Namespace) -> Rows:
    for name, adata in _with_counts(arguments):
        is_doublet = adata.obs["truth"].isin(NO_TYPES)
        if not is_doublet.any():
            continue
        for labels, column in (("Published", "truth_fine"), ("Leiden at 1", 1), ("Leiden at 2", 2)):
            if not isinstance(column, str):
                leiden(adata, column)
            column = column if isinstance(column, str) else "leiden"
            shares = is_doublet.groupby(adata.obs[column].astype(str)).mean()
            table, mostly = _flagged(adata, column), shares.index[shares > 0.5]
            yield {
                "Data": name,
                "Labels": labels,
                "Clusters that are mostly doublets": len(mostly),
                "Flagged": _count(table.loc[mostly], "doublet"),
                "Other clusters flagged": _count(table.drop(mostly), "doublet"),
            }


def replication(arguments: Namespace) -> Rows:
    """Leiden's clusters of real donors, and of one cloud among made-up ones."""
    for path in sorted(arguments.data.glob("labelled/s[ty]*.h5ad")) if arguments.data else []:
        yield _replication_row(path.stem, ad.read_h5ad(path))
    for dims in (2, 10, 50):
        X = np.random.default_rng(0).normal(size=(4000, dims))
        yield _replication_row(
            f"One Gaussian, {dims} dimensions", as_adata(X, batch=np.arange(4000) % 20)
        )


def _replication_row(name: str, adata: ad.AnnData) -> dict[str, object]:
    leiden(adata)
    table = result("explain", adata, "leiden", batch_key="batch")["clusters"]
    shares = table["n_replicating"] / table["n_samples"]
    return {
        "Data": name,
        "Clusters": len(table),
        "Apart in no sample": (shares == 0).sum(),
        "In at least 80% of them": (shares >= 0.8).sum(),
    }


def _write_counts(folder: Path) -> None:
    """Each cell has one random gene out of every ten."""
    rng, step = np.random.default_rng(0), N_GENES // GENES_PER_CELL
    genes = rng.integers(step, size=(N_CELLS, GENES_PER_CELL), dtype=np.int32)
    genes += np.arange(0, N_GENES, step, dtype=np.int32)
    counts = rng.integers(1, 6, size=genes.size, dtype=np.int8).astype(np.float32)
    starts = np.arange(0, genes.size + 1, GENES_PER_CELL, dtype=np.int32)
    cells = atlas(N_CELLS)
    cells.obs["batch"] = pd.Categorical(rng.integers(20, size=N_CELLS))
    cells.obs["total_counts"] = counts.reshape(N_CELLS, -1).sum(axis=1)
    X = sparse.csr_matrix((counts, genes.ravel(), starts), (N_CELLS, N_GENES))
    for storage in ("csr", "csc"):
        adata = ad.AnnData(X.asformat(storage), cells.obs, obsm=dict(cells.obsm))
        adata.write_h5ad(folder / f"{storage}.h5ad")


def _measure(path: Path, backed: bool) -> tuple[float, float, float]:
    """The seconds of the whole call and of one without genes, and the GB above the input."""
    quiet()
    vd.tl.explain(atlas(3_000, 8), "label")  # Loads the kernels.
    adata = ad.read_h5ad(path, backed="r" if backed else None)
    before, start = peak_gb(), time.perf_counter()
    vd.tl.explain(adata, "label", batch_key="batch")
    taken, memory = time.perf_counter() - start, peak_gb() - before
    without_genes, start = ad.AnnData(obs=adata.obs, obsm=dict(adata.obsm)), time.perf_counter()
    vd.tl.explain(without_genes, "label", batch_key="batch")
    return taken, time.perf_counter() - start, memory


def _baseline(path: Path) -> float:
    adata, start = ad.read_h5ad(path), time.perf_counter()
    sc.pp.normalize_total(adata, target_sum=1e4)
    sc.pp.log1p(adata)
    sc.get.aggregate(adata, "label", ["mean", "var", "count_nonzero"])
    return time.perf_counter() - start


def cost(arguments: Namespace) -> Rows:
    context = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as name,
        ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool,
    ):
        folder = Path(name)
        pool.submit(_write_counts, folder).result()
        unit = pool.submit(_baseline, folder / "csr.h5ad").result()
        for storage in ("csr", "csc"):
            for backed in (False, True):
                path = folder / f"{storage}.h5ad"
                taken, without_genes, memory = pool.submit(_measure, path, backed).result()
                yield {
                    "Counts": f"{storage.upper()}, {'backed' if backed else 'in memory'}",
                    "Seconds": taken,
                    "In baselines": taken / unit,
                    "Seconds without genes": without_genes,
                    "GB": memory,
                }
