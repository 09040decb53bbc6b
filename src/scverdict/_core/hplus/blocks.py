"""Going over all pairs of cells, a block of one cluster against a block of another."""

import math
from dataclasses import dataclass

import numpy as np

from ..._types import Floats, Ints
from .sampling import Pairs
from .spaces import Space, block_rows


@dataclass(frozen=True)
class Block:
    """Some `rows` of one `cluster`."""

    cluster: int
    rows: Ints


def divide_clusters(space: Space, pairs: Pairs) -> list[Block]:
    """Every cell in one block, cluster after cluster."""
    blocks = []
    for cluster, rows in enumerate(np.split(pairs.order, pairs.starts[1:])):
        n_blocks = math.ceil(len(rows) / block_rows(space.n_dims))
        blocks += [Block(cluster, part) for part in np.array_split(rows, n_blocks)]
    return blocks


def block_distances(space: Space, first: Block, second: Block) -> Floats:
    """The distances between two blocks, as a flat array; within one block, each pair once."""
    distances = space.block(first.rows, second.rows)
    return distances[np.triu_indices(len(first.rows), 1)] if first is second else distances.ravel()
