import anndata as ad
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from helpers import blobs


@pytest.fixture
def counted():
    """Counts of 300 genes. A has 30 markers against B; C is B with the gene g0 switched on.

    A is from the first batch alone, and has twice the mitochondrial share.
    """
    rng = np.random.default_rng(0)
    X, codes = blobs((90, 120, 60), dims=3, gap=8)
    X[codes == 0, 0] += 10  # So that B and C are each other's nearest.
    X[codes == 2, 0] -= 3
    rates = np.tile(rng.gamma(1, 1, 300), (270, 1))
    rates[codes == 0, 10:40] += 4
    rates[:, 0] = np.where(codes == 2, 8, 0)
    obs = pd.DataFrame(index=pd.Index([f"c{i}" for i in range(270)], dtype=object))
    obs["label"] = pd.Categorical(np.array(["A", "B", "C"])[codes])
    obs["batch"] = pd.Categorical(np.where((codes == 0) | (np.arange(270) % 2 == 0), "one", "two"))
    obs["pct_counts_mt"] = rng.normal(10, 0.5, 270) * np.where(codes == 0, 2, 1)
    var = pd.DataFrame(index=pd.Index([f"g{i}" for i in range(300)], dtype=object))
    counts = sparse.csr_matrix(rng.poisson(rates).astype(np.float32))
    return ad.AnnData(counts, obs, var, obsm={"X_pca": X})


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr("scverdict._adata.expression._VALUES_IN_BLOCK", 10_000)
