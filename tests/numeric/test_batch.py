import numpy as np
import pytest
from planting import planted
from support import MATPOWER, mismatch

import radialflow as rf
from radialflow.numeric import batch


def set_points(network):
    return np.array([complex(bus.p, bus.q) for bus in network.buses])


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("case", ["case33bw", "case18", "case4_dist", "case70da"])
def test_matches_matpower_and_marks_the_overloaded(case, monkeypatch):
    monkeypatch.setattr(batch, "BLOCK", 2)
    network, expected = rf.load(case), MATPOWER[case]
    nose = float(expected["loadability"])
    factors = [1, 1.01 * nose, 0.99 * nose, 0.5, 1]
    result = rf.flow_batch(network, [set_points(network.scaled(factor)) for factor in factors])
    assert result.converged.tolist() == [True, False, True, True, True] and np.isnan(result.vm[1]).all()
    assert result.vm[[0, 4]].min(axis=1) == pytest.approx(float(expected["min_vm"]), abs=1e-9)
    assert result.loss[0] == pytest.approx(float(expected["loss_mw"]) / float(expected["base_mva"]), abs=1e-9)
    assert result.vm[2] == pytest.approx(list(rf.flow(network.scaled(factors[2])).vm.values()), abs=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_taps_shifts_and_shunts(seed):
    network = planted(seed, features=["tap", "shunt", "charging"])[0].with_line(0, 1, shift_deg=30)
    light = network.buses[0], *(rf.Bus(b.name, p=-0.05, q=0.01, b_shunt=b.b_shunt) for b in network.buses[1:])
    network = rf.Network(reversed(light), network.lines)
    voltage = rf.flow_batch(network, [set_points(network)]).voltage[0]
    assert mismatch(network, {bus.name: v for bus, v in zip(network.buses, voltage, strict=True)}) < 1e-8


@pytest.mark.parametrize(
    ("injections", "message"),
    [([0, 1], "shape"), ([[0, "x"]], "complex"), ([[0, 0], [0, np.nan]], "scenario 1, bus 2")],
)
def test_bad_injections(injections, message):
    with pytest.raises(rf.InputError, match=message):
        rf.flow_batch(rf.Network.from_lines([(1, 2, 1, 0)]), injections)
