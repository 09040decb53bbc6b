"""Why a cluster differs from its nearest."""

from .tool import explain

__all__ = ["explain"]
