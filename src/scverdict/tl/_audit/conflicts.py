"""Where the other evidence speaks against a verdict."""

from typing import Any

import pandas as pd

from ..._adata.results.reasons import STABLE, UNSTABLE, doubts_of
from ..._core.audit.thresholds import Thresholds

_DIFFUSE = 0.4
"""An H+ near chance."""


def find_conflicts(table: pd.DataFrame, limits: Thresholds) -> list[str]:
    """For each cluster of the audit's `table`, as comma-separated words."""
    return [",".join(_conflicts(row, table, limits)) for row in table.itertuples()]


def _conflicts(row: Any, table: pd.DataFrame, limits: Thresholds) -> list[str]:
    if row.verdict == "too_small" or not row.nearest:
        return []
    words = []
    if getattr(row, "reproduced", False):
        distinct_but_unstable = row.verdict == "distinct" and row.tightness < UNSTABLE
        indistinct_but_stable = row.verdict == "indistinct" and row.tightness >= STABLE
        if distinct_but_unstable or indistinct_but_stable:
            words.append("stability")
    if row.verdict == "indistinct":
        words += doubts_of(row, table, "fine")
    if row.verdict == "distinct" and getattr(row, "hplus", 0) > _DIFFUSE:
        words.append("diffuse")
    if limits.is_leaky(row.verdict, row.misclassification):
        words.append("leaky")
    return words
