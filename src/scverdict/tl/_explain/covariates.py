"""The columns of ``obs`` that separate each cluster from its nearest."""

import pandas as pd

from ..._adata import Labels, NewResult
from ..._adata.covariates import Covariate, is_depth
from ..._checks import listing
from ..._core.explain.covariates import CovariateContrast, contrast_levels, contrast_numbers
from ..._core.partition import members
from ..._types import Ints
from .findings import Findings, Pairs

_COLUMNS = ["cluster", "versus", "covariate", "level", "auc", "value", "value_versus", "flagged"]


def explain_covariates(
    found: Findings,
    result: NewResult,
    pairs: Pairs,
    covariates: dict[str, Covariate],
    beyond_depth: list[bool],
) -> None:
    """Real types differ in size, so depth is no flag for a pair whose genes are `beyond_depth`."""
    cells = result.cells
    rows_of = members(cells.codes)
    rows, strongest, uncompared = [], [], set()
    for own, other in pairs:
        ranks = {}
        for name, covariate in covariates.items():
            contrast = _contrast(covariate, rows_of[own], rows_of[other])
            if contrast is None:
                uncompared.add(name)
                continue
            flagged = contrast.nearly_separates and not (is_depth(name) and beyond_depth[own])
            ranks[name] = flagged, contrast.strength
            numbers = contrast.auc, *contrast.values, flagged
            rows.append(
                (cells.names[own], cells.names[other], name, _level(covariate, contrast), *numbers)
            )
        strongest.append(max(ranks, key=lambda name: ranks[name], default=""))
    if uncompared:
        result.notice(f"some clusters have no values of {listing(sorted(uncompared))} to compare")
    found.tables["covariates"] = table = pd.DataFrame(rows, columns=_COLUMNS)
    with_flag = set(table["cluster"][table["flagged"].astype(bool)])
    found.flagged["covariate"] = [i for i, name in enumerate(cells.names) if name in with_flag]
    found.columns["covariate"] = strongest


def _contrast(covariate: Covariate, first: Ints, second: Ints) -> CovariateContrast | None:
    if isinstance(covariate, Labels):
        return contrast_levels(covariate.codes[first], covariate.codes[second])
    return contrast_numbers(covariate[first], covariate[second])


def _level(covariate: Covariate, contrast: CovariateContrast) -> str:
    """The name of the level that was compared; empty for numbers."""
    if isinstance(covariate, Labels) and contrast.level is not None:
        return covariate.names[contrast.level]
    return ""
