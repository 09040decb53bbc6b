"""The flags that need no expression."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import roc_auc_score

import scverdict as vd
from helpers import blobs, make_adata
from scverdict._core.explain.batches import find_sources
from scverdict._core.explain.covariates import contrast_levels, contrast_numbers


def table_of(adata, **options):
    vd.tl.explain(adata, "label", **options)
    return vd.get.clusters(adata, "explain_label")


@pytest.mark.parametrize(
    ("counts", "design", "flagged"),
    [
        ([40, 0], [500, 500], True),
        ([96, 4], [500, 500], True),
        ([75, 25], [500, 500], False),
        ([4, 0], [500, 500], False),  # One time in eight by chance.
        ([190, 10], [9500, 500], False),
        ([400, 0], [9000, 1000], True),
        ([0, 30], [9900, 100], True),
        ([30, 0], [9900, 100], False),
        ([206, 0, 4], [750, 776, 30], True),
        ([209, 0, 1], [750, 805, 1], True),
        ([100, 100, 2], [900, 900, 2], False),
        ([50, 50, 0], [500] * 3, False),
        ([50, 50, 0, 0], [500] * 4, True),
        ([150] + [5] * 9, [1000] * 10, True),
        ([1] * 12 + [0] * 88, [100] * 100, False),
        ([12] + [0] * 99, [100] * 100, True),
    ],
)
def test_a_cluster_against_the_design(counts, design, flagged):
    assert find_sources(np.array(counts), np.array(design), 0).far_fewer == flagged


def test_the_expected_number_of_batches_in_closed_form():
    """Five cells are too few for any to be a stray, so every batch with a cell counts."""
    absent = np.prod([(900 - i) / (1000 - i) for i in range(5)])
    sources = find_sources(np.array([5] + [0] * 9), np.full(10, 100), 0)
    assert sources.expected == pytest.approx(10 * (1 - absent), abs=0.08)


@pytest.mark.parametrize("design", [[500, 500], [950, 50], [300] * 3, list(range(1, 200, 7))])
def test_random_clusters_are_not_flagged(design):
    rng, design = np.random.default_rng(1), np.array(design)
    draws = [rng.multivariate_hypergeometric(design, n) for n in [3, 10, 20, 50, 200] * 30]
    assert sum(find_sources(counts, design, 0).far_fewer for counts in draws) <= 1


def two_clusters(gap, first_share, shift):
    """Batch "x" has `first_share` of cluster 0 and the rest of 1; "y" is `shift` away."""
    X, labels = blobs((300, 300), dims=5, gap=gap)
    in_x = round(300 * first_share)
    in_y = np.tile(np.arange(300), 2) >= np.where(labels == 0, in_x, 300 - in_x)
    X[in_y, 4] += shift
    return make_adata(X, labels, batch=np.where(in_y, "y", "x"))


def test_clusters_that_are_the_batches_cannot_be_compared():
    adata = two_clusters(gap=8, first_share=0.97, shift=0)
    table = table_of(adata, batch_key="batch")
    assert table["flags"].tolist() == ["batch", "batch"]
    assert table.within_batches.tolist() == ["not_comparable"] * 2
    assert (
        "97% of its cells come from batch y (1 of 2 batches), against 50% of" in table.reason["1"]
    )
    batches = vd.get.table(adata, "explain_label", "batches")
    assert (
        batches.n_cells.tolist()
        == pd.crosstab(adata.obs.label, adata.obs.batch).values.ravel().tolist()
    )


@pytest.mark.parametrize(("gap", "outcome"), [(0, "not_apart"), (7, "apart")])
def test_within_batches_the_batch_effect_is_gone(gap, outcome):
    table = table_of(two_clusters(gap, first_share=0.8, shift=30), batch_key="batch")
    assert table.within_batches.tolist() == [outcome] * 2
    assert table.separation_within_batches.iloc[0] == pytest.approx(gap, abs=0.5)


def test_a_single_batch_and_missing_batches(counted):
    counted.obs["lab"] = "ours"
    assert "n_batches" not in table_of(counted, batch_key="lab")
    assert any("has only one, 'ours'" in x for x in counted.uns["explain_label"]["notes"])
    counted.obs.loc[counted.obs.label == "C", "batch"] = None
    table = table_of(counted, batch_key="batch")
    assert ["batch" in flags for flags in table["flags"]] == [True, False, False]
    assert any("60 cells have no 'batch'" in x for x in counted.uns["explain_label"]["notes"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"batch_key": "Batch"}, "Did you mean 'batch'"),
        ({"batch_key": "pct_counts_mt"}, "divides the cells into groups"),
        ({"batch_key": "empty"}, "missing for every selected cell"),
        ({"covariates": ["pct_count_mt"]}, "Did you mean 'pct_counts_mt'"),
        ({"covariates": "empty"}, "missing for every selected cell"),
        ({"covariates": "barcode"}, "as barcodes"),
        ({"n_genes": 0}, "`n_genes`"),
        ({"values": "raw"}, "`values`"),
    ],
)
def test_mistakes(counted, options, message):
    counted.obs["empty"], counted.obs["barcode"] = np.nan, counted.obs_names
    with pytest.raises(ValueError, match=message):
        table_of(counted, **options)
    assert not counted.uns


@given(st.integers(0, 999), st.integers(1, 9), st.integers(1, 9))
def test_the_area_against_scikit_learn(seed, m, n):
    values, is_first = np.random.default_rng(seed).integers(4, size=m + n), np.arange(m + n) < m
    numbers = contrast_numbers(np.append(values[:m], np.nan), values[m:].astype(float))
    assert numbers.auc == pytest.approx(roc_auc_score(is_first, values))
    levels = contrast_levels(values[:m], np.append(values[m:], -1))
    areas = [roc_auc_score(is_first, values == level) for level in range(4)]
    assert levels.auc == pytest.approx(areas[levels.level])
    assert levels.strength == pytest.approx(0.5 + max(abs(area - 0.5) for area in areas))


def test_a_few_cells_separate_by_chance():
    assert not contrast_numbers(np.array([1.0, 2]), np.arange(3.0, 100)).nearly_separates
    assert contrast_numbers(np.arange(-9.0, 3), np.arange(3.0, 100)).nearly_separates


def test_the_usual_columns_are_found(counted):
    is_c = (counted.obs.label == "C").to_numpy()
    counted.obs["percent.mt"] = pd.array(np.where(is_c, 25.5, None), dtype="Float64")
    counted.obs["Phase"] = np.where(is_c, np.array(["S", "G2M"])[np.arange(270) % 2], "G1")
    counted.obs["predicted_doublet"], counted.obs["nCount_ADT"] = is_c, np.nan
    counted.obs["pseudotime"] = is_c * 1.0
    table, result = table_of(counted), counted.uns["explain_label"]
    used = ["pct_counts_mt", "percent.mt", "Phase", "predicted_doublet"]
    assert result["params"]["covariates"].tolist() == used
    assert table.covariate.tolist() == ["pct_counts_mt", "Phase", "Phase"]
    assert (
        "pct_counts_mt alone nearly separates it from its nearest: its median is"
        in table.reason["A"]
    )
    assert (
        "it is G1 in 0% of its cells, against 100%. So does predicted_doublet." in table.reason["C"]
    )
    assert any("no values of 'percent.mt'" in note for note in result["notes"])
    assert table_of(counted, covariates="pseudotime")["flags"].tolist()[0] == ""
    assert "covariate" not in table_of(counted, covariates=[])


def test_one_cluster_and_single_cells(counted):
    counted.obs["label"] = "all"
    assert table_of(counted, batch_key="batch")[["nearest", "flags"]].values.tolist() == [["", ""]]
    counted.obs["label"] = ["lone"] + ["rest"] * 269
    table = table_of(counted, batch_key="batch", use_rep="pca")
    assert table.nearest.tolist() == ["rest", "lone"]
    assert np.isfinite(counted.uns["explain_label"]["genes"].effect_size).all()
    assert table["flags"].tolist() == ["", ""]
