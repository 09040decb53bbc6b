"""Tools: each reads an AnnData, computes, and stores one result in it."""

from ._audit.tool import audit
from ._bayes_test import bayes_test
from ._compare_embeddings import compare_embeddings
from ._cps.tool import cps
from ._curate.tool import curate
from ._cut import cut
from ._elbowsig import elbowsig
from ._explain.tool import explain
from ._hplus import hplus
from ._mean_partition import mean_partition
from ._mfmp import mfmp
from ._phm import phm
from ._pmc import pmc
from ._select_k import select_k
from ._split_test import split_test
from ._sweep.tool import sweep

__all__ = [
    "audit",
    "bayes_test",
    "compare_embeddings",
    "cps",
    "curate",
    "cut",
    "elbowsig",
    "explain",
    "hplus",
    "mean_partition",
    "mfmp",
    "phm",
    "pmc",
    "select_k",
    "split_test",
    "sweep",
]
