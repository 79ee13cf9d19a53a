"""What a statement claims: its names become variables, and its lines become a `Sequent`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from functools import reduce
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from radialflow.algebra.theorems.language import model
from radialflow.algebra.theorems.language.expressions import MAX_DEPTH, Expression, Place
from radialflow.algebra.theorems.language.statements import POINTS, Declaration, Let, Statement
from radialflow.algebra.theorems.language.values import (
    ARITHMETIC,
    OF_ONE,
    OF_TWO,
    Complex,
    atom_of,
    compared,
    power,
    variable,
)
from radialflow.algebra.theorems.rules.conditions import (
    AT_TOP,
    Condition,
    atoms_in,
    connected,
    operands,
    opposite,
)
from radialflow.algebra.theorems.rules.foundations import defining, well_founded
from radialflow.algebra.theorems.rules.quantities import (
    MAX_DEGREE,
    ONE,
    POINTWISE,
    ZERO,
    Atom,
    Quantity,
    atoms_of,
    is_constant,
    lifted,
    rational_value,
    variables_of,
)
from radialflow.algebra.theorems.rules.steps import Equation, Sequent
from radialflow.network.errors import Refused

MAX_TERMS = 3000  # of one quantity; the search could do nothing with a longer one
MAX_WORK = 300_000  # terms that are computed for one theorem, which takes a second or two
Meaning = Complex | Condition
Names = Mapping[str, Meaning]
FLOWS = ("P", "Q", "S", "ell", "u", "V", "I")
RESERVED = {*FLOWS, *OF_ONE, *OF_TWO, *"rxzpqs", "u0", "V0", "tap", "top", "implies", "least", "fixed"}


@contextmanager
def located(place: Place) -> Iterator[None]:
    """Give a refusal its place in the file."""
    try:
        yield
    except Refused as cause:
        raise place.fault(str(cause)) from None


class Scope:
    """The names of one theorem. `sequent` is what it claims, and is fixed before any hint is read."""

    def __init__(self, statement: Statement) -> None:
        self.statement, self.lets = statement, {let.name: let for let in statement.lets}
        self.definitions: list[tuple[Equation, ...]] = []  # of the recursive lets that have been used
        self.points: dict[str, dict[str, Complex]] = {}
        self.recursive: dict[str, Complex] = {}
        self.assumed: list[Condition] = []  # the hypotheses that are not laws
        self.domain: dict[Condition, None] = {}  # where each quotient and root that was read is defined
        self._remembered: dict[str, Meaning] = {}
        self._work = self._depth = 0
        r, x, p, q = (variable(name) for name in "rxpq")
        self.names: dict[str, Meaning] = {"r": r, "x": x, "z": Complex(r.re, x.re), "top": AT_TOP}
        self.names |= {
            "p": p,
            "q": q,
            "s": Complex(p.re, q.re),
            "True": connected("and"),
            "False": connected("or"),
        }
        self.names |= {name: variable(name, "constant") for name in ("u0", "V0")}
        self.names |= {"tap": variable("tap")} if statement.taps else {}
        self._taken: set[str] = set()
        for declaration in statement.declarations:
            self.claim_name(declaration.name, declaration.place)
        for let in statement.lets:
            self.claim_name(let.name, let.place)
            if clash := [name for name in let.parameters if name in RESERVED or name in self.lets]:
                raise let.place.fault(f"the name {clash[0]} is taken")
        self.sequent = self._sequent()

    def claim_name(self, name: str, place: Place) -> None:
        """Refuse a name that has a meaning already."""
        if name in RESERVED or name in self._taken:
            raise place.fault(f"the name {name} is taken" if name else "only one point can have no name")
        self._taken.add(name)

    def _sequent(self) -> Sequent:
        statement = self.statement
        laws: dict[str, list[Condition]] = {"": [], "exists": [], "every": []}
        bound: dict[str, list[Atom]] = {"": [], "exists": [], "every": []}
        laws[""] += [
            self.condition(model.law(text)) for text in (*model.SLACK, *["tap > 0"] * statement.taps)
        ]
        for d in statement.declarations:
            if d.kind in POINTS:
                self.set_point(d.name, new_point(d, self.names))
                bound[d.quantifier] += own_variables(d)
                laws[d.quantifier] += self._laws(d)
                continue
            self.names[d.name] = variable(d.name, "number" if d.kind == "bus" else d.kind)
            for text in ("k >= 0", "k**2 == k", "total(k) == 1") if d.kind == "bus" else ():
                laws[""].append(self.condition(model.law(text), {"k": self.names[d.name]}))
        quantified = {*bound["exists"], *bound["every"]}
        for line in statement.assumptions:
            laws[""].append(self.condition(line))
            self.assumed += operands("and", laws[""][-1])
            if quantified & variables_of(atoms_in(laws[""][-1])):
                raise line.place.fault(
                    "a hypothesis cannot speak of a point after `exists`; say it in `show`"
                )
        conclusions = operands("and", *map(self.condition, statement.claims))
        for equations in self.definitions:
            laws[""] += defining(equations)
            if quantified & variables_of(atoms_in(*defining(equations))):
                raise statement.place.fault("a recursive definition cannot speak of a point after `exists`")
        given, required, granted = (operands("and", *group) for group in laws.values())
        sought, rivals = tuple(bound["exists"]), tuple(bound["every"])
        return Sequent(str(statement), given, conclusions, sought, required, rivals, granted)

    def set_point(self, name: str, quantities: Mapping[str, Complex]) -> None:
        """Give a point these quantities, in place of any that it had."""
        prefix = f"{name}." if name else ""
        for old in self.points.pop(name, {}):
            self.names.pop(prefix + old, None)
        self.points |= {name: dict(quantities)} if quantities else {}
        self.names |= {prefix + key: value for key, value in quantities.items()}
        self._remembered.clear()

    def _laws(self, d: Declaration) -> list[Condition]:
        names = {"tap": self.names.get("tap", Complex(ONE)), **self.points[d.name]}
        if d.kind == "tangent":
            solutions = [e.name for e in self.statement.declarations if e.kind == "solution"]
            if d.of not in solutions or d.of not in self.points:
                raise d.place.fault("a tangent is `of` a solution that is declared before it")
            names |= {f"at.{key}": value for key, value in self.points[d.of].items()}
        return [self.condition(model.law(text), names) for text in model.LAWS[d.kind]]

    def condition(self, node: Expression, local: Names | None = None) -> Condition:
        """The meaning of what is true or false at each bus."""
        found = self.meaning(node, local or {})
        if isinstance(found, Complex):
            raise node.place.fault(
                f"{str(node)[:40]} is a quantity, where a condition such as a <= b must stand"
            )
        return found

    def value(self, node: Expression, local: Names | None = None) -> Complex:
        """The meaning of what is a number at each bus."""
        found = self.meaning(node, local or {})
        if not isinstance(found, Complex):
            raise node.place.fault(f"{str(node)[:40]} is a condition, where a quantity must stand")
        return found

    def meaning(self, node: Expression, local: Names) -> Meaning:
        """The meaning of either. `local` names come before all others."""
        self._depth += 1
        with located(node.place):
            if self._depth > 2 * MAX_DEPTH:
                raise Refused(f"more than {2 * MAX_DEPTH} levels are nested, with the definitions put in")
            found = self._meaning(node, local)
            size = len(found.re) + len(found.im) if isinstance(found, Complex) else _size(found)
            self._work += 1 + size
            if size > MAX_TERMS or self._work > MAX_WORK:
                limit = f"{MAX_TERMS} terms" if size > MAX_TERMS else f"{MAX_WORK:,} terms in all"
                raise Refused(f"this has more than {limit} when it is multiplied out")
        self._depth -= 1
        return found

    def _meaning(self, node: Expression, local: Names) -> Meaning:
        parts = node.operands
        match node.operator:
            case "number":
                size = lifted(Fraction(node.text.removesuffix("j")))
                return Complex(ZERO, size) if node.text.endswith("j") else Complex(size)
            case "name":
                return local[node.text] if node.text in local else self._named(node)
            case "call":
                return self._called(node, local)
            case "and" | "or":
                return connected(node.operator, *(self.condition(part, local) for part in parts))
            case "not":
                return opposite(self.condition(parts[0], local))
            case "compare":
                sides = zip(
                    pairwise(self.value(part, local) for part in parts), node.text.split(), strict=True
                )
                return connected("and", *(compared(a, sign, b) for (a, b), sign in sides))
            case "minus":
                return self.value(parts[0], local).each(Quantity.__neg__)
            case "**":
                n = rational_value(self.value(parts[1], local).real())
                if n is None or n.denominator != 1 or abs(n) > MAX_DEGREE:
                    raise Refused(
                        f"an exponent is a whole number of at most {MAX_DEGREE}; for a root write sqrt"
                    )
                if n % 2 == 0 and parts[0].text == "abs" and len(parts[0].operands) == 1:
                    base, n = Complex(self.value(parts[0].operands[0], local).squared_norm()), n / 2
                else:
                    base = self.value(parts[0], local)
                return power(self._divisor(base) if n < 0 else base, int(n))
            case "/":
                return ARITHMETIC["/"](
                    self.value(parts[0], local), self._divisor(self.value(parts[1], local))
                )
            case "for" | "list":
                raise Refused("a theorem about every tree has no lists or loops; join conditions with `and`")
        return ARITHMETIC[node.operator](self.value(parts[0], local), self.value(parts[1], local))

    def _divisor(self, value: Complex) -> Complex:
        if any(rational_value(f) is None for f in value):
            self.domain[compared(value, "!=", Complex(ZERO))] = None
        return value

    def _called(self, node: Expression, local: Names) -> Meaning:
        name, parts = node.text, node.operands
        counts = dict.fromkeys(OF_ONE, 1) | dict.fromkeys([*OF_TWO, "implies"], 2)
        counts |= {let.name: len(let.parameters) for let in self.lets.values() if let.parameters}
        if name not in counts:
            raise node.place.unknown("function", name, counts)
        if len(parts) != counts[name] and not (name in ("max", "min") and len(parts) > 2):
            raise Refused(f"{name} takes {counts[name]} argument{'s' * (counts[name] > 1)}")
        if name == "implies":
            return connected("or", opposite(self.condition(parts[0], local)), self.condition(parts[1], local))
        if name in self.lets:
            let = self.lets[name]
            if name in self._reached(name):
                raise let.place.fault("a definition with parameters cannot be recursive")
            arguments = (self.meaning(part, local) for part in parts)
            return self.meaning(let.value, dict(zip(let.parameters, arguments, strict=True)))
        values = [self.value(part, local) for part in parts]
        if name == "sqrt":
            self.domain[compared(values[0], ">=", Complex(ZERO))] = None
        buses = [variable(d.name) for d in self.statement.declarations if d.kind == "bus"]
        if name in ("at", "shared") and values[0] not in buses:
            raise Refused(f"{name} takes first a name from a line `bus`")
        return OF_ONE[name](values[0]) if name in OF_ONE else reduce(OF_TWO[name], values)

    def _named(self, node: Expression) -> Meaning:
        name = node.text
        if name in self.names:
            return self.names[name]
        if name in self.lets and not self.lets[name].parameters:
            return self.defined(name)
        point, _, last = name.rpartition(".")
        if name == "tap":
            raise Refused("lines have a tap only in a theorem with the line `taps`")
        if last in FLOWS and (point in self.points or not point):
            owners = [other for other, quantities in self.points.items() if last in quantities]
            advice = f"did you mean {owners[0]}.{last}?" if owners else "no point of this theorem has one"
            raise Refused(f"there is no quantity {name}; {advice}".replace(" .", " "))
        raise node.place.unknown("quantity", name, [*self.names, *self.lets.keys() - {name}])

    def check_names(self, let: Let) -> None:
        """Refuse an unknown name in a definition with parameters, which has no meaning until it is used."""
        known = {*RESERVED, *self.names, *self.lets, *let.parameters}
        for node in let.value.nodes():
            if node.operator in ("name", "call") and node.text not in known:
                raise node.place.unknown("name", node.text, known)

    def _reached(self, name: str) -> set[str]:
        """The lets that this one uses, directly or not."""
        found, waiting = set[str](), [name]
        while waiting:
            let = self.lets[waiting.pop()]
            nodes = (node for part in (let.value, let.start) if part for node in part.nodes())
            waiting += (new := {node.text for node in nodes} & self.lets.keys() - found)
            found |= new
        return found

    def defined(self, name: str) -> Meaning:
        """The meaning of a let. One that is recursive, or has a value at the slack, becomes a variable."""
        if name not in self.recursive and name not in self._remembered:
            reached = self._reached(name)
            if name in reached or self.lets[name].start:
                cycle = [k for k in self.lets if k == name or (k in reached and name in self._reached(k))]
                self._define([self.lets[k] for k in cycle])
            else:
                self._remembered[name] = self.meaning(self.lets[name].value, {})
        return self.recursive[name] if name in self.recursive else self._remembered[name]

    def _define(self, lets: list[Let]) -> None:
        """Each is real, unless its value is then complex."""
        self.recursive |= {let.name: variable(let.name) for let in lets}
        while True:
            values = {
                let: (self.value(let.value), self.value(let.start) if let.start else None) for let in lets
            }
            widened = {let.name for let, pair in values.items() if any(value and value.im for value in pair)}
            if all(self.recursive[name].im for name in widened):
                break
            self.recursive |= {name: variable(name, "complex") for name in widened}
        equations = {}
        for let, (value, start) in values.items():
            if start and not all(map(is_constant, start)):
                raise let.place.fault("what follows `from` is the value at the slack, so it is a constant")
            if not start and any(_under_parent(let.name, other.value) for other in lets):
                raise let.place.fault(
                    f"{let.name} needs its value at the slack: end the line with `from` and that"
                )
            for k, part in enumerate(filter(None, self.recursive[let.name])):
                equations[atom_of(part)] = Equation(atom_of(part), value[k], start[k] if start else None)
        needs = {name: sorted(_at_one_bus(e.value) & equations.keys()) for name, e in equations.items()}
        try:
            ordered = tuple(equations[name] for name in TopologicalSorter(needs).static_order())
        except CycleError:
            ordered = ()
        if not ordered or not well_founded(ordered):
            raise lets[0].place.fault(
                f"{lets[0].name} is circular; a recursion goes through parent alone, or children alone"
            )
        self.definitions.append(ordered)


def _size(condition: Condition) -> int:
    parts = getattr(condition, "parts", None)
    return 1 if parts is None else sum(map(_size, parts))


def _under_parent(name: str, value: Expression) -> bool:
    return any(
        inner.text == name for node in value.nodes() if node.text == "parent" for inner in node.nodes()
    )


def _at_one_bus(f: Quantity) -> set[Atom]:
    inside = (_at_one_bus(g) for atom in atoms_of(f) if atom.kind in POINTWISE for g in atom.arguments)
    return set(atoms_of(f)).union(*inside)


def _own(d: Declaration) -> dict[str, Complex]:
    prefix = f"{d.name}." if d.name else ""
    own = {key: variable(prefix + key) for key in (*d.loads, "P", "Q", "ell", "u")}
    return own | {key: variable(prefix + key, "complex") for key in "VI" if d.kind == "solution"}


def own_variables(d: Declaration) -> list[Atom]:
    """The variables that the declaration of a point introduces."""
    return [atom_of(part) for value in _own(d).values() for part in value if part]


def new_point(d: Declaration, loads: Names) -> dict[str, Complex]:
    """Its quantities. It has the p and the q of `loads`, unless it has its own."""
    return with_powers({key: value for key in "pq" if isinstance(value := loads[key], Complex)} | _own(d))


def with_powers(point: dict[str, Complex]) -> dict[str, Complex]:
    """With s = p + iq and S = P + iQ."""
    return point | {"s": Complex(point["p"].re, point["q"].re), "S": Complex(point["P"].re, point["Q"].re)}
