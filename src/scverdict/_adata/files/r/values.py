"""One R value, converted a part at a time. Whole objects hold much that has no Python form."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ...._types import AnyArray
from .stream import decode

_NULL_IN_A_SLOT = b"\x01NULL\x01"


class RValue:
    """A node of ``rdata``'s parse tree, or NULL; `encoding` is that of the R that wrote it.

    A missing slot or item is NULL, and so is any part of NULL. So a chain of look-ups needs one
    check, at its end.
    """

    def __init__(self, node: Any, encoding: str | None) -> None:
        while node is not None and node.referenced_object is not None:
            node = node.referenced_object
        self._node, self._encoding = node, encoding
        self.kind: str = "NIL" if node is None else node.info.type.name
        if self.kind == "NILVALUE" or (self.kind == "SYM" and node.value.value == _NULL_IN_A_SLOT):
            self._node, self.kind = None, "NIL"

    def __bool__(self) -> bool:
        return self._node is not None

    @property
    def classes(self) -> list[str]:
        return self.slot("class").names()

    def slot(self, name: str) -> "RValue":
        """A slot of an S4 object, or an attribute of any other."""
        return self._attributes.get(name) or self._child(None)

    def item(self, name: str) -> "RValue":
        return self.items().get(name) or self._child(None)

    def elements(self) -> list["RValue"]:
        """The values in a list, in order."""
        return [self._child(node) for node in self._node.value] if self.kind == "VEC" else []

    def pairs(self) -> list[tuple[str, "RValue"]]:
        """The names and values in a list or a pairlist; a value without a name has its number."""
        if self.kind != "LIST":
            elements = self.elements()
            names = self.slot("names").names() or [""] * len(elements)
            return [(names[i] or str(i + 1), value) for i, value in enumerate(elements)]
        pairs, node = [], self._node
        while node.info.type.name == "LIST":
            value, rest = node.value
            symbol = self._child(node.tag)._node
            pairs.append((str(symbol and self._decode(symbol.value)), self._child(value)))
            node = rest
        return pairs

    def items(self) -> dict[str, "RValue"]:
        return dict(self.pairs())

    def strings(self) -> list[str | None]:
        """A character vector, with None for NA; empty for any other value."""
        return [self._decode(each) for each in self._node.value] if self.kind == "STR" else []

    def names(self) -> list[str]:
        """:meth:`strings`, with "NA" for NA."""
        return ["NA" if text is None else text for text in self.strings()]

    def numbers(self) -> AnyArray:
        """A numeric or logical vector, with NaN for NA; empty for any other value."""
        if self.kind not in ("REAL", "INT", "LGL"):
            return np.empty(0)
        values = self._node.value
        return np.ma.filled(values.astype(float), np.nan) if np.ma.is_masked(values) else values

    def column(self) -> Any:
        """A vector as the values of a column; None for a list, a matrix or another object."""
        if "Rle" in self.classes:  # Bioconductor's runs of equal values.
            return self.slot("values").column().repeat(self.slot("lengths").numbers())
        if np.prod(self.slot("dim").numbers()[1:]) > 1:
            return None
        if "factor" in self.classes:
            return self._factor()
        if self.kind == "STR":
            return pd.Categorical(self.strings())
        if self.kind == "LGL" and np.ma.is_masked(self._node.value):
            return pd.array(self.numbers(), dtype="boolean")
        return self.numbers() if self.kind in ("REAL", "INT", "LGL") else None

    def matrix(self) -> Any:
        """A dense or compressed sparse matrix, sharing its values; None for any other value."""
        if self.slot("i") and self.slot("p") and self.slot("x") and not self.slot("uplo"):
            parts = tuple(self.slot(name).numbers() for name in ("x", "i", "p"))
            return sparse.csc_matrix(parts, shape=tuple(self.slot("Dim").numbers()))
        shape = self.slot("dim").numbers()
        if len(shape) == 2 and self.kind in ("REAL", "INT", "LGL"):
            return self.numbers().reshape(shape.astype(int), order="F")
        return None

    def axis_names(self, axis: int) -> list[str]:
        """The names of a matrix's rows (0) or columns (1); empty if it has none."""
        both = (self.slot("dimnames") or self.slot("Dimnames")).elements()
        return both[axis].names() if both else []

    def _factor(self) -> pd.Categorical:
        levels = self.slot("levels").strings()  # After addNA, one of them is NA.
        categories = pd.Index(dict.fromkeys(level for level in levels if level is not None))
        code_of_level = np.array([-1, *categories.get_indexer(levels)])  # R counts them from 1.
        codes = code_of_level[np.nan_to_num(self.numbers()).astype(np.intp)]
        return pd.Categorical.from_codes(codes, categories, ordered="ordered" in self.classes)

    @cached_property
    def _attributes(self) -> dict[str, "RValue"]:
        return self._child(self._node.attributes).items() if self else {}

    def _child(self, node: Any) -> "RValue":
        return RValue(node, self._encoding)

    def _decode(self, characters: Any) -> str | None:
        if characters is None or isinstance(characters, str):  # Decoded in parsing.
            return characters
        raw = characters.value
        return None if raw is None else decode(raw, characters.info.gp, self._encoding)
