"""R's files, which `data/r/make.R` wrote. Its table `cells.csv.gz` is the oracle."""

import bz2
import gzip
import lzma

import numpy as np
import pandas as pd
import pytest
import rdata

import scverdict as vd
from helpers import OWN_DATA, real_file
from scverdict._adata.files import compression
from scverdict._adata.files.r import parsing, stream

R = OWN_DATA / "r"
AS_R_WROTE = pd.read_csv(R / "cells.csv.gz", index_col=0, dtype={"padded": str})
PCS = AS_R_WROTE.filter(like="PC_").to_numpy()


def embedding_of(adata):
    vd.tl.hplus(adata, "seurat_clusters")
    params = adata.uns["hplus_seurat_clusters"]["params"]
    return params["use_rep"], params["n_skipped"], params["n_pcs"]


def test_the_metadata_and_reductions_are_those_that_r_sees():
    adata = vd.read(R / "seurat4.rds")
    obs = adata.obs
    assert adata.obs_names.tolist() == AS_R_WROTE.index.tolist()
    np.testing.assert_allclose(adata.obsm["X_pca"], PCS, rtol=1e-13)
    assert set(adata.obsm) == {"X_pca", "X_umap"}
    assert adata.n_vars == 0
    for column in ("seurat_clusters", "cell_type", "padded"):
        assert obs[column].tolist() == AS_R_WROTE[column].astype(str).tolist()
    assert obs["cell_type"].cat.categories.tolist() == ["T", "NK \u03b3\u03b4", "B", "unused"]
    np.testing.assert_array_equal(obs["lane"], AS_R_WROTE["lane"])
    assert obs["passed"].isna().tolist() == AS_R_WROTE["passed"].isna().tolist()
    assert obs["passed"].iloc[[0, 2]].tolist() == [False, True]


def test_numbers_that_r_has_not_yet_turned_into_text_keep_their_missing_values():
    values = vd.read(R / "seurat4.rds").obs["deferred"]
    assert values.value_counts().to_dict() == {"100000": 69, "200000": 50, "300000": 30}
    assert pd.isna(values.iloc[3])


@pytest.mark.parametrize(
    ("number", "text"), [(1e5, "1e+05"), (0.1 + 0.2, "0.3"), (123456, "123456"), (1e-4, "1e-04")]
)
def test_numbers_become_the_text_that_r_gives(number, text):
    assert parsing._as_r_prints(number, 0) == text


def test_renamed_identities_become_a_column_only_if_no_column_has_them():
    obs = vd.read(R / "seurat4.rds").obs
    names = {"0": "first", "1": "second", "2": "third"}
    assert obs["ident"].tolist() == [names[cluster] for cluster in obs["seurat_clusters"]]
    assert "ident" not in vd.read(R / "histories.rda", object_name="from_second").obs


def test_expression_is_read_when_asked():
    adata = vd.read(R / "seurat4.rds", expression=True)
    counts = adata.layers["counts"].toarray()
    np.testing.assert_array_equal(counts.sum(axis=1), AS_R_WROTE["nCount_RNA"])
    normalised = np.log1p(1e4 * counts / counts.sum(axis=1, keepdims=True))
    np.testing.assert_allclose(adata.X.toarray(), normalised)
    vd.tl.explain(adata, "cell_type")
    genes = vd.get.table(adata, "explain_cell_type", "genes")
    higher = genes[(genes["cluster"] == "B") & (genes["direction"] == "higher")]
    assert set(higher["gene"]) == {f"gene{i}" for i in range(11, 21)}


def test_a_single_cell_experiment(capsys):
    adata, seurat = (vd.read(R / name, expression=True) for name in ("sce.rds", "seurat4.rds"))
    assert adata.obs["label"].tolist() == AS_R_WROTE["cell_type"].tolist()
    assert adata.obs["sample"].tolist() == ["a"] * 100 + ["b"] * 50
    assert "left out the columns 'nested'" in capsys.readouterr().err
    np.testing.assert_allclose(adata.obsm["X_pca"], PCS, rtol=1e-13)
    assert adata.obsm["X_tsne"].shape == (150, 2)
    assert adata.var_names.tolist() == seurat.var_names.tolist()
    np.testing.assert_array_equal(adata.X.toarray(), seurat.X.toarray())
    counts = vd.read(R / "sce.rds", assay="counts").X
    np.testing.assert_array_equal(counts, seurat.layers["counts"].toarray())


@pytest.mark.parametrize("with_graphs", [True, False])
def test_the_command_log_gives_the_dimensions_the_neighbours_and_the_resolution(with_graphs):
    adata = vd.read(R / "seurat4.rds")
    if not with_graphs:
        adata.obsp.clear()
    assert embedding_of(adata) == ("X_pca", 0, 5)
    for column, resolution in (("seurat_clusters", 0.3), ("RNA_snn_res.1.5", 1.5)):
        vd.tl.cps(adata, column, n_replicates=2)
        result = adata.uns[f"cps_{column}"]
        names = ("clusterer", "n_neighbors", "resolution", "resolution_from", "graph")
        assert [result["params"][x] for x in names] == [
            "seurat",
            15,
            resolution,
            "record",
            "rebuilt",
        ]
        assert result["reproduction"] > 0.95


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("from_second", ("X_pca", 1, 5)),
        ("with_a_gap", ("X_pca_clustered", 0, 3)),
        ("graph_replaced", ("X_pca", 0, 4)),
    ],
)
def test_the_log_is_read_as_it_stood_when_the_cells_were_clustered(name, expected):
    adata = vd.read(R / "histories.rda", object_name=name)
    assert embedding_of(adata) == expected
    if name == "with_a_gap":
        np.testing.assert_allclose(adata.obsm["X_pca_clustered"], PCS[:, [0, 1, 3]], rtol=1e-13)


def test_a_log_that_no_longer_has_the_clustered_graph_gives_a_warning():
    with pytest.warns(vd.ScverdictWarning, match="again after FindClusters"):
        vd.read(R / "histories.rda", object_name="log_replaced")


def test_a_data_frame_is_a_table_of_cells(tmp_path):
    frame = AS_R_WROTE[["seurat_clusters", "PC_1", "PC_2"]].astype({"seurat_clusters": np.int32})
    rdata.write_rds(tmp_path / "cells.rds", frame.set_axis(frame.index.astype(object)))
    adata = vd.read(tmp_path / "cells.rds")
    np.testing.assert_array_equal(adata.obsm["X_pca"], PCS[:, :2])
    assert adata.obs_names.tolist() == frame.index.tolist()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("histories.rda", {}, "'from_second', 'with_a_gap'.*`object_name`"),
        ("histories.rda", {"object_name": "from_2nd"}, "Did you mean 'from_second'"),
        ("histories.rda", {"object_name": "sizes"}, "holds no Seurat object"),
        ("seurat4.rds", {"assay": "ADT"}, "'ADT' is not in the object's assays.*'RNA'"),
        ("seurat4.rds", {"modality": "rna"}, "`modality` is for an AnnData.*is an R file"),
        ("seurat4.rds", {"coordinates": "PC*"}, "pass `use_rep`"),
    ],
)
def test_mistakes_are_named(name, options, message):
    with pytest.raises(ValueError, match=message):
        vd.read(R / name, **options)


@pytest.mark.parametrize("compressed", [True, False])
def test_a_file_that_is_cut_short_is_refused(tmp_path, compressed):
    content = (R / "seurat4.rds").read_bytes()
    content = content if compressed else gzip.decompress(content)
    for length in (3, len(content) // 2, len(content) - 9):
        (tmp_path / "cut.rds").write_bytes(content[:length])
        with pytest.raises(ValueError, match="truncated or damaged"):
            vd.read(tmp_path / "cut.rds")


@pytest.mark.parametrize("pack", [bz2.compress, lzma.compress, compression.zstd.compress, bytes])
def test_every_compression_that_r_has(tmp_path, pack):
    (tmp_path / "cells.rds").write_bytes(pack(gzip.decompress((R / "seurat4.rds").read_bytes())))
    np.testing.assert_allclose(vd.read(tmp_path / "cells.rds").obsm["X_pca"], PCS, rtol=1e-13)


def test_the_expression_is_passed_over_unless_it_is_asked_for(monkeypatch):
    monkeypatch.setattr(stream, "_MOST_KEPT", 10)
    monkeypatch.setattr(stream, "_BYTES_AT_A_TIME", 800)
    for expression, total in ((False, 0), (True, AS_R_WROTE["nCount_RNA"].sum())):
        seurat = parsing.parse(R / "seurat4.rds", expression=expression)
        assert seurat.slot("assays").item("RNA").slot("counts").slot("x").numbers().sum() == total
    np.testing.assert_allclose(vd.read(R / "seurat4.rds").obsm["X_pca"], PCS, rtol=1e-13)


@pytest.mark.parametrize(
    ("name", "n_cells", "reduction"),
    [
        ("seurat_sct.rds", 180, "X_pca"),
        ("seurat_annotated.rda", 300, "X_pca"),
        ("seurat_v5_unclustered.rda", 500, None),
        ("signac_lsi.rda", 100, "X_lsi"),
        ("sce_pbmc_small.rds", 80, "X_pca"),
    ],
)
def test_published_objects(name, n_cells, reduction):
    adata = vd.read(real_file(f"r/{name}"), expression=True)
    assert adata.n_obs == n_cells
    assert adata.X.sum() > 0
    assert reduction in adata.obsm if reduction else not adata.obsm
    if name == "signac_lsi.rda":
        with pytest.warns(vd.ScverdictWarning, match="do not fit"):  # Its labels are arbitrary.
            assert embedding_of(adata) == ("X_lsi", 1, 29)
