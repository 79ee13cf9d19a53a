"""Hosting, curtailment and volt-var problems on MATPOWER's feeders, whose cone relaxation is inexact."""

from dataclasses import replace
from fractions import Fraction

import radialflow as rf
from radialflow import Bus

TEN_OF_33 = (6, 10, 14, 18, 20, 22, 25, 28, 31, 33)
TEN_OF_141 = (32, 36, 52, 59, 80, 87, 109, 111, 130, 141)


def feeder(case, buses, i_max=None, **generator):
    """At 30% of its load, with |V| from 0.95 to 1.05, a slack at 1.02 and equal generators at some buses."""
    network = rf.load(case).scaled(0.3)
    parts = [
        Bus(bus.name, "slack", v=1.02) if bus.kind == "slack" else replace(bus, v_min=0.95, v_max=1.05)
        for bus in network.buses
    ]
    lines = [replace(line, i_max=i_max) if i_max else line for line in network.lines]
    network = replace(network, buses=parts, lines=lines)
    for bus in buses:
        network = network.with_generator(bus, **generator)
    return network


def hosting(case, buses, p, q, i_max=None):
    return feeder(case, buses, i_max, p_min=0, p_max=p, q_min=-q, q_max=q), "min-load"


def curtailment(case, buses, p, q):
    """Each generator costs 100 times the square of what it holds back."""
    p = Fraction(str(p))
    return feeder(case, buses, p_min=0, p_max=p, q_min=-q, q_max=q, cost=(100 * p * p, -200 * p, 100)), "cost"


def volt_var(case, buses, p, q):
    return feeder(case, buses, p=p, q_min=-q, q_max=q), "loss"


def far_ends(case, count):
    """Leaves spread evenly through the case's list of buses."""
    network = rf.load(case)
    degrees = dict(
        network.to_networkx().edge_subgraph((x.from_bus, x.to_bus) for x in network.lines if x.closed).degree
    )
    leaves = [bus.name for bus in network.buses if degrees[bus.name] == 1 and bus.kind != "slack"]
    return [leaves[(2 * i + 1) * len(leaves) // (2 * count)] for i in range(count)]


# Each with the best value of 20 runs of IPOPT. SCIP confirms all but the last.
FEEDERS = {
    "h33_1": (lambda: hosting("case33bw", [18], 0.5, 0.05), -0.019169153),
    "h33_3": (lambda: hosting("case33bw", [18, 25, 33], 0.5, 0.1, 0.8771), -0.497794736),
    "c33_10": (lambda: curtailment("case33bw", TEN_OF_33, 0.1, 0.02), 1.936755956),
    "v69_3": (lambda: volt_var("case69", [27, 50, 65], 0.13, 0.15), 0.027071912),
    "v69_3_infeasible": (lambda: volt_var("case69", [27, 50, 65], 0.13, 0.12), None),
    "h69_5": (lambda: hosting("case69", [27, 35, 46, 50, 65], 0.4, 0.1, 1.3157), -1.106429034),
    "c141_10": (lambda: curtailment("case141", TEN_OF_141, 0.25, 0.05), 6.380373739),
}
