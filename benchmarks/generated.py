"""The generated feeders and the placements of generators that `large_feeders.py` measures."""

import numpy as np

import radialflow as rf
from radialflow import Bus, Line

DROP = 0.04  # of |V| at the farthest bus, by LinDistFlow
GENERATORS = 5


def large_feeder(buses, seed=0, chain=0.8):
    """A bus hangs from the one before it with the probability `chain`, and else from any earlier one.

    The load is about 1 in all, and the impedances are scaled to it. Five generators have a range of q.
    """
    rng = np.random.default_rng(seed)
    parents = [
        0,
        *(k - 1 if k < 3 or rng.random() < chain else int(rng.integers(1, k)) for k in range(1, buses)),
    ]
    z, load = rng.uniform(0.2, 1, (buses, 2)), rng.uniform(0.2, 1, (buses, 2)) * (1.6 / buses, 0.8 / buses)
    below, drop = load.copy(), np.zeros(buses)
    for k in range(buses - 1, 0, -1):
        below[parents[k]] += below[k]
    for k in range(1, buses):
        drop[k] = drop[parents[k]] + z[k] @ below[k]
    z *= DROP / drop.max()
    supplied = set(rng.choice(np.arange(1, buses), GENERATORS, replace=False).tolist())
    parts, lines = [Bus(0, "slack")], []
    for k in range(1, buses):
        lines.append(Line(parents[k], k, *(f"{x:.3g}" for x in z[k])))
        parts.append(Bus(k, p=f"{-load[k, 0]:.3g}", q=f"{-load[k, 1]:.3g}", v_min=0.9, v_max=1.1))
    for k in supplied:  # Each on a network of its own, so that the large one is built only once.
        alone = rf.Network([parts[0], parts[k]], [Line(0, k, 1, 1)])
        parts[k] = alone.with_generator(k, p=0.02, q_min=-0.03, q_max=0.03).bus(k)
    return rf.Network(parts, lines)


def with_units(case, seed=0, share=1.0, count=8):
    """Solar, volt-var and battery units in turn at random buses, together a share of the load."""
    network, rng = rf.load(case), np.random.default_rng(seed)
    names = [bus.name for bus in network.buses if bus.kind == "pq" and bus.p]
    size = float(f"{share * abs(sum(float(bus.load[0]) for bus in network.buses)) / count:.2g}")
    if case == "case1197":  # Its loads are at low voltage, where a bus takes 10 kW and sags below its limit.
        size, slack = share / 10_000, network.buses[0].name
        network = network.with_buses(v_min=0.9, v_max=1.1).with_generator(slack, "1", p_min=0)
    kinds = [
        {"p": size / 2, "p_min": 0, "p_max": size},
        {"p": size / 2, "q_min": -size / 2, "q_max": size / 2},
        {"p_min": -size / 2, "p_max": size / 2, "q_min": -size / 4, "q_max": size / 4},
    ]
    for i, bus in enumerate(rng.choice(names, count, replace=False).tolist()):
        network = network.with_generator(bus, **kinds[i % 3])
    return network


def placement(seed):
    """case33bw, case69 or case85 with a pv bus, or up to four solar units, or both."""
    rng = np.random.default_rng(seed)
    network = rf.load(("case33bw", "case69", "case85")[seed % 3])
    load = sum(float(bus.load[0]) for bus in network.buses)
    pv, *solar = rng.choice(
        [bus.name for bus in network.buses if bus.kind == "pq"], 5, replace=False
    ).tolist()
    held, units = ((1, 0), (0, 4), (1, 2), (1, 0), (0, 2))[seed % 5]
    for bus in solar[:units]:
        network = network.with_generator(bus, p=f"{load * rng.uniform(0.05, 0.2):.2g}")
    return network.with_bus(pv, kind="pv", v=1, p=f"{load * rng.uniform(0.05, 0.2):.2g}") if held else network
