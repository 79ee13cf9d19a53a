"""All that a proof may take for granted about trees and real numbers, beyond polynomial arithmetic.

The search calls these functions to learn what a step gives, and `kernel` calls them to check it.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from radialflow.algebra.theorems.rules.conditions import (
    AT_TOP,
    BELOW_TOP,
    Condition,
    Relation,
    changed,
    connected,
    operands,
)
from radialflow.algebra.theorems.rules.quantities import (
    CACHED,
    POINTWISE,
    Atom,
    Quantity,
    atoms_of,
    is_constant,
    lifted,
    parent,
    pointwise,
    substituted,
    summed,
    variables_of,
)
from radialflow.algebra.theorems.rules.steps import Equation, FixedPoint


@lru_cache(CACHED)
def laws(atom: Atom) -> tuple[Condition, ...]:
    """What the definition of an atom says."""
    w = lifted(atom)
    match atom.kind, atom.arguments:
        case "top", ():
            return (connected("or", AT_TOP, BELOW_TOP),)
        case "below", (f,):
            return (Relation("==", w - f - summed("children", w)),)
        case "above", (f,):
            first, later = Relation("==", w - f), Relation("==", w - f - parent(w))
            return connected("or", BELOW_TOP, first), connected("or", AT_TOP, later)
        case "norm", (f, g):
            real = () if f else _greater(w, g, -g)
            return Relation(">=", w), Relation("==", w * w - f * f - g * g), *real
        case "max", (f, g):
            return _greater(w, f, g)
        case "inverse", (f,):
            return (connected("or", Relation("==", f), Relation("==", w * f - 1)),)
        case "root", (f,):
            defined = connected("and", Relation(">=", w), Relation("==", w * w - f))
            return (connected("or", Relation(">", -f), defined),)
    return ()


def _greater(w: Quantity, f: Quantity, g: Quantity) -> tuple[Condition, ...]:
    return (
        Relation(">=", w - f),
        Relation(">=", w - g),
        connected("or", Relation("==", w - f), Relation("==", w - g)),
    )


def summable(condition: Condition, over: str) -> Iterator[Relation]:
    """Equations and weak inequalities that the condition gives at every child, or at every feeder."""
    excluded = AT_TOP if over == "children" else BELOW_TOP
    rest = [part for part in operands("or", condition) if part != excluded]
    for part in operands("and", *rest) if len(rest) == 1 else ():
        if isinstance(part, Relation) and part.sign != "!=":
            yield Relation(">=" if part.sign == ">" else part.sign, part.quantity)


@lru_cache(CACHED)
def inherited(direction: str, condition: Condition) -> tuple[Condition, ...]:
    """What holds at a bus if the condition holds at its children ("upward") or its parent ("downward")."""
    if direction == "downward":
        return (connected("or", AT_TOP, changed(condition, parent)),)
    return tuple(Relation(sign, summed("children", f)) for sign, f in summable(condition, "children"))


@lru_cache(CACHED)
def carried(to: str, condition: Condition) -> tuple[Condition, ...]:
    """What follows if it holds at every bus. A sum of nonnegative terms is at least each of them."""
    if to == "parent":
        return inherited("downward", condition)
    found: list[Condition] = []
    for sign, f in summable(condition, to):
        total = summed(to, f)
        elsewhere, whole = (AT_TOP, parent(total)) if to == "children" else (BELOW_TOP, total)
        found.append(Relation(sign, total))
        found += [connected("or", elsewhere, Relation(">=", whole - f))] * (sign == ">=")
    return tuple(found)


def defining(equations: Sequence[Equation]) -> tuple[Condition, ...]:
    """What a definition says."""
    found: list[Condition] = []
    for variable, value, start in equations:
        found.append(Relation("==", lifted(variable) - value))
        if start is not None:
            found.append(connected("or", BELOW_TOP, Relation("==", parent(lifted(variable)) - start)))
    return tuple(found)


def well_founded(equations: Sequence[Equation]) -> bool:
    """Whether the equations can be solved in order at each bus, from the leaves up or from the slack down."""
    names = [equation.variable for equation in equations]
    ways: set[str] = set()
    for k, (_, value, start) in enumerate(equations):
        if start is not None and not (is_constant(start) and variables_of(atoms_of(start)).isdisjoint(names)):
            return False
        for variable, path in _occurrences(value):
            if variable in names[k:] and not path:
                return False
            ways.update(path if variable in names else ())
    return ways <= {"children"} or ways <= {"parent"}


def _occurrences(f: Quantity, path: tuple[str, ...] = ()) -> Iterator[tuple[Atom, tuple[str, ...]]]:
    """Each atom inside f, with the sums and parents that lie around it."""
    for atom in atoms_of(f):
        yield atom, path
        for argument in atom.arguments:
            yield from _occurrences(argument, path if atom.kind in POINTWISE else (*path, atom.kind))


class Premise(NamedTuple):
    """What a fixed point lemma asks: that `needed` follows from `assumed`. It then `gives` its conclusion."""

    assumed: tuple[Condition, ...]
    needed: tuple[Condition, ...]
    gives: tuple[Condition, ...]


def fixed_point(step: FixedPoint) -> Premise:
    """The two lemmas of existence, for a map F of the values at all buses and a bound h ≥ 0.

    "least" is Knaster and Tarski's. If 0 ≤ w ≤ y ≤ h implies 0 ≤ F(w) ≤ F(y) ≤ h, then some w between 0 and h
    has F(w) = w. It is the infimum of all w between 0 and h with F(w) ≤ w, which `least` states.

    "fixed" is for complex w. If |w|, |y| ≤ h and |w − y| ≤ M imply |F(w)| ≤ h and |F(w) − F(y)| ≤ M for each
    constant M, then some w with |w| ≤ h has F(w) = w. For Banach's theorem gives a fixed point of tF for each
    t < 1, and these have a limit point as t rises to 1, since a tree has finitely many buses.
    """
    h, w, y, Fw = step.bound, [*map(lifted, step.names)], [*map(lifted, step.others)], step.values
    Fy = [substituted(f, dict(zip(step.names, y, strict=False))) for f in Fw]
    fixed = [Relation("==", a - b) for a, b in zip(w, Fw, strict=True)]
    if step.lemma == "least":
        assumed, needed = [w[0], y[0] - w[0], h - y[0]], [Fw[0], Fy[0] - Fw[0], h - Fy[0]]
        gives = [w[0], h - w[0]]
    else:
        gives = [h - pointwise("norm", *w)]
        assumed = [*gives, h - pointwise("norm", *y[:2]), y[2] - pointwise("norm", w[0] - y[0], w[1] - y[1])]
        needed = [h - pointwise("norm", *Fw), y[2] - pointwise("norm", Fw[0] - Fy[0], Fw[1] - Fy[1])]
    return Premise(_nonnegative(*assumed), _nonnegative(*needed), (*fixed, *_nonnegative(*gives)))


def least(step: FixedPoint) -> tuple[tuple[Condition, ...], tuple[Condition, ...]]:
    """For every value of the variable `others[0]`, the first conditions imply the second."""
    w, y = lifted(step.names[0]), lifted(step.others[0])
    image = substituted(step.values[0], {step.names[0]: y})
    return _nonnegative(y, step.bound - y, y - image), _nonnegative(y - w)


def _nonnegative(*quantities: Quantity) -> tuple[Condition, ...]:
    return tuple(Relation(">=", f) for f in quantities)
