import numpy as np
import pytest
from scipy.spatial.distance import pdist
from sklearn import metrics
from sklearn.datasets import make_blobs

import scverdict as vd
from helpers import blobs, make_adata, penguins
from scverdict._core.scales.gap import choose


def select(X, **options):
    adata = vd.tl.select_k(make_adata(X), copy=True, **options)
    return adata, adata.uns["select_k"], adata.uns["select_k"]["table"].set_index("k")


def test_penguins():
    """The paper's Supplementary Table 2."""
    _, result, table = select(penguins(), k_max=8, covariance="full", stability=True)
    assert result["k"] == select(penguins(), k_max=8)[1]["k"] == 3
    assert table.pmc[3] == pytest.approx(0.025, abs=5e-4)
    assert table.silhouette[[2, 3]].tolist() == pytest.approx([0.583, 0.595], abs=5e-4)
    assert table.stability[3] == pytest.approx(0.947, abs=0.06)
    assert table.prediction_strength[3] == pytest.approx(0.897, abs=0.1)
    assert table.prediction_strength[5] < 0.6


@pytest.mark.xfail(reason="our k-means at k = 2 has a Pmc of 0.0126")
def test_penguins_pmc_at_two_clusters():
    table = select(penguins(), k_max=3, n_refs=2, covariance="full")[2]
    assert table.pmc[2] == pytest.approx(0.014, abs=5e-4)


def test_the_limit_on_pmc_overrules_the_gap():
    """The paper's Figure 2."""
    X, _ = make_blobs(450, centers=[(0, 0), (1.75, 1.75), (-4, 4)], random_state=0)
    options = {"k_max": 6, "n_refs": 20}
    assert select(X, tau=None, **options)[1]["k"] == 3
    assert select(X, penalty=20, **options)[1]["k"] == 2
    result = select(X, tau=0.01, **options)[1]
    assert (result["k"], result["k_gap_max"], result["k_gap_first"]) == (2, 3, 3)


def test_one_gaussian_is_one_cluster():
    adata, result, _ = select(blobs((300,))[0], k_max=5, n_refs=10)
    assert result["k"] == adata.obs["select_k"].nunique() == 1


def test_gap_of_a_line_has_its_closed_form():
    """A uniform reference on a line, cut in k, has a variance of (range / k)^2 / 12."""
    X = np.random.default_rng(0).normal(size=(2000, 1))
    table = select(X, k_max=2, n_refs=20)[2]
    within = np.array([X.var(), X.var() * (1 - 2 / np.pi)])
    np.testing.assert_allclose(table.gap, np.log(np.ptp(X) ** 2 / 12 / within / [1, 4]), atol=0.06)


@pytest.mark.parametrize("clusterer", ["kmeans", "ward"])
def test_companions_against_other_implementations(clusterer):
    X, _ = blobs(gap=7)
    adata, result, table = select(X, k_max=5, n_refs=10, clusterer=clusterer)
    labels, row = adata.obs["select_k"].cat.codes.to_numpy(), table.loc[3]
    assert result["k"] == 3
    for name in ("silhouette", "calinski_harabasz", "davies_bouldin"):
        assert row[name] == pytest.approx(getattr(metrics, f"{name}_score")(X, labels))
    same = pdist(labels[:, None]) == 0
    assert row.dunn == pytest.approx(pdist(X)[~same].min() / pdist(X)[same].max())
    assert row.hplus == pytest.approx(vd.metrics.hplus(X, labels))


def test_the_two_gap_rules():
    gaps, errors = np.array([0.1, 0.5, 0.52, 0.4, 0.9]), np.full(5, 0.05)
    assert (choose(gaps, errors, "first"), choose(gaps, errors, "max")) == (2, 5)
    assert choose(gaps, errors, "max", np.array([1, 1, 1, 1, 0], dtype=bool)) == 3
