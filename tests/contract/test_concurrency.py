"""Threads, forks, Ctrl-C and a Dask cluster."""

import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import joblib
import numpy as np
import pytest
from threadpoolctl import threadpool_info

import scverdict as vd
from every_tool import TOOLS, clustered, run
from helpers import blobs, make_adata
from scverdict._core.bayes import estimator
from scverdict._core.replicates import run_replicates
from snapshots import assert_same, snapshot, state

WITH_REPLICATES = ["cps", "elbowsig", "select_k", "split_test", "mfmp", "bayes_test", "audit"]
pytestmark = pytest.mark.usefixtures("every_core")


def compute(tool, **options):
    estimator._nulls.clear()
    return snapshot(run(tool, clustered(), **options))


def test_calls_from_threads(expected):
    before = threadpool_info()
    with ThreadPoolExecutor(4) as pool:
        for tool, found in zip(TOOLS * 2, pool.map(compute, TOOLS * 2), strict=True):
            assert_same(found, expected(tool))
    assert all(i in threadpool_info() for i in before)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_calls_from_forked_workers(expected):
    wanted = [expected(tool) for tool in TOOLS]
    with multiprocessing.get_context("fork").Pool(2) as pool:
        found = pool.map_async(compute, TOOLS).get(timeout=120)
    for each, other in zip(found, wanted, strict=True):
        assert_same(each, other)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("tool", WITH_REPLICATES)
def test_the_multiprocessing_backend_gives_the_same_results(tool, expected):
    wanted = expected(tool)
    with joblib.parallel_config(backend="multiprocessing", n_jobs=2):
        assert_same(compute(tool), wanted, 0)


@pytest.mark.parametrize(
    ("tool", "options"),
    [
        ("cps", {"resolution": None}),
        ("audit", {}),
        ("elbowsig", {}),
        ("select_k", {"stability": True}),
    ],
)
def test_a_users_clusterer_runs_on_the_calling_thread(tool, options):
    threads = set()

    def slices(X, k):
        threads.add(threading.get_ident())
        return np.argsort(np.argsort(X[:, 0])) * k // len(X)

    run(tool, clustered(), clusterer=slices, n_jobs=3, **options)
    assert threads == {threading.get_ident()}


def test_a_users_clusterer_never_runs_twice_at_once():
    running, most = [], []

    def clusterer(X):
        running.append(None)
        time.sleep(0.002)
        most.append(len(running))
        running.pop()
        return X[:, :3].argmax(axis=1)

    with ThreadPoolExecutor(3) as pool:
        list(
            pool.map(
                lambda _: run("cps", clustered(), clusterer=clusterer, resolution=None), range(6)
            )
        )
    assert max(most) == 1


ENDLESS = {
    "pmc": {"n_samples": 10**11},
    "phm": {"n_samples": 10**11},
    "hplus": {"method": "bootstrap", "n_boot": 10**8},
    "cps": {"n_replicates": 10**6},
    "mfmp": {"n_repeats": 10**8},
    "compare_embeddings": {"n_replicates": 10**6},
    "elbowsig": {"n_refs": 10**5, "k_max": 50, "clusterer": "kmeans"},
    "select_k": {"n_refs": 10**8},
    "split_test": {"n_null": 10**6},
    "bayes_test": {"n_sweeps": 10**6},
    "audit": {"n_replicates": 10**6},
}


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="this system has no interval timer")
@pytest.mark.parametrize("tool", ENDLESS)
def test_ctrl_c_stops_the_tool_and_its_workers(tool, expected):
    expected(tool)
    adata = clustered()
    before, handler = state(adata), signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.25)
        with pytest.raises(KeyboardInterrupt):
            run(tool, adata, **ENDLESS[tool])
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler)
    for thread in threading.enumerate():
        if thread.name.startswith("scverdict"):  # One that was just starting ends by itself.
            deadline = time.monotonic() + 10  # It cannot be joined before it has started.
            while (thread.ident is None or thread.is_alive()) and time.monotonic() < deadline:
                time.sleep(0.01)
            assert not thread.is_alive()
    assert_same(state(adata), before)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with (
        distributed.LocalCluster(**options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def tasks_run(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.slow
@pytest.mark.parametrize("tool", WITH_REPLICATES)
def test_a_dask_cluster_gives_the_same_results(tool, client, expected):
    wanted, before = expected(tool), tasks_run(client)
    with joblib.parallel_config(backend="dask", client=client):
        assert_same(compute(tool), wanted, 0)
    assert tasks_run(client) >= before + 2


@pytest.mark.slow
def test_a_dask_cluster_stops_the_audit_where_a_local_run_does(client):
    options = {"n_replicates": None, "clusterer": "leiden"}
    local, before = compute("audit", **options), tasks_run(client)
    with joblib.parallel_config(backend="dask", client=client):
        assert_same(compute("audit", **options), local, 0)
    assert tasks_run(client) >= before + 2  # joblib puts several replicates into a task.


@pytest.mark.slow
def test_the_data_is_sent_once(client, tmp_path):
    class Counted:
        def __init__(self):
            self.values = np.zeros(100_000)

        def __getstate__(self):
            with (tmp_path / "sent").open("a") as log:
                log.write(".")
            return self.__dict__

    def replicate(data, index, rng):
        time.sleep(0.01)
        return os.getpid()

    with joblib.parallel_config(backend="dask", client=client):
        workers = set(
            run_replicates(partial(replicate, Counted()), 100, seed=0, name="x", n_jobs=None)
        )
    assert len(workers - {os.getpid()}) == 2
    assert len((tmp_path / "sent").read_text()) <= 5  # To the scheduler, and on to each worker.


@pytest.mark.slow
def test_a_worker_is_killed_midway(client, tmp_path):
    X, labels = blobs(gap=3)
    victims = set(client.run(os.getpid).values())

    def clusterer(Y, random_state):
        if os.getpid() in victims:  # Each worker dies once, so the one that holds the data does.
            with (tmp_path / str(os.getpid())).open("a") as log:
                if log.write(".") and log.tell() == 6:
                    os._exit(1)
        return Y[:, :3].argmax(axis=1)

    local, spread = make_adata(X, labels), make_adata(X, labels)
    vd.tl.cps(local, "label", clusterer=clusterer, n_replicates=40)
    with joblib.parallel_config(backend="dask", client=client):
        vd.tl.cps(spread, "label", clusterer=clusterer, n_replicates=40)
    assert victims - set(client.run(os.getpid).values())
    assert_same(snapshot(spread), snapshot(local), 0)
