"""Ordinary input gives the same result as plain input, in every tool."""

import inspect
import random

import anndata as ad
import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from threadpoolctl import threadpool_info

import scverdict as vd
from every_tool import (
    ODD_NAMES,
    TOOLS,
    WITH_COORDINATES,
    WITH_LABELS,
    clustered,
    key_of,
    plots_of,
    run,
    takes,
)
from helpers import import_mudata
from snapshots import assert_same, snapshot, state

IN_THE_CELLS_UNITS = ("heterogeneity", "distances/left", "distances/right")


def test_every_tool_and_plot_is_covered():
    tools = [*TOOLS, "curate"]  # It reads its cells through the audit, and has its own tests.
    assert sorted(tools) == sorted(vd.tl.__all__), "Give each tool OPTIONS in every_tool.py."
    plots = {plot.__name__ for tool in tools for plot in plots_of(tool)}
    assert plots == set(vd.pl.__all__), "List a plot of another name in PLOTS of every_tool.py."


def test_shared_arguments_have_one_default():
    shared = dict.fromkeys(["use_rep", "n_pcs", "mask_obs", "n_jobs", "key_added"])
    for name, default in {**shared, "random_state": 0, "copy": False}.items():
        for tool in takes(name):
            parameter = inspect.signature(getattr(vd.tl, tool)).parameters[name]
            assert (parameter.default, parameter.kind) == (default, parameter.KEYWORD_ONLY)


@pytest.mark.parametrize("tool", WITH_LABELS)
def test_the_order_of_categories(tool):
    forward, backward = clustered(), clustered()
    backward.obs["label"] = backward.obs["label"].cat.reorder_categories(ODD_NAMES[[2, 0, 1]])
    key = key_of(tool)
    tables = [vd.get.clusters(run(tool, adata), key) for adata in (forward, backward)]
    assert tool == "sweep" or tables[1].index.tolist() == list(ODD_NAMES[[2, 0, 1]])
    pd.testing.assert_frame_equal(
        *(t.sort_values(["n_cells", "cluster"], kind="stable") for t in tables)
    )
    per_cell = [
        {k: v for k, v in snapshot(a).items() if k.startswith("/obs/")} for a in (forward, backward)
    ]
    assert_same(*per_cell)


@pytest.mark.parametrize("tool", ["pmc", "phm"])
def test_a_collinear_column_changes_no_density(tool, expected):
    adata = clustered()
    adata.obsm["X_pca"] = adata.obsm["X_pca"] @ np.column_stack([np.eye(4), [1, -2, 0, 0.5]])
    assert_same(snapshot(run(tool, adata)), expected(tool), 1e-5)


@pytest.mark.parametrize("kind", ["one dimension", "collinear", "duplicates"])
@pytest.mark.parametrize("tool", WITH_COORDINATES)
def test_degenerate_coordinates_give_numbers(tool, kind):
    adata = clustered()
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


@pytest.mark.usefixtures("every_core")
@pytest.mark.parametrize("tool", takes("n_jobs"))
def test_workers_and_global_state(tool, expected):
    def global_state():
        threads = [library["num_threads"] for library in threadpool_info()]
        return random.getstate(), np.random.get_state()[1].tolist(), threads, dict(mpl.rcParams)  # noqa: NPY002

    expected(tool)
    before = global_state()
    for n_jobs in (1, 3):
        assert_same(snapshot(run(tool, clustered(), n_jobs=n_jobs)), expected(tool), 0)
    assert global_state() == before


def with_six_more():
    """Copies of six cells at the end, without edges, whose coordinates are not finite."""
    adata = clustered()[np.r_[0:90, 0:6]].copy()
    adata.obs_names, adata.obsm["X_pca"][90:] = [f"c{i}" for i in range(96)], np.inf
    for name, graph in clustered().obsp.items():
        adata.obsp[name] = sparse.block_diag([graph, sparse.csr_matrix((6, 6))], "csr")
    return adata


@pytest.mark.filterwarnings("ignore:Observation names")
@pytest.mark.parametrize("tool", WITH_LABELS)
def test_missing_labels_are_left_out_and_stay_missing(tool, expected, capsys):
    adata, wanted = with_six_more(), expected(tool)
    adata.obs["label"] = adata.obs["label"].where(np.arange(96) < 90)
    capsys.readouterr()
    run(tool, adata)
    assert_same(snapshot(adata, rows=slice(90)), wanted)
    assert adata.uns[key_of(tool)]["params"]["n_unlabelled"] == 6
    assert capsys.readouterr().err.count("left out 6 cells") == 1
    assert adata.obs.iloc[90:, 3:].isna().all(axis=None)


@pytest.mark.filterwarnings("ignore:Observation names")
@pytest.mark.parametrize("tool", TOOLS)
def test_a_mask_equals_a_view_whose_parent_is_left_alone(tool, expected):
    parent = with_six_more()
    parent.obs["keep"] = np.arange(96) < 90
    assert_same(snapshot(run(tool, parent, mask_obs="keep"), rows=slice(90)), expected(tool))
    before = state(parent)
    assert_same(snapshot(run(tool, parent[:90])), expected(tool))
    assert_same(state(parent), before)


@pytest.mark.parametrize("tool", WITH_COORDINATES)
def test_the_embeddings_unit_origin_and_constant_columns_change_nothing(tool, expected):
    """If a new tool stores a number in the embedding's units, add it to `IN_THE_CELLS_UNITS`."""
    adata = clustered()
    adata.obsm["X_pca"] = np.insert((adata.obsm["X_pca"] + 1e6) * 2.0**-17, 1, 7.0, axis=1)
    found = snapshot(run(tool, adata))
    assert_same(found, expected(tool), 1e-6, ignore=[*IN_THE_CELLS_UNITS, "n_dims"])


@pytest.mark.parametrize("tool", takes("use_rep"))
def test_the_arguments_that_name_the_embedding_are_passed_on(tool):
    adata = clustered()
    adata.obsm["X_harmony"] = adata.obsm["X_pca"][:, ::-1]
    origin = run(tool, adata, use_rep="harmony", n_pcs=3).uns[key_of(tool)]["origin"]
    assert (origin["use_rep"], origin["n_pcs"]) == ("X_harmony", 3)
    with pytest.raises(KeyError, match="neighbour graphs"):
        run(tool, adata, neighbors_key="harmony")


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    clustered().write_h5ad(folder / "cells.h5ad")
    clustered().write_zarr(folder / "cells.zarr")
    return folder


@pytest.mark.filterwarnings("ignore:Observation names")
@pytest.mark.parametrize("kind", ["backed", "lazy", "duplicate names", "modality"])
def test_object_types(kind, files, expected):
    """The tools take turns to store into the object, and into a copy."""
    for turn, tool in enumerate(TOOLS):
        adata, copy = clustered(), turn % 2 == 0
        if kind == "backed":
            adata = ad.read_h5ad(files / "cells.h5ad", backed="r")
        elif kind == "lazy":
            adata = ad.experimental.read_lazy(files / "cells.zarr")
        elif kind == "modality":
            adata = import_mudata().MuData({"rna": adata})["rna"]
        else:
            adata.obs_names = ["same"] * 90
        assert_same(snapshot(run(tool, adata, copy=copy)), expected(tool))
        assert vd.get.results(adata).empty == copy
