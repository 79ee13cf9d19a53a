"""A call on a large feeder ends soon after its timeout, wherever in its work that falls.

The clock here counts calls of Python functions, so it does not depend on the machine.
"""

import math
import sys
from contextlib import suppress
from dataclasses import replace

import pytest
from large_cases import large

import radialflow as rf
from radialflow.network import clock
from radialflow.network.model import rooted

CALLS = {
    "solve": lambda network, timeout: rf.solve(network, v_min=0.8, timeout=timeout),
    "margin": rf.margin,
    "envelope": lambda network, timeout: rf.envelope(network, 0.1, timeout=timeout),
    "envelope with a series": lambda network, timeout: rf.envelope(network, 0.1, order=2, timeout=timeout),
    "opf": lambda network, timeout: rf.opf(network, "global", gap=1e-4, timeout=timeout),
    "series": lambda network, timeout: rf.series(network, 32, exact=False, timeout=timeout),
}


class Work:
    def __init__(self):
        self.calls = 0

    def monotonic(self):
        return self.calls

    def _count(self, *_):
        self.calls += 1

    def of(self, job):
        start, tracer = self.calls, sys.gettrace()
        sys.settrace(self._count)
        try:
            with suppress(rf.Undecided):
                job()
        finally:
            sys.settrace(tracer)
        return self.calls - start


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLS)
def test_a_call_overruns_by_less_than_it_takes_to_build_the_network(name, monkeypatch):
    call, network, work = CALLS[name], large(420), Work()
    call(large(9), timeout=None)  # so that no import is counted
    rooted(network)
    monkeypatch.setattr(clock, "time", work)
    monkeypatch.setattr(clock, "QUIET_SECONDS", math.inf)
    monkeypatch.setattr(clock, "STRIDE", 16)
    monkeypatch.setattr(clock, "GRACE", type("NoGrace", (), {"seconds": 0}))
    build = work.of(lambda: rooted(rf.Network(*([*map(replace, x)] for x in (network.buses, network.lines)))))
    whole = work.of(lambda: call(network, timeout=None))
    assert whole > 2 * build
    for share in (0.01, 0.2, 0.45, 0.7):
        timeout = share * whole
        assert work.of(lambda timeout=timeout: call(network, timeout=timeout)) < 1.1 * timeout + build


def test_a_loop_within_a_clock_ends_as_out_of_time_and_an_outer_limit_stays_its_own(monkeypatch):
    monkeypatch.setattr(clock, "time", work := Work())

    def loop():
        for work.calls in clock.paced(range(10**6)):
            pass

    with pytest.raises(clock.OutOfTime), clock.Clock(1000).enforced():
        loop()
    assert 1000 <= work.calls <= 1000 + clock.STRIDE
    work.calls = 0
    with (
        pytest.raises(rf.Undecided, match="outer"),
        clock.time_limit(10, "outer"),
        clock.Clock(1000).enforced(),
    ):
        loop()
