"""The ledger of Christianen et al.: its checks can fail, and `polyhedral` builds the set that it proves."""

import random

import numpy as np
import pytest
from sympy import I, Rational

from radialflow import Network, PolyhedralRestriction, PrintedRestriction, flow
from radialflow.papers.christianen import PAPER, counterexamples, examples
from radialflow.papers.christianen.region import distances, impedances, in_p, loaded, loads_at


@pytest.mark.parametrize(
    ("label", "module", "name", "fault"),
    [
        ("Theorem 3.1", counterexamples, "TENTH", Rational(1, 100)),
        ("Theorem 3.1, at V0 = 1", counterexamples, "distances", lambda *_: [1]),
        ("Theorem 3.1, with a square", counterexamples, "distances", lambda *_: [1]),
        ("Table I", examples, "Z", Rational(701, 1000) + I / 10),
    ],
)
def test_a_check_fails_when_its_subject_is_changed(label, module, name, fault, monkeypatch):
    (claim,) = (claim for claim in PAPER.claims if claim.label == label)
    assert claim.check().verdict in ("refuted", "reproduced")
    monkeypatch.setattr(module, name, fault)
    assert claim.check().verdict == "not reproduced"


def test_the_least_voltage_includes_the_slack():
    # This load is in P only if the minimum leaves out the slack, whose voltage is the lowest.
    network = Network.from_lines([(0, 1, 1, 0), (1, 2, 0, 0.1)])
    centre = [Rational(11, 10), Rational(11, 10) + I / 100]
    loads = [Rational(47, 2500) - 19 * I / 20000, Rational(-161, 1250) - I / 1000]
    assert not in_p(network, loads, centre, Rational(1, 1000))


def test_the_printed_matrices_give_the_set_of_the_numeric_layer():
    network = Network.from_lines([(0, 1, 0.02, 0.01), (1, 2, 0.01, 0.03)])
    centre, delta = [Rational(99, 100) - I / 200, Rational(98, 100) - I / 50], Rational(1, 20)
    before = loads_at(network, centre)
    assert min(map(float, distances(network, before, centre, delta))) < 1e-9
    region = PrintedRestriction(network, flow(loaded(network, before)), delta=0.05)
    answers = []
    for step in [unit * Rational(k, 4) for unit in (1, -1, I, -I, 1 - I) for k in (1, 2, 3, 4)]:
        loads = [before[0], before[1] + step]
        answers.append(in_p(network, loads, centre, delta))
        assert answers[-1] == region.contains({2: -complex(loads[1])})
    assert set(answers) == {True, False}


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("facets", [None, 4, 16])
def test_the_polyhedral_method_keeps_to_condition_c(facets):
    lines = [(0, 1, 0.02, 0.01), (1, 2, 0.01, 0.05), (1, 3, 0.06, 0.02)]
    network, delta, draw = (
        Network.from_lines(lines, {2: (0.3, -0.1), 3: (-0.2, 0.2)}, v=1.2),
        0.08,
        random.Random(0),
    )
    centre = flow(network)
    region = PolyhedralRestriction(network, centre, radii=delta, facets=facets)
    z, c = np.array(impedances(network), complex), np.array([centre.voltage[name] for name in "123"])
    g, answers = 1 / (c.conj() * (1 - delta**2)), set()
    for _ in range(150):
        s = np.array([complex(draw.uniform(-1, 1), draw.uniform(-1, 1)) for _ in c])
        left = abs(c - 1.2 + z @ (g * s.conj())) + delta * abs(z) @ abs(g * s)
        holds, inside = all(left <= delta * abs(c)), region.contains(dict(zip("123", -s, strict=True)))
        assert inside == holds if facets is None else holds or not inside
        answers.add(inside)
        if inside and facets is None:
            v = flow(
                Network.from_lines(lines, {k: (a.real, a.imag) for k, a in enumerate(s.tolist(), 1)}, v=1.2)
            ).voltage
            assert all(abs([v[name] for name in "123"] - c) <= delta * abs(c))
    assert answers == {True, False}
