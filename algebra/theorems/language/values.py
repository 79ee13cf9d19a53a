"""Complex quantities, and the operations and functions of the language on them."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from radialflow.algebra.theorems.rules.conditions import Condition, Relation, connected, opposite
from radialflow.algebra.theorems.rules.quantities import (
    ONE,
    ZERO,
    Atom,
    Quantity,
    lifted,
    parent,
    pointwise,
    summed,
)
from radialflow.network.errors import Refused


class Complex(NamedTuple):
    """re + i·im."""

    re: Quantity
    im: Quantity = ZERO

    def each(self, change: Callable[[Quantity], Quantity]) -> Complex:
        """With both parts changed alike."""
        return Complex(change(self.re), change(self.im))

    def real(self) -> Quantity:
        """Its value, where only a real number has a meaning."""
        if self.im:
            raise Refused("a complex quantity stands where a real one must; take its re, im or abs")
        return self.re

    def squared_norm(self) -> Quantity:
        """re² + im²."""
        return self.re * self.re + self.im * self.im


def variable(name: str, kind: str = "number") -> Complex:
    """A real "number" or "constant", or a "complex" number."""
    if kind == "complex":
        return Complex(lifted(Atom(f"re({name})", "number")), lifted(Atom(f"im({name})", "number")))
    return Complex(lifted(Atom(name, kind)))


def atom_of(f: Quantity) -> Atom:
    """The variable that f is."""
    [((atom,), _)] = f
    return atom


def times(a: Complex, b: Complex) -> Complex:
    """The product."""
    return Complex(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re)


def reciprocal(a: Complex) -> Complex:
    """1/a."""
    if not a.re and not a.im:
        raise Refused("this divides by zero")
    if not a.im:
        return Complex(pointwise("inverse", a.re))
    return times(Complex(a.re, -a.im), Complex(pointwise("inverse", a.squared_norm())))


def power(a: Complex, n: int) -> Complex:
    """a to a whole power."""
    result = Complex(ONE)
    for _ in range(abs(n)):
        result = times(result, a)
    return reciprocal(result) if n < 0 else result


def compared(a: Complex, sign: str, b: Complex) -> Condition:
    """An equation is one of each part. Only real quantities have an order."""
    if sign in ("==", "!="):
        parts = [a.re - b.re, a.im - b.im] if a.im or b.im else [a.re - b.re]
        equal = connected("and", *(Relation("==", f) for f in parts))
        return equal if sign == "==" else opposite(equal)
    return Relation(sign.replace("<", ">"), a.real() - b.real() if ">" in sign else b.real() - a.real())


def _sum(kind: str) -> Callable[[Complex], Complex]:
    return lambda a: a.each(lambda f: summed(kind, f))


ARITHMETIC: dict[str, Callable[[Complex, Complex], Complex]] = {
    "+": lambda a, b: Complex(a.re + b.re, a.im + b.im),
    "-": lambda a, b: Complex(a.re - b.re, a.im - b.im),
    "*": times,
    "/": lambda a, b: times(a, reciprocal(b)),
}
OF_ONE: dict[str, Callable[[Complex], Complex]] = {
    "re": lambda a: Complex(a.re),
    "im": lambda a: Complex(a.im),
    "conj": lambda a: Complex(a.re, -a.im),
    "abs": lambda a: Complex(pointwise("norm", *a)),
    "sqrt": lambda a: Complex(pointwise("root", a.real())),
    "parent": lambda a: a.each(parent),
    "total": lambda a: _sum("feeders")(_sum("below")(a)),
    **{kind: _sum(kind) for kind in ("children", "below", "above", "feeders")},
}
OF_TWO: dict[str, Callable[[Complex, Complex], Complex]] = {
    "max": lambda a, b: Complex(pointwise("max", a.real(), b.real())),
    "min": lambda a, b: Complex(-pointwise("max", -a.real(), -b.real())),
    # A declared bus k is 1 at that bus and 0 elsewhere, so below(k) is 1 on its path.
    "at": lambda k, a: OF_ONE["total"](times(k, a)),
    "shared": lambda k, a: OF_ONE["above"](times(OF_ONE["below"](k), a)),
}
