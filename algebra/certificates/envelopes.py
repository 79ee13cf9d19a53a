"""The claim and the evidence for `envelope`.

Boxes of squared currents that map into themselves prove a solution. The steps of the global OPF then narrow
each, one bound at a time, for a few rounds. The bounds may stay wider than those of the result.
"""

from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from radialflow.algebra.certificates.optima import factored, outward, written
from radialflow.algebra.certificates.solutions import Json, Parts, of_solutions
from radialflow.algebra.envelopes.injections import Injections
from radialflow.algebra.envelopes.result import Envelope, evidence_of
from radialflow.algebra.optimum.intervals import Sweeps
from radialflow.algebra.optimum.relaxation import LinearRelaxation, linear_solver
from radialflow.algebra.optimum.steps import Box, Step, first_box
from radialflow.algebra.solving.solve import solve
from radialflow.network.branch_flow import stated
from radialflow.network.clock import check_time
from radialflow.network.errors import Refused, Undecided
from radialflow.network.forest import Indices, Reals
from radialflow.network.limits import LINE_FIELDS
from radialflow.network.model import Network, rooted
from radialflow.network.parts import Bus
from radialflow.network.program import Program, Row
from radialflow.network.ranges import SET_POINTS

ROUNDS, SWEEPS = 3, 5000
DEEPEST, MOST_CELLS = 12, 200
INFLATION = 1e-10
FLOOR = 1e-13  # above the rounding of the sweeps, as a share of the largest entry


class _Map(NamedTuple):
    """The state is `gain` times the injections and the currents, which are `known`."""

    known: Indices
    unknown: Indices
    gain: Reals


def of_envelope(result: Envelope) -> Parts:
    """A solution within bounds at every injection, or that the witness has none."""
    if result.solvable is False and result.witness is not None:
        return of_solutions(solve(result.witness))
    if (proved := evidence_of(result)) is None or not (result.vm and result.loss) or result.current is None:
        raise Refused("the envelope is undecided")
    given, forest = proved.injections, rooted(result.network)
    program = stated(_bare(given), "loss")
    squares = {program.u[k]: np.square(result.vm[bus.name]) for k, bus in enumerate(forest.buses)}
    lines = {k: flow[2] for k, flow in enumerate(program.flows) if flow[2]}
    turns = {k: float(forest.current_ratio[k]) for k in lines}
    squares |= {j: np.square(result.current[forest.buses[k].name]) / turns[k] ** 2 for k, j in lines.items()}
    names = {j: forest.buses[k].name for k, j in lines.items()}
    linear, pivots = _linear(program)
    boxes: list[Box] = []

    def cell(inputs: Box, depth: int) -> Json:
        box = _self_mapping(program, linear, inputs)
        if box is not None:
            currents = {
                name: [str(Fraction(box.low[j])), str(Fraction(box.high[j]))] for j, name in names.items()
            }
            boxes.append(Box(box.low[:], box.high[:], steps := list[Step]()))
            _tighten(program, boxes[-1], squares | {program.goal: np.array(result.loss)})
            return {"currents": currents, "steps": list(written(program, box, steps))}
        effect = np.abs(linear.gain).sum(axis=0) * np.subtract(inputs.high, inputs.low)[linear.known]
        if depth == DEEPEST or len(boxes) > MOST_CELLS or not effect.any():
            raise Undecided("no boxes of currents were found that map into themselves; try narrower ranges")
        j = int(linear.known[effect.argmax()])
        below, above = inputs.halves(j, at := (inputs.low[j] + inputs.high[j]) / 2)
        return {
            "split": [j, str(Fraction(at))],
            "below": cell(below, depth + 1),
            "above": cell(above, depth + 1),
        }

    inputs = first_box(program)
    for j in names:
        check_time()
        inputs.low[j] = inputs.high[j] = 0
    evidence = {"pivots": pivots, "cell": cell(inputs, 0)}
    box = Box(
        np.min([b.low for b in boxes], axis=0).tolist(), np.max([b.high for b in boxes], axis=0).tolist()
    )

    def band(stated: tuple[float, float], low: float, high: float) -> list[str]:
        return [outward(min(stated[0], low), -1), outward(max(stated[1], high), 1)]

    def roots(j: int, factor: float = 1) -> Reals:
        return np.sqrt(np.maximum([box.low[j], box.high[j]], 0)) * factor * [1 - 1e-14, 1 + 1e-14]

    claim = {
        "kind": "envelope",
        "spread": str(max(given.scaled) - 1),
        "ranges": {
            bus.name: {x: [*map(str, given.ranges[x, k])] for x in "pq" if (x, k) in given.ranges}
            for k, bus in enumerate(forest.buses)
            if bus.kind != "slack"
        },
        "loss": band(result.loss, box.low[program.goal], box.high[program.goal]),
        "vm": {
            bus.name: band(result.vm[bus.name], *roots(j))
            for bus, j in zip(forest.buses, program.u, strict=True)
            if bus.kind == "pq"
        },
        "current": {names[j]: band(result.current[names[j]], *roots(j, turns[k])) for k, j in lines.items()},
    }
    return result.network, claim, evidence


def _bare(given: Injections) -> Network:
    """The power flow with no limit, and with the injections free in their ranges."""
    index, buses = rooted(given.network).index, []
    for bus in given.network.buses:
        kept = {name: getattr(bus, name) for name in ("v", "g_shunt", "b_shunt")}
        for x in (x for x in "pq" if x in SET_POINTS[bus.kind]):
            kept[f"{x}_min"], kept[f"{x}_max"] = given.ranges[x, index[bus.name]]
        buses.append(Bus(bus.name, bus.kind, **kept))
    unrated = dict.fromkeys(LINE_FIELDS)
    return Network(buses, [replace(line, unheld=(), **unrated) for line in given.network.lines])  # type: ignore[arg-type]


def _linear(program: Program) -> tuple[_Map, list[list[int]]]:
    """The linear equations solved for the state, and their pivots."""
    bounded = [j for j, limits in enumerate(program.limits) if None not in limits]
    known = np.union1d(bounded, program.cones[2])
    unknown = np.setdiff1d(np.arange(len(program.names)), known)
    rows = {i: r.form.items() for i, r in enumerate(program.relations) if isinstance(r, Row)}
    factors, pivots = factored(rows, unknown.tolist())
    matrix = np.zeros((len(rows), len(program.names)))
    matrix[program.linear[:2]] = program.linear[2]
    return _Map(known, unknown, -factors.solve(matrix[:, known])), pivots


def _self_mapping(program: Program, linear: _Map, inputs: Box) -> Box | None:
    """A box of all variables whose currents map into themselves: from zero, or from the centre's solution."""
    low, high = np.array(inputs.low), np.array(inputs.high)
    if _iterated(program, linear, low, high):
        return Box(low.tolist(), high.tolist())
    low, high, ell = np.array(inputs.low), np.array(inputs.high), program.cones[2]
    centre = (low + high) / 2
    for _ in range(SWEEPS // 10):
        centre[linear.unknown] = linear.gain @ centre[linear.known]
        P, Q, _, u = centre[program.cones]
        low[ell] = high[ell] = centre[ell] = (P * P + Q * Q) / u
    return Box(low.tolist(), high.tolist()) if _iterated(program, linear, low, high) else None


def _iterated(program: Program, linear: _Map, low: Reals, high: Reals) -> bool:
    """Replace the currents by their image, a little inflated, until that is only just inside them."""
    (known, unknown, gain), (P, Q, ell, u), size = linear, program.cones, np.abs(linear.gain)
    for _ in range(SWEEPS):
        centre, radius = (low[known] + high[known]) / 2, (high[known] - low[known]) / 2
        spread = size @ (radius + FLOOR * np.abs(centre))
        low[unknown], high[unknown] = gain @ centre - spread, gain @ centre + spread
        if not low[program.u].min() > 0:
            return False
        least = sum(np.maximum(np.maximum(low[j], -high[j]), 0) ** 2 for j in (P, Q)) / high[u]
        most = sum(np.maximum(-low[j], high[j]) ** 2 for j in (P, Q)) / low[u] + 1e-40
        inside = (low[ell] <= least * (1 - FLOOR)) & (most * (1 + FLOOR) <= high[ell])
        if (inside & (least - low[ell] + high[ell] - most <= 10 * INFLATION * most)).all():
            return True
        low[ell], high[ell] = least * (1 - INFLATION), most * (1 + INFLATION)
    return False


def _tighten(program: Program, box: Box, targets: dict[int, Reals]) -> None:
    """Rounds of multipliers on every end that is still short of its target."""
    solver, sweeps = linear_solver(), Sweeps(program)
    for _ in range(ROUNDS):
        short = [
            (j, sign, sign * aim)
            for j, ends in targets.items()
            for sign, aim, end in zip((1, -1), ends.tolist(), (box.low[j], box.high[j]), strict=True)
            if sign * (aim - end) > 1e-6 * (ends[1] - ends[0]) + 1e-9 * ends[1]
        ]
        if not short or not (relaxation := LinearRelaxation(program, box, solver)).start(None, set()):
            return
        for j, sign, aim in short:
            check_time()
            relaxation.least(j, sign, aim, 6)
        relaxation.finish()
        sweeps.narrow(box, 2)
