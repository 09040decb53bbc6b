"""Which columns of a table are the coordinates of an embedding."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase

from ...._checks import check_names, listing, missing_key
from ...origin.candidates import is_drawing, is_integrated, is_lsi

NAMED_KEY = "X_coordinates"
"""The key of ``obsm`` for the columns that a user names."""

_NUMBERED = re.compile(r"(?P<stem>.*[^\d\s_.-])(?P<joint>[\s_.-]?)(?P<number>\d+)")
_PCA_STEMS = ("pc", "pca")


def find_embeddings(
    path: object,
    names: Sequence[str],
    has_fractions: Callable[[str], bool],
    wanted: str | Sequence[str] | None,
) -> dict[str, list[str]]:
    """The columns of each embedding, by its key in ``obsm``.

    `has_fractions` tells whether a column holds numbers that are not all whole, as labels are. If
    columns are `wanted`, by name or by pattern, the only other embeddings are those to draw on.
    """
    embeddings = _numbered_columns(names, has_fractions)
    if wanted is not None:
        drawings = {key: columns for key, columns in embeddings.items() if is_drawing(key)}
        return {NAMED_KEY: _matching(path, names, check_names("coordinates", wanted)), **drawings}
    if not embeddings:
        raise ValueError(
            f"{path} has no columns of coordinates, such as PC_1, PC_2 and so on. Name them with "
            f"`coordinates`; a pattern such as 'CD*' will do. It has "
            f"{listing(filter(None, names))}."
        )
    return embeddings


def _numbered_columns(
    names: Sequence[str], has_fractions: Callable[[str], bool]
) -> dict[str, list[str]]:
    """Families such as "PC_1", "PC_2" and so on, each in the order of its numbers."""
    families = defaultdict(list)
    for name in names:
        if match := _NUMBERED.fullmatch(name):
            families[match["stem"], match["joint"]].append((int(match["number"]), name))
    embeddings: dict[str, list[str]] = {}
    for (stem, joint), members in families.items():
        columns, key = [name for _, name in sorted(members)], _key(stem, joint)
        if key is not None and len(columns) > 1 and any(map(has_fractions, columns)):
            embeddings[f"{key}_{stem}{joint}" if key in embeddings else key] = columns
    return embeddings


def _key(stem: str, joint: str) -> str | None:
    """None for an unknown stem without Seurat's underscore: "CD3" and "CD4" are no embedding."""
    stem = re.sub(r"[^0-9a-z]+", "_", stem.lower()).removeprefix("x_").replace("t_sne", "tsne")
    if stem in _PCA_STEMS:
        return "X_pca"
    if is_drawing(stem) or is_integrated(stem) or is_lsi(stem):
        return f"X_{stem}"
    return stem if joint == "_" else None


def _matching(path: object, names: Sequence[str], patterns: list[str]) -> list[str]:
    columns = []
    for pattern in patterns:
        fitting = [name for name in names if name and fnmatchcase(name, pattern)]
        if pattern not in names and not fitting:
            raise missing_key(
                pattern, f"the columns of {path} (`coordinates`)", filter(None, names)
            )
        columns += [pattern] if pattern in names else fitting
    return list(dict.fromkeys(columns))
