"""The terms from which a linear program may build an identity.

All products of the facts up to some degree are far too many. So the list grows from the claim: a product
joins it only if it can cancel a monomial that is already there. Its own monomials are cancelled in turn.
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from itertools import combinations, combinations_with_replacement, compress, count, groupby
from typing import NamedTuple

from flint import fmpq, fmpq_mpoly

from radialflow.network.clock import now

Monomial = tuple[int, ...]  # the variables in order, each as often as its power
Sparse = dict[Monomial, fmpq]

ONE: Sparse = {(): fmpq(1)}
MAX_MULTIPLIED = {2: 24, 3: 9}  # how many inequalities enter the products of two and of three
MAX_TERMS = 400  # of a product
MAX_DEGREE = 16


class Column(NamedTuple):
    """monomial · square² · the product of the facts with these numbers. `polynomial` is all of that.

    With an equation, the monomial and the weight are free. Otherwise the monomial is of known sign, and
    is taken with that sign.
    """

    polynomial: Sparse
    facts: tuple[int, ...]
    monomial: Monomial = ()
    square: Sparse = ONE
    free: bool = False
    positive: bool = False


class Sign(NamedTuple):
    """The fact with this number says that `slope` times a variable is positive, or is not negative."""

    fact: int
    slope: fmpq
    strict: bool


def sparse(polynomial: fmpq_mpoly) -> Sparse:
    """A polynomial of FLINT as a dictionary."""
    return {
        tuple(v for v in compress(count(), powers) for _ in range(powers[v])): c
        for powers, c in polynomial.terms()
    }


def times(f: Sparse, g: Sparse) -> Sparse:
    """The product."""
    product: Sparse = {}
    for a, c in f.items():
        for b, d in g.items():
            m = tuple(sorted(a + b))
            product[m] = product.get(m, 0) + c * d
    return {m: c for m, c in product.items() if c}


def degree(f: Sparse) -> int:
    """The total degree."""
    return max(map(len, f), default=0)


def halves(monomial: Monomial) -> tuple[Monomial, Monomial]:
    """(a, b) with monomial = a²·b and no square in b."""
    counts = [(v, len(list(run))) for v, run in groupby(monomial)]
    return tuple(v for v, n in counts for _ in range(n // 2)), tuple(v for v, n in counts if n % 2)


def divisors(monomial: Monomial) -> list[tuple[Monomial, Monomial]]:
    """Every way to write it as a product of two."""
    found: list[tuple[Monomial, Monomial]] = [((), ())]
    for v, run in groupby(monomial):
        n = len(list(run))
        found = [(a + (v,) * k, b + (v,) * (n - k)) for a, b in found for k in range(n + 1)]
    return found


class Candidates:
    """Facts as (polynomial, relation), of which the first `goals` come from the negated claim."""

    def __init__(self, facts: Sequence[tuple[Sparse, str]], goals: int, squares: Sequence[Sparse]) -> None:
        self.facts, self.goals, self.squares = facts, goals, squares
        self.signs: dict[int, Sign] = {}
        self.inequalities = []
        for number, (f, relation) in enumerate(facts):
            if relation != "=" and len(f) == 1 and degree(f) == 1:
                [((v,), slope)] = f.items()
                sign, old = Sign(number, slope, relation == ">"), self.signs.get(v)
                if number >= goals and (old is None or (sign.strict and old.slope * slope > 0)):
                    self.signs[v] = sign
                    continue
            if relation != "=":
                self.inequalities.append(number)

    def scaled(self, column: Column, monomial: Monomial) -> Column | None:
        """The column times a monomial, if the sign of that is known or does not matter."""
        factor = self._factor(column, monomial)
        if factor is None:
            return None
        positive = column.positive and all(v in self.signs and self.signs[v].strict for v in monomial)
        f = {tuple(sorted(m + monomial)): c * factor for m, c in column.polynomial.items()}
        return Column(f, column.facts, monomial, column.square, column.free, positive)

    def product(self, numbers: tuple[int, ...], square: Sparse = ONE) -> Column:
        """A square times some inequalities."""
        f = times(square, square)
        for number in numbers:
            f = times(f, self.facts[number][0])
        positive = square is ONE and all(self.facts[number][1] == ">" for number in numbers)
        return Column(f, numbers, (), square, False, positive)

    def grown(self, top: int, factors: int, limit: int, deadline: float) -> list[Column]:
        """About `limit` columns of degree at most `top`."""
        generators = [g for g in self._generators(top, factors) if degree(g.polynomial) <= top]
        having = defaultdict(list)
        for number, g in enumerate(generators):
            for m, c in g.polynomial.items():
                having[m].append((number, c > 0, top - degree(g.polynomial)))
        columns: list[Column] = []
        tried, seen = set(), set()
        waiting: deque[tuple[Monomial, bool]] = deque()

        def add(number: int, monomial: Monomial) -> None:
            if (number, monomial) in tried:
                return
            tried.add((number, monomial))
            if (column := self.scaled(generators[number], monomial)) is not None:
                columns.append(column)
                for m, c in column.polynomial.items():
                    for sign in (True, False) if column.free else (c > 0,):
                        if (m, sign) not in seen:
                            seen.add((m, sign))
                            waiting.append((m, sign))

        for number, g in enumerate(generators):
            if not self.goals or (g.facts and max(g.facts) < self.goals):
                add(number, ())
                for v, sign in self.signs.items():
                    if self.goals and sign.strict and degree(g.polynomial) < top:
                        add(number, (v,))
        while waiting and len(columns) < limit and now() < deadline:
            monomial, present = waiting.popleft()
            for part, rest in divisors(monomial):
                if part in having:
                    factor = self._factor(generators[0], rest)
                    for number, plus, room in having[part]:
                        if len(rest) <= room and (
                            generators[number].free or (factor and (plus == (factor > 0)) != present)
                        ):
                            add(number, rest)
        if now() >= deadline:
            return []
        return columns + list(self._binomials({m for m, _ in seen}, limit))

    def _factor(self, column: Column, monomial: Monomial) -> fmpq | None:
        factor = fmpq(1)
        for v in () if column.free else halves(monomial)[1]:
            if v not in self.signs:
                return None
            factor = factor if self.signs[v].slope > 0 else -factor
        return factor

    def _generators(self, top: int, factors: int) -> Iterator[Column]:
        yield self.product(())
        for number, (f, relation) in enumerate(self.facts):
            if relation == "=":
                yield Column(f, (number,), free=True)
        yield from (self.product((number,)) for number in self.inequalities)
        near = [n for n in self._nearest() if degree(self.facts[n][0])]
        for size in range(2, factors + 1):
            for numbers in combinations_with_replacement(near[: MAX_MULTIPLIED[size]], size):
                parts = [self.facts[number][0] for number in numbers]
                if sum(map(degree, parts)) <= top and len(parts[0]) * len(parts[-1]) <= MAX_TERMS:
                    yield self.product(numbers)
        for square in self.squares:
            yield self.product((), square)
            yield from (self.product((number,), square) for number in near[: MAX_MULTIPLIED[2]])

    def _nearest(self) -> list[int]:
        """The inequalities, first those with the most of their variables in the claim."""
        variables = [{v for m in f for v in m} for f, _ in self.facts]
        wanted = set().union(*variables[: self.goals])
        return sorted(self.inequalities, key=lambda n: -len(variables[n] & wanted) / (len(variables[n]) or 1))

    def _binomials(self, monomials: set[Monomial], limit: int) -> Iterator[Column]:
        """w·(a ± b)², where w·a², w·b² and w·a·b all occur."""
        roots = defaultdict(list)
        for monomial in sorted(monomials):
            root, rest = halves(monomial)
            if all(v in self.signs for v in rest):
                roots[rest].append(root)
        for rest, group in roots.items():
            for a, b in combinations(group[:200], 2):
                if limit > 0 and tuple(sorted(a + b + rest)) in monomials:
                    limit -= 2
                    for sign in (1, -1):
                        column = self.scaled(self.product((), {a: fmpq(1), b: fmpq(sign)}), rest)
                        assert column is not None
                        yield column
