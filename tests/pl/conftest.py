import numpy as np
import pytest

from every_tool import TOOLS, clean, run

LONG_NAMES = [
    "CD16-positive, CD56-dim natural killer cell, human",
    "naive thymus-derived CD4-positive, alpha-beta T cell",
    "$1_cells",
]


@pytest.fixture(scope="package")
def results():
    """Every tool's result, for clusters with long names."""
    adata = clean(np.array(LONG_NAMES, dtype=object))
    for tool in TOOLS:
        run(tool, adata)
    return adata
