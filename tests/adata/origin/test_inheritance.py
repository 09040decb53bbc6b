"""Labels that were copied, merged or written by us keep the origin of their parent."""

import anndata as ad
import numpy as np
import pytest

import scverdict as vd
from helpers import blobs, neighbors, real_h5ad, run_leiden, with_embeddings

pytestmark = pytest.mark.usefixtures("few_draws")
X, TYPES = blobs([60] * 4, dims=10, gap=11)
MODEL = blobs([60] * 4, dims=6, gap=11, seed=1)[0]


@pytest.fixture
def clustered():
    adata = with_embeddings(X_pca=X, X_model=MODEL)
    return run_leiden(neighbors(adata, n_neighbors=12, metric="cosine"), 0.4)


def origin_of(adata, column):
    vd.tl.hplus(adata, column, key_added="result")
    return adata.uns["result"]["origin"]


def test_the_record_of_plain_leiden(clustered):
    assert origin_of(clustered, "leiden") == {
        **{"use_rep": "X_pca", "n_pcs": 10, "n_skipped": 0, "neighbors_key": "neighbors"},
        **{"found_by": "graph", "n_warnings": 0, "made_as": "leiden", "n_clusters": 4},
        **{"clusterer": "leiden", "resolution": 0.4},
    }


@pytest.mark.parametrize("column", ["audit_leiden_fine", "audit_leiden_cut", "two", "named"])
@pytest.mark.parametrize("released", [False, True])
def test_our_labels_and_their_copies_stay_in_our_embedding(clustered, column, released, tmp_path):
    vd.tl.audit(clustered, "leiden", use_rep="X_model", n_pcs=5, stability=False)
    vd.tl.cut(clustered, "audit_leiden", n_clusters=3)
    vd.tl.cut(clustered, "phm_leiden", n_clusters=2, key_added="two")
    clustered.obs["named"] = clustered.obs["audit_leiden_cut"].map("type {}".format)
    for key in vd.get.results(clustered).index if released else []:
        del clustered.uns[key]["origin"]
    clustered.write_h5ad(tmp_path / "cells.h5ad")
    origin = origin_of(ad.read_h5ad(tmp_path / "cells.h5ad"), column)
    assert (origin["use_rep"], origin["n_pcs"], origin["found_by"]) == ("X_model", 5, "stored")
    assert (origin["made_as"], origin["resolution"]) == ("leiden", 0.4)


def test_an_audit_elsewhere_does_not_move_the_labels_that_it_judged(clustered):
    clustered.obs["named"] = clustered.obs.pop("leiden")
    vd.tl.audit(clustered, "named", use_rep="X_model", stability=False)
    assert origin_of(clustered, "named")["use_rep"] == "X_pca"


def test_a_named_copy_is_made_again_as_its_parent_is():
    pca = real_h5ad("labelled/kang_ifnb").obsm["X_pca"][:600, :20]
    adata = run_leiden(neighbors(with_embeddings(X_pca=pca)), 1.0)
    adata.obs["cell_type"] = adata.obs["leiden"].map("type {}".format)
    for column in ("leiden", "cell_type"):
        vd.tl.cps(adata, column, n_replicates=5)
    own, named = adata.uns["cps_leiden"], adata.uns["cps_cell_type"]
    assert named["params"] | {"groupby": "leiden"} == own["params"]
    assert named["tightness"] == own["tightness"] < 1


def test_merged_labels_are_made_again_and_merged(clustered, tmp_path):
    clustered.obs["lineage"] = np.where(TYPES < 2, "far apart", TYPES)
    vd.tl.audit(clustered, "lineage", n_replicates=4)
    params = clustered.uns["cps_lineage"]["params"]
    settings = [params[name] for name in ("clusterer", "resolution", "n_neighbors", "metric")]
    assert settings == ["leiden", 0.4, 12, "cosine"]
    assert vd.get.clusters(clustered, "lineage")["tightness"].tolist() == [1, 1, 1]
    vd.report(clustered, "lineage", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "They merge 4 clusters of leiden, recorded as Leiden at resolution 0.4" in page


def test_merging_does_not_make_halves_of_one_cloud_stable():
    adata = with_embeddings(X_pca=np.random.default_rng(0).normal(size=(600, 20)))
    run_leiden(neighbors(adata), 1.0)
    adata.obs["halves"] = adata.obs["leiden"].cat.codes % 2
    with pytest.warns(vd.ScverdictWarning, match="tightness means little"):
        vd.tl.cps(adata, "halves", n_replicates=20)
    assert adata.uns["cps_halves"]["params"]["merged"]
    assert "stays" not in set(vd.get.clusters(adata, "cps_halves")["fate"])


def test_a_copy_finds_the_keyed_graph_of_its_parent():
    adata = neighbors(
        neighbors(with_embeddings(X_pca=X, X_model=MODEL)), use_rep="X_model", key_added="deep"
    )
    run_leiden(adata, neighbors_key="deep", key_added="leiden_deep")
    adata.obs["cell_type"] = adata.obs["leiden_deep"].map("type {}".format)
    assert origin_of(adata, "cell_type")["use_rep"] == "X_model"


def test_labels_that_cut_across_a_clustering_inherit_nothing(clustered):
    clustered.obs["edited"] = np.where(np.arange(240) == 0, 1, TYPES)
    origin = origin_of(clustered, "edited")
    assert (origin["made_as"], origin["clusterer"]) == ("edited", None)


def test_a_limit_of_iterations_is_not_run_in_full(clustered):
    clustered.uns["leiden"]["params"]["n_iterations"] = 100
    vd.tl.cps(clustered, "leiden", n_replicates=2)
    assert clustered.uns["cps_leiden"]["params"]["n_iterations"] == 5


def test_an_audit_says_when_it_replaces_a_result_of_the_users(clustered):
    def replaced():
        vd.tl.audit(clustered, "leiden", n_replicates=2)
        return [note for note in clustered.uns["audit_leiden"]["notes"] if "replacing" in note]

    assert replaced() == replaced() == []
    vd.tl.cps(clustered, "leiden", n_replicates=3, clusterer="kmeans")
    assert replaced() == ["replacing the results 'cps_leiden'; `key_added` would keep them"]
