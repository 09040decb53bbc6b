"""Tables of cells, as people save them."""

import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import scverdict as vd
from helpers import OWN_DATA
from scverdict._adata.files.table import cells, read_table
from scverdict._adata.labels import as_text

R = OWN_DATA / "r"
ROWS = [
    ["", "cluster", "type", "depth", "PC_2", "PC_1", "UMAP_1", "UMAP_2"],
    ["A-1", "01", "B, naïve", "10.5", "2.5", "-1.25", "0.5", "1"],
    ["C-1", "1.10", "T; γδ", "11.5", "3e-2", "4", "0.25", "2"],
    ["G-1", "1.1", "NA", "12.25", "-7", "0.125", "0.75", "3"],
]


def text(rows=ROWS, **options):
    out = io.StringIO()
    csv.writer(out, **{"lineterminator": "\n", **options}).writerows(rows)
    return out.getvalue()


def with_commas(rows):
    return [[*row[:3], *(field.replace(".", ",") for field in row[3:])] for row in rows]


def read(tmp_path, content, **options):
    (tmp_path / "cells.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return vd.read(tmp_path / "cells.csv", **options)


SAME_TABLE = {
    "plain": text(),
    "tabs": text(delimiter="\t"),
    "write.csv2": text(with_commas(ROWS), delimiter=";"),
    "quoted decimal commas": text(with_commas(ROWS)),
    "write.table": text([ROWS[0][1:], *ROWS[1:]], delimiter=" ", quoting=csv.QUOTE_ALL),
    "byte-order mark": text().encode("utf-8-sig"),
    "UTF-16": text(delimiter="\t", lineterminator="\r\n").encode("utf-16"),
    "UTF-16 without a mark": text().encode("utf-16-be"),
    "old Mac": text(lineterminator="\r"),
    "gzip": gzip.compress(text().encode()),
    "title": "PBMC, donor 1\n\n" + text(),
    "padded title": text([["Exported cells", *[""] * 7], [""] * 8, *ROWS]),
    "Excel's hint": "sep=;\n" + text(delimiter=";"),
    "empty rows": text([*ROWS[:2], [], [""] * 8, *ROWS[2:], [], []]),
    "empty columns": text([[*row, "", ""] for row in ROWS]),
    "joined files": text([*ROWS[:2], ROWS[0], *ROWS[2:]]),
    "spaces": text([[f" {field} " for field in row] for row in ROWS]),
    "barcodes last": text([[*row[1:], row[0]] for row in ROWS]),
    "named barcodes": text([[*row[1:], row[0] or "Barcode"] for row in ROWS]),
}


@pytest.mark.parametrize("variant", SAME_TABLE)
def test_every_way_of_saving_gives_the_same_cells(tmp_path, variant):
    adata = read(tmp_path, SAME_TABLE[variant])
    assert adata.obs_names.tolist() == ["A-1", "C-1", "G-1"]
    assert adata.obs.columns.tolist() == ["cluster", "type", "depth"]
    assert adata.obs["cluster"].tolist() == ["01", "1.10", "1.1"]
    assert adata.obs["type"].dropna().tolist() == [ROWS[1][2], ROWS[2][2]]
    assert adata.obs["depth"].tolist() == [10.5, 11.5, 12.25]
    assert adata.obsm["X_pca"].tolist() == [[-1.25, 2.5], [4, 0.03], [0.125, -7]]
    assert adata.obsm["X_umap"].tolist() == [[0.5, 1], [0.25, 2], [0.75, 3]]


def test_the_table_that_r_writes_gives_what_its_object_gives(monkeypatch):
    monkeypatch.setattr(cells, "_ROWS_AT_A_TIME", 40)
    monkeypatch.setattr(cells, "_ROWS_TO_INSPECT", 25)
    table, whole = vd.read(R / "cells.csv.gz"), vd.read(R / "seurat4.rds")
    assert table.obs_names.equals(whole.obs_names)
    np.testing.assert_allclose(table.obsm["X_pca"], whole.obsm["X_pca"], rtol=1e-13)
    for column in ("seurat_clusters", "RNA_snn_res.1.5", "cell_type", "padded", "nCount_RNA"):
        assert table.obs[column].tolist() == whole.obs[column].tolist()
    assert table.obs["passed"].equals(whole.obs["passed"])


@given(
    st.lists(st.floats(-1e9, 1e9), min_size=4, max_size=20),
    st.lists(
        st.from_regex(r'[0-9a-c]([0-9a-c.,;" ]{0,3}[0-9a-c])?', fullmatch=True),
        min_size=1,
        max_size=3,
    ),
    st.sampled_from([",", ";", "\t"]),
)
def test_any_numbers_and_names_come_back_exactly(tmp_path_factory, numbers, names, separator):
    numbers, labels = [0.5, *numbers] * 3, np.resize(names, 3 * len(numbers) + 3).tolist()
    rows = [[f"c{i}", labels[i], repr(x), repr(-x)] for i, x in enumerate(numbers)]
    content = text([["cell", "label", "PC1", "PC2"], *rows], delimiter=separator)
    adata = read(tmp_path_factory.mktemp("table"), content)
    assert [as_text(label) for label in adata.obs["label"]] == labels
    assert adata.obsm["X_pca"][:, 0].tolist() == numbers


def test_only_families_of_fractions_with_a_telling_name_are_embeddings(tmp_path):
    families = ["harmony_", "tSNE", "PCA.", "nmf_", "CD", "Module"]
    table = pd.DataFrame({f"{stem}{i}": [0.5, -1.5, i] for stem in families for i in (10, 2, 1)})
    table = table.assign(leiden_1=[0, 1, 1], leiden_2=[0, 1, 2])
    adata = read(tmp_path, table.to_csv(index=False))
    assert set(adata.obsm) == {"X_harmony", "X_tsne", "X_pca", "nmf"}
    assert adata.obsm["X_harmony"][2].tolist() == [1, 2, 10]
    assert adata.obs_names.tolist() == ["1", "2", "3"]
    assert {"CD2", "Module1", "leiden_2"} <= set(adata.obs)
    named = read(tmp_path, table.to_csv(index=False), coordinates=["CD*", "Module1"])
    assert set(named.obsm) == {"X_coordinates", "X_tsne"}
    assert named.obsm["X_coordinates"][2].tolist() == [10, 2, 1, 1]


def test_many_subclusters_stay_labels_and_counts_stay_numbers(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(300, 2)), columns=["PC_1", "PC_2"])
    table["sub"] = [f"{i % 6}.{i % 5 + 1}" for i in range(300)]
    table["n_genes"] = rng.integers(200, 2000, 300)
    table.to_csv(tmp_path / "cells.csv")
    options = {"coordinates": None, "encoding": None, "label_columns": ["sub", "n_genes"]}
    obs = read_table(tmp_path / "cells.csv", **options).obs
    assert obs["sub"].tolist() == table["sub"].tolist()
    assert obs["n_genes"].tolist() == table["n_genes"].tolist()


@pytest.mark.parametrize("name", ['B "naive"', 'a ", b', 'ends "', "C:\\", 'x\\"y'])
@pytest.mark.parametrize("separator", [" ", "\t", ","])
def test_quotation_marks_as_r_escapes_or_doubles_them(tmp_path, name, separator):
    for mark in ['""'] if "\\" in name else ['\\"', '""']:
        rows = [['"type"', '"PC_1"', '"PC_2"']]
        for i, label in enumerate([name, "T", name]):
            rows.append([f'"c{i}"', '"' + label.replace('"', mark) + '"', "0.5", str(i)])
        adata = read(tmp_path, "\n".join(separator.join(row) for row in rows))
        assert adata.obs["type"].tolist() == [name, "T", name]


@pytest.mark.parametrize("column", ["Row.names", "barcode", "anything"])
@pytest.mark.parametrize("numbers", [[1, 2, 3, 4], [7, 2, 9, 4], [0, 1, 2, 3]])
@pytest.mark.parametrize("repeats", [False, True])
def test_row_numbers_never_win_over_barcodes(tmp_path, column, numbers, repeats):
    barcodes = [f"ACGTACGT{base}-1" for base in ("ACGG" if repeats else "ACGT")]
    table = pd.DataFrame({"id": numbers, column: barcodes, "PC_1": 0.5, "PC_2": 1.5}, numbers)
    assert read(tmp_path, table.to_csv()).obs_names.tolist() == barcodes


def test_without_barcodes_the_user_is_told_that_order_matters(tmp_path, capsys):
    table = pd.DataFrame({"cluster": ["a", "a", "b"], "PC_1": 0.5, "PC_2": 1.5}, [3, 1, 2])
    for index, names in ((True, ["3", "1", "2"]), (False, ["1", "2", "3"])):
        assert read(tmp_path, table.to_csv(index=index)).obs_names.tolist() == names
        assert "Only the order of the rows" in capsys.readouterr().err


def test_a_table_with_only_a_umap_is_not_told_to_run_a_pca(tmp_path):
    adata = read(tmp_path, text([[*row[:2], *row[6:]] for row in ROWS]))
    with pytest.raises(KeyError, match="Add the coordinates that were clustered"):
        vd.tl.hplus(adata, "cluster")


def test_a_code_page_is_named_and_never_guessed(tmp_path):
    content = text([ROWS[0], ROWS[1], ROWS[3]]).encode("cp1252")
    with pytest.raises(ValueError, match=r"Line 2 .* is not UTF-8.*`encoding='cp1252'`"):
        read(tmp_path, content)
    assert read(tmp_path, content, encoding="cp1252").obs["type"].iloc[0] == "B, naïve"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no table of cells"),
        (text(ROWS[:1]), "no table of cells"),
        (text()[:-12], "Line 4 .* has 6 fields, but the header on line 1 has 8"),
        (text() + "Total: 3 cells\n", "Line 5 .* has 1 fields"),
        (text().replace("-7", "-7 mm"), "Line 4 .* has '-7 mm' in 'PC_2', which is no plain"),
        (text() + "Total,,,34,-4,3,1.5,6\n", "last row .* is a 'Total'"),
        (text().replace("-7", "1_0"), "no plain number"),
        (text().replace("-7", '"1,250"'), "Line 4 .* '1,250'.*decimal"),
        ('cell,PC1,PC2\na,"1,250",30\nb,"2,125",7\n', "Line 2 .* '1,250'.*thousands"),
        (text().replace("UMAP_1", "PC_1"), "more than one column named 'PC_1'"),
        (text([row[:4] for row in ROWS]), "no columns of coordinates.*`coordinates`.*'depth'"),
        (gzip.compress(text().encode())[:-20], "truncated or damaged"),
    ],
)
def test_what_is_ambiguous_or_broken_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content)
