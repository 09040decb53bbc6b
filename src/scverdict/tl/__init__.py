"""Tools: each reads an AnnData, computes, and stores one result in it."""

from ._audit import audit
from ._compare_embeddings import compare_embeddings
from ._consensus import mean_partition, mfmp
from ._cps import cps
from ._hplus import hplus
from ._phm import cut, phm
from ._pmc import pmc

__all__ = [
    "audit",
    "compare_embeddings",
    "cps",
    "cut",
    "hplus",
    "mean_partition",
    "mfmp",
    "phm",
    "pmc",
]
