"""A result follows its clusters to new names, and keeps to its own column."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import scverdict as vd
from every_tool import TOOLS, clean, key_of, plots_of, run
from helpers import OWN_DATA, blobs, make_adata, texts
from scverdict._adata import load_result
from snapshots import assert_same, flatten, state

pytestmark = [
    pytest.mark.filterwarnings("ignore::scverdict.ScverdictWarning"),
    pytest.mark.usefixtures("few_draws"),
]
NEW = {"0": "T cells", "1": "0", "2": "B + NK"}


def as_read(adata, key):
    stored = load_result(adata, key)
    values = {"fields": stored.own_fields(), "notes": stored.notes}
    if stored["fields"]["obs"] is not None:
        values["cells"] = vd.get.cells(adata, key).astype(str)
    return dict(flatten(values))


def rename(adata, names, column="label"):
    adata.obs[column] = adata.obs[column].cat.rename_categories(names)
    return adata


@pytest.mark.slow
@pytest.mark.parametrize("tool", TOOLS)
def test_renaming_afterwards_equals_renaming_first(tool):
    afterwards, first = rename(run(tool, clean()), NEW), run(tool, rename(clean(), NEW))
    before = state(afterwards)
    assert_same(as_read(afterwards, key_of(tool)), as_read(first, key_of(tool)))
    for plot in plots_of(tool):
        drawn = (texts(plot(x, key=key_of(tool), show=False)) for x in (afterwards, first))
        assert next(drawn) == next(drawn)
    assert_same(state(afterwards), before)


def pieces():
    """Two clouds, cut into three pieces and two, and a crumb; no two have the same size."""
    X, _ = blobs((120, 90), gap=12)
    return make_adata(X, np.repeat(np.arange(6), [50, 40, 30, 60, 26, 4]))


@pytest.fixture(scope="module")
def audited():
    return vd.tl.audit(pieces(), "label", stability=False, copy=True)


@settings(max_examples=10)
@given(st.permutations(["0", "1", "2", "3", "its", "cluster 2", "CD8+ T: naive (resting)", "2.7"]))
def test_reasons_and_merged_names_follow(audited, names):
    afterwards = rename(audited.copy(), names[:6])
    first = vd.tl.audit(rename(pieces(), names[:6]), "label", stability=False, copy=True)
    assert_same(as_read(afterwards, "audit_label"), as_read(first, "audit_label"))


def test_equal_sizes_in_another_order_of_cells_and_categories():
    adata = vd.tl.hplus(make_adata(*blobs((30, 30, 30), gap=3)), "label", copy=True)
    expected = vd.get.clusters(adata, "hplus_label").hplus.tolist()
    adata.obs["label"] = adata.obs["label"].astype(str).map({"0": "z", "1": "a", "2": "m"})
    for each in (adata, adata[::-1]):
        assert vd.get.clusters(each, "hplus_label").hplus[["z", "a", "m"]].tolist() == expected


def test_a_cut_after_renaming_has_the_new_names(audited):
    adata = rename(audited.copy(), list("abcdef"))
    vd.tl.cut(adata, "audit_label", n_clusters=2)
    assert set(adata.obs["audit_label_cut"]) == {"a + b + c", "d + e + f"}


def test_a_union_that_was_tested_follows():
    adata = run("split_test", clean(), groups=["0", "2"])
    assert vd.get.clusters(rename(adata, list("abc")), "split_test_label").index == ["a + c"]


@pytest.mark.parametrize("path", sorted(OWN_DATA.glob("format*.h5ad")), ids=lambda p: p.stem)
def test_released_results_follow(path, tmp_path):
    adata = ad.read_h5ad(path)
    table = vd.get.clusters(adata, "audit_label")
    adata.obs["label"] = (
        adata.obs["label"].map(dict(zip(table.index, "cba", strict=True))).astype(object)
    )
    assert (
        vd.get.clusters(adata, "audit_label").n_cells[["c", "b", "a"]].tolist()
        == table.n_cells.tolist()
    )
    summary = repr(vd.get.summary(adata, "audit_label"))
    assert (table.index[0] in summary) == ("earlier names" in summary)


def test_two_clusters_under_one_name_are_a_change(audited):
    adata = audited.copy()
    adata.obs["label"] = adata.obs["label"].astype(str).replace("1", "0")
    with pytest.raises(ValueError, match="is stale"):
        vd.get.clusters(adata, "label")


def test_a_stale_result_repeats_its_call():
    adata = clean()
    vd.tl.audit(
        adata, "label", n_pcs=3, stability=False, indistinct=0.2, n_jobs=1, key_added="mine"
    )
    vd.tl.cut(adata, "mine", n_clusters=2)
    call = "vd.tl.audit(adata, 'label', n_pcs=3, stability=False, indistinct=0.2, key_added='mine')"
    subset = adata[5:].copy()
    calls = {
        "mine": call,
        "mine_pmc": call,
        "mine_cut": f"{call}; vd.tl.cut(adata, 'mine', n_clusters=2)",
    }
    for key, expected in calls.items():
        with pytest.raises(ValueError, match="is stale") as caught:
            vd.get.clusters(subset, key)
        assert f"Run `{expected}` again" in str(caught.value)
    exec(calls["mine_cut"], {"vd": vd, "adata": subset})
    assert vd.get.clusters(subset, "mine_cut").n_cells.sum() == 85
    del adata.uns["mine"]["call"]
    with pytest.raises(ValueError, match=r"use_rep='X_pca', n_pcs=3, key_added='mine'\)"):
        vd.get.clusters(adata[5:], "mine")


@pytest.mark.parametrize("read", [vd.get.clusters, vd.get.cells, vd.get.matrix, vd.get.summary])
def test_a_column_stands_for_its_audit(audited, read):
    pd.testing.assert_frame_equal(read(audited, "label"), read(audited, "audit_label"))
    with pytest.raises(KeyError, match=r"vd\.tl\.audit\(adata, 'label'\).*'hplus_label'"):
        read(run("hplus", clean()), "label")


@pytest.mark.parametrize("columns", [["a/b", "a_b"], ["a_b", "a/b"], ["a/b", "a\\b"]])
@pytest.mark.parametrize("both_at_first", [True, False])
def test_columns_that_differ_by_a_slash_keep_their_own_results(columns, both_at_first):
    adata = clean()
    values = dict(zip(columns, (adata.obs["label"], adata.obs["rough"]), strict=True))
    if both_at_first:
        adata.obs = adata.obs.assign(**values)
    for column in columns * 2:
        adata.obs[column] = values[column]
        vd.tl.audit(adata, column, stability=False)
    assert [len(vd.get.clusters(adata, column)) for column in columns] == [3, 2]
    assert len(vd.get.results(adata)) == 8
    if both_at_first and "a_b" in columns:
        assert adata.uns["audit_a_b"]["params"]["groupby"] == "a_b"
