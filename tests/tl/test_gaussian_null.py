"""The tests against one Gaussian say when that is the wrong null."""

import numpy as np
import pytest
from sklearn.cluster import KMeans

import scverdict as vd
from helpers import blobs, leiden, make_adata
from scverdict._core.modes.misfit import departure_from_gaussian

pytestmark = pytest.mark.filterwarnings("ignore::scverdict.ScverdictWarning")
QUICK = {
    "split_test": {"null": "monte_carlo", "n_null": 2, "max_cells": 20},
    "bayes_test": {"k": 2, "n_null": 2, "n_sweeps": 5, "max_cells": 12},
}


def doubts(tool, adata, groupby=None, **options):
    getattr(vd.tl, tool)(adata, groupby, key_added="result", **QUICK[tool], **options)
    notes = " ".join(adata.uns["result"]["notes"])
    return {doubt for doubt in ("same embedding", "not Gaussian") if doubt in notes}


@pytest.mark.parametrize("tool", QUICK)
def test_clusters_from_the_same_embedding(tool):
    X = blobs((400,), dims=5)[0]
    adata = leiden(make_adata(X, KMeans(4, random_state=0).fit_predict(X)), 0.5)
    assert "same embedding" in doubts(tool, adata, "leiden")
    assert "same embedding" in doubts(tool, adata, "label")
    assert not doubts(tool, adata, "label", groups=["0", "1", "2", "3"])
    adata.obsm["other"] = blobs((400,), dims=5, seed=1)[0]
    assert not doubts(tool, adata, "leiden", use_rep="other")


@pytest.mark.parametrize("tool", QUICK)
def test_shapes(tool):
    X, labels = blobs((300, 100), dims=5, gap=10)
    assert not doubts(tool, make_adata(X, labels), "label")
    assert not doubts(tool, make_adata(X))  # Two clusters are what it should find.
    skewed = make_adata(np.random.default_rng(0).gamma(2, size=(300, 5)))
    with pytest.warns(vd.ScverdictWarning, match="plainly not Gaussian: they are skewed"):
        assert doubts(tool, skewed) == {"not Gaussian"}


def test_departures_are_named():
    rng = np.random.default_rng(0)
    assert departure_from_gaussian(rng.random((300, 2))) == "flat"
    assert departure_from_gaussian(rng.exponential(size=(300, 3))) == "skewed"
    half = rng.laplace(size=(300, 3))
    assert departure_from_gaussian(np.vstack([half, -half])) == "heavy-tailed"


@pytest.mark.parametrize(("n", "d"), [(12, 30), (50, 3), (500, 20)])
def test_gaussians_are_hardly_ever_doubted(n, d):
    samples = np.random.default_rng(0).normal(size=(300, n, d)) * np.geomspace(1, 9, d)
    assert sum(departure_from_gaussian(X) is not None for X in samples) <= 3
