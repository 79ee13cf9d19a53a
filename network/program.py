"""An optimisation problem as exact relations between bounded variables; `branch_flow` states an OPF so.

Every limit is a bound on a variable, and the objective is a variable too. There are three kinds of
relation, and each defines one variable. The variables that none defines are the controls: the
outputs of the generators and the voltages of the slacks.
"""

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from radialflow.network.clock import paced
from radialflow.network.errors import Refused, listing
from radialflow.network.forest import Indices, Reals
from radialflow.network.generators import Offer, generators_of
from radialflow.network.model import Network, rooted
from radialflow.network.optimum import (
    Optimum,
    Output,
    Range,
)
from radialflow.network.point import OperatingPoint
from radialflow.network.report import View

NOUGHT, UNIT = 0, 1  # the variables that are fixed at 0 and at 1
Form: TypeAlias = dict[int, Fraction]  # a linear form; its constant is the coefficient of UNIT
_0, _1 = Fraction(0), Fraction(1)
_FREE = Range(None, None)
_LETTERS = {"|V|²": "v", "|I|²": "i", "p": "p", "q": "q"}
_SMALLEST, _LARGEST = 1e-100, 1e100


class Row(NamedTuple):
    """The form is 0."""

    form: Form
    defines: int


class Cone(NamedTuple):
    """a² + b² = c·d, with c ≥ 0 and d ≥ 0. It defines c, or else a as the root that is not negative."""

    a: int
    b: int
    c: int
    d: int
    defines: int


class Hinge(NamedTuple):
    """y = max(x, 0)."""

    x: int
    defines: int


Relation: TypeAlias = Row | Cone | Hinge


class Guess(NamedTuple):
    """A value for each variable, and for each cone what the objective would gain per unit less of c."""

    values: Reals
    prices: Reals


@dataclass(eq=False)
class Program:
    """Minimise the variable `goal`. The objective's value is `sense` times that.

    `relations[:core]` are the power flow, bus by bus, in the first `states` variables. Each later
    relation gives its variable as a function of earlier ones. Each form in `implied` is at least 0 at
    every power flow.

    An angle limit has an irrational slope, so its bound is a little too wide: the true limit holds
    where s ≥ ε·|y| for each (s, y, ε) in `angles`. `sizes` are orders of magnitude, for scaling.
    """

    network: Network
    objective: str
    names: list[str] = field(default_factory=lambda: ["0", "1"])
    limits: list[Range] = field(default_factory=lambda: [Range(_0, _0), Range(_1, _1)])
    sizes: list[float] = field(default_factory=lambda: [1.0, 1.0])
    relations: list[Relation] = field(default_factory=list)
    core: int = 0
    states: int = 0
    implied: list[Form] = field(default_factory=list)
    angles: list[tuple[int, int, Fraction]] = field(default_factory=list)
    goal: int = NOUGHT
    u: list[int] = field(default_factory=list)
    flows: list[tuple[int, int, int]] = field(default_factory=list)  # P, Q and ℓ
    injections: list[tuple[Form, Form]] = field(default_factory=list)
    outputs: list[list[tuple[Offer, Form, Form]]] = field(default_factory=list)

    @property
    def sense(self) -> int:
        """−1 where the objective is maximised, else 1."""
        return -1 if self.objective == "max-load" else 1

    @cached_property
    def controls(self) -> list[int]:
        """The variables that no relation defines."""
        return sorted(set(range(len(self.names))) - {relation.defines for relation in self.relations})

    @cached_property
    def cones(self) -> Indices:
        """The cones' a, b, c and d, as the four rows of an array."""
        return np.array([r[:4] for r in self.relations if isinstance(r, Cone)], np.intp).reshape(-1, 4).T

    @cached_property
    def hinges(self) -> Indices:
        """The hinges' x and y, as the two rows of an array."""
        return np.array([r for r in self.relations if isinstance(r, Hinge)], np.intp).reshape(-1, 2).T

    @cached_property
    def linear(self) -> tuple[Indices, Indices, Reals]:
        """The row, the variable and the nearest float of every coefficient of the rows."""
        forms = [r.form for r in self.relations if isinstance(r, Row)]
        rows = np.repeat(np.arange(len(forms)), [len(form) for form in forms])
        columns = np.array([j for form in forms for j in form], np.intp)
        return rows, columns, np.array([nearest(a) for form in paced(forms) for a in form.values()])

    @cached_property
    def elimination_order(self) -> tuple[Indices, Indices]:
        """Places for the rows, cones, hinges and controls in turn, and for the variables that they define.

        The controls come first, and then the relations from last to first, so children before parents.
        """
        kinds = [
            i for kind in (Row, Cone, Hinge) for i, r in enumerate(self.relations) if isinstance(r, kind)
        ]
        places = np.r_[len(self.names) - 1 - np.array(kinds), : len(self.controls)]
        variables = np.empty_like(places)
        variables[[*(self.relations[i].defines for i in kinds), *self.controls]] = places
        return places, variables

    def point(self, values: Reals) -> OperatingPoint:
        """The phasors and injections at these values of the variables."""
        forest, x = rooted(self.network), values.tolist()
        z, v = forest.arrays.z.tolist(), list[complex]()
        for k, parent in enumerate(forest.parent):
            u, (p, q, _) = x[self.u[k]], self.flows[k]
            turn = 1 if parent < 0 else v[parent] / (u + z[k] * complex(x[p], -x[q]))
            v.append(u**0.5 * turn / abs(turn))
        s = [complex(evaluated(p, values), evaluated(q, values)) for p, q in self.injections]
        return OperatingPoint(self.network, np.array(v, complex), np.array(s))

    def dispatch(self, values: Reals) -> tuple[Output, ...]:
        """What each of the network's generators supplies."""
        index = rooted(self.network).index
        return tuple(
            Output(bus.name, generator.name, evaluated(p, values), evaluated(q, values))
            for bus in self.network.buses
            for generator, (_, p, q) in zip(generators_of(bus), self.outputs[index[bus.name]], strict=False)
        )

    def binding(self, values: Reals) -> tuple[str, ...]:
        """The limits that these values reach, set points apart."""
        found = []
        for name, limits, size, value in zip(
            self.names, self.limits, self.sizes, values.tolist(), strict=True
        ):
            quantity, place = name.partition(" ")[::2]
            for end, suffix in zip(() if limits.fixed else limits, ("_min", "_max"), strict=False):
                if end is not None and abs(value - (at := float(end))) <= 1e-6 * (abs(at) or size):
                    letter = _LETTERS.get(quantity)
                    found.append(f"{letter}{suffix} {place}" if letter else name)
        return tuple(dict.fromkeys(found))

    def findings(self, values: Reals) -> dict[str, Any]:
        """The fields of `Dispatched` that describe a point."""
        return {
            "point": self.point(values),
            "binding": self.binding(values),
            "_outputs": self.dispatch(values),
        }

    def variable(self, name: str, size: float, limits: Range = _FREE) -> int:
        """Add a variable."""
        self.names.append(name)
        self.limits.append(limits)
        self.sizes.append(size)
        return len(self.names) - 1

    def define(self, name: str, form: Form) -> int:
        """A variable that equals the form; a new one unless the form is one variable."""
        if list(form.values()) == [1] and UNIT not in form:
            return next(iter(form))
        j = self.variable(name, max((abs(nearest(a)) * self.sizes[i] for i, a in form.items()), default=1))
        self.relations.append(Row(form | {j: -_1}, j))
        return j

    def hold(self, name: str, form: Form, limits: Range) -> None:
        """Keep a form within limits."""
        if limits == _FREE:
            return
        constant, rest = form.get(UNIT, _0), [j for j in form if j != UNIT]
        if len(rest) == 1 and form[rest[0]] == 1:
            j, limits = rest[0], limits.moved(-constant)
        elif not rest and limits.within(Range(constant, constant)).fixed:
            return
        else:
            j = self.define(name, form)
        self.limits[j] = self.limits[j].within(limits)

    def square(self, name: str, a: int, b: int = NOUGHT, d: int = UNIT) -> int:
        """A variable that equals (a² + b²)/d."""
        c = self.variable(name, max(self.sizes[a], self.sizes[b] if b else 0) ** 2)
        self.relations.append(Cone(a, b, c, d, c))
        return c

    def hinge(self, name: str, form: Form) -> int:
        """A variable that equals max(form, 0)."""
        x = self.define(name, form)
        y = self.variable(name, self.sizes[x])
        self.relations.append(Hinge(x, y))
        return y


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Dispatched(Optimum):
    """An optimum of a `Program`, which knows each generator's output. `binding` names the limits reached."""

    binding: tuple[str, ...] = ()
    _outputs: tuple[Output, ...] = ()

    @cached_property
    def dispatch(self) -> tuple[Output, ...]:
        """What each of `network.generators` supplies at `point`."""
        return self._outputs

    def _json(self) -> dict[str, Any]:
        return super()._json() | {"binding": list(self.binding)}

    def _view(self) -> View:
        view = super()._view()
        binding = [f"Limits that bind: {listing(self.binding)}."] if self.binding else []
        return view._replace(summary=[*view.summary, *binding])


def nearest(value: Fraction) -> float:
    """The nearest float, which has a relative error of at most 2⁻⁵³."""
    try:
        result = value.numerator / value.denominator
    except OverflowError:
        result = np.inf
    if value and not _SMALLEST < abs(result) < _LARGEST:
        raise Refused("a coefficient is outside 1e-100 to 1e100 in size; choose another base power")
    return result


def evaluated(form: Form, values: Reals) -> float:
    """A form's value, in floating point."""
    return float(sum(nearest(a) * values[j] for j, a in form.items()))
