"""``rdata``'s parser of R's usual format, on a stream, and without the values that we never use."""

import struct
from contextlib import suppress
from typing import IO, Any

import numpy as np
from rdata.parser import CharFlags, RObject, RObjectType
from rdata.parser._parser import parse_r_object_info
from rdata.parser._xdr import ParserXDR

_UNUSED_SLOTS = {b"images", b"tools", b"misc", b"neighbors", b"feature.loadings", b"metadata"}
_MOST_KEPT = 10_000
"""The length up to which a vector is read even where it is unused, as the parser may need it."""
_BYTES_AT_A_TIME = 2**24
_INTEGER = struct.Struct(">i")

# R's codes for kinds of value (serialize.c) that rdata lacks, or that are read differently here.
_PAIRLIST, _CLOSURE, _ENVIRONMENT, _CALL, _TEXTS, _CODE, _WEAK_REFERENCE, _RAW = (
    2, 3, 4, 6, 16, 21, 23, 24,
)  # fmt: skip
_WITH_ATTRIBUTES, _REPEAT, _TO_BE_REPEATED = (239, 240), 243, 244
_NAMED_PLACES, _CONSTANTS = (247, 248), (250, 252)
_NULL = 254


class StreamParser(ParserXDR):
    """Large vectors in unused slots, in functions and in environments are read as empty.

    A saved plot is made of the last two. The slot "assays" counts as unused without `expression`.
    """

    def __init__(self, stream: IO[bytes], constructors: Any, *, expression: bool) -> None:
        super().__init__(memoryview(b""), expand_altrep=True, altrep_constructor_dict=constructors)
        self.file: Any = stream
        self._unused = _UNUSED_SLOTS if expression else {*_UNUSED_SLOTS, b"assays"}
        self._in_unused = self._next_is_unused = False
        self._peeked: int | None = None
        self._encoding: str | None = None
        self._texts: dict[bytes, str | None] = {}

    def parse_int(self) -> int:
        peeked, self._peeked = self._peeked, None
        return _INTEGER.unpack(self.file.read(4))[0] if peeked is None else peeked

    def parse_extra_info(self, versions: Any) -> Any:
        extra = super().parse_extra_info(versions)
        self._encoding = extra.encoding
        return extra

    def parse_R_object(
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: Any = None
    ) -> RObject:
        references = [] if reference_list is None else reference_list
        flags, was_in_unused = self.parse_int(), self._in_unused
        kind = flags & 0xFF
        self._in_unused |= self._next_is_unused or kind in (_CLOSURE, _ENVIRONMENT)
        self._next_is_unused = False
        if kind in (_TEXTS, _CODE, _WEAK_REFERENCE, _RAW, *_NAMED_PLACES, *_CONSTANTS):
            node = self._parse_ourselves(flags, references)
        else:
            self._peeked = flags
            node = super().parse_R_object(references)
        self._in_unused = was_in_unused
        symbol = node.referenced_object or node  # A slot's name comes just before its value.
        self._next_is_unused = symbol.info.type == RObjectType.SYM and (
            symbol.value.value in self._unused
        )
        return node

    def _parse_ourselves(self, flags: int, references: list[RObject]) -> RObject:
        """Text comes as Python's own, ten times as fast. All else here becomes NULL."""
        kind = flags & 0xFF
        node = RObject(parse_r_object_info(flags if kind == _TEXTS else _NULL), None, None)
        if kind in _NAMED_PLACES:
            self.parse_int()
        if kind in (_TEXTS, *_NAMED_PLACES):
            node.value = [self._parse_text() for _ in range(self._parse_length())]
        elif kind == _RAW:
            self._skip(self._parse_length())
        elif kind == _CODE:
            self.parse_int()
            self._skip_code(references)
        if kind in (_WEAK_REFERENCE, *_NAMED_PLACES):
            references.append(node)
        if flags & 0x200:
            node.attributes = self.parse_R_object(references)
        return node

    def _parse_text(self) -> str | None:
        """Each barcode is in the file a dozen times, and in memory once."""
        flags, length = struct.unpack(">ii", self.file.read(8))
        if length < 0:
            return None
        raw = self.file.read(length)
        if not raw.isascii():
            return decode(raw, flags >> 12, self._encoding)
        return self._texts.get(raw) or self._texts.setdefault(raw, raw.decode())

    def _skip_code(self, references: list[RObject]) -> None:
        """A compiled function: its instructions, and then its constants."""
        self.parse_R_object(references)
        for _ in range(self.parse_int()):
            if (kind := self.parse_int()) == _CODE:
                self._skip_code(references)
            else:
                self._skip_constant(kind, references)

    def _skip_constant(self, kind: int, references: list[RObject]) -> None:
        while kind in (_PAIRLIST, _CALL, _TO_BE_REPEATED, *_WITH_ATTRIBUTES):
            if kind == _TO_BE_REPEATED:
                _, kind = self.parse_int(), self.parse_int()
            if kind in _WITH_ATTRIBUTES:
                self.parse_R_object(references)
            self.parse_R_object(references)  # Its tag, and then its first and its other parts.
            self._skip_constant(self.parse_int(), references)
            kind = self.parse_int()
        if kind == _REPEAT:
            self.parse_int()
        else:
            self.parse_R_object(references)

    def _parse_length(self) -> int:
        length = self.parse_int()
        return struct.unpack(">q", self.file.read(8))[0] if length == -1 else length

    def _parse_array(self, dtype: Any) -> Any:
        length, size = self._parse_length(), np.dtype(dtype).itemsize
        if self._in_unused and length > _MOST_KEPT:
            self._skip(length * size)
            return np.empty(0, dtype)
        values = np.empty(length, dtype)
        step = _BYTES_AT_A_TIME // size
        for part in np.split(values, range(step, length, step)):
            part[:] = np.frombuffer(
                self.file.read(part.nbytes), values.dtype.newbyteorder(">"), len(part)
            )
        return values

    def _skip(self, n_bytes: int) -> None:
        for done in range(0, n_bytes, _BYTES_AT_A_TIME):
            if not self.file.read(min(_BYTES_AT_A_TIME, n_bytes - done)):
                raise ValueError("it ends within a vector")

    def expand_altrep_to_object(self, info: RObject, state: RObject) -> Any:
        """A package's own kind of vector, which only that package can read, becomes NULL."""
        try:
            return super().expand_altrep_to_object(info, state)
        except KeyError:
            return parse_r_object_info(_NULL), None


def decode(raw: bytes, flags: int, encoding: str | None) -> str:
    """One of R's strings, by its `flags` and the `encoding` of the R that wrote it."""
    if not flags & CharFlags.LATIN1:
        for each in ("utf-8", encoding or "utf-8"):
            with suppress(UnicodeDecodeError, LookupError):
                return raw.decode(each)
    return raw.decode("latin-1")
