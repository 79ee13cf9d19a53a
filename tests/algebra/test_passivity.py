"""The bounds on passive networks, against solutions of linear circuits."""

import math

import numpy as np
import pytest
from flint import arb
from planting import planted_passive

import radialflow as rf
from radialflow.algebra.arithmetic.discs import Disc
from radialflow.algebra.solving.listing.bounds import VoltageBounds
from radialflow.algebra.tree.feeders import reduce
from radialflow.network.model import rooted


def ranges_of(network, least=0.0):
    (feeder,) = reduce(rooted(network)).feeders
    return feeder, VoltageBounds(feeder).ranges(
        [arb(least)] * len(feeder.nodes), [math.inf] * len(feeder.nodes)
    )


@pytest.mark.slow
def test_every_bound_holds_on_planted_solutions():
    checked = 0
    for seed in range(300):
        network, voltages = planted_passive(seed)
        feeder, ranges = ranges_of(network, 0.9 * min(map(abs, voltages.values())) * (seed % 4 == 3))
        v = [*(voltages[rooted(network).buses[node.bus].name] for node in feeder.nodes), 1]
        for k, node in enumerate(feeder.nodes):
            assert node.held is not None or ranges.low[k] <= abs(v[k]) ** 2 <= ranges.high[k]
            for line in [k, *node.children] if k in ranges.supplies else []:
                current = (v[feeder.nodes[line].parent] - v[line]) / complex(feeder.nodes[line].z)
                y = Disc(np.array([current / v[k]]))
                assert not ranges.supplies[k].exceeded(abs(v[k]) ** 2 * (1 - 1e-9), y)
                checked += 1
    assert checked > 1000


def test_the_supply_of_one_line_is_sharp():
    """With y = 1 behind z = 1, the source needs |V|·2, so u is at most 1/4."""
    supply = ranges_of(rf.Network.from_lines([(1, 2, 1, 0)], {2: 0.1}))[1].supplies[0]
    u, y = np.array([0.25, 0.2500001, 0.26]), Disc(np.ones(3, complex), np.array([0, 0, 0.1]))
    assert supply.exceeded(u, y).tolist() == [False, True, False]


def test_two_sources_can_raise_a_voltage_by_the_root_of_two():
    """V2 = (i·V1 + V3)/(1 + i), which is √2 at V3 = i."""
    buses = [rf.Bus(1, "slack"), rf.Bus(2, p=-1e-9), rf.Bus(3, "pv", p=1, v=1)]
    network = rf.Network(buses, [rf.Line(1, 2, 1, 0), rf.Line(2, 3, 0, 1)])
    assert ranges_of(network)[1].high[0] == pytest.approx(2)
    assert max(s.vm["2"] for s in rf.solve(network)) == pytest.approx(math.sqrt(2))


@pytest.mark.parametrize("seed", range(36))
def test_a_solution_with_short_circuits_is_found_once(seed):
    network, voltages = planted_passive(seed, 7)
    result = rf.solve(network)
    errors = [max(abs(v / voltages[bus] - 1) for bus, v in s.voltage.items()) for s in result]
    assert result.complete and sum(error < 1e-5 for error in errors) == 1
