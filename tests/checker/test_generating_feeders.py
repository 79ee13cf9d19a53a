"""Feeders with pv buses and generators get certificates, and the ceilings in them cannot be forged."""

import json
from fractions import Fraction

import pytest
from forging import altered, outcome

import radialflow as rf
from radialflow.algebra.certificates import ceilings, cuts
from radialflow.checker import feeders
from radialflow.checker.network import buses_of
from radialflow.checker.reading import Invalid
from radialflow.network.canonical import canonical

LINES = [(1, 2, 0.1, 0.2), (2, 3, 0.2, 0.1), (2, 4, 0.1, 0.3), (3, 5, 0.3, 0.2)]
SMALL = rf.Network.from_lines(LINES, {2: (0.1, 0.05), 3: (-0.1, 0), 5: (0.1, 0.05)})
SMALL = SMALL.with_bus(4, kind="pv", v=1, p=0.05).with_bus(2, b_shunt=0.1, g_shunt=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "case", "bus", "solar"),
    [(rf.solve, "case33bw", 14, ()), (rf.margin, "case69", 27, ()), (rf.solve, "case85", 54, (22, 71))],
)
def test_a_real_feeder_with_a_pv_bus(method, case, bus, solar, tmp_path):
    network = rf.load(case).with_bus(bus, kind="pv", v=1, p=0.05)
    for other in solar:
        network = network.with_generator(other, p=0.3)
    assert rf.certify(method(network), tmp_path / "proof.json").valid


def test_a_ceiling_is_the_weighted_sum_that_was_worked_by_hand():
    # The top line of two resistors, with m = −1 and μ = 1 at bus 2 and μ = 1/4 at bus 3, has B = 1 and D = 1.
    # So a = 1 − 1/4 − 1/4, the total is 1 − 1/10, and bus 3 has the term u/4 + 3P/2 + 5ℓ/4.
    network = canonical(rf.Network.from_lines([(1, 2, 1, 0), (2, 3, 1, 0)], {2: 0.1, 3: 0.01}))
    feeder, weights = feeders.feeders_of(buses_of(network), Fraction(0), None)["2"], {"2": ["-1", "0", "1"]}
    feeders.weigh(feeder, weights | {"3": ["0", "0", "1/4"]}, feeder[2])
    [[one, *others, total]] = feeder[2].ceilings
    assert [Fraction(x, one) for x in others] == [6, 0, 5] and 0 <= Fraction(total, one) - Fraction(
        18, 5
    ) < 1e-70
    assert feeder[1].top is None
    for own, words in ((["0", "0", "0.76"], "do not suit bus 2"), (["1", "0", "1/4"], "for its balances")):
        with pytest.raises(Invalid, match=words):
            feeders.weigh(feeder, weights | {"3": own}, feeder[2])


@pytest.mark.slow
def test_ceilings_keep_every_solution_and_no_change_to_them_loses_one(tmp_path, monkeypatch):
    monkeypatch.setattr(cuts, "PLAIN_CELLS", 0)
    monkeypatch.setattr(ceilings, "CROWDED", 2)
    monkeypatch.setattr(ceilings, "WORTHWHILE", 0)
    monkeypatch.setattr(ceilings, "MISSES", 30)
    result = rf.solve(SMALL)
    assert rf.certify(result, tmp_path / "proof.json").valid
    whole = json.loads((tmp_path / "proof.json").read_text())
    bus, some = next(iter(whole["evidence"]["feeders"]["2"]["ceilings"].items()))
    texts = set()
    for name in some[0]:
        for i in range(3):
            path = f"evidence.feeders.2.ceilings.{bus}.0.{name}.{i}"
            found = outcome(altered(whole, {path: lambda x: repr(1.5 * float(x) + 0.01)}), tmp_path)
            assert "the evidence shows" not in found.text
            texts.add(found.text.split()[0])
    assert "Invalid:" in texts
