"""Threads on this machine: keeping libraries to one each, and sharing out chunks of work."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from numbers import Integral
from typing import Any, TypeVar

import joblib
import scipy.linalg  # noqa: F401 (loads SciPy's BLAS, so that it is limited too)
import sklearn  # noqa: F401 (loads its OpenMP, likewise)
from threadpoolctl import ThreadpoolController

from .progress import progress

T = TypeVar("T")
R = TypeVar("R")

_FEWEST_CELLS_FOR_THREADS = 20_000


class Lock:
    """A lock that is free again in a forked child, where its holder no longer exists.

    Use ``with lock.current``: Ctrl-C could come between a method's taking it and the block.
    """

    def __init__(self, kind: Callable[[], Any] = threading.Lock) -> None:
        self._kind = kind
        self._renew()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._renew)

    def _renew(self) -> None:
        self.current = self._kind()


class _ThreadState(threading.local):
    """What each thread knows of its own part in the work.

    Attributes
    ----------
    is_worker
        Whether it is doing one chunk or replicate of some work.
    abandoned
        In a thread of our pool: set once the caller has given up.
    cleanup
        In :func:`supervised`: what to do when that block ends.
    """

    is_worker: bool = False
    abandoned: threading.Event | None = None
    cleanup: ExitStack | None = None


_local, _lock = _ThreadState(), Lock()


@lru_cache(maxsize=1)
def _libraries(n_modules: int) -> ThreadpoolController:
    """Finding the libraries takes milliseconds, so look again only after an import."""
    return ThreadpoolController()


@contextmanager
def single_threaded() -> Iterator[None]:
    """Keep BLAS and OpenMP to one thread, and restore their settings afterwards.

    Our workers then cannot oversubscribe the cores, sums are added in the same order for any
    ``n_jobs``, and OpenMP does not hang in a forked child. Safe to nest and to enter from threads:
    BLAS has one setting per process, and only a caller that lowers it will restore it.
    """
    libraries = _libraries(len(sys.modules))
    with ExitStack() as stack:
        with _lock.current:
            wide = [info["filepath"] for info in libraries.info() if info["num_threads"] != 1]
            if wide:
                stack.enter_context(libraries.select(filepath=wide).limit(limits=1))
        yield


@contextmanager
def supervised() -> Iterator[None]:
    """:func:`single_threaded`, and when the block ends so have the workers that it started.

    An interruption can leave :func:`map_chunks` suspended, kept alive by the traceback.
    """
    outer = _local.cleanup
    try:
        with single_threaded(), ExitStack() as _local.cleanup:
            yield
    except SystemError as error:
        if _was_caused_by_ctrl_c(error):
            raise KeyboardInterrupt from None
        raise
    finally:
        _local.cleanup = outer


def _was_caused_by_ctrl_c(error: BaseException) -> bool:
    """Numba turns a Ctrl-C into a SystemError, if it comes during a kernel that returns arrays."""
    cause = error.__cause__
    if cause is None:
        return False
    return isinstance(cause, KeyboardInterrupt) or _was_caused_by_ctrl_c(cause)


@contextmanager
def as_worker() -> Iterator[None]:
    """Mark this thread as a worker: single-threaded, starting no workers and showing no bar."""
    before, _local.is_worker = _local.is_worker, True
    try:
        with single_threaded():
            yield
    finally:
        _local.is_worker = before


def in_worker() -> bool:
    return _local.is_worker


def checkpoint() -> None:
    """Call between the steps of a long task, which then ends as soon as its caller has given up."""
    if _local.abandoned is not None and _local.abandoned.is_set():
        raise CancelledError


def count_workers(n_jobs: int | None) -> int:
    """The workers that `n_jobs` asks for: -1 means every available core, and -2 all but one.

    None means what ``joblib.parallel_config`` has set, and else -1.
    """
    if n_jobs is None:
        n_jobs = joblib.parallel.get_active_backend()[1] or -1
    if not isinstance(n_jobs, Integral) or isinstance(n_jobs, bool) or n_jobs == 0:
        raise ValueError(f"`n_jobs` must be None or a whole number other than 0, not {n_jobs!r}.")
    if in_worker():
        return 1
    count = int(n_jobs)
    return count if count > 0 else max(1, joblib.cpu_count() + 1 + count)


def workers_for(n_cells: float, n_jobs: int | None) -> int | None:
    """`n_jobs`, or 1 for work on so few cells that it is mostly Python, which threads only slow."""
    return n_jobs if n_cells > _FEWEST_CELLS_FOR_THREADS else 1


def row_chunks(n_rows: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, n_rows)) for start in range(0, n_rows, size)]


def map_chunks(
    func: Callable[[T], R], chunks: Sequence[T], *, n_jobs: int | None, desc: str | None = None
) -> Iterator[R]:
    """Yield ``func(chunk)`` in order, computed on threads that share this process's memory.

    Only a few results are held at a time. For equal results at any `n_jobs`, the chunks must not
    depend on it. Random replicates, which may run on other machines, use ``run_replicates``.
    """
    n_workers = min(count_workers(n_jobs), len(chunks))

    def work(chunk: T) -> R:
        checkpoint()
        with as_worker():
            return func(chunk)

    with single_threaded(), progress(len(chunks), None if in_worker() else desc) as bar:
        results = map(work, chunks) if n_workers <= 1 else _threaded(work, chunks, n_workers)
        for result in results:
            bar.update()
            yield result


def _threaded(work: Callable[[T], R], chunks: Sequence[T], n_workers: int) -> Iterator[R]:
    """On a pool of our own, which has stopped by the time that an error or Ctrl-C is raised.

    joblib's threads would run on after that, and write to arrays that the caller has given up.
    """
    abandoned = threading.Event()

    def start_worker() -> None:
        _local.abandoned = abandoned

    pool = ThreadPoolExecutor(n_workers, thread_name_prefix="scverdict", initializer=start_worker)
    pending: deque[Future[R]] = deque()

    def stop() -> None:
        abandoned.set()
        pool.shutdown(cancel_futures=True)

    if _local.cleanup is not None:
        _local.cleanup.callback(stop)
    try:
        for chunk in chunks:
            pending.append(pool.submit(work, chunk))
            if len(pending) > 2 * n_workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        stop()
