"""Against R: repeating Seurat's clustering, and reading its files."""

import gzip
import multiprocessing
import shutil
import subprocess
import tempfile
import time
from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd

import scverdict as vd
from common import Rows, quiet, result
from scale import peak_gb

RECLUSTER = """
X <- as.matrix(read.table("X.txt"))
rownames(X) <- paste0("cell", seq_len(nrow(X)))
partitions <- sapply(1:100, function(i) {{
  set.seed(i)
  graph <- FindNeighbors(X + rnorm(length(X), sd = {deviation}), verbose = FALSE)$snn
  FindClusters(graph, resolution = 0.5, random.seed = i, verbose = FALSE)[, 1]
}})
write.table(partitions, "partitions.txt", row.names = FALSE, col.names = FALSE, quote = FALSE)
"""
SIMULATE = """
n <- {n}
genes <- as.vector(replicate(n, sort(sample.int(20000, 1000)))) - 1L
values <- 1 + rpois(1000 * n, 1)
counts <- new("dgCMatrix", i = genes, p = 1000L * 0:n, x = values, Dim = c(20000L, n))
dimnames(counts) <- list(paste0("gene", 1:20000), paste0("ACGTACGTAC", 1:n, "-1"))
cells <- NormalizeData(CreateSeuratObject(counts), verbose = FALSE)
pcs <- matrix(rnorm(50 * n), n, dimnames = list(colnames(cells), paste0("PC_", 1:50)))
cells[["pca"]] <- CreateDimReducObject(pcs, key = "PC_", assay = "RNA")
cells <- FindNeighbors(cells, dims = 1:5, nn.method = "rann", verbose = FALSE)
saveRDS(cells, gzfile("cells.rds", compression = 1))
write.csv(cbind(cells[[]], pcs), "cells.csv")
cat(system.time(readRDS("cells.rds"))[["elapsed"]])
"""


def run_r(code: str, folder: str) -> str:
    script = f"suppressMessages(library(Seurat))\n{code}"
    Path(folder, "script.R").write_text(script, encoding="utf-8")
    command = ["Rscript", "script.R"]
    return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout


def stability(arguments: Namespace) -> Rows:
    if arguments.data is None or not shutil.which("Rscript"):
        return
    adata = ad.read_h5ad(arguments.data / "pbmc3k.h5ad")
    X, labels = adata.obsm["X_pca"][:, :10], adata.obs["seurat_clusters"].to_numpy()
    residuals = X - pd.DataFrame(X).groupby(labels).transform("mean").to_numpy()
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "X.txt"), X)
        run_r(RECLUSTER.format(deviation=np.sqrt(0.1 * np.mean(residuals**2))), folder)
        partitions = np.loadtxt(Path(folder, "partitions.txt"), dtype=int)
    ways = {
        '`clusterer="leiden"`': {"clusterer": "leiden", "n_pcs": 10},
        "The default, without the log": {"n_pcs": 10},
        "The default, with the logged resolution": {
            "clusterer": "seurat",
            "resolution": 0.5,
            "n_pcs": 10,
        },
        "Seurat in R": {"partitions": partitions},
    }
    found = {
        name: result("cps", adata, "seurat_clusters", **options) for name, options in ways.items()
    }
    of_seurat = found["Seurat in R"]["clusters"]["tightness"]
    for name, stored in found.items():
        tightness, params = stored["clusters"]["tightness"], stored["params"]
        in_r = name == "Seurat in R"
        yield {
            "Re-clustered by": name,
            "Clusterer": "" if in_r else f"{params['clusterer']} at {params['resolution']:g}",
            "ARI": stored["reproduction"],
            "Tightness of clusters 0 to 8": " ".join(f"{value:.2f}" for value in tightness),
            "Largest difference from Seurat": None if in_r else abs(tightness - of_seurat).max(),
        }


def read(path: Path) -> tuple[float, float]:
    """The seconds, and the GB above what the imports take."""
    quiet()
    vd.read(Path(__file__).parents[1] / "tests" / "data" / "r" / "seurat4.rds")
    before, start = peak_gb(), time.perf_counter()
    vd.read(path)
    return time.perf_counter() - start, peak_gb() - before


def reading(arguments: Namespace) -> Rows:
    if not shutil.which("Rscript"):
        return
    n = 200_000
    with tempfile.TemporaryDirectory() as folder:
        rds, table = Path(folder, "cells.rds"), Path(folder, "cells.csv")
        baselines = {rds: float(run_r(SIMULATE.format(n=f"{n}L"), folder))}
        start = time.perf_counter()
        pd.read_csv(table, float_precision="round_trip")
        baselines[table] = time.perf_counter() - start
        with gzip.open(rds) as stream:
            sizes = {rds: stream.seek(0, 2) / 1e9, table: table.stat().st_size / 1e9}
        for path, size in sizes.items():
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                taken, memory = pool.submit(read, path).result()
            yield {
                "File": f"{path.suffix[1:]}, {n:,} cells",
                "Unpacked, GB": size,
                "Seconds": f"{taken:.1f}",
                "Times the baseline": f"{taken / baselines[path]:.1f}",
                "Peak GB": memory,
                "Times the unpacked size": f"{memory / size:.2f}",
            }
