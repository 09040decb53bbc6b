import warnings

import pytest

import scverdict as vd


@pytest.fixture(autouse=True)
def _a_warning_must_be_expected():
    with warnings.catch_warnings():
        warnings.simplefilter("error", vd.ScverdictWarning)
        yield
