"""The series of a line of n equal sections."""

import pickle
from fractions import Fraction

import pytest
import sympy

import radialflow as rf

n, k, r, x, p, q = sympy.symbols("n k r x p q")


def test_the_far_end_to_second_order():
    found = rf.series(rf.uniform_line(n, r, x, p, q), 2).u(n)
    second = -n * (n + 1) * (n**2 + n + 1) * (r**2 + x**2) * (p**2 + q**2) / 6
    expected = [1, -n * (n + 1) * (r * p + x * q), second]
    assert [sympy.expand(a - b) for a, b in zip(found, expected, strict=True)] == [0, 0, 0]
    assert "⟨z, s⟩" in str(found)


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("count", [1, 4, 15])
def test_the_formulas_give_the_series_of_the_network(count):
    """Order 6 has the degree 12 in the bus number, so 15 buses decide it for that n."""
    line = rf.uniform_line(n, 0.01, 0.03, 0.2, -0.1, v=1.05)
    general, own = rf.series(line, 6), rf.series(line.subs({"n": count}), 6)
    anywhere = general.u(k)
    for bus in range(count + 1):
        assert [c.subs({n: count, k: bus}) for c in anywhere] == list(own.u(bus))
    assert [c.subs(n, count) for c in general.loss] == list(own.loss)
    assert general.u(1).at(1).subs(n, count) == own.u(1).at(1)


def test_a_number_of_sections_gives_a_network():
    network = rf.uniform_line(3, r, 0, 0.1, 0)
    assert [bus.name for bus in network.buses] == list("0123") and network.bus(3).p == Fraction(-1, 10)
    assert rf.uniform_line(n, r, 0, p, 0).subs({n: 3, p: 0.1}) == network


def test_the_result_prints_and_pickles():
    found = pickle.loads(pickle.dumps(rf.series(rf.uniform_line(n, r, x, p, q), 2)))
    assert "u_k" in str(found) and r"\langle z, s\rangle" in found.latex and sympy.sympify(found).has(k, n)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rf.uniform_line(0, 1, 1, 1, 1), "at least 1"),
        (lambda: rf.uniform_line(2.5, 1, 1, 1, 1), "n must be"),
        (lambda: rf.series(rf.uniform_line(n, 1, 1, 1, 1), 21), "order must be"),
        (lambda: rf.series(rf.uniform_line(n, 1, 1, 1, 1), exact=False), "only the exact series"),
        (lambda: rf.series(rf.uniform_line(n, 1, 1, 1, 1), 2).u(k).error(1), "needs a number of sections"),
        (lambda: rf.series(rf.uniform_line(n, 1, 1, 1, 1), 2).loss.pade(), "needs a number of sections"),
        (lambda: rf.solve(rf.uniform_line(n, 1, 1, 1, 1)), "expected a Network"),
    ],
)
def test_what_needs_numbers_is_refused(call, message):
    with pytest.raises((rf.InputError, rf.Refused), match=message):
        call()
