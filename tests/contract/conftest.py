import warnings
from functools import cache

import pytest

import scverdict as vd
from every_tool import clustered, run
from snapshots import snapshot


@pytest.fixture(autouse=True)
def _quick_options_give_doubtful_results():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vd.ScverdictWarning)
        yield


@pytest.fixture(scope="session")
def expected():
    """Each tool's result on the shared object."""
    return cache(lambda tool: snapshot(run(tool, clustered())))
