"""The cells that every tool works on are the same, whatever holds them."""

import anndata as ad
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import converters
import scverdict as vd
from every_tool import OPTIONS, clean
from helpers import leiden, real_h5ad
from scverdict._adata import select_cells

X, CODES = clean().obsm["X_pca"], np.repeat([0, 1, 2], [40, 30, 20])


def read_only(X):
    X.flags.writeable = False
    return X


LABELS = {
    "integers": lambda x: x.astype(np.int32),
    "floats": lambda x: x.astype(float),
    "objects": lambda x: x.astype(str).astype(object),
    "strings": lambda x: pd.array(x.astype(str), dtype="string"),
    "nullable": lambda x: pd.array(x, dtype="Int64"),
    "unused categories": lambda x: pd.Categorical(x.astype(str), ["none", "0", "1", "x", "2"]),
    "numeric categories": lambda x: pd.Categorical(x.astype(float)),
}
EMBEDDINGS = {
    "frame": lambda X: pd.DataFrame(X, [f"c{i}" for i in range(len(X))]),
    "float16": lambda X: X.astype(np.float16),
    "integers": lambda X: X.astype(np.int16),
    "fortran": np.asfortranarray,
    "read-only": read_only,
    "sparse": sparse.csc_matrix,
    "dask": lambda X: da.from_array(X, chunks=(32, 2)),
}


def assert_plain(cells):
    assert (cells.names, cells.codes.tolist()) == (["0", "1", "2"], CODES.tolist())
    assert (type(cells.X), cells.X.dtype, cells.X.flags.c_contiguous) == (np.ndarray, float, True)
    np.testing.assert_array_equal(cells.X, X)


def refused(adata, message, error=ValueError, **options):
    with pytest.raises(error, match=message):
        select_cells(adata, "label", **options)


@pytest.mark.parametrize("kind", LABELS)
def test_label_types(kind):
    adata = clean()
    adata.obs["label"] = LABELS[kind](CODES)
    assert_plain(select_cells(adata, "label"))


def test_boolean_labels():
    adata = clean()
    adata.obs["label"] = CODES == 0
    cells = select_cells(adata, "label")
    assert (cells.names, cells.sizes.tolist()) == (["False", "True"], [50, 40])


@pytest.mark.filterwarnings("ignore:Observation names")
def test_every_kind_of_missing_label():
    adata = clean()[np.r_[0:90, 0:6]].copy()
    adata.obs["label"] = [*clean().obs["label"], None, np.nan, pd.NA, "", None, None]
    cells = select_cells(adata, "label")
    assert_plain(cells)
    assert cells.params["n_unlabelled"] == 6


@pytest.mark.parametrize("kind", EMBEDDINGS)
def test_embedding_types(kind):
    adata = clean()
    adata.obsm["X_pca"] = EMBEDDINGS[kind](adata.obsm["X_pca"])
    assert_plain(select_cells(adata, "label"))
    vd.tl.compare_embeddings(adata, **OPTIONS["compare_embeddings"])  # It reads them by itself.
    vd.tl.hplus(adata, "label")  # It keeps a sparse matrix sparse.
    assert adata.uns["hplus_label"]["hplus"] == pytest.approx(vd.metrics.hplus(X, CODES), abs=1e-9)


@pytest.mark.parametrize(
    ("key", "options", "record"),
    [
        ("pca", {"n_pcs": 4}, None),
        ("X_PCA", {"n_pcs": 4}, None),
        ("X_harmony", {"use_rep": "harmony", "n_pcs": 4}, None),
        (
            "X_scVI",
            {},
            {
                "use_rep": np.array(["X_scVI"]),
                "n_pcs": np.array([4]),
                "n_neighbors": np.array([15]),
            },
        ),
    ],
)
def test_finding_the_embedding(key, options, record):
    adata = clean()
    del adata.obsm["X_pca"]
    adata.obsm["X_umap"], adata.obsm[key] = X[::-1, :2], np.hstack([X, X[::-1]])
    if record:
        adata.uns["neighbors"] = {"params": record}
    assert_plain(select_cells(adata, "label", **options))
    np.testing.assert_array_equal(select_cells(adata, None, **options).X, X)


@pytest.mark.parametrize("built_on", ["X", "X_pca"])
def test_a_graph_that_does_not_name_its_representation(built_on):
    """Scanpy builds it on X if there are 50 genes or fewer at the time."""
    X = np.random.default_rng(0).normal(size=(90, 60))
    adata = ad.AnnData(X[:, : 20 if built_on == "X" else 60], clean().obs, obsm=dict(clean().obsm))
    adata = leiden(adata, use_rep=None)[:, :20].copy()
    assert select_cells(adata, "label").params["use_rep"] == built_on


def assert_as_written(adata, column):
    cells = select_cells(adata, column)
    np.testing.assert_array_equal(cells.X, adata.obsm["pca" if "pca" in adata.obsm else "X_pca"])
    pairs = set(zip(cells.codes, adata.obs[column], strict=True))
    assert len(pairs) == len(cells.names) == adata.obs[column].nunique()
    vd.tl.audit(adata, column, n_replicates=2)
    assert vd.get.clusters(adata, column).index.tolist() == cells.names


@pytest.mark.usefixtures("few_draws")
@pytest.mark.filterwarnings("ignore::scverdict.ScverdictWarning")
@pytest.mark.parametrize("converter", converters.WRITERS)
def test_converter_layouts(converter, tmp_path):
    assert_as_written(converters.converted(converter, tmp_path), converters.LABELS)


@pytest.mark.usefixtures("few_draws")
@pytest.mark.filterwarnings("ignore::scverdict.ScverdictWarning")
@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("seuratdisk_pbmc_small", "RNA_snn_res.1"),
        ("hdf5rextra_pbmc_small", "RNA_snn_res.1"),
        ("sceasy_pancreas", "cell_type"),
    ],
)
def test_real_converter_output(name, column):
    adata = real_h5ad(f"asis_{name}")
    assert_as_written(adata[:: max(1, adata.n_obs // 150)].copy(), column)


def test_the_user_is_told_of_a_wider_pca():
    adata = clean()
    adata.obsm["X_x_pca"] = np.tile(adata.obsm["X_pca"], 5)
    with pytest.warns(vd.ScverdictWarning, match="only 4 columns.*X_x_pca") as caught:
        vd.tl.audit(adata, **OPTIONS["audit"])
    assert [warning.filename for warning in caught] == [__file__]


def test_coordinates_that_are_not_finite():
    adata = clean()
    adata.obsm["X_pca"][[3, 3, 8], [0, 1, 2]] = np.nan, np.nan, np.inf
    refused(adata, "in 2 cells.*mask_obs")
    adata.obsm["X_pca"] = sparse.csr_matrix(adata.obsm["X_pca"])
    refused(adata, "in 2 cells", keep_sparse=True)


def test_coordinates_that_say_nothing():
    adata = clean()
    adata.obsm["X_pca"] = np.ones((90, 4))
    refused(adata, "same coordinates")
    adata.obsm["X_pca"] = np.full((90, 4), "text", dtype=object)
    refused(adata, "not real numbers")


def test_a_missing_embedding():
    adata = clean()
    refused(adata, "Did you mean 'X_pca'", KeyError, use_rep="X_pcs")
    refused(adata, "no expression matrix", use_rep="X")
    refused(adata, "only 4 columns", n_pcs=5)
    adata.obsm["X_umap"] = adata.obsm.pop("X_pca")
    refused(adata, "X_umap.*Add the coordinates", KeyError)
    with_expression = ad.AnnData(adata.obsm["X_umap"] ** 2, adata.obs, obsm=dict(adata.obsm))
    refused(with_expression, r"sc\.pp\.pca.*X_umap", KeyError)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.random.default_rng(0).random(90), "continuous"),
        (np.random.default_rng(0).integers(200, 2000, 90), "continuous"),
        ([f"AAAC-{i}" for i in range(90)], "barcodes"),
        ([None] * 90, "every value is missing"),
    ],
)
def test_columns_that_are_not_labels(values, message):
    adata = clean()
    adata.obs["label"] = values
    refused(adata, message)


def test_a_missing_column():
    adata = clean()
    adata.obs = adata.obs.rename(columns={"label": "Labels"})
    refused(adata, "Did you mean 'Labels'", KeyError)


def test_bad_masks_and_too_few_cells():
    refused(clean(), "Too few cells", mask_obs=np.arange(90) < 2)
    refused(clean(), "True or False", mask_obs=np.arange(90))
    refused(clean(), "5 values for 90", mask_obs=np.ones(5, dtype=bool))
    refused(clean(), "differs from", mask_obs=(clean().obs["rough"] > 0)[::-1])
