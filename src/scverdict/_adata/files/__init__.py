"""Files on disk: h5ad, h5mu and zarr."""

from .reading import OpenFile, open_file, read
from .writing import write_with_results

__all__ = ["OpenFile", "open_file", "read", "write_with_results"]
