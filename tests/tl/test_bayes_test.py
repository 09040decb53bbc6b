from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import comb, expit, factorial, gammaln, logsumexp
from sklearn.metrics import adjusted_rand_score

import scverdict as vd
from helpers import blobs, make_adata, real_csv, texts
from scverdict._core.bayes.enumeration import enumerate_log_bf
from scverdict._core.bayes.estimator import Estimator
from scverdict._core.bayes.model import PRIORS, Priors, Problem, posterior_over_k
from scverdict._core.bayes.shortcut import chi2_null


def run(X, **options):
    adata = vd.tl.bayes_test(make_adata(X), copy=True, **options)
    return adata, adata.uns["bayes_test"], adata.uns["bayes_test"]["table"].set_index("k")


def estimate(X, **options):
    return run(X, calibration=None, **options)[2]


def all_partitions(n, k):
    for labels in product(range(k), repeat=n):
        if list(dict.fromkeys(labels)) == list(range(k)):
            yield np.array(labels)


def whiten(X):
    return np.linalg.svd(X - X.mean(axis=0), full_matrices=False)[0] * np.sqrt(len(X) - 1)


def test_the_marginal_against_numerical_integration():
    a, b, tau2 = 2.5, 0.7, 3.0
    Y, labels = np.random.default_rng(0).normal(size=(7, 2)), np.array([0, 1, 0, 0, 1, 1, 1])
    log_variance, z = np.meshgrid(np.linspace(-7, 9, 600), np.linspace(-9, 9, 900))
    variance, expected = np.exp(log_variance), 0.0
    for y in (*Y[labels == 0].T, *Y[labels == 1].T):
        mean = y.mean() + z * np.sqrt(tau2 * variance)
        logs = sum(stats.norm.logpdf(value, mean, np.sqrt(variance)) for value in y)
        logs += (
            stats.norm.logpdf(z) + stats.invgamma.logpdf(variance, a, scale=1 / b) + log_variance
        )
        expected += logsumexp(logs) + np.log(16 / 599 * 18 / 899)
    problem = Problem(Priors(a=a, b=b, tau2=tau2), 7, 2, 2)
    assert problem.log_marginal(Y, labels) == pytest.approx(expected, abs=1e-6)


@given(st.integers(6, 8), st.integers(2, 3), st.integers(1, 2), st.sampled_from(PRIORS))
def test_priors_and_enumeration_against_a_list_of_partitions(n, k, m, prior):
    problem, Y = Problem(Priors(prior, m), n, 2, k), np.random.default_rng(n).normal(size=(n, 2))
    partitions = [labels for labels in all_partitions(n, k) if np.bincount(labels).min() >= m]
    sizes = np.array([np.bincount(labels) for labels in partitions])
    found = np.array([problem.log_prior(labels) for labels in partitions])
    assert np.exp(found).sum() == pytest.approx(1)
    expected = {
        "g": factorial(k)
        * factorial(sizes).prod(1)
        / comb(n - m * k + k - 1, k - 1)
        / factorial(n),
        "uniform": 1 / len(sizes),
        "dirichlet": np.exp(gammaln(sizes).sum(1) - logsumexp(gammaln(sizes).sum(1))),
    }
    np.testing.assert_allclose(np.exp(found), expected[prior])
    total = logsumexp(found + [problem.log_marginal(Y, labels) for labels in partitions])
    assert enumerate_log_bf(problem, Y) == pytest.approx(total - problem.log_null(Y))


@pytest.mark.parametrize("gap", [0, 8])
@pytest.mark.parametrize("prior", PRIORS)
def test_annealing_agrees_with_enumeration(prior, gap):
    X = blobs((10, 6), dims=2, gap=gap)[0]
    exact, annealed = (estimate(X, k=(2, 3), prior=prior, method=m) for m in ("exact", "annealed"))
    np.testing.assert_allclose(annealed.log_bf, exact.log_bf, atol=0.15)
    assert (abs(annealed.log_bf - exact.log_bf) < 4 * annealed.log_bf_se).all()


def test_annealing_when_every_cluster_is_at_the_least_size():
    X = blobs((6, 6), dims=2, gap=6)[0]
    exact, annealed = (estimate(X, k=3, min_size=4, method=m) for m in ("exact", "annealed"))
    assert annealed.log_bf[3] == pytest.approx(exact.log_bf[3], abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["importance", "metropolis"])
@pytest.mark.parametrize("prior", PRIORS)
def test_the_papers_estimators_agree_with_enumeration(prior, method):
    X = blobs((7, 5), dims=2, gap=4)[0]
    exact, sampled = (estimate(X, k=(2, 3), prior=prior, method=m) for m in ("exact", method))
    np.testing.assert_allclose(sampled.log_bf, exact.log_bf, atol=0.15)


@pytest.mark.slow
def test_the_papers_estimators_are_called_out_on_more_cells():
    with pytest.warns(vd.ScverdictWarning, match="has not converged"):
        assert not estimate(blobs((48, 48), dims=2)[0], k=2, method="importance").converged[2]


@pytest.mark.slow
def test_annealing_varies_little_at_96_cells():
    X = blobs((48, 48), dims=2, gap=8)[0]
    runs = [estimate(X, k=(2, 4), random_state=seed).log_bf for seed in range(4)]
    assert (np.std(runs, axis=0, ddof=1) < 0.5).all()


def test_far_clusters_give_the_term_of_their_one_partition():
    """No other partition counts then. Plain tempering falls short of this by about 13."""
    X, labels = blobs((48, 48), dims=2, gap=30)
    problem, Y = Problem(Priors(), 96, 2, 2), whiten(X)
    term = problem.log_marginal(Y, labels) + problem.log_prior(labels) - problem.log_null(Y)
    assert estimate(X, k=2).log_bf[2] == pytest.approx(term, abs=0.2)


def test_the_search_finds_the_most_probable_partition():
    X = blobs((9,), dims=2)[0]
    problem, Y = Problem(Priors(), 9, 2, 3), whiten(X)
    best = max(
        all_partitions(9, 3), key=lambda z: problem.log_marginal(Y, z) + problem.log_prior(z)
    )
    assert adjusted_rand_score(run(X, k=3, calibration=None)[0].obs["bayes_test_k3"], best) == 1


@pytest.mark.slow
def test_chi2_gives_the_papers_table_4():
    with pytest.warns(vd.ScverdictWarning, match="not the null of a converged"):
        table = run(blobs((50,), dims=2)[0], calibration="chi2", n_sweeps=20)[2]
    assert table.cutoff.tolist() == pytest.approx([0.255, 0.290, 0.292], abs=0.02)


ABOVE_THE_PAPERS = pytest.mark.xfail(reason="our cutoff is about 0.03 above the paper's")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "k", "published"),
    [
        (60, 2, 0.318),
        pytest.param(60, 3, 0.395, marks=ABOVE_THE_PAPERS),
        (60, 4, 0.515),
        (70, 2, 0.364),
        pytest.param(70, 3, 0.513, marks=ABOVE_THE_PAPERS),
        (70, 4, 0.684),
    ],
)
def test_more_of_table_4(n, k, published):
    null = chi2_null(Problem(Priors(), n, 2, k), 50_000, np.random.default_rng(0))
    assert expit(-np.quantile(null, 0.95)) == pytest.approx(published, abs=0.02)


@pytest.mark.parametrize(
    ("p_h0", "bayarri"),
    [
        ([0.0219493, 0.2790514, 0.9900416], [0.0208, 0.9254, 0.0536, 0.0002]),
        ([0.2245521, 0.9679710, 0.9992699], [0.2228, 0.7696, 0.0074, 0.0002]),
        ([0.0393423, 0.3610524, 0.8909811], [0.0366, 0.8941, 0.0648, 0.0045]),
        ([0.6429479, 0.9031773, 0.9960509], [0.6001, 0.3332, 0.0643, 0.0024]),
    ],
)
def test_table_1_becomes_bayarris(p_h0, bayarri):
    assert posterior_over_k(np.log(1 / np.array(p_h0) - 1)) == pytest.approx(bayarri, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("correlation", [0, 0.8])
def test_level_on_gaussian_data(correlation):
    """A small version of the rates in benchmarks/."""
    covariance = [[1, correlation], [correlation, 1]]
    samples = np.random.default_rng(0).multivariate_normal([3, -1], covariance, (100, 24))
    p = np.array([run(X, k=(2, 3), n_sweeps=20, n_null=400)[1]["p_value"] for X in samples])
    assert (p <= 0.05).sum() <= stats.binom.ppf(0.99, 100, 0.05)
    assert p.mean() == pytest.approx(0.5, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["figure 5", "bayesclust_egDataset1"])
def test_the_papers_examples_are_rejected(name):
    labels = np.repeat([0, 1], [35, 15])
    X = np.random.default_rng(0).normal(np.array([[-1, 2], [3, -1]])[labels], np.sqrt(0.5))
    X = X if name == "figure 5" else real_csv(name).to_numpy()
    adata, result, table = run(X, n_sweeps=100, n_null=60)
    assert result["p_value"] <= 0.05
    assert (table.p_value <= 0.05).all()
    assert (table.p_h0 < table.cutoff).all()
    assert name != "figure 5" or adjusted_rand_score(adata.obs["bayes_test"], labels) == 1
    assert f"Verdict: k = {result['k']}" in texts(vd.pl.bayes_test(adata, show=False))


def test_each_cluster_is_tested_and_every_cell_labelled():
    X, truth = blobs((150, 100, 200, 3), dims=8, gap=10)
    adata = make_adata(X, np.array(["two", "two", "one", "tiny"])[truth])
    vd.tl.bayes_test(adata, "label", k=(2, 3), max_cells=40, n_sweeps=100)
    table = vd.get.clusters(adata, "bayes_test_label")
    assert table.k.to_dict() == {"one": 1, "tiny": 1, "two": 2}
    assert table.p_adj["two"] == pytest.approx(2 / 201)
    assert adata.obs["bayes_test_label"].cat.categories.tolist() == [
        "one",
        "tiny",
        "two,0",
        "two,1",
    ]
    assert adjusted_rand_score(adata.obs["bayes_test_label"], truth) > 0.97
    notes = " ".join(adata.uns["bayes_test_label"]["notes"])
    assert "40 random cells" in notes
    assert "3 leading axes of 8" in notes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "exact", "k": 4}, r"1e41 partitions.*annealed"),
        ({"k": 8}, "cannot each hold 15%"),
        ({"k": 1}, "`k`"),
        ({"a": 1}, "`a`"),
        ({"min_size": 30}, "Too few cells|max_cells"),
    ],
)
def test_impossible_requests(options, message):
    with pytest.raises(ValueError, match=message):
        run(blobs((70,))[0], **options)


@pytest.mark.slow
def test_the_cells_get_one_run_as_the_null_datasets_do():
    """With so few sweeps, a mean of many runs lies far above one run."""
    samples = np.random.default_rng(0).normal(size=(60, 60, 3))
    tests = [run(X, k=4, n_sweeps=2, n_null=400, random_state=1) for X in samples]
    clusters = pd.concat(result["clusters"] for _, result, _ in tests)
    null = tests[0][1]["null"][0]
    assert stats.ks_2samp(clusters.log_bf, null).pvalue < 0.01
    assert stats.ks_2samp(clusters.log_bf_tested, null).pvalue > 0.01
    for _, _, table in tests:
        clearly = abs(table.p_value - 0.05) > 0.005
        assert ((table.p_h0 < table.cutoff) == (table.p_value < 0.05))[clearly].all()


def test_the_plot_leads_with_the_calibrated_answer():
    adata, result, table = run(blobs((60,), dims=3)[0], n_sweeps=20, n_null=99)
    assert (result["k"], result["clusters"].posterior_one[0] < 0.5) == (1, True)
    axes = vd.pl.bayes_test(adata, show=False)
    assert "Verdict: k = 1" in texts(axes)
    assert axes[1].collections[0].get_offsets()[:, 1].tolist() == table.p_value.tolist()


def test_without_rotating_the_columns_are_only_scaled():
    X = np.random.default_rng(0).normal(size=(12, 2)) @ [[3, 3], [0, 0.3]]
    adata, options = make_adata(X), {"k": 2, "method": "exact", "calibration": None}
    with pytest.warns(vd.ScverdictWarning, match="columns are correlated"):
        vd.tl.bayes_test(adata, rotate=False, **options)
    scaled = (X - X.mean(axis=0)) / X.std(axis=0, ddof=1)
    problem = Problem(Priors("g", 0.15, 2.01, 1 / 1.01, 1.0), 12, 2, 2)
    expected = (
        Estimator("exact", 400, 1000).evidence(problem, scaled, np.random.default_rng(0)).log_bf
    )
    assert adata.uns["bayes_test"]["table"]["log_bf"][0] == pytest.approx(expected)
    vd.tl.bayes_test(adata, **options)
    assert adata.uns["bayes_test"]["table"]["log_bf"][0] < expected - 1
