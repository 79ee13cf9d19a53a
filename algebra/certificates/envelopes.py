"""The claim and the evidence for `envelope`.

A box of squared currents that maps into itself proves a solution. The steps of the global OPF then narrow
it, one bound at a time, until each is as tight as the result's or stops gaining.
"""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from radialflow.algebra.certificates.optima import factored, outward, written
from radialflow.algebra.certificates.solutions import Parts, of_solutions
from radialflow.algebra.envelopes.injections import Injections
from radialflow.algebra.envelopes.result import Envelope
from radialflow.algebra.optimum.intervals import Sweeps
from radialflow.algebra.optimum.relaxation import Relaxation, linear_solver
from radialflow.algebra.optimum.steps import Box, Step, first_box
from radialflow.algebra.solutions import solve
from radialflow.network.branch_flow import stated
from radialflow.network.errors import Refused, Undecided
from radialflow.network.forest import Reals
from radialflow.network.model import Network, rooted
from radialflow.network.parts import Bus
from radialflow.network.program import Program, Row
from radialflow.network.ranges import SET_POINTS

ROUNDS, SWEEPS = 3, 5000
INFLATION = 1e-10
FLOOR = 1e-13  # above the rounding of the sweeps, as a share of the largest entry


def of_envelope(result: Envelope) -> Parts:
    """A solution within bounds at every injection, or that the witness has none."""
    if result.solvable is False and result.witness is not None:
        return of_solutions(solve(result.witness))
    if result._evidence is None or not (result.vm and result.loss) or result.current is None:
        raise Refused("the envelope is undecided")
    given, forest = result._evidence.injections, rooted(result.network)
    program = stated(_bare(given), "loss")
    currents, pivots, box = _self_mapping(program)
    squares = {program.u[k]: np.square(result.vm[bus.name]) for k, bus in enumerate(forest.buses)}
    lines = {k: flow[2] for k, flow in enumerate(program.flows) if flow[2]}
    turns = {k: float(forest.current_ratio[k]) for k in lines}
    squares |= {j: np.square(result.current[forest.buses[k].name]) / turns[k] ** 2 for k, j in lines.items()}
    start, steps = Box(box.low[:], box.high[:]), list[Step]()
    box.steps = steps
    _tighten(program, box, squares | {program.goal: np.array(result.loss)})

    def band(stated: tuple[float, float], low: float, high: float) -> list[str]:
        return [outward(min(stated[0], low), -1), outward(max(stated[1], high), 1)]

    def roots(j: int, factor: float = 1) -> Reals:
        return np.sqrt(np.maximum([box.low[j], box.high[j]], 0)) * factor * [1 - 1e-14, 1 + 1e-14]

    names = [bus.name for bus in forest.buses]
    claim = {
        "kind": "envelope",
        "spread": str(max(given.scaled) - 1),
        "loss": band(result.loss, box.low[program.goal], box.high[program.goal]),
        "vm": {
            name: band(result.vm[name], *roots(j))
            for name, j, v in zip(names, program.u, forest.v, strict=True)
            if v is None
        },
        "current": {names[k]: band(result.current[names[k]], *roots(j, turns[k])) for k, j in lines.items()},
    }
    evidence = {"currents": {names[k]: currents[j] for k, j in lines.items()}, "pivots": pivots}
    return result.network, claim, evidence | {"steps": list(written(program, start, steps))}


def _bare(given: Injections) -> Network:
    """The power flow with no limit, and with the injections free in their ranges."""
    index, buses = rooted(given.network).index, []
    for bus in given.network.buses:
        kept = {name: getattr(bus, name) for name in ("v", "g_shunt", "b_shunt")}
        for x in (x for x in "pq" if x in SET_POINTS[bus.kind]):
            kept[f"{x}_min"], kept[f"{x}_max"] = given.ranges[x, index[bus.name]]
        buses.append(Bus(bus.name, bus.kind, **kept))
    unrated = dict.fromkeys(("i_max", "angle_max_deg", "s_max", "i_end_max"))
    return Network(buses, [replace(line, unheld=(), **unrated) for line in given.network.lines])  # type: ignore[arg-type]


def _self_mapping(program: Program) -> tuple[dict[int, list[str]], list[list[int]], Box]:
    """A box of the squared currents, the pivots of the linear equations, and the box of all variables."""
    box = first_box(program)
    low, high = np.array(box.low), np.array(box.high)
    P, Q, ell, u = program.cones
    low[ell] = high[ell] = 0
    known = np.flatnonzero(np.isfinite(high - low))
    unknown = np.setdiff1d(np.arange(len(low)), known)
    rows = {i: r.form.items() for i, r in enumerate(program.relations) if isinstance(r, Row)}
    factors, pivots = factored(rows, unknown.tolist())
    matrix = np.zeros((len(rows), len(low)))
    matrix[program.linear[:2]] = program.linear[2]
    gain = -factors.solve(matrix[:, known])
    size = np.abs(gain)
    for _ in range(SWEEPS):
        centre, radius = (low[known] + high[known]) / 2, (high[known] - low[known]) / 2
        spread = size @ (radius + FLOOR * np.abs(centre)) + FLOOR * np.abs(high[known]).min(initial=1)
        low[unknown], high[unknown] = gain @ centre - spread, gain @ centre + spread
        if not low[program.u].min() > 0:
            break
        least = sum(np.maximum(np.maximum(low[j], -high[j]), 0) ** 2 for j in (P, Q)) / high[u]
        most = sum(np.maximum(-low[j], high[j]) ** 2 for j in (P, Q)) / low[u] + 1e-40
        if (
            (low[ell] <= least * (1 - FLOOR)).all()
            and (most * (1 + FLOOR) <= high[ell]).all()
            and (least - low[ell] + high[ell] - most <= 10 * INFLATION * most).all()
        ):
            texts = {j: [str(Fraction(low[j])), str(Fraction(high[j]))] for j in ell.tolist()}
            return texts, pivots, Box(low.tolist(), high.tolist())
        low[ell], high[ell] = least * (1 - INFLATION), most * (1 + INFLATION)
    raise Undecided("no single box of currents maps into itself; try narrower ranges")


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
        if not short or not (relaxation := Relaxation(program, box, solver)).start(None, set()):
            return
        for j, sign, aim in short:
            relaxation.least(j, sign, aim, 6)
        relaxation.finish()
        sweeps.narrow(box, 2)
