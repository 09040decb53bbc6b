"""What other tools leave in an object causes no traceback, and no wrong verdict."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.cluster import HDBSCAN

import scverdict as vd
from helpers import blobs, make_adata, neighbors, run_leiden, with_embeddings
from scverdict._adata import cluster_colors, read_basis
from scverdict._adata.colors import default_colors

pytestmark = pytest.mark.usefixtures("few_draws")
X, TYPES = blobs((30, 30, 30), gap=12)
RED, GREEN, GOLD = "#ff0000", "#00ff00", "#ffd700"
DEFAULT = default_colors(3)
JUNK = [
    *[None, "", "None", "many", b"\xff", True, -3, 2.5, np.nan, np.inf, [], [10, 20], [None]],
    *[{}, {"rna": 15, "adt": 20}, np.array([1, 2]), np.array(["a", "b"]), pd.DataFrame({"a": [1]})],
]


@pytest.mark.parametrize(
    ("palette", "expected"),
    [
        (["grey80", "firebrick3", "gold"], ["#cccccc", "#b22222", GOLD]),
        ({"2": "gold", 0: "red"}, [RED, DEFAULT[1], GOLD]),
        (pd.Series(["gold", "lime", "red"], ["2", "1", "0"]), [RED, GREEN, GOLD]),
        ([RED, "nan", GREEN], [RED, DEFAULT[1], GREEN]),
        ([RED, np.nan, None], [RED, *DEFAULT[1:]]),
        (np.eye(3), [RED, GREEN, "#0000ff"]),
        ("tab20", DEFAULT),
        ([RED], DEFAULT),
        (7, DEFAULT),
    ],
)
def test_palettes(palette, expected):
    adata = make_adata(X, TYPES)
    adata.uns["label_colors"] = palette
    assert cluster_colors(adata, "label", ["0", "1", "2"]) == expected
    vd.tl.audit(adata, "label", stability=False)
    assert adata.uns["audit_label_fine_colors"].tolist() == expected
    assert adata.uns["label_colors"] is palette


def record(*names):
    params = st.fixed_dictionaries({}, optional=dict.fromkeys(names, st.sampled_from(JUNK)))
    junk = st.sampled_from(JUNK)
    return junk | st.fixed_dictionaries(
        {"params": params | params | junk},
        optional={"connectivities_key": junk, "modularity": junk},
    )


@given(
    record("n_neighbors", "n_pcs", "metric", "metric_kwds", "method"),
    record("resolution", "n_iterations", "n_neighbors"),
)
@pytest.mark.filterwarnings("ignore::scverdict.ScverdictWarning")
def test_any_record(graph, clustering):
    adata = make_adata(X, TYPES)
    adata.uns.update(neighbors=graph, label=clustering)
    vd.tl.cps(adata, "label", n_replicates=1, n_pcs=5)
    assert vd.get.clusters(adata, "cps_label").n_cells.tolist() == [30, 30, 30]


@pytest.mark.parametrize("name", ["n_pcs", "n_neighbors", "use_rep", "metric"])
@pytest.mark.parametrize("value", [[5, 20], {"rna": 5}, np.array([1, 2]), np.nan, "None"], ids=repr)
def test_a_collection_where_one_value_is_expected(name, value):
    adata = make_adata(X, TYPES)
    adata.uns["neighbors"] = {"params": {"n_neighbors": 15, name: value}}
    vd.tl.cps(adata, "label", n_replicates=2)
    assert (adata.uns["cps_label"]["params"]["n_pcs"], adata.uns["cps_label"]["tightness"]) == (
        5,
        1,
    )


def test_entries_that_are_of_no_use_stop_nothing():
    adata = run_leiden(neighbors(with_embeddings(X_pca=X)))
    broken = adata.obsp["connectivities"].toarray().astype(np.float16)
    broken[0, :2] = np.nan, -1
    adata.obsp["broken_connectivities"] = broken
    adata.obsm.update(pca=np.zeros((90, 2, 2)), X_scVI=X * np.nan, X_flat=0 * X, one=X[:, 0])
    adata.uns["lookalike"] = {"tool": "other", "format": "csv", "fingerprint": 1}
    vd.tl.cps(adata, "leiden", n_replicates=2)
    params = adata.uns["cps_leiden"]["params"]
    assert (params["use_rep"], params["neighbors_key"]) == ("X_pca", "neighbors")
    with pytest.raises(ValueError, match="NaN or negative weights in the graph 'broken'"):
        vd.tl.sweep(adata, neighbors_key="broken")


def test_a_recorded_n_pcs_beyond_the_embedding():
    adata = make_adata(X, TYPES)
    adata.uns["neighbors"] = {"params": {"n_neighbors": 15, "n_pcs": 30}}
    assert vd.tl.hplus(adata, "label", copy=True).uns["hplus_label"]["params"]["n_pcs"] == 5


@pytest.mark.parametrize("container", [pd.DataFrame, np.asarray])
def test_columns_of_text_are_passed_over(container, tmp_path):
    adata = make_adata(X, TYPES)
    table = pd.DataFrame(X, adata.obs_names)
    table.insert(0, "barcode", adata.obs_names)
    adata.obsm["X_umap"] = adata.obsm["X_pca"] = container(table)
    np.testing.assert_array_equal(read_basis(adata, None)[1], X[:, :2])
    vd.tl.audit(adata, "label", stability=False)
    assert adata.uns["hplus_label"]["hplus"] == vd.metrics.hplus(X, TYPES)
    adata.obsm["X_umap"] = container(table[["barcode"]])
    assert read_basis(adata, None)[0] == "X_pca"
    with pytest.raises(ValueError, match=r"X_umap.*no columns of numbers"):
        vd.report(adata, "label", tmp_path / "audit.html", basis="umap")


@pytest.mark.parametrize("dtype", [int, float, str, "category"])
def test_noise_does_not_join_clusters(dtype, capsys):
    points = blobs((300, 300, 300), dims=10, gap=8.5)[0]
    found = HDBSCAN(min_cluster_size=20, copy=True).fit_predict(points)
    adata = make_adata(points, hdbscan=pd.Series(found).astype(dtype).values)
    vd.tl.audit(adata, "hdbscan", stability=False)
    assert vd.get.clusters(adata, "hdbscan").verdict.to_dict() == dict.fromkeys("012", "distinct")
    assert (adata.obs["audit_hdbscan_coarse"].isna() == (found == -1)).all()
    assert f"-1 of {(found == -1).sum()} cells" in capsys.readouterr().err
    vd.tl.sweep(adata, "hdbscan")
    assert vd.get.table(adata, "sweep").n_distinct.tolist() == [3]


@pytest.mark.parametrize("names", [[-1, 1, 1], [-2, -1, 0]])
def test_minus_one_among_signed_numbers_is_a_cluster(names):
    adata = vd.tl.hplus(make_adata(X, np.array(names)[TYPES]), "label", copy=True)
    assert "-1" in vd.get.clusters(adata, "hplus_label").index
