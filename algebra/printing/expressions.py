"""A sympy expression as LaTeX, as it stands, in pieces between which a line may break."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from radialflow.algebra.printing.notation import SHOWN_DIGITS, WIDTH, digits, inline, joined, text, width
from radialflow.algebra.printing.sums import bracketed, written_sum


def pieces(expression: Any, whole: bool = True, room: float = WIDTH) -> Iterator[str]:
    """A sympy expression as it stands. A fraction or a root too wide for a line takes a slash or a power."""
    import sympy

    e = sympy.sympify(expression, strict=True)

    def enclosed(part: Any, after: str = "") -> Iterator[str]:
        return bracketed(pieces(part, whole, room), after)

    nodes = list(islice(sympy.preorder_traversal(e), 80))
    small = len(nodes) < 80 and not any(
        x.is_Rational and max(abs(x.p), x.q) > 10**SHOWN_DIGITS for x in nodes
    )
    if e.is_Relational:
        sign = {"==": "=", "!=": r"\ne", "<=": r"\le", ">=": r"\ge"}.get(e.rel_op, e.rel_op)
        yield from pieces(e.lhs, whole, room)
        yield from joined(f"{sign} ", pieces(e.rhs, whole, room))
    elif e.is_Add:
        signed = ((bool(term.as_coeff_Mul()[0].is_negative), term) for term in e.as_ordered_terms())
        sizes = ((minus, -term if minus else term) for minus, term in signed)
        yield from written_sum(
            (minus, [enclosed(x) if x.is_Add else pieces(x, whole, room)]) for minus, x in sizes
        )
    elif small and width(shown := inline(e)) <= max(room - 8, room * 3 / 4):
        yield shown
    elif e.is_Rational:
        yield from joined("-" if e < 0 else "", digits(e.p, whole))
        yield from joined("/", digits(e.q, whole)) if e.q > 1 else ()
    elif e.is_Mul:
        factors = e.as_ordered_factors()
        if factors[0] == -1:
            yield "-"
            del factors[0]
        for i, factor in enumerate(factors):
            if factor.is_Add or (factor.is_Number and (not factor.is_Integer or (i and factor < 0))):
                yield from enclosed(factor)
            else:
                yield from joined(r"\cdot " if i and factor.is_number else "", pieces(factor, whole, room))
    elif e.is_Pow:
        yield from enclosed(e.base, f"^{{{e.exp if e.exp.is_Rational else inline(e.exp)}}}")
    elif isinstance(e, sympy.Function | sympy.Min | sympy.Max) and not isinstance(e, sympy.Piecewise):
        yield text(type(e).__name__) + r"\bigl("
        for i, argument in enumerate(e.args, 1):
            yield from joined("", pieces(argument, whole, room), "," if i < len(e.args) else r"\bigr)")
    else:
        yield inline(e)
