"""The second-order cone relaxation of an OPF (Farivar and Low's branch flow relaxation).

Its optimum bounds the true one. A point is reported only after it has been checked as a power flow
that holds every limit, and is called optimal only if its own value meets the bound.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from radialflow.network.forest import Reals
from radialflow.network.model import Network
from radialflow.network.optimum import Status
from radialflow.network.point import OperatingPoint
from radialflow.network.report import View
from radialflow.network.values import ByBus
from radialflow.numeric.bracket.branch_flow import BranchFlow
from radialflow.numeric.bracket.generators import cost
from radialflow.numeric.bracket.problem import TOLERANCE, OpfProblem, path_sums
from radialflow.numeric.bracket.result import Bracket, meets
from radialflow.numeric.bracket.solver import SolverOutcome, magnification, minimise

RUNAWAY = 1e4


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Relaxation(Bracket):
    """What the relaxation found. Lines are named by (from, to).

    `cone_gap` is ℓ − |S|²/|V|², and `angle_deg` the angle recovered across each impedance, from end
    less to end. `relaxed_vm` and `relaxed_injection` are no operating point unless `exact`.
    `injections_feasible` says whether a power flow on those injections held every limit.

    `price` is the derivative of `bound` by an extra load at a bus: active in its real part and
    reactive in its imaginary part. `duals[limit][bus or line]` is the derivative by that limit.
    """

    exact: bool = False
    injections_feasible: bool = False
    cone_gap: Mapping[tuple[str, str], float] = field(default_factory=dict)
    angle_deg: Mapping[tuple[str, str], float] = field(default_factory=dict)
    relaxed_vm: ByBus[float] = field(default_factory=ByBus)
    relaxed_injection: ByBus[complex] = field(default_factory=ByBus)
    price: ByBus[complex] = field(default_factory=ByBus)
    duals: Mapping[str, Mapping[Any, float]] = field(default_factory=dict)

    def _json(self) -> dict[str, Any]:
        def rows(values: Mapping[Any, float]) -> list[list[Any]]:
            return [[*key, x] if isinstance(key, tuple) else [key, x] for key, x in values.items()]

        return super()._json() | {
            "exact": self.exact,
            "injections_feasible": self.injections_feasible,
            "cone_gap": rows(self.cone_gap),
            "angle_deg": rows(self.angle_deg),
            "price": {name: [x.real, x.imag] for name, x in self.price.items()},
            "duals": {limit: rows(values) for limit, values in self.duals.items()},
        }

    def _view(self) -> View:
        view = super()._view()
        if self.point or not self.cone_gap:
            return view
        widest = sorted(self.cone_gap.items(), key=lambda item: -item[1])
        return view._replace(
            header=["line", "cone gap"], rows=[["-".join(ends), f"{gap:.3g}"] for ends, gap in widest]
        )


class _Solve(NamedTuple):
    model: BranchFlow
    outcome: SolverOutcome
    unit: float  # of the objective, as the solver saw it


def socp_opf(
    network: Network, objective: str = "loss", *, measurements: Mapping[Any, complex] | None = None
) -> Relaxation:
    """Bound an OPF by its cone relaxation, and solve it where the relaxation is exact.

    >>> from radialflow.network import load
    >>> result = socp_opf(load("case33bw"), "loss")
    >>> result.status, result.exact, round(result.value, 7)
    ('optimal', True, 0.0202677)
    """
    return relax(OpfProblem(network, objective, measurements))


def relax(problem: OpfProblem) -> Relaxation:
    """`socp_opf`, for a problem that is already stated."""
    guess, states = problem.typical_flows(), set()
    others = [np.full(len(guess), guess.max()), 30 * guess]
    # At least loss the flows are more likely to fall short of the guess than to pass it.
    others.insert(0 if problem.loss_weight else 2, guess / 30)
    for scale in (guess, *others):
        solve = _solve(problem, scale)
        if solve.outcome.state == "solved" and _runs_away(problem, solve.model):
            states.add("unbounded")
            break
        if solve.outcome.state == "solved":
            return _refined(problem, solve)
        if solve.outcome.state == "infeasible" and _infeasible(problem, scale):
            return _unsolved(
                problem, "infeasible", "Even the relaxation has no point that holds every limit."
            )
        states.add(solve.outcome.state)
    if "unbounded" in states:
        message = "The relaxation is unbounded, so it gives no bound. Limits on |V| or p may give it one."
    else:
        message = "The solver did not reach its accuracy. That says nothing on whether a point exists."
    return _unsolved(problem, "undecided", message)


def _runs_away(problem: OpfProblem, model: BranchFlow) -> bool:
    """Whether a line with no impedance carries far more than any datum of the network can explain.

    Its cone holds any flow, but along no ray. So the solver cannot show that such a program is
    unbounded, and calls it solved wherever its own precision ends.
    """
    a, b = problem.arrays, model.branches
    if b.z.all():
        return False
    data = np.abs(
        np.r_[
            1, *problem.limits.p, *problem.limits.q, b.current, b.terminals.limit, a.shunt, 1 / b.z[b.z != 0]
        ]
    )
    return bool(np.abs(model.power()[b.z == 0]).max() > RUNAWAY * data[np.isfinite(data)].sum())


def _refined(problem: OpfProblem, first: _Solve) -> Relaxation:
    """A guess set the solver's units. If that cost accuracy, solve again in the units of the solution."""
    result, model, outcome = _read(problem, first), first.model, first.outcome
    if result.status == "optimal" or not len(problem.fed):
        return result
    used = np.sqrt(np.abs(model.ell.value))
    used = np.maximum(used, 1e-3 * np.minimum(model.branches.scale, used.max() or np.inf))
    sharp = outcome.value - outcome.bound <= 1e-8 * abs(outcome.value)
    if sharp and not result.exact and (used < 30 * model.branches.scale).all():
        return result
    scale = np.ones(len(problem.forest))
    scale[problem.fed] = used
    zoom = magnification(len(scale))
    second = _solve(problem, scale, first.unit * max(abs(outcome.value) / zoom, 1e-6 * zoom))
    if second.outcome.state != "solved":
        return result
    return min(_read(problem, second), result, key=lambda r: ("optimal", "feasible", "bound").index(r.status))


def _solve(problem: OpfProblem, scale: Reals, largest_unit: float = np.inf) -> _Solve:
    model = BranchFlow.of(problem, scale)
    objective, extra, unit = _objective(problem, model)
    unit = min(unit, largest_unit)
    return _Solve(model, minimise(objective / unit, [*model.constraints.values(), *extra]), unit)


def _objective(problem: OpfProblem, model: BranchFlow) -> tuple[Any, list[Any], float]:
    """The relaxed objective, the constraints that define it, and the unit for the solver to see it in.

    A slack's power is written as the losses less the other injections of its tree. The solver's
    relative accuracy then applies to the losses, and is not spent on the fixed loads.

    The unit is the size of the variable part, over the magnification. Losses get a far smaller one:
    they are squares of flows, and at their least the flows fall well short of a wide range's `scale`.
    """
    a, b, limits = problem.arrays, model.branches, problem.limits
    at_slack = problem.linear[problem.root]
    per_ell, per_p = (problem.loss_weight + at_slack[b.end]) * b.z.real, problem.linear - at_slack
    per_u = at_slack * a.shunt.real
    total = problem.constant + per_p @ model.p + per_u @ model.u
    if len(per_ell):
        total += per_ell @ model.ell
    zoom = magnification(len(problem.forest))
    unit = np.abs(per_ell) @ b.scale**2 / zoom**2 + np.abs(per_u).sum()
    unit += np.abs(per_p * model.bus_scale)[~limits.p.fixed].max(initial=0)
    for weight, centre, power in zip(problem.weight, problem.centre, (model.p, model.q), strict=True):
        if len(k := np.flatnonzero(weight)):
            size = model.bus_scale[k]
            total += (weight[k] * size**2) @ cp.square(cp.multiply(1 / size, power[k] - centre[k]))
            unit += (weight[k] * size**2).max()
    for i in problem.priced:
        priced, change = cost(problem.forest.buses[i], model.outputs[i], model.bus_scale[i])
        total, unit = total + priced, unit + change
    extra = []
    if len(k := np.flatnonzero(~np.isnan(problem.target))):
        # Below the target t, the distance t − √u is convex. Above it, the chord to v_max lies lower.
        t, distance = problem.target[k], cp.Variable(len(k), nonneg=True)
        chord = cp.multiply(1 / (limits.v.high[k] + t), model.u[k] - t**2)
        extra = [distance >= t - cp.sqrt(model.u[k]), distance >= chord]
        total, unit = total + cp.sum(distance), unit + 0.1
    return total, extra, float(unit or 1) / zoom


def _infeasible(problem: OpfProblem, scale: Reals) -> bool:
    """A second opinion: with no objective and slightly wider limits, there must still be a certificate."""
    model = BranchFlow.of(problem, scale, problem.limits.widened(TOLERANCE / 10))
    return minimise(0, model.constraints.values()).state == "infeasible"


def _unsolved(problem: OpfProblem, status: Status, message: str) -> Relaxation:
    return Relaxation(method="socp", objective=problem.objective, status=status, message=message)


def _read(problem: OpfProblem, solve: _Solve) -> Relaxation:
    model, limits, forest = solve.model, problem.limits, problem.forest
    lower, exact = solve.outcome.bound * solve.unit, model.exact()
    vm = limits.v.clip(np.sqrt(np.maximum(model.u.value, 0)))
    s = limits.p.clip(model.p.value) + 1j * limits.q.clip(model.q.value)
    lag = np.zeros(len(forest))
    lag[problem.fed] = model.angles()

    # A power flow is the more accurate. It can miss an exact solution at or beyond the nose, though.
    flowed = problem.flow(s, vm)
    breach = problem.breach(flowed) if flowed else "it does not converge"
    points = [flowed] if flowed and not breach else []
    if exact and vm.min() > 0:
        v = (vm * np.exp(-1j * path_sums(forest, lag))).astype(complex)
        recovered = OperatingPoint(problem.network, v, s)
        points += [] if problem.breach(recovered) else [recovered]
    best = [point for point in points if meets(problem.minimised(point), lower)]
    point = next(iter(best + points), None)
    value = problem.minimised(point) if point else None

    message = "The relaxation is exact."
    if not exact:
        verdict = "holds every limit, and is the point shown" if point else f"fails: {breach}"
        message = f"The relaxation is not exact. A power flow on its injections {verdict}."
    elif not point:
        message = f"The cones are tight, but a power flow on the injections fails: {breach}."
    elif not best:
        message = "The cones are tight, but the bound is not attained."

    lines = [(line.from_bus, line.to_bus) for line in forest.lines if line]
    names = [bus.name for bus in forest.buses]
    downward = np.array([names[k] == ends[1] for k, ends in zip(problem.fed, lines, strict=True)], bool)
    own_current = np.array([float(forest.current_ratio[k]) for k in problem.fed])
    factor = problem.sense * solve.unit
    price = factor * (model.multipliers("active")[1] + 1j * model.multipliers("reactive")[1])
    price += problem.sense * problem.linear[problem.root]
    return Relaxation(
        method="socp",
        objective=problem.objective,
        status="optimal" if best else "feasible" if point else "bound",
        value=None if value is None else problem.sense * value,
        bound=problem.sense * (min(lower, problem.minimised(best[0])) if best else lower),
        point=point,
        message=message,
        exact=exact,
        injections_feasible=point is not None,
        cone_gap=dict(zip(lines, (model.cone_gaps() * own_current**2).tolist(), strict=True)),
        angle_deg=dict(
            zip(lines, np.degrees(np.where(downward, 1, -1) * lag[problem.fed]).tolist(), strict=True)
        ),
        relaxed_vm=ByBus(zip(names, vm.tolist(), strict=True)),
        relaxed_injection=ByBus(zip(names, s.tolist(), strict=True)),
        price=ByBus(zip(names, price.tolist(), strict=True)),
        duals=_duals(problem, model, factor, lines, own_current),
    )


def _duals(
    problem: OpfProblem, model: BranchFlow, factor: float, lines: list[tuple[str, str]], own_current: Reals
) -> dict[str, dict[Any, float]]:
    """Each multiplier times the derivative of its row by the limit, in the user's units."""
    v, b = problem.limits.v, model.branches
    buses = [bus.name for bus in problem.forest.buses]
    one = np.ones(len(buses))
    product = np.abs(model.w.value - np.conj(b.z) * model.power())
    mean_u = (model.w.value + model.u.value[b.end]) / 2
    rated = [lines[e] for e in b.terminals.line]
    slopes: list[tuple[str, str, list[Any], Reals]] = [
        ("v", "v", buses, -2 * v.low),
        ("v_min", "v_min", buses, 2 * v.low),
        ("v_max", "v_max", buses, -2 * v.high),
        *((name, name, buses, one) for name in ("p_min", "q_min")),
        *((name, name, buses, -one) for name in ("p_max", "q_max")),
        ("i_max", "i_max", lines, -2 * b.current / own_current),
        ("s_max", "s_max", rated, -np.ones(len(rated))),
        ("i_end_max", "i_end_max", rated, -2 * b.terminals.limit),
        *((name, "angle_max_deg", lines, -np.radians(product)) for name in ("angle_lead", "angle_lag")),
        ("angle_obtuse", "angle_max_deg", lines, -np.radians(mean_u * np.sin(np.minimum(b.angle, np.pi)))),
    ]
    duals: dict[str, dict[Any, float]] = {}
    for constraint, limit, keys, slope in slopes:
        rows, multipliers = model.multipliers(constraint)
        for k, dual in zip(rows.tolist(), (factor * multipliers * slope[rows]).tolist(), strict=True):
            entries = duals.setdefault(limit, {})
            entries[keys[k]] = entries.get(keys[k], 0.0) + dual
    return duals
