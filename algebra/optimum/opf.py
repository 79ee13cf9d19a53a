"""The global optimum of an OPF, between two proved ends. docs/global-opf.md has the theorem."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from radialflow.algebra.optimum.existence import Witness
from radialflow.algebra.optimum.search import OptimumSearch, Proposer
from radialflow.algebra.optimum.steps import Step
from radialflow.network.branch_flow import stated
from radialflow.network.clock import Clock, OutOfTime
from radialflow.network.errors import InputError, listing
from radialflow.network.model import Network, rooted
from radialflow.network.optimum import Status, notes_on
from radialflow.network.program import Dispatched, Guess, Program
from radialflow.network.renamed import formerly

GAP = 1e-6


@formerly("Evidence")
class OptimumEvidence(NamedTuple):
    """All that the bracket rests on: `steps` for the bound, and `witness` for the value."""

    program: Program
    steps: list[Step]
    witness: Witness | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GlobalOptimum(Dispatched):
    """The optimum is between `bound` and `value`.

    `proved` says that both ends are proved, or that the problem is proved infeasible. `bound` is
    proved whenever there is one. The status is `optimal` only if the bracket is also within the gap.
    """

    proved: bool = False
    _evidence: OptimumEvidence | None = None

    @property
    def gap(self) -> float | None:
        """The width of the bracket."""
        return None if self.value is None or self.bound is None else abs(self.value - self.bound)

    def _json(self) -> dict[str, Any]:
        return super()._json() | {"gap": self.gap, "proved": self.proved}


def proved_opf(
    network: Network,
    objective: str,
    proposer: Callable[[Program], Proposer],
    gap: float = GAP,
    timeout: float | None = None,
    record: bool = False,
) -> GlobalOptimum:
    """Bracket the optimum. `proposer` supplies points, and is not trusted. `record` keeps the evidence."""
    if isinstance(gap, bool) or not isinstance(gap, Real) or not 1e-9 <= float(gap) < 1:
        raise InputError(f"gap must be a number from 1e-9 to below 1, not {gap!r}")
    clock, steps, search = Clock(timeout), list[Step](), None
    clock.task, clock.step = "the optimum", "not yet bounded"
    try:
        with clock.enforced(grace=True), np.errstate(all="ignore"):
            program = stated(network, objective)
            search = OptimumSearch(program, proposer(program), float(gap), clock, steps if record else None)
            search.run()
        ending = "The search reached the precision of floating point; allow a wider gap."
    except OutOfTime:
        if search is None:
            message = "The time ran out before the problem was stated; allow a longer timeout."
            notes = notes_on(network, objective)
            return GlobalOptimum(
                method="global", objective=objective, status="undecided", message=message, notes=notes
            )
        ending = "The time ran out; allow a longer timeout, or a wider gap."
        if not all(program.limits[j].low for j in program.u):
            ending += (
                " A v_min at every bus would leave out the low-voltage solutions, which are slow to search."
            )
    except KeyboardInterrupt:
        if search is None:
            raise
        ending = "The search was interrupted."
    finally:
        clock.close()
    return _result(
        search,
        ending if search.open else "",
        OptimumEvidence(program, steps, search.witness) if record else None,
    )


def _short_circuits(program: Program, guess: Guess) -> list[str]:
    """The buses with |V| = 0, which the relations allow where nothing is drawn, but which no proof takes."""
    buses = zip(rooted(program.network).buses, program.u, strict=True)
    return [bus.name for bus, j in buses if guess.values[j] < 1e-8 and not program.limits[j].low]


def _result(search: OptimumSearch, ending: str, evidence: OptimumEvidence | None) -> GlobalOptimum:
    program, lower, upper, found = search.program, search.lower, search.upper, search.witness
    if lower > upper:
        raise AssertionError(f"the bound {lower!r} is above the proved value {upper!r}; please report this")
    sense, fields = program.sense, dict[str, Any]()
    bound_end, point_end = ("lower", "upper")[::sense]
    status: Status
    if found is not None:
        fields = program.findings(found.values) | {"value": sense * upper + 0.0}
        status = "optimal" if upper - lower <= search.tolerance(upper) else "feasible"
        message = f"Proved: the optimum is between the value and the bound, {abs(upper - lower):.2g} apart."
        if status == "optimal":
            ending = ""
        elif not ending and search.guess is not None:
            value = sense * search.guess.values[program.goal]
            ending = f"A better point, with the value {value:.10g}, could not be proved to hold every limit."
    elif search.guess is not None and lower < np.inf:
        values, status = search.guess.values, "feasible"
        lower = min(lower, float(values[program.goal]))
        fields = program.findings(values) | {"value": sense * float(values[program.goal])}
        message = (
            f"The {point_end} end is unproved: the point holds every limit in floating point, but no exact"
            " solution within the limits could be enclosed near it, as when they leave only a single point."
            f" The {bound_end} end is proved."
        )
    elif lower == np.inf:
        status, message, ending = "infeasible", "Proved: no solution of the power flow holds every limit.", ""
    else:
        status = "bound"
        message = (
            f"The {bound_end} end is proved. The {point_end} end is unproved: no feasible point was found."
        )
    if status == "feasible" and search.guess is not None and (dead := _short_circuits(program, search.guess)):
        ending += f" The best point is a short circuit, with |V| near 0; give a v_min to bus {listing(dead)}."
    if lower == -np.inf:
        status, message = "feasible" if fields else "undecided", f"The {bound_end} end is unproved."
    return GlobalOptimum(
        method="global",
        objective=program.objective,
        status=status,
        bound=sense * lower + 0.0 if np.isfinite(lower) else None,
        message=f"{message} {ending.strip()}".strip(),
        notes=notes_on(program.network, program.objective),
        proved=status == "infeasible" or (found is not None and lower > -np.inf),
        _evidence=evidence,
        **fields,
    )


def record_of(result: GlobalOptimum) -> OptimumEvidence | None:
    """The steps of the search and the proved point, if they were kept."""
    return result._evidence
