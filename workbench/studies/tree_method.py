"""The experiments of Beck et al. on the tree method (their section 6), for any network in its class.

Each study maps a top-level function of one sample over its samples, and returns a `Study`.
`executor` and `checkpoint` are those of `sweep`.
"""

from __future__ import annotations

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace
from fractions import Fraction
from functools import partial
from numbers import Integral
from typing import Any, Literal

import numpy as np

from radialflow.algebra.solving.solve import solve
from radialflow.network.errors import InputError, Refused, Undecided
from radialflow.network.generators import resupplied
from radialflow.network.model import Network, rooted
from radialflow.network.optimum import allowed
from radialflow.network.parts import Bus, Line
from radialflow.network.values import BusName, Number, exact
from radialflow.numeric.reduction.opf import tree_opf
from radialflow.numeric.reduction.tree import SplineTransfer, check_density, reduce_tree
from radialflow.numeric.reduction.violations import Violations
from radialflow.studies.pypower_opf import local_opf
from radialflow.studies.sweeps import Checkpoint, Row, Study, mapped, shown

DENSITIES = tuple(2**k for k in range(3, 13))
EXACT_VALUES = 16
QUANTITIES: tuple[Literal["p", "q", "v"], ...] = ("v", "p", "q")


def density_study(
    network: Network,
    densities: Iterable[int] = DENSITIES,
    *,
    m: int = 1000,
    bus: BusName | None = None,
    executor: Executor | None = None,
    checkpoint: Checkpoint = None,
    timeout: float | None = None,
) -> Study:
    """The error of the plain method against its density d (6.1).

    The five violation measures are at their worst over m even slack voltages. `transfer` is the
    largest distance of the φ of `bus` from the exact one, away from the ends of its branches. By
    default that is the first bus below the slack, where the errors of a whole feeder have added up.
    """
    forest = rooted(network)
    densities = _listed("densities", densities)
    for d in densities:
        check_density("d", 0 if d is None else d, 4, len(forest))
    check_density("m", 0 if m is None else m, 2, len(forest))
    if bus is None:
        bus = next((b.name for b in forest.buses if b.kind != "slack"), forest.buses[0].name)
    truth = _exact_values(network, bus)
    sample = partial(_density_sample, network, m, bus, truth)
    rows, failures = mapped(
        sample, densities, ("Densities", network, m, str(bus)), executor, checkpoint, timeout
    )
    summary = (
        "Error of the tree method against the density d.",
        f"The last column compares the φ of bus {bus} with {len(truth)} proved values of the exact one.",
    )
    return Study(summary, ("d", *Violations._fields, "transfer"), rows, failures)


def perturbation_study(
    network: Network,
    samples: int = 100,
    *,
    objective: str = "stability",
    seed: int = 0,
    executor: Executor | None = None,
    checkpoint: Checkpoint = None,
    timeout: float | None = None,
) -> Study:
    """The tree method against a local solver, on random loads (6.2). It needs PYPOWER.

    `perturbed(network, seed, sample)` is the network of a row.
    """
    rooted(network)
    for name, value, least in (("samples", samples, 1), ("seed", seed, 0)):
        if not isinstance(value, Integral) or value < least:
            raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    sample = partial(_perturbation_sample, network, objective, seed)
    rows, failures = mapped(
        sample, range(samples), ("Perturbations", network, objective, seed), executor, checkpoint, timeout
    )
    found = [(tree is not None, local is not None) for _, _, _, tree, local in rows]
    summary = [
        f"{samples} random loads, objective {objective}. Both methods found a point on"
        f" {found.count((True, True))}, only the tree method on {found.count((True, False))}, only the"
        f" local solver on {found.count((False, True))}, and neither on {found.count((False, False))}."
    ]
    if gaps := [local - tree for _, _, _, tree, local in rows if tree is not None and local is not None]:
        summary.append(f"The local value minus the tree's is from {min(gaps):.2g} to {max(gaps):.2g}.")
    return Study(tuple(summary), ("sample", "tree", "local", "tree_value", "local_value"), rows, failures)


def impedance_study(
    network: Network,
    factors: Iterable[Number] = range(1, 11),
    *,
    executor: Executor | None = None,
    checkpoint: Checkpoint = None,
    timeout: float | None = None,
) -> Study:
    """The size of the reduction when every impedance is multiplied by a factor (6.3).

    Counts are summed over the buses; `most_` gives those of the largest bus.
    """
    rooted(network)
    try:
        scales = [exact(factor) for factor in _listed("factors", factors)]
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"factors: {error}") from None
    if min(scales) <= 0:
        raise InputError(f"factors must be positive, not {float(min(scales)):g}")
    return Study(
        ("Curves and their combinations against the scale of the impedances.",),
        ("factor", "feasible", "curves", "combinations", "most_curves", "most_combinations"),
        *mapped(
            partial(_impedance_sample, network),
            scales,
            ("Impedances", network),
            executor,
            checkpoint,
            timeout,
        ),
    )


def perturbed(network: Network, seed: int, sample: int) -> Network:
    """A copy in which each fixed p and q of a pq bus is multiplied by its own number from [0, 2]."""
    draws = np.random.default_rng([seed, sample]).integers(2_000_001, size=(len(network.buses), 2))
    buses = []
    for bus, pair in zip(network.buses, draws.tolist(), strict=True):
        changes: dict[str, Any] = {}
        for quantity, draw in zip(QUANTITIES[1:], pair, strict=True):
            if bus.kind == "pq" and allowed(bus, quantity).fixed:
                for field in (quantity + end for end in ("", "_min", "_max", "_gen")):
                    if (value := getattr(bus, field)) is not None:
                        changes[field] = value * Fraction(draw, 10**6)
        if bus.generators and changes:
            # Its generators keep their set points, so the change is one of its load.
            bus = resupplied(bus, bus.generators, **{x: changes[x] for x in "pq" if x in changes})
        buses.append(bus if bus.generators else replace(bus, **changes))
    return replace(network, buses=tuple(buses))


def _exact_values(network: Network, bus: Any) -> list[tuple[float, complex]]:
    """Points (v, φ(v)) of the exact transfer function.

    Its formula doubles in degree with every bus, so the values come from `solve`, on the subtree
    with a slack of voltage v above it. The spline only says which branch is meant.
    """
    reduction = reduce_tree(network)
    forest, top = rooted(network), network.bus(bus).name
    k = forest.index[top]
    if reduction.conflict and not reduction.counts[top].curves:
        return []
    branches = reduction.transfer(bus)
    buses, lines = [], []
    # Buses are named by their number, and 'above' is the new slack. Charging is among the shunts.
    for j in range(k, forest.end[k]):
        v, p, q = (allowed(forest.buses[j], quantity) for quantity in QUANTITIES)
        if not p.fixed:
            raise Refused(
                f"bus {forest.buses[j].name}: solve takes no free p; choose a bus with none below it"
            )
        held: dict[str, Any] = {"q": q.low} if q.fixed else {"v": v.low}
        kind = "pq" if q.fixed else "pv"
        buses.append(Bus(str(j), kind, p=p.low, g_shunt=forest.g[j], b_shunt=forest.b[j], **held))
        above = "above" if j == k else str(forest.parent[j])
        lines.append(Line(above, str(j), forest.r[j], forest.x[j], tap=forest.ratio[j]))
    lowest = min(allowed(b, "v").low or 0 for b in forest.buses[k : forest.end[k]])
    # Golden-ratio steps fall into step with no grid.
    shares = 0.1 + 0.8 * (np.arange(EXACT_VALUES) * (5**0.5 - 1) / 2 % 1)
    samples = [(branches[i % len(branches)], share) for i, share in enumerate(shares.tolist())]
    return list(
        shown(map(partial(_exact_sample, buses, lines, lowest), samples), "Exact values", len(samples))
    )


def _exact_sample(
    buses: list[Bus], lines: list[Line], lowest: Any, sample: tuple[SplineTransfer, float]
) -> Row:
    branch, share = sample
    v = branch.low + (branch.high - branch.low) * share
    subtree = Network([Bus("above", "slack", v=v), *buses], lines)
    found = solve(subtree, v_min=0.99 * min(lowest, v) or None)
    if not found.solutions:
        raise Undecided(
            f"solve proves no state of the subtree at the voltage {v:.9g}, where the splines have one"
        )
    return v, min(
        (-state.injection["above"] for state in found.solutions), key=lambda phi: abs(phi - branch(v))
    )


def _density_sample(network: Network, m: int, bus: Any, truth: list[tuple[float, complex]], d: int) -> Row:
    reduction = reduce_tree(network, d=d)
    branches = reduction.transfer(bus) if reduction.counts[str(bus)].curves else ()
    errors = [[abs(phi(v) - value) for phi in branches if phi.low <= v <= phi.high] for v, value in truth]
    transfer = float(max(map(min, errors))) if errors and all(errors) else None
    if reduction.conflict:
        return (d, *[None] * len(Violations._fields), transfer)
    # Every slack runs through its own feasible voltages.
    grids = {
        name: np.concatenate([np.linspace(*ends, -(-m // len(intervals))) for ends in intervals])
        for name, intervals in reduction.slack_voltages.items()
    }
    picks = {name: grid[np.linspace(0, len(grid) - 1, m).round().astype(int)] for name, grid in grids.items()}
    voltages = [
        dict(zip(picks, row, strict=True)) for row in dict.fromkeys(zip(*picks.values(), strict=True))
    ]
    return (
        d,
        *reduction.violations(point for points in reduction.expand(voltages) for point in points),
        transfer,
    )


def _perturbation_sample(network: Network, objective: str, seed: int, sample: int) -> Row:
    network = perturbed(network, seed, sample)
    local = local_opf(network, objective)
    try:
        tree = tree_opf(network, objective)
    except Undecided:
        return sample, "undecided", local.status, None, local.value
    return sample, tree.status, local.status, tree.value, local.value


def _impedance_sample(network: Network, factor: Fraction) -> Row:
    lines = tuple(replace(line, r=line.r * factor, x=line.x * factor) for line in network.lines)
    reduction = reduce_tree(replace(network, lines=lines))
    curves, combinations, _ = zip(*reduction.counts.values(), strict=True)
    totals = sum(curves), sum(combinations), max(curves), max(combinations)
    return (float(factor), not reduction.conflict, *totals)


def _listed(name: str, values: Iterable[Any]) -> list[Any]:
    found = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
    if not found:
        raise InputError(f"{name} must be a list with at least one number, not {values!r}")
    return found
