"""Quantities, conditions and arguments of a proof, as the syntax of `Terms.v` and `Identities.v`."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import reduce

from radialflow.algebra.theorems.rules.conditions import Condition, Relation, alternatives
from radialflow.algebra.theorems.rules.quantities import VARIABLES, Atom, Quantity, rational_value
from radialflow.algebra.theorems.rules.steps import Contradiction, ZeroSum
from radialflow.network.clock import check_time

SIGNS = {">=": "Nonnegative", ">": "Positive", "==": "Zero", "!=": "Nonzero"}
ATOMS = {
    "top": "Top",
    "parent": "Parent",
    "norm": "Binary Norm",
    "max": "Binary Greater",
    "inverse": "Unary Inverse",
    "root": "Unary Root",
    **{kind: f"Sum {kind.title()}" for kind in ("children", "below", "above", "feeders")},
}
LONGEST_UNNAMED = 24  # characters; a shorter term costs Coq less to read again than to define


def coq_list(items: Iterable[str], separator: str = "; ") -> str:
    """A list in Coq's notation."""
    return f"[{separator.join(items)}]"


def coq_fraction(value: Fraction | int) -> str:
    """A term of Q, in any scope."""
    return f"({value.numerator} # {value.denominator})"


class Glossary:
    """The definitions of one file. A text that occurs again is written once."""

    def __init__(self) -> None:
        self._names: dict[str, str] = {}
        self._unwritten: list[str] = []

    def named(self, text: str, kind: str, stem: str = "") -> str:
        """What can stand for the text as an argument. `kind` is its type, and `stem` starts its name."""
        if len(text) <= LONGEST_UNNAMED and text[0] != "[":
            return f"({text})" if " " in text else text
        key = f"{kind} := {text}"
        if key not in self._names:
            self._names[key] = f"{stem or kind.split()[-1]}_{len(self._names)}"
            self._unwritten.append(f"Definition {self._names[key]} : {key}.\n")
        return self._names[key]

    def flushed(self) -> str:
        """The definitions that are new since the last call."""
        text, self._unwritten = "".join(self._unwritten), []
        return text


class TermWriter:
    """Writes with a term in place of each variable. Nothing is multiplied out; Coq does that."""

    def __init__(self, glossary: Glossary, images: Mapping[Atom, str]) -> None:
        self.glossary, self.images = glossary, dict(images)
        self._written: dict[Atom | Quantity, str] = {}

    def atom(self, atom: Atom) -> str:
        """A `term`."""
        if atom.kind in VARIABLES:
            return self.images[atom]
        if atom not in self._written:
            text = " ".join([ATOMS[atom.kind], *map(self.quantity, atom.arguments)])
            self._written[atom] = self.glossary.named(text, "term")
        return self._written[atom]

    def quantity(self, f: Quantity) -> str:
        """A `term`. A sum is a balanced tree, so that a long one is not deep."""
        if f not in self._written:
            check_time()
            products = []
            for monomial, c in sorted(f):
                factors = [f"(Num {coq_fraction(c)})"] * (c != 1 or not monomial) + [
                    *map(self.atom, monomial)
                ]
                products.append(reduce(lambda a, b: f"(Mul {a} {b})", factors))
            while len(products) > 1:
                pairs = [products[k : k + 2] for k in range(0, len(products), 2)]
                products = [f"(Add {pair[0]} {pair[1]})" if pair[1:] else pair[0] for pair in pairs]
            text = products[0] if products else "(Num 0)"
            self._written[f] = self.glossary.named(text[1:-1], "term") if text[0] == "(" else text
        return self._written[f]

    def fact(self, condition: Condition) -> str:
        """A `fact`."""
        if isinstance(condition, Relation):
            return f"(Is {SIGNS[condition.sign]} {self.quantity(condition.quantity)})"
        return self._joined(condition.word, [*map(self.fact, condition.parts)])

    def facts(self, conditions: Iterable[Condition]) -> str:
        """The `fact` that all of them hold."""
        return self.glossary.named(f"all {coq_list(map(self.fact, conditions))}", "fact")

    def _joined(self, word: str, parts: list[str]) -> str:
        if not parts:
            return "Yes" if word == "and" else "No"
        return reduce(lambda rest, part: f"({word.title()} {part} {rest})", reversed(parts))

    def claims(self, claims: Iterable[tuple[Condition, Contradiction]]) -> str:
        """A list of pairs of a `fact` and the `argument` against its opposite."""
        return coq_list((f"({self.fact(claim)}, {self.argument(a)})" for claim, a in claims), ";\n    ")

    def argument(self, argument: Contradiction) -> str:
        """An `argument`."""
        if isinstance(argument, ZeroSum):
            return self._zero_sum(argument)
        return self.cases(alternatives(argument.condition), [*map(self.argument, argument.cases)])

    def cases(self, conditions: Iterable[Condition], cases: Sequence[str]) -> str:
        """The `argument` that has one of these for each condition, of which one is known to hold."""
        parts = [*map(self.fact, conditions)]
        text = cases[-1] if len(cases) > 1 else "Absurd"
        for k in reversed(range(len(cases) - (len(cases) > 1))):
            text = f"(Cases {parts[k]} {self._joined('or', parts[k + 1 :])} {cases[k]} {text})"
        return text

    def _zero_sum(self, identity: ZeroSum) -> str:
        """The addend that is not zero comes first."""
        others = list(identity.addends)
        first = next(
            a for a in others if rational_value(a.square) and all(f.sign in (">", "!=") for f in a.factors)
        )
        others.remove(first)

        def factors(relations: Iterable[Relation]) -> str:
            return coq_list(self.quantity(f.quantity) for f in relations)

        weight = first.weight * (rational_value(first.square) or 0) ** 2
        addends = (f"Addend {coq_fraction(w)} {self.quantity(s)} {factors(fs)}" for w, s, fs in others)
        multiples = (f"({self.quantity(c)}, {self.quantity(e.quantity)})" for c, e in identity.multiples)
        lists = factors(first.factors), coq_list(addends), coq_list(multiples)
        return f"(ZeroSum {coq_fraction(weight)} {' '.join(lists)})"
