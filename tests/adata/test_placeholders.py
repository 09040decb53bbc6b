"""Cells that were left without a real label bridge no cell types."""

import numpy as np
import pytest

import scverdict as vd
from every_tool import key_of, run, takes
from helpers import blobs, make_adata
from snapshots import assert_same, snapshot

pytestmark = pytest.mark.usefixtures("few_draws")
X, TYPES = blobs([300] * 3, dims=20, gap=5.7)
MARGINS = np.diff(np.sort(X[:, :3]))[:, -1]
UNSURE = np.quantile(MARGINS, 0.25) > MARGINS
NAMES = np.array(["B", "T", "NK"], dtype=object)[TYPES]


@pytest.mark.parametrize(
    "name", ["unknown", "nan", "None", "<NA>", "Unassigned", "not_classified", "Unknown (T?)"]
)
def test_a_scattered_placeholder_counts_as_missing(name):
    adata = make_adata(X, np.where(UNSURE, name, NAMES), missing=np.where(UNSURE, None, NAMES))
    for column in ("label", "missing"):
        vd.tl.audit(adata, column, stability=False)
    table = vd.get.clusters(adata, "label")
    assert table.equals(vd.get.clusters(adata, "missing"))
    assert set(table["verdict"]) == {"distinct"}
    assert f"{name!r} of 225 cells" in adata.uns["audit_label"]["notes"][0]


@pytest.mark.parametrize("size", [8, 300])
@pytest.mark.parametrize("name", ["Unknown", "NA"])
def test_a_cluster_with_such_a_name_is_judged(name, size):
    points, types = blobs([300, 300, size], dims=20, gap=9)
    adata = make_adata(points, np.array(["B", "T", name])[types])
    vd.tl.hplus(adata, "label")
    assert name in vd.get.clusters(adata, "hplus_label").index


def test_two_clumps_under_one_placeholder_are_no_cluster():
    points, types = blobs([100] * 4, dims=2, gap=12)
    adata = make_adata(points, np.array(["unknown", "B", "unknown", "T"])[types])
    vd.tl.audit(adata, "label", stability=False)
    assert vd.get.clusters(adata, "label")["verdict"].to_dict() == {
        "B": "distinct",
        "T": "distinct",
    }


@pytest.mark.filterwarnings("ignore::scverdict.ScverdictWarning")
@pytest.mark.parametrize("tool", takes("unlabelled"))
def test_the_user_chooses(tool):
    rows = slice(None, None, 6)
    labels = np.where(UNSURE, "debris", NAMES)[rows]
    adata = make_adata(X[rows, :4], labels, rough=TYPES[rows] // 2, other=TYPES[rows])
    named = run(tool, adata.copy(), unlabelled="debris")
    masked = run(tool, adata.copy(), mask_obs=labels != "debris")
    assert_same(snapshot(named, [key_of(tool)]), snapshot(masked, [key_of(tool)]))


def test_no_label_need_be_a_placeholder():
    adata = make_adata(X, np.where(UNSURE, "unknown", NAMES), noise=np.where(UNSURE, -1, TYPES))
    for column, name in (("label", "unknown"), ("noise", "-1")):
        vd.tl.hplus(adata, column, unlabelled=[])
        assert name in vd.get.clusters(adata, f"hplus_{column}").index
    with pytest.raises(KeyError, match="Did you mean 'unknown'"):
        vd.tl.hplus(adata, "label", unlabelled="unkown")
