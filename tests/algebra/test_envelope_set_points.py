"""An envelope contains the network's own power flow, and its certificate is about the same ranges."""

import json
import random
from fractions import Fraction

import pytest
from forging import altered, outcome

import radialflow as rf
from radialflow import Network
from radialflow.algebra.envelopes.result import evidence_of
from radialflow.network.model import rooted

pytestmark = pytest.mark.filterwarnings("ignore:the certificate's bounds are wider")
LINE = Network.from_lines([(0, 1, 0.05, 0.1)])


def with_every_field(seed):
    """Two generators at each bus, with set points that need not keep to their bounds or power factors."""
    rng = random.Random(seed)

    def number(size=0.2):
        return round(rng.uniform(-size, size), 2)

    lines = [(rng.randrange(k), k, 0.02, 0.04) for k in (1, 2, 3)]
    network = Network.from_lines(lines, {k: (0.1 + number(0.1), number(0.1)) for k in (1, 2, 3)})
    network = network.with_bus(2, kind="pv", v=1) if seed % 3 == 0 else network
    for bus in rng.choices((1, 2), k=3):
        fields = {"p": number(), "q": number(), "consumer": rng.random() < 0.4, "cost": [0, 1]}
        for x in "pq":
            if rng.random() < 0.4:
                fields[f"{x}_min"], fields[f"{x}_max"] = sorted([number(), number()])
        fields |= {"q_per_p": number(0.5)} if rng.random() < 0.5 else {}
        fields |= {"capability": [(1, 1, 0.3)]} if rng.random() < 0.2 else {}
        network = network.with_generator(bus, **fields)
    return network.with_bus(3, p_min=-0.05, p_max=0) if seed % 2 else network


def assert_contains(found, point):
    assert found.loss.low - 1e-9 <= point.loss <= found.loss.high + 1e-9
    assert all(low - 1e-9 <= point.vm[bus] <= high + 1e-9 for bus, (low, high) in found.vm.items())


def test_a_power_factor_does_not_hide_the_set_point():
    network = rf.load("case33bw").with_generator(18, p=0.22, q_per_p=-0.33).with_bus(18, v_max=1.05)
    found = rf.envelope(network)
    assert found.vm[18] == pytest.approx((1.01183, 1.05626), abs=1e-5) and found.limits_hold is False
    assert any("q at bus 18" in note and "stretched" in note for note in found.notes)


@pytest.mark.slow_after(4)
@pytest.mark.parametrize("seed", range(40))
def test_the_set_points_lie_in_every_envelope_and_its_certificate(seed, tmp_path):
    network, spread = with_every_field(seed), ["0", "0.3"][seed // 2 % 2]
    found = rf.envelope(network, spread)
    assert_contains(found, rf.flow(network))
    assert rf.certify(found, tmp_path / "proof.json").valid
    stated = json.loads((tmp_path / "proof.json").read_text())["claim"]["ranges"]
    for (x, k), ends in evidence_of(found).injections.ranges.items():
        bus = rooted(network).buses[k]
        assert tuple(map(Fraction, stated[bus.name][x])) == ends and ends[0] <= getattr(bus, x) <= ends[1]


@pytest.mark.parametrize("q", [0, -0.2, 0.1])
def test_a_consumer_with_a_power_factor_is_certified_over_its_whole_range(q, tmp_path):
    network = LINE.with_generator(1, consumer=True, p=-0.5, q=q, q_per_p=0.4)
    found = rf.envelope(network, 0.5)
    for factor in (0.5, 1, 1.5):
        assert_contains(found, rf.flow(network.scaled(factor)))
    # With its power factor, q runs from 0.4·(−0.75) to 0.4·(−0.25). Its set point runs from q/2 to 3q/2.
    text = rf.certify(found, tmp_path / "proof.json").text
    assert f"from -0.3 to {({0: 0, -0.2: -0.1, 0.1: 0.15})[q]}" in text


@pytest.mark.parametrize(
    ("edits", "why"),
    [
        ({"claim.ranges.1.p.0": "-0.7"}, "the range at bus 1 is too narrow"),
        ({"claim.ranges.1.p.0": "-1"}, "escapes"),
        ({"claim.ranges.2": {}}, "a range is of no bus"),
        ({"claim.ranges.0": {"p": ["0", "1"]}}, "no field"),
    ],
)
def test_stated_ranges_are_checked(edits, why, tmp_path):
    rf.certify(rf.envelope(LINE.with_bus(1, p=-0.5), 0.5), tmp_path / "proof.json")
    whole = json.loads((tmp_path / "proof.json").read_text())
    assert whole["version"] == 2 and why in outcome(altered(whole, edits), tmp_path).text


LOADED = Network.from_lines([(0, 1, 0.05, 0.1)], {1: (0.2, 0.1)}).with_bus(0, v_max=1.1)


@pytest.mark.parametrize("tie", [{"capability": [(1, 0, 0.2)]}, {"q_per_p": 0.1}])
def test_the_witness_keeps_the_generator_whose_limit_it_breaks(tie):
    network = LOADED.with_bus(1, kind="pv", v=1).with_generator(1, name="1", p=0.1, p_min=0, p_max=0.3, **tie)
    witness = rf.envelope(network).witness
    [generator] = witness.bus(1).generators
    made = rf.flow(witness).injection["1"] + complex(0.2, 0.1)
    assert made.real == pytest.approx(float(generator.p)) and rf.envelope(witness).limits_hold is False
    assert made.real > 0.2 if "capability" in tie else abs(made.imag - 0.1 * made.real) > 1e-3


@pytest.mark.parametrize(
    ("bus", "fields"),
    [
        (1, {"p": 0.3, "p_min": 0, "p_max": 0.2}),
        (0, {"p": 0.3, "p_min": 0, "p_max": 0.2}),
        (1, {"p": 0.3, "capability": [(1, 0, 0.1)]}),
        (1, {"p": 0.3, "q_per_p": 0.1}),
    ],
)
def test_a_generator_past_its_own_limit_is_named_although_the_bus_is_within_its_own(bus, fields):
    wide = {"p_min": -0.2, "p_max": 0.2, "q_min": -0.2, "q_max": 0.2}
    network = LOADED.with_generator(bus, name="wide", **wide)
    assert not any("is not within" in note for note in rf.envelope(network).notes)
    notes = rf.envelope(network.with_generator(bus, name="roof", **fields)).notes
    assert any(f"generator roof at bus {bus} is not within" in note for note in notes)
