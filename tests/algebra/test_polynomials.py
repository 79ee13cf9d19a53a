"""The polynomial systems against the numeric power flow, and the regions against `solve`."""

import cmath
import math
import re
from fractions import Fraction

import pytest
import sympy
from exact_support import tree, varied
from support import small_tree

from radialflow import InputError, Network, Refused
from radialflow.algebra.curves.regions import discriminant
from radialflow.algebra.elimination.polynomials import FORMS, polynomials
from radialflow.algebra.solving.solve import solve
from radialflow.network.model import rooted
from radialflow.numeric.powerflow import flow

LOAD, P, Q = sympy.symbols("lambda p q")


def rectangular_values(network):
    point, forest, values = flow(network), rooted(network), {}
    for k, bus in enumerate(forest.buses):
        v = point.voltage[bus.name] * cmath.rect(1, -math.radians(forest.turn_deg[k]))
        drawn = v * point._currents[k].conjugate()
        found = {
            "x": v.real,
            "y": v.imag,
            "q": point.injection[bus.name].imag,
            "P": drawn.real,
            "Q": drawn.imag,
        }
        values |= {sympy.Symbol(f"{letter}_{bus.name}", real=True): x for letter, x in found.items()}
    return values


@pytest.mark.parametrize("seed", [0, 1, 2, 4, 5, 6, 7])
def test_every_form_vanishes_at_the_power_flow_and_the_maps_go_round(seed):
    network = varied(seed, 4)
    start = values = rectangular_values(network)
    for source, form in zip([FORMS[0], *FORMS[1:], FORMS[1]], [*FORMS[1:], FORMS[1], FORMS[0]], strict=True):
        system = polynomials(network, form)
        values = {variable: sympy.S(e.xreplace(values)) for variable, e in system.in_terms_of(source).items()}
        assert len(system.equations) == len(system.variables)
        assert max(abs(equation.xreplace(values)) for equation in system.equations) < 1e-8
    assert [float(x) for x in values.values()] == pytest.approx([start[variable] for variable in values])


def test_lemma_3_1_follows_from_the_lossless_system():
    x = sympy.symbols("x1:4", positive=True)
    p = sympy.symbols("p1:4")
    network = Network.from_lines(
        [(0, 1, 1, x[0]), (1, 2, 1, x[1]), (1, 3, 1, x[2])], {k + 1: (p[k], 0) for k in range(3)}
    )
    system = polynomials(network, "alpha-beta", lossless=True)
    (betas,) = sympy.linsolve(system.equations[::3], system.variables[1::3])
    assert (betas[0] + x[0] * sum(p)).expand() == 0


def test_exports_read_back_as_the_same_equations():
    system = polynomials(small_tree("pv-3"), "branch-flow")
    names = {str(v).replace("ell", "l"): v for v in system.variables}
    header, characteristic, body = system.export("msolve").split("\n", 2)
    assert (header.split(","), characteristic) == (list(names), "0")
    texts = body.strip().split(",\n")
    for text, equation in zip(texts, system.equations, strict=True):
        assert sympy.cancel(sympy.sympify(text, names) / equation).is_Integer
    assert system.export("phcpack") == f"{len(texts)}\n" + ";\n".join(texts) + ";\n"
    assert ",\n".join(texts) in system.export("singular")


def test_names_and_symbols_in_exports():
    network = Network.from_lines([("a", "b); quit;", sympy.Symbol("x_2"), 1)], {"b); quit;": (P, 0)})
    text = polynomials(network).export("singular")
    assert re.match(r"ring r = \(0,par_p,par_x_2\),\(xhat_2,y_2\),dp;", text) and "quit" not in text
    with pytest.raises(Refused, match="takes no symbols"):
        polynomials(network).export("msolve")
    with pytest.raises(InputError, match="unknown form"):
        polynomials(network, "polar")


def test_the_two_bus_discriminant_is_the_textbook_parabola():
    found = discriminant(Network.from_lines([(1, 2, 0, 1)], {2: (P, Q)}))
    assert (found.polynomial, found.degenerate) == (4 * P**2 + 4 * Q - 1, P**2 + Q**2)
    for region in found.regions:
        p, q = region.sample
        assert region.count == (2 if q < Fraction(1, 4) - p**2 else 0)
    assert found.count({P: 0.5, Q: 0}) == 1


@pytest.mark.parametrize(
    "network",
    [tree([0, 1, 1], 2).scaled(LOAD), tree([0, 1], 1).with_bus(1, p=P).with_bus(2, p=Q)],
    ids=["one", "two"],
)
def test_the_regions_have_the_counts_that_solve_proves(network):
    found = discriminant(network)
    assert {0, 2, 4} <= {region.count for region in found.regions}
    for region in found.regions[:: 1 + len(found.regions) // 12]:
        proved = solve(network.subs(dict(zip(found.symbols, region.sample, strict=True))), timeout=10**6)
        assert proved.complete and proved.count == region.count


def test_a_discriminant_needs_a_small_network_with_symbols():
    with pytest.raises(InputError, match="from 1 to 12 symbols"):
        discriminant(tree([0]))
    with pytest.raises(Refused, match=r"degree 32.*`margin`"):
        discriminant(tree(range(5)).scaled(LOAD))


def test_a_float_beside_a_symbol_is_not_rounded_when_squared():
    given, meant = (
        polynomials(Network.from_lines([(1, 2, r * P, 0.3)], {2: (0.25, 0)}), "branch-flow")
        for r in (0.123456789123, sympy.Rational("0.123456789123"))
    )
    assert given.equations == meant.equations
    assert given.export("singular") == meant.export("singular")


def test_a_bus_name_is_not_read_as_an_accent():
    assert r"\bar" not in polynomials(Network.from_lines([("Leith", "Dunbar", 1, 1)])).latex
