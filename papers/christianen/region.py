"""The sets P and D of Christianen et al., in ball arithmetic and straight from their (3) and (11) to (16).

Here s is load, bus 0 is the slack, and a vector has one entry for each other bus, in the order of
`rooted(network)`. Nothing is shared with the floating-point `PrintedRestriction`.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import sympy
from flint import acb, arb, fmpq

from radialflow.algebra.solving.solve import solve
from radialflow.network.errors import Undecided
from radialflow.network.model import Network, rooted
from radialflow.network.point import Phasors


def impedances(network: Network) -> Any:
    """Z of (3): the impedance that the paths from two buses to the slack share."""
    forest = rooted(network, symbolic=True)

    def shared(j: int, k: int) -> Any:
        above = [m for m in range(1, len(forest)) if m <= min(j, k) and max(j, k) < forest.end[m]]
        return sympy.Add(*(forest.r[m] + sympy.I * forest.x[m] for m in above))

    return sympy.Matrix(len(forest) - 1, len(forest) - 1, lambda j, k: shared(j + 1, k + 1))


def blocks(r: Any, x: Any) -> list[list[Any]]:
    """A of (15), for one entry of R and X. The columns are p and q consumed, then p and q generated."""
    return [
        [-(r + x), -(-r + x), r + x, -r + x],
        [-(-r + x), -(-r - x), -r + x, -r - x],
        [-(r - x), -(r + x), r - x, r + x],
        [-(-r - x), -(r - x), -r - x, r - x],
    ]


def as_ball(number: Any) -> Any:
    """A Gaussian rational, or a ball as it is."""
    if isinstance(number, arb | acb):
        return acb(number)
    return acb(*(arb(fmpq(part.p, part.q)) for part in sympy.expand(number).as_real_imag()))


def rows(network: Network, loads: Sequence[Any], before: Sequence[Any], delta: Any) -> list[Any]:
    """(A + ΔB)s − (A − Δ(B + (1 − Δ)C))ŝ, with `before` for ŝ. In P, none exceeds Δ(1 − Δ)²·min|V̂|³."""

    def split(load: Any) -> list[Any]:
        s = as_ball(load)
        return [(abs(part) + sign * part) / 2 for sign in (1, -1) for part in (s.real, s.imag)]

    z, d, result = impedances(network), as_ball(delta).real, []
    for j in range(z.rows):
        totals = [arb(0)] * 4
        for k, (load, old) in enumerate(zip(loads, before, strict=True)):
            entry = as_ball(z[j, k])
            b, c = entry.real + entry.imag, abs(entry)
            for i, row in enumerate(blocks(entry.real, entry.imag)):
                for a, s, s_hat in zip(row, split(load), split(old), strict=True):
                    totals[i] += (a + d * b) * s - (a - d * (b + (1 - d) * c)) * s_hat
        result += totals
    return result


def loads_at(network: Network, voltages: Sequence[Any]) -> list[Any]:
    """The loads for which these Gaussian rationals are a power flow, exactly."""
    v = sympy.Matrix(voltages)
    currents = impedances(network).LUsolve(sympy.ones(len(v), 1) * network.buses[0].v - v)
    return [sympy.expand(a * sympy.conjugate(i), complex=True) for a, i in zip(v, currents, strict=True)]


def in_p(network: Network, loads: Sequence[Any], centre: Sequence[Any], delta: Any, power: int = 3) -> bool:
    """Whether the loads are proved to be in P around the voltages `centre`. The paper's power is 3.

    The least |V̂| includes the slack's, which is the reading that gives the smaller P.
    """
    left = rows(network, loads, loads_at(network, centre), delta)
    share = as_ball(delta * (1 - delta) ** 2).real
    return all(
        row < share * abs(as_ball(v)) ** power for row in left for v in [sympy.S(network.buses[0].v), *centre]
    )


def loaded(network: Network, loads: Sequence[Any]) -> Network:
    """The network with these Gaussian rationals as its loads."""
    slack, *others = rooted(network).buses
    buses = [replace(bus, p=-sympy.re(s), q=-sympy.im(s)) for bus, s in zip(others, loads, strict=True)]
    return Network([slack, *buses], network.lines)


def distances(network: Network, loads: Sequence[Any], centre: Sequence[Any], delta: Any) -> list[Any]:
    """For every solution, a ball for max |V − V̂|/(Δ|V̂|). The solution is in D if that is at most 1."""
    found = solve(loaded(network, loads))
    if not found.complete:
        raise Undecided("not every solution of a counterexample could be found")
    result = []
    for solution in found.solutions:
        worst = arb(0)
        for v, c in zip(Phasors(solution).V[1:].tolist(), map(as_ball, centre), strict=True):
            gap = abs(acb(v) - c) + arb(0, solution.radius)
            worst = worst.max(gap / (as_ball(delta).real * abs(c)))
        result.append(worst)
    return result
