"""The ledger of the unfinished draft: its refutations hold, and its checks can fail."""

import pytest

from radialflow import Network
from radialflow.papers.draft import elimination, equations


@pytest.mark.parametrize(
    "check",
    [
        equations.power_flow,
        elimination.real_zeros,
        equations.q_equation,
        equations.leaf_equation,
        equations.equation_3_2,
        equations.parent_equation,
    ],
)
def test_the_refutations_hold(check):
    assert check().verdict == "refuted"


def test_a_true_equation_or_a_false_repair_refutes_nothing():
    def true(n, network):
        return n.injection(3) - network.bus(3).p - equations.I * network.bus(3).q

    def false(n, network):
        return n.u(3) - 1

    pairs = (false, true), (true, true), (false, false)
    verdicts = [equations.slip([printed], repaired, "").verdict for printed, repaired in pairs]
    assert verdicts == ["refuted", "not reproduced", "not reproduced"]


def test_the_polynomial_of_one_line():
    # With z = j/2 and the load 0.4 + 0.32j: y = −1/5 and x² − x + 1/25 + 4/25 = 0.
    polynomial = elimination.path_polynomial(Network.from_lines([(0, 1, 0, 0.5)], {1: (0.4, 0.32)}))
    assert (5 * polynomial / polynomial[2]).coeffs() == [1, -5, 5]


def test_a_wrong_polynomial_is_caught(monkeypatch):
    right = elimination.path_polynomial
    monkeypatch.setattr(elimination, "path_polynomial", lambda path: right(path.scaled(1.001)))
    assert elimination.path_algorithm().verdict == "not reproduced"
