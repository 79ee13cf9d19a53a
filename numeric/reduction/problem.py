"""A network as the paper's curved radial network: the one freedom of each bus, and its limits."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from radialflow.network.errors import InputError, Refused
from radialflow.network.forest import Complexes, Forest, Reals
from radialflow.network.generators import tied
from radialflow.network.limits import Limit, limits_by_bus, rating_limits
from radialflow.network.parts import Bus
from radialflow.network.ratings import Rating
from radialflow.network.renamed import formerly
from radialflow.network.values import PerBus
from radialflow.numeric.reduction.search import Span

LeafCurve = Callable[[float], tuple[float, complex]]
# Curves must be bounded. A missing voltage limit is put at these multiples of the no-load voltage.
WINDOW, NEAR_ZERO = (0.5, 2.0), 1e-3


@formerly("Node")
@dataclass(slots=True)
class ReductionNode:
    """A bus and the line above it, in the normal form of `Forest`.

    The bus injects s + direction·t for t in `sweep`. Where `direction` is 0, the injection is fixed
    and the voltage may move. `limits` holds (name, quantity, sign, bound) for sign·(quantity − bound) ≤ 0.
    """

    name: str
    slack: bool
    z: complex
    ratio: float
    shunt: complex
    s: complex
    voltage: Span
    direction: complex
    sweep: Span
    limits: list[tuple[str, str, int, float]]
    windowed: bool = False
    ratings: tuple[Rating, ...] = ()

    def excess(self, v: Reals, power: Complexes) -> Reals:
        """By how much each limit is passed, one row a limit, at points (ṽ, σ̃)."""
        above, v = v, v / self.ratio
        current = power.conj() / v
        below = v + self.z * current
        s = below * current.conj() + self.shunt.conjugate() * np.abs(below) ** 2 if not self.slack else -power
        quantity = {
            "v": np.abs(below),
            "p": s.real,
            "q": s.imag,
            "i": np.abs(current),
            "angle": np.abs(np.angle(below)),
        }
        for rating in self.ratings:
            vm, series = (above, -power) if rating.at_parent else (quantity["v"], below * current.conj())
            loading = np.abs(series + complex(rating.g, -rating.b) * vm**2) / (vm if rating.current else 1)
            quantity[_terminal(rating)] = loading
        return np.array([sign * (quantity[which] - bound) for _, which, sign, bound in self.limits])


def carried(
    nu: Reals, sigma: Complexes, z: complex | Complexes, ratio: float | Reals
) -> tuple[Reals, Complexes]:
    """(ṽ, σ̃) at the parent: (4) and (5), with a tap."""
    voltage = nu.astype(complex)
    current = sigma / voltage  # its conjugate
    drop = z * current.conj()
    return ratio * np.abs(voltage - drop), sigma - drop * current


def nodes_of(forest: Forest, curves: Mapping[int, LeafCurve]) -> list[ReductionNode]:
    """One node a bus. A network outside the class is refused."""
    a = forest.arrays
    nodes: list[ReductionNode] = []
    unit: list[float] = []
    rows = zip(forest.buses, forest.parent, a.z.tolist(), a.ratio.tolist(), a.shunt.tolist(), strict=True)
    for k, ((bus, parent, z, ratio, shunt), here) in enumerate(zip(rows, limits_by_bus(forest), strict=True)):
        if generator := tied(bus):
            raise Refused(
                f"bus {bus.name}: the q of its generator {generator.name} depends on its p, which the tree"
                " method cannot hold; use the global or socp method"
            )
        v = _span(bus, "v", here)
        node = ReductionNode(
            bus.name, parent < 0, z, ratio, shunt, a.s.item(k), v, 0j, v, _tests(here, "current", "angle")
        )
        nodes.append(node)
        unit.append(min(max(a.v.item(k), v.low), v.high) if parent < 0 else unit[parent] / ratio)
        if k in curves:
            node.limits += _tests(here, "v", "p", "q")
            node.sweep = Span(
                0.0, 1.0, *(f"the {end} of the curve of bus {bus.name}" for end in ("start", "end"))
            )
        elif node.slack:
            node.s = 0j
            node.limits += _tests(here, "p", "q")
            if not forest.children[k]:
                _close(node, unit[k])
        else:
            if bus.kind != "pq" or bus.free or (bus.p_min, bus.p_max, bus.q_min, bus.q_max) != (None,) * 4:
                _set_freedom(node, _span(bus, "p", here), _span(bus, "q", here))
            _close(node, unit[k])
            if math.isinf(node.sweep.high - node.sweep.low) and node.direction:
                _close(nodes[parent], unit[parent])
    for limit in rating_limits(forest):
        if (rating := limit.rating) is not None:
            nodes[limit.k].ratings += (rating,)
            nodes[limit.k].limits.append((limit.label(1), _terminal(rating), 1, float(limit.most)))
    return nodes


def _tests(limits: Mapping[str, Limit], *quantities: str) -> list[tuple[str, str, int, float]]:
    """Entries of `ReductionNode.limits`. A set point is none: the curve of the bus takes its place."""
    return [
        (
            limit.label(sign),
            "i" if x == "current" else x,
            sign,
            math.radians(end) if x == "angle" else float(end),
        )
        for x in quantities
        if (limit := limits.get(x)) is not None and not limit.at_set_point
        for sign, end in limit.ends()
    ]


def _terminal(rating: Rating) -> str:
    return f"{rating.field} at the {'parent' if rating.at_parent else 'child'}"


def _span(bus: Bus, quantity: str, limits: Mapping[str, Limit]) -> Span:
    least, most = limits[quantity].range if quantity in limits else (None, None)
    low = -math.inf if least is None else least.numerator / least.denominator
    high = math.inf if most is None else most.numerator / most.denominator
    if low == high:
        return Span(low, high, *[f"the fixed {quantity} of bus {bus.name}"] * 2)
    return Span(low, high, f"{quantity}_min of bus {bus.name}", f"{quantity}_max of bus {bus.name}")


def _set_freedom(node: ReductionNode, p: Span, q: Span) -> None:
    free = [name for name, span in zip("vpq", (node.voltage, p, q), strict=True) if span.low != span.high]
    if len(free) > 1:
        raise Refused(
            f"bus {node.name}: {' and '.join(free)} are free, but the tree method takes one free quantity"
            " a bus; the method socp takes any number, and global proves the optimum"
        )
    if free == ["p"]:
        node.s, node.direction, node.sweep = 1j * q.low, 1 + 0j, p
    elif free == ["q"]:
        node.s, node.direction, node.sweep = complex(p.low), 1j, q
    else:
        node.s = complex(p.low, q.low)
    if node.direction and node.z == 0:
        raise flat(node)


def flat(node: ReductionNode) -> Refused:
    """The refusal of a curve that has no transfer function."""
    return Refused(
        f"bus {node.name}: its power is free but does not move the voltage of the bus above, so it has no"
        f" transfer function; merge buses joined by zero impedance, or use the method socp or global"
    )


def _close(node: ReductionNode, unit: float) -> None:
    """Put the window in place of missing voltage limits."""
    span = node.voltage
    if span.low > 0 and span.high < math.inf:
        return
    cause = f"the search window at bus {node.name}"
    if span.low <= 0:
        share = WINDOW[0] if span.low < 0 else NEAR_ZERO
        span = span._replace(low=share * min(unit, span.high), low_cause=cause)
    if span.high == math.inf:
        span = span._replace(high=WINDOW[1] * max(unit, span.low), high_cause=cause)
    node.voltage, node.windowed = span, True


def leaf_curves(forest: Forest, curves: PerBus[LeafCurve] | None) -> dict[int, LeafCurve]:
    """The user's curves by the index of their bus."""
    if curves is not None and not isinstance(curves, Mapping):
        raise InputError("curves must map leaf buses to functions of t")
    found = {}
    for name, curve in (curves or {}).items():
        k = forest.index.get(str(name))
        if k is None:
            raise InputError(f"curves: there is no bus {str(name)!r}")
        if forest.children[k] or forest.parent[k] < 0:
            raise InputError(f"curves: bus {name} is not a leaf; hang the curve on it by a line with z = 0")
        if not callable(curve):
            raise InputError(f"curves: the curve of bus {name} must be a function of t")
        found[k] = curve
    return found


def sample(curve: LeafCurve, name: str, t: Reals) -> tuple[Reals, Complexes]:
    """A user's curve, called point by point and checked."""
    points = []
    for at in t.tolist():
        point = curve(at)
        try:
            nu, s = point
            valid = not np.iscomplexobj(nu) and 0 < nu < math.inf and cmath.isfinite(s)
        except (TypeError, ValueError):
            valid = False
        if not valid:
            raise InputError(
                f"the curve of bus {name} gives {point!r} at t = {at:g};"
                " it must give (|V|, p + qj), finite and with |V| > 0"
            )
        points.append((float(nu), complex(s)))
    return np.array([nu for nu, _ in points]), np.array([s for _, s in points])
