"""A slice is judged as the same cells are under a mask, and joined objects are noticed."""

import warnings

import anndata as ad
import numpy as np
import pytest
import scanpy as sc

import scverdict as vd
from every_tool import OPTIONS, key_of, run, takes
from helpers import batch_balanced, blobs, neighbors, run_leiden, with_embeddings
from snapshots import assert_same, snapshot

pytestmark = pytest.mark.usefixtures("few_draws")


@pytest.fixture(scope="module")
def whole():
    """Five types, of which two touch, clustered on a keyed graph beside one of the PCA."""
    X, types = blobs([70] * 5, dims=8, gap=12)
    X[types == 1, :2] += 5, -5
    adata = with_embeddings(X_pca=blobs([70] * 5, dims=8, gap=3, seed=1)[0], X_scVI=X)
    neighbors(neighbors(adata), use_rep="X_scVI", n_pcs=6, n_neighbors=10, key_added="scvi")
    run_leiden(adata, 0.5, neighbors_key="scvi", key_added="label")
    adata.obs["rough"], adata.obs["other"] = types // 2, types
    return adata


def selections(adata):
    types, rows = adata.obs["other"].to_numpy(), np.arange(adata.n_obs)
    return {"types": np.isin(types, [1, 2, 4]), "donor": rows % 4 == 0, "most": rows % 10 > 0}


@pytest.mark.parametrize("selection", ["types", "donor", "most"])
@pytest.mark.parametrize("tool", takes("mask_obs"))
def test_a_slice_and_a_mask_agree(whole, tool, selection):
    warnings.filterwarnings("ignore", ".*(Gaussian|n_null)")
    keep, key = selections(whole)[selection], key_of(tool)
    own = {"cps": {"resolution": None}, "audit": {"clusterer": "auto"}}.get(tool, {})
    if tool == "sweep":
        own = {"groupby": None, "resolutions": [0.2, 1], "neighbors_key": "scvi"}
    masked = run(tool, whole.copy(), mask_obs=keep, **own)
    sliced = run(tool, whole[keep].copy(), **own)
    assert_same(
        snapshot(masked, [key], keep), snapshot(sliced, [key]), ignore=["leiden_call", "rule"]
    )
    assert masked.uns[key]["origin"] == sliced.uns[key]["origin"]
    assert str(masked.uns[key]["notes"]) == str(sliced.uns[key]["notes"])
    if OPTIONS[tool].get("groupby") == "label" and "reps" not in OPTIONS[tool]:
        assert (sliced.uns[key]["origin"]["use_rep"], sliced.uns[key]["origin"]["n_pcs"]) == (
            "X_scVI",
            6,
        )


@pytest.mark.parametrize("pair", [["2", "3"], ["0", "7"]])
def test_two_clear_clusters_are_tight_in_a_slice(pair):
    X, _ = blobs([200] * 8, dims=20, gap=21)
    X[:, 10:13] *= 2
    adata = run_leiden(neighbors(with_embeddings(X_pca=X)), 0.7)
    part = adata[adata.obs["leiden"].isin(pair)].copy()
    vd.tl.cps(part, "leiden", n_replicates=10)
    assert vd.get.clusters(part, "cps_leiden")["tightness"].min() > 0.95


@pytest.mark.parametrize("balanced", [False, True])
def test_the_sweep_clusters_no_thin_graph(balanced):
    adata = with_embeddings(X_pca=blobs([400] * 3, gap=12)[0])
    adata = batch_balanced(adata, np.arange(1200) % 2, 5) if balanced else neighbors(adata)
    vd.tl.sweep(adata, resolutions=[0.2], mask_obs=np.arange(1200) % 11 == 0)
    assert vd.get.table(adata, "sweep")["n_clusters"].tolist() == [3]


def test_a_spatial_graph_lends_the_sweep_nothing():
    X = blobs([60] * 3, gap=12)[0]
    adata = with_embeddings(X_pca=X, spatial=np.random.default_rng(0).random((180, 2)))
    neighbors(adata, use_rep="spatial", n_neighbors=4, key_added="spatial_neighbors")
    del adata.uns["spatial_neighbors"]["params"]["use_rep"]  # As squidpy records it.
    for options in ({}, {"use_rep": "X_pca"}):
        vd.tl.sweep(adata, resolutions=[0.2], **options)
        assert adata.uns["sweep_0.2"]["params"]["n_neighbors"] == 15


def test_the_embedding_of_a_sketch_is_not_taken_for_all_cells():
    X, types = blobs([100] * 3, gap=12)
    in_sketch = np.arange(300) % 3 == 0
    adata = with_embeddings(**{"X_pca": np.where(in_sketch[:, None], X, np.nan), "X_pca.full": X})
    adata.obs["projected"], adata.obs["sketched"] = types, np.where(in_sketch, types, np.nan)
    for column, key in (("projected", "X_pca.full"), ("sketched", "X_pca")):
        vd.tl.hplus(adata, column)
        assert adata.uns[f"hplus_{column}"]["params"]["use_rep"] == key
    vd.tl.sweep(adata, resolutions=[0.2])
    assert adata.uns["sweep"]["params"]["use_rep"] == "X_pca.full"
    with pytest.raises(ValueError, match=r"200 cells.*`use_rep`.*X_pca\.full"):
        vd.tl.hplus(adata, "projected", use_rep="X_pca")


def samples(n_samples, seed=0):
    rng = np.random.default_rng(seed)
    profiles = rng.normal(scale=0.6, size=(4, 100))
    for _ in range(n_samples):
        types = rng.integers(4, size=200)
        expression = (profiles[types] + rng.normal(size=(200, 100))).astype(np.float32)
        yield ad.AnnData(expression, {"cell_type": types})


def is_called_stacked(adata, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        vd.tl.hplus(adata, "cell_type", use_rep="X_pca", **options)
    return any("separate PCA of each sample" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("n_samples", [2, 5])
def test_stacked_pcas(n_samples):
    parts = [sc.pp.pca(sample, 15, copy=True) for sample in samples(n_samples)]
    stacked = ad.concat(parts, label="sample", index_unique="-")
    kept = np.random.default_rng(0).permutation(stacked.n_obs)[: int(0.95 * stacked.n_obs)]
    assert is_called_stacked(stacked[kept].copy())
    assert not is_called_stacked(stacked, mask_obs=stacked.obs["sample"] == "0")
    del stacked.obs["sample"]
    assert is_called_stacked(stacked)
    assert not is_called_stacked(ad.concat([parts[0]] * 2, index_unique="-"))


@pytest.mark.parametrize("seed", range(10))
def test_a_joint_pca_of_centred_samples_is_not_called_stacked(seed):
    parts = [sc.pp.scale(sample, copy=True) for sample in samples(2, seed)]
    joint = sc.pp.pca(ad.concat(parts, label="sample", index_unique="-"), 3 + seed, copy=True)
    assert not is_called_stacked(joint)
