"""The docs name everything that is public, and their examples are true."""

import doctest
import inspect
import re

import pytest

import scverdict as vd
from helpers import ROOT

PUBLIC = {
    f"{module}.{name}": getattr(getattr(vd, module), name)
    for module in ("tl", "pl", "get", "metrics")
    for name in getattr(vd, module).__all__
}
WITH_EXAMPLES = {**PUBLIC, "read": vd.read, "report": vd.report}
PAGES = [ROOT / "README.md", ROOT / "docs/curate.md", *sorted(ROOT.glob("docs/methods/*.md"))]


@pytest.fixture
def _as_a_user(tmp_path, monkeypatch, few_draws):
    """In an empty folder. The examples may warn, and show their figures."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("matplotlib.pyplot.show", lambda: None)


@pytest.mark.slow
@pytest.mark.usefixtures("_as_a_user")
@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_every_function_has_a_reference_and_a_true_example(name):
    text = inspect.getdoc(WITH_EXAMPLES[name])
    assert re.search(r"^References\n-+\n\w", text, re.MULTILINE)
    example = doctest.DocTestParser().get_doctest(text, dict(vars(vd.metrics)), name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 0) == (0, True)


@pytest.mark.slow
@pytest.mark.usefixtures("_as_a_user")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_code_of_a_page_runs(page):
    blocks = re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    names = {}
    exec("\n".join(blocks), names)
    assert len(vd.get.results(names["adata"]))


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
