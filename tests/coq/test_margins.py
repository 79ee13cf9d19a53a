"""The bracket of a margin in Coq."""

import pytest
from support import ROOT

import radialflow as rf
from radialflow import Bus, Line, Network
from radialflow.algebra.coq.networks import coq_rational

ODD = 'a "b" *) (* c'
# Taps at both ends, a shift, charging, shunts, a generator, lines with no impedance, and leaves with no load.
EVERY_PART = Network(
    [
        Bus("s", "slack", v=1.02, va_deg=30),
        Bus("joined", p=-0.1),
        Bus(ODD, p=-0.3, q=-0.1, g_shunt=0.01, b_shunt=0.05),
        Bus("solar", p=0.2, q=0.05),
        Bus("tied", p=-0.1, q=0.02),
        Bus("capacitor", b_shunt=0.1),
        Bus("idle"),
        Bus("other", "slack"),
        Bus("light", p=-0.01),
    ],
    [
        Line("s", "joined", 0, 0, tap=1.01),
        Line("joined", ODD, 0.05, 0.1, b=0.02, tap=0.97, shift_deg=30),
        Line("solar", ODD, 0.1, 0.05, b=0.01, tap=1.04),
        Line(ODD, "tied", 0, 0),
        Line("tied", "capacitor", 0.02, 0.05, tap=1.02),
        Line("capacitor", "idle", 0.01, 0.01, b=0.03),
        Line("other", "light", 0.1, 0.1),
        Line("light", "idle", 1, 1, closed=False),
    ],
)


@pytest.mark.coq
def test_case33bw_and_each_change_to_its_statement(tmp_path, accepted, rejected):
    found = rf.margin(rf.load("case33bw"))
    rf.to_coq(found, tmp_path)
    accepted(tmp_path)
    lower, upper = coq_rational(found.lower), coq_rational(found.upper)
    rejected(tmp_path, f"scaled {lower}", f"scaled {upper}")
    rejected(tmp_path, f"scaled {upper}", f"scaled {lower}")
    rejected(tmp_path, "(2305 # 400689)", "(2306 # 400689)")
    rejected(tmp_path, "(0.01, 0.006)", "(0.01, (-0.006))")


@pytest.mark.coq
@pytest.mark.parametrize("case", ["case16am", "case16ci", "case18", "case141"])
def test_matpower_cases(case, tmp_path, accepted):
    rf.to_coq(rf.margin(rf.load(case)), tmp_path)
    accepted(tmp_path)


@pytest.mark.coq
@pytest.mark.parametrize("growth", [{}, {"load": {ODD: (1, 0.5)}}, {"generation": {"solar": 1}}], ids=str)
def test_every_part_of_the_model(growth, tmp_path, accepted):
    rf.to_coq(rf.margin(EVERY_PART, **growth), tmp_path)
    accepted(tmp_path)


def test_the_statement_has_the_network_as_it_was_given(tmp_path):
    rf.to_coq(rf.margin(EVERY_PART), tmp_path)
    statement = (tmp_path / "Statement.v").read_text()
    assert '"solar" (Line 0.1 0.05 0.01 Direct (Transformer 1.04 0)) (0, 0) (0.2, 0.05)' in statement
    assert r'"a \x22b\x22 *) (* c" (Line 0.05 0.1 0.02 (Transformer 0.97 30) Direct) (0.3, 0.1)' in statement


def test_a_pv_bus_is_refused_by_name(tmp_path):
    with pytest.raises(rf.Refused, match="only without pv buses, and bus 3 is one"):
        rf.to_coq(ROOT / "tests/data/certificates/margin.json", tmp_path / "out")
    assert not (tmp_path / "out").exists()
