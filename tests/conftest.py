from functools import partial

import matplotlib.pyplot as plt
import pytest
from hypothesis import HealthCheck, settings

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
