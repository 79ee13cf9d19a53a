"""Real quantities of a generic bus, in a normal form: polynomials in atoms, with rational coefficients.

A quantity has a value at every bus of a tree, the slack included, which no sum counts.
These are the kinds of atom.

| number, constant | a variable with a value of its own at each bus, or with one for the whole tree |
| top              | positive exactly at the buses that the slack feeds |
| parent           | the value of an atom at the bus's parent |
| children, below, above | the sum of a monomial over the children, the subtree, or the path to the slack |
| feeders          | the sum of a monomial over the buses that the slack feeds, which is a constant |
| norm, max, inverse, root | √(f² + g²), the greater of f and g, 1/f and √f |

Nothing is known of 1/0, of the root of a negative number, or of a sum's value at the slack. The functions
below keep the normal form: sums are linear, and `parent` goes inside every operation at one bus.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import lru_cache
from itertools import groupby
from math import prod
from typing import Any, NamedTuple

from radialflow.algebra.printing.sums import written_sum
from radialflow.network.errors import Refused

VARIABLES = ("number", "constant")
POINTWISE = ("norm", "max", "inverse", "root")
MAX_PRODUCTS = 200_000  # of terms in one multiplication, which then takes about a second
MAX_DEGREE = 60  # several times that of any identity which the search can find
MAX_BITS = 4000  # of a coefficient, so that Python can still print it
MAX_TEXT = 20_000  # characters of an atom, which nested definitions can double at each level
MAX_NESTING = 40  # atoms within atoms, each of which takes several of Python's 1000 frames
CACHED = 20_000  # results of each function below; the whole library needs fewer


class Atom(NamedTuple):
    """`text` is how the language writes it. Atoms sort by their text."""

    text: str
    kind: str
    arguments: tuple[Quantity, ...] = ()


Powers = tuple[Atom, ...]  # a monomial: its atoms in order, each as often as its power


class Quantity(frozenset):
    """The pairs of a monomial and its coefficient, which is not zero."""

    def __add__(self, other: Any) -> Quantity:
        return collected([*self, *lifted(other)])

    def __neg__(self) -> Quantity:
        return Quantity((m, -c) for m, c in self)

    def __sub__(self, other: Any) -> Quantity:
        return self + -lifted(other)

    def __mul__(self, other: Any) -> Quantity:
        other = lifted(other)
        if len(self) * len(other) > MAX_PRODUCTS:
            raise Refused(f"a product has more than {MAX_PRODUCTS:,} terms")
        product = collected((tuple(sorted(m + n)), a * b) for m, a in self for n, b in other)
        if any(len(m) > MAX_DEGREE for m, _ in product):
            raise Refused(f"a product has a degree above {MAX_DEGREE}")
        return product

    __radd__, __rmul__ = __add__, __mul__

    def __str__(self) -> str:
        summands = []
        for m, c in sorted(self, key=lambda term: (term[1] < 0, term[0])):
            powers = [(atom.text, len(list(run))) for atom, run in groupby(m)]
            factors = [str(abs(c))] * (abs(c) != 1 or not m) + [
                s if n == 1 else f"{s}**{n}" for s, n in powers
            ]
            summands.append((c < 0, [[factor] for factor in factors]))
        return " ".join(written_sum(summands, plain=True))

    __repr__ = __str__


def collected(terms: Iterable[tuple[Powers, Any]]) -> Quantity:
    """The sum of some terms. A whole coefficient is kept as an int, which is faster than a Fraction."""
    sums: dict[Powers, Any] = {}
    for m, c in terms:
        sums[m] = sums.get(m, 0) + c
    if any(c.numerator.bit_length() + c.denominator.bit_length() > MAX_BITS for c in sums.values()):
        raise Refused(f"a coefficient has more than {MAX_BITS} bits")
    return Quantity((m, c.numerator if c.denominator == 1 else c) for m, c in sums.items() if c)


def lifted(value: Quantity | Atom | Fraction | int) -> Quantity:
    """An atom or a number as a quantity."""
    if isinstance(value, Quantity):
        return value
    return Quantity([((value,), 1)]) if isinstance(value, Atom) else collected([((), value)])


ZERO, ONE, TOP = lifted(0), lifted(1), Atom("top", "top")


def _atom(kind: str, *arguments: Quantity) -> Quantity:
    f, g = (*arguments, ZERO)[:2]
    if kind == "norm":
        text = f"abs({g} + 1j*({f}))" if f else f"abs({g})"
    elif kind == "inverse":
        text = f"(1/({f}))"
    else:
        text = f"{'sqrt' if kind == 'root' else kind}({', '.join(map(str, arguments))})"
    if len(text) > MAX_TEXT:
        raise Refused(f"a term has more than {MAX_TEXT:,} characters when it is written out")
    atom = Atom(text, kind, arguments)
    if _nesting(atom) > MAX_NESTING:
        raise Refused(f"more than {MAX_NESTING} functions are nested, with the definitions put in")
    return lifted(atom)


@lru_cache(CACHED)
def _nesting(atom: Atom) -> int:
    return max((1 + _nesting(inner) for f in atom.arguments for inner in atoms_of(f)), default=0)


def rational_value(f: Quantity) -> Fraction | None:
    """The number that f is, if it has no atom."""
    return None if any(m for m, _ in f) else Fraction(sum(c for _, c in f))


def pointwise(kind: str, *arguments: Quantity) -> Quantity:
    """A norm, a maximum, an inverse or a root. Only what is the same for every value is identified."""
    if kind == "norm":
        arguments = tuple(-f if f and min(f)[1] < 0 else f for f in arguments)
        if not all(arguments) and (value := rational_value(sum(arguments, ZERO))) is not None:
            return lifted(value)
    if kind == "inverse" and (value := rational_value(arguments[0])):
        return lifted(1 / value)
    return _atom(kind, *sorted(arguments, key=sorted))


@lru_cache(CACHED)
def atoms_of(f: Quantity) -> frozenset[Atom]:
    """Those of its monomials, without those inside them."""
    return frozenset(atom for m, _ in f for atom in m)


@lru_cache(CACHED)
def within(atom: Atom) -> frozenset[Atom]:
    """The atom, and those inside it at any depth."""
    return frozenset([atom]).union(*(within(inner) for f in atom.arguments for inner in atoms_of(f)))


def variables_of(atoms: Iterable[Atom]) -> set[Atom]:
    """The numbers and constants in these atoms, at any depth."""
    return {inner for atom in atoms for inner in within(atom) if inner.kind in VARIABLES}


def is_constant(f: Quantity) -> bool:
    """Whether its form shows that it has one value for the whole tree."""
    return all(map(_is_constant, atoms_of(f)))


@lru_cache(CACHED)
def _is_constant(atom: Atom) -> bool:
    return atom.kind in ("constant", "feeders") or (
        atom.kind in POINTWISE and all(map(is_constant, atom.arguments))
    )


def _mapped(f: Quantity, image: Callable[[Atom], Quantity]) -> Quantity:
    images = {atom: image(atom) for atom in atoms_of(f)}
    return collected(term for m, c in f for term in prod((images[atom] for atom in m), start=lifted(c)))


@lru_cache(CACHED)
def parent(f: Quantity) -> Quantity:
    """The value of f at the bus's parent."""
    return _mapped(f, _at_parent)


@lru_cache(CACHED)
def _at_parent(atom: Atom) -> Quantity:
    if _is_constant(atom):
        return lifted(atom)
    if atom.kind in POINTWISE:
        return pointwise(atom.kind, *map(parent, atom.arguments))
    return _atom("parent", lifted(atom))


@lru_cache(CACHED)
def _from_parent(atom: Atom) -> Quantity | None:
    """The g with atom = parent(g), if its form shows one."""
    if _is_constant(atom):
        return lifted(atom)
    if atom.kind == "parent":
        return atom.arguments[0]
    if atom.kind in POINTWISE and all(
        _from_parent(a) is not None for f in atom.arguments for a in atoms_of(f)
    ):
        return pointwise(atom.kind, *(_mapped(f, _from_parent) for f in atom.arguments))  # type: ignore[arg-type]
    return None


@lru_cache(CACHED)
def summed(kind: str, f: Quantity) -> Quantity:
    """The sum of f. A factor that all its terms share comes out: a constant, or the parent's of children."""
    terms: list[tuple[Powers, Any]] = []
    for m, c in f:
        factor, rest = lifted(c), []
        for atom in m:
            shared = _from_parent(atom) if kind == "children" or _is_constant(atom) else None
            if shared is None:
                rest.append(atom)
            else:
                factor *= shared
        terms.extend(factor * _atom(kind, Quantity([(tuple(rest), 1)])))
    return collected(terms)


def substituted(f: Quantity, images: Mapping[Atom, Quantity]) -> Quantity:
    """f with quantities in place of some variables, all at once."""

    def image(atom: Atom) -> Quantity:
        if within(atom).isdisjoint(images):
            return lifted(atom)
        if atom.kind in VARIABLES:
            return images[atom]
        arguments = [substituted(g, images) for g in atom.arguments]
        if atom.kind in POINTWISE:
            return pointwise(atom.kind, *arguments)
        return parent(arguments[0]) if atom.kind == "parent" else summed(atom.kind, arguments[0])

    return _mapped(f, image)
