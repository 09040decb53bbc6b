"""From decisions to final labels, in Python, through a spreadsheet and on the command line."""

import re
import warnings
from html import unescape

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from hypothesis import given, settings
from hypothesis import strategies as st

import scverdict as vd
from helpers import OWN_DATA, blobs, make_adata, texts
from scverdict._adata.files.sheet import read_sheet, write_csv
from scverdict.cli import main
from snapshots import assert_same, state

pytestmark = pytest.mark.usefixtures("few_draws")
COLORS = ["#110000", "#220000", "#330000", "#440000", "#550000"]
GOOD = {"01": "T", "02": "T", "03": "=B cell", "04": "NA", "05": None}


def cells():
    """01 and 02 are halves of one cloud, 03 and 04 stand apart, and 05 hides two."""
    X, types = blobs((300, 80, 60, 90, 70), dims=6, gap=14)
    names = np.array(["01", "03", "04", "05", "05"], dtype=object)[types]
    names[(types == 0) & (X[:, 5] > 0.2)] = "02"
    adata = make_adata(X[::-1] + X, names, truth=types)
    adata.obsm["X_model"], adata.uns["label_colors"] = X, COLORS
    return adata


@pytest.fixture(scope="module")
def _audited():
    return vd.tl.audit(cells(), "label", use_rep="model", n_pcs=6, stability=False, copy=True)


@pytest.fixture
def adata(_audited):
    with warnings.catch_warnings():
        warnings.simplefilter("error", vd.ScverdictWarning)
        yield _audited.copy()


def curated(adata, decisions, groupby="label", key_added="type", **options):
    vd.tl.curate(adata, groupby, decisions, key_added=key_added, **options)
    return vd.get.clusters(adata, key_added)


def page_text(adata, column, folder):
    vd.report(adata, column, folder / "page.html")
    html = (folder / "page.html").read_text("utf-8")
    return unescape(re.sub(r"<script>.*</script>|<[^>]*>", " ", html, flags=re.DOTALL))


def test_the_sheet_as_it_comes_follows_the_advice(adata):
    sheet = vd.get.decisions(adata, "label")
    assert list(sheet) == ["n_cells", "verdict", "flags", "markers", "advice", "label", "note"]
    assert sheet["advice"].tolist() == ["merge", "merge", "keep", "keep", "split"]
    table = curated(adata, sheet)
    assert adata.obs["type"].tolist() == adata.obs["audit_label_fine"].tolist()
    assert table["against_advice"].tolist() == [False] * 4 + [True]


def test_a_dict_does_what_pandas_would(adata):
    before = adata.obs["label"].copy()
    curated(adata, GOOD)
    assert adata.obs["label"].equals(before)
    expected = before.astype(object).map(GOOD)
    assert adata.obs["type"].astype(object).fillna("-").tolist() == expected.fillna("-").tolist()
    assert adata.uns["type_colors"].tolist() == [COLORS[0], COLORS[2], COLORS[3]]
    assert adata.uns["audit_type"]["params"]["use_rep"] == "X_model"
    assert set(vd.get.clusters(adata, "audit_type")["verdict"]) == {"distinct"}


def test_merging_distinct_clusters_gets_one_warning(adata):
    with pytest.warns(
        vd.ScverdictWarning, match="distinct are merged in 'x' .01, 02 and 03"
    ) as caught:
        table = curated(adata, {"01": "x", "02": "x", "03": "x", "04": "y", "05": "y"})
    assert sum(each.category is vd.ScverdictWarning for each in caught) == 1
    assert table["against_advice"].tolist() == [False, False, True, True, True]


def test_labels_that_look_like_a_slip(adata):
    with pytest.warns(vd.ScverdictWarning, match="'CD4 T' and 'cd4t' differ only in case"):
        curated(adata, GOOD | {"01": "CD4 T", "02": "cd4t"})


def test_decided_is_decided(adata, tmp_path):
    sheet = vd.get.decisions(adata, "label")
    sheet.loc[["01", "02"], "label"] = "naive", "<b>memory"
    sheet.loc["02", "note"] = "S100A4 is higher"
    assert curated(adata, sheet)["against_advice"][["01", "02"]].all()
    summary, page = str(vd.get.summary(adata, "audit_type")), page_text(adata, "type", tmp_path)
    for text in (summary, page):
        assert "S100A4 is higher" in text
        assert not re.search("labels merge:|labels merge the ind|Merging leaves|Advice: ", text)
    assert "<b>memory" in page
    assert "For 3 of the clusters, the decision differed" in page
    assert vd.get.decisions(adata, "type")["label"].is_unique


@pytest.mark.slow
def test_a_split_and_a_second_round_outlast_the_first_column(adata, tmp_path):
    vd.tl.split_test(adata, "label", use_rep="model")
    first = {name: name for name in ("01", "02", "03", "04")} | {"05,0": "pDC", "05,1": "cDC"}
    table = curated(adata, first)
    assert (table["label"]["05"], table["against_advice"]["05"]) == ("pDC + cDC", False)
    assert (adata.obs["type"] == "cDC").equals((adata.obs["truth"] == 4).rename("type"))
    assert len(set(adata.uns["type_colors"])) == 6
    del adata.obs["label"]
    second = {"01": "T", "02": "T", "03": "B", "04": "drop", "pDC": "pDC", "cDC": "cDC"}
    curated(adata, second, "type", "lineage")
    for suffix, read in (("h5ad", ad.read_h5ad), ("zarr", ad.read_zarr)):
        getattr(adata, f"write_{suffix}")(tmp_path / f"cells.{suffix}")
        again = read(tmp_path / f"cells.{suffix}")
        steps = vd.get.table(again, "lineage", "steps")
        assert steps.groupby(["step", "groupby"])["n_cells"].sum().to_dict() == {
            (1, "label"): 600,
            (2, "type"): 600,
        }
    again.obs["lineage"] = again.obs["lineage"].cat.rename_categories({"T": "$T cells"})
    drawn = set(texts(vd.pl.curate(again, "lineage", show=False)))
    assert {"label", "type", "01 *", "pDC", "$T cells (300)", "dropped (60)"} <= drawn
    assert "1 was split" in page_text(again, "lineage", tmp_path)


def test_parts_from_two_columns_must_be_named(adata):
    is_05 = adata.obs["label"] == "05"
    for name, side in (("by_truth", adata.obs["truth"] == 3), ("other", np.arange(600) % 2 == 0)):
        adata.obs[name] = np.where(is_05, np.where(side, "a", "b"), None)
    decisions = {name: label for name, label in GOOD.items() if label} | {"a": "x", "b": None}
    with pytest.raises(ValueError, match=r"differ between the columns.*`parts`"):
        curated(adata, decisions)
    curated(adata, decisions, parts="by_truth")
    assert (adata.obs["type"] == "x").equals(adata.obs["truth"] == 3)


def test_clusters_without_an_audit_get_one():
    adata = cells()
    del adata.obsm["X_pca"]
    assert curated(adata, GOOD)["verdict"]["03"] == "distinct"


def excel(sheet):
    return sheet.rename(index=int).reset_index()


SAVED = {
    "plain": lambda x: x.to_csv().encode(),
    "semicolons": lambda x: excel(x).to_csv(sep=";", index=False, decimal=",").encode("utf-8-sig"),
    "sorted": lambda x: x.sort_values("n_cells").assign(mine="a, b").to_csv().encode(),
    "spaces": lambda x: (
        x.map(" {} ".format).rename(columns=str.title).to_csv(sep="\t").encode("utf-16")
    ),
    "only what is needed": lambda x: x[["label", "note"]].to_csv().encode(),
}


@pytest.mark.parametrize("way", SAVED)
def test_the_sheet_through_a_spreadsheet(adata, way, tmp_path):
    sheet = vd.get.decisions(adata, "label")
    sheet["label"], sheet["note"] = ["T γδ", "T γδ", "'=B cell", "NA", "Drop"], ['"x"; y', *"1234"]
    (tmp_path / "sheet.csv").write_bytes(SAVED[way](sheet))
    table = curated(adata, tmp_path / "sheet.csv")
    assert table["label"].tolist() == ["T γδ", "T γδ", "=B cell", "NA", "drop"]
    assert table["note"].tolist() == sheet["note"].tolist()


@settings(max_examples=60)
@given(
    st.lists(
        st.text("a1=+-@'\",; <N", min_size=1, max_size=5).map(str.strip).filter(bool), min_size=1
    )
)
def test_any_name_comes_back_as_typed(tmp_path_factory, labels):
    path = tmp_path_factory.mktemp("sheet") / "sheet.csv"
    sheet = pd.DataFrame({"cluster": range(len(labels)), "n_cells": 5, "label": labels, "note": ""})
    write_csv(sheet, path)
    assert read_sheet(path, None)["label"].tolist() == labels


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda x: x.drop("03"), "no row for '03'"),
        (lambda x: x.rename(index={"03": "33"}), "no row for '03'.*unknown '33'"),
        (lambda x: x.iloc[[0, 1, 2, 3, 4, 4]], "more than one row for '05'"),
        (lambda x: x.assign(label=["a", "", "b", None, "c"]), "no label for '02' and '04'"),
        (lambda x: x.assign(n_cells=x["n_cells"].to_numpy()[::-1]), "another clustering.*'01'"),
        (lambda x: x.assign(label="drop"), "Every cluster is dropped"),
    ],
)
def test_a_sheet_that_does_not_fit_writes_nothing(adata, edit, message):
    before = state(adata)
    with pytest.raises(ValueError, match=message):
        curated(adata, edit(vd.get.decisions(adata, "label")))
    assert_same(state(adata), before)


@pytest.mark.parametrize("column", ["truth", "label"])
def test_no_column_of_the_users_is_overwritten(adata, column):
    with pytest.raises(ValueError, match="overwrite"):
        curated(adata, GOOD, key_added=column)


@pytest.mark.parametrize("suffix", ["h5ad", "rds"])
def test_the_command_line(suffix, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    source = OWN_DATA / "r" / "seurat4.rds"
    if suffix == "h5ad":
        vd.read(source, expression=True).write_h5ad(source := tmp_path / "in.h5ad")
    options = [
        str(source),
        *["--groupby", "padded", "--explain", "--n-replicates", "2", "--decisions", "s.csv"],
    ]
    assert main(["audit", *options]) == 0
    sheet = pd.read_csv("s.csv", dtype=str).set_index("cluster")
    sheet["label"] = pd.Series({"01": "T", "1.10": "=B", "1.1": "drop"})
    sheet.to_csv("s.csv", sep=";")
    assert main(["audit", *options]) == 2
    assert "may hold your decisions" in capsys.readouterr().err
    outputs = "--key-added type --cells c.csv --write w.h5ad --report r.html --figure f.png"
    assert main(["curate", *options, *outputs.split()]) == 0
    assert pd.read_csv("c.csv")["type"].value_counts().to_dict() == {"T": 70, "=B": 50}
    written = ad.read_h5ad("w.h5ad")
    assert "30 cells were left out" in page_text(written, "type", tmp_path)
    assert main(["curate", *options, "--table", "s.csv"]) == 2


def test_a_saved_result_keeps_opening(tmp_path):
    adata = ad.read_h5ad(OWN_DATA / "curate_format1_anndata_0.13.h5ad")
    assert vd.get.clusters(adata, "type")["label"].tolist() == ["T", "T", "=B cell", "NA", "drop"]
    assert "160 cells were left out" in page_text(adata, "type", tmp_path)


def test_a_gap_that_the_user_merged_across_is_no_news(adata, tmp_path):
    with pytest.warns(vd.ScverdictWarning, match="distinct are merged"):
        curated(adata, {"01": "T", "02": "T", "03": "Both", "04": "Both", "05": "DC"})
    assert vd.get.clusters(adata, "audit_type")["hides_two"].tolist() == [False, True, True]
    remarks = vd.get.summary(adata, "audit_type")["remark"]
    assert remarks.str.contains("hides two").tolist() == [False, False, True]


def test_a_part_may_keep_the_count_of_the_row_that_it_was_copied_from(adata):
    vd.tl.split_test(adata, "label", use_rep="model")
    sheet = vd.get.decisions(adata, "label")
    parts = sheet.loc[["05", "05"]].set_axis(["05,0", "05,1"]).assign(label=["pDC", "cDC"])
    assert curated(adata, pd.concat([sheet.drop("05"), parts]))["label"]["05"] == "pDC + cDC"


def test_a_row_that_was_forgotten_is_pointed_out(adata):
    curated(adata, {"01": "T", "02": "T", "03": "B", "04": "NK", "05": "05"})
    assert adata.uns["type"]["notes"].tolist() == ["most labels are names, but not '05'"]


def test_the_methods_name_the_first_clustering_after_a_split(tmp_path):
    adata = make_adata(blobs((120, 120, 120), dims=6, gap=14)[0])
    sc.pp.neighbors(adata, use_rep="X_pca", transformer="sklearn")
    sc.tl.leiden(adata, resolution=0.1, flavor="igraph", n_iterations=2)
    sc.tl.leiden(adata, 0.7, restrict_to=("leiden", ["0"]), flavor="igraph", n_iterations=2)
    curated(adata, {name: f"T{name}" for name in adata.obs["leiden_R"].unique()}, "leiden")
    curated(adata, {name: name[:2] for name in adata.obs["type"].unique()}, "type", "lineage")
    page = page_text(adata, "lineage", tmp_path)
    assert "clustered by Leiden at resolution 0.1 (leiden). The 3 clusters of leiden" in page
    assert "resolution 0.7" not in page
