"""`compare`: the numeric methods beside what is proved, on the power flow and on an OPF."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from radialflow.algebra.curves.curve import restricted
from radialflow.algebra.curves.opf import exact_opf
from radialflow.algebra.solving.solution_set import Solution, SolutionSet
from radialflow.algebra.solving.solve import solve
from radialflow.comparison.spline_error import proved_curves, spline_error
from radialflow.network.errors import Refused, Undecided
from radialflow.network.model import Network, rooted
from radialflow.network.optimum import Optimum, allowed, check_held, check_objective, objective_value
from radialflow.network.parts import Bus
from radialflow.network.point import OperatingPoint
from radialflow.network.report import Report, View
from radialflow.numeric.bracket.convex_opf import convex_opf
from radialflow.numeric.bracket.polyhedral_opf import polyhedral_opf
from radialflow.numeric.bracket.problem import TOLERANCE, Problem
from radialflow.numeric.bracket.socp import socp_opf
from radialflow.numeric.lindistflow import lindistflow, overestimate
from radialflow.numeric.local.opf import local_opf
from radialflow.numeric.powerflow import flow
from radialflow.numeric.reduction.opf import tree_opf
from radialflow.numeric.reduction.tree import Reduction, reduce_tree
from radialflow.optimisation.methods import global_opf

FLOW, OPF = "power flow", "least loss"
DENSITIES = (8, 32, 128, None)
SWEEP_TOLERANCE, SPLINE_TOLERANCE = 1e-8, 1e-7
# A point may pass a limit by TOLERANCE, and so its value, or a bound, may be off by a multiple of that.
VALUE_TOLERANCE = 10 * TOLERANCE
SECONDS = 20  # for each call of `solve`; the method global has three times as long
Verdict = Literal["reference", "agrees", "disagrees", "not judged", "left out"]


class Row(NamedTuple):
    """One method on one problem.

    `error` is the largest distance of a voltage from the proved one, and `tolerance` the most that
    the method allows itself. `gap` is the loss less the reference's; for socp, its bound less that.
    In the rows of an OPF with another objective, `loss` is that objective's value.
    """

    problem: str
    method: str
    verdict: Verdict
    loss: float | None = None
    error: float | None = None
    tolerance: float | None = None
    gap: float | None = None
    seconds: float | None = None
    note: str = ""


@dataclass(frozen=True, repr=False)
class Comparison(Report):
    """The rows of `compare`. A row's `note` says why a method was left out, or how it disagrees."""

    rows: tuple[Row, ...]

    @property
    def agree(self) -> bool:
        """Whether every method that was judged stayed within its tolerance."""
        return all(row.verdict != "disagrees" for row in self.rows)

    @property
    def proved(self) -> bool:
        """Whether both the power flow and the optimum were proved."""
        return not self._unproved

    @property
    def _unproved(self) -> list[str]:
        referenced = {row.problem for row in self.rows if row.verdict == "reference"}
        problems = dict.fromkeys(row.problem for row in self.rows if row.problem not in referenced)
        return ["the power flow" if problem == FLOW else "the optimum" for problem in problems]

    def _json(self) -> dict[str, Any]:
        return {"rows": [row._asdict() for row in self.rows], "agree": self.agree, "proved": self.proved}

    def _headline(self) -> str:
        failed = [f"{row.method} ({row.problem})" for row in self.rows if row.verdict == "disagrees"]
        agreeing = sum(row.verdict == "agrees" for row in self.rows)
        if failed:
            return f"Disagreement: {', '.join(failed)}."
        if self._unproved:
            judged = f" The {agreeing} that could be judged show no disagreement." if agreeing else ""
            return f"Not every method could be judged: nothing proves {' or '.join(self._unproved)}.{judged}"
        return f"All {agreeing} judged methods agree." if agreeing else "No method gave an answer to judge."

    def _view(self) -> View:
        def cells(row: Row) -> list[str]:
            figures = zip(row[3:8], (".9g", ".1e", ".1e", "+.1e", ".3f"), strict=True)
            return [*row[:2], *("-" if x is None else format(x, form) for x, form in figures), row.verdict]

        value = "loss (pu)" if self.rows[-1].problem in (FLOW, OPF) else "loss or value"
        return View(
            [self._headline()],
            ["problem", "method", value, "error (pu)", "tolerance", "gap", "seconds", "verdict"],
            list(map(cells, self.rows)),
            [f"{row.method} ({row.problem}): {row.note}" for row in self.rows if row.note],
        )


class _Run(NamedTuple):
    """What a method returned, or None and why."""

    result: Any
    seconds: float
    reason: str


def compare(network: Network, objective: str = "loss") -> Comparison:
    """Every applicable method beside the rigorous answer, with its error or gap and its time.

    >>> result = compare(Network.from_lines([(1, 2, 1, 0)], {2: 0.16}))
    >>> result.agree, [round(row.error, 4) for row in result.rows if row.method == "lindistflow"]
    (True, [0.0246])
    """
    rooted(network)
    check_objective(objective)
    rows = (*_power_flow(network), *_optimum(network, objective))
    if not any(row.verdict in ("reference", "agrees", "disagrees") for row in rows):
        raise Undecided(f"nothing was proved to compare with. {rows[0].note}")
    return Comparison(rows)


def _run(method: Callable[..., Any], *arguments: Any, **options: Any) -> _Run:
    start, result, reason = time.perf_counter(), None, ""
    try:
        result = method(*arguments, **options)
    except (Refused, Undecided) as error:
        reason = str(error).rstrip(".") + "."
    return _Run(result, time.perf_counter() - start, reason)


def _distance(one: OperatingPoint, other: OperatingPoint) -> float:
    return float(np.abs(one._v - other._v).max())


def _below(point: OperatingPoint) -> str:
    """The lower end of a window that holds a point, and is quick to search."""
    return f"{0.95 * np.abs(point._v).min():.2g}"


def _power_flow(network: Network) -> Iterator[Row]:
    sweep = _run(flow, network)
    proof = _run(_operating, network, sweep.result)
    found, true = proof.result or (None, None)
    if found is None:
        yield Row(FLOW, "solve", "left out", note=proof.reason)
    else:
        loss, radius = (true.loss, true.radius) if true else (None, None)
        yield Row(FLOW, "solve", "reference", loss, radius, seconds=proof.seconds, note=found.statement)

    def row(method: str, run: _Run, loss: Any, error: Any, tolerance: Any, fault: str = "") -> Row:
        if run.result is None:
            return Row(FLOW, method, "left out", note=run.reason)
        if not fault and tolerance is not None and not error <= tolerance + (true.radius if true else 0):
            fault = "Its error is above its tolerance."
        verdict: Verdict = "disagrees" if fault else "not judged" if tolerance is None else "agrees"
        gap = None if loss is None or true is None else loss - true.loss
        return Row(FLOW, method, verdict, loss, error, tolerance, gap, run.seconds, fault or run.reason)

    point, linear = sweep.result, _run(lindistflow, network)
    if true is None:
        fault = "It gives a solution where none exists." if found else ""
        yield row("sweep", sweep, point and point.loss, None, None, fault)
        for method in ("lindistflow", "spline"):
            yield Row(FLOW, method, "left out", note="There is no proved solution to measure it against.")
        return
    yield row("sweep", sweep, point and point.loss, point and _distance(point, true), SWEEP_TOLERANCE)
    yield row("lindistflow", *_linear(linear, true))
    curves = _run(proved_curves, network)
    for d in DENSITIES:
        name = f"spline d={d}" if d else "spline adaptive"
        yield row(name, *_spline(_run(_reduced, true, d), true, d, curves))


def _operating(network: Network, guess: OperatingPoint | None) -> tuple[SolutionSet, Solution | None]:
    """The proved solution that the methods should give, or None if there is proved to be none."""
    found = solve(network, v_min=guess and _below(guess), timeout=SECONDS)
    if guess and not found.count:
        found = solve(network, timeout=SECONDS)
    if not found.count and found.complete:
        return found, None
    # On lines with no pv bus, shunt or capacitor, the operating solution is the highest.
    if found.count and (guess is None or (found.complete and overestimate(found[0]) is not None)):
        return found, found[0]
    if guess and found.count:
        nearest = min(found.solutions, key=partial(_distance, guess))
        if _distance(guess, nearest) <= SWEEP_TOLERANCE or (
            found.complete and found.count <= len(found.solutions)
        ):
            return found, nearest
    raise Undecided(
        f"The operating solution was not isolated. {found.statement} {' '.join(found.undecided)}".strip()
    )


def _linear(run: _Run, true: Solution) -> tuple[Any, ...]:
    if run.result is None:
        return run, None, None, None
    excess, most = run.result - np.abs(true._v), overestimate(true)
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


def _reduced(true: Solution, d: int | None) -> tuple[Reduction, list[OperatingPoint]]:
    """The states of the power flow in which each |V| is within a tenth of the true one."""
    vm, buses = true.vm, []
    for bus in true.network.buses:
        low, high = (
            float(f"{share * vm[bus.name]:.3g}") if bus.kind == "pq" else None for share in (0.9, 1.1)
        )
        held = {name: getattr(bus, name) for name in ("p", "q", "v", "g_shunt", "b_shunt", "va_deg")}
        buses.append(Bus(bus.name, bus.kind, v_min=low, v_max=high, **held))
    unlimited: Any = dict.fromkeys(("i_max", "angle_max_deg", "s_max", "i_end_max")) | {"unheld": ()}
    lines = [replace(line, **unlimited) for line in true.network.lines]
    reduction = reduce_tree(Network(buses, lines), d=d)
    return reduction, reduction.expand([{}])[0]


def _spline(run: _Run, true: Solution, d: int | None, curves: _Run) -> tuple[Any, ...]:
    if run.result is None:
        return run, None, None, None
    reduction, states = run.result
    if not states and d:
        return run._replace(reason="Its grid misses the solution, which a fixed grid may."), None, None, None
    if not states:
        return run, None, None, None, "It finds no state, though one is proved to exist."
    point = min(states, key=partial(_distance, true))
    error, found = _distance(point, true), curves.result and spline_error(curves.result, reduction)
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


class _Known(NamedTuple):
    """The value of a proved solution within the limits, and a proved bound on all of them.

    If `optimal`, the two meet, or there is proved to be no such solution.
    """

    value: float | None
    bound: float | None
    optimal: bool


class _Task(NamedTuple):
    """An OPF. `limits` tests points against the network's limits."""

    objective: str
    limits: Problem

    @property
    def name(self) -> str:
        return OPF if self.objective == "loss" else self.objective

    @property
    def sense(self) -> int:
        return -1 if self.objective == "max-load" else 1

    def value(self, point: OperatingPoint) -> float:
        """At a point of a network that differs from this one in its set points."""
        return objective_value(OperatingPoint(self.limits.network, point._v, point._s), self.objective)

    def best(self, points: Iterable[OperatingPoint], tolerance: float) -> float | None:
        """The best value among those of some points that hold the limits."""
        values = (self.value(point) for point in points if not self.limits.breach(point, tolerance))
        return min(values, key=lambda value: self.sense * value, default=None)

    def worse(self, a: float | None, b: float | None) -> bool:
        return a is not None and b is not None and not self.sense * (a - b) <= VALUE_TOLERANCE * abs(b) + 1e-9


def _optimum(network: Network, objective: str) -> Iterator[Row]:
    stating = _run(Problem, network, "loss")
    if stating.result is None:
        yield Row(OPF if objective == "loss" else objective, "global", "left out", note=stating.reason)
        return
    task = _Task(objective, stating.result)
    methods: dict[str, Callable[..., Optimum]] = {
        "global": partial(global_opf, timeout=3 * SECONDS),
        "local": local_opf,
        "tree": tree_opf,
        "socp": socp_opf,
        "polyhedral": polyhedral_opf,
        "convex": convex_opf,
    }
    runs = {name: _run(function, network, objective) for name, function in methods.items()}
    start, restricted_run = runs["local"].result and runs["local"].result.point, runs["polyhedral"].result
    if start and restricted_run and restricted_run.status == "undecided":
        runs["polyhedral"] = _run(polyhedral_opf, network, objective, start=start)
    method, known, seconds = _reference(task, runs["global"])
    if method == "global":
        del runs["global"]
    checks = {
        name: _run(_proved_near, x.result.point) for name, x in runs.items() if x.result and x.result.point
    }
    if known.optimal:
        note = "" if known.value is not None else "Proved: no solution holds every limit."
        yield Row(task.name, method, "reference", known.value, seconds=seconds, note=note)
    elif known.value is None and (points := [check.result for check in checks.values() if check.result]):
        known = known._replace(value=task.best(points, VALUE_TOLERANCE))
    if not known.optimal and known.value is not None:
        note = "No optimum is proved: this is the best solution that is."
        yield Row(task.name, "best proved", "not judged", known.value, note=note)
    for name, run in runs.items():
        yield _judged(name, run, checks.get(name), known, task)


def _reference(task: _Task, search: _Run) -> tuple[str, _Known, float]:
    """A proof that owes nothing to the method global, if there is one; so that method is judged too."""
    network, result = task.limits.network, search.result
    free = any(not allowed(bus, quantity).fixed for bus in network.buses for quantity in _held(bus))
    method, proof = ("exact", _run(_exact, task)) if free else ("solve", _run(_enumerated, task))
    if proof.result:
        return method, proof.result, proof.seconds
    if result is None:
        return "", _Known(None, None, False), 0
    optimal = result.status in ("optimal", "infeasible")
    return (
        "global" * optimal,
        _Known(result.value if result.proved else None, result.bound, optimal),
        search.seconds,
    )


def _held(bus: Bus) -> tuple[Literal["v", "p", "q"], ...]:
    return ("v",) if bus.kind == "slack" else ("p", "v") if bus.kind == "pv" else ("p", "q")


def _exact(task: _Task) -> _Known:
    result = exact_opf(task.limits.network, task.objective)
    if result.status not in ("optimal", "infeasible"):
        raise Undecided(result.message)
    return _Known(result.value, result.value, True)


def _enumerated(task: _Task) -> _Known:
    """With every set point fixed, the optimum is the best of the solutions that hold the limits."""
    problem, network = task.limits, task.limits.network
    check_held(network, task.objective)
    buses = [
        replace(b, v=allowed(b, "v").low) if b.kind == "slack" else b for b in restricted(network)[0].buses
    ]
    lowest = 0.999 * problem.limits.v.low.min()
    found = solve(Network(buses, network.lines), v_min=f"{lowest:.6g}", timeout=SECONDS)
    if not found.complete or found.count > len(found.solutions):
        raise Undecided(f"The solutions could not all be listed. {found.statement}")
    best = task.best(found.solutions, TOLERANCE)
    return _Known(best, best, True)


def _proved_near(point: OperatingPoint) -> Solution | bool:
    """The nearest proved solution at a point's injections and slack voltages; False if there is none."""
    vm, s, buses = point.vm, point.injection, []
    for bus in point.network.buses:
        set_points: dict[str, Any] = {"v": vm[bus.name]} if bus.kind == "slack" else {"kind": "pq", "v": None}
        set_points |= {"p": round(s[bus.name].real, 18), "q": round(s[bus.name].imag, 18)}
        buses.append(replace(bus, **set_points))
    found = solve(Network(buses, point.network.lines), v_min=_below(point), timeout=SECONDS)
    nearest = min(found.solutions, key=partial(_distance, point), default=None)
    if nearest and _distance(point, nearest) <= TOLERANCE:
        return nearest
    if found.complete and found.count <= len(found.solutions):
        return nearest or False
    raise Undecided(f"No solution could be proved near its point. {found.statement}")


def _judged(method: str, run: _Run, check: _Run | None, known: _Known, task: _Task) -> Row:
    result: Optimum | None = run.result
    if result is None or result.status == "undecided":
        return Row(task.name, method, "left out", note=result.message if result else run.reason)
    true = check.result if check else None
    error = _distance(result.point, true) if result.point and true else None
    shown = result.bound if method == "socp" else result.value
    gap = None if shown is None or known.value is None else shown - known.value
    fault = next(_faults(result, true, error, known, task), "")
    unproved = check.reason if check else ""
    status = "" if result.status == "optimal" else f"Status {result.status}. {result.message}"
    if not known.optimal and not unproved:
        unproved = f"No proved optimum confirms or contradicts it. {status}".strip()
    verdict: Verdict = "disagrees" if fault else "not judged" if unproved else "agrees"
    tolerance = TOLERANCE if true else None
    return Row(
        task.name,
        method,
        verdict,
        result.value,
        error,
        tolerance,
        gap,
        run.seconds,
        fault or unproved or status,
    )


def _faults(result: Optimum, true: Any, error: float | None, known: _Known, task: _Task) -> Iterator[str]:
    """Each claim of a result that a proof contradicts."""
    word, side = "loss" if task.objective == "loss" else "value", "lower" if task.sense > 0 else "upper"
    if true is False or (error is not None and not error <= TOLERANCE + true.radius):
        yield "Its point is no solution at its own injections."
    if true and (breach := task.limits.breach(true, VALUE_TOLERANCE)):
        yield f"Its point is not feasible: {breach}."
    if true and (task.worse(result.value, value := task.value(true)) or task.worse(value, result.value)):
        yield f"Its value is not the {word} of its point, {value:.9g}."
    if known.value is not None and result.status == "infeasible":
        yield "It says infeasible, but a proved solution holds every limit."
    if task.worse(result.bound, known.value):
        yield f"Its {side} bound {result.bound:.9g} is beyond the {word} of a proved solution."
    if result.status == "optimal" and task.worse(result.value, known.value):
        yield f"It says optimal, but a proved solution has a better {word}."
    if result.point and ((known.optimal and known.value is None) or task.worse(known.bound, result.value)):
        yield "Its value is better than the proved optimum, or no solution holds every limit."
    if result.status == "unbounded" and (known.optimal or known.bound is not None):
        yield "It says unbounded, but a bound is proved."
