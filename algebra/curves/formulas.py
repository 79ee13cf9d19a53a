"""A transfer function in sympy: its defining polynomials, and radicals up to degree 4."""

from __future__ import annotations

import math
from typing import Any

from radialflow.algebra.arithmetic.polynomials import by_powers, to_sympy, whole
from radialflow.algebra.arithmetic.rational_functions import Field, Ratio
from radialflow.algebra.curves.curve import ExactCurve, as_mpoly, plane_model, resonant
from radialflow.algebra.elimination.subtree import P, Q, Resonance, junction
from radialflow.algebra.elimination.symbolic import symbolic_nodes
from radialflow.algebra.printing.symbols import fresh
from radialflow.algebra.printing.typesetting import Page, inline
from radialflow.network.model import Network

# By powers of the unknown and of v, then by powers of the symbols.
Terms = dict[tuple[int, int], dict[tuple[int, ...], int]]


def variables(part: Network) -> tuple[Any, Any, Any]:
    """The symbols v, p and q of φ(v) = p + iq."""
    taken = part.symbols
    return fresh("v", taken, positive=True), fresh("p", taken, real=True), fresh("q", taken, real=True)


def _matrices(part: Network, *more: Any) -> tuple[Field, Any, Any]:
    """Multiplication by p and by q, over the rational functions of v and the symbols."""
    v = variables(part)[0]
    field = Field({v, *more, *part.symbols})
    try:
        curve = junction(symbolic_nodes(part, field)[0])
    except Resonance as where:
        raise resonant(where) from None
    return field, curve.at(P, field(v**2)) * -1, curve.at(Q, field(v**2)) * -1


def defining(part: Network) -> tuple[Terms, ...]:
    """The polynomials in (p, v) and in (q, v). Plain data, since sympy is slow to unpickle a large `Poly`."""
    if part.symbols:
        field, *matrices = _matrices(part)
        found = [matrix.characteristic(field.ring) for matrix in matrices]
        place, step = field.symbols.index(variables(part)[0]), 1
    else:
        curve = ExactCurve(part).whole
        found, place, step = [whole(as_mpoly(plane_model(curve, {key: -1}))) for key in (P, Q)], 0, 2
    both: tuple[Terms, ...] = ({}, {})
    for f, groups in zip(found, both, strict=True):
        for powers, c in f.terms():
            power, *rest = map(int, powers)
            groups.setdefault((power, rest.pop(place) * step), {})[tuple(rest)] = int(c.p)
    return both


def as_polys(part: Network, both: tuple[Terms, ...]) -> tuple[Any, ...]:
    """The result of `defining` as two sympy `Poly`."""
    import sympy

    v, *unknowns = variables(part)
    parameters = tuple(Field(part.symbols).symbols)
    domain = sympy.ZZ[parameters] if parameters else sympy.ZZ
    element = domain.ring.from_dict if parameters else lambda terms: terms[()]
    return tuple(
        sympy.Poly.from_dict({key: element(own) for key, own in groups.items()}, x, v, domain=domain)
        for x, groups in zip(unknowns, both, strict=True)
    )


def radicals(part: Network) -> tuple[Any, ...]:
    """Every branch of φ as a formula, or none."""
    import sympy

    unit = sympy.Dummy("i")
    field, p, q = _matrices(part, unit)
    names = [1, *(sympy.I if symbol == unit else symbol for symbol in field.symbols)]
    one = Ratio(field.ring.constant(1), field.ring.constant(1))

    def expression(value: Any) -> Any:
        """In factors, which FLINT finds far faster than sympy."""
        value, total = one * value, sympy.S.One
        for polynomial, sign in ((value.top, 1), (value.bottom, -1)):
            content, factors = polynomial.factor()
            total *= sympy.Rational(int(content.p), int(content.q)) ** sign
            total *= sympy.Mul(*(to_sympy(f, names) ** (sign * int(n)) for f, n in factors))
        return total

    def square_root(value: Ratio) -> Any:
        """Up to its sign, with the squares taken out."""
        content, factors = (value.top * value.bottom).factor()
        outside = math.prod((f ** (n // 2) for f, n in factors), start=one.top)
        inside = sympy.Mul(*(to_sympy(f, names) for f, n in factors if n % 2))
        number = sympy.Rational(int(content.p), int(content.q))
        radicand = sympy.sign(number) * inside
        return sympy.sqrt(abs(number)) * sympy.sqrt(radicand) * expression(Ratio(outside, value.bottom))

    if p.nrows() == 2 and (m := next((m for m in (p, q) if m[1, 0]), None)):
        # Both parts are half their trace plus a multiple of one real square root.
        root = square_root(one * ((m[0, 0] - m[1, 1]) ** 2 / 4 + m[0, 1] * m[1, 0]))
        parts = [(expression((x[0, 0] + x[1, 1]) / 2), expression(x[1, 0] / m[1, 0]) * root) for x in (p, q)]
        (a, b), (c, d) = parts
        return tuple(a + sign * b + sympy.I * (c + sign * d) for sign in (1, -1))
    factors = [by_powers(f) for f, _ in (p + q * field(unit)).characteristic(field.ring).factor()[1]]
    if any(len(factor) > 5 for factor in factors):
        return ()
    found = []
    for *lower, lead in factors:
        monic = [Ratio(c, lead) for c in lower]
        if len(monic) == 4:
            found += _ferrari(monic, expression)
        else:
            x, *dummies = sympy.symbols(f"x c:{len(monic)}", cls=sympy.Dummy)
            values = dict(zip(dummies, map(expression, monic), strict=True))
            found += [root.xreplace(values) for root in sympy.roots(sympy.Poly([1, *dummies[::-1]], x))]
    return tuple(found)


def write_radicals(page: Page, part: Network, formulas: tuple[Any, ...]) -> None:
    """Formulas of degree at most 2, with their square root's argument D on a line of its own."""
    import sympy

    v, letter = variables(part)[0], fresh("D", part.symbols)
    left = rf"\varphi({inline(v)})"
    roots = [x for x in formulas[0].atoms(sympy.Pow) if x.exp == sympy.S.Half and x.base.free_symbols]
    if len(roots) == 1:
        page.equation(left, formulas[0].xreplace({roots[0]: sympy.sqrt(letter)}))
        page.sentence("with either sign of the root of")
        page.polynomial(letter, roots[0].base, v)
    else:
        for formula in formulas:
            page.equation(left, formula)


def _ferrari(monic: list[Ratio], expression: Any) -> list[Any]:
    """The roots of a quartic, through y⁴ + p·y² + q·y + r with y = x + b/4."""
    import sympy

    e, d, c, b = monic
    shift = -expression(b / 4)
    p = expression(c - b**2 * 3 / 8)
    q = expression(d - b * c / 2 + b**3 / 8)
    r = expression(e - b * d / 4 + b**2 * c / 16 - b**4 * 3 / 256)
    signs = [(s, t) for s in (1, -1) for t in (1, -1)]
    if q == 0:
        return [shift + s * sympy.sqrt((-p + t * sympy.sqrt(p**2 - 4 * r)) / 2) for s, t in signs]
    # Placeholders keep sympy from examining the large coefficients under each root.
    x, y, z = sympy.symbols("p q r", cls=sympy.Dummy)
    first, second = x**2 + 12 * z, 2 * x**3 + 27 * y**2 - 72 * x * z
    cube = sympy.cbrt((second + sympy.sqrt(second**2 - 4 * first**3)) / 2)
    half = sympy.sqrt((cube + first / cube - 2 * x) / 3) / 2
    roots = [s * half + t * sympy.sqrt(-4 * half**2 - 2 * x - s * y / half) / 2 for s, t in signs]
    with sympy.evaluate(False):
        return [shift + root.xreplace({x: p, y: q, z: r}) for root in roots]
