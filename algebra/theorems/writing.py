"""Lines of words and formulas, which read the same in a terminal and in LaTeX."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import sympy

from radialflow.algebra.printing.expressions import pieces
from radialflow.algebra.printing.notation import joined, text, width
from radialflow.algebra.printing.typesetting import Page, Typeset
from radialflow.algebra.theorems.formulas import All, Fact, Formula
from radialflow.network.errors import printable
from radialflow.network.report import legible

UNBROKEN = 16  # em; a line does not break inside a shorter product or relation
SHOWN_LINES = 150  # of a proof on screen
_LATEX = {">=": r"\ge", "<=": r"\le", "!=": r"\ne"}


class Math(NamedTuple):
    """A formula as plain text, and as pieces of LaTeX between which a line may break."""

    plain: str
    latex: tuple[str, ...]


class Spelt(sympy.Symbol):
    """A symbol whose name is LaTeX of our own, and never a user's text."""

    is_latex = True


Line = str | Sequence[str | Math]  # a paragraph, or words and formulas that stand together


class Written(Typeset):
    """A result that gives its `_lines` once, for the terminal, the notebook and the paper."""

    def _lines(self) -> list[Line]:
        raise NotImplementedError

    def _shown(self) -> list[Line]:
        lines = self._lines()
        if len(lines) <= SHOWN_LINES:
            return lines
        return [*lines[:SHOWN_LINES], f"... and {len(lines) - SHOWN_LINES} more lines, which print shows."]

    def _write(self, page: Page) -> None:
        for line in self._lines() if page.whole else self._shown():
            if isinstance(line, str):
                page.sentence(line)
            else:
                parts = [(text(part),) if isinstance(part, str) else part.latex for part in line]
                page.line(joined(r"\quad ", (piece for part in parts for piece in part)))

    def __str__(self) -> str:
        return _plain(self._lines())

    def __repr__(self) -> str:
        return _plain(self._shown())


def lines_of(result: Written) -> list[Line]:
    """What a result says of itself, for another that holds it."""
    return result._lines()


def _plain(lines: list[Line]) -> str:
    texts = (
        line
        if isinstance(line, str)
        else "    " + "".join(p if isinstance(p, str) else p.plain for p in line)
        for line in lines
    )
    return legible("\n".join(map(printable, texts)))


def as_equations(identities: Iterable[Sequence[sympy.Expr]]) -> sympy.Tuple:
    """Each list of summands as the equation that their sum is 0, left as it stands."""
    return sympy.Tuple(
        *(sympy.Eq(sympy.Add(*parts, evaluate=False), 0, evaluate=False) for parts in identities)
    )


def math(expression: Any) -> Math:
    """A sympy expression, or a number. A sum has its positive terms first."""
    e = sympy.S(expression)
    if not e.is_Add:
        return Math(sympy.sstr(e).replace("**", "^"), tuple(map(_upright, pieces(e))))
    terms = [(bool(term.as_coeff_Mul()[0].is_negative), term) for term in e.as_ordered_terms()]
    terms.sort(key=lambda pair: pair[0])
    return _signed([("-", _factor(-term)) if minus else ("+", _factor(term)) for minus, term in terms])


def _upright(latex: str) -> str:
    """The last word of a subscript such as that of P_children is set as a word."""
    pattern = r"_\{(?:([A-Za-z0-9 ]+) )?(children|parent|left|right)\}"
    return re.sub(pattern, lambda m: "_{" + (f"{m[1]}," if m[1] else "") + rf"\text{{{m[2]}}}}}", latex)


def _together(parts: Iterable[str]) -> tuple[str, ...]:
    parts = tuple(parts)
    return (" ".join(parts),) if sum(map(width, parts)) <= UNBROKEN else parts


def _factor(e: sympy.Expr) -> Math:
    return bracketed(math(e)) if e.is_Add else math(e)


def _signed(parts: Sequence[tuple[str, Math]]) -> Math:
    sign, first = parts[0]
    if sign == "-":
        first = Math(f"-{first.plain}", (f"-{first.latex[0]}", *first.latex[1:]))
    return chain(first, *parts[1:])


def label(number: int) -> Math:
    """What stands for an equation."""
    return Math(f"[{number}]", (f"[{number}]",))


def combination(terms: Sequence[Math], multiples: Iterable[tuple[sympy.Expr, Math]]) -> Math:
    """The sum of some terms, and of cofactors times labels."""
    parts = [("+", term) for term in terms]
    for cofactor, name in multiples:
        minus = all(term.as_coeff_Mul()[0].is_negative for term in sympy.Add.make_args(cofactor))
        size = -cofactor if minus else cofactor
        parts.append(("-" if minus else "+", product([_factor(size)] * (size != 1) + [name])))
    return _signed(parts) if parts else math(0)


def chain(first: Math, *rest: tuple[str, Math]) -> Math:
    """Formulas with a relation, a plus or a minus before each but the first."""
    latex = [piece for sign, part in rest for piece in joined(f"{_LATEX.get(sign, sign)} ", part.latex)]
    return Math(
        first.plain + "".join(f" {sign} {part.plain}" for sign, part in rest),
        _together((*first.latex, *latex)),
    )


def equal(left: Any, right: Any) -> Math:
    """left = right, for two sympy expressions."""
    return chain(math(left), ("=", math(right)))


def bracketed(part: Math, power: int = 1) -> Math:
    """In brackets, and raised to a power."""
    plain, latex = (f"^{power}", f"^{{{power}}}") if power > 1 else ("", "")
    return Math(f"({part.plain}){plain}", _together(joined(r"\bigl(", part.latex, rf"\bigr){latex}")))


def product(parts: Sequence[Math]) -> Math:
    """The parts side by side."""
    latex = (piece for k, part in enumerate(parts) for piece in joined(r"\," * (k > 0), part.latex))
    return Math("*".join(part.plain for part in parts), _together(latex)) if parts else math(1)


def series(parts: Iterable[Math], word: str = ",") -> Math:
    """The parts with a comma, or a word, between them."""
    parts = list(parts)
    plain, between = (", ", r",\quad") if word == "," else (f" {word} ", rf"\ \text{{ {word} }}\ ")
    latex = [p for k, part in enumerate(parts, 1) for p in joined("", part.latex, between * (k < len(parts)))]
    return Math(plain.join(part.plain for part in parts), tuple(latex))


def stated(formula: Formula) -> Math:
    """A formula, as it was written where that is known."""
    if isinstance(formula, Fact):
        left, sign, right = formula.sides or (formula.polynomial, formula.relation, 0)
        return chain(math(left), (sign, math(right)))
    both = isinstance(formula, All)
    if not formula.parts:
        return Math("true" if both else "false", (text("true" if both else "false"),))
    parts = [stated(p) if isinstance(p, Fact) else bracketed(stated(p)) for p in formula.parts]
    return series(parts, "and" if both else "or")
