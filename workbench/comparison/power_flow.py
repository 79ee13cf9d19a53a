"""The sweep, LinDistFlow and the splines, each judged by the proved power flow."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from radialflow.algebra.solving.solution_set import Solution, SolutionSet
from radialflow.comparison.result import FLOW, ComparisonRow, Verdict
from radialflow.comparison.runs import Run, distance, run_timed, solve_in_time, window_below
from radialflow.comparison.spline_error import proved_curves, spline_error
from radialflow.network.errors import Undecided
from radialflow.network.limits import LINE_FIELDS
from radialflow.network.model import Network, rooted
from radialflow.network.parts import Bus
from radialflow.network.point import OperatingPoint, Phasors
from radialflow.numeric.lindistflow import lindistflow, overestimate
from radialflow.numeric.powerflow import flow
from radialflow.numeric.reduction.tree import Reduction, reduce_tree

DENSITIES = (8, 32, 128, None)
SWEEP_TOLERANCE, SPLINE_TOLERANCE = 1e-8, 1e-7


def power_flow_rows(network: Network) -> Iterator[ComparisonRow]:
    """The row of the proof, and then one for each method."""
    sweep = run_timed(flow, network)
    proof = run_timed(proved_operating, network, sweep.result)
    found, true = proof.result or (None, None)
    if found is None:
        yield ComparisonRow(FLOW, "solve", "left out", note=proof.reason)
    else:
        loss, radius = (true.loss, true.radius) if true else (None, None)
        yield ComparisonRow(
            FLOW, "solve", "reference", loss, radius, seconds=proof.seconds, note=found.statement
        )

    def row(method: str, run: Run, loss: Any, error: Any, tolerance: Any, fault: str = "") -> ComparisonRow:
        if run.result is None:
            return ComparisonRow(FLOW, method, "left out", note=run.reason)
        if not fault and tolerance is not None and not error <= tolerance + (true.radius if true else 0):
            fault = "Its error is above its tolerance."
        verdict: Verdict = "disagrees" if fault else "not judged" if tolerance is None else "agrees"
        gap = None if loss is None or true is None else loss - true.loss
        return ComparisonRow(
            FLOW, method, verdict, loss, error, tolerance, gap, run.seconds, fault or run.reason
        )

    point, linear = sweep.result, run_timed(lindistflow, network)
    if true is None:
        fault = "It gives a solution where none exists." if found else ""
        yield row("sweep", sweep, point and point.loss, None, None, fault)
        for method in ("lindistflow", "spline"):
            yield ComparisonRow(
                FLOW, method, "left out", note="There is no proved solution to measure it against."
            )
        return
    yield row("sweep", sweep, point and point.loss, point and distance(point, true), SWEEP_TOLERANCE)
    yield row("lindistflow", *_linear(linear, true))
    curves = run_timed(proved_curves, network)
    for d in DENSITIES:
        name = f"spline d={d}" if d else "spline adaptive"
        yield row(name, *_spline(run_timed(spline_states, true, d), true, d, curves))


def proved_operating(network: Network, guess: OperatingPoint | None) -> tuple[SolutionSet, Solution | None]:
    """The proved solution that the methods should give, or None if there is proved to be none."""
    found = solve_in_time(network, v_min=window_below(guess) if guess else None)
    if guess and not found.count:
        found = solve_in_time(network)
    if not found.count and found.complete:
        return found, None
    # On lines with no pv bus, shunt or capacitor, the operating solution is the highest.
    if found.count and (guess is None or (found.complete and overestimate(found[0]) is not None)):
        return found, found[0]
    if guess and found.count:
        nearest = min(found.solutions, key=partial(distance, guess))
        if distance(guess, nearest) <= SWEEP_TOLERANCE or (
            found.complete and found.count <= len(found.solutions)
        ):
            return found, nearest
    raise Undecided(
        f"The operating solution was not isolated. {found.statement} {' '.join(found.undecided)}".strip()
    )


def _linear(run: Run, true: Solution) -> tuple[Any, ...]:
    if run.result is None:
        return run, None, None, None
    excess, most = run.result - np.abs(Phasors(true).V), overestimate(true)
    error = float(np.abs(excess).max())
    if most is None:
        return (
            run._replace(reason="It has no error bound with a shunt, a pv bus, r < 0 or x < 0."),
            None,
            error,
            None,
        )
    rounding = 1e-12 + true.radius
    outside = np.flatnonzero(~((excess >= -rounding) & (excess <= most + rounding)))
    name = rooted(true.network).buses[outside[0]].name if len(outside) else None
    fault = f"At bus {name} it is not between the true |V| and what the losses allow." if name else ""
    return run, None, error, float(most.max()) + 1e-12, fault


def at_set_points(network: Network, near: Mapping[str, float] | None = None) -> Network:
    """The power flow as an OPF: nothing is free, and the only limits keep |V| within a tenth of `near`."""
    buses = []
    for bus in network.buses:
        low, high = (
            float(f"{share * near[bus.name]:.3g}") if near and bus.kind == "pq" else None
            for share in (0.9, 1.1)
        )
        held = {name: getattr(bus, name) for name in ("p", "q", "v", "g_shunt", "b_shunt", "va_deg")}
        buses.append(Bus(bus.name, bus.kind, v_min=low, v_max=high, **held))
    unlimited: Any = dict.fromkeys(LINE_FIELDS) | {"unheld": ()}
    return Network(buses, [replace(line, **unlimited) for line in network.lines])


def spline_states(true: Solution, d: int | None) -> tuple[Reduction, list[OperatingPoint]]:
    """The states of the power flow in which each |V| is within a tenth of the true one."""
    reduction = reduce_tree(at_set_points(true.network, true.vm), d=d)
    return reduction, reduction.expand([{}])[0]


def _spline(run: Run, true: Solution, d: int | None, curves: Run) -> tuple[Any, ...]:
    if run.result is None:
        return run, None, None, None
    reduction, states = run.result
    if not states and d:
        return run._replace(reason="Its grid misses the solution, which a fixed grid may."), None, None, None
    if not states:
        return run, None, None, None, "It finds no state, though one is proved to exist."
    point = min(states, key=partial(distance, true))
    error, found = distance(point, true), curves.result and spline_error(curves.result, reduction)
    if not found or found.error is None or found.tolerance is None:
        reason = "A fixed grid has no tolerance with a pv bus, with a turning point, or near collapse."
        return run._replace(reason=reason if d else ""), point.loss, error, None if d else SPLINE_TOLERANCE
    measured = (
        f"Its splines are within {found.error:.1e} of the proved transfer functions, worst above bus"
        f" {found.bus}, and their knots explain {found.tolerance:.1e}."
    )
    fault = "" if found.error <= found.tolerance else measured
    return (
        run._replace(reason=measured),
        point.loss,
        error,
        found.voltage_tolerance if d else SPLINE_TOLERANCE,
        fault,
    )
