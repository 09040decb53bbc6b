"""The progress bar for long work."""

import threading
import warnings
from typing import Any

from .._log import verbosity

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # In a notebook without widgets, tqdm warns on import.
    from tqdm.auto import tqdm

_DELAY_SECONDS = 2.0


class _Bar(tqdm):
    monitor_interval = 0  # No watcher thread that outlives the bar.


_Bar.set_lock(threading.RLock())  # The default lock is shared with forked children.


def progress(total: int, desc: str | None) -> Any:
    """A bar that appears after two seconds; none without `desc` or at verbosity "error"."""
    hidden = desc is None or verbosity() < 1
    return _Bar(total=total, desc=desc, delay=_DELAY_SECONDS, leave=False, disable=hidden)
