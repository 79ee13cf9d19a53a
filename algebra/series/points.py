"""One solution of the branch flow equations in balls. Call these functions inside `working_precision`."""

from __future__ import annotations

from fractions import Fraction
from operator import add
from typing import Any

from flint import arb, ctx

from radialflow.algebra.series.majorant import majorant
from radialflow.algebra.series.recurrence import taylor
from radialflow.algebra.tree.circuit import Circuit, State, no_load
from radialflow.algebra.tree.linear import ACTIVE, CURRENT, DROP, HELD, REACTIVE, Singular, linearised
from radialflow.network.errors import Undecided

SHORTEST_STEP = 2.0**-12


def residuals(circuit: Circuit, state: State) -> dict[tuple[int, int], Any]:
    """The sources of Newton's step from a state."""
    found = {}
    for k, (u, p, q, ell) in enumerate(zip(*state, strict=True)):
        active, reactive = circuit.drawn(state, k)
        found[k, ACTIVE], found[k, REACTIVE] = active - circuit.p[k] - p, reactive - circuit.q[k] - q
        if circuit.held[k] is not None:
            found[k, HELD] = circuit.held[k] - u
        if (parent := circuit.forest.parent[k]) >= 0:
            found[k, CURRENT] = p * p + q * q - u * ell
            found[k, DROP] = circuit.sending(state, k) - state.u[parent] * circuit.step[k]
    return found


def operating(circuit: Circuit) -> State:
    """A proved solution, reached from no load by moving the injections and pv voltages to their values."""
    state = no_load(circuit).map(arb.mid)
    whole = residuals(circuit, state)
    done, step = 0.0, 1.0
    while done < 1:
        share = min(done + step, 1)
        found = _newton(circuit, state, 30, {key: value * (1 - share) for key, value in whole.items()})
        if found is not None:
            state, done, step = found, share, 2 * step
        elif (step := step / 2) < SHORTEST_STEP:
            linearised(circuit, state)  # If it is singular, that names the bus.
            raise Undecided(f"the solution that starts at no load was lost at {done:.1%} of the set points")
    return proved_near(circuit, state)


def proved_near(circuit: Circuit, guess: State) -> State:
    """Balls around a solution, which Newton's method reaches from the guess.

    Let the residuals at an approximation fall to zero as λ goes from 0 to 1. The solution is then a series
    in λ whose first term is Newton's step. If it converges at a large R, the rest is at most T/R² at 1.
    """
    state = _newton(circuit, guess.map(arb.mid), ctx.prec // 2, {})
    if state is not None:
        sweep = linearised(circuit, state)
        terms = taylor(sweep, state, [residuals(circuit, state)], 1)
        test = majorant(sweep, terms, brief=True)
        for size in (2 ** (ctx.prec // 2), 2 ** (ctx.prec // 4)):
            if (tails := test.tails(Fraction(size))) is not None:
                rest = State(*([arb(0, tail) / size**2 for tail in row] for row in tails.tolist()))
                return terms.map(sum).map(add, rest)
    raise Undecided("no solution could be proved where Newton's method led; it may be near voltage collapse")


def _newton(circuit: Circuit, state: State, bits: int, left: dict[tuple[int, int], Any]) -> State | None:
    """Iterate until a step is below 2^−bits. `left` is the residual to aim at. None if it is slow."""
    previous = arb(0)
    for count in range(40):
        sources = {key: value - left.get(key, 0) for key, value in residuals(circuit, state).items()}
        try:
            change = linearised(circuit, state).solve(sources).map(arb.mid)
        except Singular:
            return None
        state = state.map(add, change).map(arb.mid)
        size = max(map(max, change.map(lambda c, x: (abs(c) / (1 + abs(x))).mid(), state)))
        # The currents are of second order, so they first move in the second step.
        if not all(u > 0 for u in state.u) or (count > 1 and not size < previous / 2):
            return None
        if size < arb(2) ** -bits:
            return state
        previous = size
    return None
