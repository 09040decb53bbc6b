"""The genes that separate each cluster from its nearest."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..._adata import Cells, NewResult
from ..._adata.cells import read_mask
from ..._adata.expression import HAS_EXPRESSION, Expression
from ..._checks import listing
from ..._core.explain.genes import GeneContrast, contrast_genes, is_beyond_depth
from ..._core.explain.markers import Markers, find_markers
from ..._core.explain.moments import GeneMoments
from ..._types import Texts
from .expression import read_moments
from .findings import Findings, Pairs
from .mixtures import TELLING_GENES, explain_mixtures, sample_for_mixtures
from .values import Kind

_TREATMENTS = {
    "counts": "counts or other unlogged values, here normalised to 10,000 per cell and logged",
    "log": "log values, used as they are",
    "scaled": "scaled values, used as they are",
}


def explain_genes(
    found: Findings,
    result: NewResult,
    pairs: Pairs,
    expression: Expression | None,
    kind: Kind | None,
    n_genes: int,
    seed: int,
) -> list[bool]:
    """Return, for each pair, whether the genes differ by more than depth could make them.

    `kind` is None unless the user has said what the values are.
    """
    cells = result.cells
    if expression is None:
        result.notice(
            "genes are left out, and doublets and states were not checked: there is no `X` or "
            "`raw`, and no `layer` was named"
        )
        return [False] * len(pairs)
    cells = _with_expression(result, expression, cells)
    sampled = sample_for_mixtures(cells, seed)
    reading = read_moments(result, expression, cells, sampled, kind)
    moments, kind = reading.moments, reading.kind
    overall = moments.variance_of(slice(None))
    if not overall.any():
        result.notice(f"genes are left out: all cells have the same values in {expression}")
        return [False] * len(pairs)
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
    genes, markers = expression.genes, find_markers(moments, max(n_genes, TELLING_GENES))
    found.flagged["few_genes"] = [i for i, each in enumerate(contrasts) if each.rests_on_few]
    found.columns["effective_genes"] = effective
    found.columns["leading_genes"] = [
        listing(genes[each.leading[: round(each.effective_genes)]], quoted=False)
        if each.rests_on_few
        else ""
        for each in contrasts
    ]
    found.tables["genes"] = pd.concat(
        _table(cells, pair, contrast, moments, genes, n_genes)
        for pair, contrast in zip(pairs, contrasts, strict=True)
    )
    found.tables["markers"] = pd.concat(
        _marker_table(cells, i, own, moments, genes).head(n_genes) for i, own in enumerate(markers)
    )
    found.params |= {"layer": expression.layer, "use_raw": expression.use_raw, "values": kind}
    found.params["n_measured"] = int(expression.is_gene.sum())
    top_genes = [own.genes[:TELLING_GENES] for own in markers]
    explain_mixtures(found, result, cells, expression, reading, top_genes, sampled)
    return [is_beyond_depth(moments, list(pair), contrasts[pair[0]]) for pair in pairs]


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


def _marker_table(
    cells: Cells, cluster: int, markers: Markers, moments: GeneMoments, genes: Texts
) -> pd.DataFrame:
    shares = moments.shares
    return pd.DataFrame(
        {
            "cluster": cells.names[cluster],
            "gene": genes[markers.genes],
            "effect_size": markers.effects,
            "specificity": markers.specificity,
            "mean": moments.means[cluster, markers.genes],
            "mean_others": markers.mean_others,
            "share": np.nan if shares is None else shares[cluster, markers.genes],
            "share_others": markers.share_others,
        }
    )
