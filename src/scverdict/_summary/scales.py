"""The summaries of the tools that look for a number of clusters."""

from .._adata import StoredResult
from .._checks import listing
from .display import Summary, summary_of

_P_VALUES = {"fwer": "p_fwer", "fdr": "p_fdr", "per_k": "p_value"}
"""The column that each rule of ElbowSig goes by."""


def elbowsig(stored: StoredResult) -> Summary:
    rule, ks = stored.params["rule"], stored["significant"]
    found = f"no number of clusters up to {stored.params['k_max']} has a significant elbow."
    if ks is not None:
        found = (
            f"there is a significant elbow at {listing(ks, quoted=False)} clusters. The labels "
            f"are in `obs['{stored.key}_k{ks[0]}']`{' and so on' if len(ks) > 1 else ''}."
        )
    columns = ["delta", _P_VALUES[rule], f"sig_{rule}"]
    return summary_of(
        stored["table"].set_index("k")[columns].rename(columns={f"sig_{rule}": "significant"}),
        f"{stored.key}: {found}",
        "An elbow is a number of clusters after which one more gains little, and `delta` is its "
        "sharpness. Real cell types of unequal size often make none.",
    )


def select_k(stored: StoredResult) -> Summary:
    k, table = stored["k"], stored["table"].set_index("k")
    found = (
        f"{stored.key}: the best number of clusters is {k}, with a Pmc of {table['pmc'][k]:.2g}. "
        f"The labels are in `obs[{stored.key!r}]`."
    )
    alone = stored[f"k_gap_{stored.params['rule']}"]
    if alone != k:
        found += f" The gap alone would choose {alone}, but those clusters overlap more."
    return summary_of(
        table.filter(["gap", "pmc", "silhouette", "stability", "prediction_strength"]),
        found,
        "The gap is high if k clusters are much tighter than k pieces of data without structure. "
        "Pmc is the chance of misassigning a cell.",
    )


def mfmp(stored: StoredResult) -> Summary:
    k, table = stored["k"], stored["table"].set_index("k")
    return summary_of(
        table[table.sum(axis=1) > 0],
        f"{stored.key}: the most frequent number of clusters is {k}, in {table['frequency'][k]} of "
        f"{stored.params['n_repeats']} repeats. The published count gives {stored['k_published']}.",
        "Each repeat counts the clusters in the mean of many partitions. The published count leans "
        "to the middle of `k_range`.",
    )
