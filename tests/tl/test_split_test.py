import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.cluster.hierarchy import fcluster, linkage

import scverdict as vd
from helpers import blobs, make_adata
from scverdict._core.scales.split import log_pmc_of_two, split_test


def run(X, **options):
    return vd.tl.split_test(make_adata(X), copy=True, **options).uns["split_test"]


@given(st.floats(0.01, 0.99), st.floats(0, 9))
def test_pmc_of_two_against_quadrature(share, distance):
    expected = vd.metrics.pmc([share, 1 - share], [0, distance], 1.0)
    assert np.exp(log_pmc_of_two(share, distance)) == pytest.approx(expected, rel=1e-3)


def test_the_statistic_is_the_tied_pmc_of_wards_split():
    X = blobs((60, 40), dims=3, gap=3)[0] * [1, 2, 3]
    adata = make_adata(X, fcluster(linkage(X, "ward"), 2, "maxclust"))
    vd.tl.pmc(adata, "label", covariance="tied")
    assert run(X, n_null=20)["pmc"] == pytest.approx(adata.uns["pmc_label"]["pmc"], rel=1e-3)


@pytest.mark.slow
def test_published_cutoff_and_power():
    cutoff = np.quantile(run(blobs((150,), dims=1)[0], n_null=5000)["null"], 0.05)
    assert cutoff == pytest.approx(0.094, abs=0.003)
    samples = (blobs((75, 75), 1, 3, seed)[0] for seed in range(300))
    values = [split_test(X, "monte_carlo", 1, seed=0, n_jobs=1).pmc for X in samples]
    assert np.mean(np.array(values) < cutoff) == pytest.approx(0.85, abs=0.06)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("null", "n", "d"), [("monte_carlo", 80, 10), ("bootstrap", 80, 10), ("monte_carlo", 20, 40)]
)
def test_level_on_correlated_gaussians(null, n, d):
    rng = np.random.default_rng(0)
    covariance = 0.7 ** abs(np.subtract.outer(np.arange(d), np.arange(d)))
    samples = rng.multivariate_normal(np.zeros(d), covariance, (200, n))
    tests = [split_test(X, null, 19, seed=i, n_jobs=1) for i, X in enumerate(samples)]
    p = np.array([test.p_value for test in tests])
    assert (p <= 0.05).sum() <= stats.binom.ppf(0.99, 200, 0.05)
    assert null == "bootstrap" or p.mean() == pytest.approx(0.525, abs=0.06)


def test_each_cluster_and_a_union_of_clusters():
    X, truth = blobs((80, 80, 160, 4), dims=6, gap=8)
    labels = np.array(["two", "two", "left", "tiny"], dtype=object)[truth]
    labels[(truth == 2) & (X[:, 0] > 0)] = "right"
    adata = make_adata(X, labels)
    vd.tl.split_test(adata, "label", null="monte_carlo", n_null=199)
    table = vd.get.clusters(adata, "split_test_label")
    assert table.index[table.significant].tolist() == ["two"]
    assert table.p_adj["two"] == pytest.approx(3 / 200)
    assert np.isnan(table.p_value["tiny"])
    assert "'tiny'" in adata.uns["split_test_label"]["notes"][0]
    for groups, one in ((["left", "right"], True), (["left", "two"], False)):
        vd.tl.split_test(adata, "label", groups=groups, null="monte_carlo", n_null=199)
        assert (adata.uns["split_test_label"]["p_value"] > 0.05) == one
    with pytest.raises(KeyError, match="Did you mean 'left'"):
        vd.tl.split_test(adata, "label", groups=["lefty"])
