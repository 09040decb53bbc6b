"""Simulated cells in the layouts that three converters from R write."""

import warnings

import anndata as ad
import h5py
import numpy as np
import pandas as pd
from scipy import sparse

from helpers import blobs

LABELS = "RNA_snn_res.1"
LEVELS = np.array(["0", "1", "2"], dtype=object)
PCS, TYPES = blobs((36, 25, 19), dims=8, gap=9)
BARCODES = np.array([f"ATGCCAGAACGAC{i}" for i in range(len(TYPES))], dtype=object)
GENES = np.array([f"GENE{i}" for i in range(30)], dtype=object)
MARKERS = GENES[:3]
"""Each is high in one type."""
COUNTS = np.random.default_rng(0).poisson(1 + 15 * np.eye(3, len(GENES))[TYPES])
LOGS = np.log1p(COUNTS)
SCALED = ((LOGS - LOGS.mean(axis=0)) / LOGS.std(axis=0))[:, :20]


def write_seuratdisk(path):
    """The format before anndata 0.8: categories by reference, and the graph inside ``uns``."""
    with h5py.File(path, "w") as file:
        file["X"] = SCALED
        obs = _frame(file, "obs", BARCODES, {"nCount_RNA": COUNTS.sum(axis=1, dtype=float)})
        obs[LABELS] = TYPES.astype(np.int32)
        levels = obs.create_dataset(
            f"__categories/{LABELS}", data=LEVELS, dtype=h5py.string_dtype()
        )
        obs[LABELS].attrs["categories"] = levels.ref
        obs.attrs["column-order"] = ["nCount_RNA", LABELS]
        _frame(file, "var", GENES[:20], {"vst.mean": COUNTS.mean(axis=0)[:20]})
        _frame(file, "raw/var", GENES, {"vst.mean": COUNTS.mean(axis=0)})
        _csr(file, "raw/X", LOGS)
        file["obsm/X_pca"], file["obsm/X_tsne"] = PCS, PCS[::-1, :2]
        _csr(file, "uns/neighbors/distances", (TYPES[:, None] == TYPES).astype(float))
        file.create_dataset("uns/neighbors/params/method", data=["snn"], dtype=h5py.string_dtype())


def write_hdf5rextra(path):
    """Today's format, but the embeddings have no ``X_`` before their names."""
    adata = _cells(SCALED.astype(np.float32), {"pca": PCS, "tsne": PCS[::-1, :2]})
    adata.raw = _cells(sparse.csr_matrix(LOGS.astype(np.float32)), {})
    adata.write_h5ad(path)


def write_sceasy(path):
    """A CSC matrix, and a PCA of three columns beside the one that was analysed."""
    obsm = {
        "X_pca": PCS[:, :3],
        "X_x_pca": np.hstack([PCS, PCS[::-1] / 100]),
        "X_umap": PCS[:, 3:5],
    }
    _cells(sparse.csc_matrix(COUNTS.astype(float)), obsm).write_h5ad(path)


WRITERS = {"seuratdisk": write_seuratdisk, "hdf5rextra": write_hdf5rextra, "sceasy": write_sceasy}


def converted(converter, folder):
    """The cells, as anndata reads them from that converter's file."""
    WRITERS[converter](folder / f"{converter}.h5ad")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return ad.read_h5ad(folder / f"{converter}.h5ad")


def _cells(X, obsm):
    columns = {"nCount_RNA": COUNTS.sum(axis=1), LABELS: pd.Categorical(LEVELS[TYPES])}
    obs = pd.DataFrame(columns, index=BARCODES)
    return ad.AnnData(X, obs, pd.DataFrame(index=GENES[: X.shape[1]]), obsm=obsm)


def _frame(file, name, index, columns):
    group = file.create_group(name)
    group.attrs.update({"encoding-type": "dataframe", "encoding-version": "0.1.0"})
    group.attrs.update({"_index": "_index", "column-order": list(columns)})
    group.create_dataset("_index", data=index, dtype=h5py.string_dtype())
    group.update(columns)
    return group


def _csr(file, name, dense):
    matrix, group = sparse.csr_matrix(dense), file.create_group(name)
    group.update({"data": matrix.data, "indices": matrix.indices, "indptr": matrix.indptr})
    group.attrs.update({"encoding-type": "csr_matrix", "encoding-version": "0.1.0"})
    group.attrs["shape"] = matrix.shape
