"""The convex restriction of Zhang, Tabas and Zhang, for networks whose voltage magnitudes are fixed.

Each closed line has z = sin θ, with θ the angle across its impedance, from end less to end, and
w = 1 − cos θ = z²/(1 + √(1 − z²)). Let g − ib be its admittance, m and m' the magnitudes at this
end of the impedance and at the other, and σ = +1 at the from bus and −1 at the to bus. It adds

    to p:  g·m(m − m') + mm'(g·w + σ·b·z)          to q:  b·m(m − m') + mm'(b·w − σ·g·z).

So [p; q] = offset + curved·w(z) + straight·z, which is convex in z when r, x ≥ 0. An upper limit is
therefore a convex constraint. A lower limit is replaced by a cut: a tangent plane lies below the
function, so whatever holds the cut holds the limit.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from radialflow.network.errors import InputError, Refused
from radialflow.network.forest import Indices, Reals
from radialflow.network.model import Network
from radialflow.network.point import OperatingPoint
from radialflow.network.renamed import formerly
from radialflow.numeric.bracket.problem import BusBounds, OpfProblem, path_sums

# The slope of w is infinite at a right angle, so every line is kept a little short of one.
WIDEST_ANGLE = np.radians(89)


def versine(z: Reals) -> Reals:
    """w(z), without cancellation."""
    return z**2 / (1 + np.sqrt(1 - z**2))


def slope(z: Reals) -> Reals:
    """w'(z)."""
    return z / np.sqrt(1 - z**2)


@formerly("Cuts")
class CuttingPlanes(NamedTuple):
    """normal·z ≥ level. `rows` says which entry of [p; q] each cut is for.

    Row i of `base` is the point of tangency, on the lines of that bus; no other line matters to it.
    """

    rows: Indices
    base: sparse.csr_array
    normal: sparse.csr_array
    level: Reals


class Sines:
    """A problem in the coordinates z. Lines are in the order of the network's closed lines."""

    def __init__(self, problem: OpfProblem) -> None:
        _check(problem)
        self.problem = problem
        forest, a, limits = problem.forest, problem.arrays, problem.limits
        owner = {id(line): k for k, line in enumerate(forest.lines)}
        k = self.bus = np.array([owner[id(line)] for line in problem.network.lines if line.closed], np.intp)
        self.lines = [line for line in problem.network.lines if line.closed]
        self.sign = np.array(
            [1.0 if x.to_bus == forest.buses[i].name else -1.0 for x, i in zip(self.lines, k, strict=True)]
        )
        n, vm, j = len(forest), limits.v.low, a.parent[k]
        near, far, y = vm[j] / a.ratio[k], vm[k], np.conj(1 / a.z[k])
        ends, columns = np.r_[j, k], np.tile(np.arange(len(k)), 2)

        def stacked(values: np.ndarray) -> sparse.csr_array:
            entries = np.r_[values.real, values.imag], (np.r_[ends, n + ends], np.r_[columns, columns])
            return sparse.csr_array(entries, shape=(2 * n, len(k)))

        self.curved = stacked(np.tile(near * far * y, 2))
        self.straight = stacked(-1j * np.tile(near * far * y, 2) * np.r_[self.sign, -self.sign])
        offset = np.conj(a.shunt) * vm**2
        np.add.at(offset, ends, np.r_[y * near * (near - far), y * far * (far - near)])
        self.offset = np.r_[offset.real, offset.imag]
        self.box = BusBounds(np.r_[limits.p.low, limits.q.low], np.r_[limits.p.high, limits.q.high])
        self.loss = 2 * near * far * y.real  # the coefficients of w
        # |z·I|² = (m − m')² + 2mm'w, so a limit on the current is one on the angle.
        most_w = ((limits.current[k] * np.abs(a.z[k])) ** 2 - (near - far) ** 2) / (2 * near * far)
        most_w = np.minimum(most_w, 2 * np.sin(np.minimum(limits.angle[k], WIDEST_ANGLE) / 2) ** 2)
        self.most = np.where(most_w < 0, -1, np.sqrt(np.abs(most_w * (2 - most_w))))
        self.least = -self.most
        self._limit_terminals()

    def _limit_terminals(self) -> None:
        """A terminal's power is A + B·exp(±iθ), so a rating allows an arc of θ. Its middle part is kept."""
        a, vm = self.problem.arrays, self.problem.limits.v.low
        position = dict(zip(self.bus.tolist(), range(len(self.bus)), strict=True))
        for k, at_parent, shunt, limit, current in zip(*self.problem.limits.terminals, strict=True):
            e, j, y = position[k], a.parent[k], np.conj(1 / a.z[k])
            near, far, end = vm[j] / a.ratio[k], vm[k], vm[j if at_parent else k]
            fixed, turning = y * (near if at_parent else far) ** 2 + np.conj(shunt) * end**2, y * near * far
            # |fixed − turning·exp(iφ)|² = (|fixed| − |turning|)² + 4·|fixed·turning|·sin²((φ − middle)/2).
            room = (limit * (end if current else 1)) ** 2 - (abs(fixed) - abs(turning)) ** 2
            half = 2 * np.arcsin(np.sqrt(np.clip(room / (4 * abs(fixed * turning) or 1e-300), 0, 1)))
            middle = np.angle(fixed / turning) * self.sign[e] * (1 if at_parent else -1)
            low, high = np.sin(np.clip([middle - half, middle + half], -np.pi / 2, np.pi / 2))
            if half < np.pi:
                self.least[e] = 1 if room < 0 else max(self.least[e], low)
                self.most[e] = min(self.most[e], high)

    def read(self, z: Sequence[float], what: str) -> Reals:
        """A user's point, checked."""
        try:
            array = np.array(z, dtype=float)
        except (TypeError, ValueError):
            array = np.array(np.nan)
        if array.shape != self.most.shape or not np.isfinite(array).all():
            raise InputError(
                f"{what} must list {len(self.most)} numbers: sin θ for each closed line, in order"
            )
        return array

    def feasible(self, z: Sequence[float], what: str) -> Reals:
        """A user's point, which must hold every limit."""
        array = self.read(z, what)
        if (np.abs(array) >= 1).any():
            raise InputError(f"{what}: z of {self.lines[np.abs(array).argmax()].label} is not in (-1, 1)")
        if breach := self.problem.breach(self.point(array)):
            raise InputError(f"{what} is not feasible: {breach}")
        return array

    def powers(self, z: Reals) -> Reals:
        """[p; q]."""
        return self.offset + self.curved @ versine(z) + self.straight @ z

    def point(self, z: Reals) -> OperatingPoint:
        """The voltages and injections."""
        problem = self.problem
        lag = np.zeros(len(problem.forest))
        lag[self.bus] = self.sign * np.arcsin(z)
        p, q = self.powers(z).reshape(2, -1)
        v = problem.limits.v.low * np.exp(-1j * path_sums(problem.forest, lag))
        return OperatingPoint(problem.network, v.astype(complex), p + 1j * q)

    def cuts(self, z: Reals, *, project: bool) -> CuttingPlanes:
        """A cut for each lower limit that can bind: tangent at z, or at its projection on that limit."""
        curved, straight = self.curved, self.straight
        least = self.offset + (curved - (curved.power(2) + straight.power(2)).sqrt()).sum(axis=1)
        rows = np.flatnonzero(least < self.box.low)
        curved, straight = curved[rows], straight[rows]  # one pattern: both come from `stacked`
        row = np.repeat(np.arange(len(rows)), np.diff(curved.indptr))
        room = (self.box.low - self.offset)[rows]
        base = z[curved.indices]
        if project and len(rows):
            base = _projections(row, curved.data, straight.data, base, room)
        normal = curved.data * slope(base) + straight.data
        level = room - np.bincount(row, curved.data * (versine(base) - slope(base) * base), len(rows))
        pattern = curved.indices, curved.indptr
        return CuttingPlanes(
            rows,
            sparse.csr_array((base, *pattern), shape=curved.shape),
            sparse.csr_array((normal, *pattern), shape=curved.shape),
            level,
        )


class ConvexRestriction:
    """The convex set of feasible z that is built around a feasible `z`, one entry a closed line.

    `cuts` maps (bus, "p" or "q") to (normal, level), meaning normal·z ≥ level. `projections` maps
    the same keys to the points of tangency. A lower limit that no z can reach has neither.

    >>> from radialflow.network import Bus, Line
    >>> far = Bus(2, "pv", v=1, p_min=-1, p_max=0, q_min=-1, q_max=1)
    >>> region = ConvexRestriction(Network([Bus(1, "slack"), far], [Line(1, 2, 0.04, 0.2)]), [0.1])
    >>> region.contains([0.2]), region.contains([0.3]), round(float(region.projections["2", "p"][0]), 4)
    (True, False, 0.2126)
    """

    def __init__(self, network: Network, z: Sequence[float]) -> None:
        self._sines = Sines(OpfProblem(network, "loss"))
        self._z = self._sines.feasible(z, "z")
        self._cuts = self._sines.cuts(self._z, project=True)

    @property
    def cuts(self) -> dict[tuple[str, str], tuple[Reals, float]]:
        """The half-spaces that stand for the lower limits."""
        planes = zip(self._cuts.normal.toarray(), self._cuts.level.tolist(), strict=True)
        return dict(zip(self._keys(), planes, strict=True))

    @property
    def projections(self) -> dict[tuple[str, str], Reals]:
        """The nearest points to `z` at which each lower limit binds."""
        base = self._cuts.base.tocoo()
        points = np.tile(self._z, (base.shape[0], 1))
        points[base.row, base.col] = base.data
        return dict(zip(self._keys(), points, strict=True))

    def contains(self, z: Sequence[float]) -> bool:
        """Whether z is in the set, to within rounding."""
        sines, cuts, rounding = self._sines, self._cuts, 1e-12
        at = sines.read(z, "z")
        return bool(
            (sines.least - rounding <= at).all()
            and (at <= sines.most + rounding).all()
            and (sines.powers(at) <= sines.box.high + rounding).all()
            and (cuts.normal @ at >= cuts.level - rounding).all()
        )

    def point(self, z: Sequence[float]) -> OperatingPoint:
        """The voltages and injections at z, inside the set or not."""
        at = self._sines.read(z, "z")
        if (np.abs(at) > 1).any():
            raise InputError("z holds sines, so its entries are in [-1, 1]")
        return self._sines.point(at)

    def _keys(self) -> list[tuple[str, str]]:
        buses = self._sines.problem.forest.buses
        return [(buses[row % len(buses)].name, "pq"[row // len(buses)]) for row in self._cuts.rows]


def _projections(row: Indices, a: Reals, b: Reals, z: Reals, room: Reals) -> Reals:
    """For every row at once, the point nearest to z with Σ a·w + b·z ≤ room; entries are (row, line).

    It solves x + λ(a·w'(x) + b) = z for the multiplier λ at which the limit binds. The bisection
    returns the end that is short of the limit, so that the cut there never excludes z.
    """

    def moved(multiplier: Reals) -> Reals:
        # In t = w'(x) ≥ 0 the left side is concave and rising, so Newton's method climbs from below.
        right, stiffness = z - multiplier * b, multiplier * a
        t = np.abs(right) / (1 + stiffness)
        for _ in range(40):
            root = np.sqrt(1 + t**2)
            t, old = (
                np.minimum(t + (np.abs(right) - t / root - stiffness * t) / (root**-3 + stiffness), 1e4),
                t,
            )
            if (t - old <= 1e-14 * t).all():
                break
        return np.sign(right) * t / np.sqrt(1 + t**2)

    size = np.sqrt(np.bincount(row, a**2 + b**2))
    low, high, best = np.full(len(room), -40.0), np.full(len(room), 30.0), z
    for _ in range(50):
        middle = (low + high) / 2
        x = moved((np.exp(middle) / size)[row])
        short = np.bincount(row, a * versine(x) + b * x) >= room
        low, high, best = (
            np.where(short, middle, low),
            np.where(short, high, middle),
            np.where(short[row], x, best),
        )
    return best


def _check(problem: OpfProblem) -> None:
    for k in (*problem.tied, *problem.priced):
        what = "a q that depends on p" if k in problem.tied else "costs that are not one quadratic"
        raise Refused(
            f"bus {problem.forest.buses[k].name}: its generators have {what}, which the convex method cannot"
            " hold; use the global or socp method"
        )
    free = np.flatnonzero(~problem.limits.v.fixed)
    if len(free):
        name = problem.forest.buses[free[0]].name
        others = f" (nor at {len(free) - 1} more)" if len(free) > 1 else ""
        raise Refused(
            f"bus {name}: the convex method needs every voltage magnitude fixed, and it is not fixed"
            f" here{others}. For such a version, give each bus v_min = v_max and ranges for p and q, in"
            f" buses.csv or as in network.with_bus({name!r}, v_min=1, v_max=1, p_min=-1, p_max=0, q_min=-1,"
            " q_max=1). The socp, polyhedral and tree methods take free voltages."
        )
    for line in problem.forest.lines:
        if line and (line.r < 0 or line.x < 0 or line.r == line.x == 0):
            raise Refused(
                f"{line.label}: the convex method needs r ≥ 0 and x ≥ 0, not both zero; use the socp method"
            )
