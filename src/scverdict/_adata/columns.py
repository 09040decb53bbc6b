"""Finding columns of ``obs`` by a pattern, in the order of the numbers in their names."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase

from anndata import AnnData

from .._checks import missing_key

_DECIMAL = re.compile(r"((?<![0-9A-Za-z.])\.[0-9]+|[0-9]+(?:\.[0-9]+)?(?:e[-+]?[0-9]+)?)")
_OTHER_POINT = re.compile(r"(?<![0-9])(?<![0-9]\.)([0-9]+)[-_,p]([0-9]+)(?![-_,p.]?[0-9])")
"""As in "0_25", "0,25" or "0p25". Of "15_0_25" it takes the last two numbers."""
_WORD_WITH_DIGITS = re.compile(r".*?[A-Za-z][1-9][0-9]*[-_]")
"""As "sc3_" in "sc3_10_clusters"."""


def match_columns(adata: AnnData, patterns: Sequence[str]) -> list[str]:
    """The named columns of ``obs``; a pattern such as ``"RNA_snn_res.*"`` gives all that fit."""
    columns: list[str] = []
    for pattern in patterns:
        fitting = [name for name in adata.obs.columns if fnmatchcase(str(name), pattern)]
        if pattern in adata.obs.columns:
            columns.append(pattern)
        elif fitting:
            columns += _sorted_by_numbers(fitting)
        else:
            raise missing_key(pattern, "`adata.obs`", adata.obs.columns)
    return list(dict.fromkeys(columns))


def _sorted_by_numbers(names: list[str]) -> list[str]:
    """Sort by text and numbers in turn, however the decimal point is written."""
    texts = [str(name) for name in names]
    word = _WORD_WITH_DIGITS.match(texts[0])
    if word and all(text.startswith(word[0]) for text in texts):
        texts = [text.removeprefix(word[0]) for text in texts]
    pieces = [_DECIMAL.split(_OTHER_POINT.sub(r"\1.\2", text)) for text in texts]
    # A number such as "05" shows that the point is left out: then "15" is 1.5.
    point_left_out = any(re.fullmatch(r"0[0-9]+", each[-2]) for each in pieces if len(each) > 1)

    def sort_key(parts: list[str]) -> tuple[list[str], list[float]]:
        words, numbers = parts[::2], parts[1::2]
        if point_left_out and numbers and numbers[-1].isdigit():
            numbers[-1] = f"{numbers[-1][0]}.{numbers[-1][1:]}"
        return words, [float(number) for number in numbers]

    return [name for _, name in sorted(zip(map(sort_key, pieces), names, strict=True))]
