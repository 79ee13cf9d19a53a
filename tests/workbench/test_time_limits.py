"""One clock: every long call takes `timeout`, None is no limit, and a limit that has passed ends the call."""

import inspect
import math
import re
from itertools import count

import pytest
import sympy
from support import ROOT

import radialflow as rf
from radialflow import Network
from radialflow.cli import main
from radialflow.network import clock

LINE = Network.from_lines([(1, 2, 0.1, 0.2)], {2: (0.5, 0.25)})
PATH = Network.from_lines([(1, 2, 0.02, 0.04), (2, 3, 0.03, 0.01)], {2: 0.2, 3: 0.5})
LIMITED = PATH.with_buses(v_min=0.9, v_max=1.1)
SYMBOLIC = Network.from_lines([(1, 2, 1, 0)], {2: (sympy.Symbol("p", positive=True), 0)})
TIED = Network(PATH.buses, [*PATH.lines, rf.Line(1, 3, 0.05, 0.05, closed=False)])
CERTIFICATE = ROOT / "tests/data/certificates/solve.json"

WITH_NO_PARTIAL_ANSWER = {
    "branch_exchange": lambda **limit: rf.branch_exchange(TIED, **limit),
    "check": lambda **limit: rf.check(CERTIFICATE, **limit),
    "certify": lambda **limit: rf.certify(rf.solve(LINE), "line.json", **limit),
    "compare": lambda **limit: rf.compare(LINE, **limit),
    "counterexample": lambda **limit: rf.counterexample(lambda network: True, cases=2, **limit),
    "density_study": lambda **limit: rf.density_study(LIMITED, [8], m=5, **limit),
    "discriminant": lambda **limit: rf.discriminant(SYMBOLIC, **limit),
    "eliminate": lambda **limit: rf.eliminate(PATH, 3, **limit),
    "impedance_matrix": lambda **limit: rf.impedance_matrix(PATH, **limit),
    "impedance_study": lambda **limit: rf.impedance_study(LIMITED, [1], **limit),
    "piecewise": lambda **limit: rf.transfer(LIMITED, 2).piecewise(**limit),
    "reconfigure": lambda **limit: rf.reconfigure(TIED, **limit),
    "reduce_tree": lambda **limit: rf.reduce_tree(LIMITED, **limit),
    "series": lambda **limit: rf.series(PATH, **limit),
    "sweep": lambda **limit: rf.sweep(lambda x: (rf.solve(LINE).count,), [1], ["count"], **limit),
    "to_coq": lambda **limit: rf.to_coq(rf.margin(LINE), "line", **limit),
    "transfer": lambda **limit: rf.transfer(LINE, 2, **limit),
    **{
        f"opf {method}": lambda method=method, **limit: rf.opf(LIMITED, method, **limit)
        for method in ("tree", "exact", "socp", "polyhedral", "local")
    },
}
CALLS = WITH_NO_PARTIAL_ANSWER | {
    "count_study": lambda **limit: rf.count_study(LINE, 1, **limit),
    "envelope": lambda **limit: rf.envelope(LINE, 0.1, **limit),
    "identity": lambda **limit: rf.identity(SYMBOLIC, lambda n: n.u(1) - 1, **limit),
    "margin": lambda **limit: rf.margin(LINE, **limit),
    "opf global": lambda **limit: rf.opf(LIMITED, "global", **limit),
    "prove": lambda **limit: rf.prove(SYMBOLIC, lambda n: n.u(2) <= 1, **limit),
    "prove_for_trees": lambda **limit: rf.prove_for_trees(lambda b: b.ell >= 0, **limit),
    "reconfigure global": lambda **limit: rf.reconfigure(TIED, "global", **limit),
    "solve": lambda **limit: rf.solve(LINE, **limit),
}
QUICK = "admittance_matrix flow flow_batch lindistflow load polynomials save theorem to_latex uniform_line"


@pytest.fixture
def racing_clock(monkeypatch):
    """Each reading is 100 s after the last."""
    monkeypatch.setattr(clock, "time", type("Time", (), {"monotonic": count(step=100).__next__}))
    monkeypatch.setattr(clock, "QUIET_SECONDS", math.inf)


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_every_call_that_can_run_long_takes_a_timeout():
    functions = {name: x for name in rf.__all__ if inspect.isfunction(x := getattr(rf, name))}
    without = {name for name, x in functions.items() if "timeout" not in inspect.signature(x).parameters}
    assert without == {*QUICK.split(), "opf"}  # `opf` takes it among its options.


@pytest.mark.slow_after(5)
@pytest.mark.parametrize("name", CALLS)
def test_none_is_no_limit(name, racing_clock):
    assert CALLS[name](timeout=None) is not None


@pytest.mark.parametrize("name", CALLS)
def test_a_timeout_is_a_positive_number(name):
    for bad in (0, math.nan, "1", True):
        with pytest.raises(rf.InputError, match="timeout must be a positive number of seconds, or None"):
            CALLS[name](timeout=bad)


@pytest.mark.parametrize("name", WITH_NO_PARTIAL_ANSWER)
def test_a_call_with_no_partial_answer_is_undecided_at_its_limit(name, racing_clock):
    with pytest.raises(rf.Undecided, match="did not finish in 5 s"):
        CALLS[name](timeout=5)
    assert clock.seconds_left() == math.inf


def test_an_outer_limit_is_no_answer_of_an_inner_call(racing_clock):
    """Were the inner `solve` to return what it had, this predicate would be false."""
    with pytest.raises(rf.Undecided, match="counterexample did not finish"):
        rf.counterexample(lambda network: rf.solve(LINE).complete, timeout=750)
    with pytest.raises(rf.Undecided, match="outer did not"), clock.time_limit(150, "outer"):
        rf.eliminate(PATH, 3, timeout=10**6)


@pytest.mark.parametrize("command", ["eliminate", "series", "reconfigure", "opf --method socp", "compare"])
def test_a_command_exits_as_undecided(command, racing_clock, capsys):
    rf.save(TIED, "case")
    with pytest.raises(SystemExit) as stop:
        main([*command.split(), "case", "--timeout", "5"])
    assert stop.value.code == 3 and "did not finish in 5 s" in capsys.readouterr().err


def test_reconfigure_takes_one_name_for_its_limit():
    with pytest.raises(rf.InputError, match="only one of them"):
        rf.reconfigure(TIED, "global", timeout=1, time_limit=1)


def test_a_default_limit_holds_outside_the_tests(racing_clock, monkeypatch):
    monkeypatch.setattr(clock.DefaultTimeout, "seconds", property(float))
    with pytest.raises(rf.Undecided, match="time allowed"):
        CALLS["prove"]()


def test_only_the_clock_reads_the_time():
    folders = "network", "algebra", "numeric", "papers", "workbench"
    paths = (path for folder in folders for path in (ROOT / folder).rglob("*.py"))
    readers = [p.name for p in paths if re.search(r"^\s*(import|from) time\b", p.read_text("utf-8"), re.M)]
    assert readers == ["clock.py"]
