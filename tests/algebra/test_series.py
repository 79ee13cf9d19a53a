"""Series and LinDistFlow against closed forms, `solve`, `flow` and the bus admittance matrix."""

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
from support import mismatch, run

import radialflow as rf
from radialflow import Bus, InputError, Line, Network, Refused
from radialflow.numeric.lindistflow import lindistflow as in_floats

LINE = Network.from_lines([(1, 2, 1, 0)], {2: 0.1})


def times(network, factor):
    """With every injection multiplied, generation too."""
    return Network([replace(b, p=b.p * factor, q=b.q * factor) for b in network.buses], network.lines)


def mixed(seed):
    """A tree with generation, shunts, charging and taps."""
    generator = random.Random(seed)
    parents = [generator.randint(min(k, 1), k) for k in range(6)]
    network = times(tree(parents, seed), Fraction(1, 3))
    for k, parent in enumerate(parents, 1):
        x = Fraction(generator.randint(1, 30), 100)
        network = network.with_bus(k, **generator.choice([{}, {"p": x}, {"b_shunt": x, "g_shunt": x / 7}]))
        line = [{}, {"tap": 1 - x / 9}, {"b": x}, {"from_bus": k, "to_bus": parent, "tap": 1 + x / 9, "b": x}]
        network = network.with_line(parent, k, **generator.choice(line))
    return network


def exactly(x):
    return Fraction(*mpmath.libmp.to_rational(x._mpf_))


def test_one_line_gives_the_catalan_numbers():
    """V = (1 + √(1 − 4λ/10))/2, which ends at λ = 5/2."""
    found = rf.series(LINE, 30)
    catalan = [math.comb(2 * n, n) // (n + 1) for n in range(30)]
    assert list(found.voltage(2).real) == [1, *(Fraction(-c, 10**n) for n, c in enumerate(catalan, 1))]
    assert 2.498 < found.radius < 2.5
    for factor, v in ((Fraction(8, 5), Fraction(4, 5)), (Fraction(2499, 1000), Fraction(51, 100))):
        for order in (0, 1, 7, 30):
            true = abs(found.u(2).at(factor, order) - v * v)
            assert true <= found.u(2).error(factor, order) <= 1.05 * true
    with pytest.raises(Refused, match=r"converge for \|λ\| ≤ 2\.49"):
        found.u(2).error(2.5)


@pytest.mark.slow
def test_case33bw():
    network = rf.load("case33bw")
    found = rf.series(network, 40)
    assert found.exact and 3.6 <= found.radius < 3.6221841  # the collapse point
    assert found.loss.at(1) == pytest.approx(0.0202677126, abs=1e-10)  # 202.677 kW
    linear = rf.lindistflow(network)
    assert all(c[0] + c[1] == linear.u[name] and max(c[1:]) <= 0 for name, c in found.coefficients.items())
    pade, true = found.u(18).pade(), rf.flow(network.scaled(3.5)).vm["18"] ** 2
    assert 3.622 < pade.poles[0].real < 3.65
    assert abs(pade.at(3.5) - true) < 1e-6 < abs(found.u(18).at(3.5) - true) <= found.u(18).error(3.5)


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("seed", range(8))
def test_enclosures_hold_the_top_solution_of_solve(seed):
    network = mixed(seed)
    found = rf.series(network, 3)
    assert found.exact and found.radius > 1
    for factor in (Fraction(1), Fraction(found.radius * 0.9).limit_denominator(100), Fraction(-1, 2)):
        top = rf.solve(times(network, factor), limit=1)[0]
        for name, v in top.refine(60).items():
            re, im = exactly(v.real), exactly(v.imag)
            assert re * re + im * im in found.u(name).enclosure(factor)
            assert re in found.voltage(name).real.enclosure(factor)
            assert im in found.voltage(name).imag.enclosure(factor)
            assert abs(found.u(name).at(factor, 2) - re * re - im * im) <= found.u(name).error(factor, 2)
        assert abs(found.loss.at(factor) - top.loss) <= found.loss.error(factor) + 1e-12


@pytest.mark.slow_after(7)
@pytest.mark.parametrize("seed", range(30))
def test_every_quantity_on_trees_with_pv_buses_shifts_and_switches(seed):
    network = varied(seed)
    try:
        found = rf.series(network, 12, exact=None if seed % 2 else False)
    except (Refused, rf.Undecided):
        assert any(bus.kind == "pv" for bus in network.buses)
        assert not rf.solve(times(network, 0), v_min=0.8, v_max=1.2).count
        return
    factor = Fraction(f"{found.radius / 12:.2g}")
    scaled, names = times(network, factor), [bus.name for bus in network.buses]
    voltage = {name: found.voltage(name).at(factor) for name in names}
    point = min(rf.solve(scaled).solutions, key=lambda x: sum(abs(x.voltage[n] - voltage[n]) for n in names))
    assert voltage == pytest.approx(point.voltage, abs=1e-11)
    assert {n: found.injection(n).at(factor) for n in names} == pytest.approx(point.injection, abs=1e-9)
    for bus in network.buses:
        others = [({x.from_bus, x.to_bus} - {bus.name}) for x in network.lines]
        leaving = sum(found.power(bus.name, *other).at(factor) for other in others if len(other) == 1)
        shunt = complex(bus.g_shunt, -bus.b_shunt) * point.vm[bus.name] ** 2
        assert leaving + shunt == pytest.approx(point.injection[bus.name], abs=1e-9)
    heat = sum(x.r * found.ell(x.from_bus, x.to_bus).at(factor) for x in network.lines)
    assert (heat, found.loss.at(factor)) == pytest.approx((point.loss, point.loss), abs=1e-10)


def test_a_pv_bus_is_exact_only_where_it_idles_at_no_load():
    network = tree([0, 1, 1]).with_bus(2, kind="pv", v=1, p=0.2, q=0)
    assert rf.series(network).exact
    found = rf.series(network.with_bus(2, v=1.02), 20)
    assert not found.exact and "pv bus 2" in found.notes[0] and 0 < max(found.u(3).radii) < 1e-45
    assert mismatch(found.network, {n: found.voltage(n).at(1) for n in "0123"}) < 1e-9
    with pytest.raises(Refused, match="pv bus 2"):
        rf.series(found.network, exact=True)
    with pytest.raises(Refused, match="singular at bus 2"):
        rf.series(LINE.with_bus(2, kind="pv", v=1))


def test_enclosed_coefficients_hold_the_exact_ones():
    exact, enclosed = (rf.series(mixed(1), 6, exact=flag).loss for flag in (True, False))
    assert all(abs(a - b) <= r < 1e-33 for a, b, r in zip(exact, enclosed, enclosed.radii, strict=True))


def test_lindistflow_and_its_loss_correction_as_formulas():
    r1, x1, r2, x2, p1, q1, p2, q2, v = sympy.symbols("r1 x1 r2 x2 p1 q1 p2 q2 v", positive=True)
    network = Network.from_lines([(0, 1, r1, x1), (1, 2, r2, x2)], {1: (p1, q1), 2: (p2, q2)}, v=v)
    found = rf.series(network, 2)
    drop = 2 * (r1 * (p1 + p2) + x1 * (q1 + q2) + r2 * p2 + x2 * q2)
    first, second = ((p1 + p2) ** 2 + (q1 + q2) ** 2) / v**2, (p2**2 + q2**2) / v**2
    correction = (r1**2 + x1**2) * first + (r2**2 + x2**2 + 2 * (r1 * r2 + x1 * x2)) * second
    factor = found.u(2).variable
    assert (sympy.sympify(found.u(2)) - (v**2 - drop * factor - correction * factor**2)).expand() == 0
    assert (found.loss[2] - r1 * first - r2 * second).expand() == 0
    assert (rf.lindistflow(network).u["2"] - v**2 + drop).expand() == 0
    assert r"\langle z_{1}, z_{2}\rangle" in sympy.latex(found.u(2))
    with pytest.raises(Refused, match="needs numbers"):
        _ = found.radius


@pytest.mark.slow
def test_symbols_on_a_real_feeder_specialise():
    a, b = sympy.symbols("a b")
    network, values = rf.load("case33bw").with_bus(18, p=a).with_bus(33, b_shunt=b), {a: "1/20", b: "1/100"}
    expected = rf.series(network.subs(values), 1).coefficients["25"]
    assert [c.subs(values) for c in rf.series(network, 1).u(25)] == list(expected)
    with pytest.raises(Refused, match="too long"):
        rf.series(network, 30)


def test_a_taylor_series_in_injections_about_the_operating_point():
    """At the load 0.16 − a − 2b + c, V = (1 + √(0.36 + 4a + 8b − 4c))/2."""
    a, b, c, t = sympy.symbols("a b c t")
    found = rf.series(LINE.with_bus(2, p=a + 2 * b - c - 0.16), 3, by="symbols")
    v = (1 + sympy.sqrt(sympy.Rational("0.36") + 4 * t)) / 2
    for ours, true in ((found.voltage(2).real, v), (found.u(2), v**2), (found.loss, (1 - v) ** 2)):
        for n, (coefficient, radius) in enumerate(zip(ours, ours.radii, strict=True)):
            expected = true.diff(t, n).subs(t, 0) / math.factorial(n) * (a + 2 * b - c) ** n
            assert sum(map(abs, sympy.Poly(coefficient - expected, a, b, c).coeffs())) <= radius < 1e-28
    values = {a: sympy.Rational("0.01"), b: sympy.Rational("0.01"), c: sympy.Rational("-0.0025")}
    along = pickle.loads(pickle.dumps(found)).subs(values).voltage(2).real
    assert abs(found.voltage(2).real.at(1).subs(values) - along.at(1)) < 1e-28
    assert Fraction(17, 20) in along.enclosure(1) and along.error(1) < 2e-4
    for network in (LINE.with_bus(2, p=a * a), LINE.with_line(1, 2, x=a)):
        with pytest.raises(Refused, match="bus 2"):
            rf.series(network, by="symbols")


def test_pade_approximants():
    x, found = sympy.Symbol("lambda"), rf.series(LINE, 4).voltage(2).real
    assert sympy.cancel(sympy.sympify(found.pade(1, 1)) - (10 - 2 * x) / (10 - x)) == 0
    assert found.pade(1, 1).poles == (10,)
    assert abs(found.pade().at(1.6) - Fraction(4, 5)) <= found.pade().error(1.6) < found.error(1.6)
    constant = rf.series(LINE, 4).u(1).pade()
    assert (constant.numerator, constant.denominator, constant.poles) == ((1,), (1,), ())
    with pytest.raises(InputError, match="order 6"):
        found.pade(3, 3)


def test_forests_single_buses_and_pickles():
    forest = Network([*LINE.buses, Bus(3, "slack", v=2), Bus(4, p=-1)], [*LINE.lines, Line(3, 4, 1, 0)])
    found = pickle.loads(pickle.dumps(rf.series(forest, 2)))
    assert found.coefficients["4"] == (4, -2, Fraction(-1, 4)) and 0.999 < found.radius < 1
    assert Fraction(9, 4) in pickle.loads(pickle.dumps(found.u(4))).enclosure(0.75)
    assert rf.series(Network([Bus(1, "slack")]), 0).coefficients == {"1": (1,)}


@pytest.mark.parametrize("seed", range(12))
def test_lindistflow_agrees_with_the_sparse_solver(seed):
    network = times(varied(seed + 100), Fraction(1, 5))
    try:
        expected = in_floats(network)
    except rf.Undecided:
        with pytest.raises(Refused):
            _ = rf.lindistflow(network).vm
    else:
        vm = rf.lindistflow(network).vm
        assert [vm[bus.name] for bus in network._forest.buses] == pytest.approx(expected)


@pytest.mark.slow
def test_hundreds_of_charged_lines_are_enclosed():
    buses = [Bus(0, "slack"), *(Bus(k, p=-0.001) for k in range(1, 500))]
    network = Network(buses, [Line(k, k + 1, 1.23457e-5, 1.1e-5, b=1.23457e-5) for k in range(499)])
    linear, found = rf.lindistflow(network), rf.series(network, 2)
    assert not linear.exact and list(linear.vm.values()) == pytest.approx(in_floats(network), abs=1e-11)
    assert not found.exact and "digits" in found.notes[0]
    assert float(found.loss.enclosure(1)) == pytest.approx(rf.flow(network).loss, abs=1e-11)


def test_a_float_beside_a_symbol_means_its_decimal():
    t = sympy.Symbol("t")
    found = rf.series(LINE.with_line(1, 2, from_bus=2, to_bus=1, tap=1.1 * t), 0)
    assert found.u(2)[0] == 121 * t**2 / 100


@pytest.mark.parametrize("order", [-1, 2.5, "3", True, 10**6])
def test_a_bad_order(order):
    with pytest.raises(InputError, match="order must be"):
        rf.series(LINE, order)


@pytest.mark.slow
def test_the_command():
    answer = json.loads(run("series", "case33bw", "--order", 3, "--json").stdout)
    expected = [1, -0.161064223, -0.004446176, -0.000620982]
    assert [float(Fraction(c)) for c in answer["coefficients"]["18"]] == pytest.approx(expected, abs=1e-9)
    assert answer["loss"][:2] == ["0", "0"] and answer["radius"] >= 3.6
