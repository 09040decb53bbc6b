"""The smallest population that the audit keeps, by its distance and its shape."""

from argparse import Namespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from common import DOCS, Rows, as_adata, leiden, parallel
from scverdict._core.audit.thresholds import Thresholds
from scverdict._core.audit.verdicts import audit_clusters
from scverdict._core.mixture.fitting import Coordinates, Model

_CELLS, _DIMENSIONS, _DATASETS = 10_000, 30, 5
_SIZES, _DISTANCES = (10, 20, 50, 100, 200), (3, 4, 5, 6, 8, 10)
_SHAPES = {
    "round": lambda rng, noise: noise,
    "tight": lambda rng, noise: noise / 2,
    "wide": lambda rng, noise: noise * 2,
    "drawn out": lambda rng, noise: (
        noise + np.outer(rng.exponential(10, len(noise)), np.eye(_DIMENSIONS)[0])
    ),
}
_LEVELS = ("fine", "coarse")


def _in_one_dataset(seed: int) -> list[dict[str, object]]:
    """One Gaussian, cut by Leiden, in which a few cells at a time are replaced by a rare type."""
    rng = np.random.default_rng(seed)
    common = as_adata(rng.normal(size=(_CELLS, _DIMENSIONS)))
    leiden(common, 0.5)
    tiles, runs = common.obs["leiden"].cat.codes.to_numpy(np.intp), []
    for shape, draw in _SHAPES.items():
        for distance in _DISTANCES:
            for size in _SIZES:
                X, codes = common.obsm["X_pca"].copy(), tiles + 1
                X[:size], codes[:size] = draw(rng, X[:size]), 0
                X[:size, 0] += distance
                codes = np.unique(codes, return_inverse=True)[1]
                audit = audit_clusters(Coordinates.of(X), codes, Thresholds(), Model(), n_jobs=1)
                kept = {x: (getattr(audit, x) == getattr(audit, x)[0]).sum() == 1 for x in _LEVELS}
                runs.append({"shape": shape, "distance": distance, "size": size, **kept})
    return runs


def _smallest(shares: pd.Series) -> float:
    """The size from which on the type is kept in all datasets but at most one; else NaN."""
    reliable = (shares.droplevel(["shape", "distance"]) * _DATASETS).round() >= _DATASETS - 1
    from_here_on = reliable[::-1].cummin()
    return from_here_on.index[from_here_on].min()


def smallest_population(arguments: Namespace) -> Rows:
    runs = pd.DataFrame([run for runs in parallel(_in_one_dataset, _DATASETS) for run in runs])
    shares = runs.groupby(["shape", "distance", "size"], sort=False).mean()
    if arguments.update:
        _draw(shares)
    smallest = shares.groupby(["shape", "distance"], sort=False).agg(_smallest)
    for shape in _SHAPES:
        for level in _LEVELS:
            sizes = smallest.loc[shape, level].items()
            row = {f"{x} SD": "none" if np.isnan(n) else f"{n:.0f}" for x, n in sizes}
            yield {"Shape": shape, "Level": f"`{level}`", **row}


def _draw(shares: pd.DataFrame) -> None:
    """For each size, the distance from which on the type is kept in all datasets but one."""
    fig, axes = plt.subplots(1, 2, figsize=(7, 3), sharey=True, layout="constrained")
    for ax, level in zip(axes, _LEVELS, strict=True):
        for place, (shape, marker) in enumerate(zip(_SHAPES, "o^sD", strict=True)):
            reliable = (shares.loc[shape, level].unstack() * _DATASETS).round() >= _DATASETS - 1
            from_here_on = reliable[::-1].cummin()[::-1]
            nearest = from_here_on.idxmax().where(from_here_on.any())
            side_by_side = nearest.index * 1.04 ** (place - 1.5)
            ax.plot(side_by_side, nearest, marker=marker, markersize=5, label=shape)
        ax.set(xscale="log", title=level, xlabel=f"Cells of the rare type, of {_CELLS:,}")
        ax.set_xticks(_SIZES, map(str, _SIZES))
        ax.minorticks_off()
        ax.spines[["top", "right"]].set_visible(False)
    axes[0].set(ylabel="Kept from this distance on (SD)", yticks=_DISTANCES, ylim=(2.5, 10.5))
    fig.legend(*axes[0].get_legend_handles_labels(), loc="outside right", frameon=False)
    fig.savefig(DOCS / "survival.png", dpi=120)
