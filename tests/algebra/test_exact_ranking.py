"""The exact OPF tells close values apart, in any units."""

from fractions import Fraction as F

import pytest

import radialflow as rf


@pytest.mark.parametrize(("r", "load"), [("1e-60", 0.5), ("1e-100", 0.5), ("1e-30", "1e-40")])
@pytest.mark.parametrize("objective", ["slack-power", "loss"])
def test_the_highest_voltage_loses_least_however_small_the_loss(r, load, objective):
    network = rf.Network.from_lines([(1, 2, r, 0.1)], {2: load}).with_bus(1, v_min=0.9, v_max=1.1)
    best = rf.opf(network, "exact", objective)
    assert (best.optimal_voltages["1"], best.message) == (F("1.1"), "")
    assert best.vm["2"] > 1


def test_a_true_tie_is_said():
    network = rf.Network.from_lines([(1, 2, 0, 0.1)], {2: 0.5}).with_bus(1, v_min=0.9, v_max=1.1)
    assert "is the same to" in rf.opf(network, "exact", "slack-power").message


def test_a_tiny_loss_that_keeps_falling_is_seen():
    network = rf.Network.from_lines([(1, 2, "1e-100", 0.1)], {2: 0.5}).with_bus(1, v_min=0.9)
    with pytest.raises(rf.Refused, match="v_max"):
        rf.opf(network, "exact", "slack-power")


def test_small_voltages_are_no_short_circuit():
    def best(unit):
        network = rf.Network.from_lines([(1, 2, 1, 1), (2, 3, 1, 1)], {3: unit**2 / 50}, v=unit)
        return rf.opf(
            network.with_bus(1, v_min=unit, v_max=2 * unit).with_bus(3, v_max=unit * 3 / 2), "exact"
        )

    small = F(1, 10**12)
    assert best(small).value == pytest.approx(best(F(1)).value * float(small**2), rel=1e-12, abs=0)
