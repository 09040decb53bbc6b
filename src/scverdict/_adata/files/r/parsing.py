"""From the bytes of an rds or rda file to the R values in it."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, RObjectInfo, RObjectType, parse_data

from ..compression import unpacked
from ..formats import TABLE_ROUTE
from .values import RValue

MAX_UNPACKED_BYTES = 4 * 2**30
"""R's format has no index, so all of a file is parsed, in about three times this much memory."""
_BYTES_AT_A_TIME = 2**24


def parse(path: Path) -> RValue:
    """What the file holds: one value for ``saveRDS``, a pairlist of named ones for ``save``."""
    content = _unpack(path)
    constructors = {**DEFAULT_ALTREP_MAP, b"deferred_string": numbers_as_text}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About parts that we do not convert.
            parsed = parse_data(content, altrep_constructor_dict=constructors)  # type: ignore[arg-type]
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
    return RValue(parsed.object, parsed.extra.encoding)


def _unpack(path: Path) -> bytearray:
    content = bytearray()
    with unpacked(path) as stream:
        while block := stream.read(_BYTES_AT_A_TIME):
            content += block
            if max(len(content), path.stat().st_size) > MAX_UNPACKED_BYTES:
                limit = MAX_UNPACKED_BYTES / 2**30
                raise ValueError(
                    f"{path} is too large: unpacked, it is above the limit of {limit:g} GiB, and "
                    f"reading it would take over {3 * limit:g} GiB of memory. Instead, "
                    f"{TABLE_ROUTE}."
                )
    return content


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
