"""Where fitted densities flatter the clusters, the default is the held-out result, and says so."""

import anndata as ad
import numpy as np
import pytest
import scanpy as sc
from scipy.stats import norm

import scverdict as vd
from helpers import OWN_DATA, blobs, make_adata, texts


def overfitted():
    """Few cells in many dimensions."""
    return make_adata(*blobs((40, 40, 30), dims=50, gap=4))


@pytest.mark.parametrize("rule", ["randomized", "optimal"])
def test_the_default_is_the_held_out_result_where_the_check_fails(rule):
    adata = overfitted()
    for method in ("auto", "held_out", "monte_carlo"):
        vd.tl.phm(adata, "label", rule=rule, method=method, n_samples=5000, key_added=method)
    default, held_out, fitted = (adata.uns[key] for key in ("auto", "held_out", "monte_carlo"))
    assert default["params"]["method"] == "held_out"
    assert default["pmc"] == default["pmc_held_out"] == held_out["pmc"] > 2 * fitted["pmc"]
    assert default["pmc_fitted"] == fitted["pmc"]
    assert default["merges"].equals(held_out["merges"])
    np.testing.assert_array_equal(adata.obsm["auto"], adata.obsm["held_out"])
    assert "reporting Pmc on held-out cells" in default["notes"][-1]


def test_densities_that_pass_their_check_stay():
    adata = vd.tl.pmc(
        make_adata(*blobs((2000, 2000), dims=2, gap=3)), "label", rule="optimal", copy=True
    )
    result = adata.uns["pmc_label"]
    assert result["params"]["method"] == "quadrature"
    assert [result["pmc"], result["pmc_held_out"]] == pytest.approx([norm.cdf(-1.5)] * 2, abs=0.01)


def test_large_clusters_are_checked_too():
    """A tenth of the second cluster lies within the first, which its Gaussian does not show."""
    X, labels = blobs((3000, 3000), dims=1, gap=0)
    X[(labels == 1) & (np.arange(6000) % 10 > 0)] += 30
    result = vd.tl.pmc(make_adata(X, labels), "label", copy=True).uns["pmc_label"]
    assert result["pmc_fitted"] < 0.02
    assert result["pmc"] == pytest.approx(0.05, abs=0.005)


def test_the_audits_tree_of_pmc_follows():
    adata = sc.datasets.pbmc68k_reduced()
    vd.tl.audit(adata, "louvain", stability=False)
    assert adata.uns["phm_louvain"]["pmc"] == adata.uns["pmc_louvain"]["pmc"]
    np.testing.assert_array_equal(adata.obsm["phm_louvain"], adata.obsm["pmc_louvain"])


def shown(adata, key):
    plots = (vd.pl.dendrogram, vd.pl.distruct, vd.pl.overlap)
    drawn = [" ".join(texts(plot(adata, key=key, show=False))) for plot in plots]
    return [" ".join(text.split()) for text in [*drawn, str(vd.get.summary(adata, key))]]


@pytest.mark.filterwarnings("ignore::scverdict.ScverdictWarning")
@pytest.mark.parametrize("method", ["auto", "monte_carlo"])
def test_both_figures_are_in_every_plot_and_in_the_summary(method):
    adata = vd.tl.phm(overfitted(), "label", method=method, n_samples=5000, copy=True)
    fitted, held_out = (f"{adata.uns['phm_label'][f'pmc_{x}']:.2g}" for x in ("fitted", "held_out"))
    expected = f"Pmc {fitted} as fitted (on held-out cells: {held_out})"
    if method == "auto":
        expected = f"Pmc {held_out} on held-out cells (fitted: {fitted})"
    assert all(expected in text for text in shown(adata, "phm_label"))


@pytest.mark.filterwarnings("ignore:Glyph")
def test_a_released_result_carries_its_held_out_figure():
    adata = ad.read_h5ad(OWN_DATA / "format2_anndata_0.12.h5ad")
    held_out = adata.uns["phm_label"]["pmc_held_out"]
    assert all(f"(on held-out cells: {held_out:.2g})" in x for x in shown(adata, "phm_label"))
