"""No test may depend on the machine's speed, so the default time limits are lifted for all of them.

A test of a limit passes its own. A test that runs the command in another process must pass a long one.
"""

import math

import pytest

from radialflow.network.clock import DefaultTimeout


@pytest.fixture(autouse=True, scope="session")
def no_default_time_limits():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(DefaultTimeout, "seconds", math.inf)
        yield
