"""The decision sheet as a form, beside a map that follows what is typed."""

from collections.abc import Iterator
from html import escape

import pandas as pd

from .._adata import StoredResult
from .._adata.results.advice import DROP
from .verdicts import advice_badge, cluster_anchor

_FIXED = ("cluster", "n_cells", "verdict", "flags", "markers", "advice")
"""The sheet's columns that are saved as they are."""


def section(audit: StoredResult, advised: pd.DataFrame, map_of_cells: str) -> Iterator[str]:
    """The browser keeps what is typed under a digest of the labels, and so for these alone."""
    column, digest = escape(str(audit.groupby)), audit["fingerprint"]["by_position"]
    yield (
        f"<p>Give each cluster a name. Clusters with the same name are merged, and the name "
        f"<code>{DROP}</code> leaves one out. What you type stays in this browser. To hand it on, "
        "save the sheet; <code>vd.tl.curate</code> or <code>scverdict curate</code> applies it.</p>"
    )
    yield f'<div id="naming" class="naming" data-store="{digest}" data-column="{column}">'
    yield f'<div class="beside">{map_of_cells}<p class="needs-script" hidden>'
    yield '<button type="button" id="save-sheet">Save the sheet (CSV)</button> '
    yield '<span id="naming-count" role="status"></span></p></div><div>'
    table = advised.reset_index().reindex(
        columns=[*_FIXED, "label", "note", "remark"], fill_value=""
    )
    for i, (row, color) in enumerate(zip(table.to_dict("records"), audit.colors, strict=True)):
        data = " ".join(f'data-{name}="{escape(str(row[name]))}"' for name in _FIXED)
        name = escape(row["cluster"])
        yield f'<div class="to-name" {data} data-color="{color}" style="border-color: {color}">'
        badge = "" if "note" in advised else advice_badge(row["advice"])
        yield f"<p><b>{name}</b> {badge} {row['n_cells']:,} cells, "
        yield f'<a href="#{cluster_anchor(i)}">{row["verdict"].replace("_", " ")}</a>. '
        yield f"<em>{escape(row['markers'])}</em> "
        yield f'<span class="quiet">{escape(row["remark"])}</span></p>'
        for field, hint in (("label", "Name"), ("note", "Note: why?")):
            yield (
                f'<input name="{field}" value="{escape(row[field])}" placeholder="{hint}" '
                f'aria-label="The {field} of cluster {name}" autocomplete="off">'
            )
        yield "</div>"
    yield "</div></div>"
