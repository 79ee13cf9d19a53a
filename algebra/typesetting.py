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
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

from radialflow.algebra.collecting import Collector
from radialflow.algebra.expanded import Expanded, expanded
from radialflow.algebra.inner_products import vectors_of
from radialflow.algebra.notation import WIDTH, inline, joined, name, pieces, text, width
from radialflow.network.model import Network

__all__ = ["Page", "Typeset", "inline", "name", "plain", "text"]

SHOWN_LINES = 24  # of one formula on screen


class Page:
    """The rows of one `aligned` environment. Unless it is `whole`, long formulas are abridged, visibly."""

    def __init__(self, whole: bool = True) -> None:
        self.whole = whole
        self._rows: list[str] = []
        self._collector = Collector(whole)

    def use_invariants(self, network: Network) -> None:
        """Let `polynomial` write |z|², |s|² and ⟨z, s⟩ = rp + xq where that is shorter. A legend follows."""
        self._collector.vectors = vectors_of(network) if network.symbols else []

    def sentence(self, words: str) -> None:
        """Plain text, wrapped. Nothing in it is read as markup."""
        parts = re.findall(r"\S{1,24} ?", " ".join(words.split()))
        start = len(self._rows)
        self.line(map(text, parts), indent=False)
        self._rows[start:] = [_merged(row) for row in self._rows[start:]]

    def equation(self, left: Any, right: Any, relation: str = "=", *, tail: str = "") -> None:
        """`right` is a sympy expression, set as it stands. `tail` is LaTeX to end with."""
        self._formula(left, relation, pieces(right, self.whole), tail)

    def polynomial(
        self, left: Any, right: Any, variable: Any = None, *, ascending: bool = False, tail: str = ""
    ) -> None:
        """`right`, from sympy or `Expanded`, by descending powers of `variable`, factored."""
        if not isinstance(right, Expanded):
            right = expanded(right, [] if variable is None else [variable])
        self._formula(left, "=", self._collector.pieces(right, variable, ascending), tail)

    def matrix(self, left: Any, rows: Sequence[Sequence[Any]], brackets: str = "pmatrix") -> bool:
        """A matrix of sympy expressions, if it fits the page. The answer says whether it did."""
        if not rows or len(rows[0]) > 10:  # amsmath's most columns
            return False
        cells = [[" ".join(pieces(entry, self.whole)) for entry in row] for row in rows]
        start = "" if left is None else f"{left if isinstance(left, str) else inline(left)} = "
        if width(start) + 1 + sum(1 + max(map(width, column)) for column in zip(*cells, strict=True)) > WIDTH:
            return False
        body = r" \\ ".join(" & ".join(row) for row in cells)
        self._rows.append(rf"{start}\begin{{{brackets}}} {body} \end{{{brackets}}}")
        return True

    def line(self, parts: Iterable[str], *, indent: bool = True) -> None:
        """Pieces of our own LaTeX, with a break between two of them wherever the line is full."""
        rows, used = [""], 0.0
        for part in parts:
            size = width(part)
            if rows[-1] and used + size > WIDTH:
                if len(rows) == SHOWN_LINES and not self.whole:
                    rows.append(r"\quad \cdots \text{[abridged]}")
                    break
                rows.append(r"\quad {}" if indent else "")
                used = float(indent)
            rows[-1] += f" {part}" if rows[-1] else part
            used += size
        self._rows += rows

    @property
    def latex(self) -> str:
        """All the rows and the legend of the invariants, for math mode. It needs amsmath."""
        legend, used = Page(), self._collector.used
        symbols = {symbol for product in used for side in product for symbol in side.free_symbols}
        parts = [
            f"{name(v.symbol)} = {name(v.real)} + i {inline(v.imag)}".replace("+ i -", "- i")
            for v in self._collector.vectors
            if v.symbol in symbols
        ]
        if any(product.left != product.right for product in used):
            parts.append(r"\langle a, b\rangle = \operatorname{Re}(a \bar b)")
        if parts:
            legend.line(joined(r"\text{where } ", [*(rf"{part},\ " for part in parts[:-1]), parts[-1]]))
        rows = " \\\\\n".join(f"&{row}" for row in self._rows + legend._rows)
        return f"\\begin{{aligned}}\n{rows}\n\\end{{aligned}}"

    def _formula(self, left: Any, relation: str, right: Iterable[str], tail: str) -> None:
        if left is not None:
            start = [left] if isinstance(left, str) else pieces(left, self.whole)
            right = chain(start, joined(f"{relation} ", right))
        self.line(chain(right, [tail] if tail else []))


def _merged(row: str) -> str:
    """Neighbouring words in one piece of text."""
    while (shorter := re.sub(r"(\\text\{[^{}]*)\} \\text\{", r"\1", row)) != row:
        row = shorter
    return row


def plain(
    polynomial: Any, variable: Any = None, network: Network | None = None, *, whole: bool = False
) -> str:
    """What `Page.polynomial` writes, as one line of plain text, in the invariants of `network` if given.

    >>> import sympy
    >>> a, u = sympy.symbols("a u")
    >>> plain(u**2 - 2 * a * u - 2 * u + a**2, u)
    'u^2 - 2*(a + 1)*u + a^2'
    """
    if not isinstance(polynomial, Expanded):
        polynomial = expanded(polynomial, [] if variable is None else [variable])
    collector = Collector(
        whole, plain=True, vectors=vectors_of(network) if network and network.symbols else []
    )
    shown = " ".join(collector.pieces(polynomial, variable))
    symbols = {symbol for product in collector.used for side in product for symbol in side.free_symbols}
    parts = [
        f"{v.symbol} = {v.real} + i*{v.imag}".replace("+ i*-", "- i*")
        for v in collector.vectors
        if v.symbol in symbols
    ]
    if any(product.left != product.right for product in collector.used):
        parts.append("⟨a, b⟩ = Re(a*conj(b))")
    return f"{shown}, where {', '.join(parts)}" if parts else shown


class Typeset:
    """A result with formulas. It defines `_write` and `_sympy_`, and lists this class before `Report`."""

    def _write(self, page: Page) -> None:
        raise NotImplementedError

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
