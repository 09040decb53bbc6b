"""Data, timing and tables for the two benchmark commands."""

import argparse
import os
import platform
import re
import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import anndata as ad
import joblib
import numpy as np
import pandas as pd
import scanpy as sc

import scverdict as vd

Rows = Iterable[Mapping[str, Any]]
DOCS = Path(__file__).parents[1] / "docs"


def as_adata(X: np.ndarray, **columns: Any) -> ad.AnnData:
    obs = pd.DataFrame(index=np.arange(len(X)).astype(str))
    return ad.AnnData(obs=obs.assign(**columns), obsm={"X_pca": X})


def atlas(n: int, k: int = 40, d: int = 50) -> ad.AnnData:
    """Float32 Gaussian clusters in families of four, with sizes over a 100-fold range."""
    rng = np.random.default_rng(0)
    shares = np.geomspace(1, 100, k)
    labels = rng.choice(k, n, p=rng.permutation(shares) / shares.sum())
    centres = rng.normal(size=(k, d))[np.arange(k) // 4] * 1.5 + rng.normal(size=(k, d)) * 0.55
    X = rng.standard_normal((n, d), dtype=np.float32)
    for start in range(0, n, 10_000):
        X[start : start + 10_000] += centres[labels[start : start + 10_000]]
    return as_adata(X, label=pd.Categorical(labels))


def leiden(adata: ad.AnnData, resolution: float = 1.0) -> None:
    if "connectivities" not in adata.obsp:
        sc.pp.neighbors(adata, use_rep="X_pca", transformer="sklearn")
    sc.tl.leiden(adata, resolution=resolution, flavor="igraph", n_iterations=2)


def result(tool: str, adata: ad.AnnData, *arguments: Any, **options: Any) -> dict[str, Any]:
    """Run a tool, and return what it stored."""
    key = options.setdefault("key_added", "result")
    getattr(vd.tl, tool)(adata, *arguments, **options)
    return adata.uns[key]


def parallel(func: Callable[[int], Any], n: int) -> list[Any]:
    """``func(0)`` to ``func(n - 1)`` on worker processes."""

    def quietly(index: int) -> Any:
        quiet()
        return func(index)

    return joblib.Parallel(n_jobs=-1)(joblib.delayed(quietly)(index) for index in range(n))


def seconds(func: Callable[[], object], repeats: int = 3, *, warm: bool = True) -> float:
    """The median time of some calls, after one that is not timed."""
    times = []
    for _ in range(repeats + warm):
        start = time.perf_counter()
        func()
        times.append(time.perf_counter() - start)
    return float(np.median(times[warm:]))


def quiet() -> None:
    sc.settings.verbosity = 0
    warnings.simplefilter("ignore")


def machine() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    versions = (f"{name} {metadata.version(name)}" for name in ("numpy", "scanpy", "scikit-learn"))
    return (
        f"{found[1] if found else platform.processor()}, {joblib.cpu_count()} cores, "
        f"{memory:.0f} GiB; Python {platform.python_version()}, {', '.join(versions)}."
    )


def markdown(rows: Rows) -> str:
    table = pd.DataFrame(list(rows), dtype=object).fillna("")
    lines = [list(table), ["---"] * table.shape[1], *table.to_numpy().tolist()]
    cells = ([f"{x:.2f}" if isinstance(x, float) else str(x) for x in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def main(
    page: str,
    sections: Mapping[str, Callable[[argparse.Namespace], Rows]],
    parser: argparse.ArgumentParser,
) -> None:
    """Print each chosen section's table, and on request put it into the docs, if they show it."""
    parser.add_argument("--only", nargs="+", choices=list(sections), default=list(sections))
    parser.add_argument("--data", type=Path, help="a folder of data files")
    parser.add_argument("--update", action="store_true", help=f"rewrite the tables in docs/{page}")
    arguments = parser.parse_args()
    quiet()
    for name in ("machine", *arguments.only):
        rows = [] if name == "machine" else list(sections[name](arguments))
        text = machine() if name == "machine" else markdown(rows) if rows else None
        print(f"\n## {name}\n\n{text or 'Skipped: it needs --data.'}", flush=True)
        before, has_table, rest = (DOCS / page).read_text("utf-8").partition(f"<!-- {name} -->")
        if arguments.update and text and has_table:
            after = rest.split("<!-- end -->", 1)[1]
            new = f"{before}<!-- {name} -->\n\n{text}\n\n<!-- end -->{after}"
            (DOCS / page).write_text(new, encoding="utf-8")
