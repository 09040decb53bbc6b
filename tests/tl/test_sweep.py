import re

import numpy as np
import pytest
import scanpy as sc
from sklearn.metrics import adjusted_rand_score, silhouette_score

import scverdict as vd
from helpers import blobs, leiden, make_adata, neighbors, texts


@pytest.mark.slow
@pytest.mark.parametrize("d", [2, 10, 50])
def test_one_gaussian_has_no_clusters(d):
    adata = leiden(make_adata(np.random.default_rng(d).normal(size=(700, d))))
    vd.tl.sweep(adata, resolutions=[0.1, 0.5, 1, 1.5])
    assert adata.uns["sweep"]["recommended"] is None
    assert adata.uns["sweep"]["table"].n_clusters.max() > 3
    assert adata.uns["sweep"]["rule"].startswith("No clusters")
    assert set(adata.obs["sweep"]) == {"all"}
    assert "Recommended: no clusters" in texts(vd.pl.sweep(adata, show=False))


def test_the_true_resolution_is_recommended():
    X, labels = blobs((200, 150, 100, 50), dims=15, gap=7)
    adata = leiden(make_adata(X))
    vd.tl.sweep(adata, resolutions=[3, 0.001, 0.5])
    result, table = adata.uns["sweep"], vd.get.table(adata, "sweep")
    assert table.resolution.tolist() == [0.001, 0.5, 3]
    assert adjusted_rand_score(adata.obs["sweep"], labels) > 0.97
    assert table.silhouette[1] == pytest.approx(silhouette_score(X, adata.obs["sweep_0.5"]))
    assert result["flows"].n_cells.sum() == 2 * len(X)
    vd.tl.audit(adata, "sweep_3", n_replicates=2, stability=False)
    verdicts = result["clusters"].query("groupby == 'sweep_3'").verdict
    assert verdicts.tolist() == vd.get.clusters(adata, "audit_sweep_3").verdict.tolist()
    vd.tl.cps(adata, "sweep_0.5", n_replicates=2)
    assert adata.uns["cps_sweep_0.5"]["params"]["resolution_from"] == "record"


def test_existing_columns_by_pattern_and_level():
    X, labels = blobs((400, 400, 300), dims=1, gap=3.8)
    X[labels == 2] += 20
    columns = {
        "res.2": labels + 3 * (np.arange(1100) % 2),
        "res.0.8": labels,
        "res.0.25": labels // 2,
    }
    adata = make_adata(X, **columns)
    vd.tl.sweep(adata, "res.*")
    assert adata.uns["sweep"]["table"]["groupby"].tolist() == ["res.0.25", "res.0.8", "res.2"]
    assert adata.uns["sweep"]["recommended"] == "res.0.8"
    vd.tl.sweep(adata, "res.*", level="coarse")
    assert adata.uns["sweep"]["recommended"] == "res.0.25"
    vd.tl.sweep(adata, "res.2", max_loss=0.02)
    assert "takes 6 clusters to 3" in adata.uns["sweep"]["rule"]
    assert "Recommended: res.2, merged from 6 clusters to 3" in texts(
        vd.pl.sweep(adata, show=False)
    )
    assert adjusted_rand_score(adata.obs["sweep"], labels) == 1
    vd.tl.sweep(adata, "res.0.8", max_loss=0.02)
    assert "In 2 of the clusters that stay apart, over 2%" in adata.uns["sweep"]["rule"]
    assert len(vd.pl.sweep(adata, show=False)) == 2


@pytest.mark.parametrize(
    ("graph", "layout", "seed"), [(None, "csr", 0), ("other", "csr", 2**40), (None, "csc", 1)]
)
def test_the_printed_call_gives_the_clusters_back(graph, layout, seed):
    adata = neighbors(make_adata(blobs((300, 300), gap=8)[0]), use_rep="X_pca", key_added=graph)
    adata.obsp = {name: matrix.asformat(layout) for name, matrix in adata.obsp.items()}
    vd.tl.sweep(adata, resolutions=[1.5, 2], random_state=seed)
    result = adata.uns["sweep"]
    assert result["rule"].startswith("Use resolution")
    (call,) = re.findall(r"`(sc\.tl\.leiden.*?)`", result["rule"])
    assert call == result["leiden_call"]
    eval(call, {"sc": sc, "adata": adata})
    assert adata.obs["leiden"].nunique() > 4
    assert adata.obs["leiden"].tolist() == adata.obs[result["recommended"]].tolist()


@pytest.mark.parametrize(
    "options", [{"n_neighbors": 10}, {"max_cells": 100}, {"mask_obs": np.arange(150) > 0}]
)
def test_labels_that_scanpy_would_not_give_back_are_named_instead(options):
    adata = neighbors(make_adata(blobs()[0]), use_rep="X_pca")
    vd.tl.sweep(adata, resolutions=[0.5], **options)
    assert adata.uns["sweep"]["rule"].startswith("Use the labels of 'sweep_0.5'")
    assert adata.uns["sweep"]["leiden_call"] is None


def test_a_near_tie_is_named_and_goes_to_the_clustering_that_keeps_a_rare_type():
    X, labels = blobs([60] * 14 + [15], dims=15, gap=12)
    lumped = np.minimum(labels, 13)
    adata = make_adata(X, halves=labels % 2, a=lumped, b=lumped, whole=labels)
    vd.tl.sweep(adata, ["a", "b", "whole", "halves"])
    table = vd.get.table(adata, "sweep").set_index("groupby")
    assert table.nearly_tied[["a", "b", "halves"]].tolist() == [True, True, False]
    assert table.agreement["a"] > table.agreement["whole"]
    assert adata.uns["sweep"]["recommended"] == "whole"
    assert "Nearly tied with it: 'a' (14 groups) and 'b' (14 groups)" in adata.uns["sweep"]["rule"]


def test_without_a_graph():
    adata = make_adata(*blobs())
    vd.tl.sweep(adata, resolutions=[0.5])
    assert "a new one with 15 neighbours" in adata.uns["sweep"]["notes"][0]
    vd.tl.sweep(adata, resolutions=[0.5], n_neighbors=10)
    assert adjusted_rand_score(adata.obs["sweep_0.5"], adata.obs["label"]) == 1
    assert not adata.obsp


def test_cells_in_tiny_clusters_count_against_a_clustering():
    X, labels = blobs([100, 100] + [8] * 30, dims=32, gap=40)
    adata = make_adata(X, many=labels, two=labels == 0)
    vd.tl.sweep(adata, ["two", "many"])
    assert adata.uns["sweep"]["recommended"] == "two"


def test_one_clustering_with_a_real_gap_is_enough_for_structure():
    X, labels = blobs((100, 100), gap=20)
    cells = np.arange(200)
    adata = make_adata(X, a=cells % 2, b=cells % 3, c=2 * labels + cells % 2)
    vd.tl.sweep(adata, ["a", "b", "c"])
    assert adata.uns["sweep"]["recommended"] == "c"


def test_one_bad_pair_does_not_veto_a_clustering():
    X, labels = blobs((300, 100, 100, 100), gap=9)
    cells = np.arange(600)
    cut_up = {f"in_{n}": np.where(labels == 0, 4 + cells % n, labels) for n in (2, 3)}
    adata = make_adata(X, lumped=np.minimum(labels, 2), **cut_up)
    vd.tl.sweep(adata, ["lumped", "in_3", "in_2"])
    assert adata.uns["sweep"]["recommended"] == "in_2"
    assert adjusted_rand_score(adata.obs["sweep"], labels) == 1
    # Against `lumped`, two of the four groups are found whole and two by half.
    similarity = (3 / 4 + 2.5 / 3) / 2
    expected = [similarity, (1 + similarity) / 2, (1 + similarity) / 2]
    assert vd.get.table(adata, "sweep").agreement.tolist() == pytest.approx(expected)


def test_groups_that_only_touch_must_outlast_most_clusterings():
    X, labels = blobs((800, 800), dims=1, gap=3.7)
    cells = np.arange(1600)
    adata = make_adata(X, real=labels, a=cells % 2, b=cells % 3, one=0)
    vd.tl.sweep(adata, ["one", "real"])
    assert adata.uns["sweep"]["recommended"] == "real"
    vd.tl.sweep(adata, ["real", "a", "b"])
    assert adata.uns["sweep"]["recommended"] is None


@pytest.mark.slow
@pytest.mark.parametrize("n_pcs", [10, 50])
def test_pbmc3k_keeps_its_two_kinds_of_monocyte(pbmc3k, n_pcs):
    vd.tl.sweep(pbmc3k, n_neighbors=15, n_pcs=n_pcs)
    usual = pbmc3k.obs.groupby("cell_type", observed=True)["sweep"].agg(lambda x: x.mode()[0])
    assert usual[["CD14+ Mono", "FCGR3A+ Mono", "B", "NK", "Naive CD4 T"]].is_unique


@pytest.fixture(scope="module")
def with_a_rare_type():
    """A uniform sample of 1,500 would have about two of the 25 rare cells."""
    return blobs((12_000, 6_000, 25), dims=10, gap=10)


def test_a_sample_keeps_a_rare_type_and_every_cell_is_labelled(with_a_rare_type):
    X, labels = with_a_rare_type
    adata = make_adata(X)
    vd.tl.sweep(adata, resolutions=[0.1, 0.5], max_cells=1_500)
    result = adata.uns["sweep"]
    assert 1_450 < result["params"]["n_sampled"] <= 1_500
    assert any("of the 18,025 cells" in note for note in result["notes"])
    assert adjusted_rand_score(adata.obs["sweep"], labels) == 1
    vd.tl.audit(adata, "sweep_0.5", stability=False)
    verdicts = result["clusters"].query("groupby == 'sweep_0.5'").verdict
    assert verdicts.tolist() == vd.get.clusters(adata, "audit_sweep_0.5").verdict.tolist()


@pytest.mark.slow
@pytest.mark.parametrize("d", [2, 10, 50])
def test_a_sample_invents_no_clusters(d):
    adata = make_adata(np.random.default_rng(d).normal(size=(8_000, d)))
    vd.tl.sweep(adata, resolutions=[0.3, 1], max_cells=1_000)
    assert adata.uns["sweep"]["table"].n_clusters.max() > 3
    assert adata.uns["sweep"]["recommended"] is None


@pytest.mark.parametrize(
    ("tool", "options"),
    [
        ("select_k", {"k_max": 4, "n_refs": 5, "clusterer": "ward"}),
        ("elbowsig", {"k_max": 4, "n_refs": 60}),
        ("mfmp", {"k_range": (2, 6), "n_repeats": 5}),
    ],
)
def test_named_labels_keep_a_rare_type_in_the_sample(tool, options, with_a_rare_type):
    adata = make_adata(*with_a_rare_type)

    def finds_three(keep_rare):
        getattr(vd.tl, tool)(adata, max_cells=200, keep_rare=keep_rare, **options)
        assert adata.uns[tool]["params"]["keep_rare"] == keep_rare
        return 3 in np.ravel(adata.uns[tool]["significant" if tool == "elbowsig" else "k"])

    assert finds_three("label")
    assert not finds_three(None)
