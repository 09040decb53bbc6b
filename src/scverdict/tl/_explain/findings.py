"""What each of the three parts of :func:`explain` hands back."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

Pairs = list[tuple[int, int]]
"""Each cluster with its nearest, in order; empty if there is only one cluster."""


@dataclass(frozen=True)
class Findings:
    """The findings of one part; the default is those of a part that did not run.

    Attributes
    ----------
    sentences
        For each cluster that it flags, why. They name no cluster, and so survive renaming.
    columns
        For the table of clusters.
    table
        The part's own table.
    """

    sentences: dict[int, str] = field(default_factory=dict)
    columns: dict[str, Any] = field(default_factory=dict)
    table: pd.DataFrame | None = None
    params: dict[str, Any] = field(default_factory=dict)


def in_words(names: Any, *, most: int = 5, last: str = "and") -> str:
    """Such as "a, b and c", or "a, b and 7 more"."""
    names = [str(name) for name in names]
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return f" {last} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
