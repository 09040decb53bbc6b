"""What scanpy records since version 1.13, and anndata's accessors."""

import anndata as ad
import numpy as np
import pytest
import scanpy as sc

import scverdict as vd
from helpers import blobs, neighbors, run_leiden

LATENT, TYPES = blobs([80] * 3, dims=60, gap=16)
needs_accessors = pytest.mark.skipif(not hasattr(sc.pp, "bbknn"), reason="needs scanpy 1.13")


@pytest.fixture
def adata():
    noise = np.random.default_rng(1).normal(size=LATENT.shape)
    obs = {"batch": np.array(["a", "b"])[np.arange(240) % 2], "label": TYPES}
    return ad.AnnData(noise, obs, layers={"log": LATENT}, obsm={"X_pca": LATENT[:, :10]})


def test_a_graph_on_a_layer(adata):
    if hasattr(sc.pp, "bbknn"):
        neighbors(adata, use=ad.acc.A.layers["log"])
    else:
        graph = neighbors(ad.AnnData(LATENT), use_rep="X")
        adata.obsp, adata.uns = dict(graph.obsp), graph.uns
        adata.uns["neighbors"]["params"] |= {"use_rep": None, "layer": "log"}
    vd.tl.hplus(run_leiden(adata), "leiden")
    assert adata.uns["hplus_leiden"]["params"]["use_rep"] == "layers.log"
    assert adata.uns["hplus_leiden"]["hplus"] == vd.metrics.hplus(LATENT, TYPES)


@needs_accessors
def test_scanpys_own_bbknn(adata):
    neighbors(adata)  # For its import of UMAP.
    sc.pp.bbknn(adata, 5, transformer="sklearn")
    vd.tl.cps(run_leiden(adata, 0.1), "leiden", n_replicates=3)
    assert adata.uns["cps_leiden"]["params"]["graph"] == "stored"
    assert "BBKNN" in adata.uns["cps_leiden"]["notes"][0]


@needs_accessors
def test_accessors_name_an_embedding(adata):
    A = ad.acc.A
    for accessor, key in [(A.obsm["X_pca"], "X_pca"), (A.layers["log"], "layers.log"), (A.X, "X")]:
        vd.tl.hplus(adata, "label", use_rep=accessor)
        assert adata.uns["hplus_label"]["params"]["use_rep"] == key
        assert f"use_rep={key!r}" in adata.uns["hplus_label"]["call"]
    vd.tl.compare_embeddings(adata, "label", [A.obsm["X_pca"], A.X], n_replicates=2)
    assert vd.get.table(adata, "compare_embeddings_label")["rep"].tolist() == ["X_pca", "X"]
    with pytest.raises(TypeError, match="Expected a key"):
        vd.tl.hplus(adata, "label", use_rep=A.varm["PCs"])


def test_noise_goes_into_the_layer_that_the_pca_was_run_on(adata):
    sc.pp.pca(adata, 10, layer="log")
    vd.tl.cps(adata, "label", perturb="expression", clusterer="kmeans", n_replicates=3)
    assert adata.uns["cps_label"]["tightness"] == 1
