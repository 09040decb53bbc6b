"""Names for the array types that pass between the layers."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating]
"""Floating-point numbers; float64 unless stated."""
Ints: TypeAlias = NDArray[np.integer]
"""Whole numbers, such as counts or row numbers."""
Codes: TypeAlias = Ints
"""Labels 0..K-1, one per cell."""
Mask: TypeAlias = NDArray[np.bool_]
"""True or false, for each cell or cluster."""
Texts: TypeAlias = NDArray[np.object_]
AnyArray: TypeAlias = NDArray[Any]
"""For values whose type is the user's choice, or a file's."""
Columns: TypeAlias = int | range | slice
"""A number of leading columns of an embedding, or a range of them."""
Names: TypeAlias = str | int | Sequence[str | int]
"""One label or several."""
RandomState: TypeAlias = int | np.random.Generator | np.random.RandomState | None
