"""The report's figures, all drawn from the audit's own result."""

from collections.abc import Iterator

from .. import pl
from .._adata import StoredResult
from .._adata.basis import default_basis
from .images import image


def figures(audit: StoredResult, basis: str | None) -> Iterator[str]:
    """The HTML of each figure that there is something to show in."""
    yield image(
        "The tree, with the scores",
        "The least separated clusters join first. A cluster's branch has the colour of its "
        "verdict, and the dot on it is its separation from its nearest, which is named. The dashed "
        "lines cut the tree into the fine and the coarse labels.",
        pl.audit,
        audit,
    )
    yield from ambiguous_cells(audit, basis)
    if len(audit.names) > 1:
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
