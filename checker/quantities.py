"""Section 11: quantities of a generic bus, as polynomials in atoms, and the conditions on them."""

from collections.abc import Callable, Iterable
from fractions import Fraction
from math import prod
from typing import Any

from .identities import Polynomial, collected, lifted
from .reading import limit, require

Condition = tuple[str, Any]  # (sign, f) compares f with 0 by >=, >, == or !=; ("and", parts); ("or", parts)
ZERO, ONE = lifted(Fraction(0)), lifted(Fraction(1))
POINTWISE, SUMS = ("norm", "max", "inverse", "root"), ("children", "below", "above", "feeders")


def parts(word: str, *conditions: Condition) -> frozenset[Condition]:
    return frozenset(part for c in conditions for part in (c[1] if c[0] == word else [c]))


def joined(word: str, *conditions: Condition) -> Condition:
    found = parts(word, *conditions)
    return next(iter(found)) if len(found) == 1 else (word, found)


def opposite(c: Condition) -> Condition:
    if c[0] in ("and", "or"):
        return joined("or" if c[0] == "and" else "and", *map(opposite, c[1]))
    return {">=": ">", ">": ">=", "==": "!=", "!=": "=="}[c[0]], c[1] * (-1 if ">" in c[0] else 1)


def changed(c: Condition, change: Callable[[Polynomial], Polynomial]) -> Condition:
    return (
        joined(c[0], *(changed(part, change) for part in c[1]))
        if c[0] in ("and", "or")
        else (c[0], change(c[1]))
    )


def quantities(conditions: Iterable[Condition]) -> list[Polynomial]:
    return [f for c in conditions for f in (quantities(c[1]) if c[0] in ("and", "or") else [c[1]])]


def value_of(f: Polynomial) -> Fraction | None:
    return None if any(m for m, _ in f) else sum((c for _, c in f), Fraction(0))


def name_of(f: Polynomial) -> str:
    """The atom that f is."""
    [((name,), coefficient)] = f
    require(coefficient == 1, "a quantity stands where an atom must")
    return name


class Atoms:
    """Each atom gets a name when it is first built. Sums are linear, and `parent` goes inside the rest."""

    def __init__(self) -> None:
        self.names: dict[tuple, str] = {}
        self.parts: dict[str, tuple[str, tuple]] = {}
        self.constant: set[str] = set()
        # The variables in each atom, each with the kinds of the sums and parents that lie around it.
        self.inside: dict[str, set[tuple[str, frozenset[str]]]] = {}
        self.top: Condition = (">", self._atom("top"))
        self.not_top = opposite(self.top)

    def _atom(self, kind: str, *arguments: Any) -> Polynomial:
        if (kind, arguments) not in self.names:
            limit(len(self.names), 100_000, "atoms")
            name = self.names[kind, arguments] = f"#{len(self.names):06}"
            self.parts[name] = kind, arguments
            if kind in ("number", "constant"):
                self.inside[name] = {(name, frozenset())}
            else:
                around = frozenset([kind]) - {*POINTWISE}
                self.inside[name] = {(v, path | around) for v, path in self.occurrences(arguments)}
            if kind in ("constant", "feeders") or (
                kind in POINTWISE and all(map(self.is_constant, arguments))
            ):
                self.constant.add(name)
        return lifted(self.names[kind, arguments])

    def occurrences(self, fs: Iterable[Polynomial]) -> set[tuple[str, frozenset[str]]]:
        return set().union(*(self.inside[a] for a in {a for f in fs for m, _ in f for a in m}))

    def variables(self, fs: Iterable[Polynomial]) -> set[str]:
        return {v for v, _ in self.occurrences(fs)}

    def is_constant(self, f: Polynomial) -> bool:
        return all(a in self.constant for m, _ in f for a in m)

    def made(self, kind: str, *arguments: Any) -> Polynomial:
        """A variable with its name, or an operation on quantities."""
        require(len(arguments) == {"top": 0, "norm": 2, "max": 2}.get(kind, 1), "an atom is malformed")
        if kind in ("number", "constant", "top"):
            return self._atom(kind, *("" + name for name in arguments))
        if kind == "parent":
            return self._mapped(arguments[0], self._at_parent)
        if kind in SUMS:
            return collected(term for m, c in arguments[0] for term in self._sum(kind, m) * c)
        require(kind in POINTWISE, "an atom is of no known kind")
        if kind == "norm":
            arguments = tuple(f * -1 if f and min(f)[1] < 0 else f for f in arguments)
            if not all(arguments) and (value := value_of(arguments[0] + arguments[1])) is not None:
                return lifted(value)
        if kind == "inverse" and (value := value_of(arguments[0])):
            return lifted(1 / value)
        return self._atom(kind, *sorted(arguments, key=sorted))

    def _mapped(self, f: Polynomial, image: Callable[[str], Any]) -> Polynomial:
        images = {a: image(a) for a in {a for m, _ in f for a in m}}
        return collected(term for m, c in f for term in prod((images[a] for a in m), start=lifted(c)))

    def _at_parent(self, a: str) -> Polynomial:
        kind, arguments = self.parts[a]
        if a in self.constant:
            return lifted(a)
        if kind in POINTWISE:
            return self.made(kind, *(self.made("parent", f) for f in arguments))
        return self._atom("parent", lifted(a))

    def _is_of_parent(self, a: str) -> bool:
        kind, arguments = self.parts[a]
        inner = (b for f in arguments for m, _ in f for b in m)
        return (
            a in self.constant
            or kind == "parent"
            or (kind in POINTWISE and all(map(self._is_of_parent, inner)))
        )

    def _without_parent(self, a: str) -> Polynomial:
        kind, arguments = self.parts[a]
        if a in self.constant or kind == "parent":
            return lifted(a) if a in self.constant else arguments[0]
        return self.made(kind, *(self._mapped(f, self._without_parent) for f in arguments))

    def _sum(self, kind: str, m: tuple[str, ...]) -> Polynomial:
        shared = [a for a in m if (self._is_of_parent(a) if kind == "children" else a in self.constant)]
        rest = Polynomial([(tuple(a for a in m if a not in shared), Fraction(1))])
        return prod(map(self._without_parent, shared), start=self._atom(kind, rest))

    def put(self, f: Polynomial, images: dict[str, Polynomial]) -> Polynomial:
        """With quantities in place of some variables, all at once."""

        def image(a: str) -> Polynomial:
            kind, arguments = self.parts[a]
            if a in images or all(v not in images for v, _ in self.inside[a]):
                return images.get(a, lifted(a))
            return self.made(kind, *(self.put(g, images) for g in arguments))

        return self._mapped(f, image)

    def defining(self, equations: list[tuple[Polynomial, Polynomial, Any]]) -> list[Condition]:
        """What w = f says, with w = start at the slack, if it can be solved along the tree."""
        names = {name_of(w) for w, _, _ in equations}
        paths = {name_of(w): {o for o in self.occurrences([f]) if o[0] in names} for w, f, _ in equations}
        ways = set().union(*(path for found in paths.values() for _, path in found))
        require(ways <= {"children"} or ways <= {"parent"}, "a recursion goes both ways")
        while paths:
            waiting = {w: found for w, found in paths.items() if any(v in paths and not p for v, p in found)}
            require(len(waiting) < len(paths), "a definition is circular")
            paths = waiting
        starts = [(w, start) for w, _, start in equations if start is not None]
        require(
            all(self.is_constant(s) and not self.variables([s]) & names for _, s in starts), "a start varies"
        )
        at_slack = [joined("or", self.not_top, ("==", self.made("parent", w) - start)) for w, start in starts]
        return [*(("==", w - f) for w, f, _ in equations), *at_slack]
