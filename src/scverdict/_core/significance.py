"""Monte Carlo p-values, and false-discovery control over several."""

import numpy as np
from scipy.stats import false_discovery_control

from .._types import Floats

_ROUNDING = 1e-9


def monte_carlo_p(observed: Floats | float, null: Floats) -> Floats:
    """The share of `null` (first axis) at or above `observed`, which counts as one of them.

    So it is never 0, and it is exact for any number of draws.
    """
    return (1 + (null >= observed).sum(axis=0)) / (1 + len(null))


def adjust(p_values: Floats) -> Floats:
    """Benjamini-Hochberg adjusted p-values; a NaN is a test that was not made, and stays NaN."""
    adjusted, made = np.full(np.shape(p_values), np.nan), ~np.isnan(p_values)
    if made.any():
        adjusted[made] = false_discovery_control(p_values[made])
    return adjusted


def whole_part(product: float) -> int:
    """Rounded down, but 29 for 0.29 x 100, which as a float falls just short of that."""
    return int(product + _ROUNDING)


def draws_needed(n_tests: int, alpha: float) -> int:
    """The null draws from which one test among `n_tests` can be significant by itself."""
    return int(np.ceil(n_tests / alpha - _ROUNDING)) - 1


def too_few_draws(name: str, n_draws: int, n_tests: int, alpha: float) -> list[str]:
    """What to tell the user if `n_draws` limits what can be found."""
    needed = draws_needed(n_tests, alpha)
    if n_draws < draws_needed(1, alpha):
        limit = f"no p-value can ever reach {alpha:g}"
    elif n_draws < needed:
        limit = f"a lone finding among {n_tests} tests can never pass the false-discovery rule"
    else:
        return []
    return [f"With `{name}={n_draws}`, {limit}. Use {needed} or more."]
