"""Argument checks and size limits, shared by every layer."""

import math
from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral, Real

MAX_CLUSTERS, MAX_ATLAS_CLUSTERS = 500, 5_000
"""The most clusters in a labeling. The second is for the audit, and the tools that build on it."""
MANY_CLUSTERS = 100
"""Above this, a summary, a tree or a map no longer names every cluster."""

MAX_BYTES = 8 * 2**30
"""The largest single array that a tool allocates."""


class MissingKeyError(KeyError, ValueError):
    """A name that is not there. Unlike a plain ``KeyError`` it prints as a sentence."""

    def __str__(self) -> str:
        return str(self.args[0])


def missing_key(name: object, where: str, available: Iterable[object]) -> MissingKeyError:
    """The error for a name that is not in `where`, with its near matches."""
    names = [str(key) for key in available]
    by_lower = {key.lower(): key for key in names}
    wanted = str(name).lower()
    near = get_close_matches(wanted, by_lower) or [key for key in by_lower if wanted in key]
    message = f"{name!r} is not in {where}."
    if near:
        message += f" Did you mean {listing([by_lower[key] for key in near], last='or')}?"
    return MissingKeyError(f"{message} It has {listing(names) or 'no entries'}.")


def listing(
    names: Iterable[object], *, most: int = 12, last: str = "and", quoted: bool = True
) -> str:
    """Names for a sentence: ``'a', 'b' and 'c'``; after the first `most`, only how many more."""
    texts = [repr(str(name)) if quoted else str(name) for name in names]
    if len(texts) > most + 1:
        texts = [*texts[:most], f"{len(texts) - most} more"]
    if len(texts) < 2:
        return "".join(texts)
    return f"{', '.join(texts[:-1])} {last} {texts[-1]}"


def check_choice(name: str, value: object, choices: Iterable[str | None]) -> None:
    """Refuse a value that is not one of `choices`."""
    choices = list(choices)
    if not (value is None or isinstance(value, str)) or value not in choices:
        raise ValueError(f"`{name}` must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def check_names(name: str, value: object) -> list[str]:
    """Return one name, or a collection of different ones, as a list."""
    several = isinstance(value, Iterable) and not isinstance(value, str)
    names = list(value) if several else [value]  # type: ignore[call-overload]
    if not all(isinstance(item, str) for item in names):
        raise TypeError(f"`{name}` must be a name or a list of names, not {type(value).__name__}.")
    if not names or len(set(names)) < len(names):
        raise ValueError(f"`{name}` must hold one or more different names, not {listing(names)}.")
    return [str(item) for item in names]


def check_some(name: str, value: object) -> list[object]:
    """Return one value, or a collection of them, as a list that is not empty."""
    import numpy as np  # Here, so that the command line starts without it.

    values = np.ravel(np.array(value, dtype=object)).tolist()
    if not values:
        raise ValueError(f"`{name}` is empty. Pass one or more values, or leave it out.")
    return values


def check_int(name: str, value: object, low: int, high: int | None = None) -> int:
    """Return `value` as an int, refusing anything but a whole number from `low` to `high`."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not whole or not low <= int(value) <= (math.inf if high is None else high):  # type: ignore[call-overload]
        span = f"of at least {low}" if high is None else f"from {low} to {high}"
        raise ValueError(f"`{name}` must be a whole number {span}, not {value!r}.")
    return int(value)  # type: ignore[call-overload]


def check_float(
    name: str, value: object, low: float, high: float = math.inf, *, ends: str = "[]"
) -> float:
    """Return `value` as a finite float in the interval; `ends` is "[]", "()", "[)" or "(]"."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    above = number >= low if ends[0] == "[" else number > low
    below = number <= high if ends[1] == "]" else number < high
    if not (math.isfinite(number) and above and below):
        span = f"{ends[0]}{low:g}, {high:g}{ends[1] if math.isfinite(high) else ')'}"
        raise ValueError(f"`{name}` must be a number in {span}, not {value!r}.")
    return number


def check_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Refuse an allocation above :data:`MAX_BYTES`, before it is made."""
    if n_bytes > MAX_BYTES:
        raise ValueError(
            f"{what} would take {n_bytes / 2**30:,.1f} GiB, above the limit of "
            f"{MAX_BYTES / 2**30:g} GiB. {remedy}"
        )
