"""Seeds: one integer from the user, and independent streams derived from it."""

import zlib

import numpy as np

from .._checks import check_int
from .._types import RandomState


def resolve_seed(random_state: RandomState) -> int:
    """The integer that stands for `random_state`; storing it makes any run repeatable."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return draw_seed(np.random.default_rng(random_state))
    return check_int("random_state", random_state, 0, 2**63 - 1)


def stream(seed: int, *path: int | str) -> np.random.Generator:
    """The generator for one use of `seed`, such as ``stream(seed, "folds")``.

    Streams with different paths are independent of each other, and of ``default_rng(seed)``, with
    which a user may well have simulated the data.
    """
    key = [zlib.crc32(step.encode()) if isinstance(step, str) else int(step) for step in path]
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(len(key), *key)))


def draw_seed(rng: np.random.Generator) -> int:
    """A seed for a nested computation, or for a library that takes only an integer."""
    return int(rng.integers(2**31 - 1))
