"""No real cell type is merged away, and no doubtful merge is proposed flatly."""

import sys
from html import unescape

import numpy as np
import pandas as pd
import pytest
import scanpy as sc

import scverdict as vd
from helpers import ROOT, blobs, leiden, make_adata, real_h5ad, texts

sys.path.append(str(ROOT / "benchmarks"))
from cell_types import count_types

pytestmark = pytest.mark.usefixtures("few_draws")


def audit(adata, groupby="label"):
    vd.tl.audit(adata, groupby, stability=False)
    return vd.get.clusters(adata, f"audit_{groupby}")


def summary(adata, key):
    return " ".join(str(vd.get.summary(adata, key)).split())


def test_the_count_of_types():
    truth = pd.Series(["T"] * 300 + ["B"] * 100 + ["pDC"] * 12 + ["NK"] * 30 + ["mast"] * 9)
    clusters = pd.Series([0] * 150 + [1] * 150 + [2] * 100 + [3] * 12 + [0] * 30 + [4] * 9)
    types = count_types(truth, clusters, clusters.replace({1: 0, 3: 2, 4: 2}))
    assert (types.found, types.lost) == ({"T", "B", "pDC"}, {"pDC"})
    assert types.rare == {"pDC", "mast"}


def test_plasma_cells_and_progenitors_stand_apart_in_the_demo():
    table = audit(sc.datasets.pbmc68k_reduced(), "louvain")
    assert not table.coarse.duplicated(keep=False)[["8", "10"]].any()


@pytest.mark.slow
@pytest.mark.parametrize("resolution", [1, 2])
@pytest.mark.parametrize(
    ("name", "wanted"),
    [("stephenson_pbmc", {"Platelets", "RBC", "CD4"}), ("baron_pancreas", {"alpha", "beta"})],
)
def test_published_types_survive_both_levels(name, wanted, resolution):
    adata = leiden(real_h5ad(f"labelled/{name}"), resolution)
    audit(adata, "leiden")
    for level in ("fine", "coarse"):
        types = count_types(adata.obs.truth, adata.obs.leiden, adata.obs[f"audit_leiden_{level}"])
        assert wanted <= types.found
        assert types.lost == set()


def test_an_adjacent_cluster_that_stays_apart_is_pointed_out(tmp_path):
    X, labels = blobs([1000] * 3, dims=1, gap=0)
    adata = make_adata(X + np.array([0, 3.5, 7.4])[labels, None], labels)
    table = audit(adata)
    assert set(table.verdict) == {"adjacent"}
    assert table.reason.str.contains("The coarse labels merge them").tolist() == [True, True, False]
    assert "keep them apart, as merging them would chain" in table.reason["2"]
    notes = [
        text for text in texts(vd.pl.audit(adata, "label", show=False)) if "kept apart" in text
    ]
    assert notes == [f"{table.separation['2']:.1f} SD from 1, kept apart"]
    vd.report(adata, "label", tmp_path / "report.html")
    assert "The coarse labels keep them apart" in (tmp_path / "report.html").read_text(
        encoding="utf-8"
    )


def core_and_shell():
    """They have one centre, so no axis separates them; but no cell is mistaken."""
    X, labels = blobs((300, 100), dims=30, gap=0)
    X[labels == 1] *= 4
    return X, labels


def two_types_in_each():
    """Each cluster has cells of two far types, in other shares."""
    X, types = blobs((200, 200), gap=12)
    return X, np.where(np.arange(400) % 5 == 0, 1 - types, types)


@pytest.mark.filterwarnings("ignore::scverdict.ScverdictWarning")
@pytest.mark.parametrize(
    ("make", "doubts", "words"),
    [
        (core_and_shell, ["", "not_confused"], "hardly ever confused"),
        (two_types_in_each, ["gap", "gap"], "split test finds a gap"),
    ],
)
def test_a_contradicted_merge_is_doubted_wherever_it_is_proposed(make, doubts, words, tmp_path):
    adata = make_adata(*make())
    table = audit(adata)
    assert set(table.verdict) == {"indistinct"}
    assert table.fine_doubts.tolist() == table.coarse_doubts.tolist() == doubts
    assert table.conflict.all()
    assert table.reason.str.contains(words).all()
    assert "merge" not in set(vd.get.decisions(adata, "label").advice)
    assert words in summary(adata, "audit_label").partition("The fine labels merge")[2]
    assert any("in doubt" in text for text in texts(vd.pl.audit(adata, "label", show=False)))
    vd.report(adata, "label", tmp_path / "report.html")
    page = unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert words in page.partition('class="advice"')[2].partition("</dl>")[0]


@pytest.mark.filterwarnings("ignore::scverdict.ScverdictWarning")
def test_the_sweep_doubts_its_merges_too():
    X, labels = core_and_shell()
    X, labels = np.vstack([X, X[:100] + 30]), np.append(labels, [2] * 100)
    adata = make_adata(X, labels)
    vd.tl.sweep(adata, ["label"])
    assert "hardly ever confused between cluster 1 and the rest of 0 + 1" in summary(adata, "sweep")


@pytest.mark.parametrize("gap", [0, 2, 3.8])
def test_the_gap_in_a_merged_group_is_that_of_the_split_test(gap):
    X, labels = blobs((500, 500), gap=gap)
    adata = make_adata(X, labels if gap else X[:, 0] > 0)
    table = audit(adata)
    vd.tl.split_test(adata, "label", groups=table.index.tolist())
    has_gap = adata.uns["split_test_label"]["p_value"] <= 0.05
    assert has_gap == (gap > 3)
    assert set(table.coarse_doubts) == {"gap" if has_gap else ""}
    assert table.reason.str.contains("although the split test finds a gap").all() == has_gap
    assert not table.conflict.any()


def test_the_tiles_of_one_cloud_raise_no_doubt():
    adata = leiden(make_adata(np.random.default_rng(0).normal(size=(1000, 20))))
    assert set(audit(adata, "leiden").fine_doubts) == {""}
