from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from planting import planted

import radialflow as rf
from radialflow import Bus, Line, Network
from radialflow.algebra.arithmetic.discs import Disc
from radialflow.algebra.solving import solution_set
from radialflow.algebra.solving.jacobian import determinant_sign, inertia, is_positive


def injections(network, va, vm):
    """By MATPOWER's branch model."""
    v = {name: vm[name] * np.exp(1j * va[name]) for name in vm}
    current = {b.name: complex(b.g_shunt, b.b_shunt) * v[b.name] for b in network.buses}
    for line in network.lines:
        a, b, half = line.from_bus, line.to_bus, 0.5j * float(line.b)
        tap = float(line.tap) * np.exp(1j * np.radians(float(line.shift_deg)))
        series = (v[a] / tap - v[b]) / complex(line.r, line.x)
        current[a] += (series + half * v[a] / tap) / tap.conjugate()
        current[b] += half * v[b] - series
    return {name: v[name] * current[name].conjugate() for name in v}


@pytest.mark.parametrize("seed", range(15))
def test_against_differences_of_the_injections(seed):
    network = planted(seed)[0]
    network = network.with_line(network.lines[-1].from_bus, network.lines[-1].to_bus, shift_deg=30)
    for solution in rf.solve(network).solutions[:4]:
        matrix, rows, columns = solution.jacobian
        expected = np.zeros_like(matrix)
        for j, (kind, name) in enumerate(columns):
            for sign in (1, -1):
                state = {"va": {k: np.radians(x) for k, x in solution.va_deg.items()}, "vm": solution.vm}
                state[kind][name] += sign * 1e-6
                s = injections(network, **state)
                expected[:, j] += [
                    sign * (s[k].real if part == "p" else s[k].imag) / 2e-6 for part, k in rows
                ]
        assert len(rows) == sum({"pq": 2, "pv": 1, "slack": 0}[bus.kind] for bus in network.buses)
        assert matrix == pytest.approx(expected, abs=1e-7 * np.abs(matrix).max())
        assert solution.type_proved and solution.type == (np.linalg.eigvals(expected).real < 0).sum()
        assert solution.determinant_sign == np.sign(np.linalg.det(expected))


def test_the_types_of_case33bw():
    result = rf.solve(rf.load("case33bw"))
    assert Counter(s.type for s in result) == {0: 1, 1: 4, 2: 6, 3: 4, 4: 1} and result[0].type == 0
    assert all(s.type_proved for s in result) and sum(s.determinant_sign for s in result) == 0
    view = result._view()
    assert [row[view.header.index("type")] for row in view.rows] == [str(s.type) for s in result]


def test_buses_on_an_ideal_line_are_one():
    buses = [Bus(1, "slack"), Bus(2), Bus(3, p=-0.1, b_shunt=0.4), Bus(4, p=-0.1, q=-0.05)]
    ideal = Network(buses, [Line(1, 2, 0.1, 0.2), Line(2, 3, 0, 0, tap=2), Line(3, 4, 0.1, 0.1)])
    buses = [buses[0], Bus(2, p=-0.1, b_shunt=0.1), buses[3]]
    joined = Network(buses, [Line(1, 2, 0.1, 0.2), Line(2, 4, 0.1, 0.1, tap=2)])
    for ours, theirs in zip(rf.solve(ideal), rf.solve(joined), strict=True):
        assert ours.jacobian.rows == theirs.jacobian.rows
        assert ours.jacobian.matrix == pytest.approx(theirs.jacobian.matrix)


def test_imaginary_eigenvalues_leave_only_the_sign_proved():
    """On a resistive line J = [[0, 2V − 1], [−V, 0]], with V = 0.8 or 0.2."""
    result = rf.solve(Network.from_lines([(1, 2, 1, 0)], {2: 0.16}))
    assert [(s.type, s.type_proved, s.determinant_sign) for s in result] == [(0, False, 1), (1, True, -1)]
    assert "0?" in repr(result) and "not proved" in repr(result)


def test_nothing_is_proved_at_the_nose():
    (nose,) = rf.solve(Network.from_lines([(1, 2, 0, 1)], {2: (0, Fraction(1, 4))}))
    assert not nose.type_proved and nose.determinant_sign is None


@pytest.mark.parametrize("seed", range(20))
def test_discs_that_hold_a_singular_matrix_prove_nothing(seed):
    rng = np.random.default_rng(seed)
    basis = np.eye(5) + rng.normal(size=(5, 5)) * (0.02 if seed % 2 else 1)
    singular = basis @ np.diag([0, 1, 2, 3, 4]) @ np.linalg.inv(basis)
    moved = 1e-3 * (np.eye(5) + 1e-6 * rng.normal(size=(5, 5)))
    wide, narrow = (Disc(singular + moved, share * np.abs(moved)) for share in (1.001, 1e-9))
    assert not inertia(wide)[1] and not is_positive(wide) and determinant_sign(wide) is None
    assert inertia(narrow) == (0, True) and determinant_sign(narrow) == 1


def test_a_table_leaves_out_types_that_would_take_long(monkeypatch):
    monkeypatch.setattr(solution_set, "TABLE_WORK", 1e6)
    result = rf.solve(rf.load("case33bw"))
    assert result._view().rows[-1][1] == "-" and "result[i].type" in repr(result) and result[-1].type > 0


def test_a_solution_has_its_sensitivities():
    """V = 1/2 + √(1/4 + p), so dV/dp = 1/0.6."""
    high = rf.solve(Network.from_lines([(1, 2, 1, 0)], {2: 0.16}))[0]
    assert float(high.sensitivities().vm(2).p["2"]) == pytest.approx(1 / 0.6)
