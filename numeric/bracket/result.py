"""Results that give a value and a bound together."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from radialflow.network.optimum import Optimum, Status
from radialflow.network.point import OperatingPoint
from radialflow.network.report import View
from radialflow.numeric.bracket.problem import TOLERANCE, OpfProblem


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Bracket(Optimum):
    """An optimum that is enclosed by a feasible `value` and a relaxation's `bound`."""

    @property
    def gap(self) -> float | None:
        """How much better than `value` the global optimum can be."""
        return None if self.value is None or self.bound is None else abs(self.value - self.bound)

    def _json(self) -> dict[str, Any]:
        return super()._json() | {"gap": self.gap}

    def _view(self) -> View:
        view = super()._view()
        if self.status != "feasible" or self.gap is None:
            return view
        size = abs(self.value or 0)
        share = f" ({100 * self.gap / size:.2g}% of the value)" if self.gap < 0.99 * size else ""
        first, *rest = view.summary
        return view._replace(summary=[first, f"The gap to the bound is {self.gap:.6g}{share}.", *rest])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Descent(Bracket):
    """The result of a sequence of restrictions: every iterate from the start on, with its value.

    `converged` means that the method could get no further, which is a local statement.
    """

    iterates: tuple[OperatingPoint, ...] = ()
    values: tuple[float, ...] = ()
    converged: bool = False

    def _json(self) -> dict[str, Any]:
        return super()._json() | {"values": list(self.values), "converged": self.converged}


def meets(value: float, bound: float) -> bool:
    """Whether a value equals a bound: to a millionth of itself, or to 1e-10 if it is near zero."""
    return abs(value - bound) <= max(TOLERANCE * abs(value), 1e-10)


def attains(problem: OpfProblem, relaxation: Bracket, point: OperatingPoint) -> bool:
    """Whether a feasible point is a global optimum, because its value is the relaxation's bound."""
    value = problem.sense * problem.minimised(point)
    return relaxation.bound is not None and meets(value, relaxation.bound)


def conclude(
    method: str,
    problem: OpfProblem,
    relaxation: Bracket,
    iterates: Sequence[OperatingPoint],
    converged: bool,
    message: str,
) -> Descent:
    """The best iterate that holds every limit, beside the relaxation's bound."""
    best = min((x for x in iterates if not problem.breach(x)), key=problem.minimised, default=None)
    value, bound = problem.sense * problem.minimised(best) if best else None, relaxation.bound
    status: Status
    if best and value is not None and bound is not None and attains(problem, relaxation, best):
        status, bound = "optimal", problem.sense * min(problem.sense * value, problem.sense * bound)
    elif best:
        status = "feasible"
        if bound is None:
            message += " The relaxation gave no bound."
    elif relaxation.status == "infeasible":
        status, message = "infeasible", relaxation.message
    else:
        status = "undecided"
    return Descent(
        method=method,
        objective=problem.objective,
        status=status,
        value=value,
        bound=bound,
        point=best,
        message=message,
        iterates=tuple(iterates),
        values=tuple(problem.sense * problem.minimised(x) for x in iterates),
        converged=converged,
    )


def ending(iterates: Sequence[OperatingPoint], reason: str) -> str:
    """The sentence that says how an iteration ended."""
    steps = len(iterates) - 1
    return f"Stopped after {steps} step{'' if steps == 1 else 's'}: {reason}."


NO_START = "No feasible point was found to start from. That does not show that there is none."
