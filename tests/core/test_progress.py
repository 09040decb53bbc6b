"""Where the progress bar shows."""

import io
import sys

import pytest

from scverdict._core import progress


@pytest.mark.parametrize("where", ["file", "terminal", "notebook"])
def test_a_log_file_is_not_flooded(where, monkeypatch):
    stream, clock = io.StringIO(), iter(range(10**6))
    stream.isatty = lambda: where == "terminal"
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr("tqdm.std.time", lambda: next(clock) / 2)
    monkeypatch.setattr(progress, "verbosity", lambda: 1)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    if where == "notebook":
        monkeypatch.setitem(sys.modules, "ipykernel", None)
    with progress.progress(300, "work") as bar:
        for _ in range(300):
            bar.update()
    assert (stream.getvalue().count("work") > 10) == (where != "file")
