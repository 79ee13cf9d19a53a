"""The operating solution: the one that the unloaded network reaches as its injections grow.

A backward/forward sweep finds it on ordinary feeders. The sweep is trusted only while it contracts
briskly, which it cannot do near a low-voltage solution. Everything else goes to `continuation`.
"""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from radialflow.network.errors import Undecided, listing
from radialflow.network.forest import Arrays, Complexes, Reals
from radialflow.network.model import Network, rooted
from radialflow.network.parts import Bus
from radialflow.network.point import OperatingPoint
from radialflow.network.ranges import allowed, passed_limit

FIRST_STEP = 0.5
CONTRACTION = 0.6
TOLERANCE = 1e-13


def flow(network: Network, *, enforce_q_limits: bool = False) -> OperatingPoint:
    """The operating solution in floating point. Limits are not applied.

    With `enforce_q_limits`, a pv bus that is past a reactive limit becomes a pq bus at that limit, and
    the point's `network` has these changes. A slack keeps its voltage.

    Raises `Undecided` if none is found, which does not prove that there is none: `solve` does.

    >>> from radialflow.network import load
    >>> round(flow(load("case33bw")).vm["18"], 9)
    0.913090479
    """
    if enforce_q_limits:
        return _within_reactive_limits(network)
    forest = rooted(network)
    arrays = forest.arrays
    with np.errstate(all="ignore"):
        v = None if arrays.pv.any() else sweep(arrays)
        if v is not None:
            return OperatingPoint(network, v, arrays.s)
        from radialflow.numeric.continuation import follow

        return OperatingPoint(network, *follow(forest, arrays.s))


def _within_reactive_limits(network: Network) -> OperatingPoint:
    """Hold the pv bus that is furthest past a limit at that limit, and repeat.

    A held bus is let go again if its voltage is on the side of its set point that it could correct.
    """
    rooted(network)
    sources = [bus for bus in network.buses if bus.kind == "pv"]
    held: dict[Bus, Fraction] = {}
    seen = set()
    while (state := frozenset(held.items())) not in seen:
        seen.add(state)
        buses = {bus.name: _at_limit(bus, q) for bus, q in held.items()}
        note = f"held at a reactive limit, and so no longer at its voltage: bus {listing(buses)}"
        changed = replace(
            network,
            buses=tuple(buses.get(bus.name, bus) for bus in network.buses),
            notes=(*network.notes, note),
        )
        point = flow(changed if held else network)
        q, vm = {name: s.imag for name, s in point.injection.items()}, point.vm
        past = [(bus, limit) for bus in sources if (limit := passed_limit(bus, q[bus.name])) is not None]
        loose = [
            bus
            for bus, limit in held.items()
            if not (span := allowed(bus, "q")).fixed
            and (vm[bus.name] - (bus.v or 1)) * (1 if limit == span.high else -1) > 1e-9
        ]
        if past:
            bus, limit = max(past, key=lambda pair: abs(q[pair[0].name] - pair[1]))
            held[bus] = limit
        elif loose:
            del held[loose[0]]
        else:
            return point
    raise Undecided("the pv buses go on switching between their voltages and their reactive limits")


def _at_limit(bus: Bus, q: Fraction) -> Bus:
    p_load, q_load = bus.load
    return replace(bus, kind="pq", q=q, p_gen=bus.p + p_load, q_gen=q + q_load, generators=())


def sweep(a: Arrays) -> Complexes | None:
    """Iterate V ← V0 − Z·I(V), with voltages in units of their no-load value, or give up."""
    unit, z, shunt = without_taps(a)
    load = np.where(a.slack, 0, -a.s)
    v = np.ones(len(z), complex)
    total = np.zeros(len(z) + 1, complex)
    allowed = FIRST_STEP
    while True:
        np.cumsum(np.conj(load / v) + shunt * v, out=total[1:])
        new = 1 - _path_sums(a, z * (total[a.end] - total[:-1]))
        step, v = np.abs(new - v).max(), new
        if step < TOLERANCE:
            return np.where(a.slack, a.v, v * unit)
        if not step <= allowed:
            return None
        allowed = CONTRACTION * step


def without_taps(a: Arrays) -> tuple[Reals, Complexes, Complexes]:
    """Each bus's voltage with no load or shunt, and the impedances and shunts on that base."""
    unit = np.exp(_path_sums(a, np.log(np.where(a.slack, a.v, 1 / a.ratio))).real)
    return unit, a.z / unit**2, np.where(a.slack, 0, a.shunt * unit**2)


def _path_sums(a: Arrays, values: Complexes | Reals) -> Complexes:
    """For each bus, the sum from its slack down to it: a value counts until its subtree ends."""
    changes = np.zeros(len(values) + 1, complex)
    changes[:-1] = values
    np.subtract.at(changes, a.end, values)
    return np.cumsum(changes[:-1])
