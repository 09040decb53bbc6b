"""The docs name everything that is public, and their examples are true."""

import doctest
import inspect
import re

import scverdict as vd
from helpers import ROOT

PUBLIC = {
    f"{module}.{name}": getattr(getattr(vd, module), name)
    for module in ("tl", "pl", "get", "metrics")
    for name in getattr(vd, module).__all__
}


def test_examples_in_docstrings():
    failed, attempted = doctest.testmod(vd.metrics)
    assert (failed, attempted > 0) == (0, True)


def test_the_api_page_lists_every_function():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^   (\w+\.\w+)$", page, re.MULTILINE)) == set(PUBLIC)


def test_every_argument_is_described():
    for name, func in PUBLIC.items():
        headings = re.findall(r"^[\w, ]+$", inspect.getdoc(func), re.MULTILINE)
        assert set(inspect.signature(func).parameters) <= set(", ".join(headings).split(", ")), name


def test_the_gallery_draws_every_plot():
    page = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^vd\.pl\.(\w+)\(", page, re.MULTILINE)) == set(vd.pl.__all__)
