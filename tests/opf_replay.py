"""Replay the recorded steps of a global OPF in exact fractions, with none of the prover's arithmetic."""

from fractions import Fraction
from math import inf

from radialflow.algebra.optimum.steps import Bisection, Cutoff, Multipliers, Narrowing, Scale, first_box
from radialflow.network.program import Cone, Row


def exact(x):
    return x if abs(x) == inf else Fraction(x)


def replayed(program, steps):
    """The bound that the steps prove on the goal. An assertion fails at a step that does not hold."""
    box = first_box(program)
    low, high = list(map(exact, box.low)), list(map(exact, box.high))
    for j, (least, most) in enumerate(program.limits):
        assert low[j] <= max(-inf if least is None else least, 0 if j in program.u else -inf)
        assert high[j] >= (inf if most is None else most)
    return _run(program, steps, low, high)


def _run(program, steps, low, high):
    least = inf
    for step in steps:
        if isinstance(step, Narrowing):
            j, ends = step.variable, (exact(step.low), exact(step.high))
            for sign, claim, now in zip((1, -1), ends, (low[j], high[j]), strict=True):
                assert sign * claim <= sign * now or _follows(program, step, sign, claim, low, high), step
            low[j], high[j] = ends
        elif isinstance(step, Multipliers):
            forms = [cut_of(program, cut, low, high) for cut in step.cuts]
            for bound in step.bounds:
                assert bound.value <= _dual(program, forms, bound, low, high), bound[:3]
            for j, sign, value, *_ in step.bounds:
                if sign > 0:
                    low[j] = max(low[j], exact(value))
                else:
                    high[j] = min(high[j], -exact(value))
        elif isinstance(step, Cutoff):
            least = min(least, exact(step.value))
            high[program.goal] = min(high[program.goal], exact(step.value))
        elif isinstance(step, Scale):
            loose, limit = [j for j in program.u if high[j] == inf], exact(step.limit)
            ends = [limit if j in loose else max(end, 0) for j, end in enumerate(high)]
            assert all(isinstance(inner, Narrowing | Multipliers) for inner in step.steps)
            _run(program, step.steps, [min(end, 0) for end in low], ends)
            for j in loose:
                assert ends[j] < limit
                high[j] = limit
        else:
            assert isinstance(step, Bisection)
            below, above = high[:], low[:]
            below[step.variable] = above[step.variable] = exact(step.at)
            return min(
                least, _run(program, step.below, low[:], below), _run(program, step.above, above, high[:])
            )
    return least if any(a > b for a, b in zip(low, high, strict=True)) else min(least, low[program.goal])


def _least(form, low, high):
    return sum(a * (low[j] if a > 0 else high[j]) for j, a in form.items() if a)


def _squares(low, high):
    return 0 if low <= 0 <= high else min(low * low, high * high), max(low * low, high * high)


def _follows(program, step, sign, claim, low, high):
    """Whether one relation shows that sign·variable ≥ sign·claim."""
    j, count = step.variable, len(program.relations)
    relation = (
        program.relations[step.relation]
        if step.relation < count
        else Row(program.implied[step.relation - count], 0)
    )
    if isinstance(relation, Row):
        own = relation.form[j]
        rest = {i: -sign * a / own for i, a in relation.form.items() if i != j}
        return (step.relation < count or sign * own > 0) and _least(rest, low, high) >= sign * claim
    if not isinstance(relation, Cone):
        x, y = relation
        if j == y:
            return claim <= max(low[x], 0) if sign > 0 else claim >= max(high[x], 0)
        return 0 < claim <= low[y] if sign > 0 else claim >= high[y]
    a, b, c, d, _ = relation
    if j in (c, d):
        other, (least, most) = (
            c + d - j,
            map(sum, zip(_squares(low[a], high[a]), _squares(low[b], high[b]), strict=True)),
        )
        if sign > 0:
            return claim <= 0 or claim * high[other] <= least
        return low[other] > 0 and claim * low[other] >= most
    least, most = _squares(low[a + b - j], high[a + b - j])
    if sign * claim <= 0:
        return claim * claim >= (high[c] * high[d] if high[c] and high[d] else 0) - least
    hole, end = max(low[c], 0) * max(low[d], 0) - most, low[j] if sign > 0 else -high[j]
    return claim * claim <= hole and (end >= 0 or end * end < hole)


def cut_of(program, cut, low, high):
    """The exact form of a cut, and its range."""
    parameters = list(map(Fraction, cut.parameters))
    if cut.kind == "hinge":
        (x, y), (slope,) = program.hinges[:, cut.column].tolist(), parameters
        values = [max(t, 0) - slope * t for t in (low[x], high[x], min(max(low[x], 0), high[x]))]
        return {y: 1, x: -slope}, min(values), max(values)
    a, b, c, d = program.cones[:, cut.column].tolist()
    if cut.kind == "secant":
        corner = high if parameters[0] else low
        form = {a: low[a] + high[a], b: low[b] + high[b], c: -corner[d], d: -corner[c]}
        least, most = low[a] * high[a] + low[b] * high[b] - corner[c] * corner[d], inf
    else:
        alpha, beta = parameters
        form, least = {a: -2 * alpha, b: -2 * beta, c: 1, d: alpha**2 + beta**2}, 0
        reach = (
            max((x - s * u) ** 2 for x in (low[j], high[j]) for u in (low[d], high[d]))
            for j, s in ((a, alpha), (b, beta))
        )
        most = sum(reach) / low[d] if low[d] > 0 else inf
    return form, least, min(most, -_least({j: -x for j, x in form.items()}, low, high))


def _dual(program, forms, bound, low, high):
    rows = [(r.form, 0, 0) for r in program.relations if isinstance(r, Row)]
    rest, total = {bound.variable: Fraction(bound.sign)}, 0
    for y, (form, least, most) in (
        *zip(bound.rows, rows, strict=True),
        *((y, forms[i]) for i, y in bound.cuts.items()),
    ):
        if y := Fraction(y):
            total += y * (least if y > 0 else most)
            for j, a in form.items():
                rest[j] = rest.get(j, 0) - y * a
    return total + _least(rest, low, high)
