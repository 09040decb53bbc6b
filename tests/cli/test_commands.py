import csv
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser

import anndata as ad
import h5py
import numpy as np
import pandas as pd
import pytest

import converters
import scverdict as vd
from helpers import blobs, make_adata, real_file
from scverdict.cli import main

NAMES = np.array(["<script>alert(1)</script>", "=SUM(A1)", "_$x^$\x1b[2J"])


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    path = tmp_path_factory.mktemp("inputs")
    X, labels = blobs(gap=9)
    adata = make_adata(X, NAMES[labels], depth=X[:, 0], rough=labels // 2)
    counts = np.ones((150, 60), dtype=np.float32)
    adata = ad.AnnData(counts, adata.obs, obsm={"X_pca": X, "other": X}, layers={"raw": counts})
    adata.write_h5ad(path / "in.h5ad")
    adata.write_zarr(path / "in.zarr")
    return path


@pytest.fixture
def folder(inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(inputs, tmp_path, dirs_exist_ok=True)


def command(line):
    try:
        return main(line.split())
    except SystemExit as stop:
        return stop.code


@pytest.mark.filterwarnings("ignore:Glyph")
def test_audit_with_every_output(folder, capsys):
    source = (folder / "in.h5ad").read_bytes()
    assert (
        command("audit in.h5ad --groupby label --report r.html --table t.csv --write o.h5ad") == 0
    )
    out = capsys.readouterr().out
    assert len(re.findall(r"keep +distinct", out)) == 3
    assert "\x1b" not in out
    assert (folder / "in.h5ad").read_bytes() == source
    with (folder / "t.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["cluster"] for row in rows] == [NAMES[0], "'=SUM(A1)", NAMES[2]]
    assert not any(cell.startswith("=") for row in rows for cell in row.values())
    page = Page(folder / "r.html")
    assert page.tags.count("script") == 1  # Our own.
    assert NAMES[0] in page.text
    assert all(link.startswith(("data:image/png", "#")) for link in page.links)
    assert "in.h5ad" in page.text
    assert all(word in page.text for word in ("Turfah", "Dyjack", "100 partitions", vd.__version__))
    direct = vd.tl.audit(ad.read_h5ad("in.h5ad"), "label", copy=True)
    tables = (vd.get.clusters(adata, "audit_label") for adata in (ad.read_h5ad("o.h5ad"), direct))
    pd.testing.assert_frame_equal(*tables)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["in.h5ad", "in.zarr"])
@pytest.mark.parametrize("target", ["out.h5ad", "out.zarr"])
def test_the_copy_has_everything(folder, source, target):
    assert command(f"audit {source} --groupby label --no-stability --n-pcs 3 --write {target}") == 0
    adata = ad.read_zarr(target) if target.endswith("zarr") else ad.read_h5ad(target)
    assert adata.X.sum() == adata.layers["raw"].sum() == 9000
    assert set(adata.obsm) == {"X_pca", "other", "pmc_label", "phm_label"}
    assert adata.uns["audit_label"]["params"]["n_pcs"] == 3
    assert set(vd.get.clusters(adata, "audit_label").verdict) == {"distinct"}
    assert {path.name for path in folder.iterdir()} == {"in.h5ad", "in.zarr", target}


def test_only_what_is_needed_is_read(folder):
    with h5py.File("in.h5ad", "r+") as file:
        for name in ("X", "layers/raw", "obsm/other"):
            file[name].attrs["encoding-type"] = "unreadable"
    assert command("audit in.h5ad --groupby label --no-stability --write out.h5ad") == 0
    assert command("audit in.h5ad --groupby label --no-stability --use-rep other") == 2


def test_without_groupby_the_candidates_are_listed(folder, capsys):
    assert command("audit in.zarr") == 2
    out, err = capsys.readouterr()
    assert [line.split()[0] for line in out.splitlines()] == ["column", "rough", "label"]
    assert "--groupby" in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("audit nothing.h5ad --groupby label", "no file"),
        ("audit cut.h5ad --groupby label", "truncated"),
        ("audit . --groupby label", "another format"),
        ("audit in.h5ad --groupby labl", "Did you mean 'label'"),
        ("audit in.h5ad --groupby depth", "continuous"),
        ("audit in.h5ad --groupby label --use-rep umap", "not in `adata.obsm`"),
        ("audit in.h5ad --groupby label --n-pcs 99", "`--n-pcs` is 99"),
        ("audit in.h5ad --groupby label --n-pcs many", "invalid int"),
        ("audit in.h5ad --groupby label --write in.h5ad", "over the input"),
        ("audit in.h5ad --groupby label --table link", "over the input"),
        ("audit in.zarr --groupby label --report in.zarr/r.html", "over the input"),
        ("audit in.h5ad --groupby label --write in.zarr", "exists already"),
        ("audit in.h5ad --groupby label --report no/r.html", "no folder"),
        ("audit in.h5ad --groupby label --report a --table a", "both named"),
        ("sweep in.h5ad --groupby label --resolutions 1", "not both"),
        ("sweep in.h5ad --resolutions 0", "--resolutions"),
        ("demo --out no", "no folder"),
    ],
)
def test_a_mistake_is_one_line(folder, capsys, line, message):
    (folder / "cut.h5ad").write_bytes((folder / "in.h5ad").read_bytes()[:9000])
    (folder / "link").symlink_to("in.h5ad")
    before = set(folder.rglob("*"))
    assert command(line) == 2
    out, err = capsys.readouterr()
    assert [message in line for line in err.splitlines() if "error" in line] == [True]
    assert (out, set(folder.rglob("*"))) == ("", before)


def test_a_failed_write_leaves_the_old_file(folder, monkeypatch):
    def fill_the_disk(self, path, **options):
        path.write_text("half")
        raise OSError("No space left on device")

    (folder / "t.csv").write_text("old")
    monkeypatch.setattr(pd.DataFrame, "to_csv", fill_the_disk)
    assert command("audit in.h5ad --groupby label --no-stability --table t.csv") == 2
    assert (folder / "t.csv").read_text() == "old"
    assert len(list(folder.iterdir())) == 3


def test_sweep(folder, capsys):
    assert command("sweep in.zarr --groupby rough label --table t.csv") == 0
    assert "Recommended: label" in capsys.readouterr().out
    assert pd.read_csv("t.csv").recommended.tolist() == [False, True]
    assert command("sweep in.h5ad --resolutions 0.5 4 --write o.h5ad --figure f.svg") == 0
    assert ad.read_h5ad("o.h5ad").obs["sweep_0.5"].nunique() == 3
    assert (folder / "f.svg").stat().st_size > 1000


@pytest.mark.parametrize("source", ["simulated", "real"])
@pytest.mark.parametrize("name", ["seuratdisk", "hdf5rextra"])
def test_converter_output(folder, name, source):
    if source == "real":
        shutil.copy(real_file(f"asis_{name}_pbmc_small.h5ad"), "converted.h5ad")
    else:
        converters.WRITERS[name]("converted.h5ad")
    assert (
        command("audit converted.h5ad --groupby RNA_snn_res.1 --no-stability --write o.h5ad") == 0
    )
    assert len(vd.get.clusters(ad.read_h5ad("o.h5ad"), "audit_RNA_snn_res.1")) == 3


@pytest.mark.slow
def test_demo(folder, capsys):
    assert command("demo") == 0
    assert "11 clusters of 700 cells" in capsys.readouterr().out
    assert (folder / "scverdict_demo.png").read_bytes().startswith(b"\x89PNG")
    assert "Verdicts" in Page(folder / "scverdict_demo.html").text


def test_help():
    shown = subprocess.run(
        [sys.executable, "-m", "scverdict", "audit", "--help"], capture_output=True, check=True
    )
    assert b"--no-stability" in shown.stdout


def test_a_report_needs_a_fresh_audit(folder):
    adata = make_adata(*blobs((40,)))
    with pytest.raises(KeyError, match=r"vd\.tl\.audit"):
        vd.report(adata, "label", "r.html")
    vd.tl.audit(adata, "label")
    with pytest.raises(ValueError, match="stale"):
        vd.report(adata[5:], "label", "r.html")
    del adata.obsm["X_pca"]
    vd.report(adata, "label", "r.html")
    assert "The only cluster" in Page(folder / "r.html").text


def test_a_report_does_not_depend_on_the_results_of_other_tools(folder):
    adata = vd.tl.audit(make_adata(*blobs()), "label", n_replicates=2, copy=True)
    vd.report(adata, "label", "before.html")
    vd.tl.pmc(adata, "label", covariance="spherical")
    vd.tl.hplus(adata, "label", metric=["euclidean", "cosine"])
    del adata.uns["phm_label"], adata.uns["cps_label"]
    vd.report(adata, "label", "after.html")
    assert (folder / "after.html").read_bytes() == (folder / "before.html").read_bytes()


@pytest.mark.parametrize("second", ["b.h5ad", "b.zarr"])
def test_sweeping_again(folder, second):
    assert command("sweep in.h5ad --resolutions 0.5 1 --write a.h5ad") == 0
    assert command("sweep a.h5ad --groupby sweep_* --level coarse --key-added again") == 0
    assert command(f"sweep a.h5ad --resolutions 0.3 --write {second}") == 0
    adata = ad.read_zarr(second) if second.endswith("zarr") else ad.read_h5ad(second)
    assert set(adata.uns) == {"sweep", "sweep_colors", "sweep_0.3", "sweep_0.3_colors"}
