"""An envelope's limits on what slacks and pv buses supply, and its table."""

import math

import pytest

import radialflow as rf
from radialflow import Line, Network, Refused

FEEDER = Network.from_lines([(1, 2, 0.02, 0.04), (2, 3, 0.03, 0.02)], {2: (0.2, 0.1), 3: (0.5, 0.2)})
HELD = FEEDER.with_bus(3, kind="pv", v=0.98).with_generator(3, name="1", q_min=-2, q_max=2)


def supplied(network, bus, scale):
    scaled = network.scaled(scale)
    return rf.flow(scaled).injection[bus] + complex(*scaled.bus(bus).load)


@pytest.mark.parametrize(("network", "bus"), [(FEEDER, 1), (HELD, 3)])
@pytest.mark.parametrize(("spread", "room"), [(0, 1e-4), (0.1, 0.1)])
def test_a_capability_curve_is_a_limit(network, bus, spread, room):
    most = supplied(network, bus, 1 + spread)
    for shift, holds in ((room, True), (-room, False)):
        curve = [(0.1, 1, 0.1 * most.real + most.imag + shift)]
        found = rf.envelope(network.with_generator(bus, name="1", capability=curve), spread)
        assert found.limits_hold is holds and not found.notes
        assert ("capability curve" in found.message) != holds


def test_a_curve_that_the_load_of_its_bus_may_break_is_not_said_to_hold():
    curve = [(0, 1, supplied(HELD, 3, 1.1).imag - 1e-3)]
    assert not rf.envelope(HELD.with_generator(3, name="1", capability=curve), 0.1).limits_hold


def test_a_power_factor_at_the_slack_is_a_limit():
    found = rf.envelope(FEEDER.with_generator(1, name="1", q_per_p=0.1))
    assert found.limits_hold is False and "power factor" in found.message


def test_ties_of_generators_that_share_a_slack_are_undecided():
    found = rf.envelope(FEEDER.with_generator(1, name="1", capability=[(1, 1, 0.5)]).with_generator(1, p=0.1))
    assert found.limits_hold is None and "several generators" in found.message


def test_the_witness_breaks_a_limit_that_moves_with_the_load():
    limit = supplied(HELD, 3, 1.1).imag - 0.01
    found = rf.envelope(HELD.with_generator(3, name="1", q_max=limit), 0.1)
    assert found.limits_hold is False
    assert rf.flow(found.witness).injection[3].imag > found.witness.bus(3).q_max


def test_a_generator_at_a_constant_power_factor_is_within_the_band():
    band = rf.envelope(FEEDER.with_generator(3, p_min=0, p_max=0.5, q_per_p=0.4)).vm[3]
    assert band[1] == pytest.approx(rf.flow(FEEDER.with_generator(3, p=0.5, q=0.2)).vm[3], abs=1e-3)


def test_data_beyond_floating_point_is_refused():
    with pytest.raises(Refused, match="far from 1 per unit"):
        rf.envelope(Network(FEEDER.buses, [Line(1, 2, 0.1, 0.1), Line(3, 2, 1e90, 1, tap=1e90)]))


def test_the_table_has_a_row_for_each_bus_in_either_unit():
    # The impedance of the transformer is on the side of its to bus, which is at 20 kV.
    lines = [FEEDER.lines[0], Line(3, 2, 0.03, 0.02, tap=1.05)]
    network = Network(FEEDER.buses, lines, base_mva=10, base_kv={1: 20, 2: 20, 3: 0.4})
    found, point = rf.envelope(network), rf.flow(network)
    table, physical = found.to_pandas(), found.to_pandas("physical")
    assert list(table.columns) == ["vm_low", "vm_high", "current_low", "current_high"]
    assert tuple(table.loc["3"]) == (*found.vm[3], *found.current[3]) and math.isnan(table.current_low["1"])
    assert physical.vm_high_kv["3"] == pytest.approx(0.4 * point.vm[3])
    assert physical.current_low_a["3"] == pytest.approx(point.lines.to_pandas("physical").i_to_a[1])
    assert found.to_csv(units="physical").splitlines()[:2] == [
        "bus,vm_low_kv,vm_high_kv,current_low_a,current_high_a",
        "1,20.0,20.0,,",
    ]
    assert found.attained["vm"][3] is found.attained["vm"]["3"] and 3 in found.attained["current"]


def test_an_envelope_without_bounds_has_no_table():
    with pytest.raises(Refused, match="no solution"):
        rf.envelope(Network.from_lines([(1, 2, 1, 0)], {2: 1})).to_pandas()
