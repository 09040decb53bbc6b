"""What every plot must do to be fit for a journal."""

import inspect
from itertools import combinations

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
import scanpy as sc
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_hex
from matplotlib.text import Text
from PIL import Image

import scverdict as vd
from every_tool import TOOLS, key_of, plots_of
from helpers import blobs, make_adata, texts
from scverdict._adata.colors import cluster_colors
from scverdict.pl._shared.label_places import place_labels
from scverdict.pl._shared.names import wrap

KEYS = {plot.__name__: key_of(tool) for tool in reversed(TOOLS) for plot in plots_of(tool)}


def taking(argument):
    return [x for x in KEYS if argument in inspect.signature(getattr(vd.pl, x)).parameters]


def draw(adata, name, **options):
    return np.ravel(getattr(vd.pl, name)(adata, key=KEYS[name], show=False, **options))


def drawn_texts(fig):
    """Those that reach the canvas, which leaves out the labels of ticks beyond an axis."""
    drawn, original = {}, Text.draw

    def record(text, renderer):
        original(text, renderer)
        if text.get_visible() and text.get_text().strip():
            drawn[text] = text.get_window_extent(renderer)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", record)
        fig.canvas.draw()
    return drawn


def pixels(axes):
    axes[0].figure.canvas.draw()
    return np.asarray(axes[0].figure.canvas.buffer_rgba())[..., :3]


@pytest.fixture
def scanpy_settings(tmp_path):
    figdir, sc.settings.figdir = sc.settings.figdir, tmp_path / "figures"
    with mpl.rc_context():
        yield tmp_path
    sc.settings.figdir = figdir


@pytest.mark.filterwarnings("error:constrained_layout")
@pytest.mark.parametrize("name", KEYS)
def test_every_plot_is_legible_in_one_column(results, name):
    fig = draw(results, name, figsize=(3.5, None), title="Donor $1 and $2")[0].figure
    boxes = drawn_texts(fig)
    assert fig.get_figwidth() == 3.5
    assert "Donor $1 and $2" in [text.get_text() for text in boxes]
    assert min(text.get_fontsize() for text in boxes) >= 6
    outside = [
        x for x, box in boxes.items() if (box.min < -1).any() or (box.max > fig.bbox.max + 1).any()
    ]
    assert outside == []
    shrunk = {text: box.padded(-1) for text, box in boxes.items()}
    assert [(a, b) for a, b in combinations(boxes, 2) if shrunk[a].overlaps(shrunk[b])] == []
    words = {word for cluster in results.obs["label"].unique() for word in cluster.split()}
    assert not any("…" in text.get_text() for text in boxes)
    pieces = {piece for text in boxes for piece in text.get_text().split() if "-positive" in piece}
    assert pieces <= words


@given(st.text("ab_/ -", max_size=60), st.integers(1, 30))
def test_wrapping_loses_nothing_and_breaks_no_word(name, most):
    lines = wrap(name, most).split("\n")
    assert "".join(lines).replace(" ", "") == name.replace(" ", "")

    def words(text):
        return text.replace("_", " ").replace("/", " ").split()

    assert words(" ".join(lines)) == words(name)
    assert all(len(line) <= most or len(words(line)) <= 1 for line in lines)


@pytest.mark.parametrize("name", sorted(set(taking("palette")) - {"overlap", "explain"}))
def test_a_palette_reaches_the_figure(results, name):
    options = {"panels": "clusters"} if name == "confidence" else {}
    axes = draw(results, name, palette=["#ff00ff"], **options)
    assert (pixels(axes) == (255, 0, 255)).all(axis=2).any()


def test_a_dict_colours_some_clusters_and_verdicts(results):
    before = list(results.uns.get("label_colors", []))
    tree, cells = draw(
        results, "audit", panels=["tree", "cells"], palette={"$1_cells": "k", "distinct": "r"}
    )
    assert [to_hex(bar.get_facecolor()) for bar in cells.patches].count("#000000") == 1
    assert "#ff0000" in [to_hex(line.get_color()) for line in tree.lines]
    assert list(results.uns.get("label_colors", [])) == before


@pytest.mark.parametrize("name", taking("cmap"))
def test_one_colour_scale_unless_another_is_named(results, name):
    for cmap, expected in ((None, "viridis"), ("magma", "magma")):
        last = draw(results, name, cmap=cmap)[-1]
        assert [*last.images, *last.collections][0].get_cmap().name == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"panels": "tre"}, "`panels` must be one of 'tree', 'cells'"),
        ({"palette": {"B": "red"}}, "no colour for any of"),
        ({"palette": ["reed"]}, "'reed', which is no colour"),
        ({"palette": "viridus"}, "Did you mean 'viridis'"),
        ({"figsize": 3}, "a width and a height"),
    ],
)
def test_mistakes_are_named(results, options, message):
    with pytest.raises(ValueError, match=message):
        draw(results, "audit", **options)


def test_panels_come_in_the_order_asked_for(results):
    labels = [ax.get_xlabel() for ax in draw(results, "audit", panels=["hplus", "tree"])]
    assert [label.split()[0] for label in labels] == ["H+", "Separation"]


def test_a_title_stays_on_the_users_axes(results):
    fig, (mine, other) = plt.subplots(1, 2)
    draw(results, "mfmp", ax=mine, title="a")
    assert (mine.get_title(), other.get_title(), fig.get_suptitle()) == ("a", "", "")


def test_scanpys_figure_settings_are_followed(results, scanpy_settings):
    sizes = []
    for fontsize in (10, 15):
        sc.set_figure_params(fontsize=fontsize, dpi_save=50, color_map="cividis")
        before = dict(mpl.rcParams)
        (ax,) = draw(results, "mfmp", figsize=(8, 3), save=scanpy_settings / "a.png")
        sizes.append(ax.xaxis.label.get_fontsize())
        assert dict(mpl.rcParams) == before
    assert sizes == [10, 15]
    assert Image.open(scanpy_settings / "a.png").size == (400, 150)
    assert draw(results, "confidence")[1].collections[0].get_cmap().name == "cividis"


def test_saving_as_in_scanpy_keeps_text_as_text(results, scanpy_settings):
    draw(results, "confidence", save=False)
    assert not sc.settings.figdir.exists()
    draw(results, "confidence", save=True)
    draw(results, "confidence", save=".svg")
    pdf = (sc.settings.figdir / "confidence.pdf").read_bytes()
    assert (b"/Type3" in pdf, b"/FontFile2" in pdf) == (False, True)
    assert "$1_cells</text>" in (sc.settings.figdir / "confidence.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize("n", [3, 10, 11, 25, 40])
def test_default_colours_are_scanpys(n):
    adata = make_adata(*blobs([2] * n))
    names = list(adata.obs["label"].cat.categories)
    ours = cluster_colors(adata, "label", names)
    sc.pl.embedding(adata, "X_pca", color="label", show=False)
    assert list(map(to_hex, ours)) == list(map(to_hex, adata.uns["label_colors"]))


@given(st.integers(0, 1_000))
def test_labels_hide_neither_each_other_nor_a_cluster(seed):
    rng = np.random.default_rng(seed)
    codes = np.repeat(np.arange(12), [100] * 6 + [8] * 6)
    spreads = np.where(codes < 6, 15, 2)[:, None]
    points = rng.uniform(60, 240, (12, 2))[codes] + spreads * rng.normal(size=(len(codes), 2))
    sizes = np.column_stack([rng.uniform(15, 60, 12), np.full(12, 12)])
    _, centres = place_labels(points, codes, sizes, (300, 300))
    for a, b in combinations(range(12), 2):
        assert (abs(centres[a] - centres[b]) >= (sizes[a] + sizes[b]) / 2).any()
    hidden = (abs(points[:, None] - centres) <= sizes / 2).all(axis=2).any(axis=1)
    assert (np.bincount(codes, hidden) / np.bincount(codes)).max() <= 0.5


def test_names_that_do_not_fit_a_map_get_numbers_and_a_key(few_draws):
    X, labels = blobs([12] * 20, dims=2, gap=9)
    names = np.array([f"a long name for cell type {letter}" for letter in "abcdefghijklmnopqrst"])
    adata = vd.tl.audit(make_adata(X, names[labels]), "label", stability=False, copy=True)
    drawn = texts(vd.pl.confidence(adata, "label", show=False))
    assert {"20", f"20: {names[-1]}"} <= set(drawn)


def test_overlap_is_in_the_order_of_the_tree(few_draws):
    X, labels = blobs([40] * 4, dims=1, gap=0)
    adata = make_adata(X + np.array([0, 30, 2, 32])[labels, None], labels)

    def order():
        return [x.get_text() for x in vd.pl.overlap(adata, "label", show=False).get_yticklabels()]

    vd.tl.pmc(adata, "label")
    assert sorted([sorted(order()[:2]), sorted(order()[2:])]) == [["0", "2"], ["1", "3"]]
    vd.tl.audit(adata, "label", stability=False)
    assert order() == list(adata.uns["audit_label"]["categories_ordered"])


def test_distruct_counts_the_cells_of_each_block(results):
    (ax,) = draw(results, "distruct")
    names = [" ".join(label.get_text().split()) for label in ax.get_xticklabels()]
    counts = [int(label.get_text()) for label in ax.child_axes[0].get_xticklabels()]
    assert dict(zip(names, counts, strict=True)) == results.obs["label"].value_counts().to_dict()
