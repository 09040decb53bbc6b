"""Describing the arguments that many functions share only once."""

import inspect
import re
import textwrap
from collections.abc import Mapping


def fill_docs(docstring: str | None, descriptions: Mapping[str, str]) -> str:
    """Replace each line of the form ``{a, b}`` with the descriptions of arguments a and b."""

    def expand(match: re.Match[str]) -> str:
        return "\n".join(
            f"{name}\n{textwrap.indent(textwrap.fill(descriptions[name], 88), '    ')}"
            for name in match[1].split(", ")
        )

    return re.sub(r"^\{([\w, ]+)\}$", expand, inspect.cleandoc(docstring or ""), flags=re.MULTILINE)
