"""Seurat objects and SingleCellExperiments in R's own files, read without R.

``parsing`` turns a file into the ``values`` that it holds, and ``reading`` chooses one. ``seurat``
and ``sce`` take the few slots that we need from it, and ``command_log`` says how Seurat clustered.
"""

from .reading import read_r

__all__ = ["read_r"]
