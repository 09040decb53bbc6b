from itertools import combinations

import numpy as np
import pytest
import scanpy as sc
from anndata import AnnData, read_h5ad
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster import hierarchy
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture

import scverdict as vd
from helpers import blobs, make_adata, real_csv, texts
from scverdict._core.mixture import em
from scverdict._core.mixture.merging import build_tree, cut_tree

NAMES = np.array(["CD14+ Mono", "G2/M", "$1 cells$", "_hidden"])


@pytest.fixture
def tree():
    """Four clusters on a line: 0 and 2 touch, then comes 3, and 1 is far away."""
    labels = np.repeat(np.arange(4), [120, 100, 80, 60])
    X = np.random.default_rng(0).normal(size=(360, 2))
    X[:, 0] += np.array([0, 40, 2, 8])[labels]
    adata = make_adata(X, NAMES[labels], batch=np.arange(360) % 2, depth=X[:, 1])
    adata = AnnData(np.abs(X), adata.obs, obsm=dict(adata.obsm))
    vd.tl.phm(adata, "label")
    return adata


@given(st.integers(0, 10_000), st.integers(2, 9))
def test_tree_against_naive_merging(seed, k):
    delta = np.triu(np.random.default_rng(seed).random((k, k)) ** 8, 1)
    delta += delta.T
    with np.errstate(divide="ignore"):
        found = build_tree(np.log(delta))
    assert hierarchy.is_valid_linkage(found.linkage)
    groups, start = [[i] for i in range(k)], delta.sum() / 2
    left = start
    for step in range(k - 1):
        drop, a, b = max((delta[np.ix_(a, b)].sum(), a, b) for a in groups for b in groups if a < b)
        assert found.linkage[step, 2] == pytest.approx(np.log10(start / left), abs=1e-6)
        groups = [group for group in groups if group not in (a, b)] + [a + b]
        left = sum(delta[np.ix_(a, b)].sum() for a in groups for b in groups if a < b)
        assert np.exp(found.log_drops[step]) == pytest.approx(drop)
        assert found.pmc_after[step] == pytest.approx(left)
        cut = cut_tree(found.linkage, step + 1)
        assert sorted(map(sorted, groups)) == [
            np.flatnonzero(cut == g).tolist() for g in range(len(groups))
        ]


@pytest.mark.parametrize("model", ["full", "tied", "diag", "spherical"])
def test_em_reaches_the_fit_and_bic_of_scikit_learn(model):
    X, labels = blobs((200, 150, 100), dims=3, gap=4)
    X -= X.mean(axis=0)
    theirs = GaussianMixture(3, covariance_type=model, tol=1e-9, reg_covar=0, random_state=0).fit(X)
    assert em.fit_from(X, em.one_hot(labels), model, 1e-9).bic == pytest.approx(
        -theirs.bic(X), abs=1e-3
    )


def test_baudry_example():
    adata = vd.tl.phm(make_adata(real_csv("baudry_ex4_1").to_numpy()), tau=0.01, copy=True)
    result = adata.uns["phm"]
    assert len(result["clusters"]) == 6
    values = [result["pmc"], *result["merges"].pmc_after[:2]]
    assert values == pytest.approx([0.139, 0.049, 0.004], abs=5e-4)
    assert adata.obs["phm"].nunique() == 4


def test_mixture_by_bic_finds_blobs_and_can_be_cut():
    X, labels = blobs((150, 100, 50), dims=4, gap=9)
    adata = vd.tl.phm(make_adata(X), copy=True)
    assert adjusted_rand_score(labels, adata.obs["phm"]) == 1
    assert adata.obsm["phm"].shape == (300, 3)
    vd.tl.cut(adata, "phm", n_clusters=2, key_added="two")
    assert adata.obs["two"].nunique() == 2
    assert "2" in texts(vd.pl.distruct(adata, key="two", dendrogram=True, show=False))


def test_one_gaussian_is_one_component():
    adata = vd.tl.phm(make_adata(blobs((300,))[0]), copy=True)
    assert adata.obs["phm"].nunique() == 1
    assert "Pmc 0 as fitted (not checked on held-out cells)" in texts(
        vd.pl.dendrogram(adata, show=False)
    )


def test_pbmc3k_merges_the_cd4_types_first(pbmc3k):
    vd.tl.phm(pbmc3k, "cell_type", n_pcs=10, covariance="full")
    first = vd.get.table(pbmc3k, "phm_cell_type", "merges").iloc[0]
    assert {first.left, first.right} == {"Naive CD4 T", "Memory CD4 T"}


@pytest.mark.slow
@pytest.mark.parametrize("n_pcs", [10, 50])
def test_pbmc3k_tree_does_not_depend_on_the_seed(pbmc3k, n_pcs):
    trees = set()
    for seed in range(5):
        vd.tl.phm(pbmc3k, "cell_type", n_pcs=n_pcs, random_state=seed)
        trees.add(pbmc3k.uns["phm_cell_type"]["linkage"][:, :2].tobytes())
    assert len(trees) == 1


def test_merged_labels_keep_their_names(tree):
    assert set(tree.obs["phm_label"]) == {"CD14+ Mono + $1 cells$", "G2/M", "_hidden"}
    merges = vd.get.table(tree, "phm_label", "merges")
    assert np.isfinite(merges.height).all()
    assert merges.log10_delta.iloc[-1] < -30


@pytest.mark.parametrize(
    ("where", "n"), [({"tau": 0}, 1), ({"tau": 1}, 4), ({"tau": 1e-6}, 2), ({"n_clusters": 3}, 3)]
)
def test_cut_equals_a_refit(tree, where, n):
    refit = vd.tl.phm(tree, "label", copy=True, **where)
    del tree.obsm["X_pca"]
    vd.tl.cut(tree, "phm_label", key_added="new", **where)
    vd.tl.cut(tree, "phm_label", **where)
    assert (
        tree.obs["new"].tolist()
        == tree.obs["phm_label"].tolist()
        == refit.obs["phm_label"].tolist()
    )
    assert tree.obs["new"].nunique() == n


@pytest.mark.parametrize(
    "where", [{}, {"tau": 0.1, "n_clusters": 2}, {"n_clusters": 5}, {"tau": 2}]
)
def test_cut_needs_one_valid_level(tree, where):
    with pytest.raises(ValueError, match=r"tau|n_clusters"):
        vd.tl.cut(tree, "phm_label", **where)


@pytest.mark.parametrize("method", ["auto", "held_out"])
def test_optimal_rule_is_evaluated_at_each_level(method):
    X, labels = blobs((3000, 3000, 3000), dims=1, gap=2)
    adata = vd.tl.phm(make_adata(X, labels), "label", rule="optimal", method=method, copy=True)
    result = adata.uns["phm_label"]
    truth = vd.metrics.pmc([1 / 3] * 3, [0, 2, 4], 1.0, groups=[0, 0, 1], rule="optimal")
    assert result["merges"].pmc_after.tolist() == pytest.approx([truth, 0], abs=0.012)


def test_scanpy_orders_its_rows_by_our_tree(tree, tmp_path):
    tree.write_h5ad(tmp_path / "tree.h5ad")
    result = tree.uns["phm_label"]
    expected = result["clusters"].cluster[hierarchy.leaves_list(result["linkage"])].tolist()
    assert expected != tree.obs["label"].cat.categories.tolist()
    for adata in (tree, read_h5ad(tmp_path / "tree.h5ad")):
        axes = sc.pl.dotplot(adata, ["0", "1"], "label", dendrogram="phm_label", show=False)
        assert [tick.get_text() for tick in axes["mainplot_ax"].get_yticklabels()] == expected


def test_dendrogram_draws_the_stored_heights(tree):
    ax = vd.pl.dendrogram(tree, "label", show=False)
    *merges, cut = (line.get_ydata()[1] for line in ax.lines)
    assert merges == pytest.approx(tree.uns["phm_label"]["linkage"][:, 2])
    assert merges[0] < cut < merges[1]
    assert f"{tree.uns['phm_label']['merges'].delta[0]:.2g}" in texts(ax)


@pytest.mark.parametrize(("by", "n_groups"), [(None, 4), ("batch", 2), ("depth", 8)])
def test_distruct_groups_by_any_column(tree, by, n_groups):
    assert len(vd.pl.distruct(tree, "label", by=by, show=False).get_xticks()) == n_groups


def test_distruct_uses_the_users_colours(tree):
    tree.uns["label_colors"] = ["red", "lime", "blue", "black"]
    ax = vd.pl.distruct(tree, "label", show=False)
    image, ticks = ax.images[0].get_array(), [tick.get_text() for tick in ax.get_xticklabels()]
    column = int((ticks.index("G2/M") + 0.5) / 4 * image.shape[1])
    assert tree.obs["label"].cat.categories[2] == "G2/M"
    assert (image[:, column, :3] == (0, 0, 1)).all()


@pytest.mark.parametrize("scaling", [None, "size", "average"])
def test_scaled_merges_against_a_search_of_all_pairs(scaling):
    rng, sizes = np.random.default_rng(0), np.array([400, 300, 200, 25, 20, 15, 100])
    labels = np.repeat(np.arange(7), sizes)
    adata = make_adata(
        rng.normal(size=(sizes.sum(), 2)) + rng.uniform(0, 7, (7, 2))[labels], labels
    )
    vd.tl.phm(adata, "label", scaling=scaling)
    result, groups = adata.uns["phm_label"], {i: [i] for i in range(7)}

    def delta(pair):
        return result["delta"][np.ix_(*(groups[node] for node in pair))].sum()

    def score(pair):
        weights = {None: lambda _: 1, "size": lambda x: sizes[x].sum(), "average": len}[scaling]
        return delta(pair) / np.prod([weights(groups[node]) for node in pair])

    for step, merged in enumerate(result["linkage"][:, :2]):
        best = max(combinations(groups, 2), key=score)
        assert tuple(merged) == best
        assert result["merges"]["delta"][step] == pytest.approx(delta(best))
        groups[7 + step] = groups.pop(best[0]) + groups.pop(best[1])
    assert (np.diff(result["linkage"][:, 2]) >= 0).all()
