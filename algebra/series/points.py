"""One solution of the branch flow equations in balls. Call these functions inside `working_precision`."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from operator import add
from typing import TYPE_CHECKING, Any, Protocol

from flint import acb, arb, ctx

from radialflow.algebra.enclosure.gaussian import ball
from radialflow.algebra.series.circuit import Circuit, State, no_load
from radialflow.algebra.series.linear import ACTIVE, CURRENT, DROP, HELD, REACTIVE, Singular, linearised
from radialflow.algebra.series.majorant import majorant
from radialflow.algebra.series.recurrence import taylor
from radialflow.network.errors import Undecided
from radialflow.network.model import Network

if TYPE_CHECKING:
    import mpmath

SHORTEST_STEP = 2.0**-12


class Refinable(Protocol):
    """A proved solution, such as one of `solve`."""

    @property
    def network(self) -> Network:
        """The network that it solves."""

    @property
    def vm(self) -> Mapping[str, float]:
        """Voltage magnitudes."""

    def refine(self, digits: int) -> dict[str, mpmath.mpc]:
        """The phasors by bus, each with a proved relative error below 10^−digits."""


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


def state_of(solution: Refinable, circuit: Circuit, digits: int) -> State:
    """Balls around a solution of `solve`, from its phasors to that many digits."""
    forest, n = circuit.forest, len(circuit.forest)
    phasors, error = solution.refine(digits), arb(0, 2) / 10**digits
    v = []
    for bus, turn in zip(forest.buses, forest.turn_deg, strict=True):
        middle = acb(*(arb(part) for part in (phasors[bus.name].real, phasors[bus.name].imag)))
        # Twice the relative error of `refine` covers it, whether it is relative to this or the true value.
        v.append(middle * (1 + acb(error, error)) * acb(ball(-turn / 180 % 2)).exp_pi_i())
    u = [(x * x.conjugate()).real for x in v]
    # What each bus takes itself; the reactive part is unknown at a pv bus.
    own = [acb(circuit.g[k] * u[k] - circuit.p[k], -circuit.b[k] * u[k] - circuit.q[k]) for k in range(n)]
    power: list[Any] = [None] * n

    def sent(k: int) -> acb:
        return power[k] + acb(circuit.r[k], circuit.x[k]) * power[k] * power[k].conjugate() / u[k]

    for k in reversed(range(n)):
        if not circuit.is_pv(k) and all(power[c] is not None for c in forest.children[k]):
            power[k] = sum(map(sent, forest.children[k]), own[k])
        elif forest.r[k] or forest.x[k]:
            drop = v[forest.parent[k]] / ball(forest.ratio[k]) - v[k]
            power[k] = v[k] * (drop / acb(circuit.r[k], circuit.x[k])).conjugate()
    for k in range(n):
        # A line with no impedance that leads to a pv bus carries what is left at its parent.
        if power[k] is None:
            up = forest.parent[k]
            others = [c for c in forest.children[up] if c != k]
            if up < 0 or circuit.is_pv(up) or any(power[c] is None for c in others):
                raise Singular(f"bus {circuit.name(k)} is joined with no impedance to two held voltages")
            power[k] = power[up] - sum(map(sent, others), own[up])
    ell = [(s * s.conjugate()).real / x for s, x in zip(power, u, strict=True)]
    for k in forest.slacks:
        ell[k] = circuit.zero
    return State(u, [s.real for s in power], [s.imag for s in power], ell)
