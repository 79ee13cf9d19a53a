"""The shortcuts of `discriminant`, against FLINT's plain methods."""

import math

import pytest
import sympy
from exact_support import tree
from flint import fmpz
from support import run

import radialflow as rf
from radialflow.algebra.arithmetic.polynomials import ring_of
from radialflow.algebra.curves import regions
from radialflow.algebra.elimination import modular_resultant as modular


def test_a_factor_with_an_even_exponent_can_be_shared():
    u, a, b = ring_of(3).gens()
    first, second = u**2 - (a - b) ** 2 * (a + b) * b**2, u**2 - (a - b) ** 2 * (a + b)
    factors = regions._discriminant(first, 0).factor()[1]
    assert math.prod(regions._shared(factors, second)) == (a - b) * (a + b)
    assert regions._shared(factors, u**2 - a - b) == [a + b]
    assert regions._shared(factors, (u - a) ** 2) is None


def test_a_prime_with_a_zero_pivot_is_left_out_of_its_batch():
    p = next(modular._primes(16))[0]
    x, y = ring_of(2).gens()
    f, g = x**4 + 3**70 * y * x + 1, (y - 2 - p % 1009) * x**3 + y * x**2 - 5**60
    terms = [{tuple(map(int, k)): int(c.p) for k, c in h.terms()} for h in (f, g)]
    found = modular.modular_resultant(*terms, [15])
    assert ring_of(2).from_dict({(0, *k): c for k, c in found.items()}) == f.resultant(g, 0)


def test_sides_without_a_common_factor_still_find_enough_primes():
    sides = modular._sides([17**2 - 1, 13**2 - 1], 9000)
    primes = [fmpz(p) for p, _ in modular._primes(math.lcm(*sides) ** 2)]
    assert sides[0] >= 17 and sides[1] >= 13 and math.prod(primes).bit_length() > 9000


@pytest.mark.slow
def test_the_regions_of_a_path_of_four_buses_have_the_counts_that_solve_proves():
    a, b = sympy.symbols("a b")
    network = tree((0, 1, 2), 1).with_bus(2, p=a).with_bus(3, p=b)
    found = rf.discriminant(network)
    for region in {region.count: region for region in found.regions}.values():
        proved = rf.solve(network.subs(dict(zip((a, b), region.sample, strict=True))))
        assert proved.complete and proved.count == region.count


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(("vary", "advice"), [("18:p", "at most 4 of them"), ("1:p", "slack bus")])
def test_draw_refuses_before_it_imports_what_is_slow(vary, advice, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    refused = run("draw", "case33bw", "solution-counts", "--vary", vary, "--plot", tmp_path / "x.png")
    imported = {line.rpartition("|")[2].strip() for line in refused.stderr.splitlines()}
    assert refused.returncode and advice in refused.stderr
    assert "typer" in imported and not imported & {"sympy", "matplotlib.pyplot", "radialflow.plots"}
