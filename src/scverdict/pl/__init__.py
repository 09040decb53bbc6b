"""Plots: each draws a stored result, and never computes one."""

from ._audit.plot import audit
from ._bayes_test import bayes_test
from ._compare_embeddings import compare_embeddings
from ._confidence import confidence
from ._curate import curate
from ._dendrogram import dendrogram
from ._distruct import distruct
from ._explain.plot import explain
from ._hplus import hplus
from ._membership import cps, membership
from ._mfmp import mfmp
from ._overlap import overlap
from ._pair import pair
from ._scales import elbowsig, select_k
from ._split_test import split_test
from ._sweep import sweep
from ._tightness import tightness

__all__ = [
    "audit",
    "bayes_test",
    "compare_embeddings",
    "confidence",
    "cps",
    "curate",
    "dendrogram",
    "distruct",
    "elbowsig",
    "explain",
    "hplus",
    "membership",
    "mfmp",
    "overlap",
    "pair",
    "select_k",
    "split_test",
    "sweep",
    "tightness",
]
