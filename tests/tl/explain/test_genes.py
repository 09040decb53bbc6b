"""The genes between two clusters, from every kind of matrix."""

import re
import tracemalloc

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import converters
import scverdict as vd
from helpers import make_adata
from scverdict._core.explain.genes import contrast_genes
from scverdict._core.explain.moments import MomentSums


def explained(adata, **options):
    vd.tl.explain(adata, "label", **options)
    return adata.uns["explain_label"]


def logged(adata):
    adata = adata.copy()
    adata.X = adata.X.astype(np.float64)
    sc.pp.normalize_total(adata, target_sum=1e4)
    sc.pp.log1p(adata)
    return adata


def contrast(values, codes):
    sums = MomentSums(codes, values.shape[1], centred=False)
    sums.add(np.arange(len(codes)), slice(None), values)
    moments = sums.moments()
    return contrast_genes(moments, moments.variance_of(slice(None)), [0, 1])


def test_the_table_against_pandas(counted, small_blocks):
    genes, values = explained(counted, n_genes=4)["genes"], logged(counted).to_df()
    by_label = values.groupby(counted.obs["label"], observed=True)
    means, variances, shares = (
        by_label.mean(),
        by_label.var(),
        by_label.agg(lambda x: (x > 0).mean()),
    )
    for (own, other), rows in genes.groupby(["cluster", "versus"]):
        d = (means.loc[own] - means.loc[other]) / np.sqrt(variances.loc[[own, other]].mean())
        assert rows.gene.tolist() == [*d.nlargest(4).index, *d.nsmallest(4).index]
        assert rows.direction.tolist() == ["higher"] * 4 + ["lower"] * 4
        np.testing.assert_allclose(rows.effect_size, d[rows.gene])
        for name, table in (("mean", means), ("share", shares)):
            np.testing.assert_allclose(rows[name], table.loc[own, rows.gene])
            np.testing.assert_allclose(rows[f"{name}_versus"], table.loc[other, rows.gene])


@given(st.integers(0, 999), st.booleans(), st.integers(1, 11))
def test_sums_over_blocks_against_numpy(seed, centred, cut):
    rng = np.random.default_rng(seed)
    counts, codes = rng.poisson(0.4, (12, 6)).astype(float), rng.permutation(np.arange(12) % 3)
    counts[:3] = 0
    counts *= 1 + rng.random(counts.shape)
    counts = rng.permutation(counts)
    values = counts - 2 * rng.random(6) if centred else counts
    sums = MomentSums(codes, 6, centred=centred)
    sums.add(np.arange(cut), slice(None), sparse.csr_array(values[:cut]))
    sums.add(np.arange(cut, 12), slice(0, 2), values[cut:, :2])
    sums.add(np.arange(cut, 12), slice(2, 6), values[cut:, 2:])
    moments = sums.moments()
    for k in range(3):
        np.testing.assert_allclose(moments.means[k], values[codes == k].mean(0), atol=1e-12)
        np.testing.assert_allclose(
            moments.variances[k], values[codes == k].var(0, ddof=1), atol=1e-12
        )
        np.testing.assert_allclose(moments.shares[k], (counts[codes == k] > 0).mean(0))
    np.testing.assert_allclose(
        moments.variance_of([0, 2]), values[codes != 1].var(0, ddof=1), atol=1e-12
    )


@pytest.mark.parametrize("n_different", [1, 2, 5, 40])
@pytest.mark.parametrize("n_genes", [100, 20_000])
def test_equally_different_genes_are_counted(n_different, n_genes):
    codes = np.repeat([0, 1], [60, 400])
    values = np.random.default_rng(0).normal(size=(460, n_genes))
    values[:60, :n_different] += 10
    found = contrast(values, codes)
    assert set(found.leading) == set(range(n_different))
    assert found.rests_on_few == (n_different < 3)
    # Among 20,000 genes the noise is worth about half a gene, and is allowed for twice.
    assert n_different - 0.2 <= found.effective_genes <= n_different + 2


def test_a_weak_difference_in_many_genes_is_not_one_in_few():
    codes = np.repeat([0, 1], 100)
    values = np.random.default_rng(0).normal(size=(200, 2000))
    values[:100, :500] += 0.3
    values[:100, 0] += 1
    weights = np.append(1.3**2 / (1 + 1.3**2 / 4), np.full(499, 0.3**2 / (1 + 0.3**2 / 4)))
    expected = weights.sum() ** 2 / (weights**2).sum()
    assert contrast(values, codes).effective_genes == pytest.approx(expected, rel=0.35)


@pytest.mark.parametrize("size", [2, 5, 30, 150])
def test_random_sets_of_cells_are_not_flagged(size):
    rng = np.random.default_rng(0)
    values = np.log1p(rng.poisson(rng.gamma(0.3, 3, 500), (300, 500)))
    labelings = ((rng.permutation(300) >= size).astype(int) for _ in range(100))
    assert sum(contrast(values, codes).rests_on_few for codes in labelings) <= 3


def test_one_gene_is_flagged_and_named(counted):
    table = explained(counted)["clusters"].set_index("cluster")
    assert table.nearest.tolist() == ["B", "C", "B"]
    assert ["few_genes" in flags for flags in table["flags"]] == [False, True, True]
    assert re.search(r"mostly on g0 \(in effect on 1\.\d genes\). With only 300", table.reason["C"])


def as_dask(matrix, chunks):
    return pytest.importorskip("dask.array").from_array(matrix, chunks=chunks)


@pytest.mark.parametrize(
    "convert",
    [
        sparse.csc_matrix,
        sparse.csr_array,
        lambda X: X.toarray().astype(np.uint8),
        lambda X: X * 0.37 * 100,
        lambda X: as_dask(X.toarray(), (100, 300)),
        lambda X: as_dask(X, (100, 300)),
        lambda X: as_dask(X.tocsc(), (270, 70)),
    ],
)
def test_any_storage_of_counts_with_a_mask(counted, convert, small_blocks):
    mask = np.arange(270) >= 50
    expected = explained(counted[mask].copy())["genes"]
    counted.X = convert(counted.X)
    found = explained(counted, mask_obs=mask)
    assert found["params"]["values"] == "counts"
    pd.testing.assert_frame_equal(found["genes"], expected, rtol=1e-5)


@pytest.mark.parametrize("convert", [sparse.csr_matrix, sparse.csc_matrix, lambda X: X.toarray()])
@pytest.mark.parametrize("use_raw", [True, False])
def test_backed_files(counted, convert, use_raw, small_blocks, tmp_path):
    counted.X = convert(counted.X)
    counted.raw = counted[:, :200]
    counted.write_h5ad(tmp_path / "in.h5ad")
    backed = ad.read_h5ad(tmp_path / "in.h5ad", backed="r")
    found, expected = (explained(each, use_raw=use_raw)["genes"] for each in (backed, counted))
    backed.file.close()
    pd.testing.assert_frame_equal(found, expected)


def test_a_sparse_matrix_is_not_made_dense(monkeypatch):
    monkeypatch.setattr("scverdict._adata.expression._VALUES_IN_BLOCK", 10**6)
    rng = np.random.default_rng(0)
    cells = make_adata(rng.normal(size=(2000, 2)), np.arange(2000) % 2)
    X = sparse.csr_matrix((np.ones(10**5), rng.integers([[2000], [20_000]], size=(2, 10**5))))
    adata = ad.AnnData(X, cells.obs, obsm=cells.obsm)
    explained(adata)
    tracemalloc.start()
    explained(adata)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.shape[0] * X.shape[1] / 2  # A sixteenth of the dense matrix.


def test_counts_logs_and_scaled_values_agree(counted, capsys):
    scaled = logged(counted)
    scaled.X = scaled.X.toarray()
    sc.pp.scale(scaled)
    expected = explained(counted)
    for adata, kind in ((logged(counted), "log"), (scaled, "scaled")):
        found = explained(adata)
        assert found["params"]["values"] == kind
        assert f"`adata.X`, which holds {kind} values" in capsys.readouterr().err
        pd.testing.assert_frame_equal(found["clusters"], expected["clusters"])
        columns = ["gene", "effect_size"]
        pd.testing.assert_frame_equal(found["genes"][columns], expected["genes"][columns])
        # If every cell expresses a gene, scaled values take the lowest one for a cell without.
        sizes = counted.obs.label.value_counts()[found["genes"].cluster].to_numpy()
        missed = ((expected["genes"].share - found["genes"].share) * sizes).round(6)
        assert set(missed) <= ({0, 1} if kind == "scaled" else {0})


@pytest.mark.parametrize("shape", [(270, 300), (2, 300)], ids=["regressed", "batches corrected"])
def test_corrected_values_have_no_shares_and_say_so(counted, shape, small_blocks):
    shifts = np.random.default_rng(0).normal(0, 0.1, shape).repeat(270 // shape[0], axis=0)
    counted.X = logged(counted).X.toarray() + shifts
    found = explained(counted)
    assert found["genes"].share.isna().all()
    assert any("shares of expressing cells are NaN" in note for note in found["notes"])


def test_the_kind_is_that_of_the_whole_matrix(counted, small_blocks):
    values = counted.X.toarray() / 3
    values[-1, -1] = 1000
    counted.X = values
    pd.testing.assert_frame_equal(
        explained(counted)["genes"], explained(counted, values="counts")["genes"]
    )
    counted.X[-1, -1] = -1
    assert explained(counted)["params"]["values"] == "scaled"
    with pytest.raises(ValueError, match="has negative values"):
        explained(counted, values="log")
    counted.X[-1, -1] = np.nan
    with pytest.raises(ValueError, match="NaN or infinite"):
        explained(counted)


def test_raw_layers_and_symbols_follow_scanpy(counted):
    counted.var["symbol"] = [f"S{i}" if i else None for i in range(300)]
    counted.raw = counted
    adata = counted[:, 5:].copy()
    adata.layers["counts"] = adata.X[:, ::-1]

    def best(cluster, **options):
        genes = explained(adata, **options)["genes"]
        return genes[genes.cluster == cluster].gene.iloc[0]

    assert best("C") == best("C", gene_symbols="symbol") == "g0"
    assert best("C", use_raw=False) != "g0"
    number = int(best("A", use_raw=False)[1:])
    assert best("A", use_raw=False, gene_symbols="symbol") == f"S{number}"
    assert best("A", layer="counts") == f"g{304 - number}"
    for options, message in (
        ({"layer": "counts", "use_raw": True}, "not both"),
        ({"layer": "count"}, "Did you mean 'counts'"),
        ({"gene_symbols": "symbols"}, "Did you mean 'symbol'"),
    ):
        with pytest.raises(ValueError, match=message):
            explained(adata, **options)
    adata.raw, adata.X = None, None
    assert best("A") == f"g{304 - number}"
    with pytest.raises(ValueError, match=r"no `adata\.raw`"):
        explained(adata, use_raw=True)


@pytest.mark.parametrize("X", [None, np.zeros((270, 300)), np.full((270, 300), 0.1)])
def test_without_expression_the_rest_runs(counted, X):
    counted.X = X
    found = explained(counted, batch_key="batch")
    assert (found["genes"], found["clusters"]["flags"][0]) == (None, "batch,covariate")
    assert any("genes are left out" in note for note in found["notes"])


def test_values_that_were_scaled_without_centring(counted):
    adata = logged(counted)
    expected = explained(adata)["genes"]
    sc.pp.scale(adata, zero_center=False)
    adata.X *= 10  # As high as a rare gene reaches among many cells.
    found = explained(adata)
    assert found["params"]["values"] == "scaled"
    np.testing.assert_allclose(found["genes"].effect_size, expected.effect_size)


@pytest.mark.filterwarnings("ignore:Using `adata.obsm")
@pytest.mark.parametrize("converter", converters.WRITERS)
def test_markers_in_a_converters_layout(converter, tmp_path):
    adata = converters.converted(converter, tmp_path)
    vd.tl.explain(adata, converters.LABELS, n_genes=1)
    result = adata.uns[f"explain_{converters.LABELS}"]
    assert result["params"]["covariates"].tolist() == ["nCount_RNA"]
    assert result["params"]["values"] == ("counts" if converter == "sceasy" else "log")
    assert result["genes"].query("direction == 'higher'").gene.tolist() == list(converters.MARKERS)
