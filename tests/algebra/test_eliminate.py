"""Elimination against msolve's results, sympy's Gröbner bases, closed forms and the power flow equations."""

import json
import pickle
import signal
import subprocess
from fractions import Fraction

import pytest
import sympy
from exact_support import shapes, tree, varied
from flint import fmpq, fmpq_poly, fmpz_poly
from support import SMALL_TREES, mismatch, run, small_tree

import radialflow
from radialflow import Bus, InputError, Line, Network, Refused, Undecided
from radialflow.algebra.arithmetic.algebraic import real_roots
from radialflow.algebra.elimination.eliminant import ExactSolution, _by_matrices, _by_spine, eliminate
from radialflow.algebra.elimination.quotient import Continuum
from radialflow.algebra.elimination.recovery import enclosures, real_solutions
from radialflow.algebra.solving.solve import solve
from radialflow.network.model import rooted


def solutions(network):
    return [ExactSolution(network, 15, enclosure) for enclosure in enclosures(network, 64)]


def worst(network, solution):
    names = [bus.name for bus in network.buses]
    return mismatch(network, {name: complex(*(low for low, _ in solution.voltage(name))) for name in names})


@pytest.mark.parametrize("name", SMALL_TREES)
def test_reference_trees(name):
    reference, network = SMALL_TREES[name], small_tree(name)
    if "eliminant_of_last_bus" in reference:
        found = eliminate(network, network.buses[-1].name).coefficients
        assert list(map(str, found)) == reference["eliminant_of_last_bus"]
    found = solutions(network)
    rows = sorted(list(solution.vm.values())[1:] for solution in found)
    assert len(rows) == len(reference["vm_of_buses_2_to_n"])
    assert all(any(row == pytest.approx(other) for row in rows) for other in reference["vm_of_buses_2_to_n"])
    assert all(worst(network, solution) < 1e-11 for solution in found)


@pytest.mark.parametrize("buses", range(2, 8))
def test_degree_and_number_of_resultants_on_every_shape(buses):
    assert len(shapes(buses)) == [1, 2, 4, 9, 20, 48][buses - 2]
    for parents in shapes(buses):
        lineage = {0: []}
        for k, parent in enumerate(parents, 1):
            lineage[k] = [*lineage[parent], k]
        leaf = max(lineage, key=lambda k: len(lineage[k]))
        feeder = [k for k in lineage if lineage[leaf][0] in lineage[k]]
        result = eliminate(tree(parents), leaf)
        assert result.degree == 2 ** len(feeder)
        assert result.derivation.resultants == sum(max(parents.count(k) - 1, 0) for k in feeder)


@pytest.mark.slow_after(30)
@pytest.mark.parametrize("seed", range(40))
def test_the_spine_and_the_matrices_agree(seed):
    network = varied(seed, 4)
    forest = rooted(network)
    for bus in network.buses:
        result = eliminate(network, bus.name)
        if result.degree > 1:
            assert result.coefficients == _by_matrices(network, forest.index[bus.name])


@pytest.mark.slow
def test_the_modular_characteristic_polynomial_agrees_with_interpolated_norms():
    network = tree([0, 1, 2, 2, 1, 5], 3)
    k = rooted(network).index["6"]
    assert _by_matrices(network, k) == _by_spine(network, k)


def test_unloaded_buses_add_no_short_circuits():
    """With an unloaded middle bus and an unloaded leaf this is two buses, behind the summed impedance."""
    network = Network.from_lines([(1, 2, 0.04, 0.1), (2, 3, 0.06, 0.1), (2, 4, 0.3, 0.1)], {3: (0.5, 0.25)})
    assert eliminate(network, 3).coefficients == (5, -256, 320)
    assert eliminate(network, 4).coefficients == eliminate(network, 2).coefficients
    assert len(solutions(network)) == 2


def test_an_unloaded_junction_is_the_limit_of_a_loaded_one_without_its_zero_voltages():
    network, load = tree([0, 1, 1]).with_bus(1, p=0, q=0), sympy.Symbol("e")
    limit = eliminate(network.with_bus(1, p=load), 1).polynomial.as_expr().subs(load, 0)
    found = eliminate(network, 1).polynomial
    assert found.degree() == 6
    assert sympy.cancel(limit / found.as_expr() / found.gen**2).is_number


def test_one_root_belongs_to_several_solutions_of_a_symmetric_tree():
    lines = [(0, 1, 0.01, 0.01), (1, 2, 0.1, 0.2), (1, 3, 0.1, 0.2)]
    network = Network.from_lines(lines, {1: (0.1, 0.1), 2: (0.3, 0.1), 3: (0.3, 0.1)})
    result, found = eliminate(network, 1), solutions(network)
    # In the lowest double root, both laterals are past their noses, with conjugate voltages.
    assert (result.multiplicities, len(found)) == ((2, 1, 2, 1), 4)
    assert max(worst(network, solution) for solution in found) < 1e-11
    twins = [s for s in found if abs(s.vm["2"] - s.vm["3"]) > 0.1]
    assert twins[0].squared_magnitude(1) == twins[1].squared_magnitude(1)
    assert twins[0].squared_magnitude(2) == twins[1].squared_magnitude(3) != twins[1].squared_magnitude(2)


@pytest.mark.parametrize(("excess", "count"), [(-1, 2), (0, 1), (1, 0)])
def test_the_nose(excess, count):
    network = Network.from_lines([(1, 2, 1, 0)], {2: (Fraction(1, 4) + Fraction(excess, 10**40), 0)})
    found = enclosures(network, 200)
    assert len(found) == count
    if count == 1:
        low, high = found[0].real[1]
        assert low <= Fraction(1, 2) <= high < low + Fraction(1, 2**199)


def test_two_laterals_at_their_noses_make_one_fourfold_solution():
    buses = [Bus(0, "slack"), Bus(1, "pv", v=1, p=1), Bus(2, p=-0.25), Bus(3, p=-0.25)]
    network = Network(buses, [Line(0, 1, 0, 0.5), Line(1, 2, 1, 0), Line(1, 3, 1, 0)])
    found = solutions(network)
    assert [(s.vm["2"], s.vm["3"]) for s in found] == [(0.5, 0.5)] * 2
    assert sorted(round(s.reactive_power(1)[0]) for s in found) == [0, 4]


@pytest.mark.slow
def test_a_continuum_is_explained():
    """Behind the resonant capacitor, V1 = 1 holds with any phase of V2."""
    buses = [Bus(0, "slack"), Bus(1), Bus(2, "pv", v=1)]
    network = Network(buses, [Line(0, 1, 0, 0.1), Line(1, 2, 0, -0.1)])
    with pytest.raises(Continuum, match=r"vanishes identically.*bus 1 cancel"):
        eliminate(network, 1)
    tied = Network([Bus(0, "slack"), Bus(1, "pv", v=1)], [Line(0, 1, 0, 0)])
    with pytest.raises(Continuum, match="buses 0 and 1"):
        real_solutions(tied)
    assert enclosures(tied.with_bus(1, v=2), 64) == []


def test_a_resonance_loses_solutions_to_infinity():
    network = tree([0, 1, 2]).with_line(1, 2, r=0, x=0.1).with_line(2, 3, r=0, x=-0.1)
    leaf, top = eliminate(network, 3), eliminate(network, 1)
    assert leaf.degree == top.degree < 8
    assert "at infinity" in repr(top)
    assert _by_matrices(network, 3) == leaf.coefficients
    assert sorted(s.vm["1"] ** 2 for s in solutions(network)) == pytest.approx(
        list(map(float, top.real_roots))
    )


def test_two_buses_with_every_parameter_a_symbol():
    r, x, p, q, v = sympy.symbols("r x p q v", positive=True)
    found = eliminate(Network.from_lines([(1, 2, r, x)], {2: (p, q)}, v=v), 2).polynomial
    u = found.gen
    assert (
        found.as_expr() - (u**2 + (2 * (r * p + x * q) - v**2) * u + (r**2 + x**2) * (p**2 + q**2))
    ).expand() == 0


@pytest.mark.parametrize("name", ["tap-7", "series-capacitor-5"])
def test_symbols_specialise_to_the_reference(name):
    network, (a, b) = small_tree(name), sympy.symbols("a b")
    values = {a: network.line(1, 2).x, b: network.bus(3).p}
    result = eliminate(network.with_line(1, 2, x=a).with_bus(3, p=b), network.buses[-1].name)
    ratios = {
        c.subs(values) / int(e)
        for c, e in zip(result.coefficients, SMALL_TREES[name]["eliminant_of_last_bus"], strict=True)
    }
    assert len(ratios) == 1
    with pytest.raises(Refused, match="needs numbers"):
        _ = result.real_roots


def test_any_precision():
    (high, _) = eliminate(Network.from_lines([(1, 2, 1, 0)], {2: (0.125, 0)}), 2).solutions(digits=300)
    (low, top), _ = high.voltage(2)
    assert (4 * low - 2) ** 2 < 2 < (4 * top - 2) ** 2 and top - low < Fraction(1, 10**300)
    assert high.squared_magnitude(2).as_sympy() == sympy.Rational(3, 8) + sympy.sqrt(2) / 4


def test_root_isolation():
    roots = [fmpq(-5), fmpq(0), fmpq(1, 10**30), fmpq(1, 2), fmpq(1), 1 + fmpq(1, 10**50), fmpq(10**20)]
    polynomial = fmpq_poly([1, 0, 1]) * fmpq_poly([-1, 1])
    for root in roots:
        polynomial *= fmpq_poly([-root, 1])
    assert real_roots(polynomial.numer()) == [Fraction(int(r.p), int(r.q)) for r in roots]
    one, other = real_roots(fmpz_poly([-2, 0, 1]))[1], real_roots(fmpz_poly([-4, 0, 0, 0, 1]))[1]
    assert one == pickle.loads(pickle.dumps(other)) and len({one, other}) == 1


def test_the_derivation_holds_at_a_solution():
    network = small_tree("lossless-9")
    result = pickle.loads(pickle.dumps(eliminate(network, 3)))
    steps = list(result.derivation)
    assert [(s.kind, s.degree) for s in steps[2:]] == [
        ("substitution", 2),
        ("substitution", 4),
        ("source", 4),
    ]
    known = {steps[1].equations[0].lhs: float(result.real_roots[0])}
    for equation in steps[2].equations + steps[3].equations:
        known[equation.lhs] = equation.rhs.subs(known)
    assert known[steps[4].equations[0].lhs] == pytest.approx(float(network.bus(1).v) ** 2)
    assert steps[0].kind == "lemma" and float(steps[0].equations[0].rhs) == pytest.approx(
        known[steps[0].equations[0].lhs]
    )


def test_a_bus_name_is_never_latex():
    result = eliminate(
        Network.from_lines([("a", r"\input{x}$", 1, 0)], {r"\input{x}$": (0.1, 0)}), r"\input{x}$"
    )
    assert "input" not in result.derivation.latex + sympy.latex(result.polynomial)


def test_what_is_too_large_or_wrong_is_refused():
    with pytest.raises(Refused, match=r"2\^32.*`solve`"):
        eliminate(radialflow.load("case33bw"), 18)
    with pytest.raises(Refused, match=r"2\^32"):
        real_solutions(radialflow.load("case33bw"))
    with pytest.raises(InputError, match="no bus '9'"):
        eliminate(tree([0]), 9)
    with pytest.raises(Refused, match="rational functions"):
        eliminate(tree([0]).with_bus(1, p=sympy.sin(sympy.Symbol("a"))), 1)


def test_a_long_elimination_stops_at_its_limit_or_an_interrupt(monkeypatch):
    network, children, start = tree(range(13)), [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: children.append(start(*a, **k)) or children[-1])
    with pytest.raises(Undecided, match=r"did not finish in 1e-09 s"):
        real_solutions(network, timeout=1e-9)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    monkeypatch.setattr(start, "communicate", lambda *_: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        eliminate(network, 13)
    signal.signal(signal.SIGINT, previous)
    assert [child.poll() for child in children] == [-signal.SIGKILL] * 2


@pytest.mark.slow
def test_the_command(tmp_path):
    radialflow.save(small_tree("tap-15"), tmp_path / "case")
    answer = json.loads(run("eliminate", tmp_path / "case", "--bus", 5, "--json").stdout)
    assert (answer["degree"], answer["coefficients"]) == (16, SMALL_TREES["tap-15"]["eliminant_of_last_bus"])
    assert answer["real_roots"] == pytest.approx([0.5849520148356208**2, 0.9815112620517081**2])
    assert "by a resultant" in run("eliminate", tmp_path / "case", "--bus", 5, "--steps").stdout
    refusal = run("eliminate", "case33bw")
    assert (refusal.returncode, "2^32" in refusal.stderr) == (2, True)


@pytest.mark.parametrize("seed", range(24))
def test_elimination_and_solve_give_the_same_real_solutions(seed):
    network = varied(seed)
    proved, found = solve(network), solutions(network)
    assert proved.complete and proved.count == len(found)
    for one in proved.solutions:
        assert any(one.vm == pytest.approx(s.vm) and one.va_deg == pytest.approx(s.va_deg) for s in found)
