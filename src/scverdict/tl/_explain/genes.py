"""The genes that separate each cluster from its nearest."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..._adata import Cells, NewResult
from ..._adata.cells import read_mask
from ..._adata.expression import HAS_EXPRESSION, Expression
from ..._checks import listing
from ..._core.explain.genes import GeneContrast, contrast_genes
from ..._core.explain.moments import GeneMoments
from ..._types import Texts
from .expression import read_moments
from .findings import Findings, Pairs, in_words
from .values import Kind

_SMALL_PANEL = 1_000
"""Genes."""
_TREATMENTS = {
    "counts": "counts or other unlogged values, here normalised to 10,000 per cell and logged",
    "log": "log values, used as they are",
    "scaled": "scaled values, used as they are",
}


def explain_genes(
    result: NewResult,
    cells: Cells,
    pairs: Pairs,
    expression: Expression | None,
    kind: Kind | None,
    n_genes: int,
) -> Findings:
    """`kind` is None unless the user has said what the values are."""
    if expression is None:
        result.notice("genes are left out: there is no `X` or `raw`, and no `layer` was named")
        return Findings()
    moments, kind = read_moments(
        result, expression, _with_expression(result, expression, cells), kind
    )
    overall = moments.variance_of(slice(None))
    if not overall.any():
        result.notice(f"genes are left out: all cells have the same values in {expression}")
        return Findings()
    result.notice(f"genes are from {expression}, which holds {_TREATMENTS[kind]}")
    if not expression.is_gene.all():
        result.notice(
            f"left out the {(~expression.is_gene).sum():,} features that are no genes by "
            "`feature_types`; to explain by them, pass an object of those alone"
        )
    if column := expression.symbols_column:
        result.notice(f"genes are shown by identifier; for names, pass `gene_symbols={column!r}`")
    if moments.shares is None:
        result.notice(
            "the shares of expressing cells are NaN, as these scaled values do not show which "
            "cells had no counts; pass log values or counts as `layer`, or `use_raw=True`"
        )
    contrasts = [contrast_genes(moments, overall, list(pair)) for pair in pairs]
    effective = np.array([contrast.effective_genes for contrast in contrasts])
    if np.isnan(effective).any():
        result.notice(
            f"for {listing(np.array(cells.names)[np.isnan(effective)])}, no gene differs from the "
            "nearest cluster by more than noise, so `effective_genes` is NaN"
        )
    genes = expression.genes
    sentences = {
        cluster: _sentence(contrast, genes)
        for cluster, contrast in enumerate(contrasts)
        if contrast.rests_on_few
    }
    tables = [
        _table(cells, pair, contrast, moments, genes, n_genes)
        for pair, contrast in zip(pairs, contrasts, strict=True)
    ]
    params = {
        "layer": expression.layer,
        "use_raw": expression.use_raw,
        "values": kind,
        "n_measured": int(expression.is_gene.sum()),
    }
    return Findings(sentences, {"effective_genes": effective}, pd.concat(tables), params)


def _with_expression(result: NewResult, expression: Expression, cells: Cells) -> Cells:
    """Those of the `cells` that have any."""
    if HAS_EXPRESSION not in expression.adata.obs.columns:
        return cells
    mask = cells.mask & read_mask(expression.adata, HAS_EXPRESSION)
    codes = cells.codes[mask[cells.mask]]
    if lacking := np.delete(np.array(cells.names), codes).tolist():
        raise ValueError(
            f"No cell of {listing(lacking)} has expression. Leave those out with `mask_obs`."
        )
    if len(codes) < len(cells.codes):
        result.notice(f"genes are compared in the {len(codes):,} cells that have expression")
    return replace(cells, mask=mask, codes=codes)


def _table(
    cells: Cells,
    pair: tuple[int, int],
    contrast: GeneContrast,
    moments: GeneMoments,
    genes: Texts,
    n_genes: int,
) -> pd.DataFrame:
    own, other = pair
    chosen = np.concatenate([contrast.strongest(n_genes, 1), contrast.strongest(n_genes, -1)])
    effects, shares = contrast.effects[chosen], moments.shares
    return pd.DataFrame(
        {
            "cluster": cells.names[own],
            "versus": cells.names[other],
            "gene": genes[chosen],
            "direction": np.where(effects > 0, "higher", "lower"),
            "effect_size": effects,
            "above_noise": np.isin(chosen, contrast.leading),
            "mean": moments.means[own, chosen],
            "mean_versus": moments.means[other, chosen],
            "share": np.nan if shares is None else shares[own, chosen],
            "share_versus": np.nan if shares is None else shares[other, chosen],
        }
    )


def _sentence(contrast: GeneContrast, genes: Texts) -> str:
    number = contrast.effective_genes
    advice = "Check that this is more than an artefact of so few."
    if len(genes) < _SMALL_PANEL:
        advice = f"With only {len(genes)} genes measured, that can be a real type or an artefact."
    leading = in_words(genes[contrast.leading[: round(number)]])
    return (
        f"The difference from its nearest rests mostly on {leading} (in effect on {number:.1f} "
        f"genes). {advice}"
    )
