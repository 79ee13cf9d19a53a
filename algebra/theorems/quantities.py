"""The voltages and flows of a network as sympy expressions, and the equations that tie them.

Each bus k has eight real unknowns, in the notation of `Forest`:

    V = e + i·f     I = a + i·b     V·conj(I) = P + i·Q     u = |V|²     ℓ = |I|²

At a slack I = 0. A chart writes the unknowns as polynomials in fewer
variables, and lists polynomials that vanish at every solution. Charts compute on pairs (real part,
imaginary part) with + and × alone, so the same code runs on polynomials and on balls.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import sympy

from radialflow.network.errors import InputError, Refused
from radialflow.network.forest import Forest
from radialflow.network.model import Network, rooted
from radialflow.network.values import BusName

Pair = tuple[Any, Any]
Convert = Callable[[Any], Any]  # a parameter of the network, as a polynomial or a ball


class Unknowns(NamedTuple):
    """The unknowns of one bus."""

    e: Any
    f: Any
    a: Any
    b: Any
    P: Any
    Q: Any
    u: Any
    ell: Any


class Quantities:
    """What an identity may speak of. Buses go by name, and a line by its two ends in either order."""

    def __init__(self, network: Network) -> None:
        self._network, self._forest = network, rooted(network, symbolic=True)
        self._unknowns = [
            Unknowns(*(sympy.Dummy(f"{letter}_{bus.name}", real=True) for letter in Unknowns._fields))
            for bus in self._forest.buses
        ]

    def u(self, bus: BusName) -> Any:
        """|V|² at a bus."""
        return self._unknowns[self._bus(bus)].u

    def voltage(self, bus: BusName) -> Any:
        """The voltage phasor of a bus."""
        at = self._unturned(self._bus(bus))
        return at.e + sympy.I * at.f

    def injection(self, bus: BusName) -> Any:
        """p + iq of a bus of any kind, without its shunt."""
        k, forest = self._bus(bus), self._forest
        at, data = self._unknowns[k], forest.buses[k]
        lines = [k] * (forest.parent[k] >= 0) + forest.children[k]
        shunt = (sympy.S(data.g_shunt) - sympy.I * data.b_shunt) * at.u
        return shunt + sympy.Add(*(self._entering(line, k) for line in lines))

    def power(self, start: BusName, end: BusName) -> Any:
        """P + iQ that leaves the bus `start` into its line to `end`, the charging included."""
        return self._entering(self._line(start, end), self._bus(start))

    def current(self, start: BusName, end: BusName) -> Any:
        """The phasor of the current in a line's r + ix, from `start` towards `end`."""
        k = self._line(start, end)
        self._unturned(self._forest.parent[k])
        at, sign = self._unturned(k), 1 if k == self._bus(end) else -1
        return (at.a + sympy.I * at.b) * sign * self._forest.current_ratio[k]

    def ell(self, start: BusName, end: BusName) -> Any:
        """The squared magnitude of that current."""
        k = self._line(start, end)
        return self._unknowns[k].ell * self._forest.current_ratio[k] ** 2

    def _entering(self, k: int, side: int) -> Any:
        """The power that enters the line of bus k from the bus `side`."""
        forest, at, line = self._forest, self._unknowns[k], self._forest.lines[k]
        assert line is not None
        received = at.P + sympy.I * at.Q
        series = -received if side == k else received + (forest.r[k] + sympy.I * forest.x[k]) * at.ell
        tap = line.tap if line.from_bus == forest.buses[side].name else 1
        return series - sympy.I * self._unknowns[side].u * line.b / (2 * tap**2)

    def _bus(self, name: Any) -> int:
        return self._forest.index[self._network.bus(name).name]

    def _line(self, start: Any, end: Any) -> int:
        line = self._network.line(start, end)
        if not line.closed:
            raise InputError(f"{line.label} is open")
        return max(self._bus(start), self._bus(end))

    def _unturned(self, k: int) -> Unknowns:
        if self._forest.turn_deg[k] != 0:
            raise Refused(
                f"a phase shift or the slack's angle turns bus {self._forest.buses[k].name}, so its phasors"
                " are not polynomial in the data; u, ell, power and injection are"
            )
        return self._unknowns[k]


def unknowns_of(quantities: Quantities) -> list[Unknowns]:
    """The symbols in which its quantities are written, by bus."""
    return quantities._unknowns


def from_phasors(v: Pair, i: Pair) -> Unknowns:
    """The unknowns of a bus, from V and I."""
    (e, f), (a, b) = v, i
    return Unknowns(e, f, a, b, e * a + f * b, f * a - e * b, e * e + f * f, a * a + b * b)


def phasor_chart(
    forest: Forest, convert: Convert, variables: list[Any], zero: Any
) -> tuple[list[Unknowns], list[Any]]:
    """The variables are the currents. Ohm's law gives the voltages, and the set points are the equations."""
    currents = list(zip(variables[::2], variables[1::2], strict=True))
    state: list[Unknowns] = []
    equations = []
    for k, (a, b) in enumerate(currents):
        if forest.parent[k] < 0:
            state.append(from_phasors((convert(forest.v[k]), zero), (zero, zero)))
            continue
        up, r, x, t = state[forest.parent[k]], *map(convert, (forest.r[k], forest.x[k], 1 / forest.ratio[k]))
        at = from_phasors((t * up.e - r * a + x * b, t * up.f - r * b - x * a), (a, b))
        state.append(at)
        # (a, b) becomes the injected current.
        g, susceptance, bus = convert(forest.g[k]), convert(forest.b[k]), forest.buses[k]
        a, b = g * at.e - susceptance * at.f - a, g * at.f + susceptance * at.e - b
        for child in forest.children[k]:
            t = convert(1 / forest.ratio[child])
            a, b = a + t * currents[child][0], b + t * currents[child][1]
        injected = from_phasors((at.e, at.f), (a, b))
        if bus.kind == "pv":
            equations += [injected.P - convert(bus.p), at.u - convert(forest.v[k] ** 2)]
        elif bus.p == 0 and bus.q == 0:
            equations += [a, b]  # V·conj(I) = 0, and a solution has no zero voltage
        else:
            equations += [injected.P - convert(bus.p), injected.Q - convert(bus.q)]
    return state, equations


def flow_chart(
    forest: Forest, convert: Convert, variables: list[Any], zero: Any
) -> tuple[list[Unknowns], list[Any]]:
    """The branch-flow equations, which have no phasors. The variables are ℓ, and u (pq) or Q (pv)."""
    u = [variables[2 * k] if v is None else convert(v**2) for k, v in enumerate(forest.v)]
    ell = variables[1::2]
    state = [Unknowns(zero, zero, zero, zero, zero, zero, square, zero) for square in u]
    equations = []
    for k in reversed(range(len(forest))):
        if forest.parent[k] < 0:
            continue
        bus = forest.buses[k]
        p, q = convert(forest.g[k]) * u[k] - convert(bus.p), -convert(forest.b[k]) * u[k] - convert(bus.q)
        for child in forest.children[k]:
            p += state[child].P + convert(forest.r[child]) * ell[child]
            q += state[child].Q + convert(forest.x[child]) * ell[child]
        if bus.kind == "pv":
            q = variables[2 * k]
        state[k] = state[k]._replace(P=p, Q=q, ell=ell[k])
        r, x, t = map(convert, (forest.r[k], forest.x[k], 1 / forest.ratio[k]))
        drop = 2 * (r * p + x * q) + (r * r + x * x) * ell[k]
        equations += [t * t * u[forest.parent[k]] - u[k] - drop, u[k] * ell[k] - p * p - q * q]
    return state, equations
