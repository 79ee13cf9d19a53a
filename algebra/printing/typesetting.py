r"""Formulas for a paper or a notebook: lines broken to the page, and long formulas abridged on screen.

A result inherits from `Typeset` and writes itself on a `Page`:

>>> import sympy
>>> r, x, p, q, u = sympy.symbols("r x p q u")
>>> page = Page()
>>> page.use_invariants(Network.from_lines([(1, 2, r, x)], {2: (p, q)}))
>>> page.polynomial("E", u**2 - u + 2 * u * (r * p + x * q) + (r**2 + x**2) * (p**2 + q**2), u)
>>> print(page.latex.splitlines()[1])
&E = u^{2} + \bigl(2\,\langle z, s\rangle - 1\bigr)\,u + |s|^{2}\,|z|^{2} \\

Wherever a method takes a `left` side, a `str` is LaTeX of our own, and a sympy object is typeset. A user's
words, such as the name of a bus, must pass through `text` or `Page.sentence`.
"""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

from radialflow.algebra.arithmetic.polynomials import Expanded, expanded
from radialflow.algebra.printing.collecting import Collector
from radialflow.algebra.printing.expressions import pieces
from radialflow.algebra.printing.inner_products import vectors_of
from radialflow.algebra.printing.notation import WIDTH, inline, joined, name, text, width
from radialflow.network.model import Network
from radialflow.network.report import legible

__all__ = ["Page", "PlainPage", "Typeset", "inline", "name", "plain", "text"]

SHOWN_LINES = 24  # of one formula on screen


class Page:
    """The rows of one `aligned` environment. Unless it is `whole`, long formulas are abridged, visibly."""

    def __init__(self, whole: bool = True) -> None:
        self.whole, self.room = whole, WIDTH
        self._rows: list[str] = []
        self._gaps: set[int] = set()
        self._collector = Collector(whole)

    def use_invariants(self, network: Network) -> None:
        """Let `polynomial` write |z|², |s|² and ⟨z, s⟩ = rp + xq where that is shorter. A legend follows."""
        self._collector.vectors = vectors_of(network) if network.symbols else []

    def sentence(self, words: str) -> None:
        """Plain text, wrapped. Nothing in it is read as markup."""
        parts = re.findall(r"\S{1,24} ?", " ".join(words.split()))
        self.line(map(text, parts), indent=False)

    def equation(self, left: Any, right: Any, relation: str = "=", *, tail: str = "") -> None:
        """`right` is a sympy expression, set as it stands. `tail` is LaTeX to end with."""
        self._formula(left, relation, pieces(right, self.whole, self.room), tail)

    def polynomial(
        self, left: Any, right: Any, variable: Any = None, *, ascending: bool = False, tail: str = ""
    ) -> None:
        """`right`, from sympy or `Expanded`, by descending powers of `variable`, factored."""
        if not isinstance(right, Expanded):
            right = expanded(right, [] if variable is None else [variable])
        self._formula(left, "=", self._collector.pieces(right, variable, ascending), tail)

    def collected(self, left: Any, right: Any, variables: Iterable[Any]) -> None:
        """A sympy polynomial by its monomials in several variables, highest degree first, factored."""
        present = [x for x in variables if x in right.free_symbols]
        self._formula(left, "=", self._collector.by_monomials(expanded(right, present), len(present)), "")

    def quotient(
        self, left: Any, top: Expanded, bottom: Expanded, variable: Any = None, *, again: bool = False
    ) -> None:
        """top/bottom, as in `polynomial`. `again` continues the row above, which began with `left`."""
        start = left if isinstance(left, str) else inline(left)
        start = rf"\phantom{{{start}}}" if again else start
        above = list(self._collector.pieces(top, variable))
        if not bottom.flint.is_one():
            below = list(self._collector.pieces(bottom))
            fraction = rf"\frac{{{' '.join(above)}}}{{{' '.join(below)}}}"
            bare = len(bottom.flint) == 1 and len(below) == 1 and r"\," not in below[0]
            divisor = below if bare else joined(r"\bigl[", below, r"\bigr]")
            slashed = chain(joined(r"\bigl[", above, r"\bigr]"), joined(r"\big/ ", divisor))
            above = [fraction] if width(f"{start} = {fraction}") <= self.room else list(slashed)
        self._formula(start, "=", above, "")

    def factor(self, factor: Expanded, times: int, remark: str) -> None:
        """An indented power of a polynomial, with a remark in plain text."""
        shown = self._collector.power(factor, times)
        words = map(text, re.findall(r"\S{1,24} ?", remark))
        self.line(chain(joined(r"\quad ", shown, r"\colon" if remark else ""), words))

    def space(self) -> None:
        """A gap before the next row, unless it is the first."""
        self._gaps.add(len(self._rows))

    def matrix(self, left: Any, rows: Sequence[Sequence[Any]], brackets: str = "pmatrix") -> bool:
        """A matrix of sympy expressions, if it fits the page. The answer says whether it did."""
        if not rows or len(rows[0]) > 10:  # amsmath's most columns
            return False
        cells = [[" ".join(pieces(entry, self.whole)) for entry in row] for row in rows]
        start = "" if left is None else f"{left if isinstance(left, str) else inline(left)} = "
        if (
            width(start) + 1 + sum(1 + max(map(width, column)) for column in zip(*cells, strict=True))
            > self.room
        ):
            return False
        body = r" \\ ".join(" & ".join(row) for row in cells)
        self._row(rf"{start}\begin{{{brackets}}} {body} \end{{{brackets}}}")
        return True

    def _row(self, latex: str) -> None:
        self._rows.append(latex)

    def line(self, parts: Iterable[str], *, indent: bool = True) -> None:
        """Pieces of our own LaTeX, with a break between two of them wherever the line is full."""
        rows, used = [""], 0.0
        for part, reach in _with_reach(parts):
            size = width(part)
            if rows[-1] and (used + size > WIDTH or (used + reach > WIDTH and used > WIDTH / 3)):
                if len(rows) == SHOWN_LINES and not self.whole:
                    rows.append(r"\quad \cdots \text{[abridged]}")
                    break
                start = r"\quad {}" if indent else ""
                if part.startswith(r"\,"):  # A product goes on.
                    start += r"\times"
                elif part[0].isdigit() and rows[-1][-1].isdigit():  # A number goes on.
                    rows[-1] += r"{\scriptstyle\backslash}"
                rows.append(start)
                used = width(start) + 0.5
            rows[-1] += f" {part}" if rows[-1] else part
            used += size
        self._rows += rows

    def _legend(self) -> list[str]:
        used = self._collector.used
        parts = [
            f"{name(v.symbol)} = {name(v.real)} + i {inline(v.imag)}".replace("+ i -", "- i")
            for v in self._collector.named()
        ]
        if any(product.left != product.right for product in used):
            parts.append(r"\langle a, b\rangle = \operatorname{Re}(a \bar b)")
        return parts

    @property
    def latex(self) -> str:
        """All the rows and the legend of the invariants, for math mode. It needs amsmath."""
        legend = Page()
        if parts := self._legend():
            legend.line(joined(r"\text{where } ", [*(rf"{part},\ " for part in parts[:-1]), parts[-1]]))
        rows = "".join(
            ("" if i == 0 else " \\\\[1.5ex]\n" if i in self._gaps else " \\\\\n") + f"&{_merged(row)}"
            for i, row in enumerate(self._rows + legend._rows)
        )
        return f"\\begin{{aligned}}\n{rows}\n\\end{{aligned}}"

    def _formula(self, left: Any, relation: str, right: Iterable[str], tail: str) -> None:
        if left is not None:
            start = [left] if isinstance(left, str) else pieces(left, self.whole)
            right = chain(start, joined(f"{relation} ", right))
        self.line(chain(right, [tail] if tail else []))


def _with_reach(parts: Iterable[str]) -> Iterator[tuple[str, float]]:
    """Each part, with the width of the bracket that it opens after a sign, which is best not split."""
    parts = filter(None, parts)
    ahead: deque[str] = deque()
    while part := ahead.popleft() if ahead else next(parts, ""):
        reach = 0.0
        if part[0] in "+-" and part.count(r"\bigl") > part.count(r"\bigr"):
            ahead.extend(islice(parts, max(0, 12 - len(ahead))))
            closing = next((i for i, later in enumerate(ahead, 1) if r"\bigr" in later), len(ahead))
            reach = width(part) + sum(map(width, islice(ahead, closing)))
        yield part, reach


def _merged(row: str) -> str:
    """Neighbouring words in one piece of text."""
    while (shorter := re.sub(r"(\\text\{[^{}]*)\} \\text\{", r"\1", row)) != row:
        row = shorter
    return row


class PlainPage(Page):
    """The same sentences and formulas as `rows` of plain text, for a terminal. `left` is plain text too."""

    def __init__(self, whole: bool = False) -> None:
        super().__init__(whole)
        self._collector.plain = True

    @property
    def rows(self) -> list[str]:
        """With the legend of the invariants last."""
        parts = [
            f"{v.symbol} = {v.real} + i*{v.imag}".replace("+ i*-", "- i*") for v in self._collector.named()
        ]
        if any(product.left != product.right for product in self._collector.used):
            parts.append("⟨a, b⟩ = Re(a*conj(b))")
        return self._rows + ([f"where {', '.join(parts)}"] if parts else [])

    def sentence(self, words: str) -> None:
        self._rows.append(words)

    def equation(self, left: Any, right: Any, relation: str = "=", *, tail: str = "") -> None:
        self._formula(left, relation, [str(right).replace("**", "^")], tail)

    def quotient(
        self, left: Any, top: Expanded, bottom: Expanded, variable: Any = None, *, again: bool = False
    ) -> None:
        above, below = (" ".join(self._collector.pieces(*pair)) for pair in ((top, variable), (bottom, None)))
        start = " " * len(str(left)) if again else left
        self._formula(start, "=", [above if bottom.flint.is_one() else f"({above}) / ({below})"], "")

    def factor(self, factor: Expanded, times: int, remark: str) -> None:
        shown = " ".join(self._collector.power(factor, times))
        self._rows.append(f"  {shown}" + (remark and f": {remark}"))

    def matrix(self, left: Any, rows: Sequence[Sequence[Any]], brackets: str = "pmatrix") -> bool:
        cells = [[str(entry).replace("**", "^") for entry in row] for row in rows]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        if not rows or sum(widths) + 2 * len(widths) > 90:
            return False
        for i, row in enumerate(cells):
            self._rows.append(f"{left} = " if i == 0 else " " * len(f"{left} = "))
            self._rows[-1] += f"[{'  '.join(map(str.rjust, row, widths))}]"
        return True

    def _formula(self, left: Any, relation: str, right: Iterable[str], tail: str) -> None:
        self._rows.append(" ".join([*([] if left is None else [str(left), relation]), *right, tail]).rstrip())


def plain(
    polynomial: Any, variable: Any = None, network: Network | None = None, *, whole: bool = False
) -> str:
    """What `Page.polynomial` writes, as one line of plain text, in the invariants of `network` if given.

    >>> import sympy
    >>> a, u = sympy.symbols("a u")
    >>> plain(u**2 - 2 * a * u - 2 * u + a**2, u)
    'u^2 - 2*(a + 1)*u + a^2'
    """
    page = PlainPage(whole)
    if network is not None:
        page.use_invariants(network)
    page.polynomial(None, polynomial, variable)
    return ", ".join(page.rows)


class Typeset:
    """A result with formulas. It defines `_write` and `_sympy_`, and lists this class before `Report`."""

    def _write(self, page: Page) -> None:
        raise NotImplementedError

    def __str__(self) -> str:
        return legible(repr(self))

    def _sympy_(self) -> Any:
        """What `sympy.sympify` gives."""
        raise NotImplementedError

    @property
    def latex(self) -> str:
        """The formulas whole, with lines broken to the page, for math mode."""
        page = Page()
        self._write(page)
        return page.latex

    def _latex(self, printer: Any) -> str:
        """What `sympy.latex` gives."""
        return self.latex

    def _repr_latex_(self) -> str | None:
        page = Page(whole=False)
        self._write(page)
        return f"$\\displaystyle {page.latex}$"

    def _repr_html_(self) -> Any:
        return None  # so that a notebook typesets the formulas


def write_on(page: Page, result: Typeset) -> None:
    """Let a result write its formulas."""
    result._write(page)


def has_formulas(result: Typeset) -> bool:
    """Whether a notebook shows it as formulas, and not as a table of numbers."""
    return result._repr_latex_() is not None
