import numpy as np
import pytest
from anndata import AnnData
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial.distance import pdist, squareform

import scverdict as vd
from helpers import blobs, leiden, make_adata, texts
from scverdict._core.hplus import analysis, bins, exact, percentiles

METRICS = ["euclidean", "cosine", "correlation", "cityblock", "chebyshev", "canberra", "binary"]


def distances(X, metric):
    return pdist(X != 0, "jaccard") if metric == "binary" else pdist(X, metric)


def oracle(X, labels, metric="euclidean"):
    """H+ overall and by cluster, from SciPy's distances."""
    values, (i, j) = distances(X, metric), np.triu_indices(len(X), 1)
    first, second = labels[i], labels[j]

    def share(within, between):
        if len(within) * len(between) < 1e6:
            return (within[:, None] > between).mean() if len(within) else np.nan
        return np.searchsorted(np.sort(between), np.sort(within)).mean() / len(between)

    by_cluster = [
        share(values[(first == k) & (second == k)], values[(first == k) != (second == k)])
        for k in np.unique(labels)
    ]
    return share(values[first == second], values[first != second]), by_cluster


def run(X, labels, **options):
    adata = make_adata(np.zeros((len(labels), 1)), labels)
    adata.obsm["X_pca"] = X
    vd.tl.hplus(adata, "label", **options)
    return adata.uns["hplus_label"]


@pytest.fixture
def streamed(monkeypatch):
    """Send even small inputs down the path for large ones."""
    monkeypatch.setattr(exact, "_MOST_SORTED", 0)


@pytest.mark.slow
@pytest.mark.parametrize("path", ["sorted", "streamed"])
@pytest.mark.parametrize(
    ("metric", "value"),
    [
        ("euclidean", 0.07436613),
        ("manhattan", 0.08545212),
        ("maximum", 0.07748498),
        ("cosine", 0.0397414),
    ],
)
def test_pbmc3k(pbmc3k, metric, value, path, request):
    if path == "streamed":
        request.getfixturevalue("streamed")
    vd.tl.hplus(pbmc3k, "cell_type", n_pcs=10, metric=metric)
    result = pbmc3k.uns["hplus_cell_type"]
    assert result["hplus"] == pytest.approx(value, abs=1e-6)
    assert result["alpha"] == pytest.approx(0.17108346, abs=1e-8)
    assert metric != "euclidean" or result["gplus"] == pytest.approx(0.02109231, abs=1e-6)


@given(st.integers(0, 10_000), st.integers(6, 25), st.sampled_from(METRICS), st.booleans())
def test_equals_a_naive_count_with_ties_and_duplicates(seed, n, metric, as_sparse):
    rng = np.random.default_rng(seed)
    X = np.column_stack([rng.integers(0, 3, (n, 2)), np.full(n, 3)]).astype(float)
    X[:2, 0], labels = (0, 1), np.append([0, 0, 1], rng.integers(4, size=n - 3))
    overall, by_cluster = oracle(X, labels, metric)
    result = run(sparse.csr_matrix(X) if as_sparse else X, labels, metric=metric)
    assert (result["hplus"], result["error"]) == (pytest.approx(overall, abs=1e-14), 0)
    np.testing.assert_allclose(result["clusters"].hplus, by_cluster, atol=1e-14)
    n_pairs, alpha = n * (n - 1) / 2, result["alpha"]
    count = overall * alpha * (1 - alpha) * n_pairs**2
    assert result["gplus"] == pytest.approx(count / (n_pairs * (n_pairs - 1) / 2))
    assert result["penalized_min"] == pytest.approx(overall / min(alpha, 1 - alpha))


def awkward(kind):
    rng = np.random.default_rng(1)
    X, labels = blobs((1100, 300, 95, 5), dims=12, gap=2)
    return {
        "plain": X,
        "far from the origin": X + 1e7,
        "tiny": X * 1e-30,
        "heavy tails": X * rng.standard_cauchy((len(X), 1)),
        "one far cluster": X + 1e9 * (labels == 0)[:, None],
        "one dimension": X[:, :1],
        "integers": np.round(X),
        "tenths": np.round(X[:, :2], 1),
        "duplicates": X[rng.integers(20, size=len(X)) * 70],
        "half duplicates": np.where(rng.random((len(X), 1)) < 0.5, X, X[0]),
    }[kind], labels


@pytest.mark.parametrize(
    ("kind", "metric"),
    [
        *[("plain", metric) for metric in METRICS if metric != "binary"],
        *[("far from the origin", metric) for metric in ("euclidean", "cityblock")],
        *[("integers", metric) for metric in ("euclidean", "binary", "chebyshev")],
        *[("duplicates", metric) for metric in ("euclidean", "cosine")],
        *[(kind, "euclidean") for kind in ("tiny", "heavy tails", "one far cluster", "tenths")],
        *[(kind, "euclidean") for kind in ("one dimension", "half duplicates")],
    ],
)
def test_the_bound_holds(streamed, kind, metric):
    X, labels = awkward(kind)
    overall, by_cluster = oracle(X, labels, metric)
    result = run(X, labels, metric=metric, method="exact")
    assert abs(result["hplus"] - overall) - 1e-12 <= result["error"] <= 1e-5
    assert (abs(result["clusters"].hplus - by_cluster) <= result["clusters"].error + 1e-12).all()
    assert result["clusters"].error.max() < 0.005


def test_a_large_input_streams_by_itself():
    X, labels = blobs((2000, 1200, 100), dims=50, gap=4)
    result = run(X.astype(np.float32) + np.float32(500), labels)
    assert result["method"] == "exact"
    truth = oracle((X.astype(np.float32) + np.float32(500)).astype(float), labels)[0]
    assert abs(result["hplus"] - truth) <= result["error"] <= 1e-5


def test_auto_samples_beyond_its_budget(streamed, monkeypatch):
    monkeypatch.setattr(analysis, "_AUTO_BUDGET", 1000)
    result = run(*blobs(gap=1))
    assert result["method"] == result["params"]["method"] == "pairs"
    assert 0 < result["error"] < 0.0005


@pytest.mark.parametrize("as_sparse", [False, True])
@pytest.mark.parametrize("metric", METRICS)
def test_pairs_agree_with_the_exact_value(metric, as_sparse):
    X, labels = blobs((150, 60, 4), dims=12, gap=3)
    X = np.where(X > 0, X, 0) + np.eye(12)[-1]
    overall, by_cluster = oracle(X, labels, metric)
    X = sparse.csc_array(X) if as_sparse else X
    result = run(X, labels, metric=metric, method="pairs", n_pairs=100_000)
    assert abs(result["hplus"] - overall) < 4 * result["error"] < 0.006
    assert (abs(result["clusters"].hplus - by_cluster) < 4.5 * result["clusters"].error).all()


def test_the_standard_error_of_pairs_is_honest():
    X, labels = blobs(gap=3)
    truth = oracle(X, labels)[0]
    runs = [run(X, labels, method="pairs", n_pairs=2000, random_state=seed) for seed in range(100)]
    z = np.array([(result["hplus"] - truth) / result["error"] for result in runs])
    assert abs(z.mean()) < 0.35
    assert 0.78 < z.std() < 1.25


def test_sparse_input_is_never_made_dense_whole(monkeypatch):
    X = sparse.random_array((400, 40_000), density=0.002, format="csr", random_state=0)
    shapes, original = [], sparse.csr_array.toarray
    monkeypatch.setattr(
        sparse.csr_array, "toarray", lambda m: shapes.append(m.shape) or original(m)
    )
    assert vd.metrics.hplus(X, np.arange(400) % 2) == pytest.approx(0.5, abs=0.02)
    assert max(shapes) <= (100, 40_000)


@given(st.integers(0, 10_000), st.integers(2, 60), st.floats(-4, 4), st.booleans())
def test_percentile_estimators_agree_and_keep_their_bound(seed, p, shift, ties):
    rng = np.random.default_rng(seed)
    within, between = rng.normal(shift, size=rng.integers(1, 200)), rng.normal(size=150)
    within, between = (np.round(x) if ties else x for x in (within, between))
    truth = (within[:, None] > between).mean()
    brute, grid = (
        vd.metrics.hplus_from_distances(within, between, method=method, n_percentiles=p)
        for method in ("brute_force", "grid_search")
    )
    assert vd.metrics.hplus_from_distances(within, between) == pytest.approx(truth)
    assert 0 <= brute == grid <= 1
    assert abs(brute - truth) <= 1 / p + 1e-12


@pytest.mark.parametrize("method", ["brute_force", "grid_search"])
def test_gammas_lie_on_the_border(streamed, method):
    X, labels = blobs(gap=2)
    result = run(X, labels, method=method, n_percentiles=200)
    assert abs(result["hplus"] - oracle(X, labels)[0]) <= result["error"] < 0.0051
    assert result["gamma_w"] * result["gamma_b"] == pytest.approx(result["hplus"], abs=1 / 200)
    values, same = pdist(X), pdist(labels[:, None]) == 0
    meeting = np.quantile(values[same], result["gamma_w"])
    assert (values[~same] < meeting).mean() == pytest.approx(result["gamma_b"], abs=0.015)


@pytest.mark.slow
def test_null_data_gives_one_half_at_any_balance():
    """The paper's Figures 1 and 2: 1,000 points of 500 features."""
    rng = np.random.default_rng(0)
    for balance, gplus in [(0.5, 0.25), (0.7, 0.244), (0.9, 0.148), (0.95, 0.086)]:
        labels = np.arange(1000) < 1000 * balance
        runs = [run(rng.normal(size=(1000, 500)), labels) for _ in range(4)]
        assert np.mean([result["hplus"] for result in runs]) == pytest.approx(0.5, abs=0.04)
        assert np.mean([result["gplus"] for result in runs]) == pytest.approx(gplus, abs=0.01)


def test_bootstrap_samples_in_proportion():
    X, labels = blobs((1800, 200), dims=10, gap=4)
    X[1800:] = (X[1800:] - X[1800:].mean(axis=0)) * 2.5 + X[1800:].mean(axis=0)
    result = run(X, labels, method="bootstrap")
    assert result["hplus"] == pytest.approx(vd.metrics.hplus(X, labels), abs=0.02)
    assert 0 < result["error"] < 0.01


@pytest.mark.parametrize("method", ["exact", "pairs", "bootstrap"])
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_matrix])
def test_a_full_distance_matrix(container, method):
    X, labels = blobs(gap=2)
    X[1] = X[0]
    adata = make_adata(X, labels)
    adata.obsp["full"] = container(squareform(pdist(X)))
    options = {"method": method, "n_pairs": 5000, "mask_obs": np.arange(150) % 7 > 0}
    vd.tl.hplus(adata, "label", obsp="full", key_added="given", **options)
    vd.tl.hplus(adata, "label", **options)
    assert adata.uns["given"]["hplus"] == pytest.approx(adata.uns["hplus_label"]["hplus"], abs=1e-6)


@pytest.mark.parametrize("key", ["distances", "connectivities", "dense"])
def test_a_neighbour_graph_is_refused(key):
    adata = leiden(make_adata(*blobs()))
    adata.obsp["dense"] = adata.obsp["connectivities"].toarray()
    with pytest.raises(ValueError, match="nearest-neighbour graph"):
        vd.tl.hplus(adata, "label", obsp=key)


def test_several_labelings_and_several_distances():
    X, labels = blobs(gap=4)
    adata = make_adata(X, labels, noise=np.arange(150) % 3)
    vd.tl.hplus(adata, ["label", "noise"])
    expected = [vd.metrics.hplus(X, adata.obs[column]) for column in ("label", "noise")]
    assert vd.get.table(adata, "hplus").hplus.tolist() == expected
    assert adata.uns["hplus_noise"]["hplus"] == expected[1]
    vd.tl.hplus(adata, "label", metric=["Manhattan", "cosine"])
    table = vd.get.table(adata, "hplus_label")
    assert table.hplus.tolist() == [vd.metrics.hplus(X, labels, metric=m) for m in table.distance]
    assert "cityblock" in texts(vd.pl.hplus(adata, "label", show=False))
    vd.tl.hplus(adata, "label")
    assert not set(table.key) & set(adata.uns)


@pytest.mark.parametrize(
    ("labels", "why"), [(np.zeros(9), "between-cluster"), (np.arange(9), "within-cluster")]
)
def test_undefined_labelings(labels, why):
    X = np.arange(9.0)[:, None]
    for call in (run, vd.metrics.hplus):
        with pytest.raises(ValueError, match=f"undefined.*no {why}"):
            call(X, labels)


def test_cosine_of_a_zero_vector():
    adata = AnnData(np.eye(4)[:, :3], {"label": list("aabb")})
    with pytest.raises(ValueError, match="undefined for 1 cells"):
        vd.tl.hplus(adata, "label", use_rep="X", metric="cosine")


def test_plot_shows_the_stored_values():
    adata = vd.tl.hplus(make_adata(*blobs(gap=3)), "label", copy=True)
    left, right = vd.pl.hplus(adata, "label", show=False)
    assert [bar.get_width() for bar in right.patches] == adata.uns["hplus_label"][
        "clusters"
    ].hplus.tolist()
    assert [shape.get_data().values.sum() for shape in left.patches] == pytest.approx(
        [1, 1], abs=0.01
    )


def test_labelings_are_compared_on_the_same_cells():
    X, labels = blobs(gap=3)
    adata = make_adata(X, labels, part=np.where(np.arange(150) % 2, labels, np.nan))
    vd.tl.hplus(adata, ["label", "part"])
    assert (
        vd.get.table(adata, "hplus").hplus.tolist() == [vd.metrics.hplus(X[1::2], labels[1::2])] * 2
    )


class NarrowNumPy:
    """NumPy 1 on Windows, whose default integer has 32 bits."""

    def __getattr__(self, name):
        return getattr(np, name)

    def arange(self, *args, dtype=np.int32):
        return np.arange(*args, dtype=dtype)

    def cumsum(self, values, dtype=None):
        return np.cumsum(values, dtype=dtype or (np.int32 if values.dtype == bool else None))


def test_the_default_integer_may_have_32_bits(monkeypatch):
    for module in (bins, percentiles):
        monkeypatch.setattr(module, "np", NarrowNumPy())
    X, labels = blobs((1500, 1500), gap=0.5)
    expected = vd.metrics.hplus(X, labels, method="exact")
    estimate = vd.metrics.hplus(X, labels, method="grid_search", n_percentiles=100_000)
    assert estimate == pytest.approx(expected, abs=1e-3)
