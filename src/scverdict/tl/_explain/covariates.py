"""The columns of ``obs`` that separate each cluster from its nearest."""

import numpy as np
import pandas as pd

from ..._adata import Cells, Labels, NewResult
from ..._adata.covariates import Covariate
from ..._checks import listing
from ..._core.explain.covariates import CovariateContrast, contrast_levels, contrast_numbers
from ..._core.partition import members
from ..._types import Ints
from .findings import Findings, Pairs, in_words

_COLUMNS = ["cluster", "versus", "covariate", "level", "auc", "value", "value_versus"]


def explain_covariates(
    result: NewResult, cells: Cells, pairs: Pairs, covariates: dict[str, Covariate]
) -> Findings:
    if not covariates:
        return Findings()
    rows_of = members(cells.codes)
    sentences, rows, strongest, uncompared = {}, [], [], set()
    for own, other in pairs:
        contrasts = {}
        for name, covariate in covariates.items():
            contrast = _contrast(covariate, rows_of[own], rows_of[other])
            if contrast is None:
                uncompared.add(name)
                continue
            contrasts[name] = contrast
            pair = cells.names[own], cells.names[other]
            rows.append((*pair, name, _level(covariate, contrast), contrast.auc, *contrast.values))
        ranked = sorted(contrasts, key=lambda name: -contrasts[name].strength)
        if flagged := [name for name in ranked if contrasts[name].nearly_separates]:
            sentences[own] = _sentence(flagged, covariates[flagged[0]], contrasts[flagged[0]])
        strongest.append(next(iter(flagged or ranked), ""))
    if uncompared:
        result.notice(f"some clusters have no values of {listing(sorted(uncompared))} to compare")
    table = pd.DataFrame(rows, columns=_COLUMNS)
    return Findings(sentences, {"covariate": strongest}, table)


def _contrast(covariate: Covariate, first: Ints, second: Ints) -> CovariateContrast | None:
    if isinstance(covariate, Labels):
        return contrast_levels(covariate.codes[first], covariate.codes[second])
    return contrast_numbers(covariate[first], covariate[second])


def _level(covariate: Covariate, contrast: CovariateContrast) -> str:
    """The name of the level that was compared; empty for numbers."""
    if isinstance(covariate, Labels) and contrast.level is not None:
        return covariate.names[contrast.level]
    return ""


def _sentence(names: list[str], covariate: Covariate, contrast: CovariateContrast) -> str:
    """The `covariate` and its `contrast` are those of the first of the `names`."""
    own, other = contrast.values
    values = f"its median is {_number(own)}, against {_number(other)}"
    if level := _level(covariate, contrast):
        values = f"it is {level} in {own:.0%} of its cells, against {other:.0%}"
    sentence = f"{names[0]} alone nearly separates it from its nearest: {values}."
    if len(names) > 1:
        sentence += f" So {'does' if len(names) == 2 else 'do'} {in_words(names[1:])}."
    return sentence


def _number(value: float) -> str:
    if abs(value) >= 100:
        return f"{value:,.0f}"
    return np.format_float_positional(value, precision=3, fractional=False, trim="-")
