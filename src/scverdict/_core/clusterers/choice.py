"""From a tool's `clusterer` argument to a clusterer."""

from collections.abc import Callable, Sequence
from typing import Any

from ..._checks import check_choice, check_int
from .base import Clusterer
from .custom import Custom
from .hierarchical import LINKAGES, Agglomerative
from .kmeans import KMeans
from .soft import FuzzyCMeans, GaussianMixture

_WITH_STARTS: dict[str, Callable[[int], Clusterer]] = {
    "kmeans": KMeans,
    "gmm": GaussianMixture,
    "fcm": FuzzyCMeans,
}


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
