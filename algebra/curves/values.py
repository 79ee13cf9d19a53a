"""Every solution of a subtree that holds its limits at one voltage of the parent, to any precision."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import acb, arb

from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.arithmetic.rationals import ball, rational
from radialflow.algebra.curves.curve import ExactCurve
from radialflow.algebra.curves.excesses import StateLimit, bounds_of
from radialflow.algebra.elimination.quotient import accurate
from radialflow.algebra.elimination.subtree import P, Q
from radialflow.algebra.solving.solution_set import Solution, SolutionSet
from radialflow.algebra.solving.solve import solve
from radialflow.algebra.tree.circuit import circuit_of
from radialflow.algebra.tree.phasors import state_of
from radialflow.network.errors import Refused, Undecided
from radialflow.network.model import Network, rooted

MOST_SOLUTIONS = 10_000


class Enclosed(NamedTuple):
    """φ, and |V| of each bus in the order of the forest."""

    phi: acb
    vm: list[arb]


def on_curve(part: Network, v: Fraction, bits: int) -> list[Enclosed]:
    """From the exact curve of a small subtree."""
    curve, found = ExactCurve(part), []
    for state in curve.states(v, 64):
        if all(state.holds):
            # A square root of a small u needs twice the bits.
            values = accurate(state.point, 2 * bits + 16)
            with working_precision(2 * bits + 64):
                held = {0: ball(v * v)} | {n.index: ball(n.fixed) for n in curve.home if n.held and n.index}
                vm = [
                    ((held[n.index] if n.held else values["u", n.index]) * rational(n.scale[k]))
                    .nonnegative_part()
                    .sqrt()
                    for k, n in enumerate(curve.home)
                ]
                found.append(Enclosed(-acb(values[P], values[Q]), vm))
    return found


def by_solving(part: Network, v: Fraction, bits: int) -> list[Enclosed]:
    """From the complete list of `solve`."""
    bounds, broken = bounds_of(rooted(part), v)
    if broken:
        return []
    found = candidates(part, v, None)
    if not found.complete:
        raise Undecided(f"the solutions at v = {float(v):g} were not all found. {' '.join(found.undecided)}")
    if found.count > MOST_SOLUTIONS:
        raise Refused(
            f"at v = {float(v):g} there are over {MOST_SOLUTIONS} solutions;"
            " give every bus a v_min, or use `solve`"
        )
    enclosed = (within_limits(found[i], bounds, bits) for i in range(found.count))
    return [x for x in enclosed if x is not None]


def candidates(part: Network, v: Fraction, timeout: float | None) -> SolutionSet:
    """The solutions in a window that has all those within the limits."""
    root, *below = rooted(part).buses
    lows = [v, *((bus.v_min if bus.kind == "pq" else bus.v) or Fraction(0) for bus in below)]
    # The window is a little wider, so that no solution within the limits is on its edge.
    lowest = Fraction(math.floor(min(lows) * 999), 1000)
    return solve(part.with_bus(root.name, v=v), limit=0, v_min=lowest or None, timeout=timeout)


def within_limits(solution: Solution, bounds: Sequence[StateLimit], bits: int) -> Enclosed | None:
    """A solution with errors below 2^−bits, or None if it breaks a limit."""
    open_ends = list(bounds)
    for spare in (20, 100, 1000):
        digits = min(bits * 31 // 100 + spare, 100_000)
        with working_precision(4 * digits):
            circuit = circuit_of(rooted(solution.network), ball)
            state = state_of(solution, circuit, digits)
            excesses = [(bound, bound.excess(circuit, state)) for bound in open_ends]
            if any(excess > 0 for _, excess in excesses):
                return None
            open_ends = [bound for bound, excess in excesses if not excess <= 0]
            found = Enclosed(-acb(state.P[0], state.Q[0]), [u.sqrt() for u in state.u])
            if not open_ends and all(x.rad() < arb(2) ** -bits for x in (found.phi, *found.vm)):
                return found
    if open_ends:
        raise Undecided(
            f"a solution is too close to the limit {open_ends[0].label} to tell whether it holds it"
        )
    raise Undecided("a solution could not be refined to that many digits")
