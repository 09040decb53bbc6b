"""Putting coordinates on a footing where their origin and unit do not matter."""

import numpy as np

from .._types import Floats, Mask

_FIRST_ROWS = 100
"""They nearly always show that every column varies, which saves a pass over the rest."""
_COLLINEAR = 1e-10
"""A column with less than this share of its variance to itself is made of the earlier ones."""


def varying(X: Floats) -> Mask:
    """(d,), which columns of `X` (n, d) are not constant."""
    in_first_rows = (X[:_FIRST_ROWS] != X[0]).any(axis=0)
    return in_first_rows if in_first_rows.all() else (X[0] != X).any(axis=0)


def centred(X: Floats) -> Floats:
    """A centred copy without the constant columns; one column of zeros if all are."""
    varies = varying(X)
    if not varies.any():
        return np.zeros((len(X), 1))
    X = np.ascontiguousarray(X if varies.all() else X[:, varies])
    return X - X.mean(axis=0)


def z_scores(X: Floats) -> Floats:
    """:func:`centred`, with each column scaled to a variance of one."""
    Z = centred(X)
    return Z / Z.std(axis=0) if Z.any() else Z


def unit_scale(X: Floats) -> Floats:
    """:func:`centred`, and scaled as a whole to a mean variance of one."""
    Z = centred(X)
    largest = max(Z.max(), -Z.min())
    if largest == 0:
        return Z
    Z /= largest  # First this, so that the squares neither overflow nor vanish.
    Z /= np.sqrt(np.einsum("ij,ij->", Z, Z) / Z.size)
    return Z


def full_rank(X: Floats) -> Floats:
    """:func:`unit_scale`, also without the columns that are combinations of earlier ones.

    With no more cells than columns that cannot be told, and all are kept.
    """
    Z = unit_scale(X)
    if len(Z) <= Z.shape[1] + 1 or not varying(Z).any():
        return Z
    keep = _independent(Z.T @ Z)
    return Z if keep.all() else unit_scale(np.compress(keep, Z, axis=1))


def _independent(gram: Floats) -> Mask:
    """Sweep out each column in turn, and see which have any variance left when their turn comes."""
    scale = np.sqrt(np.diag(gram))
    rest = gram / np.outer(scale, scale)
    keep = np.zeros(len(rest), dtype=bool)
    for j in range(len(rest)):
        keep[j] = rest[j, j] > _COLLINEAR
        if keep[j]:
            rest[j:, j:] -= np.outer(rest[j:, j], rest[j, j:] / rest[j, j])
    return keep


def principal_axes(X: Floats) -> tuple[Floats, Floats]:
    """The variances (r,) and axes (d, r) of the r directions in which `X` varies, largest first."""
    Z = X - X.mean(axis=0)
    if len(X) > X.shape[1]:
        squares, axes = np.linalg.eigh(Z.T @ Z)
        squares, axes = squares[::-1], axes[:, ::-1]
    else:
        _, singular, rows = np.linalg.svd(Z, full_matrices=False)
        squares, axes = singular**2, rows.T
    keep = squares > _COLLINEAR * squares[0]
    axes = axes[:, keep]
    signs = np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(axes.shape[1])])
    return squares[keep] / (len(X) - 1), axes * signs
