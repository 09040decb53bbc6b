"""Writing a file whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

DATA_SUFFIXES = (".h5ad", ".h5mu", ".zarr", ".rds", ".rda", ".rdata")
"""Those of files that no table, figure or report may replace."""


def check_writable(path: Path) -> None:
    """Refuse a place that cannot be written, before the work that would go there."""
    folder = path.resolve().parent
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder that exists already. Name a new file.")
    if not folder.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: there is no folder {folder}. Create it.")
    if not os.access(folder, os.W_OK):
        raise PermissionError(f"Cannot write {path}: its folder is read-only. Choose another.")


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A temporary path, which becomes `path` if the block ends without an error."""
    check_writable(path)
    path = path.resolve()
    scratch = Path(tempfile.mkdtemp(prefix=".scverdict-", dir=path.parent))
    try:
        yield scratch / path.name
        (scratch / path.name).replace(path)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
