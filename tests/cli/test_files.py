"""The command line and `read` see in a file what Python sees in the object."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import scverdict as vd
from helpers import (
    batch_balanced,
    blobs,
    import_mudata,
    make_adata,
    neighbors,
    run_leiden,
    with_embeddings,
)
from scverdict.cli import main
from snapshots import assert_same, snapshot

pytestmark = pytest.mark.usefixtures("few_draws")
LATENT, TYPES = blobs((50, 50, 50), dims=6, gap=12)
BLURRED = blobs((50, 50, 50), dims=8, gap=2, seed=1)[0]


def keyed():
    adata = neighbors(with_embeddings(X_pca=BLURRED, X_scVI=LATENT))
    return run_leiden(neighbors(adata, use_rep="X_scVI", key_added="scvi"), neighbors_key="scvi")


def on_a_small_panel():
    adata = ad.AnnData(sparse.csr_matrix(LATENT), obsm={"X_pca": BLURRED})
    return run_leiden(neighbors(adata, metric="cosine"))


def graph_in_uns():
    adata = run_leiden(batch_balanced(with_embeddings(X_pca=LATENT), np.arange(150) % 2))
    del adata.uns["neighbors"]["connectivities_key"]
    adata.uns["neighbors"]["connectivities"] = adata.obsp.pop("connectivities")
    return adata


def tables_and_no_graph():
    adata = make_adata(BLURRED, leiden=TYPES)
    adata.obsm["harmony"] = pd.DataFrame(LATENT, adata.obs_names, list("abcdef")).assign(sample="s")
    adata.uns["image"] = {"pixels": np.zeros((4, 4))}
    return adata


def written(adata, path):
    (adata.write_zarr if path.suffix == ".zarr" else adata.write_h5ad)(path)
    return str(path)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(
    ("make", "suffix"),
    [
        (keyed, ".zarr"),
        (on_a_small_panel, ".h5ad"),
        (graph_in_uns, ".h5ad"),
        (tables_and_no_graph, ".h5ad"),
    ],
)
def test_the_command_line_equals_python(make, suffix, tmp_path):
    source = written(make(), tmp_path / f"in{suffix}")
    first, second = str(tmp_path / "first.h5ad"), str(tmp_path / "second.h5ad")
    assert main(["audit", source, "--groupby", "leiden", "--write", first]) == 0
    assert main(["sweep", first, "--resolutions", "0.3", "--write", second]) == 0
    direct, copy = make(), vd.read(second)
    vd.tl.audit(direct, "leiden")
    vd.tl.sweep(direct, resolutions=[0.3])
    assert_same(snapshot(copy), snapshot(direct))
    assert set(vd.get.clusters(copy, "leiden").verdict) == {"distinct"}
    assert set(make().uns) <= set(copy.uns)


def test_flags_for_the_graph_and_a_range_of_columns(tmp_path, capsys):
    audit = [
        "audit",
        written(keyed(), tmp_path / "in.h5ad"),
        "--groupby",
        "leiden",
        "--no-stability",
    ]
    assert main([*audit, "--neighbors-key", "scvi", "--n-pcs", "2-5"]) == 0
    assert "dimensions 2 to 5 of X_scVI" in capsys.readouterr().out
    for flag in ("--neighbors-key", "--modality"):
        assert main([*audit, flag, "rna"]) == 2
        assert flag in capsys.readouterr().err


def test_notices_name_flags(tmp_path, capsys):
    adata = with_embeddings(X_lsi=LATENT, X_pca=BLURRED)
    adata.obs["leiden"] = TYPES
    path = written(adata, tmp_path / "in.h5ad")
    assert main(["audit", path, "--groupby", "leiden", "--no-stability"]) == 0
    said = capsys.readouterr().err
    assert "pass `--use-rep`" in said
    assert f"pass `--n-pcs 2-{LATENT.shape[1]}`" in said


@pytest.fixture
def h5mu(tmp_path):
    mudata = import_mudata()
    rna, adt = keyed(), with_embeddings(5, X_pca=LATENT[:120])
    adt.var_names = list("abcde")
    adt.obs["leiden"] = TYPES[:120]
    mdata = mudata.MuData({"rna": rna, "adt": adt})
    mdata.obsm["X_mofa"], mdata.obs["shared"] = LATENT[:, :4], TYPES
    mdata.write(tmp_path / "in.h5mu")
    return str(tmp_path / "in.h5mu")


@pytest.mark.slow
@pytest.mark.parametrize("target", ["out.h5ad", "out.h5mu"])
@pytest.mark.parametrize(
    ("column", "flags", "part", "expected"),
    [
        ("shared", [], "joint", ("X_mofa", 150)),
        ("rna:leiden", [], "rna", ("X_scVI", 150)),
        ("leiden", ["--modality", "adt"], "adt", ("X_pca", 120)),
        ("shared", ["--modality", "adt"], "adt", ("X_pca", 120)),
    ],
)
def test_auditing_a_mudata_file(h5mu, tmp_path, target, column, flags, part, expected):
    path = tmp_path / target
    assert (
        main(["audit", h5mu, "--groupby", column, *flags, "--no-stability", "--write", str(path)])
        == 0
    )
    adata = vd.read(path, modality=part if target.endswith("h5mu") else None)
    assert set(vd.get.clusters(adata, column).verdict) == {"distinct"}
    params = adata.uns[f"audit_{column}"]["params"]
    assert (params["use_rep"], params["n_cells"]) == expected
    if target.endswith("h5mu"):
        assert import_mudata().read(path)["rna"].shape == (150, 60)


def test_an_unclear_modality_is_asked_for(h5mu, capsys):
    assert main(["audit", h5mu, "--groupby", "leiden"]) == 2
    assert "'adt' and 'rna'. Name one with `--modality`" in capsys.readouterr().err
    with pytest.raises(ValueError, match="Name one with `modality`"):
        vd.read(h5mu)
    with pytest.raises(KeyError, match="Did you mean 'rna'"):
        vd.read(h5mu, modality="RNA")
    rna = vd.read(h5mu, modality="rna")
    assert (rna.shape, list(rna.obs)) == ((150, 60), ["leiden", "shared"])
