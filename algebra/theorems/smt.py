"""Ask z3 whether a formula has a real solution. A "no" is taken on trust, and is always labelled so.

The question is SMT-LIB text in the variables x0, x1, ..., so no name of a user's reaches the solver. This
module does not import sympy, so that a child process starts quickly.
"""

from fractions import Fraction
from typing import Any, NamedTuple

import z3

from radialflow.network.clock import now


class Answer(NamedTuple):
    """`satisfiable` is None if z3 gave up. Unless `rational`, some of the `values` are only approximate."""

    satisfiable: bool | None
    values: tuple[Fraction, ...] = ()
    rational: bool = False


def ask(assertion: str, count: int, seconds: float, steps: int = 0) -> Answer:
    """Solve for `count` variables, in at most that time and, unless it is 0, that many of z3's steps."""
    deadline, context = now() + seconds, z3.Context()
    variables = [z3.Real(f"x{k}", context) for k in range(count)]
    formula = z3.parse_smt2_string(f"(assert {assertion})", decls={str(x): x for x in variables}, ctx=context)

    def check(extra: list[Any], limit: int) -> tuple[Any, list[Any]]:
        solver = z3.Tactic("nlqsat" if "forall" in assertion else "qfnra-nlsat", context).solver()
        solver.set(timeout=max(1, int(min(deadline - now(), 1e6) * 1000)), rlimit=limit)
        # z3 would catch Ctrl-C and answer "unknown". Left to Python, it is raised when the call returns.
        solver.set(ctrl_c=False)
        solver.add(formula, *extra)
        try:
            status = solver.check()
        except z3.Z3Exception:
            return z3.unknown, []
        return status, [solver.model().eval(x, True) for x in variables] if status == z3.sat else []

    status, point = check([], steps)
    if status != z3.sat:
        return Answer(False if status == z3.unsat else None)
    # Move the irrational coordinates to rationals nearby, one at a time, and let the others follow.
    fixed: list[Any] = []
    for _ in range(count):
        moved = False
        for x, value in zip(variables, point, strict=True):
            for digits in () if z3.is_rational_value(value) or moved else (1, 6):
                pin = x == z3.RealVal(str(_near(value).limit_denominator(10**digits)), context)
                status, other = check([*fixed, pin], 200_000)
                if status == z3.sat:
                    fixed, point, moved = [*fixed, pin], other, True
                    break
        if not moved:
            break
    return Answer(True, tuple(map(_near, point)), all(map(z3.is_rational_value, point)))


def _near(value: Any) -> Fraction:
    return (value if z3.is_rational_value(value) else value.approx(20)).as_fraction()
