"""The audit's measure, against refitting without each cell and against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import scverdict as vd
from helpers import blobs
from scverdict._core.audit import clouds
from scverdict._core.audit.axis import Axis
from scverdict._core.audit.clouds import Clouds
from scverdict._core.audit.separation import contrast
from scverdict._core.audit.thresholds import Thresholds, interval, overlap_at, separation_at
from scverdict._core.mixture.fitting import Coordinates, Model
from scverdict._core.partition import first_copies


def two_clouds(X, labels):
    maker = Clouds(Coordinates(X, first_copies(X)), Model(), min_cells=10)
    return [maker.of(np.flatnonzero(labels == label)) for label in (0, 1)]


def measure(X, labels):
    return contrast(*two_clouds(X, labels))


def refitted_position(cell, A, B):
    """Fit the axis without the cell and its copies; the weights and the ridge stay as they were."""
    d = len(cell)
    n_different = len(np.unique(A, axis=0)) + len(np.unique(B, axis=0))
    shrinkage = d / (d + 2 * n_different)
    share = np.clip(len(A) / (len(A) + len(B)), 0.25, 0.75)
    sd_a, sd_b = (np.std(cells @ (B.mean(axis=0) - A.mean(axis=0)), ddof=1) for cells in (A, B))
    if len(A) <= len(B):
        share = min(share, sd_b / (sd_a + sd_b))
    if len(B) <= len(A):
        share = max(share, sd_b / (sd_a + sd_b))
    ridge = np.trace(share * np.cov(A.T) + (1 - share) * np.cov(B.T)) / d
    a, b = (cells[(cells != cell).any(axis=1)] for cells in (A, B))
    pooled = share * np.cov(a.T) * (len(a) - 1) / (len(A) - 1)
    pooled += (1 - share) * np.cov(b.T) * (len(b) - 1) / (len(B) - 1)
    gap = b.mean(axis=0) - a.mean(axis=0)
    axis = np.linalg.solve((1 - shrinkage) * pooled + shrinkage * ridge * np.eye(d), gap)
    return (cell - (a.mean(axis=0) + b.mean(axis=0)) / 2) @ axis / np.sqrt(gap @ axis)


@given(
    st.integers(3, 30),
    st.integers(3, 30),
    st.integers(2, 40),
    st.integers(1, 3),
    st.integers(0, 99),
)
def test_positions_are_those_of_refitting_without_each_cell(n_a, n_b, d, most_copies, seed):
    rng = np.random.default_rng(seed)
    X, labels = blobs((n_a, n_b), dims=d, gap=3, seed=seed)
    rows = np.repeat(np.arange(len(X)), rng.integers(1, most_copies + 1, len(X)))
    X, labels = (X @ rng.normal(size=(d, d)))[rows], labels[rows]
    both = two_clouds(X, labels)
    for cloud, positions in zip(both, Axis.fit(*both).held_out_positions(), strict=True):
        nearest = np.linalg.norm(X - (cloud.residuals + cloud.mean)[:, None], axis=2).argmin(axis=1)
        expected = [refitted_position(X[row], X[labels == 0], X[labels == 1]) for row in nearest]
        np.testing.assert_allclose(positions, expected, atol=1e-7)


@given(st.lists(st.lists(st.integers(-1, 1), min_size=2, max_size=2), min_size=1, max_size=12))
def test_first_copies(rows):
    assert first_copies(np.array(rows, dtype=float)).tolist() == [rows.index(row) for row in rows]


def test_a_union_is_the_cloud_of_all_its_cells():
    X, labels = blobs((30, 50), gap=5)
    X[-1] = X[0]
    maker = Clouds(Coordinates(X, first_copies(X)), Model(), min_cells=10)
    union = maker.union(*two_clouds(X, labels))
    np.testing.assert_allclose(union.mean, X.mean(axis=0))
    np.testing.assert_allclose(union.scatter, 79 * np.cov(X.T), atol=1e-9)
    assert (union.size, union.n_different, union.copies.max()) == (80, 79, 2)


@pytest.mark.parametrize(
    ("draw", "expected"), [("normal", 2 / np.sqrt(np.pi / 2 - 1)), ("uniform", np.sqrt(12))]
)
def test_one_cloud_cut_in_half(draw, expected):
    X = getattr(np.random.default_rng(0), draw)(size=(10_000, 3))
    assert measure(X, X[:, 0] > np.median(X[:, 0])).separation == pytest.approx(expected, abs=0.06)


def test_a_thin_slice_off_a_gaussian_is_no_farther_than_its_half():
    X = np.random.default_rng(0).normal(size=(5000, 3))
    assert measure(X, X[:, 0] > 2.2).separation == pytest.approx(2.65, abs=0.15)


@pytest.mark.parametrize("gap", [2, 3, 4, 8])
def test_two_gaussians_give_the_mean_of_their_distance_and_that_of_a_straight_cut(gap):
    side = stats.foldnorm(gap / 2)
    expected = stats.hmean([gap, 2 * side.mean() / side.std()])
    result = measure(*blobs((5000, 5000), gap=gap))
    assert abs(result.separation - expected) < 3 * result.se < 0.2


@pytest.mark.parametrize("copies", [1, 3])
def test_random_labels_in_many_dimensions_are_not_separated(copies):
    X, labels = blobs((30, 30), dims=100, gap=0)
    assert measure(np.tile(X, (copies, 1)), np.tile(labels, copies)).separation < 0.8


def test_labels_that_mark_no_border_are_not_cut_again():
    assert measure(*blobs((5000, 5000), gap=0.6)).separation == pytest.approx(0.6, abs=0.06)


def test_a_few_outliers_are_no_part_of_their_own():
    X, labels = blobs((150, 150, 6), dims=2, gap=40)
    maker = Clouds(Coordinates(X, first_copies(X)), Model(n_components=3), min_cells=10)
    sizes = [part.size for part in maker.parts(maker.of(np.arange(len(labels))))]
    assert sorted(sizes) == [150, 156]


def test_a_small_wide_cloud_is_measured_in_the_geometric_mean_of_the_sds():
    X, labels = blobs((4000, 200), dims=1, gap=0)
    X[labels == 1] = 5 * X[labels == 1] + 30
    assert measure(X, labels).separation == pytest.approx(30 / np.sqrt(1 * 5), rel=0.1)


def comet(n, d, seed, n_core=3000):
    """A core, and behind an empty gap of about 7 SD a few cells that trail away from it."""
    rng, labels = np.random.default_rng(seed), np.repeat([0, 1], [n_core, n])
    X = rng.normal(size=(len(labels), d))
    X[n_core:, 0] += 10 + rng.exponential(25, n)
    return X, labels


@pytest.mark.parametrize("d", [2, 30, 50])
@pytest.mark.parametrize(("n", "level"), [(10, "fine"), (60, "coarse"), (200, "coarse")])
def test_a_comet_is_measured_by_the_gap_before_it(n, level, d):
    for seed in range(5):
        assert measure(*comet(n, d, seed)).separation > getattr(Thresholds(), level)


@given(st.sampled_from([12, 40, 100]), st.floats(0.2, 8), st.floats(0, 12), st.integers(0, 99))
def test_the_order_of_the_two_clouds_does_not_matter(n, width, gap, seed):
    X, labels = blobs((40, n), dims=4, gap=0, seed=seed)
    X[labels == 1, 0] = width * X[labels == 1, 0] + gap
    forwards, backwards = measure(X, labels), measure(X, 1 - labels)
    assert forwards.separation == pytest.approx(backwards.separation, abs=1e-9)
    assert forwards.se == pytest.approx(backwards.se)


def test_the_interval_of_a_comet_covers_the_mean_of_repeated_samples():
    results = [measure(*comet(60, 10, seed, n_core=400)) for seed in range(300)]
    mean = np.mean([result.separation for result in results])
    low, high = np.transpose([interval(result.separation, result.se) for result in results])
    assert np.mean((low <= mean) & (mean <= high)) >= 0.9


def test_labels_that_do_not_follow_a_gap_get_no_credit_for_it():
    X, labels = blobs((500, 500), gap=30)
    a_fifth_swapped = np.where(np.arange(1000) % 5 == 0, 1 - labels, labels)
    assert measure(X, a_fifth_swapped).separation < Thresholds().fine


def test_a_small_cloud_keeps_a_say_in_the_axis():
    """The large cloud alone would lean the axis towards where the small one is wide."""
    X, labels = blobs((4000, 100), dims=2, gap=0)
    X[labels == 1] = X[labels == 1] * [1, 30] + [8, 8]
    assert measure(X, labels).separation > 7


@pytest.mark.parametrize(("sizes", "d"), [((40, 40), 10), ((30, 400), 50), ((300, 300), 5)])
def test_the_interval_covers_the_mean_of_repeated_samples(sizes, d):
    results = [measure(*blobs(sizes, dims=d, gap=4, seed=seed)) for seed in range(300)]
    mean = np.mean([result.separation for result in results])
    low, high = np.transpose([interval(result.separation, result.se) for result in results])
    assert 0.9 <= np.mean((low <= mean) & (mean <= high)) <= 0.99


def test_a_sample_stands_for_a_large_cloud(monkeypatch):
    X, labels = blobs((4000, 300), gap=3)
    whole = measure(X, labels)
    monkeypatch.setattr(clouds, "MOST_PLACED", 500)
    sampled = measure(X, labels)
    assert abs(sampled.separation - whole.separation) < 2 * sampled.se
    assert sampled.se > whole.se
    np.testing.assert_allclose(sampled.counts.sum(axis=1), [4000, 0, 300], rtol=1e-5)


@pytest.mark.parametrize("gap", [0.0, 1, 3.3, 6])
def test_overlap_is_twice_the_pmc_of_two_gaussians(gap):
    def confusion(x):
        a, b = stats.norm.pdf(x), stats.norm.pdf(x - gap)
        return 2 * a * b / (a + b)

    assert overlap_at(gap) == pytest.approx(integrate.quad(confusion, -10, 16)[0], rel=1e-6)
    assert overlap_at(gap) == pytest.approx(2 * vd.metrics.pmc([0.5, 0.5], [0, gap], 1.0), rel=1e-3)
    assert separation_at(float(overlap_at(gap))) == pytest.approx(gap, abs=1e-6)


def test_the_default_thresholds():
    limits = Thresholds()
    assert (round(limits.fine, 1), round(limits.coarse, 1)) == (3.3, 4.3)
    edges = [limits.fine, limits.fine + 1e-9, limits.coarse, limits.coarse + 1e-9, np.inf]
    assert [limits.band(x) for x in edges] == [
        "indistinct",
        "adjacent",
        "adjacent",
        "distinct",
        "distinct",
    ]
