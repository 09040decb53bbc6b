"""Flags beside the verdicts: in the summary, the plot, the report and the command line."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest

import scverdict as vd
from helpers import OWN_DATA, texts
from scverdict.cli import main

FLAGS = ["batch,covariate", "few_genes", "few_genes"]


def audit(adata):
    vd.tl.audit(adata, "label", stability=False)
    return vd.get.clusters(adata, "label")


def test_flags_stand_beside_the_verdicts_and_change_none(counted, few_draws):
    before = audit(counted)
    assert "flags" not in vd.get.summary(counted, "label")
    vd.tl.explain(counted, "label", batch_key="batch")
    summary = vd.get.summary(counted, "label")
    assert summary["flags"].tolist() == FLAGS
    assert "    100% of its cells come from batch one" in repr(summary)
    pd.testing.assert_frame_equal(audit(counted), before)
    own = vd.get.summary(counted, "explain_label")
    assert (own.nearest.tolist(), own.higher["C"]) == (before.nearest.tolist(), "g0")
    vd.tl.explain(counted, "label", n_pcs=2)
    assert "in 2 dimensions of X_pca.)" in vd.get.summary(counted, "label").flag_reason["A"]
    vd.tl.explain(counted, "label", mask_obs=np.arange(270) > 5)
    summary = vd.get.summary(counted, "label")
    assert ("flags" in summary, "for other cells" in summary.below[-1]) == (False, True)
    for mask, joined in ((np.arange(270) < 264, False), (np.arange(270) > 5, True)):
        vd.tl.audit(counted, "label", stability=False, mask_obs=mask)
        assert ("flags" in vd.get.summary(counted, "label")) == joined


def test_the_flags_of_merged_labels_go_to_their_members(counted, few_draws):
    halved = counted.obs.label.astype(str)
    halved[(halved == "A") & (counted.obsm["X_pca"][:, 1] > 0)] = "A2"
    counted.obs["label"] = pd.Categorical(halved)
    assert audit(counted).fine.nunique() == 3
    vd.tl.explain(counted, "audit_label_fine", batch_key="batch")
    counted.obs["label"] = counted.obs.label.cat.rename_categories({"A2": "Z"})
    summary = vd.get.summary(counted, "label")
    assert summary["flags"].tolist() == [FLAGS[0], *FLAGS]
    assert "(Measured as part of " in summary.flag_reason["Z"]


def test_renaming(counted):
    vd.tl.explain(counted, "label", batch_key="batch")
    counted.obs["label"] = counted.obs.label.cat.rename_categories({"A": "B", "B": "one"})
    vd.tl.explain(counted, "label", batch_key="batch", key_added="again")
    for name in ("clusters", "genes", "batches", "covariates"):
        pd.testing.assert_frame_equal(
            *(vd.get.table(counted, key, name) for key in ("explain_label", "again"))
        )


def test_the_plots_show_the_stored_numbers(counted):
    vd.tl.explain(counted, "label", batch_key="batch")
    axes = vd.pl.explain(counted, "label", show=False, figsize=(9, 3), title="$5 cells")
    assert {"vs B", "g0", "one", "pct_counts_mt: higher", "$5 cells"} <= set(texts(axes))
    assert axes[0].figure.get_size_inches().tolist() == [9, 3]
    dots = next(ax for ax in axes if ax.get_title().startswith("Spread")).collections[0]
    effective = vd.get.clusters(counted, "explain_label").effective_genes
    np.testing.assert_allclose(dots.get_offsets()[:, 0], effective)
    ax = vd.pl.explain(counted, "label", "C", show=False)
    genes = vd.get.table(counted, "explain_label", "genes").query("cluster == 'C'")
    names = [label.get_text() for label in ax.get_yticklabels()]
    bars = dict(zip(names, (bar.get_width() for bar in ax.patches), strict=True))
    assert bars == pytest.approx(dict(zip(genes.gene, genes.effect_size, strict=True)))
    counted.X = None
    vd.tl.explain(counted, "label")
    with pytest.raises(ValueError, match="has no genes"):
        vd.pl.explain(counted, "label", "C")


def test_the_command_line_and_its_report(counted, tmp_path, monkeypatch, capsys, few_draws):
    monkeypatch.chdir(tmp_path)
    counted.var["symbol"] = ["<i>CD79A", *counted.var_names[1:]]
    counted.raw = counted
    counted[:, 1:].copy().write_h5ad("in.h5ad")
    line = "audit in.h5ad --groupby label --no-stability --batch-key batch --gene-symbols symbol"
    assert main(f"{line} --report r.html --table t.csv --write o.h5ad --key-added k".split()) == 0
    assert "A        check   distinct" in capsys.readouterr().out
    assert pd.read_csv("t.csv")["flags"].tolist() == FLAGS
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    for text in ("Why the clusters differ", ">few genes<", "&lt;i&gt;CD79A", "Cohen&#x27;s d"):
        assert text in page
    assert "<i>" not in page
    vd.tl.explain(counted, "label", batch_key="batch", gene_symbols="symbol")
    written = ad.read_h5ad("o.h5ad")
    assert vd.get.summary(written, "k")["flags"].tolist() == FLAGS
    pd.testing.assert_frame_equal(
        vd.get.table(written, "k_explain", "genes"), vd.get.table(counted, "explain_label", "genes")
    )


@pytest.mark.parametrize("suffix", ["h5ad", "zarr"])
def test_the_command_line_reads_layers(counted, suffix, tmp_path, capsys, few_draws):
    counted.layers["umi"], counted.X = counted.X.tocsc(), None
    getattr(counted, f"write_{suffix}")(tmp_path / f"in.{suffix}")
    line = ["audit", str(tmp_path / f"in.{suffix}"), "--groupby", "label", "--no-stability"]
    assert main([*line, "--layer", "umi", "--covariates"]) == 0
    assert "Flags: 2 few_genes." in capsys.readouterr().out
    assert main([*line, "--explain", "--covariates", "depth"]) == 2
    assert "'depth' is not in" in capsys.readouterr().err


def test_a_released_result_keeps_opening():
    adata = ad.read_h5ad(OWN_DATA / "explain_format1_anndata_0.13.h5ad")
    assert vd.get.summary(adata, "explain_label")["flags"].tolist() == FLAGS
    assert "total_counts: higher" in texts(vd.pl.explain(adata, show=False))
    assert "g0" in texts(vd.pl.explain(adata, clusters="C", show=False))
