"""What a signal's handler raises while IPOPT runs reaches the caller."""

import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import radialflow as rf

pytestmark = pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="there is no interval timer")


@pytest.mark.parametrize("method", ["local", "global"])
@pytest.mark.parametrize("stop", [lambda: sys.exit(7), lambda: 1 / 0], ids=["exit", "error"])
def test_an_exception_from_a_handler_is_not_swallowed(method, stop):
    network, raised = rf.load("case69"), []

    def handler(_, frame):
        if frame.f_code.co_name == "call" and "casadi" in frame.f_code.co_filename and not raised:
            raised.append(True)
            stop()

    before = signal.signal(signal.SIGVTALRM, handler)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.001, 0.001)
    try:
        with pytest.raises((SystemExit, ZeroDivisionError)):
            while not raised:
                rf.opf(network, method)
        assert signal.getsignal(signal.SIGVTALRM) is handler
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


def test_another_thread_sets_no_handler():
    with ThreadPoolExecutor(1) as pool:
        found = pool.submit(rf.opf, rf.Network.from_lines([(1, 2, 1, 0)], {2: 0.16}), "local").result()
    assert found.value == pytest.approx(0.04)
