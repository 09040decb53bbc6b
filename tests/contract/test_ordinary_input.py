"""Ordinary input gives the same result as clean input, in every tool."""

import inspect
import random

import anndata as ad
import dask.array as da
import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from threadpoolctl import threadpool_info

import converters
import scverdict as vd
from every_tool import (
    OPTIONS,
    TOOLS,
    WITH_COORDINATES,
    WITH_LABELS,
    clean,
    key_of,
    plots_of,
    run,
    takes,
)
from helpers import import_mudata, leiden, make_adata, real_h5ad
from snapshots import assert_same, snapshot, state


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
IN_THE_CELLS_UNITS = ("heterogeneity", "distances/left", "distances/right")


def test_every_tool_and_plot_is_covered():
    tools = [*TOOLS, "curate"]  # It reads its cells through the audit, and has its own tests.
    assert sorted(tools) == sorted(vd.tl.__all__)
    assert {plot.__name__ for tool in tools for plot in plots_of(tool)} == set(vd.pl.__all__)


def test_shared_arguments_have_one_default():
    shared = dict.fromkeys(["use_rep", "n_pcs", "mask_obs", "n_jobs", "key_added"])
    for name, default in {**shared, "random_state": 0, "copy": False}.items():
        for tool in takes(name):
            parameter = inspect.signature(getattr(vd.tl, tool)).parameters[name]
            assert (parameter.default, parameter.kind) == (default, parameter.KEYWORD_ONLY)


@pytest.mark.parametrize("kind", LABELS)
@pytest.mark.parametrize("tool", WITH_LABELS)
def test_label_types(tool, kind, expected):
    adata = clean()
    adata.obs["label"] = LABELS[kind](adata.obs["label"].to_numpy().astype(int))
    assert_same(snapshot(run(tool, adata)), expected(tool))


@pytest.mark.parametrize("tool", WITH_LABELS)
def test_boolean_labels(tool):
    flags, words = clean(), clean()
    flags.obs["label"] = flags.obs["label"] == "0"
    words.obs["label"] = flags.obs["label"].astype(str)
    assert_same(snapshot(run(tool, flags)), snapshot(run(tool, words)))


@pytest.mark.parametrize("tool", WITH_LABELS)
def test_the_order_of_categories(tool):
    forward, backward = clean(), clean()
    backward.obs["label"] = backward.obs["label"].cat.reorder_categories(["2", "0", "1"])
    key = key_of(tool)
    tables = [vd.get.clusters(run(tool, adata), key) for adata in (forward, backward)]
    assert tool == "sweep" or tables[1].index.tolist() == ["2", "0", "1"]
    pd.testing.assert_frame_equal(
        *(t.sort_values(["n_cells", "cluster"], kind="stable") for t in tables)
    )
    per_cell = [
        {k: v for k, v in snapshot(a).items() if k.startswith("/obs/")} for a in (forward, backward)
    ]
    assert_same(*per_cell)


@pytest.mark.parametrize("tool", WITH_LABELS)
def test_missing_labels_are_left_out_and_stay_missing(tool, expected, capsys):
    adata = clean()[np.r_[0:90, 0:6]].copy()
    adata.obs["label"] = [*clean().obs["label"], None, np.nan, pd.NA, "", None, None]
    adata.obsm["X_pca"][90:] = np.nan
    run(tool, adata)
    assert_same(snapshot(adata, rows=slice(90)), expected(tool))
    assert adata.uns[key_of(tool)]["params"]["n_unlabelled"] == 6
    assert capsys.readouterr().err.count("left out 6 cells") == 1
    assert adata.obs.iloc[90:, 3:].isna().all(axis=None)
    for plot in plots_of(tool):
        assert plot(adata, key=key_of(tool), show=False) is not None


@pytest.mark.parametrize("tool", TOOLS)
def test_a_mask_equals_a_subset(tool, expected):
    adata = clean()[np.r_[0:90, 0:6]].copy()
    adata.obs["keep"], adata.obsm["X_pca"][90:] = np.arange(96) < 90, np.inf
    assert_same(snapshot(run(tool, adata, mask_obs="keep"), rows=slice(90)), expected(tool))


@pytest.mark.parametrize("kind", EMBEDDINGS)
@pytest.mark.parametrize("tool", WITH_COORDINATES)
def test_embedding_types(tool, kind, expected):
    adata = clean()
    adata.obsm["X_pca"] = EMBEDDINGS[kind](adata.obsm["X_pca"])
    assert_same(snapshot(run(tool, adata)), expected(tool))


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
@pytest.mark.parametrize("tool", takes("use_rep"))
def test_finding_the_embedding(tool, key, options, record, expected):
    adata = clean()
    X = adata.obsm.pop("X_pca")
    adata.obsm["X_umap"], adata.obsm[key] = X[::-1, :2], np.hstack([X, X[::-1]])
    if record:
        adata.uns["neighbors"] = {"params": record}
    assert_same(snapshot(run(tool, adata, **options)), expected(tool))


@pytest.mark.parametrize("built_on", ["X", "X_pca"])
def test_a_graph_that_does_not_name_its_representation(built_on):
    """Scanpy builds it on X if there are 50 genes or fewer at the time."""
    X = np.random.default_rng(0).normal(size=(90, 60))
    adata = ad.AnnData(X[:, : 20 if built_on == "X" else 60], clean().obs, obsm=dict(clean().obsm))
    adata = leiden(adata, use_rep=None)[:, :20].copy()
    assert run("hplus", adata).uns["hplus_label"]["params"]["use_rep"] == built_on


@pytest.mark.parametrize(
    "move", [lambda X: X * 2.0**-17, lambda X: X + 1e6], ids=["scaled", "shifted"]
)
@pytest.mark.parametrize("tool", WITH_COORDINATES)
def test_scale_and_origin(tool, move, expected):
    adata = clean()
    adata.obsm["X_pca"] = move(adata.obsm["X_pca"])
    assert_same(snapshot(run(tool, adata)), expected(tool), 1e-4, ignore=IN_THE_CELLS_UNITS)


@pytest.mark.parametrize("tool", WITH_COORDINATES)
def test_a_constant_column(tool, expected):
    adata = clean()
    adata.obsm["X_pca"] = np.insert(adata.obsm["X_pca"], 1, 7.0, axis=1)
    assert_same(snapshot(run(tool, adata)), expected(tool), 1e-6, ignore=["n_dims"])


@pytest.mark.parametrize("tool", ["pmc", "phm"])
def test_a_collinear_column_changes_no_density(tool, expected):
    adata = clean()
    adata.obsm["X_pca"] = adata.obsm["X_pca"] @ np.column_stack([np.eye(4), [1, -2, 0, 0.5]])
    assert_same(snapshot(run(tool, adata)), expected(tool), 1e-5)


@pytest.mark.parametrize("kind", ["one dimension", "collinear", "duplicates"])
@pytest.mark.parametrize("tool", WITH_COORDINATES)
def test_degenerate_coordinates_give_numbers(tool, kind):
    adata = clean()
    X = adata.obsm["X_pca"]
    forms = {
        "one dimension": X[:, :1],
        "collinear": np.hstack([X, -2 * X]),
        "duplicates": X[np.arange(90) // 2 * 2],
    }
    adata.obsm["X_pca"] = forms[kind]
    undefined_here = ("/effective_genes", "/separation_within_batches")
    for path, value in snapshot(run(tool, adata)).items():
        if path.endswith(undefined_here):
            continue
        value = value[1:] if path.startswith("/select_k/table") else value
        assert value.dtype.kind != "f" or not np.isnan(value).any(), path


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    adata = ad.AnnData(np.ones((90, 2)), clean().obs, obsm=dict(clean().obsm))
    adata.write_h5ad(folder / "clean.h5ad")
    adata.write_zarr(folder / "clean.zarr")
    return folder


@pytest.mark.filterwarnings("ignore:Observation names")
@pytest.mark.parametrize("copy", [False, True])
@pytest.mark.parametrize("kind", ["backed", "lazy", "duplicate names", "modality"])
@pytest.mark.parametrize("tool", TOOLS)
def test_object_types(tool, kind, copy, files, expected):
    adata = clean()
    if kind == "backed":
        adata = ad.read_h5ad(files / "clean.h5ad", backed="r")
    elif kind == "lazy":
        adata = ad.experimental.read_lazy(files / "clean.zarr")
    elif kind == "modality":
        adata = import_mudata().MuData({"rna": adata})["rna"]
    else:
        adata.obs_names = ["same"] * 90
    assert_same(snapshot(run(tool, adata, copy=copy)), expected(tool))
    assert vd.get.results(adata).empty == copy


@pytest.mark.parametrize("tool", TOOLS)
def test_a_view_leaves_its_parent_alone(tool, expected):
    parent = run(tool, clean()[np.r_[0:90, 0:6]].copy())
    before = state(parent)
    assert_same(snapshot(run(tool, parent[:90])), expected(tool))
    assert_same(state(parent), before)


@pytest.mark.usefixtures("every_core")
@pytest.mark.parametrize("tool", takes("n_jobs"))
def test_workers_and_global_state(tool, expected):
    def global_state():
        threads = [library["num_threads"] for library in threadpool_info()]
        return random.getstate(), np.random.get_state()[1].tolist(), threads, dict(mpl.rcParams)  # noqa: NPY002

    expected(tool)
    before = global_state()
    for n_jobs in (1, 3):
        assert_same(snapshot(run(tool, clean(), n_jobs=n_jobs)), expected(tool), 0)
    assert global_state() == before


def assert_as_plain_cells(tool, adata, column):
    """What a converter has written gives the results of its bare labels and PCAs."""
    adata.obs["label"], adata.obs["rough"] = adata.obs[column], np.arange(adata.n_obs) % 2
    plain = make_adata(
        adata.obsm["pca" if "pca" in adata.obsm else "X_pca"],
        label=adata.obs["label"].values,
        rough=adata.obs["rough"].values,
    )
    if "X_x_pca" in adata.obsm:
        plain.obsm["X_x_pca"] = adata.obsm["X_x_pca"]
    assert_same(snapshot(run(tool, adata)), snapshot(run(tool, plain)))


@pytest.mark.parametrize("converter", converters.WRITERS)
@pytest.mark.parametrize("tool", [tool for tool in takes("use_rep") if tool != "explain"])
def test_converter_layouts(tool, converter, tmp_path):
    assert_as_plain_cells(tool, converters.converted(converter, tmp_path), converters.LABELS)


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
    assert_as_plain_cells("audit", adata[:: max(1, adata.n_obs // 150)].copy(), column)


def test_the_user_is_told_of_a_wider_pca():
    adata = clean()
    adata.obsm["X_x_pca"] = np.tile(adata.obsm["X_pca"], 5)
    with pytest.warns(vd.ScverdictWarning, match="only 4 columns.*X_x_pca") as caught:
        vd.tl.audit(adata, **OPTIONS["audit"])
    assert [warning.filename for warning in caught] == [__file__]
