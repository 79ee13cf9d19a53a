"""The claim of `solve` lists the result's own solutions, also where floating point would lose them."""

import json
from decimal import Decimal
from fractions import Fraction

import pytest

import radialflow as rf
from radialflow import Bus, Line, Network
from radialflow.algebra.solving.listing.factors import Window
from radialflow.algebra.solving.multiple_solutions import eliminated_factor
from radialflow.algebra.solving.solution_set import SolutionSet


def listed(result, folder):
    rf.certify(result, folder / "proof.json")
    return json.loads((folder / "proof.json").read_text())["claim"]["vm"]


@pytest.mark.parametrize("detuning", ["1e-2", "1e-3", "1e-5", "1e-7", "1e-10"])
def test_a_capacitor_near_resonance_gives_a_large_voltage(detuning, tmp_path):
    """With x = 1, b = 1 − ε and the reactive load q, the magnitudes are the roots of ε|V|² − |V| + q."""
    epsilon, q = Decimal(detuning), Decimal("0.3")
    buses = [Bus(1, "slack"), Bus(2, q=-Fraction(q), b_shunt=1 - Fraction(epsilon))]
    rows = listed(rf.solve(Network(buses, [Line(1, 2, 0, 1)])), tmp_path)["2"]
    roots = [(1 + side * (1 - 4 * epsilon * q).sqrt()) / (2 * epsilon) for side in (1, -1)]
    assert all(abs(Decimal(row["2"]) - v) < 1e-9 for row, v in zip(rows, roots, strict=True))


def test_feeders_that_were_eliminated_together_are_listed_apart(tmp_path):
    """The two solutions of the pv bus have the same magnitude, and both count."""
    buses = [Bus(1, "slack"), Bus(2, p="-0.16"), Bus(3, "pv", p="0.5", v=1)]
    network, window = Network(buses, [Line(1, 2, 1, 0), Line(1, 3, 0, 1)]), Window(None, None)
    result = SolutionSet.product(network, window, [eliminated_factor(network, window, {}, 1e6)], {}, 10)
    found = {name: [float(row[name]) for row in rows] for name, rows in listed(result, tmp_path).items()}
    assert found == {"2": [0.8, 0.2], "3": [1, 1]}
