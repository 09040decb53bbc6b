import gc
from functools import partial

import matplotlib.pyplot as plt
import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from helpers import real_h5ad
from scverdict._core.mixture.integrate import Integration
from scverdict.tl._audit import parts

plt.switch_backend("Agg")
settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    max_examples=25,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


def pytest_collection_finish():
    gc.freeze()  # Else every full collection would go through all the imported libraries again.


@pytest.fixture(autouse=True, scope="session")
def _one_core_for_each_process():
    """The suite runs a process on each core. Tests of threads ask for theirs with `n_jobs`."""
    with pytest.MonkeyPatch.context() as patch, threadpool_limits(1):
        patch.setenv("LOKY_MAX_CPU_COUNT", "1")
        yield


@pytest.fixture
def every_core(monkeypatch):
    """As a user has it: all cores by default, and libraries with threads of their own."""
    monkeypatch.delenv("LOKY_MAX_CPU_COUNT")
    with threadpool_limits(2):
        yield


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture
def pbmc3k():
    return real_h5ad("pbmc3k")


@pytest.fixture
def few_draws(monkeypatch):
    """Cut short the audit's PHM part, which takes most of its time and decides nothing."""
    monkeypatch.setattr(parts, "Integration", partial(Integration, n_samples=100))
