"""Choosing one part of a MuData file: a modality, or the joint level above them."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Any

import pandas as pd
from anndata.io import read_elem

from ... import _log
from ..._checks import listing, missing_key
from .containers import child

JOINT = "joint"


def choose_part(root: Any, modality: str | None, columns: Sequence[str]) -> str:
    """The path within the file of the group to read; "" for the root.

    Without `modality` it is the only part that has an embedding and these `columns` (or patterns).
    """
    modalities = sorted(child(root, "mod"))
    if not modalities:
        if modality is not None:
            raise ValueError("`modality` is for MuData files, and this one holds a single AnnData.")
        return ""
    paths = {JOINT: ""} | {name: f"mod/{name}" for name in modalities}
    if modality is None:
        fitting = [name for name in paths if _holds(root, name, columns)]
        if len(fitting) != 1 and len(modalities) > 1:
            raise ValueError(
                f"The file holds the modalities {listing(modalities)}. Name one with `modality`, "
                f"or {JOINT!r} for the embeddings and labels that belong to them all."
            )
        modality = fitting[0] if len(fitting) == 1 else modalities[0]
        _log.notice(f"using the {modality!r} part of the file; `modality` chooses another")
    if modality not in paths:
        raise missing_key(modality, "the file's modalities (`modality`)", paths)
    return paths[modality]


def _holds(root: Any, name: str, columns: Sequence[str]) -> bool:
    """MuData lists the column "leiden" of "rna" as "rna:leiden", and a mask for each modality."""
    modalities = set(root["mod"])
    group = root["mod"][name] if name in modalities else root
    if name in modalities:
        names = [*group["obs"], *(f"{name}:{column}" for column in group["obs"])]
    else:
        names = [column for column in group["obs"] if column.partition(":")[0] not in modalities]
    has_embedding = bool(set(child(group, "obsm")) - modalities)
    return has_embedding and all(any(_matches(n, column) for n in names) for column in columns)


def _matches(name: str, pattern: str) -> bool:
    return name == pattern or fnmatchcase(name, pattern)


def with_joint_columns(
    root: Any, part: str, obs: pd.DataFrame, columns: Sequence[str] | None
) -> pd.DataFrame:
    """A modality's ``obs`` with the wanted `columns` that it lacks; None wants all joint ones."""
    name, modalities = part.removeprefix("mod/"), set(root["mod"])
    available = {f"{name}:{column}": obs[column] for column in obs} if columns else {}
    joint = read_elem(root["obs"])
    if joint.index.is_unique:
        own = [column for column in joint if column.partition(":")[0] not in modalities]
        available |= dict(joint[list(joint) if columns else own].reindex(obs.index).items())
    wanted = [c for c in available if not columns or any(_matches(c, each) for each in columns)]
    return obs.assign(**{column: available[column] for column in wanted if column not in obs})
