"""The figures and summaries of the published methods show what was found."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import scanpy as sc
from matplotlib.colors import to_hex
from sklearn.metrics import silhouette_samples

import scverdict as vd
from every_tool import TOOLS, key_of
from helpers import blobs, make_adata, texts
from scverdict.pl._shared.colors import BLUE, FAINT, RED


def summary(adata, key):
    return " ".join(str(vd.get.summary(adata, key)).split())


@pytest.mark.parametrize("tool", [x for x in TOOLS if x not in ("audit", "sweep", "explain")])
def test_a_summary_is_sentences_over_a_few_columns(results, tool):
    shown = vd.get.summary(results, key_of(tool))
    assert len(shown.columns) <= 6
    assert len(shown.above) == 2
    assert all(text.endswith(".") for text in shown.above)
    assert "nan" not in str(shown).split()


def test_the_bayesian_test_shows_adjusted_p_values(results):
    shown = vd.get.summary(results, "bayes_test_label")
    assert shown["p_adj"].equals(vd.get.clusters(results, "bayes_test_label")["p_adj"])


def test_only_a_split_that_was_found_has_a_size():
    X, types = blobs((300, 100, 300), gap=15)
    adata = vd.tl.split_test(make_adata(X, types // 2), "label", copy=True)
    assert vd.get.summary(adata, "split_test_label")["split_off"].tolist() == ["100", ""]
    assert "finds a gap in 1 of 2 tested clusters" in summary(adata, "split_test_label")


def test_a_comparison_that_outliers_win_gets_a_warning():
    X, labels = blobs((136, 136, 1, 1), gap=4)
    X[-2:] *= 30
    adata = make_adata(X, labels % 2, outliers=np.maximum(labels, 1), shuffled=np.arange(274) % 2)
    with pytest.warns(vd.ScverdictWarning, match="'outliers' has the lowest H.*only 2 of 274"):
        vd.tl.hplus(adata, ["label", "outliers", "shuffled"])
    assert "Of the rest, 'label' with the euclidean distance fits best" in summary(adata, "hplus")
    assert any("few" in text for text in texts(vd.pl.hplus(adata, key="hplus", show=False)))
    vd.tl.hplus(adata, ["label", "shuffled"])
    assert adata.uns["hplus"]["notes"] is None


@pytest.mark.parametrize("gap", [0, 2, 4])
def test_the_shaded_area_is_hplus(gap):
    adata = vd.tl.hplus(make_adata(*blobs((200, 200), gap=gap)), "label", copy=True)
    area, bars = vd.pl.hplus(adata, "label", panels=["area", "clusters"], show=False)
    x, y = area.collections[0].get_paths()[0].vertices.T / 100
    shoelace = abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
    assert shoelace == pytest.approx(adata.uns["hplus_label"]["hplus"], abs=0.003)
    values = vd.get.clusters(adata, "hplus_label")["hplus"]
    assert [text.get_text() for text in bars.texts] == [f"{value:.3f}" for value in values]


def chain(**options):
    X, labels = blobs([300] * 4, dims=1, gap=0)
    adata = make_adata(X + np.array([0, 2, 6, 11])[labels, None], labels)
    return vd.tl.phm(adata, "label", copy=True, **options)


def test_the_dendrograms_axis_is_in_pmc():
    adata = chain()
    ax, result = vd.pl.dendrogram(adata, "label", show=False), adata.uns["phm_label"]
    ticks = np.log10([float(label.get_text()) for label in ax.get_yticklabels()])
    line = np.polynomial.Polynomial.fit(ax.get_yticks(), ticks, 1)
    drawn = 10 ** line(np.array([each.get_ydata()[1] for each in ax.lines]))
    before_each_merge = [result["pmc"], *result["merges"]["pmc_after"][:-1]]
    assert drawn == pytest.approx([*before_each_merge, 0.05], rel=0.05)


def test_no_cut_is_drawn_where_nothing_is_merged():
    ax = vd.pl.dendrogram(chain(tau=1), "label", show=False)
    assert len(ax.lines) == 3
    assert not any("cut" in text for text in texts(ax))


def test_distruct_gives_each_blocks_mixing():
    adata = chain(method="held_out")
    ax = vd.pl.distruct(adata, "label", show=False)
    lost = vd.get.clusters(adata, "phm_label")["misclassification"]
    expected = [f"{lost[label.get_text()]:.0%}" for label in ax.get_xticklabels()]
    assert [text.get_text() for text in ax.texts] == expected


def test_each_block_stands_under_its_main_leaf():
    adata = chain()
    halves = np.where(np.arange(1200) % 2, "b", "y")
    adata.obs["type"] = np.select(
        [adata.obs.label == "3", adata.obs.label == "0"], ["a", "z"], halves
    )
    adata.obs.loc[adata.obs.label == "1", "type"] = None
    tree, bars = vd.pl.distruct(adata, "label", by="type", dendrogram=True, show=False)
    leaves, blocks = (
        dict(zip([x.get_text() for x in ax.get_xticklabels()], ax.get_xticks(), strict=True))
        for ax in (tree, bars)
    )
    assert tree.get_xlim() == bars.get_xlim()
    assert (blocks["a"], blocks["z"]) == (leaves["3"], leaves["0"])
    assert (blocks["b"] + blocks["y"]) / 2 == leaves["2"]


@pytest.fixture(scope="module")
def stability():
    X, labels = blobs((150, 150, 60), dims=2, gap=3)
    adata = make_adata(X, labels)
    return vd.tl.cps(adata, "label", clusterer="kmeans", n_replicates=20, copy=True)


def points_in(ax, color):
    return sum(len(line.get_xdata()) for line in ax.lines if to_hex(line.get_color()) == color)


def test_the_fringe_has_a_colour_of_its_own(stability):
    ax = vd.pl.cps(stability, "label", clusters="0", basis="pca", show=False)
    in_set, own = stability.obsm["cps_label_set"][:, 0], stability.obs["label"] == "0"
    assert points_in(ax, RED) == (in_set & ~own).sum() > 0
    assert points_in(ax, BLUE) == (in_set & own).sum()


def test_a_cluster_that_never_comes_back_is_not_shown_as_sharp():
    X, labels = blobs()
    adata = make_adata(X, labels, lumped=np.maximum(labels, 1))
    vd.tl.cps(adata, "label", partitions=["lumped"])
    for plot in (vd.pl.cps, vd.pl.membership):
        first, _, last = plot(adata, "label", basis="pca", show=False)
        assert "comes back in 0%" in first.get_title()
        assert "comes back in 100%" in last.get_title()


def test_cells_that_never_join_a_cluster_are_grey(stability):
    ax = vd.pl.membership(stability, "label", clusters="0", basis="pca", show=False)
    ax.figure.canvas.draw()
    never = (stability.obsm["cps_label"][:, 0] == 0) & (stability.obs["label"] != "0")
    assert points_in(ax, FAINT) == never.sum() > 0
    assert (ax.collections[0].get_facecolors()[:, 3] == 0).sum() == never.sum()


def test_the_silhouette_stands_beside_tightness(stability):
    each = silhouette_samples(stability.obsm["X_pca"], stability.obs["label"])
    expected = [each[stability.obs["label"] == name].mean() for name in "012"]
    assert vd.get.clusters(stability, "cps_label")["silhouette"].tolist() == pytest.approx(expected)
    drawn = vd.pl.tightness(stability, "label", show=False)[0].collections[0].get_offsets()
    assert drawn[:, 0].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("n_axes", [0, 1, 2])
def test_pmc_and_hplus_have_axes_of_their_own_in_the_sweep(results, n_axes):
    ax = plt.subplots(n_axes, figsize=(6, 8))[1] if n_axes else None
    fig = vd.pl.sweep(results, ax=ax, show=False)[0].figure
    for label, column in (("Pmc", "pmc"), ("H+", "hplus")):
        (own,) = (each for each in fig.axes if each.get_ylabel() == label)
        values = vd.get.table(results, "sweep")[column]
        assert own.lines[0].get_ydata().tolist() == values.tolist()
        assert own.get_ylim()[1] < 1.2 * values.max()


def test_the_explanation_fits_a_page():
    adata = sc.datasets.pbmc68k_reduced()
    vd.tl.explain(adata, "bulk_labels", batch_key="phase")
    fig = vd.pl.explain(adata, "bulk_labels", show=False)[0].figure
    assert (fig.get_size_inches() <= (8.27, 11.69)).all()


@pytest.mark.filterwarnings("ignore::scverdict.ScverdictWarning")
@pytest.mark.parametrize("groupby", [None, "label"])
def test_an_uncalibrated_bayes_test_is_drawn_as_such(groupby):
    adata = make_adata(*blobs((12, 12)))
    vd.tl.bayes_test(adata, groupby, k=2, n_sweeps=10, calibration=None)
    axes = vd.pl.bayes_test(adata, groupby, show=False)
    assert {"observed (not calibrated)", "Posterior (uncalibrated)"} <= set(texts(axes))
    lengths = [bar.get_width() if groupby else bar.get_height() for bar in axes[1].patches]
    assert sum(lengths) == pytest.approx(2 if groupby else 1)


@pytest.mark.filterwarnings("ignore::scverdict.ScverdictWarning")
def test_a_gaussian_split_test_draws_each_clusters_pmc():
    adata = make_adata(*blobs((30, 30, 3)))
    vd.tl.split_test(adata, "label", null="monte_carlo", n_null=9)
    ax = vd.pl.split_test(adata, "label", show=False)
    pmc = vd.get.clusters(adata, "split_test_label")["pmc"]
    assert ax.collections[1].get_offsets()[:, 0].tolist() == pmc[:2].tolist()
    assert "not tested" in texts(ax)
