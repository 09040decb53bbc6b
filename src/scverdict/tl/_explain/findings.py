"""What each part of :func:`explain` hands back."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

Pairs = list[tuple[int, int]]
"""Each cluster with its nearest, in order; empty if there is only one cluster."""


@dataclass
class Findings:
    """What the parts have found so far.

    Attributes
    ----------
    flagged
        By flag, the clusters that have it; only for the checks that were made.
    columns, tables
        For the table of clusters, and the parts' own tables by name.
    """

    flagged: dict[str, list[int]] = field(default_factory=dict)
    columns: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    params: dict[str, Any] = field(default_factory=dict)
