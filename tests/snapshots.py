"""Comparing stored results, whatever container they came through."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

import scverdict as vd
from scverdict._adata import load_result
from scverdict._adata.access import in_memory, obs_column
from scverdict._adata.results.loading import owned_fields


def as_text(values):
    return values.astype(object).map(str)


def flatten(value, path=""):
    if isinstance(value, Mapping | pd.DataFrame):
        for name, item in value.items():
            yield from flatten(item, f"{path}/{name}")
    else:
        yield path, np.asarray(value)


def snapshot(adata, keys=None, rows=slice(None)):
    """Every value of some results, by path; the per-cell ones for `rows`."""
    values = {}
    for key in vd.get.results(adata).index if keys is None else keys:
        values[key], owned = load_result(adata, key).own_fields(), owned_fields(adata.uns[key])
        for name in owned["obs"]:
            column = obs_column(adata, name)[rows]
            values[f"obs/{name}"] = as_text(column) if column.dtype == "category" else column
        values |= {f"obsm/{name}": in_memory(adata.obsm[name])[rows] for name in owned["obsm"]}
    return dict(flatten(values))


def assert_same(found, expected, tolerance=1e-9, ignore=()):
    assert found.keys() == expected.keys()
    for path, value in expected.items():
        if any(part in path for part in ignore):
            continue
        if value.dtype.kind == "f":
            np.testing.assert_allclose(found[path], value, tolerance, tolerance, err_msg=path)
        else:
            np.testing.assert_array_equal(found[path], value, err_msg=path)


def state(adata):
    """All that a tool may write to."""
    parts = {"obs": as_text(adata.obs), "obsm": dict(adata.obsm), "uns": dict(adata.uns)}
    columns = np.array([f"{name}: {dtype}" for name, dtype in adata.obs.dtypes.items()])
    return {"columns": columns, **{k: v.copy() for k, v in flatten(parts)}}
