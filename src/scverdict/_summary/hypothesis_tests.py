"""The summaries of the two tests of "is this one cluster?"."""

import pandas as pd

from .._adata import StoredResult
from .._checks import listing
from .display import Summary, summary_of

_GAUSSIAN_NULL = (
    "A small `p_adj` says that the cells are not one Gaussian. Skew, heavy tails and a clusterer's "
    "borders cause that too, so it need not mean more than one cell type."
)


def split_test(stored: StoredResult) -> Summary:
    table = stored["clusters"].set_index("cluster")
    # The test divides every cluster somewhere, which means nothing unless it is significant.
    sizes = table.get("n_split_off", table["n_smaller"])
    table["split_off"] = sizes.map("{:,}".format).where(table["significant"], "")
    finding, reading = "a departure from one Gaussian", _GAUSSIAN_NULL
    if stored.params["null"] == "unimodal":
        finding = "a gap"
        reading = (
            "A small `p_adj` says that a dip separates the cells into two groups; `split_off` "
            "counts the smaller. No gap does not show one type: types that touch have none."
        )
    shown = table[["n_cells", "n_tested", "p_adj", "significant", "split_off"]]
    return summary_of(shown, _outcome(stored, table, finding), reading)


def bayes_test(stored: StoredResult) -> Summary:
    table = stored["clusters"].set_index("cluster")
    if stored.params["calibration"] is None:
        return summary_of(
            table[["n_cells", "n_tested", "log_bf", "k"]],
            f"{stored.key}: without calibration there are no p-values, and nothing is decided.",
            "`log_bf` weighs several clusters against one, and leans to several even on Gaussian "
            "data. `k` is the most probable number.",
        )
    return summary_of(
        table[["n_cells", "n_tested", "p_value", "p_adj", "significant", "k"]],
        _outcome(stored, table, "a departure from one Gaussian"),
        f"{_GAUSSIAN_NULL} Of the numbers of parts that were tried, `k` fits best.",
    )


def _outcome(stored: StoredResult, table: pd.DataFrame, finding: str) -> str:
    tested, significant = table["p_adj"].notna(), table.index[table["significant"]]
    if len(table) == 1:
        verb = "finds" if len(significant) else "does not find"
        cells = "these cells" if stored.groupby is None else repr(table.index[0])
        p_value = table["p_adj"].iloc[0]
        return f"{stored.key}: the test {verb} {finding} in {cells} (p = {p_value:.2g})."
    which = f": {listing(significant)}" if len(significant) else ""
    return (
        f"{stored.key}: the test finds {finding} in {len(significant) or 'none'} of {tested.sum()} "
        f"tested clusters, at a false discovery rate of {100 * stored.params['alpha']:g}%{which}."
    )
