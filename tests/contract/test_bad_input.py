"""Bad input gets an error that names the cause, and the object is unchanged."""

import anndata as ad
import numpy as np
import pytest
from scipy import sparse

import scverdict as vd
from every_tool import OPTIONS, TOOLS, WITH_COORDINATES, WITH_LABELS, clustered, key_of, run, takes
from helpers import import_mudata, make_adata
from scverdict._adata.results import writing
from snapshots import assert_same, state

LABELLED = [tool for tool in WITH_LABELS if tool != "cut"]


def refused(tool, adata, message, error=ValueError, **options):
    before = state(adata)
    with pytest.raises(error, match=message):
        getattr(vd.tl, tool)(adata, **{**OPTIONS[tool], **options})
    assert_same(state(adata), before)


@pytest.mark.parametrize("tool", takes("mask_obs"))
def test_bad_cells_are_refused(tool):
    """One mistake of each kind. All of them are in the tests of `select_cells`."""
    adata = clustered()
    refused(tool, adata, "Too few cells", mask_obs=np.arange(90) < 2)
    if tool in WITH_COORDINATES:
        adata.obsm["X_pca"][[3, 8], 0] = np.nan
        refused(tool, adata, "in 2 cells.*mask_obs")
    if tool in LABELLED:
        adata.obs["label"] = np.random.default_rng(0).random(90)
        refused(tool, adata, "continuous")


@pytest.mark.parametrize("tool", LABELLED)
def test_thousands_of_clusters(tool):
    codes = np.arange(18_000) // 3
    limit = "limit of 5,000" if tool in ("audit", "explain") else "limit of 500"
    refused(tool, make_adata(codes[:, None], codes, rough=0, other=0), limit)


OUT_OF_RANGE = {
    **dict.fromkeys(
        ["n_pcs", "n_jobs", "n_samples", "n_replicates", "n_refs", "n_null", "n_init"], 0
    ),
    **dict.fromkeys(["k_max", "max_cells", "n_pairs", "n_sweeps", "n_iter"], 1),
    **dict.fromkeys(["alpha", "tau", "zeta", "fraction", "indistinct", "max_loss"], 1.5),
    **dict.fromkeys(["random_state", "noise", "n_repeats", "n_clusters", "resolution", "tau2"], -1),
    **dict.fromkeys(["method", "rule", "covariance", "clusterer", "reference", "metric"], "nope"),
    **dict.fromkeys(["null", "prior", "calibration", "perturb", "level", "n_components"], "nope"),
    "key_added": "a/b",
}


@pytest.mark.parametrize("name", OUT_OF_RANGE)
def test_arguments_out_of_range(name):
    for tool in set(takes(name)) - {"cut"}:
        refused(tool, clustered(), f"`{name}`", **{name: OUT_OF_RANGE[name]})


@pytest.mark.parametrize("tool", sorted(set(TOOLS) - {"cut"}))
def test_the_users_own_fields_are_not_overwritten(tool):
    adata = clustered()
    adata.uns["mine"] = {"params": 1}
    refused(tool, adata, "would be lost", key_added="mine")
    refused(tool, adata, "would overwrite", key_added="other")


@pytest.mark.parametrize("tool", TOOLS)
def test_objects_that_are_not_anndata(tool):
    with pytest.raises(TypeError, match="Expected an AnnData"):
        getattr(vd.tl, tool)(np.ones((9, 2)), **OPTIONS[tool])
    with pytest.raises(TypeError, match=r"mdata\['rna'\]"):
        run(tool, import_mudata().MuData({"rna": clustered()}))


@pytest.mark.parametrize("tool", TOOLS)
def test_an_interruption_while_storing_undoes_everything(tool, monkeypatch):
    adata = run(tool, clustered())
    adata.obs["last"] = 1
    update = writing._update

    def interrupt_once(adata, slot, values, remove):
        update(adata, slot, values, remove)
        if slot == "uns" and key_of(tool) in values:
            monkeypatch.undo()
            raise KeyboardInterrupt

    monkeypatch.setattr(writing, "_update", interrupt_once)
    options = {"n_clusters": 1} if tool == "cut" else {"mask_obs": np.arange(90) > 3}
    refused(tool, adata, None, KeyboardInterrupt, **options)


def test_requests_that_cannot_fit_are_refused_before_allocating():
    n = 200_000
    adata = ad.AnnData(sparse.csr_matrix((n, 30_000)), {"label": np.arange(n) % 2})
    with pytest.raises(ValueError, match=r"GiB, above the limit of 8 GiB.*sc\.pp\.pca"):
        vd.tl.pmc(adata, "label", use_rep="X")
    adata.obsp["all"] = np.broadcast_to(1.0, (n, n))
    with pytest.raises(ValueError, match=r"distances among 200,000 cells.*GiB"):
        vd.tl.hplus(adata, "label", obsp="all")
    adata.obsm["X_pca"] = np.arange(n, dtype=float)[:, None]
    with pytest.raises(ValueError, match="limit of 15,000 for average"):
        vd.tl.elbowsig(adata, clusterer="average", max_cells=n)
