import numpy as np
import pytest
import scanpy as sc
from hypothesis import given
from hypothesis import strategies as st
from sklearn.cluster import KMeans
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score

import scverdict as vd
from helpers import blobs, leiden, make_adata, real_h5ad
from scverdict._core.audit.shapes import border_density, is_one_gaussian
from snapshots import assert_same, snapshot


def audit(adata, groupby="label", **options):
    vd.tl.audit(adata, groupby, **{"stability": False, **options})
    return vd.get.clusters(adata, f"audit_{groupby}")


def best_ari(adata, truth, groupby="leiden"):
    levels = (adata.obs[f"audit_{groupby}_{level}"] for level in ("fine", "coarse"))
    return max(adjusted_rand_score(truth, labels) for labels in levels)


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
        2 * vd.metrics.pmc([0.5, 0.5], [0, gap], 1.0), abs=0.03
    )
    assert (adata.obs["audit_label_fine"].nunique(), table.coarse.nunique()) == (fine, coarse)
    assert table.reason.iloc[0].lower().startswith(verdict)
    assert 1 - adata.obs["audit_label_confidence"].mean() == pytest.approx(
        table.misclassification.mean()
    )


@pytest.mark.parametrize(("n", "d"), [(1500, 2), (600, 5), (1000, 20), (1000, 50)])
def test_a_blob_cut_by_leiden_comes_back_whole(n, d):
    adata = make_adata(np.random.default_rng(d).normal(size=(n, d)))
    for resolution in (1, 2):
        table = audit(leiden(adata, resolution), "leiden")
        assert len(table) > 3
        assert set(table.verdict) <= {"indistinct", "too_small"}
        assert table.fine.nunique() == table.coarse.nunique() == 1


@pytest.mark.parametrize("d", [2, 50])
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


def test_thresholds_move_the_verdicts():
    adata = make_adata(*blobs((400, 400), gap=5))
    assert set(audit(adata).verdict) == {"distinct"}
    assert set(audit(adata, adjacent=0.001).verdict) == {"adjacent"}
    with pytest.raises(ValueError, match="adjacent"):
        audit(adata, adjacent=0.3)


@pytest.mark.parametrize(
    ("gap", "low", "high"), [(1, 0.95, 1), (3, 0.6, 0.85), (4, 0.25, 0.45), (7, 0, 0.05)]
)
def test_border_density_of_two_gaussians(gap, low, high):
    X, _ = blobs((3000, 3000), gap=gap)
    halves = np.arange(3000), np.arange(3000, 6000)
    assert low <= border_density(X, *halves) <= high
    assert gap < 3 or not is_one_gaussian(X, halves)


@pytest.mark.parametrize(
    ("name", "column"),
    [("mixology_10x_3cl_subset", "cell_line_demuxlet"), ("mixology_10x_5cl", "cell_line")],
)
def test_cell_lines_are_distinct(name, column):
    assert set(audit(real_h5ad(name), column).verdict) == {"distinct"}


def test_merging_leiden_recovers_published_labels():
    scores = []
    for name, column in [
        ("pbmc3k", "cell_type"),
        ("mixology_10x_3cl_subset", "cell_line_demuxlet"),
        ("mixology_10x_5cl", "cell_line"),
    ]:
        adata = real_h5ad(name)
        for resolution in (1, 2):
            audit(leiden(adata, resolution), "leiden")
            scores.append(best_ari(adata, adata.obs[column]))
    assert np.mean(scores) >= 0.72


def test_merging_improves_on_data_that_ships_in_packages():
    digits, pbmc = load_digits(), sc.datasets.pbmc68k_reduced()
    for X, truth in [
        (PCA(30, svd_solver="full").fit_transform(digits.data), digits.target),
        (pbmc.obsm["X_pca"], pbmc.obs["bulk_labels"]),
    ]:
        adata = leiden(make_adata(X), 2)
        audit(adata, "leiden")
        assert best_ari(adata, truth) > adjusted_rand_score(truth, adata.obs["leiden"])


def test_full_audit_of_pbmc3k(pbmc3k):
    table = audit(pbmc3k, "cell_type", stability=True, n_replicates=20)
    cd4 = ["Naive CD4 T", "Memory CD4 T"]
    assert table.verdict["B"] == "distinct"
    assert table.nearest[cd4].tolist() == cd4[::-1]
    assert "distinct" not in set(table.verdict[cd4])


def test_the_parts_are_what_the_tools_would_store():
    adata = make_adata(*blobs(gap=4))
    alone = adata.copy()
    table = audit(adata, stability=True, n_replicates=10)
    vd.tl.pmc(alone, "label", method="held_out")
    vd.tl.phm(alone, "label", method="held_out")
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
    assert table.reason["0"].startswith("Indistinct from 1: about ")
    assert table.reason["0"].endswith(f", and the two merged in {n_merged} of 20 re-clusterings.")
    assert not table.conflict.any()


def test_conflicting_evidence_is_named():
    X, labels = blobs((150, 150), gap=1.5)
    table = audit(make_adata(X, labels), stability=True, clusterer=lambda Y: labels, n_replicates=5)
    assert table.conflict.all()
    assert "the evidence conflicts, as it came back in 5 of 5" in table.reason["0"]
    X, labels = blobs((300, 100), dims=30, gap=0)
    X[labels == 1] *= 4  # A diffuse shell around a tight core.
    table = audit(make_adata(X, labels))
    assert table.verdict["1"] == "distinct"
    assert table.conflict.tolist() == [False, True]
    assert "hardly closer to each other" in table.reason["1"]


def test_one_cluster():
    table = audit(make_adata(*blobs((50,))), stability=True)
    assert table.reason.tolist() == ["The only cluster: there is no other to confuse it with."]


@pytest.mark.parametrize("seed", range(5))
def test_a_small_cluster_does_not_bridge_two_lineages(pbmc3k, seed):
    coarse = audit(pbmc3k, "cell_type", n_pcs=10, random_state=seed).coarse
    assert coarse[["Naive CD4 T", "CD14+ Mono", "B"]].nunique() == 3
    assert coarse["DC"] != coarse["Naive CD4 T"]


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


@given(
    st.lists(st.sampled_from([1, 4, 12, 60]), min_size=2, max_size=5),
    st.integers(2, 8),
    st.integers(0, 99),
)
def test_verdicts_agree_with_their_own_rows(sizes, gap, seed):
    table = audit(make_adata(*blobs([30, *sizes], dims=3, gap=gap, seed=seed)))
    judged = table[table.verdict != "too_small"]
    assert set(judged.nearest) <= {"", *judged.index}
    assert (judged.overlap[judged.verdict == "distinct"] <= 0.05).all()
    assert (judged.overlap[judged.verdict == "adjacent"] <= 0.15).all()
    assert judged.coarse[judged.verdict == "distinct"].is_unique
    assert (table.groupby("fine").coarse.nunique() == 1).all()
