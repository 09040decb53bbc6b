"""The sweep clusters the graph of the embedding that it judges, and orders columns by number."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import scverdict as vd
from helpers import batch_balanced, blobs, make_adata, neighbors, with_embeddings
from scverdict._adata.columns import match_columns

CORRECTED = blobs((100, 100, 100), dims=8, gap=12)[0]
BATCH = np.arange(300) % 2
RAW = np.column_stack([CORRECTED, 12 * BATCH])


def swept(adata, **options):
    vd.tl.sweep(adata, resolutions=[0.2], **options)
    return adata.obs["sweep_0.2"].nunique(), adata.uns["sweep"]["params"]["neighbors_key"]


def test_the_graph_follows_the_embedding():
    adata = neighbors(with_embeddings(X_pca=RAW, X_harmony=CORRECTED))
    assert swept(adata) == (6, "neighbors")
    assert swept(adata, use_rep="harmony") == swept(adata, n_pcs=8) == (3, None)
    neighbors(adata, use_rep="X_harmony", key_added="other")
    assert swept(adata, use_rep="harmony") == swept(adata, neighbors_key="other") == (3, "other")
    assert adata.uns["sweep"]["params"]["use_rep"] == "X_harmony"


def test_an_embedding_that_was_corrected_in_place_gets_a_new_graph():
    adata = neighbors(with_embeddings(X_pca=RAW))
    adata.obsm["X_pca"] = CORRECTED
    assert swept(adata) == (3, None)
    assert "no neighbour graph of" in adata.uns["sweep"]["notes"][0]


def test_a_graph_that_we_cannot_build_is_kept():
    assert swept(batch_balanced(with_embeddings(X_pca=RAW), BATCH)) == (3, "neighbors")


def test_a_graph_that_we_cannot_build_is_not_sampled():
    adata = batch_balanced(with_embeddings(X_pca=RAW), BATCH)
    vd.tl.sweep(adata, resolutions=[0.3], max_cells=100)
    assert adata.uns["sweep"]["params"]["n_sampled"] == len(RAW) > 100
    assert any("clustering all of it" in note for note in adata.uns["sweep"]["notes"])
    vd.tl.sweep(adata, resolutions=[0.3], max_cells=100, n_neighbors=10)
    assert adata.uns["sweep"]["params"]["n_sampled"] <= 100


def in_order(names):
    adata = make_adata(np.zeros((1, 1)), **dict.fromkeys(sorted(names, reverse=True), 0))
    return match_columns(adata, ["*"])


@pytest.mark.parametrize(
    "names",
    [
        "sc3_2_clusters sc3_3_clusters sc3_10_clusters",
        "res_0_25 res_0_5 res_1 res_1_25 res_1_5 res_2_0 res_10_0",
        "res0_25 res0_5",
        "res1_25 res1_5 res2_0",
        "res_1_25 res_1_5",
        "leiden_r0p25 leiden_r0p5 leiden_r2",
        "leiden_r025 leiden_r05 leiden_r1 leiden_r15 leiden_r2",
        "k02 k05 k10 k20",
        "k2 k9 k10",
        "res.0.25 res.0.8 res.2 res.10",
        "res_.25 res_.5 res_1",
        "leiden_0.25_k15 leiden_0.5_k15 leiden_1_k15 leiden_10_k15",
        "leiden_15_0_25 leiden_15_0_5 leiden_15_1_0",
        "leiden_15_0.25 leiden_15_0.5 leiden_15_1.0",
        "k15_res0.5 k15_res2 k15_res10 k30_res0.5",
        "res_1e-05 res_2e-04 res_0.01",
    ],
)
def test_columns_are_ordered_by_their_numbers(names):
    assert in_order(names.split()) == names.split()


@given(
    st.lists(st.integers(1, 1500), min_size=1, unique=True),
    st.sampled_from(["res_", "RNA_snn_res.", "leiden-", "sc3_"]),
    st.sampled_from(["", "_clusters", "_k15"]),
    st.sampled_from("._,p"),
)
def test_any_spelling_of_resolutions(hundredths, prefix, suffix, point):
    numbers = [f"{value / 100:g}".replace(".", point) for value in sorted(hundredths)]
    names = [f"{prefix}{number}{suffix}" for number in numbers]
    assert in_order(names) == names
