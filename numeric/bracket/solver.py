"""Calls to the convex solver, with outcomes that never mistake trouble for an answer."""

import warnings
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import cvxpy as cp

from radialflow.network.clock import (
    check_time,
    seconds_left,
)

# Clarabel aims at the first accuracy, and says "almost solved" only if it has reached the second.
AIM, ENOUGH, ROUGH = 1e-10, 1e-7, 1e-2
REGULARISATIONS = 3e-8, 3e-7  # a larger one is more stable, but takes more iterations on a deep tree
State = Literal["solved", "infeasible", "unbounded", "failed"]
_STATES: dict[str, State] = {
    "Solved": "solved",
    "AlmostSolved": "solved",
    "PrimalInfeasible": "infeasible",
    "DualInfeasible": "unbounded",
}


class SolverOutcome(NamedTuple):
    """`failed` covers errors, exhausted iterations and inaccurate certificates.

    `value` is that of the solution. `bound` is that of the dual, which is the safe side to bound with.
    """

    state: State
    value: float = float("nan")
    bound: float = float("nan")


def magnification(buses: int) -> float:
    """How large to make an objective whose program has some rows, of size 1, for each bus.

    The multipliers share the objective among them. Were it of size 1, on a large network they would
    sink to the constant with which Clarabel regularises its linear systems, and it would stall.
    The variables have a norm of about √buses, and this gives the multipliers the same.
    """
    return buses**0.5


def minimise(
    objective: Any, constraints: Iterable[Any], gap: float = ENOUGH, **settings: Any
) -> SolverOutcome:
    """Solve a cone program with Clarabel. Its variables then hold the solution.

    A caller that checks the solution itself, and takes no bound from it, may settle for a ROUGH `gap`.
    """
    program = cp.Problem(cp.Minimize(objective), list(constraints))
    options = {"tol_gap_abs": AIM, "tol_gap_rel": AIM, "tol_feas": AIM}
    options |= {"reduced_tol_gap_abs": gap, "reduced_tol_gap_rel": gap, "reduced_tol_feas": ENOUGH}
    options |= settings
    try:
        data, chain, inverse = program.get_problem_data(cp.CLARABEL, solver_opts=options)
        raw = chain.solve_via_data(program, data, solver_opts=options | {"time_limit": seconds_left()})
    except cp.SolverError:
        return SolverOutcome("failed")
    check_time()
    state = _STATES.get(str(raw.status), "failed")
    if state != "solved":
        return SolverOutcome(state)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Solution may be inaccurate")
        program.unpack_results(raw, chain, inverse)
    value = float(program.solution.opt_val)
    return SolverOutcome(state, value, value - abs(raw.obj_val - raw.obj_val_dual))


def minimise_over_sums(objective: Any, constraints: list[Any], buses: int) -> State:
    """`minimise`, for an objective of size 1 over `tree_sums`. The caller checks the solution.

    Those sums are variables that only equations hold. Clarabel factors without pivoting, so it divides
    by its regularisation ε both for such a variable and for its equation. At the default of 1e-8,
    1/ε² uses up every digit of a float, and on a large tree refinement does not win them back. The
    rows and variables are in their own units already, and its scaling of them only makes that worse.
    """
    zoom = magnification(buses)
    aims = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), zoom * AIM)
    for epsilon in REGULARISATIONS:
        outcome = minimise(
            zoom * objective,
            constraints,
            ROUGH,
            static_regularization_constant=epsilon,
            equilibrate_enable=False,
            **aims,
        )
        if outcome.state != "failed":
            break
    return outcome.state
