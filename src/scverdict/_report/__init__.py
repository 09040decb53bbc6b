"""The HTML report."""

from .writing import report

__all__ = ["report"]
