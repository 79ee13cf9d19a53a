"""A real point that meets some formulas: by seeded trials, or from z3."""

import random
from collections.abc import Collection, Iterator, Mapping, Sequence
from fractions import Fraction

import sympy
from flint import fmpq
from sympy.core.assumptions import check_assumptions

from radialflow.algebra.arithmetic.rationals import fraction
from radialflow.algebra.arithmetic.worker import detached
from radialflow.algebra.theorems.formulas import (
    All,
    Fact,
    Formula,
    Ring,
    conjuncts,
    facts_in,
    symbols_in,
    truth,
)
from radialflow.algebra.theorems.search.candidates import Sparse, sparse
from radialflow.algebra.theorems.smt import Answer, ask
from radialflow.network.clock import now
from radialflow.network.errors import Undecided

Point = dict[sympy.Symbol, Fraction]

QUICK_STEPS = 300_000  # of z3's own count, which does not depend on the machine
MAX_UNDETACHED = 12  # variables times degree; on more, z3 may overrun its limits, so it gets a process


_SIZES = {
    "whole": [fmpq(n) for n in (0, 1, 1, 2)],
    "any": [fmpq(n, d) for n in range(11) for d in (1, 2, 10, 10, 100, 100, 1000)],
    "unit": [fmpq(n, 10) for n in (10, 10, 10, 10, 10, 10, 5, 9, 11, 20)],
    "light": [fmpq(n, 100) for n in (1, 2, 5, 5, 10, 10, 15, 20)],
    "heavy": [fmpq(n, 20) for n in range(11)],
    "large": [fmpq(n, 2) for n in range(1, 9)],
}
_TURNS = ("light", "light", "heavy", "light", "large", "any", "heavy", "whole")


def meets(formulas: Sequence[Formula], point: Mapping[sympy.Symbol, Fraction]) -> bool:
    """Whether the formulas and all the symbols' assumptions hold at the point, in exact arithmetic."""
    return truth(All(tuple(formulas)), point) is True and all(
        check_assumptions(sympy.Rational(x), symbol) for symbol, x in point.items()
    )


def trials(
    formulas: Sequence[Formula],
    symbols: Sequence[sympy.Symbol],
    count: int,
    deadline: float,
    units: Collection[sympy.Symbol] | None = None,
) -> Iterator[Point]:
    """The different points that meet the formulas among `count` seeded trials, short numbers first.

    The symbols get their values one by one. A fact that is linear in the last of its symbols bounds that
    symbol, or fixes it. With `units`, the values suit a network in per unit: those symbols are mostly 1, and
    the others are mostly small.
    """
    if now() > deadline:
        return
    ring, draw = Ring(symbols), random.Random(0)
    facts = [
        (sparse(ring.polynomial(f.polynomial)), f.relation) for f in conjuncts(*formulas) if type(f) is Fact
    ]
    variables = [{v for m in f for v in m} for f, _ in facts]
    having = [[n for n, inside in enumerate(variables) if v in inside] for v in range(len(symbols))]
    seen = set()
    for attempt in range(count):
        if now() > deadline:
            return
        values: dict[int, fmpq] = {}
        missing = [set(inside) for inside in variables]
        order = draw.sample(range(len(symbols)), len(symbols))
        while order:
            forced = (
                next(iter(m)) for m, f in zip(missing, facts, strict=True) if len(m) == 1 and f[1] == "="
            )
            v = next(forced, order[0])
            order.remove(v)
            last = [facts[n] for n in having[v] if len(missing[n]) == 1]
            if units is None:
                sizes = _SIZES["whole" if attempt < 0.4 * count else "any"]
            elif symbols[v] in units:
                sizes = _SIZES["unit"]
            else:
                sizes = _SIZES["light" if attempt < 6 else _TURNS[attempt % len(_TURNS)]]
            if (value := _value(v, last, values, draw, sizes)) is None:
                break
            values[v] = value
            for n in having[v]:
                missing[n].discard(v)
        else:
            point = {symbol: fraction(values[v]) for v, symbol in enumerate(symbols)}
            if (key := tuple(point.values())) not in seen and meets(formulas, point):
                seen.add(key)
                yield point


def _value(
    v: int,
    facts: Sequence[tuple[Sparse, str]],
    values: dict[int, fmpq],
    draw: random.Random,
    sizes: list[fmpq],
) -> fmpq | None:
    """A value of the variable v that meets the facts, in which all the others have theirs."""
    rows = []
    lows: list[fmpq] = []
    highs: list[fmpq] = []
    fixed: list[fmpq] = []
    for f, relation in facts:
        row: dict[int, fmpq] = {}
        for m, c in f.items():
            for other in m:
                c = c if other == v else c * values[other]
            row[m.count(v)] = row.get(m.count(v), 0) + c
        rows.append((row, relation))
        if max(row) == 1 and row[1]:
            (fixed if relation == "=" else lows if row[1] > 0 else highs).append(-row.get(0, 0) / row[1])
    low, high = max(lows, default=None), min(highs, default=None)
    for _ in range(6):
        size = draw.choice(sizes)
        if fixed:
            x = fixed[0]
        elif low is not None and high is not None:
            x = low + (high - low) * fmpq(draw.choice((0, 10, draw.randint(1, 9))), 10)
        else:
            x = (
                low + size
                if low is not None
                else high - size
                if high is not None
                else size * draw.choice((1, -1))
            )
        results = ((sum(c * x**n for n, c in row.items()), relation) for row, relation in rows)
        if all(
            y == 0 if relation == "=" else y > 0 if relation == ">" else y >= 0 for y, relation in results
        ):
            return x
    return None


def by_z3(
    formulas: Sequence[Formula],
    deadline: float,
    *,
    quick: bool,
    unless: Sequence[Formula] = (),
    outer: Sequence[sympy.Symbol] = (),
) -> tuple[Answer, Point]:
    """z3's answer on whether the formulas have a common point, and that point.

    With `unless`, the point must be one at which no values of the symbols that are not `outer` meet those.
    """
    if now() >= deadline:
        return Answer(None), {}
    symbols = list(outer) or symbols_in(*formulas)
    inner = [symbol for symbol in symbols_in(*unless) if symbol not in symbols]
    ring = Ring([*symbols, *inner])
    text = _text(All(tuple(formulas)), ring)
    if unless:
        bound = "".join(f"(x{k} Real)" for k in range(len(symbols), len(ring.symbols) + 1))
        text = f"(and {text} (forall ({bound}) (not {_text(All(tuple(unless)), ring)})))"
    top = max((ring.polynomial(f.polynomial).total_degree() for f in facts_in(*formulas, *unless)), default=0)
    if (seconds := deadline - now()) <= 0:
        return Answer(None), {}
    question = text, len(symbols), seconds, QUICK_STEPS if quick else 0
    try:
        small = top <= 1 or (quick and top * len(ring.symbols) <= MAX_UNDETACHED)
        answer = ask(*question) if small else detached(ask, *question, timeout=seconds)
    except Undecided:
        answer = Answer(None)
    return answer, dict(zip(symbols, answer.values, strict=False))


def _text(formula: Formula, ring: Ring) -> str:
    if not isinstance(formula, Fact):
        start = "and true" if isinstance(formula, All) else "or false"
        return f"({start} {' '.join(_text(part, ring) for part in formula.parts)})"
    terms = []
    for monomial, c in sparse(ring.polynomial(formula.polynomial)).items():
        size = f"(/ {abs(c.p)}.0 {c.q}.0)"
        terms.append(f"(* 1.0 {size if c > 0 else f'(- {size})'} {' '.join(f'x{v}' for v in monomial)})")
    return f"({formula.relation} (+ 0.0 0.0 {' '.join(terms)}) 0.0)"
