"""Section 7: steps that narrow a box and keep every point of it that meets the program's relations."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from math import isqrt
from typing import Any

from .arithmetic import ONE, ZERO, Interval, enclosed
from .program import Program
from .reading import index, limit, number, require

CUTS = (("hinge", 2, 1), ("tangent", 4, 2), ("secant", 4, 4))  # with the variables and parameters of each
Box = dict[tuple[int, int], int]  # (j, s) has an upper bound on s·x[j], for s = ±1, if one is known


def box_of(program: Program) -> Box:
    ends = {(j, s): limits[s > 0] for j, limits in enumerate(program.limits) for s in (1, -1)}
    return {(j, s): enclosed(s * end).high for (j, s), end in ends.items() if end is not None}


def cap(box: Box, j: int, s: int, bound: Callable[[], int]) -> None:
    """Use a bound on s·x[j], unless it needs an end that is not known."""
    with suppress(KeyError):
        box[j, s] = min(new := bound(), box.get((j, s), new))


def replayed(program: Program, box: Box, steps: Iterator[list], depth: int = 0) -> Box | None:
    """The box after the steps up to "end", or None if it is empty."""
    limit(depth, 300, "splits within each other")
    n, relations, rows = len(program.limits), program.relations + program.implied, list[tuple]()
    for kind, *data in steps:
        if kind == "end":
            break
        if kind == "narrow":
            i = index(data[0], len(relations))
            _narrow(box, relations[i], index(data[1], n), i < len(program.relations))
        elif kind == "multipliers":
            rows = rows or [(form, ZERO) for form in program.relations if isinstance(form, dict)]
            spans = [Interval(-box[j, -1], box[j, 1]) for j in range(n)]
            forms = rows + [_cut(relations[index(i, len(relations))], spans, *cut) for i, *cut in data[0]]
            for j, s, weights in data[1] if all(low <= high for low, high in spans) else ():
                box[j, s] = min(box[j, s], _dual(forms, spans, j, s, weights))
        elif kind == "split":
            j, at, halves = index(data[0], n), enclosed(number(data[1])).low, list[Box]()
            for s in (1, -1):
                half = box | {(j, s): min(s * at, box.get((j, s), s * at))}
                halves += filter(None, [replayed(program, half, steps, depth + 1)])
            keys = [key for key in halves[0] if key in halves[-1]] if halves else ()
            box = {key: max(half[key] for half in halves) for key in keys} or box | {(0, 1): -1}
        else:
            # All relations are homogeneous, so a point can be scaled until its largest of these is `most`.
            most, keys = enclosed(number(data[1])).low, [(index(j, n), 1) for j in data[0]]
            scaled = {key: max(end, 0) for key, end in box.items()} | dict.fromkeys(keys, most)
            inner = replayed(program, scaled, steps, depth + 1)
            below = all(inner and inner[key] < most for key in keys)
            require(kind == "scale" and most > 0 and below, "a scale step fails")
            box |= {key: min(most, box.get(key, most)) for key in keys}
    return None if any(end + box[j, -s] < 0 for (j, s), end in box.items() if (j, -s) in box) else box


def _narrow(box: Box, relation: dict | tuple, j: int, equation: bool) -> None:
    """What one relation says of x[j]; of all its variables if it is no form."""
    if isinstance(relation, dict):
        for side in (1, -1) if equation else (1,):  # side·form ≥ 0
            terms = [(i, side * a.numerator, a.denominator) for i, a in relation.items() if i != j]
            most = (-(-box[i, 1 if a > 0 else -1] * abs(a) // b) for i, a, b in terms)
            a, b = relation[j].as_integer_ratio()
            cap(box, j, -1 if side * a > 0 else 1, lambda: -(-sum(most) * b // abs(a)))  # noqa: B023
    elif len(relation) == 2:
        x, y = relation
        cap(box, y, -1, lambda: min(box.get((x, -1), 0), 0))
        cap(box, y, 1, lambda: max(box[x, 1], 0))
        cap(box, x, 1, lambda: box[y, 1])
        if box[y, -1] < 0:
            cap(box, x, -1, lambda: box[y, -1])
    else:
        a, b, c, d = relation
        for one, other in ((c, d), (d, c)):
            _factor(box, a, b, one, other)
        for one, other in ((a, b), (b, a)):
            _root(box, one, other, c, d)


def _least(box: Box, j: int) -> int:
    return max(-box.get((j, 1), 0), -box.get((j, -1), 0), 0)


def _most(box: Box, j: int) -> int:
    return max(box[j, 1], box[j, -1])


def _factor(box: Box, a: int, b: int, c: int, d: int) -> None:
    """c = (a² + b²)/d. Neither c nor d is negative, since one of them is a u or the variable 1."""
    square, most = _least(box, a) ** 2 + _least(box, b) ** 2, box.get((d, 1), 0)
    cap(box, c, -1, lambda: -(square // most) if most > 0 else 0)
    if _least(box, d):
        cap(box, c, 1, lambda: -(-(_most(box, a) ** 2 + _most(box, b) ** 2) // _least(box, d)))


def _root(box: Box, a: int, b: int, c: int, d: int) -> None:
    """|a| = √(cd − b²)."""
    with suppress(KeyError):
        square = max(_most(box, c) * _most(box, d) - _least(box, b) ** 2, 0)
        for s in (1, -1):
            cap(box, a, s, lambda: isqrt(square) + bool(square))
    with suppress(KeyError):
        least = isqrt(max(_least(box, c) * _least(box, d) - _most(box, b) ** 2, 0))
        for s in (s for s in (1, -1) if box.get((a, s), least) < least):
            cap(box, a, s, lambda: -least)


def _cut(relation: tuple, spans: list[Interval], kind: str, *given: str) -> tuple[dict, Interval]:
    """A linear form, and its range where a cone or a hinge holds."""
    k: list[Any] = [number(x) for x in given]
    require(type(relation) is tuple and (kind, len(relation), len(k)) in CUTS, "a cut suits no relation")
    high: int | None
    at, K = [spans[j] for j in relation], [enclosed(x) for x in k]
    if kind == "hinge":
        factors, ends = [-k[0], 1], [*at[0], min(max(0, at[0].low), at[0].high)]
        values = [end for x in ends for end in Interval(max(x, 0), max(x, 0)) - K[0] * Interval(x, x)]
        low, high = min(values), max(values)
    elif kind == "tangent":  # d times the form is (a − αd)² + (b − βd)²
        factors = [-2 * k[0], -2 * k[1], 1, k[0] ** 2 + k[1] ** 2]
        rest = [at[i] - K[i] * at[3] for i in (0, 1)]
        low, high = 0, ((rest[0].squared() + rest[1].squared()) / at[3]).high if at[3].low > 0 else None
    else:  # add cd − a² − b², which is 0, and complete the squares
        factors = [2 * k[0], 2 * k[1], -k[3], -k[2]]
        squares = [K[i].squared() - (at[i] - K[i]).squared() for i in (0, 1)]
        low, high = sum(squares, (at[2] - K[2]) * (at[3] - K[3]) - K[2] * K[3])
    form = {j: sum(a for i, a in zip(relation, factors, strict=True) if i == j) for j in relation}
    plain = sum((spans[j].times(*a.as_integer_ratio()) for j, a in form.items()), ZERO)
    return form, Interval(max(low, plain.low), plain.high if high is None else min(high, plain.high))


def _dual(forms: list[tuple[dict, Interval]], spans: list[Interval], j: int, s: int, weights: dict) -> int:
    """For any weights y, s·x[j] is Σ y·form plus a linear rest, and each part has a range."""
    rest, found = {j: Interval(s * ONE, s * ONE)}, ZERO
    for key, text in weights.items():
        (form, span), y = forms[int(key)], enclosed(number(text))
        found += y * span
        for i, a in form.items():
            rest[i] = rest.get(i, ZERO) - y.times(*a.as_integer_ratio())
    return sum((a * spans[i] for i, a in rest.items()), found).high
