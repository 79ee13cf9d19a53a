"""The search for a `ZeroSum`: an identity that shows some relations to contradict each other.

The first relations are the `goals`, which come from the opposite of a claim. The others are facts.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import groupby
from math import prod
from typing import Any, NamedTuple

from radialflow.algebra.arithmetic.rationals import fraction, rational
from radialflow.algebra.theorems.rules.conditions import Relation
from radialflow.algebra.theorems.rules.quantities import CACHED, ONE, Atom, Powers, Quantity, atoms_of, within
from radialflow.algebra.theorems.rules.steps import Addend, ZeroSum
from radialflow.algebra.theorems.search.candidates import (
    MAX_DEGREE,
    Candidates,
    Column,
    degree,
    halves,
    sparse,
)
from radialflow.algebra.theorems.search.elimination import ReducedRelations
from radialflow.algebra.theorems.search.squares import proposed_squares
from radialflow.algebra.theorems.search.weights import exact_weights, usable
from radialflow.network.clock import check_time, now, seconds_left


class Reach(NamedTuple):
    """The size of one search among products."""

    atoms: int  # beyond those of the goals
    eliminated: str  # as in `ReducedRelations.eliminate`
    degree: int  # above the highest of any relation
    factors: int  # inequalities in a product, besides the signs of atoms
    columns: int
    semidefinite: bool = False
    local: bool = False  # whether to keep to the equations of one line, as `without_sums` does


# By effort. The least uses no products, and takes milliseconds. The sizes were chosen on the library.
REACHES = (
    (),
    (Reach(2, "short", 0, 2, 300), Reach(8, "short", 0, 2, 500), Reach(8, "unsigned", 1, 2, 400)),
    (
        Reach(2, "short", 2, 3, 800),
        Reach(3, "short", 0, 2, 2500, local=True),
        Reach(8, "all", 1, 2, 300),
        Reach(16, "short", 1, 2, 1500),
    ),
    (Reach(16, "unsigned", 1, 2, 1500), Reach(8, "short", 2, 3, 3000), Reach(8, "all", 1, 2, 300, True)),
)
EQUATION_ATOMS = (0, 4, 12, 30, 200)  # beyond those of an equation that is to be proved


def _deadline() -> float:
    return now() + seconds_left()


def signs_of(facts: Sequence[Relation]) -> dict[Atom, Relation]:
    """The strongest relation that compares each atom with zero."""
    signs: dict[Atom, Relation] = {}
    strength = {"!=": -1, ">=": 0, ">": 1, "==": 2}
    for fact in facts:
        m: Powers = next(iter(fact.quantity))[0] if len(fact.quantity) == 1 else ()
        if len(m) == 1 and strength[fact.sign] > strength[signs[m[0]].sign if m[0] in signs else "!="]:
            signs[m[0]] = fact
    return signs


def signed_monomial(m: Powers, signs: Mapping[Atom, Relation]) -> Addend | None:
    """A multiple of the monomial, as a square times signs of atoms, or a cofactor times an equation."""
    if zero := [atom for atom in m if atom in signs and signs[atom].sign == "=="]:
        k = m.index(zero[0])
        return Addend(Fraction(1), Quantity([(m[:k] + m[k + 1 :], 1)]), (signs[zero[0]],))
    strict = all(atom in signs and signs[atom].sign == ">" for atom in m)
    counts = [(atom, len(list(run))) for atom, run in groupby(m)]
    odd = m if strict else [atom for atom, n in counts if n % 2]
    if any(atom not in signs for atom in odd):
        return None
    root = () if strict else tuple(atom for atom, n in counts for _ in range(n // 2))
    return Addend(Fraction(1), Quantity([(root, 1)]), tuple(signs[atom] for atom in odd))


@lru_cache(CACHED)
def _entries(square: Quantity, factors: tuple[Relation, ...]) -> dict[Any, Any]:
    """The column of an addend; or of an equation, whose cofactor stands in place of the square."""
    start = square if factors and factors[0].sign == "==" else square * square
    f = prod((factor.quantity for factor in factors), start=start)
    return {"*".join(atom.text for atom in m): rational(c) for m, c in sorted(f)}


def linear(
    goals: Sequence[Relation], facts: Sequence[Relation], squares: Sequence[Quantity]
) -> ZeroSum | None:
    """A combination of the relations, of monomials of known sign, and of goals times what is positive."""
    relations = [relation for relation in (*goals, *facts) if relation.sign != "!="]
    signs, monomials = signs_of(relations), {m for relation in relations for m, _ in relation.quantity}
    parts = [
        (ONE, ()),
        *((ONE, (relation,)) for relation in relations),
        *((square, ()) for square in squares),
    ]
    parts += [a[1:] for m in sorted(monomials) if len(m) > 1 and (a := signed_monomial(m, signs))]
    for goal in (goal for goal in goals if goal.sign in (">", ">=") and goal.quantity):
        for fact in (fact for fact in facts if fact.sign == ">" and fact.quantity):
            if tuple(sorted(_leading(goal.quantity) + _leading(fact.quantity))) in monomials:
                parts.append((ONE, (goal, fact)))
    columns = []
    for k, (square, factors) in enumerate(parts):
        free = bool(factors) and factors[0].sign == "=="
        positive = square == ONE and all(factor.sign == ">" for factor in factors)
        columns.append(Column(_entries(square, factors), (k,), free=free, positive=positive))
    columns = usable(columns)
    if goals and not any(1 <= c.facts[0] <= len(goals) or len(parts[c.facts[0]][1]) == 2 for c in columns):
        return None
    chosen = sorted((c.facts[0], c.free, fraction(w)) for c, w in exact_weights(columns, _deadline()))
    check_time()
    if not chosen:
        return None
    unit = abs(next((w for k, _, w in chosen if k), chosen[0][2]))
    return ZeroSum(
        tuple(Addend(w / unit, *parts[k]) for k, free, w in chosen if not free),
        tuple((parts[k][0] * (w / unit), parts[k][1][0]) for k, free, w in chosen if free),
    )


@lru_cache(CACHED)
def _leading(f: Quantity) -> Powers:
    """In an order that multiplication keeps."""
    return max((m for m, _ in f), key=lambda m: (len(m), m[::-1]))


def nearest(wanted: frozenset[Atom], facts: Sequence[Relation], room: int) -> list[Relation]:
    """The facts in the wanted atoms and `room` more. New ones that share rare atoms come first."""
    inside = [atoms_of(fact.quantity) for fact in facts]
    counts = Counter(atom for atoms in inside for atom in atoms)
    weight = {atom: 1 / counts[atom] for atom in wanted if counts[atom]}
    while True:
        best, score = frozenset[Atom](), 0.0
        for k, atoms in enumerate(inside):
            new = atoms - weight.keys()
            if 0 < len(new) <= room and len(new) < len(atoms):
                merit = sum(weight[atom] for atom in sorted(atoms - new)) * (1 + k / len(inside)) / len(new)
                best, score = (new, merit) if merit > score else (best, score)
        if not best:
            return [fact for fact, atoms in zip(facts, inside, strict=True) if atoms <= weight.keys()]
        room -= len(best)
        weight |= {atom: 0.4 / counts[atom] for atom in best}


def without_sums(wanted: frozenset[Atom], facts: Sequence[Relation], room: int) -> list[Relation]:
    """The `nearest` facts with no sum but those wanted, starting from each atom's shortest equation."""

    def has_sum(atom: Atom) -> bool:
        return any(inner.kind in ("below", "above", "children", "feeders") for inner in within(atom))

    facts = [fact for fact in facts if not any(map(has_sum, atoms_of(fact.quantity) - wanted))]
    equations = sorted((atoms_of(fact.quantity) for fact in facts if fact.sign == "=="), key=len)
    return nearest(
        wanted.union(*(next((e for e in equations if atom in e), ()) for atom in wanted)), facts, room
    )


def equation_choices(goal: Relation, facts: Sequence[Relation]) -> Iterator[tuple[Relation, ...]]:
    """Ever more equations from which the goal's may follow, with what is known not to be zero."""
    equations = [fact for fact in facts if fact.sign == "=="]
    for room in EQUATION_ATOMS:
        chosen = nearest(atoms_of(goal.quantity), equations, room)
        atoms = frozenset().union(*(atoms_of(fact.quantity) for fact in chosen))
        if chosen:
            yield (
                goal,
                *chosen,
                *(f for f in facts if f.sign in (">", "!=") and atoms_of(f.quantity) <= atoms),
            )


def by_equations(relations: Sequence[Relation]) -> ZeroSum | None:
    """The first relation says that a quantity is not zero, and the equations that it is."""
    system = ReducedRelations(relations)
    system.eliminate("equations")
    rest, multiples = system.reduced[0], {}
    for k, relation in enumerate(relations):
        if relation.sign == "==" and not system.reduced[k].is_zero() and not rest.is_zero():
            quotient, rest = divmod(rest, system.reduced[k])
            multiples[k] = -quotient
    return system.identity([(1, system.ring.constant(1), [0])], multiples) if rest.is_zero() else None


def by_products(
    relations: Sequence[Relation], goals: int, squares: Sequence[Quantity], reach: Reach
) -> ZeroSum | None:
    """A combination of squares, products of inequalities, and multiples of equations."""
    system = ReducedRelations(relations, squares)
    system.eliminate(reach.eliminated)
    roots = [system.remainder(square) for square in squares]
    for f in system.reduced[:goals] if reach.eliminated == "all" else ():
        if even := [g ** (n // 2) for g, n in f.factor_squarefree()[1] if n > 1 and len(g) > 1]:
            roots.append(prod(even))
    pairs = [(sparse(f), r.sign.replace("==", "=")) for f, r in zip(system.reduced, relations, strict=True)]
    candidates = Candidates(pairs, goals, [sparse(root) for root in roots if not root.is_zero()])
    top = max(degree(f) for f, _ in pairs) + reach.degree
    columns = candidates.grown(min(top, MAX_DEGREE), reach.factors, reach.columns, _deadline())
    more = proposed_squares(candidates, columns, _deadline()) if reach.semidefinite else [[]]
    for proposed in more:
        weights = exact_weights(usable(columns + proposed), _deadline())
        check_time()
        if weights:
            return _assembled(system, candidates, weights)
    return None


def _assembled(
    system: ReducedRelations, candidates: Candidates, weights: list[tuple[Column, Any]]
) -> ZeroSum | None:
    addends, multiples = [], dict[int, Any]()
    for column, weight in weights:
        if column.free:
            multiples[column.facts[0]] = multiples.get(column.facts[0], 0) + system.dense(
                {column.monomial: weight}
            )
            continue
        root, rest = ((), column.monomial) if column.positive else halves(column.monomial)
        signs = [candidates.signs[v] for v in rest]
        square = system.dense(column.square) * system.dense({root: 1})
        addends.append(
            (weight / prod(abs(s.slope) for s in signs), square, [*column.facts, *(s.fact for s in signs)])
        )
    return system.identity(addends, multiples)
