"""The progress bar for long work."""

import sys
import threading
import warnings
from typing import Any

from .._log import verbosity

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # In a notebook without widgets, tqdm warns on import.
    from tqdm.auto import tqdm

_DELAY_SECONDS = 2.0
_SECONDS_BETWEEN_LOG_LINES = 60.0


class _Bar(tqdm):
    monitor_interval = 0  # No watcher thread that outlives the bar.


_Bar.set_lock(threading.RLock())  # The default lock is shared with forked children.


def progress(total: int, desc: str | None) -> Any:
    """A bar that appears after two seconds; none without `desc` or at verbosity "error".

    A file cannot redraw a bar, so it gets one only once a minute.
    """
    hidden = desc is None or verbosity() < 1
    is_watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    delay, interval = (_DELAY_SECONDS, 0.1) if is_watched else (_SECONDS_BETWEEN_LOG_LINES,) * 2
    return _Bar(
        total=total, desc=desc, delay=delay, mininterval=interval, leave=False, disable=hidden
    )
