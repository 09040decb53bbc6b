"""The report's figures, all drawn from the audit's own result."""

from collections.abc import Iterator

from .. import pl
from .._adata import StoredResult
from .._adata.basis import default_basis
from .._checks import MANY_CLUSTERS
from .._types import Names
from .images import image


def figures(audit: StoredResult, basis: str | None, groups: Names | None) -> Iterator[str]:
    """The HTML of each figure that there is something to show in."""
    is_long = len(audit.names) > MANY_CLUSTERS
    rows = (
        "Each row is a branch, named after its largest cluster."
        if is_long and groups is None
        else "A cluster's branch has the colour of its verdict, and the dot on it is its "
        "separation from its nearest, which is named."
    )
    yield image(
        "The tree, with the scores",
        f"The least separated clusters join first. {rows} The dashed lines cut the tree into the "
        "fine and the coarse labels.",
        pl.audit,
        audit,
        groups=groups,
    )
    yield from ambiguous_cells(audit, basis)
    if len(audit.names) > 1 and not is_long:
        yield image(
            "Every pair",
            "The separations behind the tree. Clusters that the fine labels merge are measured "
            "against the others as one group.",
            pl.overlap,
            audit,
        )


def ambiguous_cells(audit: StoredResult, basis: str | None) -> Iterator[str]:
    """The cells on a map, if there is an embedding to draw on."""
    if (basis or default_basis(audit.adata)) is not None:
        yield image(
            "Which cells are ambiguous",
            "Left, the verdicts. Right, the probability of each cell's own label under a model "
            "that did not see that cell.",
            pl.confidence,
            audit,
            basis=basis,
        )
