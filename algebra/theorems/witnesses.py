"""Solutions, proved to exist, at which a statement is proved to hold or to fail.

The symbols get rational values, `solve` encloses the solutions, and the statement is evaluated in balls.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np
import sympy
from flint import acb, arb

from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.arithmetic.rationals import ball
from radialflow.algebra.solving.solution_set import Solution, SolutionSet
from radialflow.algebra.solving.solve import solve
from radialflow.algebra.theorems.formulas import (
    All,
    Definition,
    Either,
    Fact,
    Formula,
    symbols_in,
    truth,
)
from radialflow.algebra.theorems.ideals import assigned, evaluate
from radialflow.algebra.theorems.points import Point, meets, trials
from radialflow.algebra.theorems.quantities import Unknowns, from_phasors
from radialflow.network.clock import now
from radialflow.network.errors import InputError, Refused, Undecided
from radialflow.network.model import Network, rooted
from radialflow.network.parts import rewritten
from radialflow.network.point import Phasors

SAMPLES = {False: 16, True: 150}  # values of the symbols, in a quick and in a thorough search
MAX_LISTED = 256  # solutions, or pairs of them, at one set of values
MAX_UNWINDOWED = 12  # buses; on more, a quick search keeps to solutions with every |V| ≥ 1/2
SPACING = {False: 3, True: 12}  # values between two approaches to collapse
HALVINGS = 14  # of the way from solvable values to unsolvable ones


class Case(NamedTuple):
    """The network at some values of the symbols, and what `solve` found."""

    values: Point
    found: SolutionSet
    whole: bool  # whether the solutions that are tried are proved to be all


@dataclass
class Sampler:
    """Seeded cases of a network. `unknowns` has a list for each solution that the statements speak of."""

    network: Network
    unknowns: list[list[Unknowns]]
    symbols: list[sympy.Symbol]
    given: Sequence[Fact | Either]
    definitions: Sequence[Definition] = ()
    _solved: dict[Any, SolutionSet | None] = field(default_factory=dict)

    @property
    def on_symbols(self) -> list[Fact | Either]:
        """The hypotheses that speak of the symbols alone."""
        return [h for h in self.given if set(symbols_in(h)) <= set(self.symbols)]

    def case(self, values: Point, deadline: float, windowed: bool = False) -> Case | None:
        """None if the values make no valid network, or one that `solve` does not take."""
        inside = {symbol: values[symbol] for symbol in self.symbols if symbol in self.network.symbols}
        key = (*inside.values(), windowed)
        if key not in self._solved and (seconds := deadline - now()) > 0:
            try:
                network = _at(self.network, inside)
                v_min = Fraction(1, 2) if windowed else None
                self._solved[key] = solve(network, limit=MAX_LISTED, v_min=v_min, timeout=seconds)
            except (InputError, Refused, Undecided, ZeroDivisionError):
                self._solved[key] = None
        if (found := self._solved.get(key)) is None:
            return None
        whole = found.complete and not windowed and found.count ** len(self.unknowns) <= MAX_LISTED
        return Case({symbol: values[symbol] for symbol in self.symbols}, found, whole)

    def cases(self, deadline: float, thorough: bool = False) -> Iterator[Case]:
        """Now and then they go from solvable values towards unsolvable ones, so as to near collapse."""
        windowed, count = not thorough and len(self.network.buses) > MAX_UNWINDOWED, SAMPLES[thorough]
        forest = rooted(self.network, symbolic=True)
        units = set().union(*(sympy.S(x).free_symbols for x in [*forest.v, *forest.ratio] if x is not None))
        points = trials(self.on_symbols, self.symbols, 20 * count if self.symbols else 1, deadline, units)
        solvable, due = None, 0
        for number, values in enumerate(islice(points, count)):
            if (case := self.case(values, deadline, windowed)) is None:
                continue
            yield case
            if case.found.count:
                solvable = values
            elif solvable is not None and number >= due:
                due = number + SPACING[thorough]
                yield from self._between(solvable, values, deadline, windowed)

    def _between(self, inside: Point, outside: Point, deadline: float, windowed: bool) -> Iterator[Case]:
        for _ in range(HALVINGS):
            middle = {symbol: _halfway(x, outside[symbol]) for symbol, x in inside.items()}
            if not meets(self.on_symbols, middle):
                middle = {symbol: (x + outside[symbol]) / 2 for symbol, x in inside.items()}
            if not meets(self.on_symbols, middle) or (case := self.case(middle, deadline, windowed)) is None:
                return
            yield case
            inside, outside = (middle, outside) if case.found.count else (inside, middle)

    def judged(self, case: Case, formula: Formula) -> Iterator[tuple[tuple[Solution, ...], bool | None]]:
        """Each choice of solutions, and whether the formula is proved to hold there, to fail, or neither."""
        for chosen in islice(product(case.found.solutions, repeat=len(self.unknowns)), MAX_LISTED):
            with working_precision(128):
                balls = {symbol: ball(x) for symbol, x in case.values.items()}
                for unknowns, solution in zip(self.unknowns, chosen, strict=True):
                    balls |= assigned(unknowns, enclosures(solution))
                answer = truth(formula, case.values, balls) if _define(self.definitions, balls) else None
            yield chosen, answer

    def admits(self, values: Point) -> bool:
        """Whether the values are proved to meet hypotheses that speak of no solution."""
        with working_precision(128):
            balls = {symbol: ball(x) for symbol, x in values.items()}
            own = [d for d in self.definitions if d.symbol in self.fixed]
            return (
                _define(own, balls)
                and meets([], values)
                and bool(truth(All(tuple(self.given)), values, balls))
            )

    @property
    def fixed(self) -> set[sympy.Symbol]:
        """The symbols, and the defined ones that depend on no solution."""
        fixed = set(self.symbols)
        for d in self.definitions:
            fixed |= {d.symbol} if d.argument.free_symbols <= fixed else set()
        return fixed

    def meeting(self, formula: Formula, cases: Iterator[Case]) -> tuple[Case, tuple[Solution, ...]] | None:
        """The first case with solutions at which the formula is proved to hold."""
        for case in cases:
            for chosen, answer in self.judged(case, formula):
                if answer:
                    return case, chosen
        return None


def _at(network: Network, values: Point) -> Network:
    """`Network.subs` for rationals alone, which is many times quicker."""
    numbers = {symbol: sympy.Rational(x) for symbol, x in values.items()}

    def put(part: Any) -> Any:
        return rewritten(part, lambda x: x.xreplace(numbers))

    return replace(network, buses=tuple(map(put, network.buses)), lines=tuple(map(put, network.lines)))


def _halfway(a: Fraction, b: Fraction) -> Fraction:
    """A short decimal near the middle."""
    places = 0
    while a != b and abs(a - b) * 10**places < 4:
        places += 1
    return a if a == b else round((a + b) / 2, places)


def _define(definitions: Sequence[Definition], balls: dict[Any, arb]) -> bool:
    """Add the defined symbols to the balls. False means that one of them may not exist."""
    for d in definitions:
        x = evaluate(d.argument, balls, arb)[0]
        # The argument of a modulus is not negative. A root of a ball that reaches below zero is not finite.
        x = x.nonnegative_part() if d.kind == "modulus" else x
        balls[d.symbol] = 1 / x if d.kind == "reciprocal" else x.sqrt()
    return all(balls[d.symbol].is_finite() for d in definitions)


def nearest(case: Case, unknowns: list[Unknowns], point: Point) -> Solution | None:
    """The enclosure of the solution whose u, P and Q are exactly those of the point, if `solve` lists it."""
    forest = rooted(case.found.network)
    a = forest.arrays
    v = a.v.astype(complex)
    for k, at in enumerate(unknowns):
        if a.parent[k] >= 0:  # Ohm's law times conj(V) gives V from its parent's
            drawn = complex(point[at.P], -point[at.Q])
            v[k] = ((float(point[at.u]) + a.z[k] * drawn) * a.ratio[k] / v[a.parent[k]]).conjugate()
    close = [
        s for s in case.found.solutions if np.abs(Phasors(s).V - v).max() <= s.radius + 1e-9 * np.abs(v).max()
    ]
    return close[0] if len(close) == 1 else None


def enclosures(solution: Solution) -> list[Unknowns]:
    """Enclosures of the unknowns. A current that the voltages do not fix is the ball of all numbers."""
    forest = rooted(solution.network)
    v = [
        acb(arb(z.real, solution.radius), arb(z.imag, solution.radius)) for z in Phasors(solution).V.tolist()
    ]
    currents = [acb(0)] * len(forest)
    for k in reversed(range(len(forest))):
        bus, z = forest.buses[k], acb(ball(forest.r[k]), ball(forest.x[k]))
        if bus.kind == "pq":
            shunt, s = acb(ball(forest.g[k]), ball(forest.b[k])), acb(ball(bus.p), ball(bus.q))
            below = sum(currents[child] / ball(forest.ratio[child]) for child in forest.children[k])
            currents[k] = shunt * v[k] - (s / v[k]).conjugate() + below
        elif bus.kind == "pv":
            currents[k] = (v[forest.parent[k]] / ball(forest.ratio[k]) - v[k]) / z
    state = [from_phasors((x.real, x.imag), (i.real, i.imag)) for x, i in zip(v, currents, strict=True)]
    return [
        at if held is None else at._replace(u=ball(held**2)) for at, held in zip(state, forest.v, strict=True)
    ]
