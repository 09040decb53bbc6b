"""Opening a file that may be compressed, whatever its name says."""

import bz2
import gzip
import lzma
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
    b"\x28\xb5\x2f\xfd": zstd.open,
}
"""By the bytes that a file begins with."""


@contextmanager
def unpacked(path: Path) -> Iterator[IO[bytes]]:
    """The bytes of a plain, gzip, bzip2, xz or Zstandard file, as a stream."""
    with path.open("rb") as file:
        start = file.read(max(map(len, _OPENERS)))
        file.seek(0)
        opener = next((each for mark, each in _OPENERS.items() if start.startswith(mark)), None)
        if opener is None:
            yield file
            return
        try:
            with opener(file) as stream:
                yield stream
        except (EOFError, OSError, zlib.error, lzma.LZMAError, zstd.ZstdError) as error:
            raise ValueError(
                f"Cannot unpack {path}: it is truncated or damaged ({error}). Copy it again."
            ) from error
