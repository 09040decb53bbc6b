"""The embedding that is judged is the one that the labels were made in."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from hypothesis import given
from hypothesis import strategies as st

import scverdict as vd
from helpers import batch_balanced, blobs, neighbors, run_leiden, with_embeddings
from scverdict._adata.origin.label_fit import LabelSample
from scverdict._adata.origin.records import GraphRecord

LATENT, TYPES = blobs((150, 150, 150), dims=10, gap=11)
BATCH = np.arange(450) % 3
BLURRED = blobs((150, 150, 150), dims=20, gap=3, seed=1)[0]
BY_BATCH = np.hstack([LATENT, 12 * np.eye(3)[BATCH]])


def judged_in(adata, groupby="leiden", **options):
    vd.tl.hplus(adata, groupby, key_added="result", **options)
    params = adata.uns["result"]["params"]
    return params["use_rep"], params["n_pcs"]


def labelled(labels=TYPES, **obsm):
    adata = with_embeddings(**obsm)
    adata.obs["leiden"] = labels
    return adata


def test_an_ordinary_object_hears_nothing(capsys):
    adata = with_embeddings(X_pca=LATENT, X_umap=LATENT[:, :2], spatial=BLURRED[:, :2])
    run_leiden(neighbors(adata, n_pcs=8))
    adata.obsm["X_diffmap"], adata.obsm["probabilities"] = LATENT[:, :5], np.eye(3)[TYPES]
    vd.tl.pmc(adata, "leiden", n_samples=100)
    assert judged_in(adata) == ("X_pca", 8)
    assert (capsys.readouterr().err, adata.uns["result"]["notes"]) == ("", None)


@pytest.mark.parametrize("other_graph", [None, BLURRED, BY_BATCH])
@pytest.mark.parametrize("modularity", [True, False])
def test_a_keyed_graph(other_graph, modularity, capsys):
    adata = with_embeddings(X_scVI=LATENT, X_pca=BLURRED if other_graph is None else other_graph)
    run_leiden(neighbors(adata, use_rep="X_scVI", key_added="scvi"), neighbors_key="scvi")
    if other_graph is not None:
        neighbors(adata)
    if not modularity:
        adata.uns["leiden"].pop("modularity", None)
    assert judged_in(adata) == ("X_scVI", 10)
    said = capsys.readouterr().err
    assert "X_scVI" in said
    assert "because the graph 'scvi' was built on it" in said
    assert adata.uns["result"]["params"]["neighbors_key"] == "scvi"


def test_graphs_that_fit_equally_are_told_apart_by_the_record_or_the_name():
    adata = with_embeddings(X_pca=LATENT, X_latent=blobs((150,) * 3, dims=6, gap=11, seed=2)[0])
    neighbors(neighbors(adata), use_rep="X_latent", key_added="deep")
    run_leiden(run_leiden(adata), neighbors_key="deep", key_added="second")
    adata.obs["leiden_deep"] = adata.obs["second"]
    assert judged_in(adata, "leiden")[0] == "X_pca"
    assert judged_in(adata, "leiden_deep")[0] == "X_latent"
    assert judged_in(adata, "leiden", neighbors_key="deep")[0] == "X_latent"
    if "modularity" in adata.uns["second"]:
        assert judged_in(adata, "second")[0] == "X_latent"
    with pytest.raises(KeyError, match="Did you mean 'deep'"):
        judged_in(adata, neighbors_key="deeep")


@pytest.mark.parametrize(
    ("source", "rebuilt_on", "options"),
    [
        ("X_scVI", BLURRED, {"use_rep": "X_pca"}),
        ("X_scVI", BY_BATCH, {"use_rep": "X_pca"}),
        ("X_pca", BLURRED[:, :2], {"use_rep": "X_umap"}),
        ("X_pca", BLURRED[:, 5:7], {"use_rep": "spatial"}),
    ],
)
def test_a_graph_that_was_rebuilt_since(source, rebuilt_on, options):
    adata = with_embeddings(**{source: LATENT, options["use_rep"]: rebuilt_on})
    neighbors(run_leiden(neighbors(adata, use_rep=source)), **options)
    assert judged_in(adata) == (source, 10)
    assert "not seem to come from the neighbour graph" in adata.uns["result"]["notes"][0]


def test_a_graph_that_was_rebuilt_on_fewer_components():
    adata = run_leiden(neighbors(with_embeddings(X_pca=LATENT[:, ::-1])))
    assert judged_in(neighbors(adata, n_pcs=3)) == ("X_pca", 10)


def test_a_rebuilt_graph_whose_labels_have_lost_their_embedding():
    adata = with_embeddings(
        X_scVI=LATENT, X_pca=BLURRED + np.random.default_rng(0).normal(size=BLURRED.shape)
    )
    neighbors(run_leiden(neighbors(adata, use_rep="X_scVI")), use_rep="X_pca")
    del adata.obsm["X_scVI"]
    with pytest.warns(vd.ScverdictWarning, match="not made on the neighbour graph"):
        judged_in(adata)


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "manhattan", "correlation"])
def test_a_graph_on_a_small_panel(metric):
    adata = ad.AnnData(LATENT + 3, obsm={"X_pca": sc.pp.pca(LATENT, 3)})
    assert judged_in(run_leiden(neighbors(adata, metric=metric))) == ("X", 10)


@pytest.mark.parametrize("key", ["pca", "X_pca"])
def test_two_pcas(key):
    """Which of them scanpy takes depends on its release, and it records neither."""
    other = blobs((150,) * 3, dims=10, gap=11, seed=3)[0]
    adata = run_leiden(
        neighbors(with_embeddings(**{"pca": other, "X_pca": other, key: LATENT}), use_rep=key)
    )
    del adata.uns["neighbors"]["params"]["use_rep"]
    assert judged_in(adata)[0] == key


@pytest.mark.parametrize("key", ["PCA", "X_scVI", "lsi"])
def test_the_only_embedding_under_any_name(key):
    assert judged_in(labelled(**{key: LATENT, "UMAP": LATENT[:, :2]}))[0] == key


@pytest.mark.parametrize("pca", [BLURRED, BY_BATCH], ids=["blurred", "by batch"])
@pytest.mark.parametrize("key", ["X_harmony", "integrated.cca", "X_emb"])
def test_an_integrated_embedding_without_a_record(key, pca, capsys):
    assert judged_in(labelled(X_pca=pca, **{key: LATENT}))[0] == key
    assert "for 'X_pca', pass `use_rep`" in capsys.readouterr().err


def test_labels_that_follow_the_batches_are_from_the_pca():
    adata = labelled(3 * TYPES + BATCH, X_pca=BY_BATCH, X_pca_harmony=LATENT)
    assert judged_in(adata)[0] == "X_pca"
    assert judged_in(run_leiden(neighbors(adata)))[0] == "X_pca"


def test_batches_are_judged_in_the_embedding_that_was_clustered():
    adata = with_embeddings(X_pca=np.hstack([LATENT / 9, 12 * np.eye(3)[BATCH]]), X_harmony=LATENT)
    run_leiden(neighbors(adata, use_rep="X_harmony")).obs["batch"] = BATCH
    with pytest.warns(vd.ScverdictWarning, match="far better.*use_rep='X_pca'"):
        assert judged_in(adata, "batch")[0] == "X_harmony"
    del adata.obs["leiden"]
    assert judged_in(adata, "batch")[0] == "X_pca"


def test_labels_that_fit_both_are_taken_to_be_from_the_integrated_embedding():
    mild = LATENT + np.eye(10)[BATCH + 5]
    for pca, other, taken in [
        ("X_pca", "X_pca_harmony", "X_pca_harmony"),
        ("X_pca", "X_other", "X_pca"),
        ("X_pca_unintegrated", "X_scVI", "X_scVI"),
        ("X_no_harmony", "X_scanorama", "X_scanorama"),
    ]:
        with pytest.warns(vd.ScverdictWarning, match="about as well.*`use_rep`"):
            assert judged_in(labelled(**{pca: mild, other: LATENT}))[0] == taken


def test_a_copy_of_the_embedding_is_no_rival():
    assert judged_in(labelled(X_pca=LATENT, X_copy=LATENT.astype(np.float32)))[0] == "X_pca"


def test_a_converters_record_does_not_point_to_the_pca():
    adata = labelled(X_pca=LATENT + np.eye(10)[BATCH + 5], X_harmony=LATENT)
    adata.uns["neighbors"] = {"params": {"method": np.array(["snn"], dtype=object)}}
    with pytest.warns(vd.ScverdictWarning, match="about as well"):
        assert judged_in(adata)[0] == "X_harmony"


def test_a_graph_on_expression_that_was_scaled_since():
    adata = run_leiden(neighbors(ad.AnnData(LATENT.copy()), use_rep="X"))
    adata.X[:, 3:] *= np.geomspace(0.01, 3, 7)
    with pytest.warns(vd.ScverdictWarning, match="not built on `adata.X`"):
        assert judged_in(adata) == ("X", 10)


def test_a_graph_without_its_record():
    adata = with_embeddings(X_pca=LATENT, X_deep=blobs((150,) * 3, dims=6, gap=11, seed=2)[0])
    run_leiden(neighbors(adata, use_rep="X_deep")).uns.clear()
    assert judged_in(adata)[0] == "X_deep"


@pytest.mark.parametrize("pca", [BLURRED, LATENT + 0.1 * np.eye(10)[BATCH]], ids=["far", "alike"])
def test_an_embedding_that_was_renamed_or_deleted(pca):
    adata = run_leiden(neighbors(with_embeddings(X_pca=pca, X_scVI=LATENT), use_rep="X_scVI"))
    adata.obsm["model"] = adata.obsm.pop("X_scVI")
    assert judged_in(adata)[0] == "model"
    del adata.obsm["model"]
    with pytest.raises(KeyError, match=r"'X_scVI'.*is gone"):
        judged_in(adata)


def test_an_embedding_that_was_overwritten():
    adata = run_leiden(neighbors(with_embeddings(X_pca=LATENT)))
    adata.obsm["X_pca"] = BLURRED
    with pytest.warns(vd.ScverdictWarning, match="not built on .* any other stored embedding"):
        judged_in(adata)


@pytest.mark.parametrize("recorded", [3, 30])
def test_a_recorded_n_pcs_that_scanpy_ignored(recorded):
    adata = run_leiden(neighbors(with_embeddings(X_scVI=LATENT), use_rep="X_scVI"))
    adata.uns["neighbors"]["params"]["n_pcs"] = recorded
    assert judged_in(adata) == ("X_scVI", 10)


@pytest.mark.parametrize("step", [2, 12])
def test_a_random_subset_keeps_its_embedding(step):
    X = blobs((600,) * 3, dims=12, gap=11)[0]
    adata = run_leiden(neighbors(with_embeddings(X_pca=X), n_pcs=6))
    assert judged_in(adata[::step].copy()) == ("X_pca", 6)


def test_a_batch_balanced_graph_stays_with_its_embedding():
    adata = run_leiden(batch_balanced(with_embeddings(X_pca=BY_BATCH), BATCH))
    assert judged_in(adata) == ("X_pca", 13)
    assert "BBKNN" in adata.uns["result"]["notes"][0]


@pytest.mark.parametrize("key", ["X_umap", "X_tsne", "wnn.umap"])
def test_a_drawing_gets_a_warning(key):
    adata = labelled(X_pca=LATENT, **{key: LATENT[:, :2]})
    with pytest.warns(vd.ScverdictWarning, match="made for drawing"):
        judged_in(adata, use_rep=key)
    with pytest.warns(vd.ScverdictWarning, match="made for drawing"):
        assert judged_in(run_leiden(neighbors(adata, use_rep=key)))[0] == key


def test_labels_that_fit_nothing_get_a_warning_unless_the_embedding_is_named():
    adata = labelled(BATCH, X_pca=LATENT)
    with pytest.warns(vd.ScverdictWarning, match="hardly more often than by chance"):
        judged_in(adata)
    assert judged_in(adata, use_rep="pca") == ("X_pca", 10)


def test_labels_that_we_made_are_judged_where_we_made_them():
    adata = neighbors(with_embeddings(X_pca=LATENT))
    vd.tl.sweep(adata, resolutions=[0.3], n_pcs=5)
    assert judged_in(adata, "sweep") == judged_in(adata, "sweep_0.3") == ("X_pca", 5)


def test_several_labelings_are_compared_in_one_embedding():
    adata = labelled(X_pca=BY_BATCH, X_harmony=LATENT)
    adata.obs["finer"] = 3 * TYPES + BATCH
    with pytest.warns(vd.ScverdictWarning, match="'finer' seem to come from .*X_pca"):
        vd.tl.hplus(adata, ["leiden", "finer"])
    assert len({adata.uns[f"hplus_{x}"]["params"]["use_rep"] for x in ("leiden", "finer")}) == 1


@pytest.mark.parametrize("columns", [range(1, 6), slice(1, 6)])
def test_a_range_of_columns(columns, few_draws):
    adata = labelled(X_lsi=np.column_stack([50 * BATCH, LATENT]))
    vd.tl.audit(adata, "leiden", use_rep="lsi", n_pcs=columns, stability=False)
    assert adata.uns["hplus_leiden"]["hplus"] == vd.metrics.hplus(LATENT[:, :5], TYPES)
    assert "dimensions 2 to 6 of X_lsi" in repr(vd.get.summary(adata, "leiden"))


@pytest.mark.parametrize(
    "columns", [(1, 6), range(0, 6, 2), range(3, 3), slice(-3, None), range(1, 11)]
)
def test_columns_that_make_no_range(columns):
    with pytest.raises(ValueError, match="`n_pcs`"):
        judged_in(labelled(X_pca=LATENT), n_pcs=columns)


@given(st.integers(0, 999), st.integers(1, 4))
def test_the_fit_against_a_naive_count(seed, k):
    rng = np.random.default_rng(seed)
    weights = rng.random((25, 25)) * (rng.random((25, 25)) < 0.2) * (1 - np.eye(25))
    codes = pd.factorize(rng.integers(k, size=25))[0]
    votes = weights @ np.eye(codes.max() + 1)[codes]
    agrees = (votes.argmax(axis=1) == codes)[weights.any(axis=1)]
    sample = LabelSample(with_embeddings(X_pca=weights), codes >= 0)
    fit = sample.on_graph(GraphRecord("graph", weights, None), codes)
    assert fit.agreeing == pytest.approx(agrees.mean())


@pytest.mark.slow
@pytest.mark.parametrize("resolution", [0.5, 2])
def test_pbmc3k_with_a_graph_rebuilt_for_a_trajectory(pbmc3k, resolution):
    run_leiden(neighbors(pbmc3k, use_rep="X_pca", n_pcs=30), resolution)
    assert judged_in(pbmc3k) == judged_in(pbmc3k, "cell_type") == ("X_pca", 30)
    assert judged_in(neighbors(pbmc3k, use_rep="X_pca", n_pcs=3)) == ("X_pca", 50)


@pytest.mark.parametrize("shift", [1.5, 12], ids=["batches touch", "batches apart"])
def test_a_pca_that_was_corrected_in_place(shift):
    uncorrected = LATENT + shift * np.eye(10)[BATCH + 5]
    adata = run_leiden(neighbors(with_embeddings(X_pca=uncorrected)))
    adata.obsm["X_pca"] = LATENT
    with pytest.warns(vd.ScverdictWarning, match="not built on .* any other stored embedding"):
        judged_in(adata)
    adata.obsm["before"] = uncorrected
    assert judged_in(adata) == ("before", 10)


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "manhattan", "correlation"])
def test_rounding_and_scaling_leave_an_embedding_the_same(metric):
    adata = run_leiden(neighbors(with_embeddings(X_pca=LATENT), n_pcs=8, metric=metric))
    adata.obsm["X_pca"] = (LATENT / 1000).astype(np.float32).round(6)
    assert judged_in(adata) == ("X_pca", 8)


def clustered_without_the_first(stop, metric, first):
    lsi = np.column_stack([first * np.random.default_rng(0).normal(size=450), LATENT])
    adata = with_embeddings(X_lsi=lsi, part=lsi[:, 1:stop])
    del run_leiden(neighbors(adata, use_rep="part", metric=metric)).obsm["part"]
    return adata


def columns_used(adata):
    judged_in(adata)
    params = adata.uns["result"]["params"]
    return params["use_rep"], range(params["n_skipped"], params["n_skipped"] + params["n_pcs"])


@pytest.mark.parametrize("recorded", ["part", "X_lsi"])
@pytest.mark.parametrize("first", [1, 30])
@pytest.mark.parametrize(("stop", "metric"), [(11, "euclidean"), (8, "cosine")])
def test_dropped_columns_are_found_from_the_distances(stop, metric, first, recorded):
    adata = clustered_without_the_first(stop, metric, first)
    adata.uns["neighbors"]["params"]["use_rep"] = recorded
    assert columns_used(adata) == ("X_lsi", range(1, stop))


def test_the_first_column_of_an_lsi_without_distances():
    adata = clustered_without_the_first(11, "euclidean", 30)
    adata.uns.clear()
    assert columns_used(adata) == ("X_lsi", range(1, 11))
    adata.obsp.clear()
    assert columns_used(adata) == ("X_lsi", range(11))
    assert "`n_pcs=range(1, 11)`" in adata.uns["result"]["notes"][-1]


def test_scores_that_follow_the_labels_are_no_embedding():
    scores = 9 * np.eye(3)[TYPES] - BLURRED[:, 5:8]
    adata = labelled(X_pca=BLURRED, score_ulm=scores)
    adata.obsm["activity"] = pd.DataFrame(scores, adata.obs_names, ["STAT1", "STAT2", "PAX5"])
    assert judged_in(adata)[0] == "X_pca"
    adata.obsm["activity"].columns = ["latent_1", "latent_2", "latent_3"]
    assert judged_in(adata)[0] == "activity"


@pytest.mark.parametrize("graphs", [True, False])
def test_a_sweep_says_which_columns_are_from_another_embedding(graphs):
    adata = with_embeddings(X_pca=BY_BATCH, X_harmony=LATENT)
    neighbors(neighbors(adata), use_rep="X_harmony", key_added="mixed")
    run_leiden(adata, key_added="raw")
    for key, resolution in (("a", 0.1), ("b", 0.3)):
        run_leiden(adata, resolution, neighbors_key="mixed", key_added=key)
    if not graphs:
        adata.uns.clear()
        adata.obsp.clear()
    vd.tl.sweep(adata, ["a", "b"])
    with pytest.warns(vd.ScverdictWarning, match="All labelings are judged in .* seem to come"):
        vd.tl.sweep(adata, ["a", "b", "raw"])


def test_connectivities_that_were_replaced_beside_their_distances():
    other = blobs((150,) * 3, dims=6, gap=11, seed=2)[0]
    adata = neighbors(with_embeddings(X_pca=LATENT, X_deep=other))
    adata.obsp["connectivities"] = neighbors(with_embeddings(X_pca=other)).obsp["connectivities"]
    assert judged_in(run_leiden(adata))[0] == "X_deep"
