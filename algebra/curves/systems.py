"""The exact description of a transfer function of any size: its equations, and on a path their solution."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy

from radialflow.algebra.arithmetic.polynomials import to_sympy
from radialflow.algebra.arithmetic.rational_functions import Field, Ratio
from radialflow.algebra.curves.formulas import variables
from radialflow.algebra.printing.power_sums import legend, write_legend
from radialflow.algebra.printing.symbols import fresh, labels
from radialflow.algebra.printing.typesetting import Page, Typeset
from radialflow.algebra.tree import recursion
from radialflow.algebra.tree.circuit import Circuit, State, circuit_of
from radialflow.network.errors import Refused
from radialflow.network.model import Network, rooted
from radialflow.network.variants import without_floats

SHOWN_EQUATIONS = 18
# The most buses of a path whose functions are expanded, by the number of symbols. The degree is 2^buses.
MOST_EXPANDED = {0: 8, 1: 6, 2: 5, 3: 4, 4: 4}


@dataclass(frozen=True, eq=False, repr=False)
class TriangularSystem(Typeset):
    """Equations for `unknowns`, the last two of which are p and q, in blocks from the leaves up.

    The block of a bus has its own unknowns, those of its children, and the u of its parent.
    """

    equations: tuple[sympy.Eq, ...]
    unknowns: tuple[sympy.Symbol, ...]
    _part: Network

    def _sympy_(self) -> Any:
        return sympy.Tuple(*self.equations)

    def _write(self, page: Page) -> None:
        shown, hidden = _abridged(self.equations, page.whole)
        for i, equation in enumerate(shown):
            if hidden and i == len(shown) - 2:
                page.sentence(f"... {hidden} more equations")
            page.equation(equation.lhs, equation.rhs)
        write_legend(page, _subscripts(self._part))

    def __repr__(self) -> str:
        shown, hidden = _abridged(self.equations, False)
        rows = [f"{equation.lhs} = {equation.rhs}" for equation in shown]
        gap = [f"... {hidden} more equations"] if hidden else []
        return "\n".join([*rows[:-2], *gap, *rows[-2:], *legend(_subscripts(self._part))])


@dataclass(frozen=True, eq=False, repr=False)
class Parametrisation(TriangularSystem):
    """Each equation gives its left side as a rational function of `parameter` and the earlier left sides.

    The parameter is u of the last bus, or its Q if that is a pv bus.
    """

    parameter: sympy.Symbol

    @cached_property
    def functions(self) -> Mapping[sympy.Expr, sympy.Expr]:
        """Each left side as one quotient of polynomials in the parameter."""
        buses, symbols = len(self._part.buses) - 1, self._part.symbols
        if buses > (most := MOST_EXPANDED.get(len(symbols), 3 if len(symbols) <= 12 else 2)):
            raise Refused(
                f"a path of {buses} buses gives functions of degree up to 2^{buses};"
                f" with {len(symbols)} symbols the limit is {most} buses."
                " `equations` has them step by step"
            )
        field = Field({self.parameter, *symbols})
        one, names = Ratio(field.ring.constant(1), field.ring.constant(1)), [1, *field.symbols]
        circuit = circuit_of(
            rooted(without_floats(self._part), symbolic=True), lambda value: one * field(value)
        )
        values = _along_path(circuit, field(self.parameter), None)
        return {
            equation.lhs: to_sympy(value.top, names) / to_sympy(value.bottom, names)
            for equation, value in zip(self.equations, values, strict=True)
        }


def system(part: Network) -> TriangularSystem:
    """For a tree whose slack has one line."""
    circuit, state = _symbols(part)
    equations, unknowns = [], []
    for k in reversed(range(1, len(circuit.forest))):
        u, p, q, ell = (values[k] for values in state)
        active, reactive = circuit.drawn(state, k)
        equations.append((p, active - circuit.p[k]))
        equations.append((u, circuit.held[k]) if circuit.is_pv(k) else (q, reactive - circuit.q[k]))
        equations.append((u * ell, p**2 + q**2))
        equations.append((state.u[circuit.forest.parent[k]] * circuit.step[k], circuit.sending(state, k)))
        unknowns += [p, q, ell, u]
    phi = variables(part)[1:]
    equations += [(left, -right) for left, right in zip(phi, circuit.drawn(state, 0), strict=True)]
    return TriangularSystem(
        tuple(sympy.Eq(*pair, evaluate=False) for pair in equations), (*unknowns, *phi), part
    )


def parametrisation(part: Network) -> Parametrisation:
    """For a path that has a pv bus at most at its end."""
    circuit, state = _symbols(part)
    forest, last = circuit.forest, len(circuit.forest) - 1
    for k in range(1, last):
        if len(forest.children[k]) > 1 or circuit.is_pv(k):
            kind = "a pv bus with more below it" if circuit.is_pv(k) else "a junction"
            raise Refused(f"bus {circuit.name(k)} is {kind}, and only a path has a rational parametrisation")
    parameter = state.Q[last] if circuit.is_pv(last) else state.u[last]
    lefts = [state.u[last] if circuit.is_pv(last) else state.Q[last]]
    for k in range(last, 0, -1):
        lefts += [state.P[k], *([state.Q[k]] if k < last else []), state.ell[k], state.u[k - 1]]
    lefts += variables(part)[1:]
    rights = _along_path(circuit, parameter, lefts)
    equations = tuple(sympy.Eq(*pair, evaluate=False) for pair in zip(lefts, rights, strict=True))
    unknowns = tuple(next(iter(left.free_symbols)) for left in lefts)
    return Parametrisation(equations, unknowns, part, parameter)


def _along_path(circuit: Circuit, parameter: Any, lefts: Sequence[Any] | None) -> list[Any]:
    """The right sides of `parametrisation`. Later ones use `lefts` for the earlier ones, if it is given."""
    rights: list[Any] = []
    last = len(circuit.forest) - 1
    state = State(*([parameter] * (last + 1) for _ in range(4)))

    def step(value: Any) -> Any:
        rights.append(value)
        return value if lefts is None else lefts[len(rights) - 1]

    if circuit.is_pv(last):
        state.u[last] = step(circuit.held[last])
    else:
        state.Q[last] = step(circuit.drawn(state, last)[1] - circuit.q[last])
    for k in range(last, 0, -1):
        active, reactive = circuit.drawn(state, k)
        state.P[k] = step(active - circuit.p[k])
        if k < last:
            state.Q[k] = step(reactive - circuit.q[k])
        state.ell[k] = step(recursion.squared_current(state.u[k], state.P[k], state.Q[k]))
        state.u[k - 1] = step(circuit.sending(state, k) / circuit.step[k])
    return [*rights, *(-value for value in circuit.drawn(state, 0))]


def _symbols(part: Network) -> tuple[Circuit, State]:
    forest = rooted(without_floats(part) if part.symbols else part, symbolic=True)
    subscripts = _subscripts(part).values()
    state = State(*([fresh(f"{x}_{i}", part.symbols, real=True) for i in subscripts] for x in State._fields))
    state.u[0] = variables(part)[0] ** 2
    return circuit_of(forest, sympy.sympify), state


def _subscripts(part: Network) -> dict[str, str]:
    return labels([bus.name for bus in part.buses])


def _abridged(equations: Sequence[Any], whole: bool) -> tuple[Sequence[Any], int]:
    if whole or len(equations) <= SHOWN_EQUATIONS:
        return equations, 0
    return [*equations[:12], *equations[-2:]], len(equations) - 14
