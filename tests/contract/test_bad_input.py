"""Bad input gets an error that names the cause, and the object is unchanged."""

import anndata as ad
import numpy as np
import pytest
from anndata import AnnData
from scipy import sparse

import scverdict as vd
from every_tool import OPTIONS, TOOLS, WITH_COORDINATES, WITH_LABELS, clean, key_of, run, takes
from helpers import import_mudata, make_adata
from scverdict._adata.results import writing
from snapshots import assert_same, state

LABELLED = [tool for tool in WITH_LABELS if tool != "cut"]


def refused(tool, adata, message, error=ValueError, **options):
    before = state(adata)
    with pytest.raises(error, match=message):
        getattr(vd.tl, tool)(adata, **{**OPTIONS[tool], **options})
    assert_same(state(adata), before)


@pytest.mark.parametrize("tool", WITH_COORDINATES)
def test_coordinates_that_are_not_finite(tool):
    adata = clean()
    adata.obsm["X_pca"][[3, 3, 8], [0, 1, 2]] = np.nan, np.nan, np.inf
    refused(tool, adata, "in 2 cells.*mask_obs")
    adata.obsm["X_pca"] = sparse.csr_matrix(adata.obsm["X_pca"])
    with pytest.raises(ValueError, match="in 2 cells"):
        run(tool, adata)


@pytest.mark.parametrize("tool", WITH_COORDINATES)
def test_coordinates_that_say_nothing(tool):
    adata = clean()
    adata.obsm["X_pca"] = np.ones((90, 4))
    refused(tool, adata, "same coordinates")
    adata.obsm["X_pca"] = np.full((90, 4), "text", dtype=object)
    refused(tool, adata, "not real numbers")


@pytest.mark.parametrize("tool", takes("use_rep"))
def test_a_missing_embedding(tool):
    adata = clean()
    refused(tool, adata, "Did you mean 'X_pca'", KeyError, use_rep="X_pcs")
    refused(tool, adata, "no expression matrix", use_rep="X")
    refused(tool, adata, "only 4 columns", n_pcs=5)
    adata.obsm["X_umap"] = adata.obsm.pop("X_pca")
    refused(tool, adata, "X_umap.*Add the coordinates", KeyError)
    with_expression = AnnData(adata.obsm["X_umap"] ** 2, adata.obs, obsm=dict(adata.obsm))
    refused(tool, with_expression, r"sc\.pp\.pca.*X_umap", KeyError)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.random.default_rng(0).random(90), "continuous"),
        (np.random.default_rng(0).integers(200, 2000, 90), "continuous"),
        ([f"AAAC-{i}" for i in range(90)], "barcodes"),
        ([None] * 90, "every value is missing"),
    ],
)
@pytest.mark.parametrize("tool", LABELLED)
def test_columns_that_are_not_labels(tool, values, message):
    adata = clean()
    adata.obs["label"] = values
    refused(tool, adata, message)


@pytest.mark.parametrize("tool", LABELLED)
def test_a_missing_column(tool):
    adata = clean()
    adata.obs = adata.obs.rename(columns={"label": "Labels"})
    refused(tool, adata, "Did you mean 'Labels'", KeyError)


@pytest.mark.parametrize("tool", LABELLED)
def test_thousands_of_clusters(tool):
    codes = np.arange(18_000) // 3
    limit = "limit of 5,000" if tool in ("audit", "explain") else "limit of 500"
    refused(tool, make_adata(codes[:, None], codes, rough=0, other=0), limit)


@pytest.mark.parametrize("tool", takes("mask_obs"))
def test_bad_masks_and_too_few_cells(tool):
    refused(tool, clean(), "Too few cells", mask_obs=np.arange(90) < 2)
    refused(tool, clean(), "True or False", mask_obs=np.arange(90))
    refused(tool, clean(), "5 values for 90", mask_obs=np.ones(5, dtype=bool))
    refused(tool, clean(), "differs from", mask_obs=(clean().obs["rough"] > 0)[::-1])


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
        refused(tool, clean(), f"`{name}`", **{name: OUT_OF_RANGE[name]})


@pytest.mark.parametrize("tool", sorted(set(TOOLS) - {"cut"}))
def test_the_users_own_fields_are_not_overwritten(tool):
    adata = clean()
    adata.uns["mine"] = {"params": 1}
    refused(tool, adata, "would be lost", key_added="mine")
    refused(tool, adata, "would overwrite", key_added="other")


@pytest.mark.parametrize("tool", TOOLS)
def test_objects_that_are_not_anndata(tool):
    with pytest.raises(TypeError, match="Expected an AnnData"):
        getattr(vd.tl, tool)(np.ones((9, 2)), **OPTIONS[tool])
    with pytest.raises(TypeError, match=r"mdata\['rna'\]"):
        run(tool, import_mudata().MuData({"rna": clean()}))


@pytest.mark.parametrize("tool", TOOLS)
def test_an_interruption_while_storing_undoes_everything(tool, monkeypatch):
    adata = run(tool, clean())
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
