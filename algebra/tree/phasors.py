"""From the phasors of a proved solution to balls for its u, P, Q and ℓ."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Protocol

from flint import acb, arb

from radialflow.algebra.arithmetic.rationals import ball
from radialflow.algebra.tree.circuit import Circuit, State
from radialflow.algebra.tree.linear import Singular
from radialflow.network.model import Network

if TYPE_CHECKING:
    import mpmath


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


def state_of(solution: Refinable, circuit: Circuit, digits: int) -> State:
    """Balls around a solution of `solve`, from its phasors to that many digits.

    Call it inside `working_precision`.
    """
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
