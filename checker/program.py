"""Section 6: an optimal power flow as relations between numbered variables, each with its limits."""

from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import Any

from .arithmetic import ONE, ZERO, Interval, enclosed
from .network import BOUNDS, Bus, load, record
from .reading import limit, number, require

NOUGHT, UNIT = 0, 1  # the variables that are 0 and 1
Form = dict[int, Any]  # a linear form
Range = tuple[Any, Any]  # an end that is None is no limit
FREE: Range = (None, None)
SET_POINTS = {"slack": "v", "pq": "pq", "pv": "pv"}
PI = Fraction("3.14159265358979323846264338327950288419716939937510")


def total(*terms: tuple[Any, Form]) -> Form:
    found: Form = {}
    for factor, form in terms:
        found |= {j: found.get(j, 0) + factor * a for j, a in form.items()}
    return {j: Fraction(a) for j, a in found.items() if a}


def meet(*ranges: Range) -> Range:
    lows, highs = ([end for end in ends if end is not None] for ends in zip(*ranges, strict=True))
    return max(lows, default=None), min(highs, default=None)


def added(*ranges: Range) -> Range:
    low, high = (None if None in ends else sum(ends) for ends in zip(*ranges, strict=True))
    return low, high


def bounds(part: Bus, x: str) -> Range:
    return getattr(part, x + "_min"), getattr(part, x + "_max")


def stated(part: Bus, x: str, kind: str) -> Range:
    """The bounds of p, q or v. With none, the set point, unless it is free or that kind of bus has none."""
    ends = bounds(part, x)
    return (getattr(part, x),) * 2 if ends == FREE and x in SET_POINTS[kind] and x not in part.free else ends


def sources(bus: Bus) -> tuple[list[Bus], list[Fraction], list[Range]]:
    """A bus injects what its sources make, less a firm load, and within the ranges of its net p and q."""
    more: dict[str, Any] = {"name": "", "free": "", "cost": [], "cost_points": [], "capability": []}
    found = [record(g, "p q", BOUNDS + " q_per_p", consumer=False, **more) for g in bus.generators]
    for i, g in enumerate(found):
        g.cost, g.ranges = [*map(number, g.cost)], [stated(g, x, "pq" if i else bus.kind) for x in "pq"]
        if (
            g.q_per_p is not None and (g.q_min, g.q_max) == FREE != g.ranges[1]
        ):  # q follows p, not its set point
            ends = [None if p is None and g.q_per_p else g.q_per_p * (p or 0) for p in g.ranges[0]]
            g.ranges[1] = tuple(ends[::-1] if g.q_per_p < 0 else ends)
    firm = [
        drawn + sum(getattr(g, x) for g in found if g.consumer)
        for x, drawn in zip("pq", load(bus), strict=True)
    ]
    own = [stated(bus, x, bus.kind) for x in "pq"]
    if found:
        return (
            found,
            firm,
            [meet(own[i], added((-firm[i],) * 2, *(g.ranges[i] for g in found))) for i in (0, 1)],
        )
    c, b, a, shift = bus.cost_fixed, bus.cost, bus.cost_quadratic, -firm[0] if bus.p_gen is None else 0
    more["cost"] = [c + (b + a * shift) * shift, b + 2 * a * shift, a]
    return [Bus(**more, q_per_p=None, ranges=[added(own[i], (firm[i],) * 2) for i in (0, 1)])], firm, own


class Program:
    """A relation is a form that is 0; or (a, b, c, d) for a² + b² = cd; or (x, y) for y = max(x, 0)."""

    def __init__(self) -> None:
        self.limits: list[Range] = [(0, 0), (1, 1)]
        self.goal, self.relations = NOUGHT, list[Any]()
        self.implied: list[Form] = []  # forms that are never negative
        self.angles: list[tuple[int, int, Interval]] = []  # (s, y, ε): the true limit holds if s ≥ ε|y|

    def variable(self, limits: Range = FREE) -> int:
        self.limits.append(limits)
        return len(self.limits) - 1

    def define(self, form: Form) -> int:
        if list((form := total((1, form))).values()) == [1] and UNIT not in form:
            return min(form)
        self.relations.append(form | {self.variable(): Fraction(-1)})
        return len(self.limits) - 1

    def hold(self, form: Form, limits: Range) -> None:
        constant, rest = form.get(UNIT, 0), {j: a for j, a in form.items() if j != UNIT}
        if limits != FREE and (rest or meet(limits, (constant,) * 2) != (constant,) * 2):
            j, moved = (min(rest), -constant) if list(rest.values()) == [1] else (self.define(form), 0)
            self.limits[j] = meet(self.limits[j], added(limits, (moved, moved)))

    def square(self, a: int, b: int = NOUGHT, d: int = UNIT, limits: Range = FREE) -> int:
        self.relations.append((a, b, self.variable(limits), d))
        return len(self.limits) - 1

    def hinge(self, form: Form) -> Form:
        self.relations.append((self.define(form), self.variable()))
        return {len(self.limits) - 1: 1}


def program_of(buses: list[Bus], objective: str, cotangents: dict) -> Program:
    """`goal` is to be minimised. Each bus gets the numbers of its u, P, Q and ell."""
    program = Program()
    for bus in buses:
        low, high = stated(bus, "v", bus.kind)
        bus.u = program.variable((max(low or 0, 0) ** 2, high and high * abs(high)))
        bus.P, bus.Q = (program.variable() if bus.line else NOUGHT for _ in "PQ")
        bus.ell = program.variable() if bus.line and (bus.r or bus.x or bus.line.i_max) else NOUGHT
    for bus in buses:
        _equations(program, bus)
    for bus in buses:
        for net, limits in zip(bus.net, bus.allowed, strict=True) if bus.generators else ():
            program.hold(net, limits)
        for g in bus.sources:
            program.hold(g.made[1], FREE if g.q_per_p is None else g.ranges[1])
            for a, b, c in (map(number, plane) for plane in g.capability):
                program.hold(total((a, g.made[0]), (b, g.made[1])), (None, c))
        if bus.line and bus.line.i_max:
            program.limits[bus.ell] = None, (bus.line.i_max / bus.turns) ** 2
        if bus.line and (bus.line.angle_max_deg or 180) < 180:
            _angle(program, bus, bus.line.angle_max_deg, number(cotangents[str(bus.line.angle_max_deg)]))
    for bus in (bus for bus in buses if bus.line):
        line = bus.line
        g0, b0, g1, b1 = map(number, line.metered or ["0"] * 4)
        ends = (line.from_bus, g0, b0 + line.b / 2 / line.tap**2), (line.to_bus, g1, b1 + line.b / 2)
        for most, current in ((line.s_max, False), (line.i_end_max, True)):
            for name, g, b in ends if most else ():
                u, sign, far = (bus.u, -1, 0) if name == bus.name else (bus.parent.u, 1, 1)
                P = program.define({bus.P: 1, bus.ell: far * bus.r, u: sign * g})
                Q = program.define({bus.Q: 1, bus.ell: far * bus.x, u: -sign * b})
                program.square(P, Q, u if current else UNIT, (None, most**2))
    program.goal = program.variable()
    terms = [term for bus in buses for term in _objective(program, bus, objective)]
    program.relations.append(total(*terms, (-1, {program.goal: 1})))
    return program


def _equations(program: Program, bus: Bus) -> None:
    if bus.line:
        size, above = bus.r**2 + bus.x**2, {bus.parent.u: 1 / bus.ratio**2}
        below = {bus.u: 1, bus.P: 2 * bus.r, bus.Q: 2 * bus.x, bus.ell: size}
        program.relations.append(total((1, below), (-1, above)))
        program.relations += [(bus.P, bus.Q, bus.ell, bus.u)] * (bus.ell != NOUGHT)
        if size:  # This form is |V + V[parent]/ratio|².
            program.implied.append(total((1, {bus.u: 2, bus.ell: -size}), (2, above)))
    bus.sources, firm, bus.allowed = sources(bus)
    for g in bus.sources:
        ranges = g.ranges[: 2 if g.q_per_p is None else 1]
        g.made = [{UNIT: a} if a is not None and a == b else {program.variable((a, b)): 1} for a, b in ranges]
        g.made = [total((1, g.made[0])), total((1 if g.q_per_p is None else g.q_per_p, g.made[-1]))]
    bus.net = [total((-firm[i], {UNIT: 1}), *((1, g.made[i]) for g in bus.sources)) for i in (0, 1)]
    for i, (flow, shunt, z) in enumerate((("P", bus.g, "r"), ("Q", -bus.b, "x"))):
        sent = [(1, {getattr(c, flow): 1, c.ell: getattr(c, z)}) for c in bus.children]
        chosen = bus.line or bus.net[i].keys() - {UNIT, *(bus.net[0] if i else ())}
        own = {getattr(bus, flow): 1} if bus.line else {} if chosen else {program.variable((0, 0)): 1}
        program.relations.append(total((shunt, {bus.u: 1}), *sent, (-1, bus.net[i]), (-1, own)))


def _angle(program: Program, bus: Bus, degrees: Fraction, slope: Fraction) -> None:
    """The angle across r + ix is that of w = u + (r + ix)(P − iQ), and its limit says Re w ≥ cot θ·|Im w|."""
    angle = enclosed(degrees * PI / 180, degrees * (PI + Fraction(1, 10**50)) / 180)
    term, sums = enclosed(1), [ZERO] * 4
    for n in range(100):
        sums[n % 4], term = sums[n % 4] + term, (term * angle).times(1, n + 1)
    tail = Interval(-term.high, term.high)  # Taylor's remainder
    cot = ZERO if degrees == 90 else (sums[0] - sums[2] + tail) / (sums[1] - sums[3] + tail)
    require(slope * ONE <= cot.low and (slope >= 0 or degrees > 90), "a cotangent is wrong")
    across = program.define({bus.P: bus.x, bus.Q: -bus.r})
    sides = [{across: 1}, {across: -1}]
    for side in [total((2, program.hinge(sides[0])), (1, sides[1]))] if degrees > 90 else sides:
        s = program.define(total((1, {bus.u: 1, bus.P: bus.r, bus.Q: bus.x}), (-slope, side)))
        program.limits[s] = meet(program.limits[s], (0, None))
        program.angles.append((s, across, cot - enclosed(slope)))


def _objective(program: Program, bus: Bus, objective: str) -> list[tuple[Any, Form]]:
    if objective == "cost":
        return [term for g in bus.sources for term in _cost(program, g, g.made[0])]
    if objective == "stability" and bus.kind == "pq":
        program.relations.append((v := program.variable((0, None)), NOUGHT, bus.u, UNIT))
        excess = {v: 1, UNIT: -1 if None in (bus.v_min, bus.v_max) else -(bus.v_min + bus.v_max) / 2}
        return [(2, program.hinge(excess)), (-1, excess)]
    if objective == "loss":
        return [(bus.r, {bus.ell: 1})] if bus.line else []
    signs = {"slack-power": (1, 0), "max-load": (0, 1), "min-load": (0, -1), "stability": (0, 0)}
    return [(signs[objective][bool(bus.line)], bus.net[0])]


def _cost(program: Program, g: Bus, p: Form) -> list[tuple[Any, Form]]:
    """A polynomial through squares, as 2yp = (y + p)² − y² − p²; and max(f, h) as f + max(h − f, 0)."""
    limit(len(g.cost), 100, "coefficients of a cost")
    points = [[*map(number, point)] for point in g.cost_points]
    pieces = sorted({((d - b) / (c - a), (b * c - a * d) / (c - a)) for (a, b), (c, d) in pairwise(points)})
    if p.keys() <= {UNIT}:
        x = p.get(UNIT, 0)
        largest_piece = max((a * x + b for a, b in pieces), default=0)
        return [(largest_piece + sum(c * x**n for n, c in enumerate(g.cost)), {UNIT: 1})]

    @cache
    def power(n: int) -> int:
        if n % 2 == 0 or n == 1:
            return UNIT if n == 0 else program.define(p) if n == 1 else program.square(power(n // 2))
        both = program.square(program.define({power(n - 1): 1, power(1): 1}))
        return program.define(total((Fraction(1, 2), {both: 1, power(2 * n - 2): -1, power(2): -1})))

    terms, largest = [(c, {power(n): 1}) for n, c in enumerate(g.cost) if c], dict[int, Any]()
    for i, piece in enumerate(total((a, p), (b, {UNIT: 1})) for a, b in pieces):
        largest = total((1, largest), (1, program.hinge(total((1, piece), (-1, largest))))) if i else piece
    return [*terms, (1, largest)]
