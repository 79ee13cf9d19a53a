"""`margin`, `series`, `opf` and a solution's type on feeders that are too large for dense matrices."""

from fractions import Fraction

import numpy as np
import pytest
from large_cases import large
from planting import planted
from support import mismatch

import radialflow as rf
from radialflow import Network
from radialflow.algebra.optimum import existence
from radialflow.algebra.series import expansion
from radialflow.algebra.solving import solution
from radialflow.algebra.solving.growth import growth_of
from radialflow.algebra.solving.listing.one_solution import box_near
from radialflow.algebra.tree.feeders import reduce
from radialflow.network.model import rooted
from radialflow.network.report import view_of

KINDS = [("tree", 0), ("tree", 3), ("path", 1), ("star", 0)]


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "pv"), KINDS)
def test_a_margin_is_where_the_power_flow_ends(shape, pv):
    network = large(200, shape, pv, extras=True)
    found = rf.margin(network)
    assert found.lower < found.upper < found.lower * (1 + Fraction(1, 10**6))
    assert mismatch(network.scaled(found.lower), found.point.voltage) < 1e-8
    with pytest.raises(rf.Undecided):
        rf.flow(network.scaled(found.upper))


def test_the_injections_at_a_factor_are_those_of_its_network():
    network = large(12, pv=1).with_generator(3, consumer=True, p=-0.1, q=-0.02).with_bus(2, p=0.3, q=0.1)
    for direction in ((None, None), ({3: (1, 2), 2: 1}, {4: (0.5, -1), 2: 3})):
        growth, factor = growth_of(network, *direction), Fraction(7, 3)
        assert growth.injections(factor)[1:] == [(b.p, b.q) for b in rooted(growth.at(factor)).buses[1:]]


def test_the_test_in_balls_needs_a_simple_solution_at_the_guess():
    # u² − (1 − 2p)·u + p² = 0 has the roots 16/25 and 1/25 at p = 0.16, and the double root 1/4 at p = 1/4.
    def box(p, guess):
        return box_near(
            reduce(rooted(Network.from_lines([(1, 2, 1, 0)], {2: p}))).feeders[0], np.array([guess])
        )

    low, high = (end.item() for end in box(0.16, 0.64 + 1e-12))
    assert low < Fraction(16, 25) < high < low + 1e-15
    assert box(0.25, 0.25).total == box("0.2500000000000000000001", 0.25).total == 0


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(("pv", "extras"), [(0, False), (1, True)])
def test_a_series_in_floats_holds_the_exact_terms_and_the_power_flow(pv, extras, monkeypatch):
    network = large(14, pv=pv, extras=extras)
    longer, vm = rf.series(network, 24), rf.flow(network).vm
    radius, errors = longer.radius, [longer.u(bus).error(1, 2) for bus in vm]
    monkeypatch.setattr(expansion, "DENSE_BUSES", 0)
    found = rf.series(network, 2)
    floats, index = found._floats, rooted(network).index
    for n, term in enumerate(floats.terms, 1):
        for bus, k in index.items():
            true = longer.u(bus)[n] * Fraction(2) ** (n * floats.octaves)
            assert abs(true - Fraction(term.mid[0, k])) <= term.rad[0, k] + 1e-40
            assert term.rad[0, k] < 1e-6 * np.abs(term.mid[0]).max()
    assert 0.7 * radius < found.radius <= 1.001 * radius
    for row, error in zip(view_of(found).rows[1:], errors, strict=True):
        assert (
            abs(float(found.u(row[0]).at(1)) - vm[row[0]] ** 2) - 1e-12
            <= float(row[-1])
            <= 1.2 * error + 1e-20
        )
    assert abs(float(found.loss.at(1)) - rf.flow(network).loss) <= float(view_of(found).rows[0][-1])


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "pv"), KINDS)
def test_an_optimum_is_proved_without_the_rows_of_the_inverse(shape, pv, monkeypatch):
    monkeypatch.setattr(existence, "_by_rows", lambda *_: pytest.fail("the dense test was needed"))
    monkeypatch.setattr(existence, "BLOCK", 100)
    network = large(200, shape, pv, extras=True)
    found = rf.opf(network, "global", gap=1e-4)
    assert found.status == "optimal" and found.bound <= rf.opf(network, "local").value * (1 + 1e-7)
    assert found.value == pytest.approx(found.point.loss, rel=1e-8)


def test_the_factors_give_no_smaller_radius_than_the_rows(monkeypatch):
    seen, by_rows = [], existence._by_rows

    def both(rows, columns, jacobian, right, w):
        seen.append((by_factors(rows, columns, jacobian, right, w), by_rows(jacobian, right, w)))
        return seen[-1][0]

    by_factors = existence._by_factors
    monkeypatch.setattr(existence, "BLOCK", 100)
    monkeypatch.setattr(existence, "_by_factors", both)
    assert rf.opf(large(12, pv=1, extras=True), "global").proved and seen
    for factors, rows in seen:
        assert (rows[:, ::2] <= factors[:, ::2] * (1 + 1e-9) + 1e-25).all()


@pytest.mark.slow
def test_stability_on_a_thousand_buses():
    network = rf.load("case1197").with_buses(v_min=0.9, v_max=1.1).with_bus(1, v_min=0.95, v_max=1.05)
    network = network.with_generator(1, "1", p_min=0)
    for bus in (51, 79, 119, 345, 390, 625, 770, 1017):
        network = network.with_generator(bus, p_min=0, p_max=1e-4, q_min=-3e-5, q_max=3e-5)
    found = rf.opf(network, "global", "stability", gap=1e-4)
    assert found.status == "optimal"
    assert found.value == pytest.approx(sum(abs(v - 1) for bus, v in found.point.vm.items() if bus != "1"))


@pytest.mark.parametrize("seed", range(3))
def test_the_sparse_proof_of_a_type_agrees_with_the_eigenvalues(seed, monkeypatch):
    monkeypatch.setattr(solution, "DENSE_ROWS", 0)
    for found in rf.solve(planted(seed, 5)[0]):
        assert found.type == (np.linalg.eigvals(found.jacobian.matrix).real < 0).sum()


@pytest.mark.slow
def test_printing_builds_no_dense_matrix(monkeypatch):
    monkeypatch.setattr(solution, "enclosure", lambda *_: pytest.fail("a dense matrix was built"))
    assert repr(rf.solve(large(700), v_min=0.8)).splitlines()[3].split()[:2] == ["1", "0"]
