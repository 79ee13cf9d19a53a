"""From one identity to another for the same claim, with fewer terms and smaller integers.

A semidefinite program gives squares such as (907u - 424)², since any point inside its feasible set will do.
The squares that a mathematician would take have small coefficients and lie nearby, or differ from these by
a multiple of a known inequality. They are offered to the linear program, and terms are then taken away.
"""

from collections.abc import Iterator
from fractions import Fraction

from flint import fmpq

from radialflow.algebra.theorems.search.candidates import Candidates, Column, Sparse, degree
from radialflow.algebra.theorems.search.weights import exact_weights, usable

Weights = list[tuple[Column, fmpq]]

MAX_TERMS = 16  # that are not multiples of equations; nobody reads a longer identity, however it is put
MAX_PROGRAMS = (
    24  # linear programs, of some 20 ms each; a count, so that the proof is the same on any machine
)
DENOMINATORS = 1, 2, 4  # halves and quarters come from completing a square


def shortened(weights: Weights, columns: list[Column], candidates: Candidates, deadline: float) -> Weights:
    """The best weights that a short search finds, which may be those given."""
    terms = [column for column, _ in weights if not column.free]
    if len(terms) > MAX_TERMS or all(len(column.square) == 1 for column in terms):
        return weights
    known = [candidates.facts[n][0] for n in dict.fromkeys(n for column in terms for n in column.facts)]
    plain = [column for column in columns if len(column.square) == 1]
    squares: dict[tuple[object, ...], Column] = {}
    for column in (column for column in terms if len(column.square) > 1):
        for square in _nearby(column.square, known):
            made = candidates.scaled(candidates.product(column.facts, square), column.monomial)
            squares |= {(column.facts, column.monomial, str(sorted(square.items()))): made} if made else {}
    pool = usable([*plain, *squares.values()])
    best = min(weights, exact_weights(pool, deadline) or weights, key=_cost)
    pool += [column for column, _ in best if column not in pool]
    needed: list[Column] = []
    for _ in range(MAX_PROGRAMS):
        options = [column for column, _ in best if not column.free and column not in needed]
        if not options:
            break
        worst = max(options, key=lambda c: (len(c.facts) + len(c.monomial), _bits(c.square)))
        # Its like go with it, or the program would only take the next of them.
        product = len(worst.facts) + len(worst.monomial) > 1
        alike = [c for c in pool if not c.free and len(c.facts) + len(c.monomial) > 1] if product else []
        for gone in [alike] * (len(alike) > 1) + [[worst]]:
            dropped = {id(column) for column in gone}
            rest = [column for column in pool if id(column) not in dropped and column != worst]
            if (found := exact_weights(rest, deadline)) and _cost(found) <= _cost(best):
                best, pool = found, rest
                break
        else:
            needed.append(worst)
    return best


def _nearby(square: Sparse, known: list[Sparse]) -> Iterator[Sparse]:
    """The square rounded to small denominators, and that plus small multiples of the known inequalities."""
    largest = max(map(abs, square.values()))
    for d in DENOMINATORS:
        rounded = {m: fmpq(round(Fraction(float(c / largest)) * d), d) for m, c in square.items()}
        options = [rounded]
        for f in (f for f in known if degree(f) <= 2 * degree(square)):
            size = max(map(abs, f.values()))
            for k in (fmpq(sign, n) / size for n in DENOMINATORS for sign in (1, -1)):
                options.append({m: rounded.get(m, 0) + k * f.get(m, 0) for m in rounded | f})
        for option in options:
            if len(kept := {m: c for m, c in option.items() if c}) > 1:
                yield kept


def _bits(f: Sparse) -> int:
    return sum(c.height_bits() for c in f.values())


def _cost(weights: Weights) -> int:
    """About the length of the identity in print, where a term counts as much as eight bits of a number."""
    terms = [(column, weight) for column, weight in weights if not column.free]
    unit = min(terms, key=lambda term: sorted(term[0].facts) or [float("inf")])[1]
    return sum(8 + (weight / unit).height_bits() + _bits(column.square) for column, weight in terms)
