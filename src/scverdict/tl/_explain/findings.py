"""What each of the three parts of :func:`explain` hands back."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..._checks import listing

_MOST_NAMED = 4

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


def in_words(names: Iterable[object], *, last: str = "and") -> str:
    """A short list for a reason, such as "a, b and c"."""
    return listing(names, most=_MOST_NAMED, last=last, quoted=False)
