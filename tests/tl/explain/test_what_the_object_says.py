"""Totals, kinds of values and features are read from the object."""

import numpy as np
import pytest
import scanpy as sc
from scipy import sparse

import scverdict as vd

FORMATS = [sparse.csr_matrix, sparse.csc_matrix, lambda matrix: matrix.toarray()]
pytestmark = pytest.mark.usefixtures("small_blocks")


def explained(adata, **options):
    vd.tl.explain(adata, "label", n_genes=300, covariates=[], **options)
    genes = vd.get.table(adata, "explain_label", "genes").set_index(["cluster", "gene"])
    return genes["effect_size"], str(adata.uns["explain_label"]["notes"])


def assert_same_effects(found, expected):
    np.testing.assert_allclose(found, expected[found.index], rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("convert", FORMATS)
def test_counts_of_some_genes_are_divided_by_the_total_of_all(counted, convert):
    counted.obs["total_counts"] = np.ravel(counted.X.sum(axis=1))
    counted.obs["nCount_ATAC"] = 10 * counted.obs["total_counts"] + np.arange(270)
    expected, notes = explained(counted)
    assert "totals" not in notes
    cut = counted[:, :60].copy()
    cut.X = convert(cut.X)
    found, notes = explained(cut)
    assert_same_effects(found, expected)
    assert "total_counts" in notes


def test_variable_genes_without_a_total_get_a_warning(counted):
    counted.var["highly_variable"] = True
    with pytest.warns(vd.ScverdictWarning, match="only the variable genes"):
        explained(counted)


@pytest.mark.parametrize("convert", FORMATS)
@pytest.mark.parametrize("n_genes", [300, 100])
def test_normalised_values_are_told_from_logarithms(counted, convert, n_genes):
    sc.pp.normalize_total(counted, target_sum=300)
    counted = counted[:, :n_genes].copy()
    for X, kind in ((counted.X, "counts"), (counted.X.log1p(), "log")):
        assert X.max() < 30
        counted.X = convert(X)
        explained(counted)
        assert counted.uns["explain_label"]["params"]["values"] == kind


@pytest.mark.parametrize("convert", FORMATS)
def test_antibodies_do_not_count_as_genes(counted, convert):
    expected, _ = explained(counted[:, 40:].copy())
    counted.var["feature_types"] = np.where(
        np.arange(300) < 40, "Antibody Capture", "Gene Expression"
    )
    counted.X = convert(counted.X)
    found, notes = explained(counted)
    assert_same_effects(found, expected)
    assert "40 features" in notes


@pytest.mark.parametrize("convert", FORMATS)
def test_a_gene_without_values(counted, convert):
    values = np.log1p(counted.X.toarray())
    counted.X = values
    expected, _ = explained(counted)
    values[:, 7] = np.nan
    counted.X = convert(sparse.csr_matrix(values))
    found, notes = explained(counted)
    assert_same_effects(found, expected)
    assert "'g7'" in notes
    with pytest.raises(ValueError, match=r"in 1 gene\. Remove those genes"):
        vd.tl.hplus(counted, "label", use_rep="X")
    values[:100, 8] = np.nan
    counted.X = convert(sparse.csr_matrix(values))
    with pytest.raises(ValueError, match="100 of 270 cells, for the genes 'g8'"):
        explained(counted)


def test_identifiers_come_with_a_hint(counted):
    counted.var["feature_name"] = counted.var_names
    counted.var_names = [f"ENSG{i:011d}" for i in range(300)]
    assert "gene_symbols='feature_name'" in explained(counted)[1]
    assert "gene_symbols" not in explained(counted, gene_symbols="feature_name")[1]
