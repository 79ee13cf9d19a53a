"""The steps of an elimination, as sentences and as formulas."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, overload

from radialflow.algebra.arithmetic.polynomials import Expanded, by_powers, to_sympy
from radialflow.algebra.elimination.plan import ELIMINANT, Move, StepEquations, moves, named
from radialflow.algebra.elimination.working import Removed, Work, work
from radialflow.algebra.printing.symbols import spare
from radialflow.algebra.printing.typesetting import Page, PlainPage, Typeset, plain
from radialflow.network.errors import Refused
from radialflow.network.model import Network, rooted
from radialflow.network.renamed import formerly
from radialflow.network.report import Report, View

MAX_SYLVESTER, SHOWN_SYLVESTER = 16, 8  # rows


@formerly("Step")
@dataclass(frozen=True, repr=False)
class DerivationStep(Typeset):
    """One step. `kind` is lemma, parameter, substitution, junction, resultant, projection or source.

    `degree` counts the points of the curve, after the step, over one voltage at its upper end, for
    generic data. `equations` are the sympy relations that the step uses. `variable` is the parameter that a
    resultant or a projection eliminates, and None in other steps.
    """

    kind: str
    bus: str
    degree: int
    text: str
    equations: tuple[Any, ...]
    variable: Any
    _parameter: Any = field(compare=False)  # by whose powers the polynomials are shown
    _derivation: Derivation = field(compare=False)
    _index: int = field(compare=False)

    @property
    def polynomials(self) -> tuple[Any, ...]:
        """What the step computed, as sympy expressions that are zero at every solution.

        A resultant has its two polynomials, their resultant, and what is left of it. The last step ends with
        the eliminant. The other steps have one for each of `equations`, in the parameters.
        """
        if not self._work.polynomials:
            raise Refused(
                f"{self._work.missing}; the eliminant came by another, and `equations` has the step"
            )
        return tuple(polynomial.expression for polynomial in self._work.polynomials)

    @property
    def removed(self) -> tuple[Removed, ...]:
        """Each `factor`, with `times` and `reason`, by which the last two polynomials differ."""
        return tuple(entry._replace(factor=entry.factor.expression) for entry in self._work.removed)

    @property
    def sylvester(self) -> Any:
        """The sympy matrix whose determinant is the resultant. None in other steps, and above 16 rows."""
        import sympy

        rows = self._sylvester(MAX_SYLVESTER)
        return sympy.ImmutableMatrix(rows) if rows else None

    @property
    def _work(self) -> Work:
        return self._derivation._works[self._index]

    def _sylvester(self, most: int, letters: str = "") -> list[list[Any]]:
        """Its rows. With two `letters`, they stand for the coefficients."""
        import sympy

        if self.variable is None or not self._work.polynomials:
            return []
        generators = self._work.polynomials[0].generators
        f, g = (by_powers(h.flint, generators.index(self.variable)) for h in self._work.polynomials[:2])
        size = len(f) + len(g) - 2
        if size > most or (not letters and most < MAX_SYLVESTER and max(map(len, f + g)) > 6):
            return []
        rows = []
        for k, (parts, count) in enumerate(((f, len(g) - 1), (g, len(f) - 1))):
            entries = [
                sympy.Symbol(f"{letters[k]}_{n}") if letters and part else to_sympy(part, generators)
                for n, part in enumerate(parts)
            ]
            rows += [[0] * i + entries[::-1] + [0] * (count - 1 - i) for i in range(count)]
        return rows

    def _write(self, page: Page, number: str = "") -> None:
        page.use_invariants(self._derivation._network)
        page.sentence(number + self._words(page, self.text))
        done, last = self._work, self is self._derivation[-1]
        symbols = self._derivation._network.symbols
        for i, equation in enumerate(self.equations):
            page.equation(equation.lhs, equation.rhs)
            if self.kind == "substitution" and done.values and equation.rhs.free_symbols - symbols:
                page.quotient(equation.lhs, *done.values[i], self._parameter, again=True)
        if done.missing:
            page.sentence(f"Here {done.missing}." + (" Another route gives the eliminant." if last else ""))
        elif self.kind == "junction":
            page.polynomial("0", done.polynomials[0], self._parameter)
        elif self.variable is not None:
            self._write_resultant(page)
        elif done.removed:
            self._write_removed(page, f"The curve then becomes {spare(ELIMINANT, symbols)}")
        if last:
            u = done.polynomials[-1].generators[0]
            page.polynomial(spare(ELIMINANT, symbols), done.polynomials[-1], u)

    def _write_resultant(self, page: Page) -> None:
        first, second, _, rest = self._work.polynomials
        symbols = self._derivation._network.symbols
        (f, g, h), matrix = list(spare("fgh FGH ABC", symbols)), spare("S M T", symbols)
        page.polynomial(f, first, self.variable)
        page.polynomial(g, second, self.variable)
        name = "the Sylvester matrix"
        if any(page.matrix(matrix, self._sylvester(SHOWN_SYLVESTER, letters)) for letters in ("", f + g)):
            name += f" {matrix} of their coefficients"
        self._write_removed(page, f"The resultant of {f} and {g}, the determinant of {name}, is {h}")
        page.polynomial(h, rest, self._parameter)

    def _write_removed(self, page: Page, start: str) -> None:
        page.sentence(start + (" times these factors, which are removed." if self._work.removed else "."))
        for factor, times, reason in self._work.removed:
            page.factor(factor, times, self._words(page, reason))

    def _words(self, page: Page, words: str) -> str:
        """In a paper, a bus whose name looks like a TeX command goes by its number."""
        for bus in self._derivation._network.buses if page.whole else ():
            words = words.replace(f"{bus.name} (", "(") if "\\" in bus.name else words
        return words

    def _sympy_(self) -> Any:
        import sympy

        return sympy.Tuple(*self.polynomials)

    def __repr__(self) -> str:
        page = PlainPage()
        self._write(page)
        return "\n    ".join(page.rows)


@dataclass(frozen=True, eq=False, repr=False)
class Derivation(Typeset, Report, Sequence[DerivationStep]):
    """The steps from the leaves to the source, as a sequence. They are computed when they are first read."""

    _network: Network
    _bus: int
    _form: str
    _eliminant: Expanded

    @property
    def resultants(self) -> int:
        """How many of the steps are resultants: one for each lateral."""
        return sum(move.kind == "resultant" for move in moves(self._network, self._bus))

    @overload
    def __getitem__(self, index: int) -> DerivationStep: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[DerivationStep]: ...
    def __getitem__(self, index: Any) -> Any:
        return self._steps[index]

    def __len__(self) -> int:
        return len(self._steps)

    def __reduce__(self) -> tuple[Any, ...]:
        return Derivation, (self._network, self._bus, self._form, self._eliminant)

    def _write(self, page: Page) -> None:
        for i, step in enumerate(self, 1):
            page.space()
            step._write(page, f"{i}. ")

    def _sympy_(self) -> Any:
        import sympy

        return sympy.Tuple(*self)

    def _json(self) -> dict[str, Any]:
        keys = ("kind", "bus", "degree", "text", "latex")
        return {
            "steps": [
                {key: getattr(step, key) for key in keys}
                | {"polynomials": [plain(f, whole=True) for f in step._work.polynomials] or None}
                for step in self
            ]
        }

    def _view(self) -> View:
        return View([f"{i}. {step!r}" for i, step in enumerate(self, 1)])

    @cached_property
    def _named(self) -> Expanded:
        return named(
            self._eliminant, self._network, rooted(self._network, symbolic=True).buses[self._bus].name
        )

    @cached_property
    def _names(self) -> StepEquations:
        return StepEquations(self._network, self._bus, self._form)

    @cached_property
    def _moves(self) -> list[tuple[Move, tuple[Any, ...]]]:
        variable = self._named.generators[0]
        return [(move, self._names.of(move, variable)) for move in moves(self._network, self._bus)]

    @cached_property
    def _works(self) -> list[Work]:
        return work(self._moves, self._names, self._named)

    @cached_property
    def _steps(self) -> tuple[DerivationStep, ...]:
        steps, kept = [], self._moves[-1][0].origin
        for i, (move, equations) in enumerate(self._moves):
            shown = move.origin and self._names.symbol("t", move.origin)
            variable = None
            if move.kind in ("resultant", "projection"):
                variable, shown = shown, self._names.symbol("t", kept)
            steps.append(
                DerivationStep(
                    move.kind, move.node.name, move.degree, move.text, equations, variable, shown, self, i
                )
            )
        return tuple(steps)
