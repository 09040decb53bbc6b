"""Repeating Seurat's clustering."""

import random
from types import SimpleNamespace

import igraph
import numpy as np
import pytest
import scanpy as sc
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import scverdict as vd
from helpers import OWN_DATA, blobs, make_adata, neighbors, run_leiden
from scverdict._core.clusterers.on_graph import Graph
from scverdict._core.clusterers.seurat import Seurat
from scverdict._core.cps.replay import is_clearly_better

SEURAT = OWN_DATA / "r" / "seurat4.rds"


def modularity(weights, labels, resolution):
    expected = np.outer(weights.sum(0), weights.sum(0)) / weights.sum()
    return (weights - resolution * expected)[labels[:, None] == labels].sum() / weights.sum()


def stability(adata, column="label", **options):
    vd.tl.cps(adata, column, n_replicates=2, **options)
    return adata.uns[f"cps_{column}"]


def test_the_graph_is_the_one_that_seurat_built():
    adata = vd.read(SEURAT)
    ours = Seurat(n_neighbors=15).connectivities(adata.obsm["X_pca"][:, :5])
    np.testing.assert_allclose(ours.toarray(), adata.obsp["RNA_snn"].toarray(), atol=1e-12)


def test_louvain_reaches_the_best_known_modularity_of_the_karate_club():
    weights = np.array(igraph.Graph.Famous("Zachary").get_adjacency().data, dtype=float)
    labels = Graph(weights).louvain(1.0, 10, np.random.default_rng(0))
    assert modularity(weights, labels, 1.0) == pytest.approx(0.4198, abs=5e-5)


@given(st.integers(0, 10_000), st.floats(0.2, 3))
def test_merging_two_of_louvains_clusters_never_raises_the_modularity(seed, resolution):
    rng = np.random.default_rng(seed)
    weights = np.triu(rng.random((25, 25)) * (rng.random((25, 25)) < 0.15), 1)
    weights += weights.T
    labels = Graph(weights).louvain(resolution, 2, rng)
    found = modularity(weights, labels, resolution)
    for a, b in zip(*np.triu_indices(labels.max() + 1, 1), strict=True):
        assert modularity(weights, np.where(labels == a, b, labels), resolution) <= found + 1e-9


def test_a_graph_without_edges_leaves_every_cell_alone():
    labels = Graph(sparse.eye_array(4)).louvain(1.0, 1, np.random.default_rng(0))
    assert labels.tolist() == [0, 1, 2, 3]


def test_without_a_record_the_clusterer_that_made_the_labels_is_found():
    X = np.random.default_rng(0).standard_t(5, size=(400, 6))  # One cloud, so that each differs.
    by_seurat = make_adata(X, Seurat(1.2).partition(X, 0, np.random.default_rng(1)))
    assert stability(by_seurat)["params"]["clusterer"] == "seurat"
    for options in ({"clusterer": "leiden"}, {"resolution": 1.2}):
        with pytest.warns(vd.ScverdictWarning, match="Without noise, Leiden"):
            assert stability(by_seurat, **options)["params"]["clusterer"] == "leiden"
    by_scanpy = run_leiden(neighbors(make_adata(X), use_rep="X_pca"), 1.0)
    with pytest.warns(vd.ScverdictWarning, match="Without noise, Leiden"):  # Its record stands.
        stability(by_scanpy, "leiden")


def test_a_tie_goes_to_the_package_that_names_its_columns_so():
    X, labels = blobs()
    columns = ["plain", "seurat_clusters", "SCT_snn_res.0.4"]
    chosen = [stability(make_adata(X, **{name: labels}), name)["params"] for name in columns]
    assert [params["clusterer"] for params in chosen] == ["leiden", "seurat", "seurat"]
    assert (chosen[2]["resolution"], chosen[2]["resolution_from"]) == (0.4, "record")


@pytest.mark.parametrize(
    ("first", "second", "winner"),
    [(0.67, 0.69, 0), (0.67, 0.75, 1), (0.95, 0.97, 1), (0.98, 0.985, 0)],
)
def test_the_worse_both_clusterers_fit_the_larger_the_lead_that_counts(first, second, winner):
    def searched(jaccard):
        return SimpleNamespace(reproduction=SimpleNamespace(jaccard=jaccard))

    assert is_clearly_better(searched(second), searched(first)) == bool(winner)


@pytest.mark.slow
def test_seurats_clusters_of_pbmc3k_come_back_better_than_by_leiden(pbmc3k):
    by_leiden = stability(pbmc3k, "seurat_clusters", n_pcs=10, clusterer="leiden")["reproduction"]
    result = stability(pbmc3k, "seurat_clusters", n_pcs=10)
    assert result["params"]["clusterer"] == "seurat"
    assert result["reproduction"] > max(by_leiden, 0.9)


@pytest.mark.parametrize("resolution", [0.5, 2.0])
def test_leiden_does_as_well_as_igraphs_and_its_clusters_are_connected(resolution):
    edges = sc.datasets.pbmc68k_reduced().obsp["connectivities"]
    graph = igraph.Graph.Weighted_Adjacency(2 * edges.toarray(), "undirected")
    ours = [Graph(edges).leiden(resolution, 2, np.random.default_rng(i)) for i in range(30)]
    random.seed(0)
    theirs = [
        graph.community_leiden("modularity", "weight", resolution, n_iterations=2).membership
        for _ in range(30)
    ]
    for score in (max, lambda labels: graph.modularity(labels, "weight", resolution)):
        first, second = ([score(labels) for labels in runs] for runs in (ours, theirs))
        error = np.sqrt((np.var(first) + np.var(second)) / 30)
        assert np.mean(first) == pytest.approx(np.mean(second), abs=4 * error + 1e-9)
    assert all(part.is_connected() for part in igraph.VertexClustering(graph, ours[0]).subgraphs())
