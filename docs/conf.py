"""Sphinx settings. The build needs no network, and runs the tutorials and the gallery."""

import shutil
from pathlib import Path

from scverdict import __version__

project = "scverdict"
author = "The scverdict developers"
copyright = f"2026, {author}"
release = __version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
html_theme = "furo"
html_title = project
default_role = "literal"
myst_heading_anchors = 3
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_custom_sections = ["Result"]
nb_execution_mode = "force"
nb_execution_timeout = 900
nb_execution_raise_on_error = True
nb_merge_streams = True

_here = Path(__file__).parent
shutil.copytree(_here.parent / "tutorials", _here / "tutorials", dirs_exist_ok=True)


def _returns_as_prose(app, what, name, obj, options, lines):
    """Our "Returns" sections list stored fields, which napoleon would take for types."""
    for i in range(len(lines) - 1):
        if lines[i : i + 2] == ["Returns", "-------"]:
            lines[i : i + 2] = ["Result", "------"]


def setup(app):
    """Rename the sections before napoleon reads them."""
    app.connect("autodoc-process-docstring", _returns_as_prose, priority=100)
