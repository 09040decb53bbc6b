"""From a tool's `clusterer` argument, a name or the user's own function, to a clusterer."""

import inspect
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..._checks import check_choice, check_int
from ..._types import Codes, Floats
from ..arrays import as_codes
from ..seeds import draw_seed
from ..threads import Lock
from .base import Clusterer
from .hierarchical import LINKAGES, Agglomerative
from .kmeans import KMeans
from .soft import FuzzyCMeans, GaussianMixture

_WITH_STARTS: dict[str, Callable[[int], Clusterer]] = {
    "kmeans": KMeans,
    "gmm": GaussianMixture,
    "fcm": FuzzyCMeans,
}

_CONTRACT = (
    "A `clusterer` gets a NumPy array of cells x dimensions, and returns one label per cell. To "
    "call scanpy, wrap the array in an AnnData, and return the column of `obs` that it makes."
)
_one_call_at_a_time = Lock(threading.RLock)
"""For threads that we did not start: the user's own, and those of a Dask worker."""


def choose_clusterer(
    choice: str | Callable[..., Any], n_init: int, *, also: Sequence[str] = ()
) -> Clusterer:
    """For a name, or a function; that must take k, unless the tool has own names `also`."""
    n_init = check_int("n_init", n_init, 1)
    if callable(choice):
        if not also and not Custom(choice).takes_k:
            raise TypeError("`clusterer` must be a function (X, k) that returns one label per row.")
        return Custom(choice)
    check_choice("clusterer", choice, [*also, *_WITH_STARTS, *LINKAGES])
    return _WITH_STARTS[choice](n_init) if choice in _WITH_STARTS else Agglomerative(choice)


def clusterer_name(choice: str | Callable[..., Any]) -> str:
    """What to store of it."""
    if isinstance(choice, str):
        return choice
    return f"function {getattr(choice, '__name__', type(choice).__name__)}"


@dataclass(frozen=True)
class Custom(Clusterer):
    """``func(X)`` or ``func(X, k)``; one that has a ``random_state`` argument gets a seed.

    It is not taken to be thread-safe. A function that calls scanpy seeds global random generators,
    and enters numba's thread pool, which can abort the interpreter if two threads do so at once.
    """

    func: Callable[..., Any]
    thread_safe: ClassVar[bool] = False

    @property
    def takes_k(self) -> bool:
        for parameter in self._parameters()[1:]:
            positional = parameter.kind in (
                parameter.POSITIONAL_ONLY,
                parameter.POSITIONAL_OR_KEYWORD,
            )
            if positional and parameter.name != "random_state":
                return parameter.default is parameter.empty or parameter.name in ("k", "n_clusters")
        return False

    def partition(self, X: Floats, k: int, rng: np.random.Generator) -> Codes:
        if k == 1 and self.takes_k:
            return np.zeros(len(X), dtype=np.intp)
        seeded = any(parameter.name == "random_state" for parameter in self._parameters())
        options = {"random_state": draw_seed(rng)} if seeded else {}
        arguments = (X.copy(), k) if self.takes_k else (X.copy(),)
        with _one_call_at_a_time.current:
            try:
                labels = self.func(*arguments, **options)
            except Exception as error:
                error.add_note(_CONTRACT)
                raise
        if labels is None:
            raise ValueError(f"`clusterer` returned None. {_CONTRACT}")
        return as_codes("clusterer(X)", labels, len(X))

    def _parameters(self) -> list[inspect.Parameter]:
        return list(inspect.signature(self.func).parameters.values())
