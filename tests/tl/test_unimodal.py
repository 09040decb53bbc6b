"""The dip, the split test that rests on it, and the audit's `hides_two`."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import linprog

import scverdict as vd
from helpers import blobs, leiden, make_adata, texts
from scverdict._core.modes.dip import dip, null_scores
from scverdict._core.modes.unimodal import gap_test


def distance_to_a_mode_at(x, mode):
    """By linear programming over G, which is convex, jumps at x[mode], and is then concave."""
    n = len(x)
    places = np.insert(x, mode, x[mode])
    just_after, just_before = np.insert(np.arange(1, n + 1), mode, mode), np.arange(n)
    just_before = np.insert(just_before, mode + 1, mode + 1)
    values, distance = np.eye(n + 2)[:-1], np.eye(n + 2)[-1]
    rises = np.diff(values, axis=0)
    left, right = (
        np.diff(rises[part] / np.diff(places)[part, None], axis=0)
        for part in (slice(0, mode), slice(mode + 1, None))
    )
    shape = np.vstack([-rises, -left, right])
    constraints = np.vstack([-values - distance, values - distance, shape])
    limits = np.concatenate([-just_after / n, just_before / n, np.zeros(len(shape))])
    return linprog(distance, constraints, limits, bounds=(0, 1)).fun


@given(st.integers(0, 9999), st.integers(4, 16), st.sampled_from([0, 4, 20]))
def test_the_dip_against_its_definition(seed, n, gap):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n) + gap * rng.integers(3, size=n)
    expected = min(distance_to_a_mode_at(np.sort(x), mode) for mode in range(n))
    assert dip(x) == pytest.approx(expected, abs=1e-7)
    assert dip(5 - x / 1000) == pytest.approx(expected, abs=1e-7)


def test_the_dip_in_closed_form():
    assert dip(np.arange(50.0)) == pytest.approx(1 / 100)
    assert dip(np.repeat([0.0, 1.0], 50)) == pytest.approx(1 / 4)
    assert dip(np.repeat([0.0, 1.0], [90, 10])) == pytest.approx(1 / 20)
    assert dip(np.ones(10)) == pytest.approx(1 / 20)


@pytest.mark.parametrize("n", [5, 32, 33, 100])
def test_the_null_holds_its_level_on_uniform_samples(n):
    rng = np.random.default_rng(0)
    scores = np.array([np.sqrt(n) * dip(rng.random(n)) for _ in range(2000)])
    rejected = (scores > np.quantile(null_scores(n, 10_000), 0.95)).sum()
    assert 20 <= rejected <= stats.binom.ppf(0.999, 2000, 0.05)


def test_the_median_of_five_halvings_pays_for_being_chosen():
    """By Rüger's inequality, the third lowest of five p-values is one only after times 5 / 3."""
    test = gap_test(blobs((200, 200), dims=4, gap=3.5)[0], 10_000, 0)
    median = (1 + (test.null >= test.score).sum()) / (1 + len(test.null))
    assert test.p_value == pytest.approx(5 / 3 * median)


CLOUDS = {
    "flat, 1": lambda rng: rng.random((200, 1)),
    "flat, 2": lambda rng: rng.random((200, 2)),
    "skewed": lambda rng: rng.gamma(2, size=(200, 5)),
    "heavy tails": lambda rng: rng.normal(size=(200, 5)) / np.sqrt(rng.chisquare(3, (200, 1))),
    "wide": lambda rng: rng.normal(size=(40, 60)),
    "copies": lambda rng: rng.normal(size=(30, 5)).repeat(7, axis=0),
}


@pytest.mark.parametrize("cloud", CLOUDS)
def test_one_hump_of_any_shape_passes(cloud):
    rng = np.random.default_rng(0)
    p = [gap_test(CLOUDS[cloud](rng), 10_000, seed).p_value for seed in range(40)]
    assert (np.array(p) <= 0.05).mean() <= 0.05


@pytest.mark.slow
@pytest.mark.parametrize("dims", [2, 10])
def test_leidens_pieces_of_one_cloud_pass(dims):
    for seed in range(3):
        adata = leiden(make_adata(blobs((800,), dims=dims, seed=seed)[0]))
        vd.tl.split_test(adata, "leiden")
        assert not vd.get.clusters(adata, "split_test_leiden").significant.any()
        assert adata.obs["split_test_leiden"].tolist() == adata.obs["leiden"].tolist()


@pytest.mark.parametrize(("sizes", "gap"), [((500, 500), 4), ((900, 100), 6)])
def test_power(sizes, gap):
    p = [gap_test(blobs(sizes, 10, gap, seed)[0], 10_000, seed).p_value for seed in range(20)]
    assert (np.array(p) <= 0.05).mean() >= 0.9


@pytest.fixture
def lumped():
    X, truth = blobs((700, 500, 150, 4), dims=6, gap=12)
    return make_adata(X, np.array(["two", "two", "one", "tiny"])[truth], truth=truth)


def test_the_split_is_stored_and_drawn(lumped):
    vd.tl.split_test(lumped, "label", n_null=99)
    result, table = lumped.uns["split_test_label"], vd.get.clusters(lumped, "split_test_label")
    assert (result["params"]["null"], result["null"].shape) == ("unimodal", (3, 99))
    assert table.index[table.significant].tolist() == ["two"]
    assert table.loc["two", ["n_tested", "n_split_off"]].tolist() == [1000, 500]
    assert table.pmc["two"] < 1e-6 < table.pmc["one"]
    assert (np.isnan(table.p_value["tiny"]), table.n_smaller["tiny"]) == (True, 0)
    expected = np.array(["two,0", "two,1", "one", "tiny"])[lumped.obs["truth"]]
    assert lumped.obs["split_test_label"].tolist() == expected.tolist()
    bins = result["histograms"].query("cluster == 'two'")
    centres, above = (bins.start + bins.stop) / 2, bins.start >= 0
    means = [np.average(centres[side], weights=bins.n_cells[side]) for side in (above, ~above)]
    assert (bins.n_cells.sum(), means[0] - means[1]) == (500, pytest.approx(12, abs=0.6))
    assert {"700", "500", "not tested"} <= set(texts(vd.pl.split_test(lumped, "label", show=False)))
    detail = vd.pl.split_test(lumped, "label", clusters="two", show=False)
    assert {"700 cells", "500 cells"} <= set(texts(detail))
    assert (
        sum(shape.get_data().values for shape in detail.patches).tolist() == bins.n_cells.tolist()
    )


def test_the_default_without_labels_is_the_papers(lumped):
    vd.tl.split_test(lumped, n_null=19, max_cells=50)
    assert lumped.uns["split_test"]["params"]["null"] == "monte_carlo"
    vd.tl.split_test(lumped, null="unimodal")
    assert lumped.uns["split_test"]["p_value"] < 0.001
    assert set(lumped.obs["split_test"]) == {"0", "1"}


def test_a_lattice_with_a_centre():
    grid = np.stack(np.meshgrid(*[np.arange(-2.0, 3)] * 2), axis=-1).reshape(-1, 2)
    assert all(0 < gap_test(grid, 10_000, seed).p_value <= 1 for seed in range(30))


def test_the_audit_notices_two_types_under_one_label(lumped, few_draws, tmp_path):
    vd.tl.audit(lumped, "label", stability=False, random_state=3)
    table = vd.get.clusters(lumped, "label")
    assert table.index[table.hides_two].tolist() == ["two"]
    assert "a gap separates 500 of its 1,200 cells" in table.reason["two"]
    assert vd.get.summary(lumped, "label").advice["two"] == "split"
    vd.tl.split_test(lumped, "label")
    p_adj = vd.get.clusters(lumped, "split_test_label").p_adj["two"]
    assert f"adjusted p = {p_adj:.1g}" in table.reason["two"]
    lumped.obs["label"] = "all"
    vd.tl.audit(lumped, "label", stability=False)
    assert "It hides two groups" in vd.get.clusters(lumped, "label").reason["all"]


@pytest.mark.slow
def test_pbmc3k(pbmc3k):
    vd.tl.split_test(pbmc3k, "cell_type")
    assert not vd.get.clusters(pbmc3k, "split_test_cell_type").significant.any()
    vd.tl.split_test(pbmc3k, "cell_type", groups=["B", "NK"])
    shared = pd.crosstab(pbmc3k.obs["cell_type"], pbmc3k.obs["split_test_cell_type"])
    assert shared.loc[["B", "NK"], ["B + NK,0", "B + NK,1"]].values.tolist() == [[344, 0], [0, 155]]
