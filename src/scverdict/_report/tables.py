"""The parts of a table that the page's script can sort."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from html import escape

import numpy as np

from .document import definitions


@dataclass(frozen=True)
class Score:
    """A column of numbers: its heading, the format of a value, and a line that explains it."""

    label: str
    form: str
    help: str

    def cell(self, value: float) -> str:
        text, exact = (self.form.format(value), value) if np.isfinite(value) else ("n/a", "")
        return f'<td class="number" data-name="{self.label}" data-value="{exact}">{text}</td>'


def table_opening(text_headings: Iterable[str], scores: Mapping[str, Score]) -> str:
    headings = [f'<th scope="col">{heading}</th>' for heading in text_headings]
    headings += [
        f'<th scope="col" class="number" title="{escape(score.help)}">{score.label}</th>'
        for score in scores.values()
    ]
    return f'<table class="sortable stacking"><thead><tr>{"".join(headings)}</tr></thead>'


def score_help(scores: Mapping[str, Score]) -> str:
    return definitions({score.label: score.help for score in scores.values()}, "help")
