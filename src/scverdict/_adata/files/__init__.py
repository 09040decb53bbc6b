"""Files on disk: h5ad, h5mu and zarr, R's own files, and tables of cells."""

from .reading import OpenFile, ReadOptions, open_file, read
from .writing import write_with_results

__all__ = ["OpenFile", "ReadOptions", "open_file", "read", "write_with_results"]
