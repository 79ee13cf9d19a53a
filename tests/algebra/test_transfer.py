"""Transfer functions and exact OPF against Beck et al.'s example, closed forms, `solve` and `flow`."""

import json
import math
import pickle
from fractions import Fraction

import mpmath
import pytest
import sympy
from exact_support import tree
from support import mismatch, run, shared

import radialflow
from radialflow import Bus, InputError, Line, Network, Refused
from radialflow.algebra.curves.opf import exact_opf
from radialflow.algebra.curves.transfer import transfer
from radialflow.algebra.solving.solve import solve
from radialflow.numeric.powerflow import flow

LIMITS = {"v_min": 0.9, "v_max": 1.1}
BECK = Network(
    [
        Bus(1, "slack", v_min=0.97),
        Bus(2, p=-0.2, q=-0.1, **LIMITS),
        Bus(3, p=-0.4, q=-0.3, **LIMITS),
        Bus(4, "pv", v=1, p=0.25, q_min=-1, q_max=1),
    ],
    [Line(1, 2, 0.02, 0.005), Line(2, 3, 0.02, 0.01), Line(2, 4, 0.04, 0.06)],
)


def floats(spans):
    return [float(end) for span in spans for end in span]


def test_the_corrected_phi_3():
    phi = transfer(BECK, 3)
    v, R = phi.v, sympy.Rational
    below = v**2 - R("0.022") + sympy.sqrt(v**4 - R("0.044") * v**2 - R("0.000016"))
    corrected = -R("0.4") - R("0.01") / below + sympy.I * (-R("0.3") - R("0.005") / below)
    assert any(sympy.simplify((formula - corrected) * below) == 0 for formula in phi.radicals)
    assert floats(phi.domain) == pytest.approx([0.912224929, 1.110001489], abs=1e-9)
    assert phi.invertible
    with mpmath.workdps(110):
        assert abs(phi.at(1, digits=100)[0] - mpmath.mpmathify(corrected.subs(v, 1).evalf(110))) < 1e-100


def test_the_corrected_phi_4():
    phi = pickle.loads(pickle.dumps(transfer(BECK, 4)))
    v, R = phi.v, sympy.Rational
    s = sympy.sqrt(520000 * v**2 - 149769)
    real, imag = 3 * s / 169 - 100 * v**2 / 13 - R(1935, 676), 5 * s / 676 - 150 * v**2 / 13 + R(1161, 169)
    assert any((formula - real - sympy.I * imag).expand() == 0 for formula in phi.radicals)
    assert [
        f.as_expr().subs(f.gens[0], x).expand() for f, x in zip(phi.polynomials, (real, imag), strict=True)
    ] == [0, 0]
    assert [(x.as_sympy() ** 2).expand() for x in phi.turning_points] == [R(149769, 520000)]
    assert floats(phi.domain) == pytest.approx([0.930335961, 1.051439489], abs=1e-9)


def test_invertibility_is_decided_at_the_exact_threshold():
    """With z = 1 and the load 1/4, ṽ turns at |V| = 1/2."""
    network = Network.from_lines([(1, 2, 1, 0)], {2: (0.25, 0)})
    assert transfer(network.with_bus(2, v_min=0.5), 2).invertible
    assert not transfer(network.with_bus(2, v_min=Fraction(1, 2) - Fraction(1, 10**60)), 2).invertible
    assert [complex(b.at(1)) for b in transfer(network, 2).branches] == [-0.5, -0.5]


@pytest.mark.slow
def test_the_branches_of_a_junction_are_the_solutions_of_solve_and_are_continuous():
    network = tree([0, 1, 1], 5).with_line(0, 1, b=0.1, tap=1.05)
    phi = transfer(network, 1)
    for v in (Fraction(1, 2), Fraction(1), Fraction(3)):
        inside = [b for b in phi.branches if b.low < v and (b.high is None or v < b.high)]
        expected = [-s.injection["0"] for s in solve(network.with_bus(0, v=v)).solutions]
        assert sorted((complex(b.at(v)) for b in inside), key=abs) == pytest.approx(sorted(expected, key=abs))
    for branch in phi.branches:
        for cut, _, _ in branch._cells[:-1]:
            v = Fraction(f"{float(cut):.12f}")
            assert branch.at(v - Fraction(1, 10**9)) == pytest.approx(
                branch.at(v + Fraction(1, 10**9)), abs=1e-4
            )
    assert len(phi.branches) == 2 * len(phi.turning_points)
    assert not phi.invertible


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("buses", [2, 3])
def test_formulas_with_every_parameter_a_symbol(buses):
    numbers = tree(range(buses - 1))
    network, values = numbers, {}
    for k in range(1, buses):
        r, x, p, q = sympy.symbols(f"r{k} x{k} p{k} q{k}", real=True)
        line, bus = numbers.line(k - 1, k), numbers.bus(k)
        values |= {r: line.r, x: line.x, p: bus.p, q: bus.q}
        network = network.with_line(k - 1, k, r=r, x=x).with_bus(k, p=p, q=q)
    phi, expected = transfer(network, 1), -flow(numbers).injection["0"]
    values = {symbol: sympy.Rational(value) for symbol, value in values.items()} | {phi.v: sympy.S.One}
    for f, part in zip(phi.polynomials, (expected.real, expected.imag), strict=True):
        point = [float(values[symbol]) for symbol in f.domain.symbols]
        terms = [
            int(c) * math.prod(map(pow, point, powers)) * part**i
            for (i, _), coefficient in f.rep.to_dict().items()
            for powers, c in coefficient.items()
        ]
        assert f.degree(0) == 2 ** (buses - 1) and abs(sum(terms)) < 1e-12 * max(map(abs, terms))
    if buses == 2:
        assert min(abs(complex(formula.xreplace(values)) - expected) for formula in phi.radicals) < 1e-9


@pytest.mark.slow
def test_a_quartic_in_radicals():
    network = tree([0, 1])
    phi = transfer(network, 1)
    values = [complex(sympy.lambdify(phi.v, formula, "mpmath")(mpmath.mpf(1))) for formula in phi.radicals]
    assert len(values) == 4
    assert all(min(abs(x + s.injection["0"]) for x in values) < 1e-6 for s in solve(network).solutions)


@pytest.mark.slow
def test_the_optimum_of_the_worked_example_beats_a_sweep_of_power_flows():
    result = exact_opf(BECK, "loss")
    assert result.status == "optimal"
    assert floats(result.slack_voltage) == pytest.approx([0.97, 1.066281892], abs=1e-9)
    best = float(result.optimal_voltages["1"])
    losses = [flow(BECK.with_bus(1, v=v)).loss for v in (best, best - 1e-4, best + 1e-4, 0.97, 1.066)]
    assert result.value == pytest.approx(losses[0], abs=1e-12) and losses[0] == min(losses)
    assert mismatch(BECK.with_bus(1, v=best), result.point.voltage) < 1e-12


@pytest.mark.slow
def test_the_five_bus_example():
    result = exact_opf(radialflow.load(shared("networks/beck-5b")), "slack-power")
    assert result.status == "optimal"
    assert floats(result.slack_voltage) == pytest.approx([0.998900530, 1.002283978], abs=1e-9)
    assert result.value == pytest.approx(result.point.injection["1"].real)


def test_limits_that_leave_one_point_or_none():
    """V1 = |V2 + z/V2| for the load 1, so V2 = 1 needs V1² = 1.22."""
    network = Network([Bus(1, "slack", **LIMITS), Bus(2, p=-1, v_min=1, v_max=1)], [Line(1, 2, 0.1, 0.1)])
    assert exact_opf(network).status == "infeasible"
    result = exact_opf(network.with_bus(1, v_max=1.2))
    assert [end.as_sympy() ** 2 for end in result.slack_voltage[0]] == [sympy.Rational(122, 100)] * 2
    assert (result.status, result.value) == ("optimal", pytest.approx(0.1))


def test_current_limits_forests_and_a_fixed_slack():
    """|I| = 1/|V2| ≤ 1 needs V1 ≥ 1.1; the second tree is fixed where V = 1."""
    buses = [
        Bus(1, "slack", v_min=1, v_max=2.05),
        Bus(2, p=-1),
        Bus(3, "slack", v=1.1),
        Bus(4, p=-1, v_max=1),
    ]
    result = exact_opf(Network(buses, [Line(1, 2, 0.1, 0, i_max=1), Line(3, 4, 0.1, 0)]))
    assert result.slack_voltages == {
        "1": ((Fraction(11, 10), Fraction(41, 20)),),
        "3": ((Fraction(11, 10),) * 2,),
    }
    assert (result.value, result.vm["4"]) == pytest.approx((0.1 / 4 + 0.1, 1))


def test_refusals():
    with pytest.raises(Refused, match="range of p at the pq bus 3"):
        exact_opf(BECK.with_bus(3, p_min=-1))
    with pytest.raises(Refused, match="takes cost"):
        exact_opf(BECK, "cost")
    with pytest.raises(Refused, match="give that bus a v_max"):
        exact_opf(tree([0]).with_bus(0, v_min=1))
    with pytest.raises(Refused, match=r"2\^32.*`piecewise`"):
        _ = transfer(radialflow.load("case33bw"), 2).polynomials
    with pytest.raises(InputError, match="is a slack"):
        transfer(BECK, 1)
    with pytest.raises(InputError, match="outside the branch"):
        transfer(BECK, 3).branches[0].at(0.01)


@pytest.mark.slow
def test_the_command():
    answer = json.loads(run("transfer", "case33bw", "--bus", 18, "--json").stdout)
    assert answer["degree"] == 2 and answer["invertible"] and r"\sqrt" in answer["latex"]


def test_a_short_circuit_is_no_optimum():
    # At v = 1 bus 2 is at zero volts, and the line to the generator burns all its power.
    network = Network(
        [Bus(1, "slack", v_min=0.5, v_max=2), Bus(2, v_max=0.5), Bus(3, "pv", v=1, p=1)],
        [Line(1, 2, 0, 1), Line(2, 3, 1, 0)],
    )
    with pytest.raises(Refused, match="bus 2 falls to zero"):
        exact_opf(network)
    assert exact_opf(network.with_bus(2, v_min=0.1)).point.vm["2"] == pytest.approx(0.1)


@pytest.mark.parametrize("one", [1, 1.0, Fraction(1), sympy.S.One])
def test_an_algebraic_number_equals_each_kind_of_number(one):
    (nose,) = transfer(Network.from_lines([(1, 2, 1, 0)], {2: (0.25, 0)}), 2).turning_points
    assert (nose == one, nose <= one, nose >= one) == (True, True, True)
    assert (nose != one, nose < one, nose > one) == (False, False, False)
    assert -math.inf < nose < math.inf
