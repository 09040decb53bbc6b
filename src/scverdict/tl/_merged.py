"""Readable names and colours for merged clusters."""

from collections.abc import Sequence

import numpy as np

from .._adata import Result
from .._types import Array, Codes

_LONGEST = 45


def merged_name(members: Sequence[int], names: Sequence[str], sizes: Array) -> str:
    """The members from the largest down, as "B + A"; a long list ends as "+ 7 more"."""
    parts = [names[i] for i in sorted(members, key=lambda i: (-sizes[i], names[i]))]
    shown = len(parts)
    while shown > 1 and len(" + ".join(parts[:shown])) > _LONGEST:
        shown -= 1
    return " + ".join(
        [*parts[:shown], f"{len(parts) - shown} more"] if shown + 1 < len(parts) else parts
    )


def add_merged_labels(
    result: Result,
    suffix: str,
    *,
    codes: Codes,
    groups: Codes,
    names: Sequence[str],
    colors: Sequence[str],
) -> list[str]:
    """Store the cells' labels with the clusters merged into `groups`; return each one's new name.

    A group has the colour of its largest member.
    """
    sizes = np.bincount(codes, minlength=len(names))
    new_names: list[str] = []
    new_colors: list[str] = []
    for group in range(groups.max() + 1):
        members = np.flatnonzero(groups == group)
        name = merged_name(members.tolist(), names, sizes)
        while len(members) > 1 and (name in names or name in new_names):
            name += " (merged)"
        new_names.append(name)
        new_colors.append(colors[members[sizes[members].argmax()]])
    result.add_labels(suffix, groups[codes], new_names, new_colors)
    return [new_names[group] for group in groups]
