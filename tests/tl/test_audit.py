import numpy as np
import pytest
import scanpy as sc
from scipy.cluster import hierarchy
from sklearn.cluster import KMeans
from sklearn.datasets import load_digits, make_moons
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score

import scverdict as vd
from helpers import blobs, leiden, make_adata, real_h5ad
from snapshots import assert_same, snapshot


def audit(adata, groupby="label", **options):
    vd.tl.audit(adata, groupby, **{"stability": False, **options})
    return vd.get.clusters(adata, f"audit_{groupby}")


@pytest.mark.parametrize(
    ("gap", "verdict", "fine", "coarse"),
    [(2, "indistinct", 1, 1), (3.7, "adjacent", 2, 1), (6, "distinct", 2, 2)],
)
def test_two_gaussians(gap, verdict, fine, coarse):
    adata = make_adata(*blobs((800, 800), dims=10, gap=gap))
    table = audit(adata)
    assert table.verdict.tolist() == [verdict] * 2
    assert table.nearest.tolist() == ["1", "0"]
    assert table.overlap.iloc[0] == pytest.approx(
        2 * vd.metrics.pmc([0.5, 0.5], [0, table.separation.iloc[0]], 1.0), rel=1e-3
    )
    assert set(adata.obs["audit_label_verdict"]) == {verdict}
    assert (adata.obs["audit_label_fine"].nunique(), table.coarse.nunique()) == (fine, coarse)
    assert table.reason.iloc[0].lower().startswith(verdict)
    assert 1 - adata.obs["audit_label_confidence"].mean() == pytest.approx(
        table.misclassification.mean()
    )


@pytest.mark.slow
@pytest.mark.parametrize(("n", "d"), [(1500, 2), (600, 5), (1000, 20), (1000, 50)])
@pytest.mark.usefixtures("few_draws")
def test_a_blob_cut_by_leiden_comes_back_whole(n, d):
    adata = make_adata(np.random.default_rng(d).normal(size=(n, d)))
    for resolution in (1, 2):
        table = audit(leiden(adata, resolution), "leiden")
        assert len(table) > 3
        assert set(table.verdict) <= {"indistinct", "too_small"}
        assert table.fine.nunique() == table.coarse.nunique() == 1


def counts_of_one_type(rng):
    means = rng.lognormal(0, 0.4, (800, 1)) * rng.lognormal(-0.5, 1.2, 300)
    counts = rng.poisson(means * rng.gamma(5, 0.2, means.shape))
    return PCA(10, svd_solver="full").fit_transform(
        np.log1p(counts / counts.mean(1, keepdims=True))
    )


CLOUDS = {
    "flat": lambda rng: rng.random((800, 2)),
    "skewed": lambda rng: rng.gamma(2, size=(800, 5)),
    "heavy tails": lambda rng: rng.normal(size=(800, 5)) / np.sqrt(rng.chisquare(4, (800, 1))),
    "counts": counts_of_one_type,
    "each cell three times": lambda rng: np.tile(rng.normal(size=(300, 30)), (3, 1)),
    "293T cells": lambda rng: real_h5ad("labelled/null_293t").obsm["X_pca"],
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", CLOUDS)
@pytest.mark.usefixtures("few_draws")
def test_other_single_clouds_come_back_whole(kind):
    table = audit(leiden(make_adata(CLOUDS[kind](np.random.default_rng(0)))), "leiden")
    assert len(table) > 3
    assert table.fine.nunique() == 1


@pytest.mark.parametrize("d", [2, 50])
@pytest.mark.usefixtures("few_draws")
def test_a_rare_population_survives(d):
    X, truth = blobs((4980, 20), dims=d, gap=10)
    tiles = KMeans(15, random_state=0).fit_predict(X)
    adata = make_adata(X, np.where(truth == 1, "rare", tiles.astype(str)))
    assert audit(adata).verdict["rare"] == "distinct"
    for level in ("fine", "coarse"):
        assert adjusted_rand_score(truth, adata.obs[f"audit_label_{level}"]) == 1


def test_small_clusters_are_not_judged_and_do_not_taint_others():
    X, labels = blobs((200, 200, 1), gap=30)
    labels[:3] = 3
    table = audit(make_adata(X, labels))
    assert table.verdict.tolist() == ["distinct", "distinct", "too_small", "too_small"]
    assert table.fine.tolist() == ["0 + 3", "1", "2", "0 + 3"]
    assert table.reason["3"].endswith("The fine labels merge it into cluster 0.")


def test_copies_are_mentioned_and_add_no_certainty():
    X, labels = blobs((100, 100), gap=5)
    once, thrice = make_adata(X, labels), make_adata(np.tile(X, (3, 1)), np.tile(labels, 3))
    for column in ("separation", "separation_se"):
        assert audit(thrice)[column]["0"] == pytest.approx(audit(once)[column]["0"], rel=1e-3)
    assert once.uns["audit_label"]["notes"] is None
    assert thrice.uns["audit_label"]["notes"][0].startswith("400 of 600 cells have exactly")


def test_thresholds_move_the_verdicts():
    adata = make_adata(*blobs((400, 400), gap=5))
    assert set(audit(adata).verdict) == {"distinct"}
    assert set(audit(adata, adjacent=0.001).verdict) == {"adjacent"}
    with pytest.raises(ValueError, match="adjacent"):
        audit(adata, adjacent=0.3)


def test_max_loss_points_out_a_cluster_that_stays_apart():
    adata = make_adata(*blobs((400, 400), gap=3.8))
    assert not audit(adata).conflict.any()
    table = audit(adata, max_loss=0.02)
    assert (set(table.verdict), table.conflict.all()) == ({"adjacent"}, True)
    assert f"{table.misclassification['0']:.0%} of its cells look like other" in table.reason["0"]


@pytest.mark.slow
def test_moons_are_distinct_with_mixtures():
    adata = make_adata(*make_moons(300, noise=0.06, random_state=0))
    assert "distinct" not in set(audit(adata).verdict)
    assert set(audit(adata, n_components="bic").verdict) == {"distinct"}


@pytest.mark.parametrize(
    ("name", "column"),
    [("mixology_10x_3cl_subset", "cell_line_demuxlet"), ("mixology_10x_5cl", "cell_line")],
)
@pytest.mark.usefixtures("few_draws")
def test_cell_lines_are_distinct(name, column):
    assert set(audit(real_h5ad(name), column).verdict) == {"distinct"}


@pytest.mark.slow
@pytest.mark.usefixtures("few_draws")
def test_merging_leiden_recovers_published_labels():
    """Three of the sets in benchmarks/, on which Leiden's own clusters give 0.46."""
    scores = []
    for name, column in [
        ("pbmc3k", "cell_type"),
        ("mixology_10x_3cl_subset", "cell_line_demuxlet"),
        ("mixology_10x_5cl", "cell_line"),
    ]:
        adata = real_h5ad(name)
        for resolution in (1, 2):
            audit(leiden(adata, resolution), "leiden")
            levels = (adata.obs[f"audit_leiden_{level}"] for level in ("fine", "coarse"))
            scores.append([adjusted_rand_score(adata.obs[column], labels) for labels in levels])
    assert (np.mean(scores, axis=0) >= [0.59, 0.57]).all()


@pytest.mark.slow
@pytest.mark.usefixtures("few_draws")
def test_merging_improves_on_data_that_ships_in_packages():
    digits, pbmc = load_digits(), sc.datasets.pbmc68k_reduced()
    for X, truth in [
        (PCA(30, svd_solver="full").fit_transform(digits.data), digits.target),
        (pbmc.obsm["X_pca"], pbmc.obs["bulk_labels"]),
    ]:
        adata = leiden(make_adata(X), 2)
        audit(adata, "leiden")
        before, after = (adata.obs[column] for column in ("leiden", "audit_leiden_fine"))
        assert adjusted_rand_score(truth, after) > adjusted_rand_score(truth, before)


@pytest.mark.slow
def test_full_audit_of_pbmc3k(pbmc3k):
    table = audit(pbmc3k, "cell_type", stability=True, n_replicates=20)
    cd4 = ["Naive CD4 T", "Memory CD4 T"]
    assert table.verdict["B"] == "distinct"
    assert table.nearest[cd4].tolist() == cd4[::-1]
    assert "distinct" not in set(table.verdict[cd4])


@pytest.mark.parametrize("n_pcs", [10, 50])
@pytest.mark.usefixtures("few_draws")
def test_pbmc3k_has_a_myeloid_and_a_lymphoid_branch(pbmc3k, n_pcs):
    table = audit(pbmc3k, "cell_type", n_pcs=n_pcs)
    branch = hierarchy.fcluster(pbmc3k.uns["audit_cell_type"]["linkage"], 2, "maxclust")
    myeloid = table.index[branch == branch[table.index.get_loc("DC")]]
    assert set(myeloid) - {"Platelet"} == {"CD14+ Mono", "FCGR3A+ Mono", "DC"}
    assert table.coarse[["Naive CD4 T", "CD14+ Mono", "B", "DC"]].is_unique


def test_the_parts_are_what_the_tools_would_store():
    adata = make_adata(*blobs(gap=4))
    alone = adata.copy()
    table = audit(adata, stability=True, n_replicates=10)
    vd.tl.pmc(alone, "label", method="held_out")
    vd.tl.phm(alone, "label")
    vd.tl.hplus(alone, "label")
    vd.tl.cps(alone, "label", n_replicates=10)
    for key in vd.get.results(alone).index:
        assert_same(snapshot(adata, [key]), snapshot(alone, [key]))
    assert table.hplus.equals(vd.get.clusters(alone, "hplus_label").hplus)
    assert table.tightness.equals(vd.get.clusters(alone, "cps_label").tightness)


def test_with_key_added_the_parts_stay_apart():
    adata = make_adata(*blobs())
    vd.tl.audit(adata, "label", stability=False, key_added="mine")
    assert set(vd.get.results(adata).index) == {"mine", "mine_pmc", "mine_phm", "mine_hplus"}


def test_the_reason_counts_the_merges():
    X, labels = blobs((150, 150, 100), gap=12)
    X[labels == 1] = X[labels == 0] + [1.5, 0, 0, 0, 0]

    def sometimes_merge(Y, random_state):
        return np.maximum(labels, 1) if random_state % 2 else labels

    adata = make_adata(X, labels)
    table = audit(adata, stability=True, clusterer=sometimes_merge, n_replicates=20)
    n_merged = vd.get.clusters(adata, "cps_label").n_merge["0"]
    assert table.reason["0"] == (
        f"Indistinct from cluster 1: they are {table.separation['0']:.1f} SD apart. The two "
        f"merged in {n_merged} of 20 re-clusterings."
    )
    assert not table.conflict.any()


def test_stability_is_cited_only_for_a_cluster_that_the_clusterer_gives_back():
    X, labels = blobs((400, 400, 40, 40), gap=12)
    lumped = np.minimum(labels, 2)
    table = audit(make_adata(X, labels), stability=True, clusterer=lambda Y: lumped, n_replicates=5)
    assert table.reproduced.tolist() == [True, True, False, False]
    assert table.reason.str.contains("re-clustering").equals(table.reproduced.rename("reason"))
    assert not table.conflict.any()


def test_conflicting_evidence_is_named():
    X, labels = blobs((150, 150), gap=1.5)
    table = audit(make_adata(X, labels), stability=True, clusterer=lambda Y: labels, n_replicates=5)
    assert table.conflict.all()
    assert "Other evidence conflicts: it came back in 5 of 5" in table.reason["0"]
    X, labels = blobs((300, 100), dims=30, gap=10)
    X[labels == 1, 2:] *= 4  # Beside a tight cluster, one that is diffuse in other directions.
    table = audit(make_adata(X, labels))
    assert table.verdict["1"] == "distinct"
    assert table.conflict.tolist() == [False, True]
    assert "hardly closer to each other" in table.reason["1"]


def test_one_cluster():
    table = audit(make_adata(*blobs((50,))), stability=True)
    assert table.reason.tolist() == ["The only cluster: there is no other to confuse it with."]


def test_a_few_outliers_do_not_join_two_large_clusters():
    X, labels = blobs((600, 600, 20), gap=20)
    X[[0, 1, 2, 600, 601, 602]] = X[-6:] + 0.1
    table = audit(make_adata(X, labels))
    assert table.coarse["0"] != table.coarse["1"]


def test_a_far_single_cell_is_confused_with_nothing():
    adata = make_adata(*blobs((60, 60, 1), gap=30))
    audit(adata)
    assert adata.uns["pmc_label"]["pmc"] < 1e-6
    assert adata.obs["audit_label_confidence"].iloc[-1] > 0.99


def test_the_second_label_is_the_next_nearest_cluster():
    """Also where the clusters are so far apart that every other posterior underflows."""
    for gap in (6, 100):
        X, labels = blobs((300, 300, 300), dims=1, gap=gap)
        adata = make_adata(X, labels)
        audit(adata)
        second = adata.obs["audit_label_second"].astype(int)
        assert set(second[labels != 1]) == {1}
        assert (second != labels).all()
    X, labels = blobs((300, 300, 300), gap=3)
    audit(adata := make_adata(X, labels))
    others = np.where(np.eye(3)[labels], -1, adata.obsm["pmc_label"])
    assert (adata.obs["audit_label_second"].astype(int) == others.argmax(axis=1)).all()


@pytest.mark.usefixtures("few_draws")
def test_merged_names_stay_short_and_apart_at_30_members():
    X, labels = blobs((900, 900), gap=20)
    names = [f"cell type {i}" for i in 30 * labels + np.arange(1800) % 30]
    table = audit(make_adata(X, names))
    assert sorted(set(table.fine)) == ["cell type 0 and 29 others", "cell type 30 and 29 others"]


def test_cutting_the_tree():
    X, labels = blobs((300, 300, 300, 300), dims=1, gap=0)
    adata = make_adata(X + np.array([0, 2, 7, 20])[labels, None], labels)
    adata.obs["keep"] = np.arange(1200) > 0
    audit(adata, mask_obs="keep")
    before = snapshot(adata)
    vd.tl.cut(adata, "audit_label", separation=adata.uns["audit_label"]["thresholds"]["fine"])
    assert adata.obs["audit_label_cut"].equals(adata.obs["audit_label_fine"])
    assert adata.obs["audit_label_cut"].isna().sum() == 1
    for options, expected in [
        ({"separation": 0}, ["0", "1", "2", "3"]),
        ({"separation": 8}, ["1 + 2 + 0"] * 3 + ["3"]),
        ({"n_clusters": 3}, ["1 + 0", "1 + 0", "2", "3"]),
    ]:
        vd.tl.cut(adata, "audit_label", key_added="mine", **options)
        assert vd.get.clusters(adata, "mine").merged.tolist() == expected
    assert_same(snapshot(adata, ["audit_label", "pmc_label", "phm_label", "hplus_label"]), before)


@pytest.mark.parametrize(
    ("key", "options", "message"),
    [
        ("audit_label", {}, "either `separation` or `n_clusters`"),
        ("audit_label", {"tau": 0.1}, "either `separation` or `n_clusters`"),
        ("audit_label", {"separation": 3, "n_clusters": 2}, "either `separation`"),
        ("phm_label", {"separation": 3}, "either `tau` or `n_clusters`"),
        ("audit_label", {"separation": -1}, "`separation` must be"),
        ("audit_label", {"n_clusters": 4}, "from 1 to 3"),
        ("audit_label", {"n_clusters": 2, "key_added": "audit_label"}, "replace the audit"),
        ("audit_label", {"n_clusters": 2, "key_added": "audit_label_fine"}, "would overwrite"),
    ],
)
@pytest.mark.usefixtures("few_draws")
def test_a_cut_that_makes_no_sense(key, options, message):
    audit(adata := make_adata(*blobs()))
    with pytest.raises(ValueError, match=message):
        vd.tl.cut(adata, key, **options)


def test_a_separation_as_a_threshold_is_answered_with_its_overlap():
    adata = make_adata(*blobs())
    with pytest.raises(ValueError, match=r"pass `indistinct=0\.12`"):
        vd.tl.audit(adata, "label", indistinct=3.5)
    vd.tl.audit(adata, "label", indistinct=0.12, stability=False)
    assert adata.uns["audit_label"]["thresholds"]["fine"] == pytest.approx(3.5, abs=0.005)


def test_labels_that_do_not_fit_the_embedding_get_no_advice_to_merge():
    X, _ = blobs()
    adata = make_adata(X, np.arange(len(X)) % 3)
    with pytest.warns(vd.ScverdictWarning, match="do not fit the embedding"):
        vd.tl.audit(adata, "label", stability=False)
    sheet = vd.get.decisions(adata, "label")
    assert sheet[["verdict", "advice"]].to_numpy().tolist() == [["indistinct", "check"]] * 3


def test_without_a_graph_the_user_is_told_that_all_columns_count():
    adata = make_adata(*blobs(dims=30))
    for n_pcs in (None, 30):
        vd.tl.audit(adata, "label", stability=False, n_pcs=n_pcs)
        notes = str(adata.uns["audit_label"]["notes"])
        assert ("if that was fewer, pass `n_pcs`" in notes) == (n_pcs is None)
