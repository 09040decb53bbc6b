"""Names for the array types that pass between the layers."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[Any]
"""Floating-point numbers; float64 unless stated."""
Codes: TypeAlias = NDArray[Any]
"""Integer labels 0..K-1, one per cell."""
Ints: TypeAlias = NDArray[Any]
"""Other whole numbers, such as counts or row numbers."""
Mask: TypeAlias = NDArray[Any]
"""Booleans, one per cell."""
Columns: TypeAlias = int | range | slice
"""A number of leading columns of an embedding, or a range of them."""
RandomState: TypeAlias = int | np.random.Generator | np.random.RandomState | None
