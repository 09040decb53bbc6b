"""Tools: each reads an AnnData, computes, and stores one result in it."""

from ._audit import audit
from ._hplus import hplus
from ._phm import cut, phm
from ._pmc import pmc

__all__ = ["audit", "cut", "hplus", "phm", "pmc"]
