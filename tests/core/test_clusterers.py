import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster import hierarchy
from scipy.spatial.distance import cdist
from sklearn import cluster
from sklearn.metrics import adjusted_rand_score

from helpers import blobs, leiden, make_adata
from scverdict._core.clusterers import hierarchical
from scverdict._core.clusterers.choice import choose_clusterer
from scverdict._core.clusterers.kmeans import KMeans
from scverdict._core.clusterers.leiden import Leiden
from scverdict._core.neighbors import commonest, nearest, self_neighbors


def rng():
    return np.random.default_rng(0)


@given(
    st.integers(0, 999),
    st.integers(3, 700),
    st.sampled_from([1, 3, 9, 40]),
    st.sampled_from([0, 1e5]),
)
def test_neighbours_against_all_distances(seed, n, d, gap):
    X = np.random.default_rng(seed).normal(size=(n, d)) + gap * (np.arange(n) % 2)[:, None]
    X[-1] = X[0]
    everything, k = cdist(X, X) + np.diag(np.full(n, np.inf)), min(n // 3, 14)
    rows, distances = self_neighbors(X, k)
    expected = np.sort(everything, axis=1)[:, :k]
    np.testing.assert_allclose(np.take_along_axis(everything, rows, 1), expected, atol=1e-3)
    np.testing.assert_allclose(distances, expected, atol=0.02, rtol=1e-6)
    assert (nearest(X[1::2], X[:-1:2]) == cdist(X[1::2], X[:-1:2]).argmin(axis=1)).all()


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "correlation", "manhattan"])
def test_leiden_builds_scanpys_graph(metric):
    X, _ = blobs((100, 80, 60), dims=10, gap=6)
    adata = leiden(make_adata(X), 0.5, metric=metric, n_neighbors=12)
    ours, state = Leiden(0.5, 12, metric), random.getstate()
    assert abs(ours.connectivities(X) - adata.obsp["connectivities"]).max() < 1e-3
    assert adjusted_rand_score(ours.partition(X, 0, rng()), adata.obs["leiden"]) > 0.95
    assert random.getstate() == state


@given(
    st.integers(0, 999),
    st.integers(8, 120),
    st.integers(1, 7),
    st.sampled_from(hierarchical.LINKAGES[:5]),
)
def test_trees_against_scipy(seed, n, d, linkage):
    X, ks = np.random.default_rng(seed).normal(size=(n, d)), [1, 5, 2, n]
    tree = hierarchy.linkage(X, linkage)
    for k, labels in zip(ks, choose_clusterer(linkage, 1).partitions(X, ks, rng()), strict=True):
        assert adjusted_rand_score(labels, hierarchy.cut_tree(tree, k).ravel()) == 1


def test_ward_in_steps_and_with_duplicates(monkeypatch):
    X, ward = blobs(gap=1)[0], hierarchical.Agglomerative()
    whole = ward.partition(X, 9, rng())
    monkeypatch.setattr(hierarchical, "_WORK_PER_CALL", 20_000)
    assert (ward.partition(X, 9, rng()) == whole).all()
    assert (ward.partition(np.tile(X, (3, 1)), 9, rng()) == np.tile(whole, 3)).all()


def test_kmeans_curve_falls_and_has_the_inertia_of_scikit_learn():
    X, _ = blobs((300, 200, 100, 50), dims=12, gap=5)
    theirs = [cluster.KMeans(k, random_state=0).fit(X).inertia_ for k in range(1, 13)]
    ours = KMeans().scan(X, 12, rng())[0]
    assert (np.diff(ours) < 0).all()
    assert ours[0] == pytest.approx(theirs[0])
    assert np.mean(ours / theirs) < 1.01


@pytest.mark.parametrize("name", ["kmeans", "gmm", "fcm", *hierarchical.LINKAGES])
def test_every_clusterer_finds_blobs_at_any_scale(name):
    X, labels = blobs(gap=15)
    for moved in (X, X * 1e-6 + 3):
        assert (
            adjusted_rand_score(choose_clusterer(name, 3).partition(moved, 3, rng()), labels) == 1
        )


@given(st.lists(st.lists(st.integers(0, 4), min_size=5, max_size=5), min_size=1))
def test_the_commonest_vote_is_the_first_of_those_that_tie(votes):
    assert commonest(np.array(votes)).tolist() == [max(row, key=row.count) for row in votes]
