"""The methods of the OPF, each judged by what is proved about the optimum."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, Literal, NamedTuple

from radialflow.algebra.curves.curve import restricted
from radialflow.algebra.curves.opf import exact_opf
from radialflow.algebra.solving.solution_set import Solution
from radialflow.comparison.result import OPF, ComparisonRow, Verdict
from radialflow.comparison.runs import Run, distance, run_timed, solve_in_time, window_below
from radialflow.network.clock import (
    DefaultTimeout,
)
from radialflow.network.errors import Undecided
from radialflow.network.model import Network
from radialflow.network.optimum import Optimum, allowed, check_held, objective_value
from radialflow.network.parts import Bus
from radialflow.network.point import OperatingPoint, Phasors
from radialflow.numeric.bracket.convex_opf import convex_opf
from radialflow.numeric.bracket.polyhedral_opf import polyhedral_opf
from radialflow.numeric.bracket.problem import TOLERANCE, OpfProblem
from radialflow.numeric.bracket.socp import socp_opf
from radialflow.numeric.local.opf import local_opf
from radialflow.numeric.reduction.opf import tree_opf
from radialflow.optimisation.methods import global_opf

# A point may pass a limit by TOLERANCE, and so its value, or a bound, may be off by a multiple of that.
VALUE_TOLERANCE = 10 * TOLERANCE
GLOBAL_TIMEOUT = DefaultTimeout(60)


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
    limits: OpfProblem

    @property
    def name(self) -> str:
        return OPF if self.objective == "loss" else self.objective

    @property
    def sense(self) -> int:
        return -1 if self.objective == "max-load" else 1

    def value(self, point: OperatingPoint) -> float:
        """At a point of a network that differs from this one in its set points."""
        return objective_value(
            OperatingPoint(self.limits.network, Phasors(point).V, Phasors(point).s), self.objective
        )

    def best(self, points: Iterable[OperatingPoint], tolerance: float) -> float | None:
        """The best value among those of some points that hold the limits."""
        values = (self.value(point) for point in points if not self.limits.breach(point, tolerance))
        return min(values, key=lambda value: self.sense * value, default=None)

    def worse(self, a: float | None, b: float | None) -> bool:
        return a is not None and b is not None and not self.sense * (a - b) <= VALUE_TOLERANCE * abs(b) + 1e-9


def optimum_rows(network: Network, objective: str) -> Iterator[ComparisonRow]:
    """The row of the proved optimum, if there is one, and then one for each method."""
    stating = run_timed(OpfProblem, network, "loss")
    if stating.result is None:
        yield ComparisonRow(
            OPF if objective == "loss" else objective, "global", "left out", note=stating.reason
        )
        return
    task = _Task(objective, stating.result)
    methods: dict[str, Callable[..., Optimum]] = {
        "global": partial(global_opf, timeout=GLOBAL_TIMEOUT),
        "local": local_opf,
        "tree": tree_opf,
        "socp": socp_opf,
        "polyhedral": polyhedral_opf,
        "convex": convex_opf,
    }
    runs = {name: run_timed(function, network, objective) for name, function in methods.items()}
    start, restricted_run = runs["local"].result and runs["local"].result.point, runs["polyhedral"].result
    if start and restricted_run and restricted_run.status == "undecided":
        runs["polyhedral"] = run_timed(polyhedral_opf, network, objective, start=start)
    method, known, seconds = _reference(task, runs["global"])
    if method == "global":
        del runs["global"]
    checks = {
        name: run_timed(_proved_near, x.result.point)
        for name, x in runs.items()
        if x.result and x.result.point
    }
    if known.optimal:
        note = "" if known.value is not None else "Proved: no solution holds every limit."
        yield ComparisonRow(task.name, method, "reference", known.value, seconds=seconds, note=note)
    elif known.value is None and (points := [check.result for check in checks.values() if check.result]):
        known = known._replace(value=task.best(points, VALUE_TOLERANCE))
    if not known.optimal and known.value is not None:
        note = "No optimum is proved: this is the best solution that is."
        yield ComparisonRow(task.name, "best proved", "not judged", known.value, note=note)
    for name, run in runs.items():
        yield _judged(name, run, checks.get(name), known, task)


def _reference(task: _Task, search: Run) -> tuple[str, _Known, float]:
    """A proof that owes nothing to the method global, if there is one; so that method is judged too."""
    network, result = task.limits.network, search.result
    free = any(not allowed(bus, quantity).fixed for bus in network.buses for quantity in _held(bus))
    method, proof = ("exact", run_timed(_exact, task)) if free else ("solve", run_timed(_enumerated, task))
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
    found = solve_in_time(Network(buses, network.lines), v_min=f"{lowest:.6g}")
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
        buses.append(replace(bus, generators=(), **set_points))
    found = solve_in_time(Network(buses, point.network.lines), v_min=window_below(point))
    nearest = min(found.solutions, key=partial(distance, point), default=None)
    if nearest and distance(point, nearest) <= TOLERANCE:
        return nearest
    if found.complete and found.count <= len(found.solutions):
        return nearest or False
    raise Undecided(f"No solution could be proved near its point. {found.statement}")


def _judged(method: str, run: Run, check: Run | None, known: _Known, task: _Task) -> ComparisonRow:
    result: Optimum | None = run.result
    if result is None or result.status == "undecided":
        return ComparisonRow(task.name, method, "left out", note=result.message if result else run.reason)
    true = check.result if check else None
    error = distance(result.point, true) if result.point and true else None
    shown = result.bound if method == "socp" else result.value
    gap = None if shown is None or known.value is None else shown - known.value
    fault = next(_faults(result, true, error, known, task), "")
    unproved = check.reason if check else ""
    status = "" if result.status == "optimal" else f"Status {result.status}. {result.message}"
    if not known.optimal and not unproved:
        unproved = f"No proved optimum confirms or contradicts it. {status}".strip()
    verdict: Verdict = "disagrees" if fault else "not judged" if unproved else "agrees"
    tolerance = TOLERANCE if true else None
    return ComparisonRow(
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
