"""The command line. It imports nothing heavy, so that ``--help`` answers at once."""

import os
import re
import sys
import warnings
from collections.abc import Iterable, Sequence
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from typing import Any, TextIO

from .._log import each_once, reworded
from ._arguments import MISTAKE, make_parser

_INTERRUPTED = 130


class _WhileRead:
    """A stream that falls silent once a reader such as ``head`` has gone, so that work goes on."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
            self._stream.flush()
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
        return len(text)


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``scverdict``, and return its exit status."""
    with redirect_stdout(_WhileRead(sys.stdout)), redirect_stderr(_WhileRead(sys.stderr)):
        return _run(argv)


def _run(argv: Sequence[str] | None) -> int:
    arguments = make_parser().parse_args(argv)
    reword = partial(_with_flags, vars(arguments))
    try:
        from . import _commands

        with warnings.catch_warnings(), reworded(reword), each_once():
            warnings.showwarning = lambda message, *_, **__: _say("warning", reword(str(message)))
            getattr(_commands, arguments.command)(arguments)
    except (ValueError, OSError, MemoryError) as error:
        _say("error", reword(str(error)) or "out of memory")
        return MISTAKE
    except KeyboardInterrupt:
        _say("error", "interrupted")
        return _INTERRUPTED
    return 0


def _say(kind: str, message: str) -> None:
    print(f"scverdict: {kind}: {message}", file=sys.stderr)


def _with_flags(names: Iterable[str], message: str) -> str:
    """One line, in which the Python arguments of these `names` are written as their flags."""
    text = " ".join(message.split())
    text = re.sub(r"=range\((\d+), (\d+)\)`", lambda m: f"={int(m[1]) + 1}-{m[2]}`", text)
    text = text.replace("`use_raw=False`", "`--no-raw`")
    text = text.replace("`unlabelled=[]`", "`--unlabelled` without a label")
    for name in names:
        flag = "--" + name.replace("_", "-")
        text = text.replace(f"`{name}`", f"`{flag}`").replace(f"`{name}=", f"`{flag} ")
    return text
