"""The audit's short cuts change no answer, and an atlas gets through every step."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.spatial.distance import cdist

import scverdict as vd
from helpers import blobs, make_adata, texts
from scverdict._adata import select_cells
from scverdict.cli import main


def families(k, n=24, dims=6, seed=0, stretch=1, small=False):
    """Clusters in families of four, whose members are from indistinct to distinct."""
    rng = np.random.default_rng(seed)
    centres = 15 * rng.normal(size=(k, dims))[np.arange(k) // 4] + 1.5 * rng.normal(size=(k, dims))
    codes = np.repeat(np.arange(k), rng.integers(1, n, k) if small else n)
    scales = np.where(rng.random((k, dims)) < 0.2, stretch, 1)
    X = centres[codes] + scales[codes] * rng.normal(size=(len(codes), dims))
    return make_adata(X, [f"c{code}" for code in codes])


def audited(adata):
    return vd.tl.audit(adata, "label", stability=False, copy=True)


@pytest.mark.slow
@pytest.mark.usefixtures("few_draws")
@pytest.mark.parametrize("shape", [{}, {"stretch": 6}, {"stretch": 0.05}, {"small": True}], ids=str)
def test_measuring_every_pair_gives_the_same_verdicts_and_levels(shape, monkeypatch):
    quick = audited(families(60, **shape)).uns["audit_label"]
    monkeypatch.setattr("scverdict._core.audit.merging._FEWEST_NEAREST", 60)
    full = audited(families(60, **shape)).uns["audit_label"]
    assert len(quick["evidence"]["nodes"]) < 0.6 * len(full["evidence"]["nodes"])
    columns = ["verdict", "fine", "coarse", "separation"]
    pd.testing.assert_frame_equal(quick["clusters"][columns], full["clusters"][columns])
    assert quick["clusters"]["fine"].nunique() > quick["clusters"]["coarse"].nunique()
    for name in ("separation", "pair_separation"):
        assert np.isfinite(quick[name]).all()
        np.testing.assert_array_equal(quick[name], quick[name].T)


@pytest.mark.usefixtures("few_draws")
def test_a_pair_that_was_not_measured_is_drawn_from_its_cells():
    adata = audited(families(60))
    stored, names = adata.uns["audit_label"], vd.get.clusters(adata, "label").index
    pair = np.unravel_index(stored["pair_separation"].argmax(), (60, 60))
    assert list(pair) not in stored["evidence"]["nodes"].tolist()
    alone = audited(adata[adata.obs["label"].isin(names[list(pair)])].copy())
    title = vd.pl.pair(adata, "label", names[list(pair)], show=False).get_title()
    expected = alone.uns["audit_label"]["pair_separation"][0, 1]
    assert float(title.split()[0]) == pytest.approx(expected, rel=0.1)


@pytest.mark.usefixtures("few_draws")
def test_handfuls_of_cells_that_lie_far_apart_are_never_merged():
    rng = np.random.default_rng(0)
    codes = np.repeat(np.arange(30), [200] * 2 + [2, 3, 4, 5] * 7)
    X = 60 * np.column_stack(np.divmod(codes, 6)) + rng.normal(size=(len(codes), 2))
    assert vd.get.clusters(audited(make_adata(X, codes)), "label")["fine"].is_unique


def test_pmc_of_many_overlapping_clusters_equals_a_plain_monte_carlo_estimate():
    rng, k = np.random.default_rng(0), 60
    means = rng.normal(size=(k, 12)) * 1.1
    points = means[rng.integers(k, size=100_000)] + rng.normal(size=(100_000, 12))
    odds = np.exp(points @ means.T - (means**2).sum(axis=1) / 2)
    losses = 1 - (odds**2).sum(axis=1) / odds.sum(axis=1) ** 2
    adata = make_adata(np.repeat(means, 400, 0), np.repeat(np.arange(k), 400))
    noise = rng.normal(size=(400, 12))
    noise -= noise.mean(axis=0)
    adata.obsm["X_pca"] += np.tile(20 * np.linalg.qr(noise)[0], (k, 1))  # Exactly standard.
    vd.tl.pmc(adata, "label", covariance="full", method="monte_carlo")
    stored = adata.uns["pmc_label"]
    error = np.hypot(stored["se"], losses.std() / np.sqrt(len(losses)))
    assert stored["pmc"] == pytest.approx(losses.mean(), abs=4 * error)
    assert np.isfinite(stored["log10_delta"][~np.eye(k, dtype=bool)]).all()


@pytest.mark.usefixtures("few_draws")
def test_plain_stability_stops_early_unless_a_number_is_asked_for():
    adata = make_adata(*blobs(gap=14))
    for asked, used in ((None, 20), (33, 33)):
        vd.tl.audit(adata, "label", clusterer="kmeans", n_replicates=asked)
        table = vd.get.clusters(adata, "label")
        assert adata.uns["cps_label"]["params"]["n_replicates"] == used
        assert (table["n_match"] == used).all()
        share = (used + 1) / (used + 2)
        np.testing.assert_allclose(table["tightness_se"], np.sqrt(share * (1 - share) / used))


@pytest.mark.usefixtures("few_draws")
def test_an_early_tightness_estimates_that_of_the_full_run_for_any_workers():
    X, codes = blobs((300,) * 6, dims=10, gap=3.2)
    adata = make_adata(X, codes)

    def relabel(noisy):
        centres = np.array([X[codes == j].mean(axis=0) for j in range(6)])
        return cdist(X + 2 * (noisy - X), centres).argmin(axis=1)

    def tightness(**options):
        vd.tl.audit(adata, "label", clusterer=relabel, **options)
        return vd.get.clusters(adata, "label")["tightness"]

    early = tightness(n_jobs=1)
    n_used = adata.uns["cps_label"]["params"]["n_replicates"]
    distances = adata.uns["cps_label"]["distances"]
    assert early.equals(tightness(n_jobs=2))
    as_counted, full = tightness(n_replicates=n_used), tightness(n_replicates=100)
    np.testing.assert_array_equal(adata.uns["cps_label"]["distances"][:n_used], distances)
    assert n_used < 50
    assert abs((early - full).mean()) < (as_counted - full).mean() / 2


@pytest.fixture(scope="module")
def atlas():
    adata = families(520, n=10, dims=4)
    adata.obs["wanted"] = np.arange(adata.n_obs) >= 10
    counts = np.random.default_rng(0).poisson(2, (adata.n_obs, 20))
    adata = ad.AnnData(sparse.csr_matrix(counts, dtype="f4"), adata.obs, obsm=dict(adata.obsm))
    vd.tl.audit(adata, "label", mask_obs="wanted")
    return adata


@pytest.mark.slow
def test_an_atlas_leaves_parts_out_and_keeps_the_likeliest_posteriors(atlas, tmp_path):
    atlas.write_h5ad(tmp_path / "atlas.h5ad")
    adata = ad.read_h5ad(tmp_path / "atlas.h5ad")
    stored = adata.uns["audit_label"]
    assert list(stored["parts"]) == ["pmc"]
    assert "PHM, H+ and stability are left out" in str(stored["notes"])
    assert stored["separation"].shape == (519, 519)
    assert hierarchy.is_valid_linkage(stored["linkage"])
    assert np.diff(adata.obsm["pmc_label"].indptr).max() == 5
    posteriors = vd.get.cells(adata, "pmc_label").sparse.to_dense().fillna(0)[10:]
    own = posteriors.to_numpy()[
        np.arange(5190), posteriors.columns.get_indexer(adata.obs.label[10:])
    ]
    np.testing.assert_array_equal(own, adata.obs["audit_label_confidence"][10:])
    with pytest.raises(ValueError, match="likeliest"):
        vd.pl.distruct(adata, "label", show=False)
    with pytest.raises(ValueError, match="above the limit of 500"):
        vd.tl.pmc(adata, "label")


@pytest.mark.slow
@pytest.mark.usefixtures("few_draws")
def test_scoring_by_nearby_clusters_gives_the_confidence_of_scoring_by_all(monkeypatch):
    by_all = audited(families(80)).obs
    monkeypatch.setattr("scverdict.tl._audit.parts.MAX_CLUSTERS", 10)
    by_nearby = audited(families(80))
    assert sparse.issparse(by_nearby.obsm["pmc_label"])
    column = "audit_label_confidence"
    np.testing.assert_allclose(by_nearby.obs[column], by_all[column], atol=1e-6)
    assert by_nearby.obs["audit_label_second"].equals(by_all["audit_label_second"])


@pytest.mark.slow
def test_an_atlas_is_shown_by_its_counts_and_the_top_of_its_tree(atlas):
    summary = vd.get.summary(atlas, "label")
    assert len(summary) == 519
    assert len(str(summary).splitlines()) < 120
    assert f"merge {(summary['advice'] == 'merge').sum()}" in str(summary)
    rows = [x.get_text() for x in vd.pl.audit(atlas, "label", show=False)[0].get_yticklabels()]
    sizes = [1 + int(row.split()[2]) if " and " in row else 1 for row in rows]
    assert (len(rows), sum(sizes)) == (40, 519)
    row = int(np.argmax(sizes))
    opened = vd.pl.audit(atlas, "label", groups=rows[row].split()[0], show=False)
    assert len(opened[0].get_yticklabels()) == sizes[row]
    assert rows[row].split()[0] in texts(opened)


@pytest.mark.slow
def test_an_atlas_is_explained_curated_and_reported_on_the_command_line(atlas, tmp_path):
    vd.report(atlas, "label", tmp_path / "first.html", groups="c7")
    assert (tmp_path / "first.html").read_text("utf-8").count('<details class="tree"') == 40
    whole = ad.AnnData(atlas.X, atlas.obs[["label"]], obsm={"X_pca": atlas.obsm["X_pca"]})
    whole.write_h5ad(tmp_path / "in.h5ad")
    sheet = pd.DataFrame({"cluster": [f"c{i}" for i in range(520)]})
    sheet.assign(label=[f"class {i // 80}" for i in range(520)]).to_csv(tmp_path / "sheet.csv")
    paths = [str(tmp_path / name) for name in ("in.h5ad", "sheet.csv", "cells.csv", "final.html")]
    options = ["--decisions", paths[1], "--cells", paths[2], "--report", paths[3], "--explain"]
    assert main(["curate", paths[0], "--groupby", "label", *options]) == 0
    assert pd.read_csv(paths[2])["curate_label"].nunique() == 7


def test_thousands_of_clusters_fit_their_embedding_unless_shuffled():
    rng, codes = np.random.default_rng(0), np.arange(100_000) % 5_000
    X = 3 * rng.normal(size=(5_000, 10))[codes] + rng.normal(size=(len(codes), 10))
    adata = make_adata(X, codes, shuffled=pd.Categorical(rng.permutation(codes)))
    assert select_cells(adata, "label", max_clusters=5_000).origin.warnings == []
    with pytest.warns(vd.ScverdictWarning, match="do not fit the embedding"):
        select_cells(adata, "shuffled", max_clusters=5_000)
