"""Doublets, states, markers, replication, depth, and the advice that follows from them."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from scipy import sparse
from sklearn.covariance import shrunk_covariance

import scverdict as vd
from helpers import blobs, leiden, make_adata, real_h5ad
from scverdict._core.explain.batches import separations_by_sample

pytestmark = pytest.mark.usefixtures("few_draws")


def rates(seed=0):
    """Of 400 genes in three types, each with 30 genes of its own."""
    profiles = np.tile(np.random.default_rng(seed).gamma(1, 1, 400), (3, 1))
    for i in range(3):
        profiles[:, 30 * i : 30 * i + 30] = 0.05
        profiles[i, 30 * i : 30 * i + 30] = 4
    return profiles


def with_cluster(extra, name="X"):
    """150 cells of each of the types A, B and C, and a cluster with the rates `extra`."""
    expected = np.vstack([rates().repeat(150, axis=0), extra])
    rng = np.random.default_rng(1)
    counts = rng.poisson(expected * rng.lognormal(0, 0.2, (len(expected), 1))).astype(np.float32)
    labels = [*np.repeat(list("ABC"), 150), *[name] * len(extra)]
    adata = ad.AnnData(sparse.csr_matrix(counts), {"label": labels})
    adata.var_names = [f"g{i}" for i in range(400)]
    adata.obs["total_counts"] = counts.sum(axis=1)
    adata.obsm["X_pca"] = sc.pp.pca(np.log1p(500 * counts / counts.sum(axis=1, keepdims=True)), 10)
    return adata


def explained(adata, **options):
    vd.tl.explain(adata, "label", **options)
    return vd.get.clusters(adata, "explain_label")


def advice(adata):
    vd.tl.audit(adata, "label", stability=False)
    return vd.get.decisions(adata, "label")["advice"].to_dict()


DOUBLETS = np.tile(rates()[0] + rates()[2], (40, 1))


@pytest.mark.parametrize("where", ["X", "csc", "layer", "raw"])
def test_doublets_and_their_parents(where, small_blocks):
    adata = with_cluster(DOUBLETS)
    if where == "csc":
        adata.X = adata.X.tocsc()
    elif where == "layer":
        adata.layers["counts"] = adata.X.copy()
        sc.pp.log1p(adata)
    elif where == "raw":
        adata.raw = sc.pp.log1p(adata, copy=True)
    table = explained(adata)
    assert table["flags"].to_dict() == {"A": "", "B": "", "C": "", "X": "doublet"}
    assert set(table.loc["X", ["parent_1", "parent_2"]]) == {"A", "C"}
    assert advice(adata) == {"A": "keep", "B": "keep", "C": "keep", "X": "drop"}
    adata.obs["label"] = adata.obs["label"].replace({"A": "C", "C": "T"})
    said = vd.get.summary(adata, "label")["remark"]["X"]
    assert said in [
        f"Its cells look like one cell of {a} plus one of {b}." for a, b in ("CT", "TC")
    ]


def test_without_counts_the_check_is_said_not_to_be_made():
    adata = sc.pp.log1p(with_cluster(DOUBLETS), copy=True)
    assert "doublet" not in explained(adata)["flags"]["X"]
    assert "doublets were not checked" in str(adata.uns["explain_label"]["notes"])


def test_a_stage_with_genes_of_its_own_is_no_doublet():
    stage = rates()[[0, 2]].mean(axis=0)
    stage[100:130] += 3
    assert "doublet" not in explained(with_cluster(np.tile(stage, (40, 1))))["flags"]["X"]


def test_a_state_across_types():
    stressed = rates()[[0, 1]].repeat([25, 15], axis=0)
    unstressed = explained(with_cluster(stressed))
    assert not unstressed["flags"].str.contains("state|doublet").any()
    stressed[:, 200:208] += 15
    adata = with_cluster(stressed)
    table = explained(adata)
    assert table["flags"].str.contains("state").to_dict() == {"A": 0, "B": 0, "C": 0, "X": 1}
    assert set(table["state_genes"]["X"].split(", ")) == {f"g{i}" for i in range(200, 208)}
    homes = vd.get.table(adata, "explain_label", "states").set_index("home")["share"]
    assert homes.to_dict() == {"A": 25 / 40, "B": 15 / 40}
    assert advice(adata)["X"] in ("check", "split")


def test_the_stressed_cells_of_kang():
    adata = leiden(real_h5ad("labelled/kang_ifnb"), key="label")
    table = explained(adata)
    (state,) = table.index[table["flags"].str.contains("state")]
    assert set(adata.obs["truth"][adata.obs["label"] == state]) >= {"B cells", "CD4 T cells"}
    assert "HSP" in table["state_genes"][state]


@pytest.mark.parametrize("name", ["paul15", "endocrinogenesis", "mixology_rnamix"])
def test_no_stage_of_a_continuum_is_doublets(name):
    adata = real_h5ad(f"labelled/{name}")
    adata.obs["label"] = adata.obs["truth"]
    assert set(explained(adata, use_rep="pca")["parent_1"]) == {""}


def test_markers_against_pandas():
    subtype = np.tile(rates()[0], (100, 1))
    subtype[:, 300:305] = 8 + 4 * rates()[0, 300:305]
    adata = with_cluster(subtype)
    explained(adata)
    logs = np.log1p(1e4 * adata.to_df().astype(float).div(adata.obs["total_counts"], axis=0))
    markers = vd.get.table(adata, "explain_label", "markers").query("cluster == 'X'")
    own, others = (logs.loc[(adata.obs["label"] == "X") == x, markers["gene"]] for x in (1, 0))
    effects = (own.mean() - others.mean()) / np.sqrt((own.var() + others.var()) / 2)
    np.testing.assert_allclose(markers["effect_size"], effects)
    np.testing.assert_allclose(markers["share_others"], (others > 0).mean())
    assert set(markers["gene"][:5]) == {f"g{i}" for i in range(300, 305)}  # Before those of A.


def test_depth_is_a_flag_only_if_the_genes_show_no_more():
    deeper = explained(with_cluster(np.tile(4 * rates()[0], (100, 1))))
    assert "covariate" in deeper["flags"]["X"]
    larger = 4 * rates()[0]
    larger[100:130] += 30
    assert "covariate" not in explained(with_cluster(np.tile(larger, (100, 1))))["flags"]["X"]


def test_replication_against_a_naive_fit():
    X, sides = blobs((60, 40), dims=4, gap=4)
    samples, expected = np.arange(100) % 4, []
    for sample in range(4):
        own, rest = ([X[(sides == i) & ((samples == sample) == x)] for i in (0, 1)] for x in (1, 0))
        residuals = np.vstack([each - each.mean(axis=0) for each in rest])
        covariance = shrunk_covariance(residuals.T @ residuals / 73, 4 / (4 + 2 * 75))
        axis = np.linalg.solve(covariance, rest[1].mean(axis=0) - rest[0].mean(axis=0))
        squares = sum(len(each) * (each @ axis).var() for each in own)
        spread = np.sqrt((squares + 10 * axis @ covariance @ axis) / (23 + 10))
        expected.append((own[1].mean(axis=0) - own[0].mean(axis=0)) @ axis / spread)
    np.testing.assert_allclose(separations_by_sample(X, sides == 1, samples), expected)


def test_replication_counts_the_samples_that_have_both():
    X, labels = blobs((300, 300), dims=10, gap=8)
    donor = np.arange(600) % 10
    X[(donor == 0) & (labels == 1)] = X[(donor == 0) & (labels == 0)] + 0.01
    donor[(donor == 1) & (labels == 1)] = 2
    adata = make_adata(X, labels, donor=donor, half=donor % 5, condition=donor // 5)
    for batch_key in ("donor", ["half", "condition"]):
        table = explained(adata, batch_key=batch_key)
        assert (table["n_replicating"].tolist(), table["n_samples"].tolist()) == ([8, 8], [9, 9])


@pytest.mark.parametrize("seed", range(5))
def test_halves_of_one_cloud_never_replicate(seed):
    X = np.random.default_rng(seed).normal(size=(400, 10))
    adata = make_adata(X, X[:, 0] > 0, donor=np.arange(400) % 30)
    table = explained(adata, batch_key="donor")
    assert table["n_replicating"].tolist() == [0, 0]
    assert table["n_samples"].min() > 20


def test_each_batch_key_can_raise_the_flag():
    X, labels = blobs((90, 90, 90), gap=10)
    condition = np.where(labels == 0, "ill", np.array(["ill", "well"])[np.arange(270) % 2])
    adata = make_adata(X, labels, donor=np.arange(270) % 3, condition=condition)
    table = explained(adata, batch_key=["donor", "condition"])
    assert table["flags"].tolist() == ["batch", "", ""]
    assert "come from condition ill" in table["reason"]["0"]
    assert advice(adata) == {"0": "check", "1": "keep", "2": "keep"}


def test_the_advice_without_flags():
    X, labels = blobs((400, 200, 200, 100, 4), dims=6, gap=14)
    labels = np.array(["a", "two", "two", "c", "crumb"], dtype=object)[labels]
    labels[(labels == "a") & (X[:, 5] > 0)] = "b"
    adata = make_adata(X, labels)
    assert advice(adata) == {
        "a": "merge",
        "b": "merge",
        "c": "keep",
        "crumb": "check",
        "two": "split",
    }
    text = str(vd.get.summary(adata, "label"))
    assert text.count("2.7;") == 1
    assert pd.Series(text.splitlines()).str.startswith("    It hides two").sum() == 1
