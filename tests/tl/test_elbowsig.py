from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.stats import binom, false_discovery_control
from sklearn.cluster import AgglomerativeClustering
from sklearn.datasets import load_iris, make_blobs
from sklearn.metrics import adjusted_rand_score

import scverdict as vd
from helpers import blobs, make_adata, texts
from scverdict._core.clusterers.soft import FuzzyCMeans
from scverdict._core.scales.elbow import find_elbows
from scverdict._core.scales.references import Reference

pytestmark = pytest.mark.filterwarnings("ignore:With `n_refs")


def table(X, **options):
    return (
        vd.tl.elbowsig(make_adata(X), copy=True, **options).uns["elbowsig"]["table"].set_index("k")
    )


def flagged(found, rule="fwer"):
    return set(found.index[found[f"sig_{rule}"]])


def nested_blobs():
    corners = np.array([[0, 0], [1, 0], [0.5, 0.87]])
    centres = (40 * corners[:, None] + 9 * corners).reshape(9, 2)
    return make_blobs(360, centers=centres, random_state=0)


@pytest.mark.slow
@pytest.mark.parametrize(("reference", "published"), [("box", {2, 3, 5}), ("pca", {3})])
def test_iris(reference, published):
    """Some p-values lie near the threshold, so this is the majority over seeds."""
    options = {"k_max": 10, "scale": True, "n_refs": 200, "reference": reference}
    runs = [table(load_iris().data, random_state=seed, **options) for seed in range(9)]
    assert runs[0].delta[:4].tolist() == pytest.approx([3.65, 1.4922, 0.4675, 1.4248], abs=5e-5)
    assert set(runs[0].index[np.mean([run.sig_per_k for run in runs], axis=0) > 0.5]) == published


def test_both_scales_of_nested_blobs_are_found_and_labelled():
    X, labels = nested_blobs()
    adata = vd.tl.elbowsig(make_adata(X), copy=True)
    assert adata.uns["elbowsig"]["significant"].tolist() == [3, 9]
    assert adjusted_rand_score(adata.obs["elbowsig_k3"], labels // 3) == 1
    assert adjusted_rand_score(adata.obs["elbowsig_k9"], labels) == 1
    assert "Structure at k = 3, 9" in texts(vd.pl.elbowsig(adata, show=False))
    vd.tl.elbowsig(adata, k_max=5)
    assert list(adata.obs) == ["elbowsig_k3"]


def ward(X, k):
    return AgglomerativeClustering(k).fit_predict(X)


@pytest.mark.parametrize(
    "clusterer", ["ward", "average", "complete", "single", "kmeans", "fcm", "gmm", ward]
)
def test_every_clusterer_finds_three_blobs(clusterer):
    found = table(blobs(dims=3, gap=12)[0], clusterer=clusterer, k_max=4, n_refs=60)
    assert found.delta.idxmax() == 3
    assert found.p_value[3] < 0.05


def test_fuzzy_c_means_minimises_the_weighted_inertia():
    X = blobs(gap=6)[0]
    X -= X.mean(axis=0)
    centres = X[[0, 60, 110]] + 0.1
    for _ in range(200):
        squares = ((X[:, None] - centres) ** 2).sum(axis=2)
        weights = 1 / (squares[:, :, None] / squares[:, None]).sum(axis=2) ** 2
        centres = weights.T @ X / weights.sum(axis=0)[:, None]
    found = FuzzyCMeans(3).fit(X, 3, np.random.default_rng(0))[0]
    assert found == pytest.approx((weights * squares).sum(), rel=1e-4)


@pytest.mark.slow
def test_structureless_data_is_flagged_no_more_than_stated():
    """A small version of the rates in benchmarks/. Pooled, a true rate of 13% would fail."""
    rng = np.random.default_rng(0)
    clouds = [draw((100, d)) for draw in (rng.random, rng.standard_normal) for d in (2, 20) * 40]
    runs = [table(X, k_max=6, n_refs=39, random_state=seed) for seed, X in enumerate(clouds)]
    assert sum(bool(flagged(run)) for run in runs) <= binom.ppf(0.99, len(runs), 0.05)


@pytest.mark.slow
def test_the_family_wise_rule_has_its_level_on_a_curve_like_the_references():
    drops = np.random.default_rng(0).gamma(20, 1 / np.arange(1, 9), (2_000, 40, 8))
    curves = 100 - np.cumsum(drops, axis=2)
    n_flagged = sum(find_elbows(x[0], x[1:], 0.05, 0)[0].sig_fwer.any() for x in curves)
    low, high = binom.interval(0.99, len(curves), 0.05)
    assert low <= n_flagged <= high


@pytest.mark.slow
def test_the_papers_tables_in_small():
    """Table 2 has k = 3 in 99 of 100, and Table 4 the per-k rule firing on 22 of 100."""
    options = {"k_max": 10, "n_refs": 200, "scale": True, "n_jobs": 1}
    clustered = [
        table(make_blobs(200, 5, centers=3, random_state=s)[0], **options) for s in range(10)
    ]
    assert sum(3 in flagged(run, "per_k") for run in clustered) >= 9
    rng = np.random.default_rng(0)
    uniform = [
        table(rng.random((200, 2)), reference="box", random_state=s, **options) for s in range(25)
    ]
    low, high = binom.interval(0.99, 25, 0.22)
    assert low <= sum(bool(flagged(run, "per_k")) for run in uniform) <= high


def test_no_structure_is_an_answer():
    adata = vd.tl.elbowsig(
        make_adata(np.random.default_rng(0).random((200, 5))), k_max=6, copy=True
    )
    assert adata.uns["elbowsig"]["significant"] is None
    assert list(adata.obs) == []
    assert "No significant structure" in texts(vd.pl.elbowsig(adata, show=False))


def test_a_subsample_labels_every_cell():
    X, labels = blobs((900, 700, 400), gap=12)
    adata = vd.tl.elbowsig(make_adata(X), k_max=5, max_cells=150, copy=True)
    assert adjusted_rand_score(adata.obs["elbowsig_k3"], labels) == 1
    assert "150 of 2,000 cells" in adata.uns["elbowsig"]["notes"][0]


@pytest.mark.filterwarnings("ignore:The heterogeneity")
@given(st.lists(st.integers(-3, 12), min_size=3, max_size=8), st.integers(0, 99))
def test_table_against_the_definitions(drops, seed):
    curve = 100.0 - np.cumsum([0, *drops])
    nulls = 100 - np.cumsum(np.random.default_rng(seed).uniform(1, 5, (99, len(curve))), axis=1)
    found = vd.metrics.elbow(curve, nulls)
    for row, (before, after) in enumerate(pairwise(drops)):
        if min(before, after) <= 0:
            assert not found.loc[row, ["sig_per_k", "sig_fdr", "sig_fwer", "decreasing"]].any()
            continue
        null = (nulls[:, row] - nulls[:, row + 1]) / (nulls[:, row + 1] - nulls[:, row + 2]) - 1
        assert found.delta[row] == pytest.approx(before / after - 1)
        assert found.p_value[row] == (1 + (null >= before / after - 1).sum()) / 100
    assert np.isfinite(found.to_numpy(float)).all()
    assert (found.p_fwer >= found.p_value).all()
    assert (found.sig_fdr == (false_discovery_control(found.p_value) <= 0.05)).all()
    assert (found.sig_fwer == (found.delta > found.null_fwer)).all()


@pytest.mark.parametrize(("n_refs", "message"), [(10, "can ever reach 0.05"), (50, "lone finding")])
def test_too_few_references_are_called_out(n_refs, message):
    with pytest.warns(vd.ScverdictWarning, match=message):
        table(blobs()[0], k_max=8, n_refs=n_refs)


def test_references_have_the_extent_of_the_cells():
    rng = np.random.default_rng(0)
    X = (rng.random((4000, 2)) - 0.5) * [10, 1] @ np.array([[0.6, 0.8], [-0.8, 0.6]])
    box, pca, exact = (Reference.like(X, kind).draw(rng) for kind in ("box", "pca", "rotation"))
    np.testing.assert_allclose(np.ptp(box, axis=0), np.ptp(X, axis=0), rtol=0.01)
    assert abs(np.corrcoef(box.T)[0, 1]) < 0.06
    np.testing.assert_allclose(np.cov(pca.T), np.cov(X.T), rtol=0.08)
    np.testing.assert_allclose(np.cov(exact.T), np.cov(X.T))


@pytest.mark.parametrize("fuzzifier", [1.05, 1.5, 3])
def test_the_fuzzy_objective_is_the_least_that_an_optimiser_finds(fuzzifier):
    X = blobs((30, 20), dims=2)[0]

    def objective(centres):
        squares = ((X[:, None] - centres.reshape(2, 2)) ** 2).sum(axis=2)
        return ((squares ** (1 / (1 - fuzzifier))).sum(axis=1) ** (1 - fuzzifier)).sum()

    adata = make_adata(X)
    vd.tl.elbowsig(adata, clusterer="fcm", fuzzifier=fuzzifier, k_max=2, n_refs=40)
    best = minimize(objective, np.array([5.0, 0, 0, 5])).fun
    assert adata.uns["elbowsig"]["heterogeneity"][1] == pytest.approx(best, rel=1e-4)
    with pytest.raises(ValueError, match="`fuzzifier` is for"):
        vd.tl.elbowsig(adata, fuzzifier=fuzzifier)


def test_the_per_k_rule_fires_exactly_above_its_curve():
    adata = make_adata(blobs(gap=4)[0])
    vd.tl.elbowsig(adata, k_max=8)
    table = adata.uns["elbowsig"]["table"]
    assert table["sig_per_k"].any()
    assert table["sig_per_k"].tolist() == (table["delta"] > table["null_per_k"]).tolist()
    (ax,) = vd.pl.elbowsig(adata, panels="elbow", show=False)
    assert table["null_per_k"].tolist() in [line.get_ydata().tolist() for line in ax.lines]
