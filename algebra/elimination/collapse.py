"""The load factor at voltage collapse as a formula, where each feeder has one loaded or pv bus.

The solutions of such a feeder are the roots of a quadratic. Its discriminant is A·λ² + B·λ + C in the load
factor, and is concave, since the loads that one bus can draw form a convex set. Solutions exist up to its
larger root, which is 2C/(√(B² − 4AC) − B). That form also holds where A is 0.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import prod
from typing import Any

import sympy
from flint import fmpq_mpoly

from radialflow.algebra.arithmetic.polynomials import by_powers, factored
from radialflow.algebra.arithmetic.rational_functions import Field
from radialflow.algebra.arithmetic.rationals import rational
from radialflow.algebra.elimination.nodes import degree_text, feeders, nodes_of, require_untied
from radialflow.algebra.elimination.symbolic import symbolic_nodes, symbolic_operators
from radialflow.algebra.printing.invariants import Invariants
from radialflow.algebra.printing.symbols import fresh
from radialflow.algebra.printing.typesetting import Page, PlainPage, Typeset
from radialflow.network.errors import Refused
from radialflow.network.model import Network, rooted
from radialflow.network.parts import Bus
from radialflow.network.report import Report, View
from radialflow.network.variants import without_floats

MEANING = "The largest factor on all loads with a solution, wherever some factor has one and this is finite:"


@dataclass(frozen=True, eq=False, repr=False)
class MarginFormula(Typeset, Report):
    """The load factor at voltage collapse, as the sympy expression `formula` in the network's symbols."""

    network: Network
    formula: Any

    def _sympy_(self) -> Any:
        return self.formula

    def _write(self, page: Page) -> None:
        invariants = Invariants(self.network)
        if not page.whole:
            page.sentence(MEANING)
        page.equation(fresh("λ", self.network.symbols), invariants.rewritten(self.formula))
        invariants.write_definitions(page)

    def _view(self) -> View:
        self._write(page := PlainPage())
        return View(page.rows)

    def _json(self) -> dict[str, Any]:
        return {"formula": str(self.formula)}


def margin_formula(network: Network) -> MarginFormula:
    """With several feeders it is the least of theirs."""
    network, factor = without_floats(network), fresh("lambda", network.symbols)
    return MarginFormula(network, _collapse(network.scaled(factor), factor))


def turning_point(part: Network) -> Any:
    """The least voltage of the slack at which a subtree has a solution, if its own is 1.

    Multiplying every voltage by v multiplies every power by v². So this is where 1/v² is the margin.
    """
    if held := next((bus for bus in part.buses if bus.kind == "pv"), None):
        raise Refused(f"with the pv bus {held.name}, turning points need numbers; see Network.subs")
    factor = fresh("lambda", part.symbols)
    buses = tuple(
        Bus(b.name, b.kind, v=b.v, p=factor * b.p, q=factor * b.q, g_shunt=b.g_shunt, b_shunt=b.b_shunt)
        for b in part.buses
    )
    return sympy.sqrt(1 / _collapse(without_floats(replace(part, buses=buses)), factor))


def _collapse(family: Network, factor: Any) -> Any:
    require_untied(home := nodes_of(rooted(family, symbolic=True)))
    for top in feeders(home):
        if top.degree > 2:
            raise Refused(
                f"the feeder through bus {top.name} has degree {degree_text(top.degree)}, and its collapse"
                " has a formula only with one loaded or pv bus. `discriminant` of Network.scaled(symbol)"
                " gives a polynomial of which it is a root. To bracket it needs numbers; see Network.subs"
            )
    if factor not in family.symbols:
        raise Refused("the network has no load to scale; a bus with p > 0 counts as generation")
    field, ends = Field(family.symbols), []
    names = (None, *field.symbols)
    for top in feeders(symbolic_nodes(family, field)):
        assert top.parent is not None
        for matrix in symbolic_operators(top, rational(top.parent.fixed), top.unknowns()).values():
            if len(quadratic := by_powers(matrix.characteristic(field.ring))) == 3:
                c, b, a = quadratic
                if (discriminant := b * b - 4 * a * c).degrees()[names.index(factor)] > 0:
                    ends.append(_larger_root(discriminant, names, factor, family))
                    break
    if not ends:
        raise Refused("no load factor makes two solutions meet, so the voltages never collapse")
    return sympy.Min(*ends, evaluate=False) if len(ends) > 1 else ends[0]


def _larger_root(discriminant: fmpq_mpoly, names: tuple[Any, ...], factor: Any, network: Network) -> Any:
    number, factors = discriminant.factor()
    # A square does not change where the discriminant is positive.
    odd = prod((f for f, n in factors if n % 2), start=discriminant.context().constant(number))
    parts = by_powers(odd, names.index(factor))
    if len(parts) not in (2, 3):
        raise Refused("the data are special whatever the symbols are; see `discriminant`")
    C, B, A = (*parts, parts[0] * 0)[:3]
    positive = {bus.v for bus in network.buses} | {line.tap for line in network.lines}
    real = [
        None if x is None else sympy.Dummy(**{"positive" if x in positive or x.is_positive else "real": True})
        for x in names
    ]
    root = sympy.sqrt(factored(B * B - 4 * A * C, real)) if not A.is_zero() else abs(factored(B, real))
    found = sympy.factor_terms(2 * factored(C, real) / sympy.factor_terms(root - factored(B, real)))
    return found.xreplace(dict(zip(real[1:], names[1:], strict=True)))
