"""Section 11: a theorem in the language of theorems, replayed against its text."""

from collections.abc import Iterable
from copy import copy
from itertools import chain
from math import prod
from typing import Any

from .identities import Polynomial, collected, lifted
from .quantities import (
    ZERO,
    Atoms,
    Condition,
    changed,
    joined,
    name_of,
    opposite,
    parts,
    quantities,
    value_of,
)
from .reading import index, number, only, require
from .statements import Claim


def theorem(network: dict, claim: dict, evidence: dict) -> list[str]:
    only(claim, "kind statement")
    require(network is None, "a theorem about every tree has no network")
    tables, proved = Tables(evidence), list[Claim]()
    for part in evidence["deductions"]:
        proved.append(_replayed(Claim(part["statement"], tables.atoms), part, Context(tables, proved)))
    require(
        evidence["deductions"][-1]["statement"] == claim["statement"],
        "the last deduction is of another theorem",
    )
    return [
        "Take any tree, whose slack has the voltage V0 > 0 and u0 = V0². Every other bus consumes s = p + iq",
        "behind its line z = r + ix. If the points that are declared first exist, and each line `assume`",
        "holds at all those buses, then so does each line `show`. Lines have taps only if that is said.",
        "a/0 stands for a times some real number, and the root of a negative number for some real number.",
        *proved[-1].lines,
    ]


def _replayed(claim: Claim, evidence: dict, context: "Context") -> Claim:
    sought, rivals, witness = (
        claim.bound["exists"],
        claim.bound["every"],
        context.tables.images(evidence["witness"]),
    )
    context.mention(quantities([*claim.conclusions, *claim.laws["exists"], *claim.laws["every"]]))
    context.taken -= sought | rivals
    context.learn(claim.laws[""])
    context.run(evidence["steps"])
    require(witness.keys() == sought, "the witness is not of the variables that are sought")
    context.mention(witness.values())
    context.need(claim.laws["exists"], witness)
    context.introduce(rivals)
    context.learn(claim.laws["every"], witness)
    context.run(evidence["later"])
    context.need(claim.conclusions, witness)
    return claim


class Tables:
    """Atoms and conditions are listed once, each after those that it is made of, and are named by number."""

    def __init__(self, evidence: dict) -> None:
        self.atoms, self._atoms, self._conditions = Atoms(), list[Polynomial](), list[Condition]()
        for kind, *arguments in evidence["atoms"]:
            named = kind in ("number", "constant")
            self._atoms.append(
                self.atoms.made(kind, *(arguments if named else map(self.quantity, arguments)))
            )
        for kind, content in evidence["conditions"]:
            require(kind in (">=", ">", "==", "!=", "and", "or"), "a condition has an unknown relation")
            logical = kind in ("and", "or")
            self._conditions.append(
                joined(kind, *map(self.condition, content)) if logical else (kind, self.quantity(content))
            )

    def atom(self, k: Any) -> Polynomial:
        return self._atoms[index(k, len(self._atoms))]

    def variable(self, k: Any) -> str:
        require(
            self.atoms.parts[name_of(self.atom(k))][0] in ("number", "constant"), "an atom is no variable"
        )
        return name_of(self.atom(k))

    def quantity(self, terms: list) -> Polynomial:
        return collected(term for c, m in terms for term in prod(map(self.atom, m), start=lifted(number(c))))

    def condition(self, k: Any) -> Condition:
        return self._conditions[index(k, len(self._conditions))]

    def images(self, pairs: list) -> dict[str, Polynomial]:
        return {self.variable(k): self.quantity(f) for k, f in pairs}


class Context:
    """What is known at every bus but the slack, and the variables that have been spoken of."""

    def __init__(self, tables: Tables, proved: list[Claim]) -> None:
        self.tables, self.atoms, self.proved = tables, tables.atoms, list(proved)
        self.known, self.taken, self.schemas = set[Condition](), set[str](), dict[str, tuple]()

    def _put(self, conditions: Iterable[Condition], images: dict | None) -> frozenset[Condition]:
        return parts(
            "and", *(changed(c, lambda f: self.atoms.put(f, images)) if images else c for c in conditions)
        )

    def learn(self, conditions: Iterable[Condition], images: dict | None = None) -> None:
        self.known |= (new := self._put(conditions, images))
        self.mention(quantities(new))

    def need(self, conditions: Iterable[Condition], images: dict | None = None) -> None:
        require(self._put(conditions, images) <= self.known, "a step needs what is not known")

    def mention(self, fs: Iterable[Polynomial]) -> None:
        self.taken |= self.atoms.variables(fs)

    def introduce(self, names: Iterable[str], kind: str = "number") -> None:
        for name in names:
            require(self.atoms.parts[name][0] == kind and name not in self.taken, "a variable is not new")
            self.taken.add(name)

    def run(self, steps: list) -> None:
        for kind, *arguments in steps:
            require(
                kind in ("deduce", "unfold", "carry", "define", "apply", "specialise", "least", "fixed"),
                "no such step",
            )
            getattr(self, kind)(*arguments)

    def refute(self, known: set[Condition], argument: dict) -> None:
        t = self.tables
        if "cases" in argument:
            either = t.condition(argument["either"])
            wanted = {(">", either[1]), (">", either[1] * -1)} if either[0] == "!=" else parts("or", either)
            require(
                either in known and {t.condition(k) for k, _ in argument["cases"]} == wanted,
                "a case is missing",
            )
            for k, case in argument["cases"]:
                self.refute(known | parts("and", t.condition(k)), case)
            return
        terms = [(number(w), t.quantity(s), [*map(t.condition, ks)]) for w, s, ks in argument["terms"]]
        multiples = [(t.quantity(c), t.condition(k)) for c, k in argument["multiples"]]
        factors = [f for *_, fs in terms for f in fs]
        require({*factors, *(e for _, e in multiples)} <= known, "an identity uses a fact that is not known")
        require(all(e[0] == "==" for _, e in multiples), "an identity has a free multiple of an inequality")
        nonzero = any(value_of(s) and {f[0] for f in fs} <= {">", "!="} for _, s, fs in terms)
        signed = len(terms) == 1 or {f[0] for f in factors} <= {">", ">="}
        require(
            nonzero and signed and all(w > 0 for w, _, _ in terms), "an identity's terms may add up to zero"
        )
        products = [prod((f[1] for f in fs), start=s * s * w) for w, s, fs in terms]
        require(
            not collected(chain(*products, *(c * e[1] for c, e in multiples))),
            "an identity does not add up to zero",
        )

    def _sums(self, condition: Condition, over: str) -> list[tuple[str, Polynomial, Polynomial]]:
        """The sign, the term and the sum of each relation that holds at every child, or at every feeder."""
        rest = parts("or", condition) - {self.atoms.top if over == "children" else self.atoms.not_top}
        found = [c for c in parts("and", *rest) if len(rest) == 1 and c[0] in (">", ">=", "==")]
        return [("==" if sign == "==" else ">=", f, self.atoms.made(over, f)) for sign, f in found]

    def _at_parent(self, condition: Condition) -> Condition:
        return joined("or", self.atoms.top, changed(condition, lambda f: self.atoms.made("parent", f)))

    def deduce(self, direction: Any, claims: list) -> None:
        require(direction in (None, "upward", "downward"), "an induction has no such direction")
        for claim in (self.tables.condition(k) for k, _ in claims if direction):
            upward = [(sign, total) for sign, _, total in self._sums(claim, "children")]
            self.learn(upward if direction == "upward" else [self._at_parent(claim)])
        for k, argument in claims:
            self.refute(self.known | parts("and", opposite(self.tables.condition(k))), argument)
            self.learn([self.tables.condition(k)])

    def unfold(self, k: Any) -> None:
        a, w = self.atoms, self.tables.atom(k)
        kind, arguments = a.parts[name_of(w)]
        f, g = (*arguments, ZERO, ZERO)[:2]
        laws: list[Condition] = []
        if kind == "top":
            laws = [joined("or", a.top, a.not_top)]
        elif kind == "below":
            laws = [("==", w - f - a.made("children", w))]
        elif kind == "above":
            laws = [
                joined("or", a.not_top, ("==", w - f)),
                joined("or", a.top, ("==", w - f - a.made("parent", w))),
            ]
        elif kind == "inverse":
            laws = [joined("or", ("==", f), ("==", w * f - 1))]
        elif kind == "root":
            laws = [joined("or", (">", f * -1), joined("and", (">=", w), ("==", w * w - f)))]
        elif kind == "norm":
            laws = [(">=", w), ("==", w * w - f * f - g * g)]
        if kind == "max" or (kind == "norm" and not f):
            f = f if kind == "max" else g * -1
            laws += [(">=", w - f), (">=", w - g), joined("or", ("==", w - f), ("==", w - g))]
        self.learn(laws)

    def carry(self, to: Any, k: Any) -> None:
        require(to in ("parent", "children", "feeders"), "nothing is carried there")
        self.need([condition := self.tables.condition(k)])
        if to == "parent":
            return self.learn([self._at_parent(condition)])
        for sign, f, total in self._sums(condition, to):
            others = (
                (self.atoms.top, self.atoms.made("parent", total))
                if to == "children"
                else (self.atoms.not_top, total)
            )
            self.learn([(sign, total), *[joined("or", others[0], (">=", others[1] - f))] * (sign == ">=")])

    def define(self, equations: list) -> None:
        t = self.tables
        self.introduce(t.variable(k) for k, _, _ in equations)
        read = [
            (t.atom(k), t.quantity(f), None if start is None else t.quantity(start))
            for k, f, start in equations
        ]
        self.learn(self.atoms.defining(read))

    def apply(self, k: Any, pairs: list, names: list) -> None:
        claim, images, a = self.proved[index(k, len(self.proved))], self.tables.images(pairs), self.atoms
        sought, rivals, new = claim.bound["exists"], claim.bound["every"], self.tables.images(names)
        require(
            new.keys() == sought and not images.keys() & (sought | rivals), "a bound variable is replaced"
        )
        varying = {v for v, f in images.items() if v in a.constant and not a.is_constant(f)}
        held = a.variables(quantities(claim.laws[""])) | {
            v for v, path in a.occurrences(quantities(claim.conclusions)) if path
        }
        require(not varying or not (varying & held or sought), "a constant is made to vary")
        self.need(claim.laws[""], images)
        self.mention(images.values())
        spoken = a.variables(quantities([*claim.laws["exists"], *claim.laws["every"], *claim.conclusions]))
        self.taken |= spoken - images.keys() - sought - rivals
        self.introduce(map(name_of, new.values()))
        self.learn([*claim.laws["exists"], *([] if rivals else claim.conclusions)], images | new)
        for name in map(name_of, new.values()) if rivals else ():
            self.schemas[name] = rivals, images | new, claim.laws["every"], claim.conclusions

    def specialise(self, k: Any, pairs: list) -> None:
        (variables, fixed, hypotheses, conclusions), images = (
            self.schemas[self.tables.variable(k)],
            self.tables.images(pairs),
        )
        require(images.keys() == variables, "the wrong variables are replaced")
        self.need(hypotheses, fixed | images)
        self.learn(conclusions, fixed | images)

    def _fixed_point(self, names: list, values: list, bound: list, others: list) -> tuple:
        t = self.tables
        w, y, Fw, h = (
            [*map(t.atom, names)],
            [*map(t.atom, others)],
            [*map(t.quantity, values)],
            t.quantity(bound),
        )
        self.need([(">=", h)])
        self.introduce(map(t.variable, names))
        self.mention(Fw)
        self.introduce(map(t.variable, others[:2]))
        self.introduce(map(t.variable, others[2:]), "constant")
        return w, y, Fw, [self.atoms.put(f, dict(zip(map(name_of, w), y, strict=False))) for f in Fw], h

    def _premise(self, assumed: list[Polynomial], steps: list, needed: list[Polynomial]) -> None:
        inner = copy(self)
        inner.known, inner.taken, inner.schemas = set(self.known), set(self.taken), dict(self.schemas)
        inner.learn((">=", f) for f in assumed)
        inner.run(steps)
        inner.need((">=", f) for f in needed)

    def least(self, names: list, values: list, bound: list, others: list, steps: list) -> None:
        """Knaster and Tarski: a monotone map of the interval from 0 to h has a least fixed point."""
        [w], [y], [Fw], [Fy], h = self._fixed_point(names, values, bound, others)
        self._premise([w, y - w, h - y], steps, [Fw, Fy - Fw, h - Fy])
        self.learn([("==", w - Fw), (">=", w), (">=", h - w)])
        self.schemas[name_of(w)] = (
            {name_of(y)},
            {},
            [(">=", y), (">=", h - y), (">=", y - Fy)],
            [(">=", y - w)],
        )

    def fixed(self, names: list, values: list, bound: list, others: list, steps: list) -> None:
        """A map of a product of discs into itself that expands no distance has a fixed point."""
        [a, b], [c, d, M], [Fa, Fb], [Fc, Fd], h = self._fixed_point(names, values, bound, others)
        pairs = (a, b), (c, d), (a - c, b - d), (Fa, Fb), (Fa - Fc, Fb - Fd)
        w, y, distance, image, moved = (self.atoms.made("norm", *pair) for pair in pairs)
        self._premise([h - w, h - y, M - distance], steps, [h - image, M - moved])
        self.learn([("==", a - Fa), ("==", b - Fb), (">=", h - w)])
