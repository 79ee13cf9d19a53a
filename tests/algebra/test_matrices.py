"""Y against the power flow that it must balance, and Z against the inverse of Y."""

import pickle

import numpy as np
import pytest
import sympy
from exact_support import tree, varied

import radialflow as rf
from radialflow import Bus, Line, Network, Refused


@pytest.mark.parametrize("seed", range(12))
def test_y_balances_a_solution_and_z_is_its_inverse(seed):
    network = varied(seed)
    z = np.array(rf.impedance_matrix(network), complex)
    for line in network.lines:
        if line.r == line.x == 0:
            with pytest.raises(Refused, match="no impedance"):
                rf.admittance_matrix(network)
            network = network.with_line(line.from_bus, line.to_bus, x=1e-7)
    y = np.array(rf.admittance_matrix(network), complex)
    assert z == pytest.approx(np.linalg.inv(y[1:, 1:]), abs=1e-6)
    for solution in rf.solve(network, v_min=0.7).solutions[:1]:
        v = np.array(list(solution.voltage.values()))
        assert v * np.conj(y @ v) == pytest.approx(list(solution.injection.values()), abs=1e-6, rel=1e-6)


def test_the_inverse_is_exact_with_symbols_and_in_a_forest():
    r, b, t = sympy.symbols("r b t", positive=True)
    first = tree([0, 1, 1]).with_line(0, 1, r=r, tap=t).with_bus(3, b_shunt=b).with_line(1, 2, shift_deg=90)
    network = Network([Bus("y"), *first.buses, Bus("x", "slack")], [*first.lines, Line("x", "y", 1, 1)])
    y, z = rf.admittance_matrix(network), pickle.loads(pickle.dumps(rf.impedance_matrix(network)))
    assert z.buses == ("y", "1", "2", "3")
    kept = [y.buses.index(name) for name in z.buses]
    product = (y.extract(kept, kept) * z).subs({r: sympy.Rational(1, 7), b: 3, t: 2})
    assert product.applyfunc(sympy.expand_complex) == sympy.eye(4)
    assert "Z_{y,y}" in z.latex and sympy.latex(z) == z.latex and sympy.sympify(z) == z


def test_z_of_plain_lines_is_the_shared_path():
    network = rf.load("case33bw")
    z = rf.impedance_matrix(network)
    shared = [network.line(k, k + 1) for k in range(1, 6)]
    assert z[z.buses.index("18"), z.buses.index("33")] == sum(x.r + sympy.I * x.x for x in shared)
