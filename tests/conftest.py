"""No test may depend on the machine's speed, so the default time limits are lifted for all of them.

A test of a limit passes its own. A test that runs the command in another process must pass a long one.
"""

import math
from collections import Counter

import pytest

from radialflow.network.clock import DefaultTimeout

collect_ignore = ["data"]  # The scripts that made those files need other programs and other releases.


@pytest.fixture(autouse=True, scope="session")
def no_default_time_limits():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(DefaultTimeout, "seconds", math.inf)
        patch.setattr(
            "radialflow.network.clock.QUIET_SECONDS", math.inf
        )  # Nor may a line of progress appear.
        yield


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """`slow_after(n)` keeps the first n cases of a test in `make test`. The rest go to `make slow`."""
    seen = Counter()
    for item in items:
        if mark := item.get_closest_marker("slow_after"):
            seen[item.function] += 1
            if seen[item.function] > mark.args[0]:
                item.add_marker(pytest.mark.slow)
