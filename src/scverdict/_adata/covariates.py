"""Columns of ``obs`` that may explain a cluster: the batch, and measures of quality."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
from anndata import AnnData

from .._checks import check_names
from .._types import Floats, Mask
from .access import obs_column
from .labels import Labels, encode

_DEPTH = re.compile(
    r"total_counts|n_counts|n_?umis?|ncount_.+|n_genes_by_counts|n_?genes?|nfeature_.+"
)
_USUAL_COVARIATES = re.compile(
    _DEPTH.pattern + r"|(pct_counts|percent|pct)_(mt|mito|ribo|rb|hb)|mito_(fraction|frac|ratio)"
    r"|subsets_(mt|mito)_percent"
    r"|doublet_scores?|predicted_doublets?|scdblfinder_(score|class)"
    r"|s_score|g2m_score|phase"
)
"""Their names in scanpy, Seurat and Bioconductor, in lower case and with "_" for "."."""
_MOST_LEVELS = 5_000

Covariate = Floats | Labels
"""Numbers, with NaN for a missing one, or levels."""


def read_covariates(
    adata: AnnData, names: str | Sequence[str] | None, mask: Mask, groupby: str
) -> dict[str, Covariate]:
    """The named columns for the cells in `mask`; by default the usual ones that can be read."""
    if isinstance(names, list | tuple) and not names:
        return {}
    if names is not None:
        names = check_names("covariates", names)
        return {name: _read_covariate(adata, name, mask) for name in names}
    covariates = {}
    for name in adata.obs.columns:
        if name != groupby and _USUAL_COVARIATES.fullmatch(str(name).lower().replace(".", "_")):
            with suppress(ValueError):
                covariates[name] = _read_covariate(adata, name, mask)
    return covariates


def is_depth(name: str) -> bool:
    """Whether a column counts each cell's molecules or genes, or is the logarithm of that."""
    return bool(_DEPTH.fullmatch(name.lower().replace(".", "_").removeprefix("log1p_")))


def _read_covariate(adata: AnnData, name: str, mask: Mask) -> Covariate:
    values = obs_column(adata, name)
    if pd.api.types.infer_dtype(values) not in ("integer", "floating", "mixed-integer-float"):
        return read_levels(adata, name, mask, "covariates")
    numbers = values.to_numpy(np.float64, na_value=np.nan)[mask]
    if not np.isfinite(numbers).any():
        raise _no_values(name, "covariates")
    return np.where(np.isfinite(numbers), numbers, np.nan)


def read_levels(adata: AnnData, name: str, mask: Mask, argument: str) -> Labels:
    """A column that divides the cells in `mask` into groups, which was passed as `argument`."""
    levels = encode(obs_column(adata, name)).subset(mask)
    n_levels, n_cells = len(levels.names), int((levels.codes >= 0).sum())
    if n_levels == 0:
        raise _no_values(name, argument)
    if n_levels > min(_MOST_LEVELS, max(2, n_cells / 2)):
        raise ValueError(
            f"`adata.obs[{name!r}]` has {n_levels:,} different values in {n_cells:,} cells, as "
            f"barcodes and measurements do. `{argument}` needs a column that divides the cells "
            "into groups" + (", or one of numbers." if argument == "covariates" else ".")
        )
    return levels


def _no_values(name: str, argument: str) -> ValueError:
    return ValueError(
        f"`adata.obs[{name!r}]` is missing for every selected cell. Pass another in `{argument}`."
    )
