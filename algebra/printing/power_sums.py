"""Sums of powers on a page. A fraction too long to read is shown as a decimal, after the sign ≈."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any

from radialflow.algebra.arithmetic.rationals import rational
from radialflow.algebra.printing.expressions import pieces
from radialflow.algebra.printing.notation import inline
from radialflow.algebra.printing.sums import SHOWN_TERMS, Summand, bracketed, left_out, written_sum
from radialflow.algebra.printing.typesetting import Page
from radialflow.network.values import spell

LONGEST, DIGITS = 10**12, 9


def fraction_text(value: Any) -> str:
    """A Fraction of any length, which `str` may refuse; or an expression."""
    return str(rational(value))


def rounded(value: Fraction, digits: int = DIGITS) -> str:
    """As a decimal. A float might overflow."""
    found = Context(digits).divide(Decimal(value.numerator), Decimal(value.denominator)).normalize()
    return format(found, "f" if -5 <= found.adjusted() < digits else "e")


def is_long(value: Any) -> bool:
    """Whether a Fraction or a sympy expression has a number that is too long to read."""
    if isinstance(value, Fraction):
        return max(abs(value.numerator), value.denominator) > LONGEST
    import sympy

    return any(max(abs(x.p), x.q) > LONGEST for x in value.atoms(sympy.Rational))


def readable(value: Any) -> Any:
    """A sympy expression with decimals in place of all but its shortest fractions."""
    import sympy

    value = sympy.sympify(value)
    fractions = value.atoms(sympy.Rational)
    return value.xreplace({x: sympy.Float(x, DIGITS) for x in fractions if max(abs(x.p), x.q) > 1000})


def write_equation(page: Page, left: Any, right: Any) -> None:
    """One formula, factored if it is exact."""
    import sympy

    if is_long(right):
        page.equation(left, readable(right), r"\approx")
    else:
        page.polynomial(left, sympy.sympify(right))


def legend(subscripts: Mapping[str, str]) -> list[str]:
    """A sentence on which bus has which subscript, if those are not the names."""
    pairs = [f"{label} is bus {name}" for name, label in subscripts.items() if label != name]
    more = ", and so on" if len(pairs) > SHOWN_TERMS else ""
    return [f"In the subscripts, {', '.join(pairs[:SHOWN_TERMS])}{more}."] if pairs else []


def write_legend(page: Page, subscripts: Mapping[str, str]) -> None:
    """The same on a page."""
    for sentence in legend(subscripts):
        page.sentence(sentence)


def power_of(variable: Any, n: int) -> str:
    """LaTeX for a power; nothing for the power 0."""
    return "" if n == 0 else inline(variable) if n == 1 else f"{inline(variable)}^{{{n}}}"


def power_sum(
    coefficients: Sequence[Any], powers: Iterable[str], *, whole: bool = True, plain: bool = False
) -> Iterator[str]:
    """Pieces of Σ coefficient·power. The coefficients are Fractions or sympy expressions.

    >>> " ".join(power_sum([Fraction(1), Fraction(0), Fraction(-1, 3)], ["", "t", "t^2"], plain=True))
    '1 - 1/3*t^2'
    """
    exact = (Fraction(c.p, c.q) if getattr(c, "is_Rational", False) else c for c in coefficients)
    terms = [(c, power) for c, power in zip(exact, powers, strict=False) if c != 0]
    long, whole = any(map(is_long, coefficients)), whole or len(terms) <= SHOWN_TERMS + 1

    def summands() -> Iterator[Summand]:
        for c, power in terms if whole else terms[:SHOWN_TERMS]:
            after = [[power]] if power else []
            if isinstance(c, Fraction):
                yield c < 0, after if abs(c) == 1 and power else [[_number(abs(c), long, plain)], *after]
            elif plain:
                shown = [str(readable(c) if long else c)]
                yield False, [bracketed(shown, plain=True) if power else shown, *after]
            else:
                yield False, [bracketed(pieces(readable(c) if long else c, whole)), *after]
        if not whole:
            yield left_out(len(terms) - SHOWN_TERMS, "powers", plain=plain)

    return written_sum(summands(), plain=plain)


def _number(size: Fraction, long: bool, plain: bool) -> str:
    shown = rounded(size) if long else spell(size)
    if plain:
        return shown
    if "/" in shown:
        return rf"\frac{{{size.numerator}}}{{{size.denominator}}}"
    mantissa, _, exponent = shown.partition("e")
    return rf"{mantissa} \cdot 10^{{{int(exponent)}}}" if exponent else shown
