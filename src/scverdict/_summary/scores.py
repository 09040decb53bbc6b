"""The summaries of the tools that score given labels."""

import pandas as pd

from .._adata import StoredResult
from .._adata.results.reasons import STABLE, UNSTABLE
from .._adata.results.scores import pmc_after_cut, pmc_text, sets_few_apart, won_by_outliers
from .._checks import listing
from .display import Summary, summary_of

_READING_PMC = (
    "Pmc is the chance that a cell is assigned to another cluster than its own; the paper accepts "
    "up to 0.05. `misclassification` is that chance for one cluster. Its `overlap` with its "
    "nearest is 0 if they are apart, and about 0.2 for one cloud cut in two."
)
_READING_HPLUS = (
    "H+ is how often two cells of one cluster are farther apart than two cells of different "
    "clusters: 0 is compact, and 0.5 is chance."
)
_PMC_COLUMNS = ["n_cells", "misclassification", "nearest", "overlap"]


def pmc(stored: StoredResult) -> Summary:
    table = _by_cluster(stored, _PMC_COLUMNS)
    found = f"{stored.key}: {pmc_text(stored)}."
    if len(table) > 1 and table["misclassification"].max() >= 0.005:
        worst = table.loc[table["misclassification"].idxmax()]
        found += (
            f" The cells of {worst.name!r} are misassigned most "
            f"({worst['misclassification']:.0%}); it overlaps most with {worst['nearest']!r}."
        )
    return summary_of(table, found, _READING_PMC)


def phm(stored: StoredResult) -> Summary:
    k, groups = len(stored.names), stored["clusters"]["merged"]
    merges = groups[groups.duplicated()].unique().tolist()
    outcome = f"No cluster is merged, so {k} remain." if k > 1 else "There is only one cluster."
    if merges:
        outcome = (
            f"Merging leaves {stored['n_clusters']} of {k} clusters, with a Pmc of "
            f"{pmc_after_cut(stored):.2g}. Merged in `obs[{stored.key!r}]`: {listing(merges)}. "
            "Compare marker genes first: this can merge real cell types."
        )
    reading = _READING_PMC
    if stored.params["tau"] is not None:
        reading += f" Merging stops at a Pmc of {stored.params['tau']:g} (`tau`)."
    table = _by_cluster(stored, [*_PMC_COLUMNS, "merged"])
    return summary_of(table, f"{stored.key}: {pmc_text(stored)}. {outcome}", reading)


def hplus(stored: StoredResult) -> Summary:
    if "table" in stored.entry:
        return _hplus_comparison(stored)
    table = _by_cluster(stored, ["n_cells", "hplus"])
    found = (
        f"{stored.key}: H+ is {stored['hplus']:.2g}. The least compact cluster is "
        f"{table['hplus'].idxmax()!r}, at {table['hplus'].max():.2g}."
    )
    reading = (
        f"{_READING_HPLUS} A wide cluster scores high even if it stands apart, and a small piece "
        "of a larger one scores low."
    )
    return summary_of(table, found, reading)


def _hplus_comparison(stored: StoredResult) -> Summary:
    table, found = stored["table"], ""
    if outliers := won_by_outliers(table):
        found = f"The low H+ of {listing(outliers)} comes from setting a few outliers apart. "
    fair = table[~sets_few_apart(table)] if outliers else table
    if len(fair):
        best, *others = fair.sort_values("hplus", kind="stable").to_dict("records")
        found += (
            f"{'Of the rest, ' if outliers else ''}{best['groupby']!r} with the {best['distance']} "
            f"distance fits best, with an H+ of {best['hplus']:.3f}."
        )
        if others:
            found += f" The next has {others[0]['hplus']:.3f}."
    reading = f"{_READING_HPLUS} More clusters tend to score lower."
    shown = table.set_index("groupby")[["distance", "n_clusters", "hplus"]]
    return summary_of(shown, f"{stored.key}: {found}".rstrip(), reading)


def cps(stored: StoredResult) -> Summary:
    table = stored["clusters"].set_index("cluster")
    reproduced = table.get("reproduced", pd.Series(True, table.index))
    stable = reproduced & (table["tightness"] >= STABLE)
    unstable = reproduced & (table["tightness"] < UNSTABLE)
    found = (
        f"{stored.key}: {stable.sum()} of {len(table)} clusters are stable over "
        f"{len(stored['distances'])} re-clusterings, and the mean tightness is "
        f"{stored['tightness']:.2f}."
    )
    if unstable.any():
        found += f" Unstable: {listing(table.index[unstable])}."
    if not reproduced.all():
        found += f" Not reproduced even without noise: {listing(table.index[~reproduced])}."
    reading = (
        f"Tightness is 1 if the same cells come back as one cluster every time: from {STABLE} is "
        f"stable, and below {UNSTABLE} unstable. `comes_back` is the share of "
        "re-clusterings that have the cluster. Under 80%, `fate` is what usually happens instead."
    )
    table["comes_back"] = table["n_match"] / len(stored["distances"])
    table["merges_with"] = table["merges_with"].where(table["fate"] == "merges", "")
    columns = ["n_cells", "tightness", "comes_back", "silhouette", "fate", "merges_with"]
    return summary_of(table.filter(columns), found, reading)


def mean_partition(stored: StoredResult) -> Summary:
    table = _by_cluster(stored, ["n_cells", "agreement"])
    used = table[table["n_cells"] > 0]
    return summary_of(
        table,
        f"{stored.key}: the consensus of {stored.params['n_partitions']} partitions has "
        f"{len(used)} clusters, in `obs[{stored.key!r}]`. They agree least on "
        f"{used['agreement'].idxmin()!r}.",
        "`agreement` is how firmly the partitions put a cluster's cells in it: 1 is unanimous.",
    )


def compare_embeddings(stored: StoredResult) -> Summary:
    table = stored["table"].set_index("rep")
    return summary_of(
        table,
        f"{stored.key}: {table['pmc'].idxmin()!r} keeps the classes apart best, with a Pmc of "
        f"{table['pmc'].min():.2g} on held-out cells.",
        "Pmc is the chance of misassigning a cell, and the fairest score across dimensions. A low "
        "H+ and a high tightness are good too, but H+ favours few dimensions.",
    )


def _by_cluster(stored: StoredResult, columns: list[str]) -> pd.DataFrame:
    return stored["clusters"].set_index("cluster")[columns]
