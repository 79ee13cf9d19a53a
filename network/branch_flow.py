"""The OPF of a network as a `Program`: the branch flow model, with every limit and objective.

For bus k of `Forest`, let u = |V|², let P + iQ = V·conj(I[k]) be the power that k and all below it
draw, and let ℓ = |I[k]|². With the injection p + iq, the shunt g + ib and the children c,

    u[parent]/ratio² = u + 2(rP + xQ) + |z|²ℓ
    P² + Q² = ℓ·u
    P = −p + g·u + Σ (P[c] + r[c]·ℓ[c])        Q = −q − b·u + Σ (Q[c] + x[c]·ℓ[c])

and P = Q = 0 at a slack. Every solution of the power flow satisfies these. On a tree the converse
holds where every u > 0, since V[parent]/ratio = V·(u + z·(P − iQ))/u gives the phasors one by one.
"""

from collections.abc import Iterable
from fractions import Fraction
from functools import cache

import numpy as np

from radialflow.network.clock import paced
from radialflow.network.forest import Forest
from radialflow.network.generators import POWERS, Offer, offers
from radialflow.network.limits import limits_by_bus, rating_limits
from radialflow.network.model import Network, rooted
from radialflow.network.optimum import (
    Range,
    allowed,
    check_held,
    check_objective,
    voltage_target,
)
from radialflow.network.program import NOUGHT, UNIT, Cone, Form, Program, Row, nearest
from radialflow.network.ratings import Rating

_0, _1 = Fraction(0), Fraction(1)
_PI = Fraction("3.14159265358979323846264338327950288419716939937510")


def stated(network: Network, objective: str) -> Program:
    """The OPF of a network, with all of its limits.

    >>> program = stated(Network.from_lines([(1, 2, 0.1, 0.1)], {2: 0.5}), "loss")
    >>> program.names[2:]
    ['|V|² at bus 1', '|V|² at bus 2', 'P of line 1-2', 'Q of line 1-2', '|I|² of line 1-2', 'p at bus 1', \
'q at bus 1', 'the objective']
    """
    check_objective(objective)
    forest, program = rooted(network), Program(network, objective)
    check_held(network, objective)
    power = _typical_power(forest)
    for bus, line in paced(zip(forest.buses, forest.lines, strict=True)):
        low, high = allowed(bus, "v")
        limits = Range(low * low if low and low > 0 else None, None if high is None else high * abs(high))
        program.u.append(program.variable(f"|V|² at bus {bus.name}", 1, limits))
        if line is None:
            program.flows.append((NOUGHT, NOUGHT, NOUGHT))
            continue
        p, q = (program.variable(f"{part} of {line.label}", power) for part in "PQ")
        # Without impedance and without i_max, the current enters nothing and is left out.
        matters = line.r or line.x or line.i_max
        program.flows.append(
            (p, q, program.variable(f"|I|² of {line.label}", power**2) if matters else NOUGHT)
        )
    for k in paced(range(len(forest))):
        _bus(program, forest, k, power)
    program.core, program.states = len(program.relations), len(program.names)
    _limits(program, forest)
    program.goal = program.variable("the objective", 1)
    goal = _goal(program, forest)
    program.sizes[program.goal] = max(
        (abs(nearest(a)) * program.sizes[j] for j, a in goal.items() if j != UNIT), default=1
    )
    program.relations.append(Row(goal | {program.goal: -_1}, program.goal))
    return program


def _typical_power(forest: Forest) -> float:
    """A tenth of the power at which the farthest bus's voltage would collapse, or what the buses can draw."""
    distance = np.abs(forest.arrays.z).tolist()
    for k, parent in enumerate(forest.parent):
        distance[k] += distance[parent] if parent >= 0 else 0
    load = float(np.abs(forest.arrays.s).sum())
    ranges = (allowed(bus, x) for bus in paced(forest.buses) if bus.kind != "slack" for x in POWERS)
    drawn = max(10 * load, sum(_extent(limits) or 0 for limits in ranges))
    reach = 0.1 / max(distance) if max(distance) else load or 1.0
    return min(reach, drawn) if drawn else reach


def _extent(limits: Range) -> float | None:
    """The largest size within two limits."""
    return None if limits.low is None or limits.high is None else float(max(-limits.low, limits.high))


def _sum(*parts: tuple[Fraction | int, Form]) -> Form:
    total: Form = {}
    for factor, form in parts:
        for j, a in form.items():
            term = a if factor == 1 else -a if factor == -1 else factor * a
            total[j] = total[j] + term if j in total else term
    return _sparse(total)


def _sparse(form: Form) -> Form:
    return {j: a for j, a in form.items() if a}


def _bus(program: Program, forest: Forest, k: int, power: float) -> None:
    """The relations of one bus and of the line above it."""
    bus, u, (p, q, current) = forest.buses[k], program.u[k], program.flows[k]
    if forest.parent[k] >= 0:
        r, x, above = forest.r[k], forest.x[k], program.u[forest.parent[k]]
        square, turns = r * r + x * x, _1 if forest.ratio[k] == 1 else 1 / forest.ratio[k] ** 2
        program.relations.append(Row(_sparse({u: _1, p: 2 * r, q: 2 * x, current: square, above: -turns}), u))
        if current != NOUGHT:
            program.relations.append(Cone(p, q, current, u, current))
        if square:  # This form is |V + V[parent]/ratio|².
            program.implied.append({u: Fraction(2), above: 2 * turns, current: -square})
    sources = offers(bus)
    program.outputs.append([_output(program, bus.name, x, len(sources) > 1, power) for x in sources])
    constants = [-part for part in bus.load] if sources else [bus.p, bus.q]
    net = [
        _sum((1, {UNIT: constants[i]}), *((1, output[i + 1]) for output in program.outputs[k]))  # type: ignore[arg-type]
        for i in range(2)
    ]
    program.injections.append((net[0], net[1]))
    for i, (shunt, series) in enumerate(((forest.g[k], forest.r), (-forest.b[k], forest.x))):
        form = {u: shunt}
        for c in forest.children[k]:
            form |= {program.flows[c][i]: _1, program.flows[c][2]: series[c]}
        form, defines = _sum((1, form), (-1, net[i])), program.flows[k][i]
        if forest.parent[k] < 0:
            # One source takes up the balance. If none can, a variable that must be 0 does.
            own = [j for j in net[i] if j != UNIT and not (i and j in net[0])]
            if own:
                defines = max(own, key=lambda j: _room(program.limits[j]))
            else:
                defines = program.variable(f"{'pq'[i]} at bus {bus.name}", power, Range(_0, _0))
        program.relations.append(Row({defines: -_1} | form, defines))


def _room(limits: Range) -> Fraction | float:
    return np.inf if limits.low is None or limits.high is None else limits.high - limits.low


def _output(program: Program, bus: str, offer: Offer, named: bool, power: float) -> tuple[Offer, Form, Form]:
    def part(letter: str, limits: Range) -> Form:
        if limits.low is not None and limits.fixed:
            return _sparse({UNIT: limits.low})
        name = f"{letter}{f' of generator {offer.name}' if named else ''} at bus {bus}"
        return {program.variable(name, min(power, 10 * (_extent(limits) or power)), limits): _1}

    p = part("p", offer.p)
    return offer, p, part("q", offer.q) if offer.q_per_p is None else _sum((offer.q_per_p, p))


def _limits(program: Program, forest: Forest) -> None:
    """All limits but those of |V| and of the sources' own ranges."""
    # Certificates name variables by their number, so the order in which they are made must stay.
    for k, (bus, here) in paced(enumerate(zip(forest.buses, limits_by_bus(forest), strict=True))):
        if bus.generators:  # Any other bus has these limits in its one offer.
            for letter, form in zip(POWERS, program.injections[k], strict=True):
                span = here[letter].range if letter in here else Range(None, None)
                program.hold(f"{letter} at bus {bus.name}", form, span)
        for offer, p, q in program.outputs[k]:
            if offer.q_per_p is not None:
                program.hold(f"q of generator {offer.name} at bus {bus.name}", q, offer.q)
            for a, b, c in offer.halfplanes:
                name = f"the capability of generator {offer.name} at bus {bus.name}"
                program.hold(name, _sum((a, p), (b, q)), Range(None, c))
        if "current" in here:
            program.limits[program.flows[k][2]] = Range(None, here["current"].most ** 2)
        if "angle" in here:
            _angle(program, forest, k, f"the angle of {here['angle'].place}", here["angle"].most)
    for limit in paced(rating_limits(forest)):
        if limit.rating is not None:
            _rating(program, forest, limit.rating, limit.place)


def _rating(program: Program, forest: Forest, rating: Rating, line: str) -> None:
    k, at_parent, g, b, limit, of_current = rating
    end, (real, imaginary, current) = forest.parent[k] if at_parent else k, program.flows[k]
    u, name = program.u[end], f"the rating of {line} at bus {forest.buses[end].name}"
    if at_parent:
        forms = {real: _1, current: forest.r[k], u: g}, {imaginary: _1, current: forest.x[k], u: -b}
    else:  # The power that leaves the line, which has the same modulus.
        forms = {real: _1, u: -g}, {imaginary: _1, u: b}
    first, second = (program.define(name, _sparse(form)) for form in forms)
    program.limits[program.square(name, first, second, u if of_current else UNIT)] = Range(None, limit**2)


def _angle(program: Program, forest: Forest, k: int, name: str, degrees: Fraction) -> None:
    """The voltages across z have the product w = u + z·(P − iQ), and |arg w| ≤ θ says Re w ≥ cot θ·|Im w|."""
    (p, q, _), r, x = program.flows[k], forest.r[k], forest.x[k]
    real, across = _sparse({program.u[k]: _1, p: r, q: x}), program.define(name, _sparse({p: x, q: -r}))
    slope, doubt = _cotangent(degrees)
    sides: Iterable[Form] = ({across: _1}, {across: -_1})
    if degrees > 90:
        sides = [{program.hinge(name, {across: _1}): Fraction(2), across: -_1}]
    for side in sides:
        s = program.define(name, _sum((1, real), (-slope, side)))
        program.limits[s] = program.limits[s].within(Range(_0, None))
        program.angles.append((s, across, doubt))


@cache
def _cotangent(degrees: Fraction) -> tuple[Fraction, Fraction]:
    """Numbers c and ε with c ≤ cot θ ≤ c + ε, for 0 < θ < 180°.

    Up to 90°, c ≥ 0, or the two sides of the limit would together say Re w ≥ |c|·|Im w|, which is too strict.
    """
    if degrees == 90:
        return _0, _0
    x = min(degrees, 180 - degrees) * _PI / 180
    term, sums = _1, [_0] * 4
    for n in range(48):
        sums[n % 4] += term
        term *= x / (n + 1)
    # For x ≤ π/2 the tails of both series, and the error of π, move cot x by under 1e-40·(1 + cot x).
    # Rounding to a float moves it by at most 2⁻⁵³ of itself, and the margin is twice that.
    cot = Fraction(float((sums[0] - sums[2]) / (sums[1] - sums[3])))
    margin = (1 + abs(cot)) / 2**52
    return max(cot - margin, _0) if degrees < 90 else -cot - margin, 2 * margin


def _goal(program: Program, forest: Forest) -> Form:
    slack = [parent < 0 for parent in forest.parent]
    active = [p for p, _ in program.injections]
    if program.objective == "loss":
        return _sparse({flow[2]: r for flow, r in zip(program.flows, forest.r, strict=True)})
    if program.objective == "slack-power":
        return _sum(*((1, p) for p, chosen in zip(active, slack, strict=True) if chosen))
    if program.objective in ("max-load", "min-load"):
        return _sum(*((-program.sense, p) for p, other in zip(active, slack, strict=True) if not other))
    terms: list[tuple[Fraction | int, Form]] = []
    for k, bus in paced(enumerate(forest.buses)):
        if program.objective == "cost":
            for offer, p, _ in program.outputs[k]:
                terms += _cost(program, f"the cost of generator {offer.name} at bus {bus.name}", offer, p)
        elif (target := voltage_target(bus)) is not None:
            v = program.variable(f"|V| at bus {bus.name}", 1, Range(_0, None))
            program.relations.append(Cone(v, NOUGHT, program.u[k], UNIT, v))
            excess = _sparse({v: _1, UNIT: -target})
            terms += [(2, {program.hinge(f"|V| at bus {bus.name}", excess): _1}), (-1, excess)]
    return _sum(*terms)


def _cost(program: Program, name: str, offer: Offer, p: Form) -> list[tuple[Fraction | int, Form]]:
    """A polynomial through squares alone, and max(f, g) as f + max(g − f, 0)."""
    if set(p) <= {UNIT}:
        return [(offer.cost(p.get(UNIT, _0)), {UNIT: _1})]

    @cache
    def power(n: int) -> int:
        if n < 2:
            return program.define(name, p) if n else UNIT
        if n % 2 == 0:
            return program.square(name, power(n // 2))
        # 2·y·p = (y + p)² − y² − p², with y = pⁿ⁻¹
        both = program.square(name, program.define(name, {power(n - 1): _1, power(1): _1}))
        return program.define(name, {both: _1 / 2, power(2 * n - 2): -_1 / 2, power(2): -_1 / 2})

    terms: list[tuple[Fraction | int, Form]] = [
        (c, {power(n): _1}) for n, c in enumerate(offer.polynomial) if c
    ]
    largest: Form | None = None
    for slope, intercept in sorted(offer.pieces):
        piece = _sum((slope, p), (intercept, {UNIT: _1}))
        if largest is not None:
            piece = _sum((1, largest), (1, {program.hinge(name, _sum((1, piece), (-1, largest))): _1}))
        largest = piece
    return [*terms, (1, largest or {})]
