"""The command line from R's files and back: what it takes, and what it writes for R."""

import inspect
import os
import re
import shutil
import subprocess
from pathlib import Path

import anndata as ad
import h5py
import numpy as np
import pandas as pd
import pytest
import zarr

import scverdict as vd
from helpers import ROOT, blobs, make_adata
from scverdict.cli import main
from scverdict.cli._arguments import make_parser

AUDIT = "audit seurat4.rds --groupby seurat_clusters --n-replicates 3"
ENCODINGS_OF_ANNDATA_0_10 = {
    *("anndata", "raw", "dict", "dataframe", "categorical", "array", "csr_matrix", "csc_matrix"),
    *("string", "string-array", "numeric-scalar", "nullable-integer", "nullable-boolean"),
}

pytestmark = pytest.mark.usefixtures("few_draws")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "tests" / "data" / "r", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def command(line):
    return main(line.split())


def encodings(group):
    found = {group.attrs.get("encoding-type", "array")}
    names = group.keys() if hasattr(group, "keys") else []
    return found.union(*(encodings(group[name]) for name in names))


def test_the_cells_are_those_that_python_gives():
    assert command(f"{AUDIT} --cells out.csv --figure out.png") == 0
    adata = vd.read("seurat4.rds")
    vd.tl.audit(adata, "seurat_clusters", n_replicates=3)
    cells = pd.read_csv("out.csv", index_col="barcode", dtype=str)
    assert cells.index.tolist() == adata.obs_names.tolist()
    for suffix in ("fine", "coarse", "verdict", "second", "confidence"):
        column = f"audit_seurat_clusters_{suffix}"
        assert cells[column].tolist() == adata.obs[column].astype(str).tolist()
    stability = cells["audit_seurat_clusters_stability"].astype(float)
    np.testing.assert_allclose(stability, adata.obs["cps_seurat_clusters_stability"])
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def test_cells_keep_their_names_and_those_left_out_are_na(capsys):
    X, labels = blobs()
    adata = make_adata(X, np.array(["-ve", "=x", "01"])[labels], keep=np.arange(150) > 0)
    adata.write_h5ad("in.h5ad")
    line = "audit in.h5ad --groupby label --no-stability --mask-obs keep --cells out.csv"
    assert command(line) == 0
    cells = pd.read_csv("out.csv", dtype=str, keep_default_na=False)
    assert cells.iloc[0].tolist() == ["c0", *["NA"] * 5]
    assert cells["audit_label_fine"][1:].tolist() == adata.obs["label"][1:].tolist()
    adata.obs_names = ["same"] * 150
    adata.write_h5ad("in.h5ad")
    assert command(line) == 2
    assert "barcode of another" in capsys.readouterr().err


def test_a_sweep_of_a_table_with_its_report():
    line = "sweep cells.csv.gz --groupby RNA_snn_res.* --n-pcs 5 --report out.html --cells out.csv"
    assert command(line) == 0
    assert "RNA_snn_res.0.3 (recommended)" in Path("out.html").read_text(encoding="utf-8")
    expected = vd.read("seurat4.rds").obs["seurat_clusters"].tolist()
    assert pd.read_csv("out.csv", dtype=str)["sweep"].tolist() == expected


def test_named_coordinates_are_the_embedding(capsys):
    X, labels = blobs(dims=3)
    pd.DataFrame(X, columns=["CD3", "CD4", "CD8/A"]).assign(gate=labels).to_csv(
        "flow.csv", index=False
    )
    assert command("sweep flow.csv --resolutions 0.1 0.2") == 2
    assert "`--coordinates`" in capsys.readouterr().err
    assert command("sweep flow.csv --resolutions 0.1 0.2 --coordinates CD*") == 0
    assert "its 3 clusters need no merging" in capsys.readouterr().out


def test_the_flags_reach_the_tools():
    flags = "--adjacent 0.01 --indistinct 0.1 --max-loss 0.3 --min-cells 35 --clusterer kmeans"
    assert command(f"{AUDIT} {flags} --max-cells 100 --n-genes 2 --write out.h5ad") == 0
    uns = vd.read("out.h5ad").uns
    params = uns["audit_seurat_clusters"]["params"]
    assert [params[x] for x in ("adjacent", "indistinct", "max_loss", "min_cells")] == [
        0.01,
        0.1,
        0.3,
        35,
    ]
    params = uns["cps_seurat_clusters"]["params"]
    assert [params[x] for x in ("clusterer", "n_replicates", "n_sampled")] == ["kmeans", 3, 100]
    assert len(uns["explain_seurat_clusters"]["genes"]) == 3 * 2 * 2


@pytest.mark.parametrize(("name", "tools"), [("audit", ["audit", "explain"]), ("sweep", ["sweep"])])
def test_every_argument_has_a_flag(name, tools):
    flags = set(vars(make_parser().parse_args([name, "file"])))
    arguments = {x for tool in tools for x in inspect.signature(getattr(vd.tl, tool)).parameters}
    assert arguments - flags <= {"adata", "copy", "stability", "use_raw"}  # Those are --no-...


def test_stored_notes_name_flags_too(capsys):
    assert command("audit cells.csv.gz --groupby lane --n-replicates 2 --report out.html") == 0
    for shown in (" ".join(capsys.readouterr().out.split()), Path("out.html").read_text("utf-8")):
        assert "--use-rep" in shown
        assert not re.search(r"`(use_rep|clusterer)", shown)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.loom", "col_attrs", "a loom file.*read_loom"),
        ("a.h5", "meta.data", "an h5Seurat file.*saveRDS"),
        ("a.h5", "matrix/barcodes", "Cell Ranger.*Cluster the cells"),
        ("a.qs", b"anything", "qs or qs2.*saveRDS"),
        ("a.rds", b"\x0b\x0e\x0a\x0c", "qs or qs2"),
        ("a.xlsx", b"PK\x03\x04", "a spreadsheet.*CSV"),
        ("a.fcs", b"FCS3.1", "FCS file.*CSV"),
    ],
)
def test_an_unsupported_file_is_named_for_what_it_is(name, content, message, capsys):
    if isinstance(content, bytes):
        Path(name).write_bytes(content)
    else:
        with h5py.File(name, "w") as file:
            file.create_group(content)
    assert command(f"audit {name} --groupby x") == 2
    assert re.search(message, capsys.readouterr().err)


def write_with_new_encodings(path):
    X, labels = blobs()
    adata = make_adata(X, labels, note=pd.array(["a", None] * 75, dtype="string"))
    adata.obs_names = pd.Index(adata.obs_names, dtype="string")
    adata.uns["log1p"] = {"base": None}
    with ad.settings.override(allow_write_nullable_strings=True):
        adata.write_h5ad(path, convert_strings_to_categoricals=False)


def test_a_portable_copy_has_only_old_encodings_and_reads_back_whole():
    write_with_new_encodings("in.h5ad")
    line = "audit in.h5ad --groupby label --n-replicates 2 --explain --write"
    assert command(f"{line} new.h5ad") == command(f"{line} old.h5ad --portable") == 0
    with h5py.File("new.h5ad") as new, h5py.File("old.h5ad") as old:
        assert encodings(new) - ENCODINGS_OF_ANNDATA_0_10 == {"null", "nullable-string-array"}
        assert encodings(old) <= ENCODINGS_OF_ANNDATA_0_10
    new, old = vd.read("new.h5ad"), vd.read("old.h5ad")
    assert old.obs.astype(object).fillna("").equals(new.obs.astype(object).fillna(""))
    assert old.uns["log1p"] == {}
    for key in vd.get.results(new).index:
        assert repr(old.uns[key]) == repr(new.uns[key])
    through_anndata = ad.read_h5ad("old.h5ad")
    assert str(vd.get.summary(through_anndata, "label")) == str(vd.get.summary(new, "label"))
    vd.report(through_anndata, "label", "out.html")
    assert "none&gt;" not in Path("out.html").read_text(encoding="utf-8")


def test_a_portable_zarr_has_the_old_format():
    assert command("sweep seurat4.rds --resolutions 0.3 --write old.zarr --portable") == 0
    assert Path("old.zarr/.zgroup").exists()
    assert encodings(zarr.open_group("old.zarr", mode="r")) <= ENCODINGS_OF_ANNDATA_0_10
    assert vd.read("old.zarr").uns["sweep"]["params"]["groupby"] is None


def test_anndata_0_10_opens_a_portable_copy():
    python = os.environ.get("SCVERDICT_OLD_ANNDATA")
    if not python:
        pytest.skip("set SCVERDICT_OLD_ANNDATA to a Python that has anndata 0.10")
    assert command(f"{AUDIT} --explain --write old.h5ad --portable") == 0
    code = (
        "import anndata; print(anndata.__version__[:4], "
        "*anndata.read_h5ad('old.h5ad').uns['audit_seurat_clusters']['clusters']['verdict'])"
    )
    output = subprocess.run([python, "-c", code], capture_output=True, text=True, check=True)
    assert output.stdout.split() == ["0.10", *["distinct"] * 3]
