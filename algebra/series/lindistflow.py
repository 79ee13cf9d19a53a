"""`lindistflow`: the branch flow equations of Baran and Wu without their loss terms, solved exactly."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from radialflow.algebra.arithmetic.bounds import decimal
from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.arithmetic.rationals import ball
from radialflow.algebra.printing.power_sums import (
    is_long,
    legend,
    readable,
    rounded,
    write_equation,
    write_legend,
)
from radialflow.algebra.printing.symbols import fresh, labels
from radialflow.algebra.printing.typesetting import Page, Typeset, plain
from radialflow.algebra.series.fields import exact_circuit, seconds, shunted_bits
from radialflow.algebra.series.recurrence import injections
from radialflow.algebra.tree.circuit import Circuit, State, circuit_of
from radialflow.algebra.tree.linear import HELD, Singular, linearised
from radialflow.network.errors import Refused
from radialflow.network.model import Network, rooted
from radialflow.network.report import SHOWN_ROWS, Report, View
from radialflow.network.values import ByBus

AFFORDABLE = 10  # by `fields.seconds`
DIGITS = 30


@dataclass(frozen=True, eq=False, repr=False)
class LinDistFlow(Typeset, Report):
    """By bus: u = |V|², and the power P + iQ that the bus and all below it draw; a slack supplies it.

    The values are Fractions, or sympy expressions if the network has symbols. Hundreds of shunts make
    the fractions too long; they are then rounded to 30 digits, and `exact` is false.
    """

    network: Network
    u: ByBus[Any]
    P: ByBus[Any]
    Q: ByBus[Any]
    exact: bool

    @property
    def vm(self) -> ByBus[Any]:
        """The voltage magnitudes: floats, or sympy's square roots."""
        if self.network.symbols:
            import sympy

            return ByBus({name: sympy.sqrt(u) for name, u in self.u.items()})
        if (u := self.u[lowest := min(self.u, key=self.u.__getitem__)]) < 0:
            raise Refused(
                f"the linear equations give |V|² = {rounded(u, 3)} at bus {lowest}, which has no root"
            )
        return ByBus({name: math.sqrt(u) for name, u in self.u.items()})

    def _sympy_(self) -> Any:
        import sympy

        return sympy.ImmutableMatrix(list(self.u.values()))

    def _symbols(self) -> list[Any]:
        return [fresh(f"u_{label}", self.network.symbols) for label in labels(list(self.u)).values()]

    def _write(self, page: Page) -> None:
        page.use_invariants(self.network)
        pairs = list(zip(self._symbols(), self.u.values(), strict=True))
        for symbol, u in pairs if page.whole else pairs[:SHOWN_ROWS]:
            write_equation(page, symbol, u)
        if not page.whole and len(pairs) > SHOWN_ROWS:
            page.sentence(f"... and {len(pairs) - SHOWN_ROWS} more buses")
        write_legend(page, labels(list(self.u)))

    def _repr_latex_(self) -> str | None:
        return super()._repr_latex_() if self.network.symbols else None

    def _repr_html_(self) -> Any:
        return None if self.network.symbols else Report._repr_html_(self)

    def _view(self) -> View:
        summary = ["LinDistFlow: the branch flow equations without losses."]
        if self.network.symbols:
            for symbol, u in zip(self._symbols(), self.u.values(), strict=True):
                summary.append(
                    f"{symbol} ≈ {readable(u)}"
                    if is_long(u)
                    else f"{symbol} = {plain(u, None, self.network)}"
                )
            return View(summary + legend(labels(list(self.u))))
        rows = [
            [name, "-" if u < 0 else f"{math.sqrt(u):.9f}", *map(rounded, (u, self.P[name], self.Q[name]))]
            for name, u in self.u.items()
        ]
        return View(summary, ["bus", "|V|", "u", "P", "Q"], rows)


def lindistflow(network: Network) -> LinDistFlow:
    """The linear approximation: along a line |V|² falls by 2(rP + xQ), where P + iQ is all that is below it.

    A shunt draws in proportion to the linear |V|², and a pv bus holds its voltage.

    >>> found = lindistflow(Network.from_lines([(1, 2, 1, 0)], {2: 0.18}))
    >>> found.u["2"], found.vm["2"]
    (Fraction(16, 25), 0.8)
    """
    forest = rooted(network, symbolic=True)
    if seconds(40 * len(forest), bits := shunted_bits(forest)) <= AFFORDABLE:
        return _solved(network, *exact_circuit(network), exact=True)
    if network.symbols:
        raise Refused(f"with these shunts the formulas would have numbers of about {bits * 0.3:.0f} digits")
    with working_precision(8 * DIGITS):
        return _solved(network, circuit_of(forest, ball), lambda x: decimal(x, DIGITS)[0], exact=False)


def _solved(network: Network, circuit: Circuit, public: Callable[[Any], Any], *, exact: bool) -> LinDistFlow:
    forest = circuit.forest
    zeros = [circuit.zero] * len(forest)
    # Where nothing flows, the linearised equations keep ℓ at zero.
    still = State([circuit.zero + 1] * len(forest), zeros, zeros, zeros)
    held = {(k, HELD): u for k, u in enumerate(circuit.held) if u is not None}
    try:
        state = linearised(circuit, still).solve(injections(circuit) | held)
    except Singular as error:
        raise Refused(f"LinDistFlow has no single solution: {error}") from None
    places = {bus.name: forest.index[bus.name] for bus in network.buses}
    u, p, q = (ByBus({name: public(part[k]) for name, k in places.items()}) for part in state[:3])
    return LinDistFlow(network, u, p, q, exact)
