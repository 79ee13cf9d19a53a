"""A sound restriction of the injections, after Christianen, van Kempen, Vlasiou and Zwart.

Here s is load, and Z[j,k] the impedance that the paths to j and k share. A power flow is a fixed
point of G(V) = V0 − Z·conj(s/V). Let D be the product of the discs |V[j] − c[j]| ≤ Δ[j]·|c[j]|.
On D the current of bus k fills the disc with centre g·conj(s) and radius Δ·|g|·|s|, where
g = 1/(conj(c)·(1 − Δ²)). So G(V)[j] stays within R[j] of m[j], where

    m = V0 − Z·(g·conj(s))        R = |Z|·(Δ·|g|·|s|),

and G maps D into itself if, for every j,

    (C)   |m[j] − c[j]| + R[j] ≤ Δ[j]·|c[j]|.

Brouwer's theorem then gives a solution in D. (C) is a cone condition. Bounding |s| by |p| + |q|,
and |m − c| by an inscribed polygon, makes it a polyhedron. The solution's voltages and currents lie
in known discs, and holding those discs within the limits is convex too.

A shunt y adds a current in the disc y·D. Taps vanish when each voltage is measured in units of the
product of the ratios above it. The arithmetic is floating point: this is no interval proof.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from radialflow.network.errors import InputError, Refused
from radialflow.network.forest import Complexes, Indices, Reals
from radialflow.network.model import Network, rooted
from radialflow.network.point import OperatingPoint, Phasors, with_names
from radialflow.network.renamed import formerly
from radialflow.network.values import ByBus, PerBus
from radialflow.numeric.bracket.problem import OpfProblem, by_bus, count, path_sums
from radialflow.numeric.bracket.tree_sums import ConeSums, Numbers, diagonal, pick, split, times

FACETS = 16
MOST_FACETS = 256
# A wider disc admits less load: (C) for one line allows Δ(1 − Δ), which peaks at a half.
WIDEST = 0.25


class Dispatch(NamedTuple):
    """What is chosen, as numbers or expressions: the split loads, a bound on their moduli, and V0.

    The moduli are measured from a region's `origin`.
    `source` is real and zero off the slacks. The other two are zero at the slacks.
    """

    load: Any
    size: Any
    source: Any


@formerly("Enclosure")
class SolutionDiscs(NamedTuple):
    """Where the solution lies: V − c within `reach` of `shift`, and I within `spread` of `current`."""

    shift: Any
    reach: Any
    current: Any
    spread: Any


class Frame:
    """A problem and a centre, with the taps scaled away."""

    def __init__(self, problem: OpfProblem, centre: OperatingPoint | None) -> None:
        self.problem, a = problem, problem.arrays
        self.unit = np.exp(-path_sums(problem.forest, np.log(a.ratio)))
        if centre is None:
            v = (a.v[problem.root] * self.unit).astype(complex)
            centre = OperatingPoint(problem.network, v, np.zeros(len(v), complex))
        self.centre = centre = adopted(problem, centre, "centre")
        self.z, self.shunt = a.z / self.unit**2, a.shunt * self.unit**2
        self.c: Complexes = Phasors(centre).V / self.unit
        self.current: Complexes = Phasors(centre).currents * self.unit
        self.load: Complexes = np.where(a.slack, 0, -Phasors(centre).s)
        self.flows = problem.typical_flows()
        # |Z[j,k]| is the sum of these down to the last bus that the two paths share.
        total = np.abs(path_sums(problem.forest, self.z))
        self.rise = np.where(a.slack, 0, total - total[a.parent])

    def loads(self, injections: PerBus[complex]) -> Complexes:
        """A user's injections as loads. Buses that are left out keep those of the centre."""
        given = by_bus(self.problem.forest, injections, "injections")
        for k in np.flatnonzero(self.problem.arrays.slack & ~np.isnan(given)):
            raise InputError(
                f"injections: bus {self.problem.forest.buses[k].name} is a slack, so its power follows"
            )
        return np.where(np.isnan(given), self.load, -given)

    def dispatch(self, load: Complexes, facets: int | None) -> Dispatch:
        """Given loads, at the centre's slack voltages."""
        size = np.abs(load) if facets is None else np.abs(load.real) + np.abs(load.imag)
        return Dispatch(split(load), size, np.where(self.problem.arrays.slack, self.c.real, 0))

    def radii_within_limits(self) -> Reals:
        """The largest Δ at each bus for which D holds its voltage limits."""
        v, vm = self.problem.limits.v, np.abs(Phasors(self.centre).V)
        return np.clip(np.minimum(1 - v.low / vm, v.high / vm - 1), 0, WIDEST)


class Discs:
    """The restriction for a frame, radii Δ and a number of facets, or None for cones."""

    def __init__(self, frame: Frame, radii: Reals, facets: int | None) -> None:
        problem = frame.problem
        self.frame, self.facets = frame, facets
        self.radii = np.where(problem.arrays.slack & problem.limits.v.fixed, 0, radii)
        self.typical = max(float(self.radii.max()), 1e-9)
        self.g = 1 / (np.conj(frame.c) * (1 - self.radii**2))

    @property
    def origin(self) -> Complexes:
        """The size of a dispatch is |s|."""
        return np.zeros_like(self.frame.load)

    def conditions(self, ops: Numbers | ConeSums, dispatch: Dispatch) -> tuple[list[Any], list[Any]]:
        """Expressions that must not be positive: those of (C), and those of the limits on the state."""
        state, c = self._enclosure(ops, dispatch), self.frame.c
        moved = ops.modulus(state.shift, self.facets, np.full(len(c), self.typical))
        inside = moved + state.reach - self.radii * np.abs(c)
        limits = [
            *self._voltages(state.shift, state.reach),
            *self._lines(ops, state),
            *self._terminals(ops, state),
            *self._slacks(ops, state.current, state.spread, dispatch.source),
        ]
        return [inside / self.typical], limits

    def _enclosure(self, ops: Numbers | ConeSums, dispatch: Dispatch) -> SolutionDiscs:
        frame, delta, c, g = self.frame, self.radii, self.frame.c, self.g
        n, typical = len(c), self.typical
        current = ops.subtree(times(g, conjugate=True) @ dispatch.load + split(frame.shunt * c))
        spread = diagonal(delta * np.abs(g)) @ dispatch.size + delta * np.abs(frame.shunt * c)
        spread = ops.subtree(spread, typical)
        above = np.where(frame.problem.arrays.slack, 0, c[frame.problem.arrays.parent])
        real = times(np.ones(n))[:, :n]
        shift = ops.path(
            real @ dispatch.source - times(frame.z) @ current - split(c - above), typical
        )  # m − c
        reach = ops.path(diagonal(frame.rise) @ spread, typical)  # R
        # Though `rise` may be negative, each |s[k]| enters R[j] with the weight |Z[j,k]| ≥ 0.
        return SolutionDiscs(shift, reach, current, spread)

    def _voltages(self, shift: Any, reach: Any) -> list[Any]:
        """Let α be the part of V along c. Then |V| ≥ α, and in D also |V|² ≤ 2|c|α − (1 − Δ²)|c|²."""
        frame, v = self.frame, self.frame.problem.limits.v
        size, low, high = np.abs(frame.c), v.low / frame.unit, v.high / frame.unit
        along = size + times(size / frame.c)[: len(size)] @ shift
        most = (high**2 + (1 - self.radii**2) * size**2) / (2 * size)
        fed, rows = ~frame.problem.arrays.slack, []
        if len(k := np.flatnonzero(fed & ((1 - self.radii) * size < low - 1e-14))):
            rows.append(low[k] - along[k] + reach[k])
        if len(k := np.flatnonzero(fed & ((1 + self.radii) * size > high + 1e-14))):
            rows.append(along[k] + reach[k] - most[k])
        return rows

    def _lines(self, ops: Numbers | ConeSums, state: SolutionDiscs) -> list[Any]:
        """The angle across a line is that of 1 + z·I/V."""
        frame, limits, rows = self.frame, self.frame.problem.limits, []
        if len(k := np.flatnonzero(np.isfinite(limits.current))):
            most = self._currents(ops, state, k) + state.spread[k]
            rows.append(diagonal(1 / (limits.current * frame.unit)[k]) @ most - 1)
        if len(k := np.flatnonzero(np.isfinite(limits.angle))):
            middle, radius = self._relative_drops(ops, state, k)
            angle = np.minimum(limits.angle[k], np.pi / 2)
            along, across = diagonal(np.sin(angle)) @ (1 + middle[: len(k)]), middle[len(k) :]
            rows += [diagonal(sign * np.cos(angle)) @ across + radius - along for sign in (1, -1)]
        return rows

    def _terminals(self, ops: Numbers | ConeSums, state: SolutionDiscs) -> list[Any]:
        """The current at a terminal is ±I + y·V. A rating L of its power allows the current L/|V|.

        That is convex in |V|, so it is above its tangent at |c|. In D, |V| ≤ α + Δ²|c|/2, as in `_voltages`.
        """
        frame = self.frame
        k, at_parent, y, limit, current = frame.problem.limits.terminals
        if not len(k):
            return []
        end, sign = np.where(at_parent, frame.problem.arrays.parent[k], k), np.where(at_parent, 1.0, -1.0)
        c, y, shift, reach = frame.c[end], y * frame.unit[end] ** 2, pick(state.shift, end), state.reach[end]
        middle = times(sign) @ pick(state.current, k) + times(y) @ shift + split(y * c)
        turn = times(np.exp(-1j * np.angle(sign * frame.current[k] + y * c)))
        most = (
            ops.modulus(turn @ middle, self.facets, frame.flows[k])
            + state.spread[k]
            + diagonal(np.abs(y)) @ reach
        )
        rise = times(1 / c)[: len(k)] @ shift + diagonal(1 / np.abs(c)) @ reach + self.radii[end] ** 2 / 2
        allowed = np.where(current, limit * frame.unit[end], limit / np.abs(c))
        return [diagonal(1 / allowed) @ most - 1 + diagonal(1.0 - current) @ rise]

    def _currents(self, ops: Numbers | ConeSums, state: SolutionDiscs, k: Indices) -> Any:
        """|current| on some lines, with a vertex of the polygon at the centre's current."""
        turned = times(np.exp(-1j * np.angle(self.frame.current[k]))) @ pick(state.current, k)
        return ops.modulus(turned, self.facets, self.frame.flows[k])

    def _relative_drops(self, ops: Numbers | ConeSums, state: SolutionDiscs, k: Indices) -> tuple[Any, Any]:
        """The middle and radius of a disc that holds z·I/V, on some lines."""
        factor, delta = (self.frame.z * np.conj(self.g))[k], self.radii[k]
        radius = diagonal(1 + delta) @ state.spread[k] + diagonal(delta) @ self._currents(ops, state, k)
        return times(factor) @ pick(state.current, k), diagonal(np.abs(factor)) @ radius

    def _slacks(self, ops: Numbers | ConeSums, current: Any, spread: Any, source: Any) -> list[Any]:
        """V0·conj(I) is linearised at the centre. The remainder is (V0 − c)·conj(I − I at the centre)."""
        frame, limits = self.frame, self.frame.problem.limits
        k = np.flatnonzero(frame.problem.arrays.slack)
        low, high = (np.r_[p[k], q[k]] for p, q in zip(limits.p, limits.q, strict=True))
        c, delta, before, now = frame.c[k].real, self.radii[k], frame.current[k], pick(current, k)
        power = times(c, conjugate=True) @ now + times(np.conj(before))[:, : len(k)] @ (source[k] - c)
        error = diagonal((1 + delta) * c) @ spread[k]
        if delta.any():
            error = error + diagonal(delta * c) @ ops.modulus(
                now - split(before), self.facets, frame.flows[k]
            )
        rows = []
        for sign, limit in ((-1, low), (1, high)):
            if len(i := np.flatnonzero(np.isfinite(limit))):
                size = np.maximum(frame.flows[k][i % len(k)], np.abs(limit[i]))
                rows.append(diagonal(1 / size) @ (sign * (power[i] - limit[i]) + error[i % len(k)]))
        return rows


class PolyhedralRestriction:
    """Injections that are sure to have a power flow in the discs D, within the network's limits.

    D lies around the voltages of `centre`, by default those without load. `radii` gives Δ, as one
    number or by bus; by default the largest that the voltage limits allow. `facets=None` is the
    cone. The ranges of the injections themselves are not part of the set.

    >>> region = PolyhedralRestriction(Network.from_lines([(0, 1, 1, 0)]), radii=0.1, facets=None)
    >>> region.contains({1: -0.089}), region.contains({1: -0.091})
    (True, False)
    """

    def __init__(
        self,
        network: Network,
        centre: OperatingPoint | None = None,
        *,
        radii: float | PerBus[float] | None = None,
        facets: int | None = FACETS,
    ) -> None:
        problem = OpfProblem(network, "loss")
        check(problem, facets)
        frame, forest = Frame(problem, centre), problem.forest
        delta = frame.radii_within_limits()
        if radii is not None:
            with_names = radii if isinstance(radii, Mapping) else dict.fromkeys(forest.index, radii)
            given = by_bus(forest, with_names, "radii")
            for k in np.flatnonzero(~np.isnan(given)):
                if given[k].imag or not 0 < given[k].real < 1:
                    raise InputError(f"radii: Δ at bus {forest.buses[k].name} must be between 0 and 1")
                delta[k] = given[k].real
        self._discs = Discs(frame, np.where(problem.arrays.slack, 0, delta), facets)

    @property
    def centre(self) -> OperatingPoint:
        """The point whose voltages are the centres of the discs."""
        return self._discs.frame.centre

    @property
    def radii(self) -> ByBus[float]:
        """Δ: the radius of each disc, as a share of its centre's magnitude."""
        return with_names(self.centre.network, self._discs.radii)

    def contains(self, injections: PerBus[complex]) -> bool:
        """Whether these p + qj are in the set. Buses that are left out keep those of the centre."""
        discs, frame = self._discs, self._discs.frame
        dispatch = frame.dispatch(frame.loads(injections), discs.facets)
        inside, limits = discs.conditions(Numbers(frame.problem), dispatch)
        return all((rows[frame.problem.fed] <= 0).all() for rows in inside) and all(
            (x <= 0).all() for x in limits
        )


def adopted(problem: OpfProblem, point: OperatingPoint, what: str) -> OperatingPoint:
    """A user's point as one of this network, which may differ from its own in set points and limits."""
    if not isinstance(point, OperatingPoint):
        raise InputError(f"{what} must be an operating point, such as flow(network)")
    own = rooted(point.network)
    if own.index != problem.forest.index or own.parent != problem.forest.parent:
        raise InputError(f"{what} belongs to a network with other buses or lines")
    return OperatingPoint(problem.network, Phasors(point).V, Phasors(point).s)


def check(problem: OpfProblem, facets: int | None) -> None:
    """Refuse what discs cannot hold: a fixed value of a quantity that follows from the injections."""
    if facets is not None:
        count(facets, "facets", 3, MOST_FACETS)
    limits, slack = problem.limits, problem.arrays.slack
    for name, fixed in (
        ("|V|", limits.v.fixed & ~slack),
        ("p", limits.p.fixed & slack),
        ("q", limits.q.fixed & slack),
    ):
        for k in np.flatnonzero(fixed):
            raise Refused(
                f"bus {problem.forest.buses[k].name}: the polyhedral method cannot hold its {name} at one"
                " value; give it a range, or use the global, tree or socp method"
            )
