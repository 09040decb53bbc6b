import threading
import time

import joblib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import threadpool_info

from scverdict._core import partition
from scverdict._core.replicates import run_replicates
from scverdict._core.threads import checkpoint, map_chunks, supervised

pytestmark = pytest.mark.usefixtures("every_core")


def draws(n_jobs, seed=0, name="test"):
    def draw(index, rng):
        return index, rng.random()

    return list(run_replicates(draw, 12, seed=seed, name=name, n_jobs=n_jobs))


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_replicates_do_not_depend_on_workers_or_backend():
    serial = draws(1)
    assert [index for index, _ in serial] == list(range(12))
    assert len({value for _, value in serial}) == 12
    assert draws(3) == serial
    for backend in ("loky", "multiprocessing", "threading", "sequential"):
        with joblib.parallel_config(backend=backend):
            assert draws(2) == serial
    assert draws(1, seed=1) != serial != draws(1, name="other")


def test_by_default_every_core_works():
    cores = joblib.cpu_count()
    barrier = threading.Barrier(cores, timeout=20)
    arrivals = run_replicates(lambda *_: barrier.wait(), cores, seed=0, name="test", n_jobs=None)
    assert sorted(arrivals) == list(range(cores))


def test_workers_use_one_library_thread_and_restore_the_setting():
    def threads(*_):
        return [library["num_threads"] for library in threadpool_info()]

    before = threads()
    inside = list(run_replicates(threads, 4, seed=0, name="test", n_jobs=2))
    assert {count for counts in inside for count in counts} == {1}
    assert threads() == before


def test_a_failure_stops_the_other_workers():
    finished = []

    def work(chunk):
        if chunk == 0:
            raise KeyboardInterrupt
        for _ in range(2000):
            checkpoint()
            time.sleep(0.01)
        finished.append(chunk)

    with pytest.raises(KeyboardInterrupt):
        list(map_chunks(work, range(50), n_jobs=2))
    assert finished == []
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("scverdict")]


def test_workers_end_with_the_tool_even_if_their_results_are_left_unread():
    with supervised():
        unread = map_chunks(abs, range(50), n_jobs=2)
        assert next(unread) == 0
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("scverdict")]


@given(st.lists(st.integers(1, 400), min_size=1, max_size=8), st.integers(40, 600))
def test_stratified_subsample_keeps_every_cluster_within_the_budget(sizes, budget):
    codes = np.repeat(np.arange(len(sizes)), sizes)
    rows = partition.stratified_subsample(codes, budget, np.random.default_rng(0), floor=2)
    assert len(np.unique(rows)) == len(rows) <= budget
    assert len(rows) >= min(len(codes), budget - len(sizes))
    assert (np.bincount(codes[rows], minlength=len(sizes)) >= np.minimum(sizes, 2)).all()


@given(st.lists(st.integers(0, 5), min_size=1), st.permutations(range(6)))
def test_canonical_codes_ignore_the_names(labels, renaming):
    codes = np.unique(labels, return_inverse=True)[1]
    renamed = np.unique(np.array(renaming)[labels], return_inverse=True)[1]
    ordered, back = partition.canonical(codes)
    assert (ordered == partition.canonical(renamed)[0]).all()
    assert (back[codes] == ordered).all()


def test_joblibs_limit_reaches_our_own_threads():
    def threads():
        return set(map_chunks(lambda _: threading.get_ident(), range(8), n_jobs=None))

    with joblib.parallel_config(n_jobs=1):
        assert threads() == {threading.get_ident()}
