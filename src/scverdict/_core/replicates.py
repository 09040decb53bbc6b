"""Seeded replicates through joblib: on threads, processes or a Dask cluster."""

import pickle
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import joblib
import numpy as np

from .progress import progress
from .seeds import stream
from .threads import as_worker, count_workers, in_worker, map_chunks

R = TypeVar("R")


@dataclass(frozen=True)
class _Job(Generic[R]):
    """All that the replicates have in common, as one object so that it is sent once."""

    func: Callable[[int, np.random.Generator], R]
    seed: int
    name: str

    def __call__(self, index: int) -> R:
        with as_worker():
            return self.func(index, stream(self.seed, self.name, index))


def _run(job: _Job[R], index: int) -> R:
    return job(index)


class _SealedJob(_Job[R]):
    """Travels as one pickle: Dask's own transport leaves arrays unaligned, which changes sums."""

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle  # A dependency of Dask.

        return _unseal, (cloudpickle.dumps((self.func, self.seed, self.name), protocol=4),)


def _unseal(payload: bytes) -> _Job[Any]:
    return _SealedJob(*pickle.loads(payload))


def _hold(job: _Job[R]) -> _Job[R]:
    return job


def run_replicates(
    func: Callable[[int, np.random.Generator], R],
    n: int,
    *,
    first: int = 0,
    seed: int,
    name: str,
    n_jobs: int | None,
    thread_safe: bool = True,
) -> Iterator[R]:
    """Yield ``func(i, rng)`` for n numbers i from `first`, the same for any `n_jobs` and backend.

    Parameters
    ----------
    func
        Carries its data, as a ``functools.partial`` does, and must not write to it. A call should
        take at most a few seconds, as Ctrl-C waits for the running ones.
    name
        Labels the progress bar, and separates these random streams from other uses of `seed`.
    thread_safe
        If not, `func` runs on the calling thread, unless the user has chosen processes.
    """
    job, indices = _Job(func, seed, name), range(first, first + n)
    # Our kernels release the GIL, so threads serve unless the user has chosen a backend.
    backend = joblib.parallel.get_active_backend(prefer="threads")[0]
    n_jobs = joblib.parallel.get_active_backend()[1] if n_jobs is None else n_jobs
    n_workers = count_workers(n_jobs)
    if in_worker() or getattr(backend, "uses_threads", False):
        threads = n_workers if thread_safe and backend.effective_n_jobs(n_workers) > 1 else 1
        yield from map_chunks(job, indices, n_jobs=threads, desc=name)
        return

    with progress(n, name) as bar:
        for result in _on_processes(job, indices, backend, n_jobs):
            bar.update()
            yield result


def _on_processes(job: _Job[R], indices: range, backend: Any, n_jobs: int | None) -> Iterable[R]:
    shared: Any = job
    n_workers, return_as = count_workers(n_jobs), "generator"
    if hasattr(backend, "client") and n_jobs != 1:
        shared, n_workers = _send_to_cluster(backend.client, job), -1
    elif not backend.supports_return_generator:
        # The "multiprocessing" backend returns all results at once, and cannot pickle a lambda.
        shared, return_as = joblib.wrap_non_picklable_objects(job, keep_wrapper=False), "list"
    parallel = joblib.Parallel(n_jobs=n_workers, return_as=return_as)
    return parallel(joblib.delayed(_run)(shared, i) for i in indices)


def _send_to_cluster(client: Any, job: _Job[R]) -> Any:
    """A Dask future for `job`. Scattered data dies with its worker; a task's result is remade."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Sending large graph")
        return client.submit(_hold, _SealedJob(job.func, job.seed, job.name), pure=False)
