"""From the bytes of an rds or rda file to the R values in it."""

import re
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, RObjectInfo, RObjectType, parse_data

from ..compression import unpacked
from ..formats import TABLE_ROUTE
from .stream import StreamParser
from .values import RValue

_USUAL_START = re.compile(rb"(RDX[23]\n)?X\n")
_MOST_NESTED = 100_000
"""The parser calls itself for each further entry of a pairlist, such as a workspace."""


def parse(path: Path, *, expression: bool) -> RValue:
    """What the file holds: one value for ``saveRDS``, a pairlist of named ones for ``save``."""
    constructors: Any = {**DEFAULT_ALTREP_MAP, b"deferred_string": numbers_as_text}
    constructors[b"wrap_list"] = constructors[b"wrap_real"]
    limit = sys.getrecursionlimit()
    with unpacked(path) as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About parts that we do not convert.
        start = _USUAL_START.match(stream.read(8))
        stream.seek(start.end() if start else 0)
        sys.setrecursionlimit(max(limit, _MOST_NESTED))
        try:
            if start:
                parsed = StreamParser(stream, constructors, expression=expression).parse_all()
                stream.read(1)  # A checksum at the end shows whether all was as it was written.
            else:  # It is in text, or in the byte order of its machine.
                parsed = parse_data(stream.read(), altrep_constructor_dict=constructors)
        except MemoryError:
            raise MemoryError(
                f"There is too little memory to read {path}. Instead, {TABLE_ROUTE}."
            ) from None
        except Exception as error:
            raise ValueError(
                f"Cannot read {path} as an R file: it is truncated or damaged, or holds a kind of "
                f"value that only R reads ({error or type(error).__name__}). If R opens it, "
                f"{TABLE_ROUTE}."
            ) from error
        finally:
            sys.setrecursionlimit(limit)
    return RValue(parsed.object, parsed.extra.encoding)


def numbers_as_text(state: Any) -> tuple[RObjectInfo, list[str | None]]:
    """The result of ``as.character(numbers)``, which R saves as the numbers.

    The conversion in ``rdata`` turns NA into the text "nan", which would pass for a cluster.
    """
    numbers = RValue(state.value[0], None)
    penalty = RValue(state.value[1], None).numbers()[0]  # R's option "scipen".
    values, places = np.unique(numbers.numbers(), return_inverse=True)
    if numbers.kind == "INT":  # Those are always written out.
        penalty = np.inf
    texts = [None if np.isnan(value) else _as_r_prints(value, penalty) for value in values]
    info = RObjectInfo(
        RObjectType.STR, object=False, attributes=False, tag=False, gp=0, reference=0
    )
    return info, [texts[place] for place in places]


def _as_r_prints(number: float, penalty: float) -> str:
    """To 15 digits, in scientific notation if that is shorter by more than `penalty`."""
    rounded = float(f"{number:.15g}")
    fixed = np.format_float_positional(rounded, trim="-")
    scientific = np.format_float_scientific(rounded, trim="-")
    return fixed if len(fixed) <= len(scientific) + penalty else scientific
