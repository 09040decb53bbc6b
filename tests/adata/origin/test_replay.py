"""Stability repeats the clustering that the user ran, or says that it cannot."""

import igraph
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import scverdict as vd
from helpers import batch_balanced, blobs, neighbors, run_leiden, texts, with_embeddings
from scverdict._adata.origin.graphs import has_modularity
from scverdict._adata.origin.records import clustering_record, graph_records
from scverdict._core.clusterers.on_graph import Graph
from scverdict._core.cps.reproduction import Reproduction


def stability(adata, groupby="leiden", **options):
    vd.tl.cps(adata, groupby, n_replicates=8, key_added="result", **options)
    return vd.get.clusters(adata, "result"), adata.uns["result"]["params"]


@pytest.fixture
def subclustered():
    """Eight types, of which the first has two subtypes that only `restrict_to` was asked for."""
    X, _ = blobs([200] + [100] * 7, dims=10, gap=14)
    X[:100, 9] += 4
    adata = run_leiden(neighbors(with_embeddings(X_pca=X)), 0.02)
    parent = adata.obs["leiden"].iloc[0]
    assert run_leiden(adata, 0.3, key_added="on_all").obs["on_all"].nunique() == 8
    return run_leiden(adata, 0.3, restrict_to=("leiden", [parent]), key_added="sub")


@pytest.mark.parametrize("options", [{}, {"perturb": "subsample"}, {"max_cells": 700}])
def test_subclusters_are_made_again_in_two_steps(subclustered, options):
    table, params = stability(subclustered, "sub", **options)
    assert table.index.str.contains(",").sum() == 2
    assert table.reproduced.all()
    assert table.tightness.min() > 0.8
    assert "max_cells" in options or params["subcluster_resolutions"].tolist() == [0.3]


def test_each_step_has_its_own_resolution():
    X, _ = blobs([200, 100, 100, 200, 100, 100], dims=10, gap=14)
    X[:100, 9] += 4
    X[400:500, 8] += 4
    adata = run_leiden(neighbors(with_embeddings(X_pca=X)), 0.02)
    together, alone = adata.obs["leiden"].iloc[[0, 200]].tolist(), adata.obs["leiden"].iloc[400]
    run_leiden(adata, 0.3, restrict_to=("leiden", together), key_added="once")
    run_leiden(adata, 0.3, restrict_to=("once", [alone]), key_added="twice")
    table, params = stability(adata, "twice")
    assert (params["resolution"], params["subcluster_resolutions"].tolist()) == (0.02, [0.3, 0.3])
    assert (len(table), table.reproduced.all()) == (8, True)


def test_renamed_subclusters_are_found_by_the_search(subclustered):
    subclustered.obs["sub"] = subclustered.obs["sub"].cat.rename_categories(list("abcdefghi"))
    table, params = stability(subclustered, "sub")
    assert params["resolution_from"] == "search"
    assert table.tightness.min() > 0.8


@pytest.mark.parametrize(("change", "holds"), [(None, True), ("labels", False), ("graph", False)])
def test_the_recorded_modularity_proves_or_refutes_a_record(change, holds):
    X, _ = blobs([60] * 3, gap=4)
    adata = run_leiden(neighbors(with_embeddings(X_pca=X)), 0.7)
    codes = adata.obs["leiden"].cat.codes.to_numpy().copy()
    graph = igraph.Graph.Weighted_Adjacency(adata.obsp["connectivities"].toarray(), "undirected")
    adata.uns["leiden"]["modularity"] = graph.modularity(codes, "weight", resolution=0.7)
    if change == "labels":
        codes[0] = codes[0] == 0
    elif change == "graph":
        neighbors(adata, n_neighbors=16)
    assert (
        has_modularity(graph_records(adata)[0], codes, clustering_record(adata, "leiden")) is holds
    )


def test_pieces_that_were_merged_in_place_are_found_by_the_search():
    X, types = blobs([400] + [40] * 9, dims=10, gap=14)
    adata = run_leiden(neighbors(with_embeddings(X_pca=X)), 1.5)
    assert adata.obs["leiden"][types == 0].nunique() > 2
    adata.obs["leiden"] = types
    table, params = stability(adata)
    assert params["resolution_from"] == "search"
    assert table.tightness.min() > 0.9


def test_a_merge_that_no_resolution_makes_is_not_reported_as_a_split(few_draws):
    X, types = blobs([60] * 8, dims=10, gap=14)
    adata = run_leiden(neighbors(with_embeddings(X_pca=X)))
    adata.obs["leiden"] = np.maximum(types, 1)
    with pytest.warns(vd.ScverdictWarning, match="never gives '1'"):
        vd.tl.audit(adata, "leiden", n_replicates=8)
    table = vd.get.clusters(adata, "leiden")
    assert table.reproduced.tolist() == [False] + [True] * 6
    assert "re-clusterings" not in table.reason["1"]


def test_a_cut_by_hand_is_not_reported_as_a_merge():
    X, types = blobs([60] * 8, dims=10, gap=14)
    adata = run_leiden(neighbors(with_embeddings(X_pca=X)))
    adata.obs["leiden"] = np.where(np.arange(480) < 30, 8, types)
    with pytest.warns(vd.ScverdictWarning, match="never gives '0' and '8'"):
        table, _ = stability(adata)
    assert table.fate[["0", "8"]].tolist() == ["not_reproduced"] * 2
    assert set(table.merges_with) == {""}
    assert texts(vd.pl.tightness(adata, key="result", show=False)).count("not reproduced") == 2


@pytest.fixture
def bbknn():
    X, types = blobs([200] * 4, dims=12, gap=12)
    batch = np.arange(800) % 2
    X[(batch == 1) & (types < 2), 10] += 9
    adata = run_leiden(batch_balanced(with_embeddings(X_pca=X), batch), 0.2)
    assert adata.obs["leiden"].nunique() == 4
    return adata


@pytest.mark.parametrize("options", [{}, {"max_cells": 200}, {"resolution": 0.2}])
def test_a_batch_balanced_graph_is_clustered_itself(bbknn, options):
    table, params = stability(bbknn, **options)
    assert params["graph"] == "stored"
    assert table.tightness.min() > 0.9


def test_a_graph_that_is_not_what_its_record_says(bbknn):
    bbknn.uns["neighbors"]["params"] = {"n_neighbors": 6, "method": "umap", "use_rep": "X_pca"}
    table, params = stability(bbknn)
    assert (params["graph"], params["resolution_from"]) == ("stored", "record")
    assert table.tightness.min() > 0.9


@pytest.mark.parametrize(
    ("options", "graph"),
    [
        ({"method": "gauss"}, "stored"),
        ({"metric": "seuclidean", "metric_kwds": {"V": np.arange(1.0, 9)}}, "stored"),
        ({"metric": "manhattan"}, "rebuilt"),
    ],
)
def test_other_kinds_of_graph(options, graph):
    adata = with_embeddings(X_pca=blobs([80] * 3, dims=8, gap=16)[0])
    table, params = stability(run_leiden(neighbors(adata, **options)))
    assert (params["graph"], params["resolution_from"]) == (graph, "record")
    assert table.tightness.min() > 0.9


@pytest.mark.parametrize("metric", ["hellinger", "mahalanobis", "precomputed", len])
@pytest.mark.parametrize("has_edges", [True, False])
def test_a_metric_that_we_cannot_compute(metric, has_edges):
    adata = run_leiden(neighbors(with_embeddings(X_pca=blobs([80] * 3, gap=12)[0])))
    adata.uns["neighbors"]["params"]["metric"] = metric
    if not has_edges:
        del adata.obsp["connectivities"]
    table, params = stability(adata)
    assert params["graph"] == ("stored" if has_edges else "rebuilt")
    assert "metric" in adata.uns["result"]["notes"][0]
    assert table.tightness.min() > 0.9


def test_a_keyed_graph_gives_its_own_options():
    X = blobs([80] * 3, gap=12)[0]
    adata = neighbors(with_embeddings(X_pca=X[::-1] + X, X_scVI=X), n_neighbors=30)
    neighbors(adata, use_rep="X_scVI", n_neighbors=8, metric="cosine", key_added="scvi")
    _, params = stability(run_leiden(adata, 0.1, neighbors_key="scvi"))
    assert (params["n_neighbors"], params["metric"]) == (8, "cosine")


def test_pieces_of_one_cloud_are_unstable_on_the_stored_graph_too():
    adata = with_embeddings(X_pca=np.random.default_rng(0).normal(size=(500, 15)))
    with pytest.warns(vd.ScverdictWarning, match="tightness means little"):
        table, params = stability(run_leiden(neighbors(adata, method="gauss"), 1))
    assert params["graph"] == "stored"
    assert table.tightness.max() < 0.4


def test_only_a_kept_border_contradicts_a_cluster():
    labels = np.repeat([0, 1, 2, 3, 4, 5], 20)
    cut_up, joined = np.repeat([0, 1], 10), np.full(40, 2)
    redrawn = 3 + np.arange(40) % 2
    run = np.concatenate([cut_up, joined, redrawn, np.full(20, 5)])
    reproduction = Reproduction.of([run], labels)
    assert reproduction.contradicted.tolist() == [True, True, True, False, False, False]
    assert reproduction.clusters.tolist() == [False] * 5 + [True]


@given(st.integers(0, 999), st.integers(2, 20))
def test_a_shrunk_graph_keeps_the_weight_of_every_piece(seed, n_sampled):
    rng = np.random.default_rng(seed)
    pieces = [rng.random((15, 15)), rng.random((25, 25))]
    rows = np.unique([0, 15, *rng.choice(40, n_sampled)])
    shrunk = Graph(sparse.block_diag(pieces)).shrunk_to(rows).connectivities.toarray()
    first = rows < 15
    assert shrunk[np.ix_(first, first)].sum() == pytest.approx(pieces[0].sum())
    assert shrunk[np.ix_(~first, ~first)].sum() == pytest.approx(pieces[1].sum())
