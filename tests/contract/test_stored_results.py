"""Results survive files, plot after reloading, and are never drawn against the wrong clusters."""

from functools import partial

import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pytest

import scverdict as vd
from every_tool import (
    ODD_NAMES,
    TOOLS,
    WITH_LABELS,
    clustered,
    key_of,
    plots_of,
    run,
    with_results,
)
from helpers import OWN_DATA, texts
from snapshots import assert_same, snapshot

FIXTURES = sorted(OWN_DATA.glob("format*.h5ad"))
FIRST_TOOLS = [
    *("pmc", "phm", "cut", "hplus", "cps", "mean_partition", "mfmp", "compare_embeddings"),
    *("elbowsig", "select_k", "split_test", "bayes_test", "audit", "sweep"),
]
"""Those in these files. A later tool, or a later format, has a file of its own."""


@pytest.fixture(scope="module")
def everything():
    return with_results(TOOLS)


@pytest.fixture(scope="module")
def reloaded(everything, tmp_path_factory):
    everything.write_h5ad(path := tmp_path_factory.mktemp("results") / "all.h5ad")
    return ad.read_h5ad(path)


def test_results_survive_h5ad(everything, reloaded):
    assert_same(snapshot(reloaded), snapshot(everything), 0)


@pytest.mark.parametrize("tools", [["phm"], pytest.param(TOOLS, marks=pytest.mark.slow)], ids=len)
def test_results_survive_zarr_and_plot_from_it(tools, tmp_path):
    adata = with_results(tools)
    adata.write_zarr(tmp_path / "all.zarr")
    for read in (ad.read_zarr, ad.experimental.read_lazy):
        reloaded = read(tmp_path / "all.zarr")
        assert_same(snapshot(reloaded), snapshot(adata), 0)
        for tool in tools:
            for plot in plots_of(tool):
                assert plot(reloaded, key=key_of(tool), show=False) is not None
                plt.close("all")


@pytest.mark.parametrize("tool", TOOLS)
def test_names_stay_text_in_figures(tool, reloaded):
    for plot in plots_of(tool):
        drawn = "\n".join(texts(plot(reloaded, key=key_of(tool), show=False)))
        assert tool not in WITH_LABELS or all(name in drawn for name in ODD_NAMES)


@pytest.mark.parametrize("path", FIXTURES, ids=lambda path: path.stem)
def test_released_results_keep_opening(path, tmp_path):
    adata = ad.read_h5ad(path)
    assert set(vd.get.results(adata).tool) == set(FIRST_TOOLS) - {"cut"}
    has_tree = adata.uns["audit_label"]["format"] > 1
    for tool in FIRST_TOOLS:
        assert key_of(tool) in repr(vd.get.summary(adata, key_of(tool))) or tool in (
            "audit",
            "sweep",
        )
        plots = plots_of(tool)
        if tool == "audit" and not has_tree:
            plots = [vd.pl.audit, vd.pl.confidence]
        for plot in plots:
            assert plot(adata, key=key_of(tool), show=False) is not None
            plt.close("all")
    vd.tl.cut(adata, "phm_label", n_clusters=1)
    assert adata.obs["phm_label"].nunique() == 1


@pytest.mark.parametrize("tool", TOOLS)
def test_results_in_files_of_their_own_keep_opening(tool):
    paths = sorted(OWN_DATA.glob(f"{tool}_format*.h5ad"))
    assert paths or tool in FIRST_TOOLS, f"Write one with `python tests/every_tool.py {tool}`."
    for path in paths:
        adata = ad.read_h5ad(path)
        (key,) = vd.get.results(adata).query("tool == @tool").index
        assert len(vd.get.summary(adata, key))
        for plot in plots_of(tool):
            assert plot(adata, key=key, show=False) is not None


def test_an_audit_of_format_1_reports_whole_and_says_what_it_lacks(tmp_path):
    adata, page = ad.read_h5ad(FIXTURES[0]), tmp_path / "r.html"
    vd.report(adata, "label", page)
    assert page.read_text(encoding="utf-8").count("<img") == 7
    assert "overlap exceeded 0.15" in page.read_text(encoding="utf-8")
    assert "overlap" in vd.get.summary(adata, "audit_label")
    for needs_a_tree in (vd.pl.pair, vd.pl.overlap, partial(vd.tl.cut, n_clusters=2)):
        with pytest.raises(ValueError, match=r"earlier scverdict.*vd\.tl\.audit"):
            needs_a_tree(adata, key="audit_label")
    vd.tl.pmc(adata, "label", covariance="spherical")
    vd.report(adata, "label", page)
    assert "The results of pmc were replaced" in page.read_text(encoding="utf-8")


def test_no_released_field_has_gone(everything):
    assert len(FIXTURES) >= 2
    assert set(snapshot(ad.read_h5ad(FIXTURES[0]))) <= set(snapshot(everything))


@pytest.mark.parametrize("change", ["subset", "merged", "shuffled"])
@pytest.mark.parametrize("tool", TOOLS)
def test_a_stale_result_is_noticed(tool, change, everything):
    adata = everything[10:] if change == "subset" else everything.copy()
    if change == "merged":
        adata.obs["label"] = adata.obs["label"].astype(object).replace(ODD_NAMES[0], ODD_NAMES[1])
    elif change == "shuffled":
        adata.obs["label"] = adata.obs["label"].values[::-1]
    if change != "subset" and tool not in WITH_LABELS:
        assert len(vd.get.table(adata, key_of(tool)))
        return
    for read in [vd.get.clusters, *plots_of(tool)]:
        with pytest.raises(ValueError, match="is stale"):
            read(adata, key=key_of(tool))


def test_harmless_changes_leave_results_fresh(everything):
    renamed, retyped, expected = everything.copy(), everything.copy(), snapshot(everything)
    renamed.obs_names = [f"cell {i}" for i in range(90)]
    retyped.obs["label"] = retyped.obs["label"].cat.reorder_categories(ODD_NAMES[::-1])
    assert_same(snapshot(renamed), expected)
    assert_same(snapshot(retyped), expected)
    assert_same(snapshot(everything[::-1], rows=slice(None, None, -1)), expected)


@pytest.mark.parametrize("tool", TOOLS)
def test_running_again_replaces_all_fields(tool):
    adata = clustered()
    vd.tl.cps(adata, "label", clusterer="knn", n_replicates=2, key_added="key")
    again, fresh = (run(tool, each, key_added="key") for each in (adata, clustered()))
    assert (set(again.obs), set(again.obsm), set(again.uns)) == (
        set(fresh.obs),
        set(fresh.obsm),
        set(fresh.uns),
    )
    result = again.uns["key"]
    assert result["format"] == (2 if tool == "audit" else 1)
    assert result["params"]["version"] == vd.__version__


@pytest.mark.parametrize("tool", [tool for tool in TOOLS if tool != "cut"])
def test_plots_name_the_missing_call_and_draw_into_given_axes(tool, everything):
    for plot in plots_of(tool):
        with pytest.raises(KeyError, match=r"Run `vd\.tl\.\w+\(adata"):
            plot(clustered(), "label")
        _, ax = plt.subplots()
        assert ax in np.ravel(plot(everything, key=key_of(tool), ax=ax))


def test_a_newer_format_asks_for_an_upgrade(everything):
    adata = everything.copy()
    adata.uns["pmc_label"]["format"] = 2
    with pytest.raises(ValueError, match="Upgrade"):
        vd.get.clusters(adata, "pmc_label")


def test_a_slash_in_the_column_name_stays_out_of_the_key():
    adata = clustered()
    adata.obs["type/subtype"] = adata.obs.pop("label")
    vd.tl.hplus(adata, "type/subtype")
    assert vd.get.results(adata).index.tolist() == ["hplus_type_subtype"]
    assert len(vd.pl.hplus(adata, "type/subtype", show=False)) == 2


def test_renaming_the_labels_that_a_tool_made_and_describes():
    adata = clustered()
    vd.tl.phm(adata, max_components=3)
    vd.tl.sweep(adata, resolutions=[0.5], n_neighbors=10)
    adata.obs["phm"] = "annotated"  # The tree does not describe its merged labels.
    vd.tl.cut(adata, "phm", n_clusters=1)
    for key, column in (("phm", "phm_components"), ("sweep", "sweep_0.5")):
        adata.obs[column] = adata.obs[column].cat.rename_categories(lambda name: f"new {name}")
        assert vd.get.clusters(adata, key).index.str.startswith("new ").all()
        adata.obs[column] = adata.obs[column].values[::-1]
        with pytest.raises(ValueError, match="is stale"):
            vd.get.clusters(adata, key)
