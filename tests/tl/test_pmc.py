import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.integrate import trapezoid
from scipy.special import logsumexp, softmax
from sklearn.datasets import make_moons

import scverdict as vd
from helpers import blobs, make_adata, penguins, real_csv
from scverdict._core.mixture import posteriors
from scverdict._core.mixture.given import given_mixture
from scverdict._core.mixture.integrate import Integration
from scverdict._core.mixture.integrate import integrate as estimate
from scverdict._core.mixture.pairs import Pairs

pytestmark = pytest.mark.filterwarnings("ignore:Pmc is")


def three_gaussians(d):
    return np.ones(3) / 3, np.outer([-1, 0, 1], np.ones(d)) * 3 / np.sqrt(d), np.eye(d)


def random_mixture(seed, k, d, spread=1.0):
    rng = np.random.default_rng(seed)
    roots = rng.normal(size=(k, d, 3 * d))
    covariances = roots @ roots.transpose(0, 2, 1) / (3 * d)
    return rng.dirichlet(np.full(k, 4.0)), spread * rng.normal(size=(k, d)), covariances


def naive_posteriors(X, weights, means, covariances):
    logs = [
        stats.multivariate_normal(m, c).logpdf(X) for m, c in zip(means, covariances, strict=True)
    ]
    return softmax(np.array(logs).T + np.log(weights), axis=1)


def run(X, labels, **options):
    adata = make_adata(X, labels)
    vd.tl.pmc(adata, "label", **options)
    return adata.uns["pmc_label"]


@pytest.mark.parametrize("d", [1, 2, 3, 4, 5])
def test_published_value_by_quadrature(d):
    assert vd.metrics.pmc(*three_gaussians(d), method="quadrature") == pytest.approx(
        0.13144, abs=5e-6
    )


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["randomized", "optimal"])
def test_monte_carlo_is_unbiased_and_its_standard_error_honest(rule):
    truth = 0.131437 if rule == "randomized" else 4 / 3 * stats.norm.sf(1.5)
    mixture, how = given_mixture(*three_gaussians(50), None), Integration(rule, n_samples=3000)
    runs = [estimate(mixture, how, seed=seed, n_jobs=1) for seed in range(100)]
    z = np.array([(found.pmc - truth) / found.se for found in runs])
    assert abs(z.mean()) < 0.35
    assert 0.78 < z.std() < 1.25


@pytest.mark.parametrize("gap", [0.5, 2, 5])
def test_optimal_rule_has_its_closed_form(gap):
    found = vd.metrics.pmc([0.5, 0.5], [0, gap], 1.0, rule="optimal")
    assert found == pytest.approx(stats.norm.sf(gap / 2), rel=1e-4)


@pytest.mark.parametrize("d", [2, 8])
def test_every_delta_matches_a_naive_simulation(d):
    weights, means, covariances = random_mixture(1, 4, d, spread=0.7)
    rng = np.random.default_rng(0)
    parts = zip(means, covariances, rng.multinomial(300_000, weights), strict=True)
    X = np.vstack([rng.multivariate_normal(*part) for part in parts])
    p = naive_posteriors(X, weights, means, covariances)
    found = estimate(
        given_mixture(weights, means, covariances, None), Integration(), seed=0, n_jobs=2
    )
    np.testing.assert_allclose(found.delta, 2 * p.T @ p / len(p) * (1 - np.eye(4)), rtol=0.05)
    assert found.pmc == pytest.approx(np.triu(found.delta).sum())


@pytest.mark.parametrize("gap", [8, 20, 100])
def test_distant_pairs_have_a_small_relative_error(gap):
    """Only the first of 20 coordinates differs, so the truth is an integral along it."""
    x = np.linspace(0, gap, 200_001)
    a, b = np.log(0.9) + stats.norm.logpdf(x), np.log(0.1) + stats.norm.logpdf(x, gap, 2)
    truth = logsumexp(a + b - np.logaddexp(a, b)) + np.log(2 * x[1])
    covariances = [np.eye(20), np.diag([4.0] + [1.0] * 19)]
    mixture = given_mixture([0.9, 0.1], np.outer([0, gap], np.eye(20)[0]), covariances, None)
    found = estimate(mixture, Integration(), seed=0, n_jobs=1)
    assert found.log_delta[0, 1] == pytest.approx(truth, abs=0.1)


def test_grouped_components_against_adaptive_quadrature():
    def loss(x):
        outer, inner = 0.3 * (stats.norm.pdf(x, -3) + stats.norm.pdf(x, 3)), 0.4 * stats.norm.pdf(x)
        return 2 * outer * inner / (outer + inner)

    found = vd.metrics.pmc([0.3, 0.4, 0.3], [-3, 0, 3], 1.0, groups=["a", "b", "a"])
    assert found == pytest.approx(integrate.quad(loss, -15, 15)[0], rel=1e-6)


@given(st.integers(0, 10_000), st.integers(2, 4), st.floats(-8, 8))
def test_bounds_and_invariance(seed, k, log_scale):
    weights, means, covariances = random_mixture(seed, k, 1)
    value, scale = vd.metrics.pmc(weights, means, covariances), np.exp(log_scale)
    assert vd.metrics.pmc(weights, means, covariances, rule="optimal") <= value + 1e-9
    assert 0 <= value <= 1 - weights @ weights + 1e-9
    assert vd.metrics.pmc(weights, scale * (means + 7), scale**2 * covariances) == pytest.approx(
        value
    )


def test_memory_does_not_grow_with_the_draws():
    def peak(n_samples):
        tracemalloc.start()
        vd.metrics.pmc(*three_gaussians(10), n_samples=n_samples, n_jobs=1)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1000)
    assert peak(2_000_000) < 1.5 * peak(50_000)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([2, 3], [0, 1], 1.0), "summing to 1"),
        (([0.5, 0.5], [0, np.nan], 1.0), "NaN"),
        (([0.5, 0.5], [0, 1, 2], 1.0), "one row for each"),
        (([0.5, 0.5], np.eye(2), np.ones((2, 2))), "positive definite"),
        (([0.5, 0.5], np.eye(2), np.eye(3)), "must have shape"),
    ],
)
def test_bad_parameters(arguments, message):
    with pytest.raises(ValueError, match=message):
        vd.metrics.pmc(*arguments)


@pytest.mark.parametrize(("k", "published"), [(2, 0.012), (3, 0.024)])
def test_penguins(k, published):
    X = penguins()
    labels = fcluster(linkage(X, "ward"), k, "maxclust")
    assert run(X, labels, covariance="full")["pmc"] == pytest.approx(published, abs=5e-4)


@pytest.mark.slow
def test_pbmc3k(pbmc3k):
    vd.tl.pmc(pbmc3k, "cell_type", n_pcs=10, covariance="full")
    result = pbmc3k.uns["pmc_cell_type"]
    assert result["pmc"] == pytest.approx(0.0545, abs=3 * result["se"])
    assert result["se"] < 5e-4


@pytest.mark.parametrize("covariance", ["full", "tied", "diag", "spherical"])
def test_covariance_models_against_naive_fits(covariance):
    X, labels = blobs((300, 200, 100), dims=3, gap=3)
    X = X @ np.random.default_rng(1).normal(size=(3, 3)) * (1 + labels[:, None] / 4)
    weights = np.bincount(labels) / len(X)
    means = [X[labels == k].mean(axis=0) for k in range(3)]
    full = np.array([np.cov(X[labels == k].T, ddof=0) for k in range(3)])
    covariances = {
        "full": full,
        "tied": [np.tensordot(weights, full, 1)] * 3,
        "diag": full * np.eye(3),
        "spherical": [np.trace(matrix) / 3 * np.eye(3) for matrix in full],
    }[covariance]
    adata = vd.tl.pmc(make_adata(X, labels), "label", covariance=covariance, copy=True)
    expected = naive_posteriors(X, weights, means, covariances)
    np.testing.assert_allclose(adata.obsm["pmc_label"], expected, atol=1e-6)
    assert adata.uns["pmc_label"]["pmc"] == pytest.approx(
        vd.metrics.pmc(weights, means, covariances)
    )


@pytest.mark.parametrize("method", ["auto", "held_out"])
@pytest.mark.parametrize("rule", ["randomized", "optimal"])
def test_fitted_estimates_approach_the_truth(method, rule):
    result = run(*blobs((4000, 4000), dims=6, gap=2.5), method=method, rule=rule)
    truth = vd.metrics.pmc([0.5, 0.5], [0, 2.5], 1.0, rule=rule)
    assert result["pmc"] == pytest.approx(truth, abs=0.01)
    table = result["clusters"]
    assert np.average(table.misclassification, weights=table.n_cells) == pytest.approx(
        result["pmc"]
    )
    assert result["overlap"][0, 1] == pytest.approx(2 * result["delta"][0, 1])


def test_held_out_matrix_follows_from_the_stored_posteriors():
    X, labels = blobs(gap=2.5)
    adata = vd.tl.pmc(make_adata(X, labels), "label", method="held_out", copy=True)
    flow = np.eye(3)[labels].T @ adata.obsm["pmc_label"] / len(X)
    np.testing.assert_allclose(
        adata.uns["pmc_label"]["delta"], (flow + flow.T) * (1 - np.eye(3)), 1e-5
    )


@pytest.mark.parametrize(("n", "k"), [(300, 5), (1000, 6), (3000, 8)])
def test_shuffled_labels_are_near_the_maximum(n, k):
    rng = np.random.default_rng(n)
    result = run(rng.normal(size=(n, 50)), rng.integers(k, size=n))
    assert result["pmc"] >= 0.7 * result["pmc_max"]
    assert result["pmc_max"] == pytest.approx(1 - 1 / k, abs=0.01)


def test_overfitting_is_called_out():
    rng = np.random.default_rng(0)
    with pytest.warns(vd.ScverdictWarning, match="on held-out cells"):
        result = run(
            rng.normal(size=(400, 50)), np.arange(400) % 5, covariance="full", method="monte_carlo"
        )
    assert result["pmc"] < 0.05 < 0.7 < result["pmc_held_out"]


@pytest.mark.filterwarnings("ignore:The cells of")
@pytest.mark.parametrize("covariance", ["shrunk", "full", "tied", "diag", "spherical"])
@pytest.mark.parametrize("options", [{}, {"method": "held_out"}, {"n_components": "bic"}])
def test_tiny_clusters(covariance, options):
    X, labels = blobs((100, 8, 2, 1), dims=20, gap=40)
    result = run(X, labels, covariance=covariance, n_samples=2000, **options)
    assert np.isfinite(result["overlap"]).all()
    assert result["pmc"] < 0.03


def test_more_dimensions_than_cells():
    assert run(*blobs((15, 15), dims=60, gap=30))["pmc"] < 1e-3


def test_one_cluster():
    result = run(*blobs((30,)))
    assert result["pmc"] == 0
    assert result["clusters"].nearest.tolist() == [""]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["simulated", "phm_moons", "phm_double_ring"])
def test_curved_clusters_need_mixtures(name):
    X, labels = make_moons(600, noise=0.07, random_state=0)
    if name != "simulated":
        X = real_csv(name).to_numpy()
        labels = np.arange(len(X)) >= {"phm_moons": 500, "phm_double_ring": 2500}[name]
    result = run(X, labels, n_components="bic")
    assert result["pmc"] < min(0.02, run(X, labels)["pmc"] / 5)
    assert (result["clusters"].n_components > 2).all()


def test_a_fixed_number_of_components():
    X, labels = blobs((80, 80, 80), dims=1, gap=10)
    result = run(X, labels % 2, n_components=2)
    assert result["pmc"] < 1e-3 < 0.1 < run(X, labels % 2)["pmc"]


@pytest.mark.parametrize(("d", "width"), [(1, 0.0005), (2, 0.01), (2, 0.05), (3, 0.05), (3, 0.2)])
def test_a_rare_narrow_component_inside_a_wide_one(d, width):
    """Both are round and have one centre, so the truth is an integral over the radius."""
    weights, radii = np.array([0.998, 0.002]), np.geomspace(1e-6, 12, 200_001)
    wide, narrow = (
        w * stats.chi.pdf(radii, d, scale=s) for w, s in zip(weights, (1, width), strict=True)
    )
    truths = {
        "randomized": 2 * wide * narrow / (wide + narrow),
        "optimal": np.minimum(wide, narrow),
    }
    mixture = weights, np.zeros((2, d)), np.array([np.eye(d), width**2 * np.eye(d)])
    for rule, tolerance in (("randomized", 0.02), ("optimal", 0.2)):
        truth = trapezoid(truths[rule], radii)
        found = vd.metrics.pmc(
            *mixture, rule=rule, n_samples=100_000 if rule == "randomized" else 2_000_000
        )
        assert found == pytest.approx(truth, rel=tolerance)


@given(st.floats(0, 60), st.floats(-4, 4), st.floats(0.001, 0.999))
def test_the_overlap_of_a_pair_against_an_integral_along_the_line(gap, log_width, share):
    width = np.exp(log_width)
    steps = np.linspace(-70, 70, 40_001)
    x = np.unique([steps, gap + width * steps])
    a, b = np.log(share) + stats.norm.logpdf(x), np.log1p(-share) + stats.norm.logpdf(x, gap, width)
    truth = logsumexp(a + b - np.logaddexp(a, b), b=np.gradient(x))
    mixture = given_mixture([share, 1 - share], [0, gap], [1, width**2], None)
    for first, second in ([[0], [1]], [[1], [0]]):
        assert Pairs.of(mixture, first, second).log_overlaps() == pytest.approx(truth, abs=2e-3)


def test_the_overlap_of_a_pair_in_many_dimensions_against_a_simulation():
    weights, means, covariances = random_mixture(2, 2, 12, spread=0.5)
    X = np.random.default_rng(0).multivariate_normal(means[0], covariances[0], 200_000)
    truth = weights[0] * naive_posteriors(X, weights, means, covariances)[:, 1].mean()
    pairs = Pairs.of(given_mixture(weights, means, covariances, None), [0], [1])
    assert np.exp(pairs.log_overlaps()) == pytest.approx(truth, rel=0.015)


@pytest.mark.parametrize("gap", [1e4, 1e9, 1e20])
def test_a_vast_distance_has_a_finite_overlap(gap):
    pairs = Pairs.of(given_mixture([0.5, 0.5], [0, gap], 1.0, None), [0], [1])
    assert pairs.log_overlaps() == pytest.approx(-(gap**2) / 8, rel=1e-5)


def test_a_third_component_lowers_the_overlap_of_a_distant_pair():
    """The three differ only in the first two of 20 coordinates, so the truth is a sum on a grid."""
    weights, means = np.ones(3) / 3, np.array([[-5, 0], [5, 0], [0, 4.5]])
    grid = np.mgrid[-6:6:0.02, -8:8:0.02].reshape(2, -1).T
    p, q, r = (stats.multivariate_normal(mean).pdf(grid) / 3 for mean in means)
    truth, alone = ((2 * p * q / total).sum() * 0.02**2 for total in (p + q + r, p + q))
    mixture = given_mixture(weights, np.pad(means, [(0, 0), (0, 18)]), 1.0, None)
    runs = [estimate(mixture, Integration(), seed=seed, n_jobs=1) for seed in range(10)]
    assert truth < 0.6 * alone
    assert np.mean([run.delta[0, 1] for run in runs]) == pytest.approx(truth, rel=0.04)


@pytest.mark.parametrize("method", ["auto", "held_out"])
def test_float32_for_many_cells_keeps_four_digits(method, monkeypatch):
    X, labels = blobs((300, 200, 100, 100), dims=30, gap=3)
    X[labels >= 2] += 1e6
    exact = vd.tl.pmc(make_adata(X, labels), "label", method=method, copy=True)
    monkeypatch.setattr(posteriors, "_MOST_CELLS_IN_FLOAT64", 0)
    quick = vd.tl.pmc(make_adata(X, labels), "label", method=method, copy=True)
    assert (quick.obsm["pmc_label"] != exact.obsm["pmc_label"]).any()
    np.testing.assert_allclose(quick.obsm["pmc_label"], exact.obsm["pmc_label"], 1e-4, 1e-30)
