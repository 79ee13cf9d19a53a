"""Proofs depend neither on other threads nor on the caller's precisions, and leave those as they were.

No test waits for a time: a rival thread says when it has either got in or been kept out.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from functools import cached_property
from threading import Event, Thread, get_ident

import mpmath
import pytest
import sympy
from flint import ctx

import radialflow as rf
from radialflow.algebra.arithmetic import precision
from radialflow.algebra.arithmetic.precision import working_precision

LINE = rf.Network.from_lines([(1, 2, 1, 0)], {2: 0.1})  # V2 = (1 + √0.6)/2
CHAIN = rf.Network.from_lines([(1, 2, 0.1, 0.2), (2, 3, 0.2, 0.1)], {2: (0.1, 0), 3: (0.2, 0.1)})
HELD = CHAIN.with_bus(3, kind="pv", v=1).with_line(1, 2, shift_deg=17, tap=1.02)
FREE = LINE.with_bus(1, v_min=0.9, v_max=1.1)
LONG = rf.Network.from_lines(
    [(k, k + 1, 0.01, 0.02) for k in range(5)], dict.fromkeys(range(1, 6), (0.1, 0.05))
).with_buses(v_min=0.95, v_max=1.05)
DISPATCHED = CHAIN.with_buses(v_min=0.8, v_max=1.1).with_generator(3, p_min=0, p_max=0.1)
SYMBOLIC = rf.Network.from_lines([(1, 2, 0.1, 0.2)], {2: (sympy.Symbol("p", real=True), 0)})


def solved(network, **window):
    result = rf.solve(network, **window)
    return result.statement, [(s.vm, s.radius, s.refine(60)) for s in result.solutions]


def exact_solutions():
    return rf.eliminate(HELD, 2).solutions(30)


def expanded(network):
    found = rf.series(network, 3)
    u, pade = found.u(3), found.loss.pade()
    return found._json(), u.enclosure(0.1), found.voltage(3).error(0.1), pade.poles, pade.error(0.1)


def large_transfer():
    phi = rf.transfer(LONG, 1)
    return phi.piecewise(1e-6)._json(), phi.invertible, phi.at(1, 40), phi.values(1), phi.series(2).error(1)


def at_a_turning_point():
    """The nose of this line is at v = 1."""
    return [branch.at(1, 40) for branch in rf.transfer(LINE.scaled(2.5), 2).branches]


CALLS = {
    "solve": lambda: solved(HELD),
    "solve at a nose": lambda: solved(LINE.scaled(2.5)),
    "solve at a window's edge": lambda: solved(LINE.scaled(1.6), v_min=0.8),
    "margin": lambda: (lambda margin: (margin.lower, margin.upper))(rf.margin(LINE)),
    "real roots": lambda: [root.enclosure(40) for root in rf.eliminate(CHAIN, 3).real_roots],
    "exact bounds": lambda: [(s.voltage(2), s.squared_magnitude(2).enclosure(30)) for s in exact_solutions()],
    "exact polar form": lambda: [(s.vm, s.va_deg) for s in exact_solutions()],
    "transfer": lambda: [branch.at(1, 40) for branch in rf.transfer(FREE, 2).branches],
    "transfer at a turning point": at_a_turning_point,
    "large transfer": large_transfer,
    "series": lambda: expanded(CHAIN),
    "enclosed series": lambda: expanded(HELD),
    "sensitivities": lambda: (lambda x: (x.vm(3), x.va_deg(3), x.loss))(rf.solve(HELD)[0].sensitivities()),
    "envelope": lambda: rf.envelope(CHAIN.with_line(1, 2, angle_max_deg=17), 0.1, order=2)._json(),
    "global opf": lambda: (lambda x: (x.value, x.bound, x.proved))(rf.opf(DISPATCHED, "global", "loss")),
    "exact opf": lambda: rf.opf(FREE, "exact", "loss").point.vm,
    "identity": lambda: rf.identity(SYMBOLIC, lambda n: n.u(2) - 1).evidence,
}


class KeptOut(Exception):
    pass


class Rivals:
    """Each time that this thread sets FLINT's precision, another tries to set it to 4 bits and stay."""

    def __init__(self, lock):
        self.lock, self.owner, self.done, self.threads = lock, get_ident(), Event(), []

    def __enter__(self):
        if self.lock and not self.lock.acquire(blocking=get_ident() == self.owner):
            raise KeptOut

    def __exit__(self, *_):
        if self.lock:
            self.lock.release()

    @property
    def prec(self):
        return ctx.prec

    @contextmanager
    def workprec(self, bits):
        with ctx.workprec(bits):
            if get_ident() == self.owner:
                tried = Event()
                self.threads.append(Thread(target=self.intrude, args=[tried]))
                self.threads[-1].start()
                tried.wait()
            yield

    def intrude(self, tried):
        try:
            with suppress(KeptOut), working_precision(4):
                tried.set()
                self.done.wait()
        finally:
            tried.set()


@contextmanager
def among_rivals(lock, uses_balls=True):
    rivals = Rivals(lock)
    with pytest.MonkeyPatch.context() as patch, ctx.workprec(ctx.prec):
        patch.setattr(precision, "_turn", rivals)
        patch.setattr(precision, "ctx", rivals)
        patch.setattr(precision, "_holder", None)
        try:
            yield
        finally:
            rivals.done.set()
            for thread in rivals.threads:
                thread.join()
    assert rivals.threads or not uses_balls, "the call never set the precision"


def crossed_locks(call, monkeypatch):
    """The cached properties that are computed during a turn, and that also wait for one.

    Under Python 3.11 each has a lock, which two threads could then take in opposite orders.
    """
    read, turn, computing, during, waiting = cached_property.__get__, precision._turn, [], set(), set()

    def watched(self, instance, owner=None):
        name = self.func.__qualname__
        if precision._holder:
            during.add(name)
        computing.append(name)
        try:
            return read(self, instance, owner)
        finally:
            computing.pop()

    class Turn:
        def __enter__(self):
            if not precision._holder:
                waiting.update(computing)
            turn.acquire()

        def __exit__(self, *_):
            turn.release()

    with monkeypatch.context() as patch:
        patch.setattr(cached_property, "__get__", watched)
        patch.setattr(precision, "_turn", Turn())
        call()
    return during & waiting


def error(voltage):
    with mpmath.workdps(400):
        return abs(voltage - (1 + mpmath.sqrt(mpmath.mpf(3) / 5)) / 2)


def test_the_lock_is_what_keeps_the_digits():
    solution, bound = rf.solve(LINE)[0], mpmath.mpf("1e-300")
    with among_rivals(precision._turn):
        assert error(solution.refine(300)["2"]) < bound
    with among_rivals(None), pytest.raises(rf.Undecided):
        solution.refine(300)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("name", CALLS)
def test_a_result_depends_on_no_thread_and_no_precision_of_the_callers(name):
    alone = CALLS[name]()
    for bits in (4, 901):
        rivals = among_rivals(precision._turn, name != "global opf") if bits == 4 else nullcontext()
        with ctx.workprec(bits), mpmath.workprec(bits + 3), rivals:
            found = CALLS[name]()
            assert (ctx.prec, mpmath.mp.prec) == (bits, bits + 3)
        assert found == alone


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("name", CALLS)
def test_no_two_threads_can_wait_for_each_other(name, monkeypatch):
    assert not crossed_locks(CALLS[name], monkeypatch)


def test_crossed_locks_are_noticed(monkeypatch):
    def careless():
        outside, inside = rf.series(LINE, 2), rf.series(LINE, 2)
        with working_precision(64):
            _ = inside.radius
        return outside.radius

    assert crossed_locks(careless, monkeypatch) == {"Series._disc"}


def test_threads_refine_one_solution_to_different_digits():
    solution, digits, before = rf.solve(LINE)[0], [300, 10] * 20, (ctx.prec, mpmath.mp.prec)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(solution.refine, digits))
    assert all(error(v["2"]) < mpmath.mpf(10) ** -n for v, n in zip(found, digits, strict=True))
    assert (ctx.prec, mpmath.mp.prec) == before


def test_an_error_restores_the_precision_and_ends_the_turn():
    before = ctx.prec
    with pytest.raises(KeyboardInterrupt), working_precision(99), working_precision(7):
        raise KeyboardInterrupt
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(precision._turn.acquire, False).result()
        pool.submit(precision._turn.release).result()
    assert ctx.prec == before


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_inherits_neither_the_turn_nor_the_precision_of_another_thread():
    before = ctx.prec
    with ThreadPoolExecutor(1) as pool:
        turn = ExitStack()
        pool.submit(turn.enter_context, working_precision(4)).result()
        if not (child := os.fork()):
            os._exit(0 if ctx.prec == before and precision._turn.acquire(False) else 1)
        pool.submit(turn.close).result()
    assert os.waitpid(child, 0)[1] == 0
