"""Eliminants with symbols, against numeric ones, a closed form and each other."""

import json
import pickle
import random
from fractions import Fraction
from itertools import pairwise

import pytest
import sympy
from exact_support import tree, varied
from support import run

import radialflow as rf
from radialflow import Network, Refused
from radialflow.algebra.arithmetic.polynomials import ring_of, to_sympy
from radialflow.algebra.arithmetic.rational_functions import Field
from radialflow.algebra.arithmetic.rationals import rational
from radialflow.algebra.elimination import symbolic
from radialflow.algebra.elimination.eliminant import _numeric
from radialflow.algebra.elimination.resultants import resultant
from radialflow.algebra.elimination.sampling import by_sampling, samples
from radialflow.algebra.elimination.tower import is_tower
from radialflow.network.model import rooted

A, B = sympy.symbols("a b", positive=True)


def generic(parents):
    """Every parameter a symbol. Bus 1 is the slack."""
    lines = [(parent + 1, k + 1, *sympy.symbols(f"r{k} x{k}")) for k, parent in enumerate(parents, 1)]
    loads = {line[1]: sympy.symbols(f"p{line[1]} q{line[1]}") for line in lines}
    return Network.from_lines(lines, loads, v=sympy.Symbol("v"))


def lateral():
    case = rf.load("case33bw")
    names = [6, *range(26, 34)]
    lines = [(a, b, case.line(a, b).r, case.line(a, b).x) for a, b in pairwise(names)]
    return Network.from_lines(lines, {k: (-case.bus(k).p, -case.bus(k).q) for k in names[1:]})


def specialises(network, bus, seed=0):
    """Whether numbers in the result give the eliminant of the network with those numbers."""
    generator, result = random.Random(seed), rf.eliminate(network, bus)
    values = {s: Fraction(generator.randint(101, 199), 100) for s in sorted(network.symbols, key=str)}
    at = result._expanded.flint.subs({i: rational(x) for i, x in enumerate(values.values(), 1)})
    expected = rf.eliminate(network.subs(values), bus).coefficients
    found = {k[0]: c / at.leading_coefficient() * expected[-1] for k, c in at.terms()}
    return found == {i: c for i, c in enumerate(expected) if c}


def test_three_buses_against_phasors():
    """With V₃ = √u, Ohm's law twice gives V₁, and |V₁|² = v²."""
    result = rf.eliminate(generic([0, 1]), 3)
    r1, x1, r2, x2, p2, q2, p3, q3, v = sympy.symbols("r1 x1 r2 x2 p2 q2 p3 q3 v")
    u = result.polynomial.gen

    def parts(i):
        z1, z2, s2, s3 = r1 + i * x1, r2 + i * x2, p2 - i * q2, p3 - i * q3
        middle = u + (r2 - i * x2) * (p3 + i * q3)
        return (u + (z1 + z2) * s3) * middle + z1 * s2 * u, middle

    (a, b), (c, d) = parts(sympy.I), parts(-sympy.I)
    expected = sympy.expand(a * c - v**2 * u * b * d)
    assert sympy.sympify(result) == expected and result.polynomial == sympy.Poly(expected, u)
    assert list(result.coefficients[::-1]) == result.polynomial.all_coeffs()
    assert pickle.loads(pickle.dumps(result)).coefficients == result.coefficients


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(("parents", "terms"), [([0, 1, 2], 8999), ([0, 1, 1], 19512)])
def test_four_buses_with_every_parameter_a_symbol(parents, terms):
    assert specialises(generic(parents), 4)
    assert len(rf.eliminate(generic(parents), 4)._expanded.flint) == terms


@pytest.mark.parametrize("seed", range(16))
def test_pv_buses_taps_and_shunts(seed):
    network = varied(seed, 3)
    last = network.lines[-1]
    network = network.with_line(last.from_bus, last.to_bus, tap=A).with_bus(1, p=1 / (1 + B), b_shunt=A * B)
    assert all(specialises(network, bus.name, seed) for bus in network.buses)


@pytest.mark.slow
def test_the_tower_takes_a_pv_bus_with_children_and_an_unloaded_junction():
    held = tree([0, 1, 2, 2]).with_bus(2, kind="pv", v=A, q=0)
    unloaded = tree([0, 1, 1, 1]).with_bus(1, p=0, q=0).with_line(0, 1, x=A)
    for network, bus in ((held, "1"), (unloaded, "2")):
        assert symbolic._by_tower(network, rooted(network, symbolic=True).index[bus]) is not None
        assert specialises(network, bus)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    "network",
    [
        tree([0, 1, 2, 2]).scaled(A),
        tree([0, 1, 2, 2]).with_bus(3, p=A**2 - 1),
        tree([0, 1, 2, 2]).with_bus(0, v=A),
    ],
    ids=["factor", "load", "source"],
)
def test_sampling_agrees_with_the_tower_and_takes_a_fork_in_a_lateral(network):
    index, home = rooted(network, symbolic=True).index, symbolic.symbolic_nodes(network, Field([A]))
    k = index["3"]
    assert by_sampling(network, k, samples(home[k]), _numeric) == symbolic._by_tower(network, k)
    assert not is_tower(home[index["1"]]) and specialises(network, 1)


def test_a_resonance_for_all_values_is_no_generic_eliminant():
    network = tree([0, 1, 2]).with_line(1, 2, r=0, x=A).with_line(2, 3, r=0, x=-A)
    with pytest.raises(Refused, match="resonance"):
        rf.eliminate(network, 3)


@pytest.mark.parametrize("bus", [33, pytest.param(31, marks=pytest.mark.slow)])
def test_a_real_lateral_with_a_load_factor(bus):
    assert specialises(lateral().scaled(A), bus)


@pytest.mark.slow
def test_a_real_lateral_with_one_symbolic_load():
    assert specialises(lateral().with_bus(30, p=A), 33)


@pytest.mark.slow
def test_a_sparse_eliminant_is_computed_although_its_bound_is_high():
    network = generic([0, 1, 2, 3])
    for k in range(2, 6):
        network = network.with_line(k - 1, k, r=0).with_bus(k, q=0)
    assert specialises(network, 5)


@pytest.mark.parametrize("parents", [[0, 1, 2, 3], [0, 1, 1, 1], range(9)])
def test_what_is_too_large_is_refused_with_its_size(parents):
    with pytest.raises(Refused, match=r"e\+\d+ terms.*`series`"):
        rf.eliminate(generic(parents), len(parents) + 1)


@pytest.mark.slow_after(9)
@pytest.mark.parametrize("seed", range(20))
def test_resultants_by_primes_agree_with_flints_subresultants(seed):
    """Sparse polynomials have remainders that skip degrees, and a common factor makes the resultant zero."""
    generator, (x, y, z) = random.Random(seed), ring_of(3).gens()

    def polynomial():
        powers = ([generator.randint(0, n) for n in (6, 3, 2 * (seed % 2))] for _ in range(7))
        total = sum(generator.randint(-(10**20), 10**20) * x**i * y**j * z**k for i, j, k in powers)
        return total / 7 * (x + y if seed % 10 == 0 else 1)

    f, g = polynomial(), polynomial()
    assert resultant(f, g, 0) == f.resultant(g, 0)


def test_a_resultant_of_long_decimals_is_rescaled_and_scaled_back():
    x, y = ring_of(2).gens()
    f, g = (x * 10**300 - y * 5**90 + 3) ** 4 + 1, (x * 10**300 + y * 5**90 - 1) ** 3 / 6 - 7
    assert resultant(f, g, 0) == f.resultant(g, 0)


def test_the_quick_conversion_gives_sympys_own_form():
    x, y, z = ring_of(3).gens()
    c = sympy.Dummy("c")
    assert to_sympy((x - y / 2 + z + 1) ** 4 + x - 3 * y**5, (B, A, c)) == sympy.expand(
        (B - A / 2 + c + 1) ** 4 + B - 3 * A**5
    )


@pytest.mark.slow
def test_the_discriminant_command(tmp_path):
    """u² − (1 − 2λ/8)·u + (λ/8)² has a double root at λ = 2."""
    rf.save(Network.from_lines([(1, 2, 1, 0)], {2: (0.125, 0)}), tmp_path / "case")
    found = json.loads(run("discriminant", tmp_path / "case", "--json").stdout)
    assert found["polynomial"] == ["lambda - 2"]
    assert [(r["high"], r["count"]) for r in found["regions"]] == [(0, 2), (2, 2), (None, 0)]
    refusal = run("discriminant", tmp_path / "case", "--vary", "1:p")
    assert refusal.returncode == 2 and "slack" in refusal.stderr
