"""The algorithms and experiments of Beck et al., run by the spline reduction.

The oracle is `solve`, which shares no code with the reduction.
"""

import random
from dataclasses import replace
from fractions import Fraction

import numpy as np

from radialflow.algebra.solving.solve import solve
from radialflow.algebra.theorems.counterexamples import Trees, counterexample
from radialflow.network import Bus, Network, OperatingPoint, Undecided, load
from radialflow.network.optimum import objective_value
from radialflow.numeric.powerflow import flow
from radialflow.numeric.reduction.opf import tree_opf
from radialflow.numeric.reduction.tree import Reduction, reduce_tree
from radialflow.papers.claims import Finding, Part, not_checkable, tested

PART = Part()
TREES = Trees(buses=(3, 6), r=(0.01, 0.06), x=(0.02, 0.07), p=(-0.1, 0.4), v=(0.98, 1.12))
NEAR = 1e-6
OUR_DATA = "The paper's modified feeders are not part of this project."


def restricted(tree: Network, *, inner_pv: bool = False, v_min: float = 0.9) -> Network:
    """The tree with limits at every bus, and with a pv bus: its last leaf, or else bus 1."""
    pv = "1" if inner_pv else tree.buses[-1].name
    buses = [
        Bus(bus.name, "pv", p=-bus.p, v=1, q_min=-1, q_max=1)
        if bus.name == pv
        else replace(bus, v_min=v_min, v_max=1.1)
        for bus in tree.buses[1:]
    ]
    return replace(tree, buses=(replace(tree.buses[0], v_min=0.8, v_max=1.3), *buses))


def _margin(point: OperatingPoint) -> float:
    """The least distance from a limit, away from the root; negative if one is broken."""
    vm, s = point.vm, point.injection
    return min(
        min(value - low, high - value)
        for bus in point.network.buses[1:]
        for value, low, high in (
            (vm[bus.name], bus.v_min, bus.v_max),
            (s[bus.name].imag, bus.q_min, bus.q_max),
        )
        if low is not None and high is not None
    )


def feasible(network: Network, root: float) -> list[OperatingPoint]:
    """Every solution within the limits at one root voltage, by `solve`."""
    found = solve(network.with_bus(0, v=root))
    if not found.complete or any(abs(_margin(point)) < 1e-9 for point in found.solutions):
        raise Undecided("a solution is too near a limit, or may be missing")
    return [point for point in found.solutions if _margin(point) > 0]


def _invertible(reduction: Reduction) -> bool:
    return all(count.curves <= 1 for count in reduction.counts.values())


def same_states(network: Network, reduction: Reduction) -> bool | None:
    """Whether expansion and `solve` give the same feasible states; None if neither has one."""
    root = network.buses[0].v
    assert root is not None
    ours, true = (
        [np.array(list(point.voltage.values())) for point in points]
        for points in (reduction.expand([root])[0], feasible(network, root))
    )
    if not ours and not true:
        return None
    return len(ours) == len(true) and all(any(np.abs(a - b).max() < NEAR for a in ours) for b in true)


@PART.claim("Algorithm 1", "The reduction gives the interval of feasible root voltages, or finds it empty.")
def algorithm_1() -> Finding:
    empty = []

    def holds(tree: Network) -> bool:
        found = reduce_tree(network := restricted(tree, v_min=1.02)).slack_voltage
        empty.append(not found)
        probes = [end + step for ends in found for end in ends for step in (-NEAR, NEAR)] or [1.03, 1.06, 1.1]
        return all(
            bool(feasible(network, root)) == any(low <= root <= high for low, high in found)
            for root in probes
            if 0.8 < root < 1.3
        )

    return tested(
        counterexample(holds, TREES, cases=30, seed=1).outcomes,
        "`solve` finds a feasible state 1e-6 inside each end of the interval, and proves that there is none"
        f" 1e-6 outside. Where it is empty ({sum(empty)} cases), `solve` finds none at three root voltages.",
    )


@PART.claim("Algorithm 2", "The expansion turns each voltage of that interval into a feasible pair (v, s).")
def algorithm_2() -> Finding:
    def meets(point: OperatingPoint) -> bool:
        v = point.voltage
        s = dict.fromkeys(v, 0j)
        for line in point.network.lines:
            for a, b in ((line.from_bus, line.to_bus), (line.to_bus, line.from_bus)):
                s[a] += v[a] * ((v[a] - v[b]) / complex(line.r, line.x)).conjugate()
        errors = (
            abs(s[bus.name] - complex(bus.p, bus.q))
            if bus.v is None
            else abs(s[bus.name].real - bus.p) + abs(abs(v[bus.name]) - bus.v)
            for bus in point.network.buses[1:]
        )
        return max(errors) < NEAR and _margin(point) > -NEAR

    def holds(tree: Network) -> bool | None:
        reduction = reduce_tree(restricted(tree))
        roots = [root for ends in reduction.slack_voltage for root in np.linspace(*ends, 7)]
        return (
            all(points and all(map(meets, points)) for points in reduction.expand(roots)) if roots else None
        )

    return tested(
        counterexample(holds, TREES, cases=60, seed=2).outcomes,
        "at seven root voltages each, the powers that (2) gives meet every constraint to 1e-6.",
    )


@PART.claim("Algorithm 3", "Expanding at m even root voltages gives the best feasible pair on that grid.")
def algorithm_3() -> Finding:
    def holds(tree: Network) -> bool | None:
        best = tree_opf(network := restricted(tree), "stability", d=128, m=5)
        if best.value is None or not _invertible(best.reduction):
            return None
        low, high = best.slack_voltage[0]
        points = [p for root in np.linspace(low + NEAR, high - NEAR, 5) for p in feasible(network, root)]
        return bool(points) and abs(min(objective_value(p, "stability") for p in points) - best.value) < 1e-5

    return tested(
        counterexample(holds, TREES, cases=16, seed=3).outcomes,
        "with d = 128 and m = 5, the least stability objective is that of `solve` on the same grid. The text"
        " allows m = 1, where its grid divides by zero.",
    )


@PART.claim("Section 4.8", "The reduction extends to pv buses that are not leaves.")
def inner_pv() -> Finding:
    def holds(tree: Network) -> bool | None:
        network = restricted(tree, inner_pv=True)
        inner = any(line.from_bus == "1" for line in tree.lines)
        return same_states(network, reduce_tree(network)) if inner else None

    return tested(
        counterexample(holds, TREES, cases=50, seed=4).outcomes,
        "the feasible states are those of `solve`. The text's sum over j = k + 1, ..., n is read as one over"
        " k = j + 1, ..., n.",
    )


@PART.claim("Section 4.9", "Cutting each ṽ at its extrema removes the need for invertibility.")
def splitting() -> Finding:
    def holds(tree: Network) -> bool | None:
        reduction = reduce_tree(network := restricted(tree, v_min=0.01))
        return None if _invertible(reduction) else same_states(network, reduction)

    return tested(
        counterexample(holds, replace(TREES, r=(0.05, 0.15), x=(0.05, 0.2)), cases=40, seed=5).outcomes,
        "with |V| down to 0.01, some ṽ turns in each of them, and the feasible states are those of `solve`.",
    )


def _feeders() -> list[Network]:
    """case33bw and case69, each with a free root voltage and a generator at the end of its trunk."""
    return [
        load(name)
        .with_bus(1, v_min=0.9, v_max=1.1)
        .with_bus(leaf, kind="pv", p=0.02, v=1, v_min=None, v_max=None, q_min=-0.1, q_max=0.1)
        for name, leaf in (("case33bw", 18), ("case69", 27))
    ]


@PART.claim("Section 6.1, Fig. 8", "The constraints are met closely at d = 32, and in practice at d = 1024.")
def accuracy() -> Finding:
    def worst(network: Network, d: int) -> float:
        reduction = reduce_tree(network, d=d)
        states = reduction.expand(np.linspace(*reduction.slack_voltage[0], 1000))
        return max(reduction.violations(point for points in states for point in points))

    errors = np.array([[worst(network, d) for d in (32, 1024)] for network in _feeders()])
    return tested(
        (errors < [1e-6, 1e-10]).ravel().tolist(),
        "on case33bw and case69 with a pv leaf, the five measures over 1000 root voltages are below 1e-6 at"
        f" d = 32, and below 1e-10 at d = 1024. {OUR_DATA}",
    )


@PART.claim("Section 6.2", "With each load scaled at random in [0, 2], the method finds the global optimum.")
def reliability() -> Finding:
    rng, feeder, outcomes = random.Random(0), _feeders()[0], []

    def scaled(bus: Bus) -> Bus:
        a, b = (Fraction(round(2000 * rng.random()), 1000) for _ in "pq")
        return replace(bus, p=bus.p * a, q=bus.q * b) if bus.kind == "pq" else bus

    for _ in range(15):
        network = replace(feeder, buses=tuple(map(scaled, feeder.buses)))
        best = tree_opf(network, "stability")
        points = [flow(network.with_bus(1, v=root / 100)) for root in range(94, 111)]
        values = [objective_value(point, "stability") for point in points if _margin(point) >= 0]
        if values:
            outcomes.append(best.value is not None and best.value <= min(values) + NEAR)
    return tested(
        outcomes,
        f"on case33bw with a pv leaf, no feasible power flow at 17 root voltages does better. {OUR_DATA}",
    )


@PART.claim("Table 1", "MATPOWER finds no solution on 2.34% to 39.64% of the perturbed networks.")
def table_1() -> Finding:
    return not_checkable(
        f"{OUR_DATA} Nor does the text say how the absolute values of the objective were given to MATPOWER."
        " radialflow.perturbation_study runs the experiment on any network, against PYPOWER."
    )


@PART.claim("Section 6.3, Fig. 10", "With impedances up to ten times as large, the curves stay few.")
def curve_counts() -> Finding:
    most, solvable = [], 0
    for network in _feeders():
        for factor in range(1, 11):
            lines = tuple(replace(line, r=line.r * factor, x=line.x * factor) for line in network.lines)
            reduction = reduce_tree(replace(network, lines=lines))
            counts, solvable = reduction.counts.values(), solvable + (not reduction.conflict)
            most.append(max(max(count.curves, count.combinations) for count in counts))
    return tested(
        [count <= 10 for count in most],
        f"on case33bw and case69 with a pv leaf, the most curves or combinations at a bus is {max(most)};"
        f" {solvable} of the cases are feasible. We do not have the figure, and read 'few' as ten."
        f" {OUR_DATA}",
    )
