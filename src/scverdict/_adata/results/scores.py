"""What must be said along with a Pmc or an H+, wherever it is shown."""

import pandas as pd

from .loading import StoredResult

_NEARLY_ALL_PAIRS = 0.9
"""Within clusters. One cluster then holds about 95% of the cells, or more."""


def pmc_text(stored: StoredResult) -> str:
    """Such as "Pmc 0.069 on held-out cells (fitted: 0.0031)", for a result of Pmc or PHM."""
    pmc, fitted, held_out = stored["pmc"], stored.entry.get("pmc_fitted"), stored["pmc_held_out"]
    if stored.params["method"] == "held_out":
        beside = "" if fitted is None else f" (fitted: {fitted:.2g})"
        return f"Pmc {pmc:.2g} on held-out cells{beside}"
    if held_out is None:
        return f"Pmc {pmc:.2g} as fitted (not checked on held-out cells)"
    return f"Pmc {pmc:.2g} as fitted (on held-out cells: {held_out:.2g})"


def pmc_after_cut(phm: StoredResult) -> float:
    n_merges = len(phm.names) - phm["n_clusters"]
    return phm["merges"]["pmc_after"].iloc[n_merges - 1] if n_merges else phm["pmc"]


def sets_few_apart(comparison: pd.DataFrame) -> pd.Series:
    """For each row of a comparison by H+, whether it has nearly all cells in one cluster."""
    return comparison["alpha"] > _NEARLY_ALL_PAIRS


def won_by_outliers(comparison: pd.DataFrame) -> list[str]:
    """The labelings that have the lowest H+ under some distance, by setting few cells apart."""
    if comparison["groupby"].nunique() == 1:
        return []
    winners = comparison.loc[comparison.groupby("distance")["hplus"].idxmin()]
    return winners.loc[sets_few_apart(winners), "groupby"].unique().tolist()
