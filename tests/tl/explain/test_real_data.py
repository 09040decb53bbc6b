"""Data whose artefacts are known."""

import numpy as np
import pytest
import scanpy as sc
from sklearn.metrics import adjusted_rand_score

import scverdict as vd
from helpers import leiden, real_h5ad


def fine_groups(adata, **options):
    if "audit_leiden" not in adata.uns:
        vd.tl.audit(leiden(adata), "leiden", stability=False)
    vd.tl.explain(adata, "audit_leiden_fine", key_added="why", **options)
    return vd.get.clusters(adata, "why")


def flagged(table, flag):
    return table["flags"].str.contains(flag)


def test_spike_ins_rest_on_few_genes(few_draws):
    assert flagged(fine_groups(real_h5ad("labelled/null_ercc")), "few_genes").mean() > 0.5


@pytest.mark.slow
@pytest.mark.parametrize(("name", "least"), [("mixology_3cl_platforms", 1), ("kang_ifnb", 0.6)])
def test_batches_before_and_after_shuffling(name, least, few_draws):
    adata = real_h5ad(f"labelled/{name}")
    table = fine_groups(adata, batch_key="batch")
    assert flagged(table[table.n_cells >= 20], "batch").mean() >= least
    assert flagged(table, "few_genes").mean() <= 0.1
    adata.obs["batch"] = np.random.default_rng(0).permutation(adata.obs["batch"])
    assert not flagged(fine_groups(adata, batch_key="batch"), "batch").any()


def test_one_population_at_two_depths(few_draws):
    adata = real_h5ad("labelled/null_293t")
    shallow = np.arange(adata.n_obs) % 2 == 0
    kept = np.where(shallow, 0.1, 1)
    counts = np.random.default_rng(0).binomial(adata.layers["counts"].toarray(), kept[:, None])
    adata.X = np.log1p(1e4 * counts / (adata.obs.total_counts.to_numpy() * kept)[:, None])
    adata.obs = adata.obs[[]].assign(n_counts=counts.sum(axis=1))
    sc.pp.scale(adata, max_value=10)
    sc.pp.pca(adata)
    table = fine_groups(adata)
    assert adjusted_rand_score(adata.obs.audit_leiden_fine, shallow) > 0.9
    assert flagged(table, "covariate").all()


@pytest.mark.parametrize("converter", ["seuratdisk", "hdf5rextra"])
def test_seurats_b_cells(converter):
    """These 80 cells have scaled values in X, and log values in raw."""
    adata = real_h5ad(f"asis_{converter}_pbmc_small")
    is_b = adata.raw[:, "CD79B"].X.toarray().ravel() > 4
    adata.obs["type"] = np.where(is_b, "B", adata.obs["RNA_snn_res.1"].astype(str))
    vd.tl.explain(adata, "type")
    result = adata.uns["explain_type"]
    assert result["params"]["covariates"].tolist() == ["nCount_RNA", "nFeature_RNA"]
    higher = result["genes"].query("cluster == 'B' and direction == 'higher'").gene
    assert {"CD79A", "MS4A1"} & set(higher)


@pytest.mark.parametrize("use_raw", [True, False])
def test_b_cells(use_raw):
    adata = sc.datasets.pbmc68k_reduced()
    vd.tl.explain(adata, "bulk_labels", use_raw=use_raw, n_genes=3)
    genes = adata.uns["explain_bulk_labels"]["genes"]
    assert "CD79A" in genes.query("cluster == 'CD19+ B' and direction == 'higher'").gene.tolist()
