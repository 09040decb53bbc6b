"""Plots: each draws a stored result, and never computes one."""

from ._audit import audit
from ._dendrogram import dendrogram
from ._distruct import distruct
from ._hplus import hplus
from ._overlap import overlap

__all__ = ["audit", "dendrogram", "distruct", "hplus", "overlap"]
