"""The audit's figures and its summary show the numbers that decided."""

import re
from html import escape

import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from anndata import AnnData
from matplotlib.colors import to_hex

import scverdict as vd
from helpers import blobs, make_adata, texts
from scverdict._adata.colors import VERDICT_COLORS

NAMES = np.array(["a", "b", "c <i>", "d\x1b[2J", "e"])


@pytest.fixture(scope="module")
def adata():
    """On a line: two halves of one cloud, a neighbour, a far cluster, and a crumb of that."""
    X, labels = blobs((500, 400, 600, 200, 3), dims=1, gap=0)
    adata = make_adata(X + np.array([0, 0.5, 4, 30, 30])[labels, None], NAMES[labels])
    return vd.tl.audit(adata, "label", stability=False, copy=True)


@pytest.mark.filterwarnings("ignore:Glyph")
def test_each_branch_ends_in_the_band_of_its_colour(adata):
    axes = vd.pl.audit(adata, "label", show=False)
    limits, ends = adata.uns["audit_label"]["thresholds"], {}
    for line in axes[0].lines:
        for verdict, color in VERDICT_COLORS.items():
            if to_hex(line.get_color()) == color:
                ends[verdict] = max(ends.get(verdict, 0), line.get_xdata()[1])
    assert ends["indistinct"] <= limits["fine"] < ends["adjacent"] <= limits["coarse"]
    assert ends["distinct"] > limits["coarse"]
    separation = vd.get.clusters(adata, "audit_label").separation
    assert ends["adjacent"] == separation["c <i>"]
    labels = {"fine: 3.3 SD\n3 groups", "coarse: 4.3 SD\n2 groups", "500", "Cells"}
    assert {*labels, f"{ends['adjacent']:.1f} SD from b (+1 merged)"} <= set(texts(axes))


def drawn_cells(ax):
    """The number of cells, and their mean position, of each histogram from left to right."""
    sides = []
    for patch in ax.patches:
        tops, edges, bottoms = patch.get_data()
        heights = tops - bottoms
        sides.append((np.average(edges[:-1] + np.diff(edges) / 2, weights=heights), heights.sum()))
    positions, sizes = zip(*sorted(sides), strict=True)
    return [round(size) for size in sizes], positions[1] - positions[0]


def test_a_pair_shows_the_cells_behind_a_verdict(adata):
    table = vd.get.clusters(adata, "audit_label")
    ax = vd.pl.pair(adata, "label", "c <i>", show=False)
    assert ax.get_title() == f"{table.separation['c <i>']:.1f} SD apart: adjacent"
    assert {"c <i>: 600 cells", "a + b: 900 cells"} <= set(texts(ax))
    assert drawn_cells(ax) == ([600, 900], pytest.approx(3.75, abs=0.2))
    assert len(vd.pl.pair(adata, "label", show=False)) == 3


def test_any_two_clusters_in_either_order(adata):
    alone = vd.get.matrix(adata, "audit_label", "pair_separation").loc["b", "c <i>"]
    merged = vd.get.matrix(adata, "audit_label", "separation").loc["b", "c <i>"]
    for clusters, sizes in ((["b", "c <i>"], [400, 600]), (["c <i>", "b"], [600, 400])):
        ax = vd.pl.pair(adata, "label", clusters, show=False)
        assert drawn_cells(ax) == (sizes, pytest.approx(3.5, abs=0.2))
        assert re.findall(r"\d\.\d", ax.get_title()) == [f"{alone:.1f}", f"{merged:.1f}"]


@pytest.mark.parametrize(
    ("clusters", "message"),
    [(["a", "a"], "two different"), (["a", "b", "e"], "two different"), ("z", "is not in")],
)
def test_clusters_that_are_no_pair(adata, clusters, message):
    with pytest.raises(ValueError, match=message):
        vd.pl.pair(adata, "label", clusters)


@pytest.mark.parametrize("sizes", [(30,), (30, 2), (3, 3)])
def test_without_two_clusters_to_judge(sizes, tmp_path):
    adata = vd.tl.audit(make_adata(*blobs(sizes)), "label", stability=False, copy=True)
    with pytest.raises(ValueError, match="large enough to judge"):
        vd.pl.pair(adata, "label")
    vd.report(adata, "label", tmp_path / "r.html")
    vd.tl.cut(adata, "audit_label", n_clusters=1)
    assert adata.obs["audit_label_cut"].nunique() == 1
    assert not re.search(r"\b(inf|nan)\b", repr(vd.get.summary(adata, "audit_label")))


def test_the_heat_map_has_the_numbers_of_the_table(adata):
    drawn = texts(vd.pl.overlap(adata, "label", values="separation", show=False))
    table = vd.get.clusters(adata, "audit_label")
    assert {f"{table.separation[name]:.1f}" for name in ("a", "c <i>")} <= set(drawn)


def test_the_summary_cuts_off_no_remark(adata, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    summary, table = vd.get.summary(adata, "audit_label"), vd.get.clusters(adata, "audit_label")
    with pd.option_context("display.max_rows", 2, "display.max_colwidth", 10):
        text, html = str(summary), summary._repr_html_()
    assert summary.remark.any()
    for reason in summary.remark:
        assert reason.replace("\x1b", " ") in " ".join(text.split())
        assert escape(reason) in html
    assert max(map(len, text.splitlines())) <= 80
    assert ("\x1b" not in text, "<i>" not in html) == (True, True)
    assert "The coarse labels merge: a + b + c <i> |" in text
    assert summary.verdict.equals(table.verdict)


def test_the_tree_orders_scanpys_plots(adata):
    with_genes = AnnData(np.ones((adata.n_obs, 1)), adata.obs, uns=dict(adata.uns))
    plot = sc.pl.matrixplot(with_genes, ["0"], "label", dendrogram="audit_label", return_fig=True)
    assert list(plot.categories_order) == list(adata.uns["audit_label"]["categories_ordered"])
