"""Section 8: solutions that exist, and the theorems of `opf` and `envelope`."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from .arithmetic import ONE, ZERO, Interval, enclosed
from .narrowing import box_of, replayed
from .network import RATINGS, Bus, buses_of
from .program import FREE, SET_POINTS, Program, bounds, program_of, sources
from .reading import decimal, index, limit, number, only, quoted, require


def solved(rows: dict[int, dict], pivots: list, size: int) -> dict[int, dict]:
    """Gaussian elimination of forms that vanish: each pivot's variable as a form in the other keys."""
    place, done, work = {index(j, size): k for k, (_, j) in enumerate(pivots)}, list[dict](), [0]
    require(len(place) == len(pivots) == len({index(i, size**2) for i, _ in pivots}), "a pivot is used twice")

    def substitute(row: dict, first: int, last: int) -> dict:
        while (k := min((place[j] for j in row if place.get(j, -1) >= first), default=last)) < last:
            factor, work[0] = row.pop(pivots[k][1]), work[0] + len(done[k])
            limit(work[0], 10**7, "steps of an elimination")
            row |= {j: row.get(j, ZERO) + factor * a for j, a in done[k].items()}
        return row

    for k, (i, j) in enumerate(pivots):
        row = substitute(rows.pop(i), 0, k)
        inverse = enclosed(-1) / row.pop(j, ZERO)
        done.append({key: inverse * a for key, a in row.items()})
    return {j: substitute(done[k], k + 1, len(done)) for j, k in reversed(place.items())}


def _secant(r: Any, c: list[Fraction], X: list[Interval]) -> tuple[Any, list[tuple[int, Interval]]]:
    """A relation's left side at any x in X is its value at c plus Σ slope·(x − c)."""
    if isinstance(r, dict):
        return sum(a * c[j] for j, a in r.items()), [(j, enclosed(a)) for j, a in r.items()]
    if len(r) == 2:
        kink = enclosed(int(X[r[0]].low >= 0), int(X[r[0]].high > 0 or X[r[0]].low >= 0))
        return max(c[r[0]], 0) - c[r[1]], [(r[0], kink), (r[1], enclosed(-1))]
    slopes = [(j, X[j] + enclosed(c[j])) for j in r[:2]]
    slopes += [(r[2], ZERO - X[r[3]]), (r[3], enclosed(-c[r[2]]))]
    return c[r[0]] ** 2 + c[r[1]] ** 2 - c[r[2]] * c[r[3]], slopes


def feasible(program: Program, given: dict) -> list[Interval]:
    """Lemma 7: a box with a point that meets every relation and limit. Only the pivots' variables move."""
    c, radius = [number(x) for x in given["point"]], number(given["radius"])
    moving, rows = {j for _, j in given["pivots"]}, dict[int, dict]()
    X = [enclosed(x - radius, x + radius) if j in moving else enclosed(x) for j, x in enumerate(c)]
    for i, relation in enumerate(program.relations):
        value, slopes = _secant(relation, c, X)
        rows[i] = {"value": enclosed(value)}
        for j, slope in slopes:
            rows[i] |= {j: rows[i].get(j, ZERO) + slope} if j in moving else {}
    for j, step in solved(rows, given["pivots"], len(program.limits)).items():
        new = enclosed(c[j]) + step["value"]
        require(radius > 0 and X[j].low < new.low and new.high < X[j].high, "Newton's step leaves the box")
        X[j] = new
    require(all(a == ZERO for row in rows.values() for a in row.values()), "a relation with no pivot fails")
    for j, (low, high) in enumerate(program.limits):
        a, b = (Fraction(end, ONE) if j in moving else c[j] for end in X[j])
        require((low is None or low <= a) and (high is None or b <= high), "the point breaks a limit")
    for s, y, doubt in program.angles:
        require(X[s].low >= max(map(abs, doubt * X[y])), "the point may break an angle limit")
    return X


def opf(network: dict, claim: dict, evidence: dict) -> list[str]:
    buses, objective = buses_of(network), only(claim, "kind objective bound value infeasible")["objective"]
    unheld = [text for bus in buses for text in bus.unheld + (bus.line.unheld if bus.line else [])]
    require(all(t.startswith("cost: ") and objective != "cost" for t in unheld), "the network lacks data")
    program, lines = program_of(buses, objective, evidence.get("cotangents", {})), []
    sense, goal = -1 if objective == "max-load" else 1, program.goal
    least, most = ("at least", "at most")[::sense]
    if claim["bound"] is not None:
        end = enclosed(sense * (bound := number(claim["bound"]))).high  # A larger objective needs no proof.
        left = replayed(program, box_of(program) | {(goal, 1): end}, iter(evidence["steps"]))
        require(not left or left.get((goal, -1), 1 - end) <= -end, "the steps do not reach the bound")
        lines.append(f"At every solution within the limits, {objective} is {least} {decimal(bound)}.")
    if claim["value"] is not None:
        X, value = feasible(program, evidence), number(claim["value"])
        require(all(X[bus.u].low > 0 for bus in buses), "the point has a zero voltage")
        require(X[goal].high <= sense * value * ONE, "the point does not reach the value")
        lines.append(f"At some solution within the limits, {objective} is {most} {decimal(value)}.")
    if claim.get("infeasible"):
        require(not replayed(program, box_of(program), iter(evidence["steps"])), "the steps leave a box")
        lines.append("No solution of the power flow is within the limits.")
    require(lines, "the claim says nothing")
    return lines


def ranges(bus: Bus, spread: Fraction) -> dict[str, tuple[Fraction, Fraction]]:
    """In version 1: what a bus allows its p and q, when the load moves by that share either way."""
    (generators, firm, allowed), found = sources(bus), {}
    consumers = [g for g in generators if bus.generators and g.consumer]
    for i, x in ((i, x) for i, x in enumerate("pq") if x in SET_POINTS[bus.kind]):
        moving = firm[i] - sum(getattr(g, x) for g in consumers if g.ranges[i] == (getattr(g, x),) * 2)
        bounded = bounds(bus, x) != FREE
        reach = 0 if bounded and (bus.p_gen, bus.q_gen) == FREE else abs(spread * moving)
        found[x] = allowed[i][0] - reach, allowed[i][1] + reach
    return found


def _stated(bus: Bus, spread: Fraction, given: dict) -> dict[str, tuple[Fraction, Fraction]]:
    """The ranges of version 2. Each must hold its set point, also when the load moves by that share."""
    (generators, firm, _), letters = sources(bus), [x for x in "pq" if x in SET_POINTS[bus.kind]]
    own, found = only(given.get(bus.name, {}), " ".join(letters)), {}
    for x, load in zip(letters, firm, strict=False):
        load -= sum(
            getattr(g, x) for g in generators if bus.generators and g.consumer and bounds(g, x) == FREE
        )
        kept = bounds(bus, x) != FREE == (bus.p_gen, bus.q_gen)
        reach, (low, high) = 0 if kept else abs(spread * load), map(number, own[x])
        require(low + reach <= getattr(bus, x) <= high - reach, f"the range at bus {bus.name} is too narrow")
        found[x] = low, high
    return found


def _covered(program: Program, buses: list[Bus], forms: dict, X: dict, cell: dict) -> Iterator[Any]:
    """Lemma 8: boxes that together hold a solution for each injection in X."""
    if "split" in cell:
        j, at = cell["split"][0], enclosed(number(cell["split"][1])).low
        require(X[j].low <= at <= X[j].high, "a split is outside its range")
        yield from _covered(program, buses, forms, X | {j: Interval(X[j].low, at)}, cell["below"])
        yield from _covered(program, buses, forms, X | {j: Interval(at, X[j].high)}, cell["above"])
        return
    X = X | {bus.ell: enclosed(*map(number, cell["currents"][bus.name])) for bus in buses if bus.ell}
    X |= {j: sum((a * X[i] for i, a in form.items()), ZERO) for j, form in forms.items()}
    for bus in buses:  # The map ℓ ↦ (P² + Q²)/u takes the box of currents into itself.
        require(X[bus.u].low > 0, f"the voltage of bus {bus.name} may be zero")
        low, high = (X[bus.P].squared() + X[bus.Q].squared()) / X[bus.u] if bus.ell else ZERO
        require(X[bus.ell].low <= low and high <= X[bus.ell].high, f"the current to bus {bus.name} escapes")
    box = {(j, s): s * span[s > 0] for j, span in X.items() for s in (1, -1)}
    yield replayed(program, box, iter(cell["steps"]))


def envelope(network: dict, claim: dict, evidence: dict) -> list[str]:
    buses, spread = buses_of(network), number(only(claim, "kind spread ranges vm current loss")["spread"])
    lines = [f"With the spread {decimal(spread)}, the injections that leave their set points have the ranges"]
    require(spread >= 0, "the spread is negative")
    require(claim.get("ranges", {}).keys() <= {bus.name for bus in buses}, "a range is of no bus")
    for bus in buses:  # The program of the bare power flow, with the injections free in their ranges.
        spans = _stated(bus, spread, claim["ranges"]) if "ranges" in claim else ranges(bus, spread)
        for x, (low, high) in spans.items():
            if not low == high == getattr(bus, x):
                lines.append(f"  {x} at bus {quoted(bus.name)} from {decimal(low)} to {decimal(high)}")
        (bus.p_min, bus.p_max), (bus.q_min, bus.q_max) = (spans.get(x, FREE) for x in "pq")
        vars(bus).update(v_min=None, v_max=None, p_gen=None, q_gen=None, generators=[], free="", p=0, q=0)
        vars(bus.line or bus).update(dict.fromkeys(RATINGS.split()))
    program = program_of(buses, "loss", {})
    linear = {i: r for i, r in enumerate(program.relations) if isinstance(r, dict)}
    rows = {i: {j: enclosed(a) for j, a in r.items()} for i, r in linear.items()}
    inputs = {j: enclosed(*ends) for j, ends in enumerate(program.limits) if None not in ends}
    forms, named = solved(rows, evidence["pivots"], len(program.limits)), {bus.name: bus for bus in buses}
    state = not rows and not forms.keys() & {*inputs, *(bus.ell for bus in buses)}
    require(state, "the pivots do not solve for the state")
    boxes = list(_covered(program, buses, forms, inputs, evidence["cell"]))
    bands = [("the loss", program.goal, 1, claim["loss"])]
    bands += [(f"|V| at bus {quoted(name)}", named[name].u, 1, band) for name, band in claim["vm"].items()]
    for name, band in claim["current"].items():
        require((bus := named[name]).line, f"no line feeds bus {name}")
        bands.append((f"the current to bus {quoted(name)}", bus.ell or -1, bus.turns**2, band))
    lines.append("For every choice of injections in the ranges, the power flow has a solution with")
    for what, j, scale, (first, last) in bands:
        low, high = (x if j == program.goal else x * abs(x) for x in map(number, (first, last)))
        within = all(low * ONE <= -box[j, -1] * scale and box[j, 1] * scale <= high * ONE for box in boxes)
        require(within, f"the steps do not reach the bounds on {what}")
        lines.append(f"  {what} from {first} to {last}")
    return lines
