"""The user's own function as a clusterer."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._types import Codes, Floats
from ..arrays import as_codes
from ..seeds import draw_seed
from .base import Clusterer


@dataclass(frozen=True)
class Custom(Clusterer):
    """``func(X)`` or ``func(X, k)``; one that has a ``random_state`` argument gets a seed."""

    func: Callable[..., Any]

    @property
    def takes_k(self) -> bool:
        others = [p for p in self._parameters()[1:] if p.name != "random_state"]
        positional = [p for p in others if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
        return any(p.default is p.empty or p.name in ("k", "n_clusters") for p in positional[:1])

    def partition(self, X: Floats, k: int, rng: np.random.Generator) -> Codes:
        if k == 1 and self.takes_k:
            return np.zeros(len(X), dtype=np.intp)
        seeded = any(parameter.name == "random_state" for parameter in self._parameters())
        options = {"random_state": draw_seed(rng)} if seeded else {}
        labels = self.func(X.copy(), *[k] * self.takes_k, **options)
        return as_codes("clusterer(X)", labels, len(X))

    def _parameters(self) -> list[inspect.Parameter]:
        return list(inspect.signature(self.func).parameters.values())
