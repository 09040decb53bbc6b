"""Exact copies of cells add no evidence to a held-out estimate."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import scverdict as vd
from helpers import blobs, make_adata
from scverdict._core.partition import first_copies, random_halves

pytestmark = pytest.mark.filterwarnings("ignore::scverdict.ScverdictWarning")


@pytest.fixture
def random_labels():
    """Five copies of each cell of one cloud, under labels that chance alone can guess."""
    X = np.random.default_rng(0).normal(size=(200, 30))
    return make_adata(np.tile(X, (5, 1)), np.tile(np.arange(200) % 4, 5))


@pytest.mark.parametrize("rule", ["randomized", "optimal"])
def test_held_out_pmc_of_random_labels_is_at_chance(random_labels, rule):
    vd.tl.pmc(random_labels, "label", method="held_out", rule=rule)
    result = random_labels.uns["pmc_label"]
    assert result["pmc"] == pytest.approx(0.75, abs=3 * result["se"])
    assert result["se"] < 0.04


def test_the_audits_confidence_is_at_chance(random_labels, few_draws):
    vd.tl.audit(random_labels, "label", stability=False)
    assert random_labels.obs["audit_label_confidence"].mean() == pytest.approx(0.25, abs=0.07)


def test_random_classes_are_not_tight(random_labels):
    vd.tl.compare_embeddings(random_labels, "label", ["pca"], n_replicates=10)
    assert vd.get.table(random_labels, "compare_embeddings_label").tightness[0] < 0.3


def test_one_cloud_has_no_prediction_strength(random_labels):
    copied = random_labels[np.tile(np.arange(60), 15)].copy()
    vd.tl.select_k(copied, k_max=3, n_refs=2, stability=True, n_replicates=10)
    assert vd.get.table(copied, "select_k").stability[1:].max() < 0.2


def test_a_cluster_of_copies_is_scored_as_one_cell():
    X, labels = blobs((60, 60, 1), gap=20)
    rows = np.r_[0:121, [120] * 7]
    adata = vd.tl.pmc(make_adata(X[rows], labels[rows]), "label", method="held_out", copy=True)
    np.testing.assert_allclose(adata.obsm["pmc_label"], np.eye(3)[labels[rows]], atol=1e-6)


@given(st.lists(st.integers(0, 9), min_size=2), st.integers(0, 99))
def test_halves_keep_copies_together(values, seed):
    X = np.array(values, dtype=float)[:, None]
    first, second = random_halves(first_copies(X), np.random.default_rng(seed))
    assert sorted([*first, *second]) == list(range(len(X)))
    in_first, in_second = set(X[first, 0]), set(X[second, 0])
    assert not in_first & in_second
    assert len(in_first) - len(in_second) in (0, 1)
