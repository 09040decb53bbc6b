"""The rules of the audit's tree, and what always holds of the verdicts."""

import re

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.cluster import hierarchy
from sklearn.cluster import KMeans
from sklearn.datasets import make_circles
from sklearn.metrics import adjusted_rand_score

import scverdict as vd
from helpers import blobs, make_adata, real_csv, texts
from scverdict._core.audit.thresholds import Thresholds, overlap_at
from scverdict._core.audit.verdicts import audit_clusters
from scverdict._core.mixture.fitting import Coordinates, Model


def audit(X, labels, **limits):
    return audit_clusters(Coordinates.of(X), labels, Thresholds(**limits), Model(), n_jobs=1)


def on_a_line(centres, sizes=2000):
    labels = np.repeat(np.arange(len(centres)), sizes)
    X = np.random.default_rng(0).normal(size=(len(labels), 2))
    X[:, 0] += np.take(centres, labels)
    return X, labels


def names(result):
    return [verdict.name for verdict in result.verdicts]


def test_a_union_is_measured_afresh():
    """Three tiles of a flat strip: each two are 3.46 apart, but a tile and two others 3.0."""
    X = np.random.default_rng(0).random((12_000, 1))
    labels = (3 * X[:, 0]).astype(int)
    labels[(labels == 0) & (np.arange(12_000) % 2 == 0)] = 3
    labels[:600] = np.where(labels[:600] == 1, 3, labels[:600])
    result = audit(X, labels, indistinct=0.14)
    halves = audit(X, np.isin(labels, [0, 3, 1]).astype(int)).verdicts[0].separation
    assert result.pair_separations[2].take([0, 1, 3]).min() > Thresholds(indistinct=0.14).fine
    assert result.verdicts[2].separation == pytest.approx(halves)
    assert (result.verdicts[2].name, result.verdicts[2].partner[0]) == ("indistinct", 1)


def test_above_the_fine_level_a_mixed_group_is_not_measured_afresh():
    """The first two together are so wide that the third would seem to touch them."""
    X, labels = on_a_line([0, 3.8, 9])
    assert names(audit(X, labels // 2)) == ["adjacent"] * 2
    result = audit(X, labels)
    assert names(result) == ["adjacent", "adjacent", "distinct"]
    assert result.coarse.tolist() == [0, 0, 1]


def test_a_cluster_that_touches_two_lineages_does_not_chain_them():
    result = audit(*on_a_line([0, 3.5, 7.4]))
    assert (result.verdicts[2].name, result.verdicts[2].partner) == ("adjacent", [1])
    assert result.linkage[1, 2] == result.pair_separations[0, 2]
    assert result.coarse.tolist() == [0, 0, 1]


def test_clusters_that_all_touch_are_one_coarse_group():
    result = audit(*blobs([2000] * 4, gap=3.6))
    assert result.linkage[-1, 2] == result.pair_separations.max()
    assert result.coarse.tolist() == [0] * 4


def test_coarse_keeps_a_cluster_that_may_well_be_distinct():
    X, labels = on_a_line([0, 4], [2000, 30])
    measured = audit(X, labels).verdicts[1]
    for errors, coarse in ((0.5, [0, 1]), (1.5, [0, 0])):
        result = audit(
            X, labels, adjacent=float(overlap_at(measured.separation + errors * measured.se))
        )
        assert (names(result), result.coarse.tolist()) == (["adjacent"] * 2, coarse)


def test_two_branches_join_at_their_farthest_groups():
    result = audit(*on_a_line([0, 3.5, 7.4, 10.9]))
    assert result.pair_separations[1, 2] < Thresholds().coarse
    assert result.linkage[2, 2] == result.pair_separations[0, 3]
    assert result.coarse.tolist() == [0, 0, 1, 1]


def test_a_cluster_too_small_to_judge_does_not_join_two_others():
    result = audit(*on_a_line([0, 3.7, 7.6], [2000, 400, 2000]), min_cells=500)
    assert result.pair_separations[1].max() < Thresholds().coarse
    assert names(result) == ["distinct", "too_small", "distinct"]
    assert result.coarse.tolist() == [0, 0, 1]
    assert result.verdicts[0].partner == [2]


def test_a_cluster_too_small_to_judge_stays_apart_only_if_it_clearly_is():
    X, labels = on_a_line([0, 4, -9], [2000, 60, 60])
    measured = audit(X, labels).verdicts[1]
    within_its_interval = float(overlap_at(measured.separation - measured.se))
    assert audit(X, labels, indistinct=within_its_interval).fine.tolist() == [0, 1, 2]
    assert audit(X, labels, indistinct=within_its_interval, min_cells=100).fine.tolist() == [
        0,
        0,
        1,
    ]


def test_tiles_with_many_neighbours_are_measured_with_the_cells_between_them():
    X = np.random.default_rng(0).normal(size=(6000, 12))
    tiles = X.argmax(axis=1)
    assert set(names(audit(X, tiles, max_loss=1))) == {"adjacent"}
    adata = vd.tl.audit(make_adata(X, tiles), "label", stability=False, copy=True)
    table = vd.get.clusters(adata, "audit_label")
    assert table.fine.nunique() == 1
    first = table.index[table.reason.str.contains("once the clusters between them are counted")][0]
    assert any(
        "clusters between" in text for text in texts(vd.pl.pair(adata, "label", first, show=False))
    )


def test_a_few_close_neighbours_are_not_tiles():
    assert set(names(audit(*blobs([2000] * 4, gap=3.6)))) == {"adjacent"}


def test_a_distinct_cluster_joins_the_branch_that_it_is_closest_to_as_a_whole():
    """The third is nearest to the second, but closer to the fourth than to the first."""
    result = audit(*on_a_line([0, 5, 12, 20]))
    assert result.verdicts[2].partner == [1]
    assert result.linkage[1, :2].tolist() == [2, 3]


def test_copies_do_not_make_a_cluster_large_enough():
    X, labels = blobs((50, 4), gap=20)
    result = audit(np.tile(X, (5, 1)), np.tile(labels, 5))
    assert (result.verdicts[1].name, result.verdicts[1].n_different) == ("too_small", 4)


@pytest.mark.parametrize(
    ("gap", "size", "borderline"),
    [(3.1, 300, True), (4.2, 300, True), (3.7, 30, True), (3.7, 3000, False), (8, 30, False)],
)
def test_borderline(gap, size, borderline):
    assert audit(*on_a_line([0, gap], size)).verdicts[0].borderline == borderline


def test_clusters_without_any_spread():
    X = np.repeat([[0.0, 0], [1, 1], [1, 1]], 20, axis=0)
    result = audit(X, np.repeat([0, 1, 2], 20), min_cells=1)
    assert names(result) == ["distinct", "indistinct", "indistinct"]
    assert np.isfinite(result.linkage).all()


def from_file(name, n_first):
    X = real_csv(name).iloc[:, :2].to_numpy()
    return X, (np.arange(len(X)) >= n_first).astype(int)


def halves():
    X = np.random.default_rng(0).normal(size=(1000, 2))
    return X, (X[:, 0] > 0).astype(int)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "verdict"),
    [
        (lambda: make_circles(800, noise=0.04, factor=0.5, random_state=0), "distinct"),
        (lambda: from_file("phm_moons", 500), "distinct"),
        (lambda: from_file("phm_double_ring", 2500), "distinct"),
        (halves, "indistinct"),
    ],
    ids=["rings", "PHM's moons", "PHM's rings", "one cloud"],
)
def test_curved_clusters_are_measured_by_their_parts(make, verdict):
    X, labels = make()
    result = audit_clusters(
        Coordinates.of(X), labels, Thresholds(), Model(n_components="bic"), n_jobs=1
    )
    assert names(result) == [verdict] * 2


def same_partition(a, b):
    return adjusted_rand_score(a, b) == 1


@pytest.mark.slow
@pytest.mark.usefixtures("few_draws")
@settings(
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
@given(
    sizes=st.lists(st.sampled_from([1, 4, 12, 40, 120]), min_size=1, max_size=6),
    dims=st.sampled_from([1, 2, 8, 30]),
    gap=st.floats(1, 7),
    n_tiles=st.sampled_from([0, 4, 8]),
    indistinct=st.sampled_from([0.15, 0.05, 0.3]),
    seed=st.integers(0, 99),
)
def test_the_table_the_matrix_and_the_tree_agree(sizes, dims, gap, n_tiles, indistinct, seed):
    X, labels = blobs([30, *sizes], dims=dims, gap=gap, seed=seed)
    if n_tiles:
        labels = KMeans(n_tiles, n_init=1, random_state=seed).fit_predict(X)
    adata = make_adata(X, labels)
    options = {"stability": False, "indistinct": indistinct, "n_jobs": 1}
    vd.tl.audit(adata, "label", **options)
    table, stored = vd.get.clusters(adata, "audit_label"), adata.uns["audit_label"]
    limits, linkage = stored["thresholds"], stored["linkage"]

    assert hierarchy.is_valid_linkage(linkage)
    assert hierarchy.is_monotonic(linkage)
    for level in ("fine", "coarse"):
        assert same_partition(table[level], hierarchy.fcluster(linkage, limits[level], "distance"))

    def band(values, low, high):
        return np.select([values <= low, values <= high], ["indistinct", "adjacent"], "distinct")

    judged = table[table.n_cells >= 10]
    assert set(table.verdict.drop(judged.index)) <= {"too_small"}
    assert (judged.verdict == band(judged.separation, limits["fine"], limits["coarse"])).all()
    assert (judged.verdict == band(-judged.overlap, -indistinct, -0.05)).all()
    assert ((judged.verdict == "indistinct") == judged.fine.duplicated(keep=False)).all()
    assert not judged.coarse.duplicated(keep=False)[judged.verdict == "distinct"].any()

    matrix = vd.get.matrix(adata, "audit_label", "separation")
    for members in judged.groupby("coarse").groups.values():
        assert matrix.loc[members, members].max(axis=None) <= limits["coarse"]
    for name, row in judged.iterrows() if len(judged) > 1 else []:
        others = matrix.loc[name, judged.index.drop(name)]
        assert others[row.nearest] == row.separation
        assert band(others.min(), limits["fine"], limits["coarse"]) == row.verdict
        is_apart = row.verdict == "adjacent" and row.coarse != judged.coarse[row.nearest]
        assert ("The coarse labels keep them apart" in row.reason) == is_apart
        stated = re.search(r"are ([0-9]+\.([0-9]+)) SD apart", row.reason)
        assert stated[1] == f"{row.separation:.{len(stated[2])}f}"

    vd.tl.audit(adata, "label", random_state=seed + 1, **options)
    decided = ["verdict", "borderline", "separation", "nearest", "fine", "coarse"]
    assert vd.get.clusters(adata, "audit_label")[decided].equals(table[decided])
