"""What each tool found, in a few sentences over the columns that matter."""

from .. import _log
from .._adata import StoredResult
from . import audit, hypothesis_tests, scales, scores
from .audit import audit_headline, curation_headline, explain_headline
from .display import Summary

__all__ = [
    "Summary",
    "as_sentence",
    "audit_headline",
    "curation_headline",
    "explain_headline",
    "summarize",
]

_BY_TOOL = {
    "audit": audit.audit,
    "cut": audit.cut,
    "curate": audit.curate,
    "explain": audit.explain,
    "sweep": audit.sweep,
    "pmc": scores.pmc,
    "phm": scores.phm,
    "hplus": scores.hplus,
    "cps": scores.cps,
    "mean_partition": scores.mean_partition,
    "compare_embeddings": scores.compare_embeddings,
    "elbowsig": scales.elbowsig,
    "select_k": scales.select_k,
    "mfmp": scales.mfmp,
    "split_test": hypothesis_tests.split_test,
    "bayes_test": hypothesis_tests.bayes_test,
}


def summarize(stored: StoredResult) -> Summary:
    """The summary of any tool's result, which ends with its notes."""
    summary = _BY_TOOL[stored["tool"]](stored)
    summary.below = [*summary.below, *map(as_sentence, dict.fromkeys(stored.notes))]
    return summary


def as_sentence(note: str) -> str:
    """A stored note, with a capital and a full stop."""
    note = _log.worded(note)
    return f"{note[0].upper()}{note[1:].rstrip('.')}."
