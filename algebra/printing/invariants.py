"""A formula with roots and quotients, in the norms and inner products of `inner_products`."""

from __future__ import annotations

from typing import Any

import sympy

from radialflow.algebra.arithmetic.polynomials import expanded, to_sympy
from radialflow.algebra.printing.inner_products import Product, shortened, vectors_of
from radialflow.algebra.printing.notation import inline
from radialflow.algebra.printing.typesetting import Page
from radialflow.network.model import Network


class _Invariant(sympy.Symbol):
    """Its name is its plain text."""

    latex: str

    def _latex(self, printer: Any) -> str:
        return self.latex


class Invariants:
    """It rewrites formulas for display, and keeps the definition of each invariant that it has used."""

    def __init__(self, network: Network) -> None:
        self._vectors = vectors_of(network) if network.symbols else []
        self._definitions: dict[_Invariant, Any] = {}

    def rewritten(self, formula: Any) -> Any:
        """With each polynomial in it as short as the invariants make it."""
        if formula.is_Add:
            monomials = [term for term in formula.args if term.is_polynomial() and not term.has(sympy.Add)]
            others = (self.rewritten(term) for term in formula.args if term not in monomials)
            return sympy.Add(self._shortened(sympy.Add(*monomials)), *others)
        return formula.func(*map(self.rewritten, formula.args)) if formula.args else formula

    def write_definitions(self, page: Page) -> None:
        """Those that were used, in the user's symbols."""
        if self._definitions:
            page.sentence("where")
        for invariant in sorted(self._definitions, key=str):
            page.equation(invariant, self._definitions[invariant])

    def _shortened(self, polynomial: Any) -> Any:
        found = expanded(polynomial)
        short, names = shortened(found.flint, found.generators, self._vectors)
        pairs = zip(names, short.degrees(), strict=True)
        return to_sympy(
            short, [(self._named(x) if n > 0 else 0) if isinstance(x, Product) else x for x, n in pairs]
        )

    def _named(self, product: Product) -> Any:
        (a, b), (c, d) = (
            [side.xreplace({v.symbol: v[part] for v in self._vectors}) for part in (1, 2)] for side in product
        )
        left, right = product
        if left == right:
            norm = _Invariant(f"|{left}|", nonnegative=True)
            norm.latex, self._definitions[norm] = f"|{inline(left)}|", sympy.sqrt(a * a + b * b)
            return norm**2
        inner = _Invariant(f"⟨{left}, {right}⟩", real=True)
        inner.latex, self._definitions[inner] = (
            rf"\langle {inline(left)}, {inline(right)}\rangle",
            a * c + b * d,
        )
        return inner
