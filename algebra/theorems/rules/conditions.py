"""Conditions on a generic bus: quantities compared with zero, joined by "and" and "or"."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import NamedTuple

from radialflow.algebra.theorems.rules.quantities import (
    CACHED,
    TOP,
    Atom,
    Quantity,
    atoms_of,
    lifted,
    substituted,
)


class Relation(NamedTuple):
    """`quantity sign 0`, where the sign is one of >=, >, == and !=."""

    sign: str
    quantity: Quantity

    def __str__(self) -> str:
        if self in (AT_TOP, BELOW_TOP):
            return "top" if self == AT_TOP else "not top"
        left = Quantity(term for term in self.quantity if term[1] > 0)
        return f"{left} {self.sign} {left - self.quantity}"


class Connective(NamedTuple):
    """The word is "and" or "or". With no parts, the first is true and the second is false."""

    word: str
    parts: tuple[Condition, ...]

    def __str__(self) -> str:
        texts = (f"({part})" if isinstance(part, Connective) else str(part) for part in self.parts)
        return f" {self.word} ".join(texts) or str(self.word == "and")


Condition = Relation | Connective
AT_TOP, BELOW_TOP = Relation(">", lifted(TOP)), Relation(">=", -lifted(TOP))


def operands(word: str, *conditions: Condition) -> tuple[Condition, ...]:
    """The conditions, each once, with those that this word joins taken apart."""
    groups = (
        operands(word, *c.parts) if isinstance(c, Connective) and c.word == word else [c] for c in conditions
    )
    return tuple(dict.fromkeys(part for group in groups for part in group))


def connected(word: str, *conditions: Condition) -> Condition:
    """The conditions joined by "and" or by "or"."""
    parts = operands(word, *conditions)
    return parts[0] if len(parts) == 1 else Connective(word, parts)


@lru_cache(CACHED)
def opposite(condition: Condition) -> Condition:
    """The condition that holds exactly where this one fails."""
    if isinstance(condition, Connective):
        return connected("or" if condition.word == "and" else "and", *map(opposite, condition.parts))
    sign, f = condition
    if sign in ("==", "!="):
        return Relation("!=" if sign == "==" else "==", f)
    return Relation(">" if sign == ">=" else ">=", -f)


def alternatives(condition: Condition) -> tuple[Condition, ...]:
    """Conditions of which one holds wherever this one does."""
    if isinstance(condition, Relation) and condition.sign == "!=":
        return Relation(">", condition.quantity), Relation(">", -condition.quantity)
    return operands("or", condition)


def changed(condition: Condition, change: Callable[[Quantity], Quantity]) -> Condition:
    """With each quantity replaced."""
    if isinstance(condition, Relation):
        return Relation(condition.sign, change(condition.quantity))
    return connected(condition.word, *(changed(part, change) for part in condition.parts))


def instances(conditions: tuple[Condition, ...], images: Mapping[Atom, Quantity]) -> tuple[Condition, ...]:
    """The conditions with quantities in place of some variables."""
    return operands("and", *(changed(c, lambda f: substituted(f, images)) for c in conditions))


@lru_cache(CACHED)
def atoms_in(*conditions: Condition) -> frozenset[Atom]:
    """The atoms of their quantities, without those inside them."""
    parts = (atoms_of(c.quantity) if isinstance(c, Relation) else atoms_in(*c.parts) for c in conditions)
    return frozenset().union(*parts)
