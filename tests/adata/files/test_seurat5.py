"""The workflows of Seurat 5's vignettes, which `data/r/make5.R` ran."""

import json
import os
import re
import shutil
import subprocess
import sys
import warnings
from functools import cache
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import rdata

import scverdict as vd
from helpers import OWN_DATA, ROOT, real_file
from scverdict.cli import main

pytestmark = pytest.mark.usefixtures("few_draws")
R = OWN_DATA / "r"
COUNTS = pd.read_csv(R / "seurat5_counts.csv.xz", index_col=0).T


@cache
def _read(name):
    return vd.read(R / "seurat5.rda", object_name=name)


def judged(adata, column):
    """The embedding and its width, and any warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", vd.ScverdictWarning)
        vd.tl.hplus(adata, column, key_added="result")
    origin = adata.uns["result"]["origin"]
    return origin["use_rep"], origin["n_pcs"], " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("name", "column", "embedding", "warning"),
    [
        ("standard", "seurat_clusters", ("X_pca", 10), ""),
        ("some", "seurat_clusters", ("X_pca", 10), ""),
        ("one_graph", "seurat_clusters", ("X_pca", 6), ""),
        ("sct", "seurat_clusters", ("X_pca", 8), ""),
        ("sct", "RNA_snn_res.0.5", ("X_pca", 10), "an earlier 'pca', which RunPCA replaced"),
        ("integrated", "harmony_clusters", ("X_harmony", 7), ""),
        ("integrated", "unintegrated_clusters", ("X_pca", 9), ""),
        ("integrated", "type", ("X_harmony", 7), ""),
        ("wnn", "seurat_clusters", ("X_pca_apca", 12), "several modalities"),
        ("sketch", "seurat_clusters", ("X_pca", 8), ""),
        ("sketch", "cluster_full", ("X_pca.full", 8), ""),
    ],
)
def test_each_clustering_is_judged_where_it_was_made(name, column, embedding, warning):
    adata = _read(name).copy()
    adata.obs["renamed"] = adata.obs[column].cat.rename_categories("type {}".format)
    for each in (column, "renamed"):
        *found, warned = judged(adata, each)
        assert tuple(found) == embedding
        assert warning in warned if warning else not warned


@pytest.mark.parametrize(
    ("name", "column", "embedding"),
    [
        ("three_integrations", "unintegrated_clusters", ("X_pca", 12)),
        ("three_integrations", "cca_clusters", ("X_integrated.cca", 15)),
        ("three_integrations", "harmony_clusters", ("X_harmony", 8)),
        ("split_cca", "truth", ("X_integrated.cca", 15)),
        ("dims_with_gap", "seurat_clusters", ("X_pca_clustered", 8)),
    ],
)
def test_real_mixtures(name, column, embedding):
    assert judged(vd.read(real_file(f"r/seurat5/seurat5_{name}.rds")), column) == (*embedding, "")


def test_types_that_only_one_modality_tells_apart_are_not_merged():
    adata = _read("wnn").copy()
    vd.tl.audit(adata, "type", use_rep="pca", stability=False)
    assert adata.obs["audit_type_fine"].nunique() == 3
    with pytest.warns(vd.ScverdictWarning, match="modalities"):
        vd.tl.audit(adata, "seurat_clusters", stability=False)
    assert adata.obs["audit_seurat_clusters_fine"].nunique() == 4


@pytest.mark.filterwarnings("ignore:.*modalities")
@pytest.mark.parametrize(
    ("name", "source"),
    [("standard", "record"), ("sketch", "record"), ("wnn", "record"), ("some", "search")],
)
def test_the_logged_resolution_serves_for_the_cells_that_were_clustered(name, source):
    adata = _read(name).copy()
    vd.tl.cps(adata, "seurat_clusters", n_replicates=2)
    result = adata.uns["cps_seurat_clusters"]
    assert (result["params"]["clusterer"], result["params"]["resolution_from"]) == (
        "seurat",
        source,
    )
    assert result["reproduction"] > 0.95


@pytest.mark.parametrize("name", ["standard", "integrated", "sketch"])
def test_the_counts_of_all_cells_whether_split_or_beside_a_sketch(name):
    adata = vd.read(R / "seurat5.rda", object_name=name, expression=True)
    np.testing.assert_array_equal(adata.layers["counts"].toarray(), COUNTS)
    assert adata.var_names.tolist() == COUNTS.columns.tolist()


def test_genes_from_the_sketch_alone():
    adata = vd.read(R / "seurat5.rda", object_name="sketch", assay="sketch")
    in_sketch = adata.obs["seurat_clusters"].notna()
    assert adata.obs["has_expression"].equals(in_sketch)
    for key, mask in (("all", None), ("sketch", in_sketch)):
        vd.tl.explain(adata, "type", use_rep="pca.full", mask_obs=mask, key_added=key)
    pair = "cluster == 'type3'"
    assert adata.uns["all"]["genes"].query(pair).equals(adata.uns["sketch"]["genes"].query(pair))


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        "audit --groupby seurat_clusters --n-replicates 2 --explain",
        "audit --groupby cluster_full --n-replicates 2 --explain --assay sketch",
        "sweep --groupby sketch_snn_res.*",
        "sweep --resolutions 0.3",
    ],
)
def test_every_command_and_output_on_a_sketch(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outputs = "--object-name sketch --cells c.csv --report r.html --write w.h5ad --table t.csv"
    assert (
        main([*command.split()[:1], str(R / "seurat5.rda"), *f"{command} {outputs}".split()[1:]])
        == 0
    )
    cells = pd.read_csv("c.csv", index_col=0)
    assert cells.index.equals(COUNTS.index)
    assert cells.iloc[:, 0].notna().sum() == (200 if "full" in command or "0.3" in command else 150)


@pytest.mark.slow
def test_a_workspace_full_of_other_things():
    adata = vd.read(R / "workspace.RData", expression=True)
    np.testing.assert_array_equal(adata.X.toarray(), COUNTS)
    np.testing.assert_array_equal(adata.obsm["X_pca"], _read("standard").obsm["X_pca"])


@pytest.mark.parametrize("name", ["merged", "tibble"])
def test_a_sorted_data_frame_goes_by_its_barcodes(name):
    adata = vd.read(R / "frames.rda", object_name=name)
    expected = _read("standard")[adata.obs_names]
    assert adata.obs["seurat_clusters"].tolist() == expected.obs["seurat_clusters"].tolist()


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["csv", "rds"])
@pytest.mark.parametrize("copy", ["h5ad", "zarr"])
def test_whatever_is_read_can_be_written(suffix, copy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    adata = _read("standard")
    table = pd.DataFrame(adata.obsm["X_pca"][:, :3], columns=["PC_1", "PC_2", "PC_3"])
    texts = {"barcode": adata.obs_names, "a/b": adata.obs["type"], "_index": "x", "..": "y"}
    for name, values in texts.items():
        table[name] = pd.Series(np.broadcast_to(values, 200), dtype=object)
    table["empty"], table["CD4\\CD8"] = np.nan, 0.5
    table.to_csv("cells.csv") if suffix == "csv" else rdata.write_rds("cells.rds", table)
    arguments = f"audit cells.{suffix} --groupby a/b --no-stability --cells c.csv --write w.{copy}"
    assert main(arguments.split()) == 0
    written = (ad.read_h5ad if copy == "h5ad" else ad.read_zarr)(f"w.{copy}")
    assert written.obs_names.equals(adata.obs_names)
    assert vd.get.clusters(written, "a_b").shape[0] == 4


@pytest.mark.slow
def test_a_reader_that_stops_early_costs_no_file(tmp_path):
    command = [sys.executable, "-m", "scverdict", "audit", str(R / "seurat4.rds"), "--no-stability"]
    command += ["--groupby", "seurat_clusters", "--cells", str(tmp_path / "cells.csv")]
    reading, writing = os.pipe()
    os.close(reading)
    assert subprocess.run(command, stdout=writing, stderr=writing).returncode == 0
    os.close(writing)
    assert len(pd.read_csv(tmp_path / "cells.csv")) == 150


@pytest.mark.slow
def test_the_r_code_in_the_docs_runs(tmp_path):
    has_seurat_5 = shutil.which("Rscript") and not subprocess.call(
        ["Rscript", "-e", "stopifnot(packageVersion('Seurat') >= '5')"], stderr=subprocess.DEVNULL
    )
    if not has_seurat_5:
        pytest.skip("R with Seurat 5 is not installed")
    page = (ROOT / "docs" / "from-r.md").read_text(encoding="utf-8")
    notebook = json.loads((ROOT / "tutorials" / "seurat.ipynb").read_text(encoding="utf-8"))
    tutorial = "".join(notebook["cells"][0]["source"])
    in_docs, in_tutorial = (re.findall(r"```r\n(.*?)```", x, re.DOTALL) for x in (page, tutorial))
    assert in_tutorial[0] == in_docs[0]
    script = [f"library(Seurat); load('{(R / 'seurat5.rda').as_posix()}'); pbmc <- standard"]
    script += [*in_docs, *in_tutorial[1:]]
    from_saving = in_docs[0][in_docs[0].index("saveRDS") :]
    for name in ("standard", "sct", "integrated", "wnn", "sketch"):
        column = "cluster_full" if name == "sketch" else "seurat_clusters"
        script += [f"pbmc <- {name}", from_saving.replace("seurat_clusters", column)]
        script += [f"merged <- table(pbmc${column}, pbmc$audit_{column}_fine)"]
        script += ["stopifnot(sum(merged) == 200, rowSums(merged > 0) == 1, ncol(merged) > 2)"]
    (tmp_path / "trip.R").write_text("\n".join(script), encoding="utf-8")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    ran = subprocess.run(
        ["Rscript", "trip.R"], env={**os.environ, "PATH": path}, capture_output=True, cwd=tmp_path
    )
    assert ran.returncode == 0, ran.stderr.decode()
    assert ran.stdout.count(b"Wrote cells.csv") == 7
    assert ran.stdout.count(b"Wrote types.csv") == 2
