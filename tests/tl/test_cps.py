import json

import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from anndata import AnnData
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linprog
from scipy.spatial.distance import pdist, squareform
from scipy.stats import norm
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import KNeighborsClassifier

import scverdict as vd
from helpers import blobs, leiden, make_adata, real_csv, real_file, real_h5ad, texts
from scverdict._core.cps.alignment import align

labelings = st.lists(st.tuples(st.integers(0, 4), st.integers(0, 3)), min_size=1, max_size=40)


def given_partitions(reference, partitions, **options):
    adata = make_adata(np.zeros((len(reference), 1)), reference)
    del adata.obsm["X_pca"]
    vd.tl.cps(adata, "label", partitions=np.transpose(partitions), **options)
    return adata, vd.get.clusters(adata, "cps_label")


def jittered(labels, m, share, rng):
    k = labels.max() + 1
    return np.where(
        rng.random((m, len(labels))) < share, rng.integers(k, size=(m, len(labels))), labels
    )


@given(labelings)
def test_distance_against_a_linear_program(pairs):
    a, b = np.array(pairs).T
    A, B = ([set(np.flatnonzero(x == k)) for k in np.unique(x)] for x in (a, b))
    costs = [1 - len(s & t) / len(s | t) for s in A for t in B]
    sums = np.vstack(
        [np.kron(np.eye(len(A)), np.ones(len(B))), np.kron(np.ones(len(A)), np.eye(len(B)))]
    )
    expected = linprog(costs, A_eq=sums, b_eq=[len(s) / len(a) for s in A + B]).fun
    assert vd.metrics.partition_distance(a, b) == pytest.approx(expected, abs=1e-9)
    assert vd.metrics.partition_distance(b.astype(str), a) == pytest.approx(expected, abs=1e-9)
    assert vd.metrics.partition_distance(a, 9 - a) == 0


def test_against_otclust():
    table = real_csv("cps_ensemble")
    theirs = json.loads(real_file("cps_ensemble_otclust.json").read_text())
    adata, ours = given_partitions(table["reference"], table.iloc[:, 1:].T)
    np.testing.assert_allclose(adata.uns["cps_label"]["distances"], theirs["distance"], atol=1e-5)
    for relation in ("match", "split", "merge", "none"):
        np.testing.assert_allclose(ours[f"n_{relation}"], theirs[relation], atol=1)
    np.testing.assert_allclose(ours.tightness, theirs["tightness"], atol=0.02)
    assert (ours.cps_size == theirs["cps_size"]).sum() >= 8


def naive_relations(partition, reference, zeta):
    """The four relations by their definitions (Li, Seo and Lin, 2019), one cluster at a time."""
    plan = align(partition, reference).plan
    rows, columns = range(len(plan)), range(plan.shape[1])
    inside = {(i, j) for i in rows for j in columns if plan[i, j] >= zeta * plan[i].sum()}
    covers = {(i, j) for i in rows for j in columns if plan[i, j] >= zeta * plan[:, j].sum()}
    for j in columns:
        in_pieces = sum(plan[i, j] for i in rows if (i, j) in inside)
        in_unions = [
            sum(plan[i, other] for other in columns if (i, other) in covers) >= zeta * plan[i].sum()
            for i in rows
            if (i, j) in covers
        ]
        if any((i, j) in inside & covers for i in rows):
            yield "match"
        elif in_pieces >= zeta * plan[:, j].sum():
            yield "split"
        else:
            yield "merge" if any(in_unions) else "none"


def test_relations_of_k_means_partitions_against_their_definitions():
    X, reference = blobs((150, 90, 70, 40, 30), dims=5, gap=4.5)
    fits = [KMeans(k, n_init=1, random_state=k).fit_predict(X) for k in range(2, 10)]
    partitions = [pd.factorize(labels)[0] for labels in fits]
    _, table = given_partitions(reference, partitions, zeta=0.75)
    relations = np.array([list(naive_relations(each, reference, 0.75)) for each in partitions])
    for name in ("match", "split", "merge", "none"):
        assert table[f"n_{name}"].tolist() == (relations == name).sum(axis=0).tolist()
        assert name in relations


@pytest.mark.parametrize(("n_kept", "n_match"), [(80, 1), (79, 0)])
def test_a_match_takes_the_share_zeta(n_kept, n_match):
    reference = np.repeat([0, 1], 100)
    _, table = given_partitions(reference, [np.repeat([0, 2, 1], [n_kept, 100 - n_kept, 100])])
    assert (table.n_match["0"], table.n_split["0"]) == (n_match, 1 - n_match)


@pytest.mark.parametrize(("n_of_the_other", "relation"), [(100, "none"), (200, "merge")])
def test_a_merge_takes_whole_clusters(n_of_the_other, relation):
    """A cluster that joins half of another has not merged with it."""
    reference = np.repeat([0, 1, 2], [50, 200, 100])
    partition = np.repeat([0, 1], [50 + n_of_the_other, 300 - n_of_the_other])
    _, table = given_partitions(reference, [partition])
    assert table.loc["0", f"n_{relation}"] == 1


def test_a_noisy_cell_changes_class_as_often_as_its_noise_says():
    """Two heaps 2 apart have a variance of 1, so a cell crosses with the chance Phi(-1 / SD)."""
    labels = np.repeat([0, 1], 1000)
    adata = make_adata(2.0 * labels[:, None], labels)
    vd.tl.cps(adata, "label", clusterer="knn", noise=0.49, n_replicates=10)
    assert 1 - adata.obs["cps_label_stability"].mean() == pytest.approx(
        norm.cdf(-1 / 0.7), rel=0.07
    )


def test_pollen():
    table = real_csv("otclust_vis_pollen")
    adata = make_adata(table.iloc[:, :2].to_numpy(), table["label"])
    values = []
    for seed in range(5):
        vd.tl.cps(adata, "label", clusterer="knn", random_state=seed)
        values.append(adata.uns["cps_label"]["tightness"])
    assert values == pytest.approx([0.52] * 5, abs=0.02)


def test_renamed_partitions_are_perfectly_tight():
    rng = np.random.default_rng(0)
    labels = rng.integers(6, size=200)
    adata, table = given_partitions(labels, [rng.permutation(6)[labels] for _ in range(10)])
    assert (table[["tightness", "jaccard"]] == 1).all(axis=None)
    assert (table.cps_size == table.n_cells).all()
    assert (adata.obsm["cps_label"] == np.eye(6)[labels]).all()
    assert set(table.fate) == {"stays"}


def test_a_planted_split_and_merge_are_named():
    labels = np.repeat([0, 1, 2, 3], 40)
    other = np.repeat([0, 4, 1, 1, 1, 1, 3, 3], 20)
    adata, table = given_partitions(labels, [other] * 7 + [labels] * 3)
    assert table.fate.tolist() == ["splits", "merges", "merges", "stays"]
    assert table.merges_with.tolist() == ["", "2", "1", ""]
    assert table.n_split.tolist() == [7, 0, 0, 0]
    assert table.tightness.tolist() == pytest.approx([0.3, 0.3, 0.3, 1])
    assert table.jaccard.tolist() == pytest.approx([0.65, 0.65, 0.65, 1])
    assert vd.get.matrix(adata, "cps_label", "merged").loc["1", "2"] == 7
    assert "with 2" in texts(vd.pl.tightness(adata, "label", show=False))


@given(st.integers(0, 999), st.integers(1, 40), st.sampled_from([0, 0.1, 0.3, 0.6]))
def test_covering_sets_against_a_naive_lift(seed, m, alpha):
    labels = np.repeat([0, 1, 2], 60)
    partitions = jittered(labels, m, 0.02, np.random.default_rng(seed))
    adata, table = given_partitions(labels, partitions, alpha=alpha, zeta=0.6)
    for j in range(3):
        everything = kept = [set(np.flatnonzero(row == j)) for row in [labels, *partitions]]
        while True:
            cell = min(set.union(*kept), key=lambda i, kept=kept: (sum(i in s for s in kept), i))
            rest = [s for s in kept if cell not in s]
            if m + 1 - len(rest) > alpha * (m + 1) + 1e-9:
                break
            kept = rest
        covering = set(np.flatnonzero(adata.obsm["cps_label_set"][:, j]))
        assert covering == set.union(*kept)
        assert np.mean([s <= covering for s in everything]) >= 1 - alpha - 1e-9
        assert table.tightness.iloc[j] == pytest.approx(
            np.mean([len(s) for s in kept]) / len(covering)
        )
        np.testing.assert_allclose(
            adata.obsm["cps_label"][:, j], (partitions == j).mean(axis=0), 1e-6
        )
    np.testing.assert_allclose(
        adata.obs["cps_label_stability"], (partitions == labels).mean(axis=0), 1e-6
    )


def by_sign(X, random_state):
    return np.digitize(X[:, :3].argmax(axis=1), [1, 2])


@pytest.mark.parametrize("perturb", ["embedding", "subsample"])
@pytest.mark.parametrize(
    "clusterer",
    [
        "auto",
        "kmeans",
        "gmm",
        "ward",
        by_sign,
        lambda X, k: KMeans(k, n_init=3, random_state=0).fit_predict(X),
    ],
)
def test_separate_blobs_are_tight(clusterer, perturb):
    adata = make_adata(*blobs(gap=12))
    vd.tl.cps(adata, "label", clusterer=clusterer, perturb=perturb, n_replicates=10)
    assert adata.uns["cps_label"]["tightness"] > 0.95
    assert adata.uns["cps_label"]["reproduction"] == 1


@pytest.mark.parametrize("container", [np.asarray, sparse.csc_matrix])
def test_noise_on_the_expression(container):
    X, labels = blobs(dims=80, gap=12)
    adata = AnnData(container(X), {"label": labels})
    adata.obsm["X_pca"] = np.random.default_rng(0).normal(size=(150, 5))  # Only its width counts.
    options = {"perturb": "expression", "clusterer": "kmeans", "n_replicates": 8}
    vd.tl.cps(adata, "label", **options)
    vd.tl.cps(adata, "label", noise=100, key_added="loud", **options)
    assert adata.uns["loud"]["tightness"] < 0.6 < 0.95 < adata.uns["cps_label"]["tightness"]


def test_noise_has_the_stated_variance():
    X, labels = blobs((400, 400), gap=30)
    seen = []
    adata = make_adata(3 * X, labels)
    vd.tl.cps(adata, "label", clusterer=lambda Y: seen.append(Y) or labels, n_replicates=1)
    assert (seen[-1] - 3 * X).var() == pytest.approx(0.9, rel=0.08)


def test_auto_repeats_what_scanpy_recorded_and_touches_nothing():
    adata = make_adata(*blobs((120, 100, 80), dims=12))
    leiden(adata, 0.3, key="mine", n_neighbors=9, n_pcs=6, metric="cosine")
    before = adata.copy()
    vd.tl.cps(adata, "mine", n_replicates=5)
    params = adata.uns["cps_mine"]["params"]
    expected = {"resolution": 0.3, "n_neighbors": 9, "n_pcs": 6, "metric": "cosine"}
    assert {name: params[name] for name in expected} == expected
    assert params["resolution_from"] == "record"
    assert (adata.obsp["connectivities"] != before.obsp["connectivities"]).nnz == 0
    assert adata.obs["mine"].equals(before.obs["mine"])
    assert adata.uns["mine"] == before.uns["mine"]


def test_a_record_that_no_longer_fits_is_replaced():
    adata = leiden(make_adata(*blobs((120, 100, 80), dims=4)), 3)
    adata.obs["leiden"] = adata.obs["label"]
    vd.tl.cps(adata, "leiden", n_replicates=5)
    assert adata.uns["cps_leiden"]["params"]["resolution"] < 1
    assert "recorded resolution 3" in adata.uns["cps_leiden"]["notes"][0]


def test_pieces_of_one_blob_score_low():
    adata = leiden(make_adata(np.random.default_rng(0).normal(size=(800, 15))))
    with pytest.warns(vd.ScverdictWarning, match="tightness means little"):
        vd.tl.cps(adata, "leiden", n_replicates=30)
    table = vd.get.clusters(adata, "cps_leiden")
    assert table.tightness.max() < 0.3
    assert "stays" not in set(table.fate)


@pytest.mark.slow
def test_pbmc3k_b_cells_are_tighter_than_cd4_types(pbmc3k):
    vd.tl.cps(pbmc3k, "cell_type", clusterer="leiden", n_replicates=40)
    tightness = vd.get.clusters(pbmc3k, "cps_cell_type").tightness
    assert tightness["B"] > 0.9 > 0.6 > tightness[["Naive CD4 T", "Memory CD4 T"]].max()


def test_a_subsample_keeps_rare_clusters_and_scores_every_cell():
    adata = make_adata(*blobs((2000, 1500, 25), gap=14))
    vd.tl.cps(adata, "label", max_cells=400, n_replicates=10)
    table = vd.get.clusters(adata, "cps_label")
    assert (table.tightness > 0.9).all()
    assert (table.cps_size == table.n_cells).all()
    assert adata.obs["cps_label_stability"].min() > 0.9
    assert "of 3,525 cells" in adata.uns["cps_label"]["notes"][0]


def test_mean_partition_recovers_the_truth():
    rng = np.random.default_rng(0)
    labels = np.repeat(np.arange(4), 50)
    names = np.array(list("abcd"))
    noisy = {
        f"p{t}": rng.permutation(names)[row] for t, row in enumerate(jittered(labels, 15, 0.2, rng))
    }
    adata = make_adata(np.zeros((200, 1)), **noisy)
    adata.obs.loc["c0", "p3"] = None
    vd.tl.mean_partition(adata, list(noisy))
    assert pd.isna(adata.obs["mean_partition"].iloc[0])
    assert adjusted_rand_score(labels[1:], adata.obs["mean_partition"][1:]) == 1
    soft = vd.get.cells(adata, "mean_partition").iloc[1:]
    np.testing.assert_allclose(soft[names].sum(axis=1), 1, rtol=1e-5)
    assert (soft[names].idxmax(axis=1) == soft["mean_partition"]).all()
    reference = adata.obs[f"p{adata.uns['mean_partition']['reference']}"]
    assert (reference[1:] == soft["mean_partition"]).mean() > 0.8


@pytest.mark.parametrize(("k", "d"), [(3, 2), (4, 10), (7, 20)])
def test_mfmp_counts_separate_blobs(k, d):
    adata = vd.tl.mfmp(make_adata(blobs([60] * k, dims=d, gap=12)[0]), n_repeats=12, copy=True)
    assert adata.uns["mfmp"]["k"] == k
    assert adata.uns["mfmp"]["table"].frequency.sum() == 12


@pytest.fixture(scope="module")
def mfmp_of_yan():
    adata = vd.tl.mfmp(real_h5ad("yan"), use_rep="X", max_overlap=None, n_repeats=40, copy=True)
    return adata.uns["mfmp"]


@pytest.mark.slow
def test_published_mfmp_on_yan_is_within_one_of_the_papers(mfmp_of_yan):
    assert mfmp_of_yan["k"] == mfmp_of_yan["k_published"]
    assert abs(mfmp_of_yan["k"] - 7) <= 1


@pytest.mark.slow
@pytest.mark.xfail(reason="we have 483 of the paper's 3,840 genes, and find 8")
def test_published_mfmp_on_yan_is_the_papers(mfmp_of_yan):
    assert mfmp_of_yan["k"] == 7


def test_compare_embeddings_is_not_fooled_by_dimension():
    X, labels = blobs(dims=30, gap=12)
    adata = make_adata(X, labels)
    adata.obsm["X_flat"], adata.obsm["X_noise"] = sc.pp.pca(X, 2), X[:, 3:]
    vd.tl.compare_embeddings(adata, "label", ["pca", "flat", "noise"], n_replicates=30)
    table = vd.get.table(adata, "compare_embeddings_label").set_index("rep")
    assert table.tightness["X_noise"] < 0.5 < 0.95 < table.tightness[:2].min()
    assert table.hplus["X_flat"] == vd.metrics.hplus(adata.obsm["X_flat"], labels)
    assert table.pmc["X_noise"] > 0.6
    assert len(vd.get.clusters(adata, "compare_embeddings_label")) == 9


def test_membership_map_shows_frequency_and_reference():
    X, labels = blobs(gap=3)
    adata = vd.tl.cps(make_adata(X, labels), "label", clusterer="knn", n_replicates=10, copy=True)
    outside, inside = vd.pl.membership(
        adata, "label", clusters=1, basis="pca", show=False
    ).collections
    np.testing.assert_allclose(np.sort(inside.get_offsets()[:, 0]), np.sort(X[labels == 1, 0]))
    np.testing.assert_allclose(
        outside.get_array(), np.sort(adata.obsm["cps_label"][labels != 1, 1])
    )
    assert len(vd.pl.cps(adata, "label", show=False)) == 3
    with pytest.raises(KeyError, match="not in the clusters"):
        vd.pl.membership(adata, "label", clusters="7")


def test_a_clusterer_that_is_written_for_an_anndata():
    adata = make_adata(*blobs())
    with pytest.raises(AttributeError, match="gets a NumPy array"):
        vd.tl.cps(adata, "label", clusterer=lambda data: data.obs["leiden"], n_replicates=1)
    with pytest.raises(ValueError, match="returned None"):
        vd.tl.cps(adata, "label", clusterer=lambda data: None, n_replicates=1)


def test_cap_is_the_jaccard_distance_of_the_covering_sets():
    adata = make_adata(*blobs(gap=3))
    vd.tl.cps(adata, "label", clusterer="knn", n_replicates=10)
    cap = vd.get.matrix(adata, "cps_label", "cap").to_numpy()
    np.testing.assert_allclose(cap, squareform(pdist(adata.obsm["cps_label_set"].T, "jaccard")))
    assert cap[0, 1] < 1
    drawn = texts(vd.pl.overlap(adata, "label", values="cap", show=False))
    assert f"{cap[0, 1]:.2f}".removeprefix("0") in drawn


def test_a_bootstrap_sample_is_drawn_with_replacement():
    X, labels = blobs((300, 200))
    shares = []

    def by_sign(sample):
        shares.append((len(sample), len(np.unique(sample, axis=0)) / 500))
        return sample[:, 0] > sample[:, 1]

    adata = make_adata(X, labels)
    vd.tl.cps(adata, "label", clusterer=by_sign, perturb="bootstrap", n_replicates=20)
    assert np.mean(shares[-20:], axis=0) == pytest.approx([500, 1 - np.exp(-1)], abs=0.02)
    vd.tl.cps(adata, "label", perturb="bootstrap", n_replicates=5)
    assert adata.uns["cps_label"]["tightness"] > 0.95


@pytest.mark.parametrize("dims", [2, 8])
def test_several_neighbours_vote_as_in_scikit_learn(dims):
    X, labels = blobs((80, 60), dims=dims, gap=1.5)
    adata = make_adata(X, labels)
    vd.tl.cps(
        adata,
        "label",
        clusterer="knn",
        n_neighbors=7,
        noise=0,
        held_out=False,
        n_replicates=1,
        zeta=0.6,
    )
    expected = KNeighborsClassifier(7).fit(X, labels).predict(X)
    assert adata.obsm["cps_label"][:, 1].tolist() == expected.tolist() != labels.tolist()
