"""Sums of powers on a page. A fraction too long to read is shown as a decimal, after the sign ≈."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any

from radialflow.algebra.arithmetic.rationals import rational
from radialflow.algebra.printing.notation import inline, joined, pieces
from radialflow.algebra.printing.typesetting import Page
from radialflow.network.values import spell

LONGEST, DIGITS = 10**12, 9
SHOWN_TERMS = 12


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


def _terms(coefficients: Sequence[Any], powers: Iterable[str]) -> list[tuple[Any, str]]:
    plain = (Fraction(c.p, c.q) if getattr(c, "is_Rational", False) else c for c in coefficients)
    return [(c, power) for c, power in zip(plain, powers, strict=False) if c != 0]


def signed_terms(coefficients: Sequence[Any], powers: Iterable[str], whole: bool = True) -> Iterator[str]:
    """LaTeX pieces of Σ coefficient·power. The coefficients are Fractions or sympy expressions."""
    terms, long = _terms(coefficients, powers), any(map(is_long, coefficients))
    whole = whole or len(terms) <= SHOWN_TERMS + 1
    for i, (c, power) in enumerate(terms if whole else terms[:SHOWN_TERMS]):
        after = rf"\,{power}" if power else ""
        if not isinstance(c, Fraction):
            yield from joined(
                r"+ \bigl(" if i else r"\bigl(", pieces(readable(c) if long else c, whole), r"\bigr)" + after
            )
            continue
        size = abs(c)
        shown = rounded(size) if long else spell(size)
        if "/" in shown:
            shown = rf"\frac{{{size.numerator}}}{{{size.denominator}}}"
        elif "e" in shown:
            mantissa, _, exponent = shown.partition("e")
            shown = rf"{mantissa} \cdot 10^{{{int(exponent)}}}"
        yield ("- " if c < 0 else "+ " if i else "") + (power if size == 1 and power else shown + after)
    if not whole:
        yield rf"+ \cdots \text{{[{len(terms) - SHOWN_TERMS} more powers]}}"
    if not terms:
        yield "0"


def power_of(variable: Any, n: int) -> str:
    """LaTeX for a power; nothing for the power 0."""
    return "" if n == 0 else inline(variable) if n == 1 else f"{inline(variable)}^{{{n}}}"


def plain_terms(coefficients: Sequence[Any], powers: Iterable[str]) -> str:
    """The same sum as plain text, abridged."""
    terms, long, words = _terms(coefficients, powers), any(map(is_long, coefficients)), []
    hidden = len(terms) - SHOWN_TERMS
    for c, power in terms[:SHOWN_TERMS] if hidden > 1 else terms:
        if isinstance(c, Fraction):
            shown = rounded(abs(c)) if long else spell(abs(c))
            words += ["-" if c < 0 else "+", f"{shown}*{power}".removeprefix("1*") if power else shown]
        else:
            shown = str(readable(c) if long else c)
            words += ["+", f"({shown})*{power}" if power else shown]
    if hidden > 1:
        words.append(f"+ … [{hidden} more powers]")
    line = " ".join(words) or "0"
    return line[2:] if line[0] == "+" else "-" + line[2:] if line[0] == "-" else line
