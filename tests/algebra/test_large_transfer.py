"""Transfer functions of any size, against `flow`, `solve` and the exact curves of small subtrees."""

import json
import math
import pickle
import random
from dataclasses import replace
from fractions import Fraction

import mpmath
import pytest
import sympy
from exact_support import tree, varied
from support import run

import radialflow as rf
from radialflow import Bus, Generator, InputError, Line, Network, Refused, Undecided
from radialflow.algebra.arithmetic.intervals import Interval
from radialflow.algebra.curves import branches, piecewise
from radialflow.algebra.curves.uniqueness import slopes

FEEDER = rf.load("case33bw")
LINE = Network.from_lines([(1, 2, 1, 0)], {2: (0.25, 0)})


def as_large(phi):
    """A small subtree, treated by the methods for large ones."""
    return replace(phi, _terms=())


def limited(network, low=0.85, high=1.1):
    for bus in network.buses[1:]:
        ends = {"v_min": low, "v_max": high} if bus.kind == "pq" else {"q_min": -1, "q_max": 1}
        network = network.with_bus(bus.name, **ends)
    return network


def fed(network, bus, v):
    """The line above a bus and all below it, on a slack of its own."""
    below = network.subtree(bus)
    (line,) = (x for x in network.lines if x.closed and x.to_bus == str(bus))
    buses = [Bus(line.from_bus, "slack", v=v), network.bus(bus), *below.buses[1:]]
    return Network(buses, [line, *below.lines])


def exactly(x):
    return Fraction(*mpmath.libmp.to_rational(x._mpf_))


def value(polynomial, offset):
    return sum(c * offset**n for n, c in enumerate(polynomial))


@pytest.mark.parametrize(("case", "buses"), [("case33bw", range(2, 34)), ("case141", [2])])
@pytest.mark.slow
def test_every_line_has_a_proved_polynomial(case, buses):
    network = rf.load(case)
    for bus in buses:
        found = rf.transfer(network, bus).piecewise()
        assert found.complete and 0 < found.error < 1e-12
        ((low, high),) = found.feasible
        assert found.pieces[0].low <= low.low and high.high <= found.pieces[-1].high
        for end, extreme, limit in ((low, min, 0.9), (high, max, 1.1)):
            point = rf.flow(fed(network, bus, float(end)))
            slack, *below = point.vm.values()
            assert extreme(below) == pytest.approx(limit, abs=1e-11) and end.high - end.low < 1e-11
            assert found(slack) == pytest.approx(-next(iter(point.injection.values())), abs=1e-11)
            assert found.vm(slack, list(point.vm)[-1]) == pytest.approx(below[-1], abs=1e-11)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-8, 1e-30])
def test_the_error_is_a_bound_and_is_sharp(tolerance):
    """φ = −v·(v − √(v² − 1))/2, and |V| = (v + √(v² − 1))/2. The nose is at v = 1."""
    found, worst = rf.transfer(LINE, 2).piecewise(tolerance, over=(1.05, 1.6)), 0
    assert [x.low for x in found.pieces[1:]] == [x.high for x in found.pieces[:-1]]
    for piece in found.pieces:
        for v in (piece.low, piece.high, (piece.low + piece.high) / 2):
            root = Fraction(math.isqrt(int((v * v - 1) * 10**100)), 10**50)
            p, u = value(piece.p, v - piece.centre), value(piece.u["2"], v - piece.centre)
            worst = max(worst, abs(p + v * (v - root) / 2), abs(u - (v + root) ** 2 / 4))
    assert found.error / 5 < worst <= found.error <= tolerance


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(k, marks=pytest.mark.slow) for k in range(6, 24))]
)
def test_the_proofs_agree_with_the_exact_curve(seed):
    generator = random.Random(seed)
    network = limited(varied(seed, 3), generator.choice([0.2, 0.7, 0.85, 0.97]))
    limit = generator.choice([{}, {"i_max": 0.55}, {"s_max": 0.6}, {"i_end_max": 0.5}])
    try:
        exact = rf.transfer(network.with_line(0, 1, **limit), 1)
    except Refused as error:
        assert "both hold their voltage" in str(error)
        return
    large = as_large(exact)
    found = large.piecewise()
    for span in found.feasible:
        assert any(low <= span[0].high and span[1].low <= high for low, high in exact.domain)
    if found.complete:
        assert exact.invertible and large.invertible and len(large.domain) == len(exact.domain)
        for ends, enclosed in zip(exact.domain, large.domain, strict=True):
            assert all(bounds.low <= end <= bounds.high for end, bounds in zip(ends, enclosed, strict=True))
    else:
        assert network.bus(1).v_min in (None, Fraction(1, 5))
    for v in ("0.93", "1.04"):
        for ours, theirs in ((large.at(v, 40), exact.at(v, 40)), (large.vm(v, 2, 40), exact.vm(v, 2, 40))):
            assert all(abs(a - b) < 2e-40 for a, b in zip(ours, theirs, strict=True))


@pytest.mark.slow
def test_a_second_solution_is_never_proved_away():
    """The curve turns where |V| = 1/2."""
    for v_min, single in ((0.2, False), (0.499, False), (0.9, True)):
        phi = as_large(rf.transfer(LINE.with_bus(2, v_min=v_min, v_max=1.2), 2))
        assert (phi.piecewise().complete, phi.piecewise()._unique) == (single, single)
    bare = rf.transfer(tree([0, 1, 2, 3, 4]), 1)
    assert bare.degree == 32 and not bare.invertible and len(bare.at(1.5)) > 1
    with pytest.raises(Undecided, match="too wide, or missing"):
        _ = bare.domain


@pytest.mark.parametrize("leaf", [{}, {"kind": "pv", "v": 0.95, "q": 0}])
def test_the_slopes_hold_the_secants_between_solutions(leaf):
    network = tree([0, 1, 1, 2]).with_line(1, 2, tap=1.02, b=0.1).with_bus(4, **leaf)
    points = [rf.flow(network.with_bus(0, v=v)) for v in (1.05, 1.06)]
    forest, ranges, changes = network._forest, {}, {}
    for k, bus in enumerate(forest.buses[1:], 1):
        a, b = (x.injection[bus.name].imag if bus.kind == "pv" else x.vm[bus.name] ** 2 for x in points)
        ranges[k], changes[k] = Interval(min(a, b) - 1e-9, max(a, b) + 1e-9), (b - a) / (1.06**2 - 1.05**2)
    found = slopes(forest, ranges).of
    for k, secant in changes.items():
        assert found[k].low <= secant <= found[k].high < found[k].low + 0.1 * abs(secant)


def test_an_end_is_proved_only_if_its_limit_stays_broken(monkeypatch):
    def reversed_slopes(*given):
        found = slopes(*given)
        return found._replace(of=[-x for x in found.of])

    monkeypatch.setattr(piecewise, "slopes", reversed_slopes)
    found = rf.transfer(FEEDER, 7).piecewise()
    assert not found.complete and "v_min of bus 18 is not proved to stay broken" in found.notes[0]


def test_a_notebook_typesets_a_small_subtree():
    phi = rf.transfer(FEEDER, 18)
    assert phi._repr_html_() is None and all(
        x in phi._repr_latex_() for x in (r"\sqrt{D}", "0.9006", "holds")
    )


@pytest.mark.slow
def test_pv_buses_without_reactive_limits_on_a_real_feeder():
    network = FEEDER.with_bus(18, kind="pv", v=1, p=0.05, q=0)
    phi = rf.transfer(network, 2)
    ((low, high),) = phi.domain
    assert phi.invertible
    for end, outward in ((low, -1), (high, 1)):
        inside, outside = (f"{float(end) + step * outward:.9f}" for step in (-1e-7, 1e-7))
        assert phi.at(outside) == ()
        assert complex(*phi.at(inside)) == pytest.approx(phi.piecewise()(float(inside)), abs=1e-12)


def test_an_empty_domain_and_a_voltage_exactly_at_its_limit():
    assert rf.transfer(FEEDER.scaled(3), 2).domain == ()
    switched = rf.transfer(FEEDER.with_line(1, 2, r=0, x=0), 2)
    assert [x.vm for x in switched.values(1.1).values] == [1.1] and not switched.at("1.1000000001")


def test_the_reactive_limits_of_generators_count():
    """With p = 0 behind the reactance 1, the bus injects q = 1 ± v."""
    unit = Generator(2, name="g", q_min=-0.1, q_max=0.2)
    bus = Bus(2, "pv", v=1, p_gen=0, q_gen=0, generators=[unit])
    small = rf.transfer(Network([Bus(1, "slack"), bus], [Line(1, 2, 0, 1)]), 2)
    for phi in (small, as_large(small)):
        assert [len(phi.at(v)) for v in (0.7, 0.9, 1.2)] == [0, 1, 0] and phi.invertible
        assert [float(end) for end in phi.domain[0]] == pytest.approx([0.8, 1.1])
    with pytest.raises(InputError, match="bus 2: its generators cannot give any q"):
        rf.transfer(Network([Bus(1, "slack"), replace(bus, q_min=1)], [Line(1, 2, 0, 1)]), 2)


def test_a_note_names_what_the_model_lacks_and_a_set_point_that_bounds_replace():
    lacking = LINE.with_line(1, 2, unheld=["ANGMIN"]).with_bus(2, unheld=["a curve", "cost: a table"])
    (note,) = rf.transfer(lacking, 2).values(2).notes
    assert "a curve (bus 2), ANGMIN (line 1-2)." in note and "table" not in note
    (note,) = rf.transfer(LINE.with_bus(2, p_min=-0.1, p_max=-0.1), 2).notes
    assert "p of bus 2" in note and not rf.transfer(LINE, 2).notes


def test_a_huge_value_has_its_digits_and_a_printed_one_is_within_its_radius():
    """φ(1) = −(1 ∓ √0.6)/(2r) for the load 0.1/r."""
    huge, plain = (
        rf.transfer(Network.from_lines([(1, 2, r, 0)], {2: 1 / (10 * r)}), 2)
        for r in (Fraction(1, 10**90), Fraction(1))
    )
    root = Fraction(math.isqrt(6 * 10**299), 10**150)
    assert abs(exactly(huge.at(1)[0].real) + (1 - root) / 2 * 10**90) < 1e-15
    p, _, vm, radius = map(Fraction, str(plain.values(1)).splitlines()[-2].split())
    assert max(abs(p + (1 - root) / 2), abs(vm - (1 + root) / 2)) <= radius < 1e-15


@pytest.mark.parametrize("leaf", [{}, {"kind": "pv", "v": 1, "q": 0}])
def test_a_path_turns_where_its_parametrisation_does(leaf, monkeypatch):
    monkeypatch.setattr(branches, "separating", None)  # A path needs no general discriminant.
    phi = rf.transfer(tree([0, 1]).with_bus(2, **leaf), 1)
    path = phi.parametrisation
    w = path.functions[phi.v**2]
    turns = sympy.Poly(sympy.numer(sympy.together(w.diff(path.parameter)))).real_roots()
    squares = (float(w.subs(path.parameter, t.evalf(30))) for t in turns)
    expected = sorted(math.sqrt(x) for x in squares if x > 0)
    assert expected and list(map(float, phi.turning_points)) == pytest.approx(expected, rel=1e-12)


@pytest.mark.slow
def test_values_to_any_precision_and_the_series():
    phi = pickle.loads(pickle.dumps(rf.transfer(FEEDER, 2)))
    (far,), (whole,) = phi.vm(1, 18, digits=60), phi.at(1, digits=60)
    assert (float(far), float(whole.real)) == pytest.approx((0.9130905, -0.3917677), abs=1e-7)  # MATPOWER's
    (v,), u, power = phi.vm(1.05, 18, 60), phi.series(30, bus=18), phi.series(30)
    assert exactly(v) ** 2 in u.enclosure(1.05) and u.error(1.05) < 1e-18
    assert abs(power.at(1.05, 3) - complex(*phi.at(1.05))) <= power.error(1.05, 3) < 1e-3
    assert sympy.sympify(phi.series(1)) == -sympy.Rational("0.3715") - sympy.Rational("0.23") * sympy.I
    with pytest.raises(Refused, match=r"v ≥ 0\.52"):
        u.error(0.5)


@pytest.mark.parametrize("seed", [1, 3, 5, 7])
def test_the_system_holds_at_a_solution(seed):
    network = varied(seed)
    phi, solution = rf.transfer(network, 1), rf.solve(network.with_bus(0, v=1.05))[0]
    system = phi.system
    known = {phi.v: 1.05} | {x: solution.vm[x.name[2:]] ** 2 for x in system.unknowns if x.name[0] == "u"}
    forest = network._forest
    for k, current in enumerate(solution._currents[1:], 1):
        s, name = solution._v[k] * current.conjugate(), forest.buses[k].name
        own = {f"P_{name}": s.real, f"Q_{name}": s.imag, f"ell_{name}": abs(current) ** 2}
        known |= {x: own[x.name] for x in system.unknowns if x.name in own}
    power = -solution.injection["0"]
    known |= dict(zip(system.unknowns[-2:], (power.real, power.imag), strict=True))
    assert len(system.equations) == len(system.unknowns)
    assert max(abs((x.lhs - x.rhs).xreplace(known)) for x in system.equations) < 1e-9


@pytest.mark.parametrize("leaf", [{}, {"kind": "pv", "v": 1, "q": 0}])
def test_the_parametrisation_of_a_path_lies_on_the_minimal_polynomials(leaf):
    phi = rf.transfer(tree([0, 1, 2]).with_line(0, 1, b=0.1, tap=1.1).with_bus(3, **leaf), 1)
    path = phi.parametrisation
    known = {path.parameter: sympy.Rational(4, 5)}
    for equation in path.equations:
        known[equation.lhs] = equation.rhs.xreplace(known)
        assert path.functions[equation.lhs].subs(path.parameter, known[path.parameter]) == known[equation.lhs]
    for f in phi.polynomials:
        assert sum(c * known[f.gens[0]] ** i * known[phi.v**2] ** (j // 2) for (i, j), c in f.terms()) == 0


def test_symbols_on_a_large_subtree():
    a = sympy.Symbol("a")
    phi = rf.transfer(FEEDER.with_bus(18, p=a), 7)
    assert a in sympy.sympify(phi).free_symbols and sympy.latex(phi) == phi.latex
    assert phi.series(1).real[1] == a - sympy.Rational("0.0985")
    assert len(phi.parametrisation.equations) == 50


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda phi: phi.parametrisation, Refused, "bus 2 is a junction"),
        (lambda phi: phi.branches, Refused, "limit is 16"),
        (lambda phi: phi.vm(1, bus=1), InputError, "not at or below"),
        (lambda phi: phi.at(0), InputError, "positive"),
        (lambda phi: phi.piecewise(0), InputError, "tolerance"),
        (lambda phi: phi.piecewise(over=(1.1, 1)), InputError, "lower and then"),
        (lambda phi: phi.piecewise(over=1), InputError, "two voltages"),
        (lambda _: rf.transfer(LINE, 2).piecewise(over=(0.9, 1.2)), Undecided, "only from v = 1.00"),
        (lambda _: rf.transfer(FEEDER, 7).parametrisation.functions, Refused, "step by step"),
        (lambda _: rf.transfer(FEEDER.with_bus(9, kind="pv", v=1), 2).series(), Refused, "pv bus 9"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call(rf.transfer(FEEDER, 2))


@pytest.mark.slow
def test_the_command():
    (found,) = json.loads(run("transfer", "case33bw", "--bus", 2, "--at", 1, "--json").stdout)["values"]
    assert [found[key] for key in ("p", "q", "vm")] == pytest.approx(
        [-0.3917677, -0.2435141, 0.9970323], abs=1e-7
    )
    assert 0 < found["radius"] < 1e-15
    answer = json.loads(json.dumps(rf.transfer(FEEDER, 2)._json(), allow_nan=False))
    assert answer["invertible"] and answer["piecewise"]["error"] < 1e-10 and len(answer["domain"]) == 1
