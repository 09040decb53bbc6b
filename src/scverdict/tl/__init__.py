"""Tools: each reads an AnnData, computes, and stores one result in it."""

from ._audit import audit
from ._phm import cut, phm
from ._pmc import pmc

__all__ = ["audit", "cut", "phm", "pmc"]
