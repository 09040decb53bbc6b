"""Which published cell types a clustering finds, and which of those its merges lose."""

from dataclasses import dataclass

import pandas as pd

_FEWEST_CELLS, _LEAST_JACCARD, _RARE = 10, 0.75, 0.05


@dataclass(frozen=True)
class Types:
    """The names of the types that are `found`, of those `lost` again, and of all `rare` ones."""

    found: set[str]
    lost: set[str]
    rare: set[str]

    @property
    def kept(self) -> set[str]:
        return self.found - self.lost


def count_types(truth: pd.Series, clusters: pd.Series, merged: pd.Series) -> Types:
    """By the definitions in docs/validation.md."""
    truth, clusters, merged = (labels.astype(str) for labels in (truth, clusters, merged))
    sizes, majority = truth.value_counts(), pd.crosstab(clusters, truth).idxmax(axis=1)
    found, lost = set(), set()
    for name in sizes.index[sizes >= _FEWEST_CELLS]:
        of_type, in_its_clusters = truth == name, clusters.map(majority) == name
        if (of_type & in_its_clusters).sum() < _LEAST_JACCARD * (of_type | in_its_clusters).sum():
            continue
        found.add(name)
        largest = clusters[in_its_clusters].value_counts().idxmax()
        its_group = merged == merged[clusters == largest].iloc[0]
        if of_type[its_group].mean() < 0.5:
            lost.add(name)
    return Types(found, lost, set(sizes.index[sizes < _RARE * len(truth)]))
