"""The hints of a theorem, with their names resolved. They are read after the claim is fixed."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from radialflow.algebra.theorems.language.citations import Citable, Citation, Point, citations
from radialflow.algebra.theorems.language.expressions import Expression, Place
from radialflow.algebra.theorems.language.meaning import Scope, located, own_variables, with_powers
from radialflow.algebra.theorems.language.model import law
from radialflow.algebra.theorems.language.statements import POINTS, Declaration, Hint
from radialflow.algebra.theorems.language.values import Complex, atom_of, reciprocal, variable
from radialflow.algebra.theorems.rules.conditions import Condition, operands
from radialflow.algebra.theorems.rules.quantities import ONE, Atom, Quantity, rational_value
from radialflow.algebra.theorems.rules.steps import Define, Equation, FixedPoint, Images, Specialise


class Goal(NamedTuple):
    """Something to prove, with the `products` and `squares` that are written in it."""

    condition: Condition
    products: tuple[tuple[Quantity, ...], ...] = ()
    squares: tuple[Quantity, ...] = ()


class Advice(NamedTuple):
    """One hint: invariants with their direction, a step, or ways to use a theorem. A fixed point has both."""

    place: Place
    goals: tuple[Goal, ...] = ()
    direction: str = ""
    step: Define | Specialise | FixedPoint | None = None
    citations: tuple[Citation, ...] = ()


class Plan(NamedTuple):
    """The hints before the `witness`, which is None if not given, and those that speak of `every` point."""

    early: tuple[Advice, ...]
    witness: Images | None
    late: tuple[Advice, ...]
    goals: tuple[Goal, ...]


def plan_of(scope: Scope, theorems: Mapping[str, Citable]) -> Plan:
    """Read the hints. The scope gains their names."""
    return _HintReader(scope, theorems).plan()


def witness_of(declarations: Sequence[Declaration], points: Mapping[str, Point]) -> Images:
    """The variables of each point that is sought, with what the point of that name has in their place."""
    images: list[tuple[Atom, Quantity]] = []
    for d in declarations:
        keys = (*d.loads, "P", "Q", "ell", "u", *("VI" if d.kind == "solution" else ""))
        if missing := [key for key in keys if key not in points.get(d.name, {})]:
            advice = "; the theorem `phasors` finds them" if missing[0] == "V" else ""
            raise d.place.fault(f"no hint gives {d.name}.{missing[0]}{advice}")
        parts = (part for key in keys for part in points[d.name][key][: 1 + (key in "VI")])
        images += zip(own_variables(d), parts, strict=True)
    return tuple(images)


class _HintReader:
    def __init__(self, scope: Scope, theorems: Mapping[str, Citable]) -> None:
        self.scope, self.theorems, self.statement = scope, theorems, scope.statement
        self.advice: list[Advice] = []
        self.defined = len(scope.definitions)
        self.sought = [d for d in self.statement.declarations if d.quantifier == "exists"]
        self.least: dict[str, FixedPoint] = {}

    def plan(self) -> Plan:
        scope = self.scope
        goals = tuple(goal for line in self.statement.claims for goal in self.goals(line))
        bound = {d.name: scope.points[d.name] for d in self.statement.declarations if d.quantifier}
        rivals = bound.keys() - {d.name for d in self.sought}
        for name in bound:
            scope.set_point(name, {})
        early = None
        first = next(
            (hint for hint in self.statement.hints if rivals and self.mentioned(hint) & rivals), None
        )
        for (late, word, name), group in groupby(
            self.statement.hints, lambda h: (bool(first and h.place >= first.place), *_kind(h))
        ):
            hints = list(group)
            if early is None and late:
                early = len(self.advice)
                witness_of(self.sought, scope.points)
                for rival in sorted(rivals):
                    scope.set_point(rival, bound[rival])
            if word == "invariant":
                found = tuple(goal for hint in hints if hint.claim for goal in self.goals(hint.claim))
                self.add(Advice(hints[0].place, found, name))
            elif word == "witness" and name:
                self.point(name, [pair for hint in hints for pair in hint.values])
            for hint in hints if word == "use" or (word, name) == ("witness", "") else ():
                (self.use if word == "use" else self.number)(hint)
        given = not self.sought or any(d.name in scope.points for d in self.sought)
        witness = witness_of(self.sought, scope.points) if given else None
        early = len(self.advice) if early is None else early
        plan = Plan(tuple(self.advice[:early]), witness, tuple(self.advice[early:]), goals)
        for name in sorted(bound.keys() - scope.points.keys()):
            scope.set_point(name, bound[name])
        for let in self.statement.lets:  # so that a fault is reported even where nothing uses it
            if let.parameters:
                scope.check_names(let)
            else:
                scope.defined(let.name)
        return plan

    def mentioned(self, hint: Hint) -> set[str]:
        """The points that a hint speaks of, also through lets."""
        parts = (*filter(None, [hint.claim]), *(value for _, value in hint.values))
        lets = replace(self.statement, assumptions=parts, claims=()).without_hints().lets
        return {n.text.partition(".")[0] for e in (*parts, *(let.value for let in lets)) for n in e.nodes()}

    def add(self, advice: Advice) -> None:
        self.advice += [Advice(advice.place, step=Define(d)) for d in self.scope.definitions[self.defined :]]
        self.defined = len(self.scope.definitions)
        self.advice.append(advice)

    def goals(self, line: Expression) -> Iterator[Goal]:
        parts = operands("and", self.scope.condition(line))
        products: list[tuple[Quantity, ...]] = []
        squares: list[Quantity] = []
        waiting = [line]
        while waiting:
            node = waiting.pop()
            if node.operator in ("*", "/", "**"):
                factors = list(self.factors(node))
                roots = [part for f, n in factors if n == 2 for part in f if rational_value(part) is None]
                squares += roots
                if not any(f.im for f, _ in factors):
                    products.append(
                        tuple(f.re for f, n in factors for _ in range(n) if rational_value(f.re) is None)
                    )
            waiting += node.operands if node.operator != "call" or node.text == "implies" else ()
        return (Goal(part, tuple(p for p in products if len(p) > 1), tuple(squares)) for part in parts)

    def factors(self, node: Expression) -> Iterator[tuple[Complex, int]]:
        """Those of a product, each with the power 1 or 2."""
        first, second = (*node.operands, node, node)[:2]
        if node.operator in ("*", "/"):
            yield from self.factors(first)
            yield from (
                self.factors(second) if node.operator == "*" else [(reciprocal(self.scope.value(second)), 1)]
            )
        elif node.operator == "**" and second.text == "2":
            yield self.scope.value(first.operands[0] if first.text == "abs" and first.operands else first), 2
        else:
            yield self.scope.value(node), 1

    def cited(
        self, hint: Hint, chosen: dict[str, Complex | Point], new: dict[str, str]
    ) -> tuple[Citation, ...]:
        if hint.name not in self.theorems:
            raise hint.place.unknown("earlier theorem", hint.name, self.theorems)
        with located(hint.place):
            return citations(self.theorems[hint.name], self.scope, chosen, new, guess=False)

    def use(self, hint: Hint) -> None:
        scope = self.scope
        if step := self.least.get(hint.name):
            if [left.text for left, _ in hint.values] != [hint.name]:
                raise hint.place.fault(
                    f"this line has the form: use {hint.name} with {hint.name} = EXPRESSION"
                )
            with located(hint.place):
                image = scope.value(hint.values[0][1]).real()
            return self.add(Advice(hint.place, step=Specialise(step.names[0], ((step.others[0], image),))))
        if hint.name not in self.theorems:
            raise hint.place.unknown("earlier theorem", hint.name, self.theorems)
        theorem = self.theorems[hint.name]
        declared = {d.name: d for d in theorem.statement.declarations if d.quantifier != "every"}
        allowed = {*declared, *theorem.recursive, "p", "q"}
        chosen: dict[str, Complex | Point] = {}
        new = {d.name: d.name for d in declared.values() if d.quantifier}
        for left, right in hint.values:
            if left.text not in allowed:
                raise left.place.unknown(f"name in {hint.name} such as", left.text, allowed)
            if left.text in new:
                if right.operator != "name" or not right.text.isidentifier():
                    raise right.place.fault(f"{hint.name} finds the point {left.text}, so give it a new name")
                new[left.text] = right.text
            elif left.text not in declared or declared[left.text].kind not in POINTS:
                chosen[left.text] = scope.value(right)
            elif right.text in scope.points and right.operator == "name":
                chosen[left.text] = scope.points[right.text]
            else:
                raise right.place.unknown("point", str(right), scope.points)
        found = self.cited(hint, chosen, new)[: 1 if new else None]
        self.add(Advice(hint.place, citations=found))
        for name, point in found[0].points.items():
            self.new_point(name, point, hint.place)

    def new_point(self, name: str, point: Point, place: Place) -> None:
        if name in self.scope.points or name not in {d.name for d in self.sought}:
            self.scope.claim_name(name, place)
        self.scope.set_point(name, point)

    def point(self, name: str, pairs: list[tuple[Expression, Expression]]) -> None:
        """What is not given follows from the phasors, or else from ell by the linear equations."""
        scope, place, point = self.scope, pairs[0][0].place, {}
        for left, right in pairs:
            owner, _, key = left.text.partition(".")
            if owner != name or key not in ("p", "q", "s", "P", "Q", "S", "ell", "u", "V", "I"):
                raise left.place.fault(
                    f"this line gives p, q, s, P, Q, S, ell, u, V or I of the point {name}"
                )
            with located(right.place):
                value = scope.value(right)
                point[key] = value if key in "sSVI" else Complex(value.real())
        if "V" in point and "I" in point:
            rules = {"S": "V*conj(I)", "u": "abs(V)**2", "ell": "abs(I)**2"}
        elif "ell" in point:
            rules = {"S": "below(p + 1j*q + z*ell) - z*ell"}
        else:
            raise place.fault(f"give at least {name}.ell, or {name}.V and {name}.I")
        for whole, parts in (("s", "pq"), ("S", "PQ")):
            value = point.get(whole) or scope.value(law(rules.get(whole, whole)), point)
            point = dict(zip(parts, map(Complex, value), strict=True)) | point
        point = {key: scope.value(law(text), point) for key, text in rules.items()} | point
        if "u" not in point:
            tap = variable("tap") if self.statement.taps else Complex(ONE)
            names = {"tap": tap, "u": variable(f"{name}.u")} | point
            level = scope.value(law("parent(u)/tap**2 - 2*(r*P + x*Q) - abs(z)**2*ell"), names)
            start = scope.value(law("u0")).re
            self.add(Advice(place, step=Define((Equation(atom_of(names["u"].re), level.re, start),))))
            point["u"] = names["u"]
        else:
            self.add(Advice(place))
        self.new_point(name, with_powers(point), place)

    def number(self, hint: Hint) -> None:
        scope = self.scope
        for left, right in hint.values:
            name = left.text
            if not name.isidentifier():
                raise left.place.fault("give a point's quantities on lines of their own")
            if right.operator == "call" and right.text in ("least", "fixed"):
                new = self.fixed_point(hint, name, right)
            elif hint.name:
                raise hint.place.fault("`by` names the premise of least(...) or fixed(...)")
            else:
                value = scope.value(right)
                new = variable(name, "complex" if value.im else "number")
                equations = tuple(Equation(atom_of(w), f) for w, f in zip(new, value, strict=True) if w)
                self.add(Advice(hint.place, step=Define(equations)))
            scope.claim_name(name, left.place)
            scope.names[name] = new

    def fixed_point(self, hint: Hint, name: str, call: Expression) -> Complex:
        """The theorem after `by` gets the lemma's variables, in order, for its names that are new here."""
        scope, kind = self.scope, "number" if call.text == "least" else "complex"
        let = scope.lets.get(call.operands[0].text) if len(call.operands) == 2 else None
        if let is None or len(let.parameters) != 1:
            raise call.place.fault(f"{call.text} takes the name of a let with one parameter, and a bound")
        w, others = variable(name, kind), [variable(f"{name}__other", kind)]
        others += [variable(f"{name}__distance", "constant")] * (kind == "complex")
        with located(call.place):
            image, bound = (
                scope.value(let.value, {let.parameters[0]: w}),
                scope.value(call.operands[1]).real(),
            )
            values = (image.real(),) if kind == "number" else tuple(image)
        atoms = [tuple(atom_of(part) for v in group for part in v if part) for group in ([w], others)]
        step, found = FixedPoint(call.text, atoms[0], values, bound, atoms[1]), tuple[Citation, ...]()
        if hint.name:
            declared = self.theorems[hint.name].statement.declarations if hint.name in self.theorems else ()
            free = [d.name for d in declared if d.kind not in POINTS and d.name not in scope.names]
            found = self.cited(hint, dict(zip(free, [w, *others], strict=False)), {})
        self.add(Advice(hint.place, step=step, citations=found))
        self.least |= {name: step} if kind == "number" else {}
        return w


def _kind(hint: Hint) -> tuple[str, str]:
    """Neighbouring lines of one kind are read together: an induction, or the quantities of a point."""
    if hint.word == "witness":
        point, dot, _ = hint.values[0][0].text.partition(".")
        return "witness", point if dot else ""
    return hint.word, hint.name if hint.word == "invariant" else ""
