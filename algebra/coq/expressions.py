"""An expression of the language of theorems, written twice.

`Statement.v` has it in the words of `Language.v`, as the user wrote it. The proof has its syntax, for
`Meaning.v`. Coq checks that the syntax means the words.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

from radialflow.algebra.coq.terms import Glossary
from radialflow.algebra.theorems.language.expressions import Expression
from radialflow.algebra.theorems.language.statements import Let
from radialflow.network.errors import Refused
from radialflow.network.values import spell

TREE = "the_tree"
# Coq's keywords, and what a statement refers to by name. A user's name that is one of these gets a prime.
TAKEN = re.compile(
    "as|at|by|cofix|else|end|exists|exists2|fix|for|forall|fun|if|IF|in|let|match|mod|return|then|using|where"
    "|with|Prop|SProp|Set|Type|Axiom|CoFixpoint|Definition|Fixpoint|Hypothesis|Parameter|Theorem|Variable"
    "|R|number|complex_number|quantity|condition|everywhere|one_bus|value_at|no_tap|is_solution|is_relaxed"
    f"|is_tangent|imaginary_unit|always|never|{TREE}"
)
# Coq's levels of binding: a lower one binds more tightly.
LEVELS = {
    "^": 30,
    "minus": 35,
    "*": 40,
    "/": 40,
    "+": 50,
    "-": 50,
    "compare": 70,
    "not": 75,
    "and": 80,
    "or": 85,
}
APPLICATION = 10
ARITHMETIC = {"+": "Added", "-": "Subtracted", "*": "Multiplied", "/": "Divided"}
FUNCTIONS = {
    **{name: name.title() for name in ("re", "im", "conj", "abs", "sqrt", "max", "min", "total", "implies")},
    **{name: f"Summed {name.title()}" for name in ("children", "below", "above", "feeders")},
    "parent": "OfParent",
}
COMPARISONS = {
    "==": "Equal {0} {1}",
    "!=": "Fails (Equal {0} {1})",
    "<=": "AtMost {0} {1}",
    "<": "Less {0} {1}",
    ">=": "AtMost {1} {0}",
    ">": "Less {1} {0}",
}


def identifier(name: str) -> str:
    """A name of the language in Coq, where a.u is a'u. No name of the language has a prime."""
    return name.replace(".", "'") + "'" * bool(TAKEN.fullmatch(name))


class Words(NamedTuple):
    """Text for `Statement.v`, with the level of its outermost sign."""

    text: str
    level: int = 0

    def at(self, level: int) -> str:
        """In brackets, unless it binds at least as tightly as that."""
        return self.text if self.level <= level else f"({self.text})"


class Syntax(NamedTuple):
    """Text for the proof, and its type: "expression" or "formula"."""

    text: str
    kind: str = "expression"


def infix(sign: str, a: Words, b: Words) -> Words:
    """One of the four operations."""
    space = " " * (sign in "+-" or b.level == LEVELS["minus"])
    return Words(f"{a.at(LEVELS[sign])}{space}{sign}{space}{b.at(LEVELS[sign] - 1)}", LEVELS[sign])


def joined(word: str, parts: Sequence[Words]) -> Words:
    """Conditions joined by "and" or "or"."""
    sign = " /\\ " if word == "and" else " \\/ "
    return parts[0] if len(parts) == 1 else Words(sign.join(p.at(LEVELS["not"]) for p in parts), LEVELS[word])


def applied(function: str, *arguments: Words) -> Words:
    """A function with its arguments."""
    return Words(" ".join([function, *(argument.at(0) for argument in arguments)]), APPLICATION)


def _decimal(value: Fraction) -> str:
    """The syntax of a decimal, in the form that Coq gives to its numeral."""
    whole, _, places = spell(value).partition(".")
    return f"Decimal ({int(whole + places)} # {10 ** len(places)})" if places else f"Whole ({whole})"


class ExpressionWriter:
    """`names` has both texts of each name that is declared so far. `exponent` evaluates a whole number."""

    def __init__(
        self, glossary: Glossary, lets: Mapping[str, Let], exponent: Callable[[Expression], int]
    ) -> None:
        self.glossary, self.lets, self.exponent = glossary, lets, exponent
        self.names: dict[str, tuple[Words, Syntax]] = {
            name: (Words(word), Syntax(syntax, "formula"))
            for name, word, syntax in [
                ("top", "top", "IsTop"),
                ("True", "always", "Always"),
                ("False", "never", "Never"),
            ]
        }
        self.types: dict[str, list[str]] = {}  # of the parameters of each let, and last of its value

    def words(self, node: Expression, parameters: Sequence[str] = ()) -> Words:
        """As in the statement, within a let that has these parameters."""
        parts = [self.words(part, parameters) for part in node.operands]
        match node.operator:
            case "number" if node.text == "1j":
                return Words("imaginary_unit")
            case "number":
                size = Words(spell(Fraction(node.text.removesuffix("j"))))
                return infix("*", size, Words("imaginary_unit")) if node.text.endswith("j") else size
            case "name" if node.text in parameters or node.text not in self.names:
                return Words(identifier(node.text))
            case "name":
                return self.names[node.text][0]
            case "and" | "or":
                return joined(node.operator, parts)
            case "not":
                return Words(f"~ {parts[0].at(APPLICATION)}", LEVELS["not"])
            case "minus":
                return Words(f"- {parts[0].at(LEVELS['^'])}", LEVELS["minus"])
            case "compare":
                sides = zip(pairwise(p.at(LEVELS["+"]) for p in parts), node.text.split(), strict=True)
                texts = (f"{a} {sign.replace('!=', '<>')} {b}" for (a, b), sign in sides)
                return joined("and", [Words(text, LEVELS["compare"]) for text in texts])
            case "**":
                n = self.exponent(node.operands[1])
                power = Words(f"{parts[0].at(0)}^{abs(n)}", LEVELS["^"])
                return infix("/", Words("1"), power) if n < 0 else power
            case "call" if node.text in ("max", "min"):
                return reduce(lambda a, b: applied(node.text, a, b), parts)
            case "call" if node.text in ("total", "feeders", "at"):
                return applied("value_at" if node.text == "at" else node.text, Words(TREE), *parts)
            case "call" if node.text in self.lets:  # Coq reads the arguments of a local function as reals
                return applied(identifier(node.text), *(Words(p.at(0) + "%T" * bool(p.level)) for p in parts))
            case "call":
                return applied(node.text, *parts)
        return infix(node.operator, *parts)

    def syntax(self, node: Expression, local: Mapping[str, Syntax]) -> Syntax:
        """With each let put in. `local` names come before all others."""
        if node.operator == "name" and (node.text in local or node.text in self.names):
            return local[node.text] if node.text in local else self.names[node.text][1]
        if node.operator == "**":
            return self._power(node, local)
        parts = [self.syntax(part, local) for part in node.operands]
        texts = [part.text for part in parts]
        match node.operator:
            case "number" if node.text == "1j":
                return Syntax("ImaginaryUnit")
            case "number":
                size = _decimal(Fraction(node.text.removesuffix("j")))
                return self._made(f"Multiplied ({size}) ImaginaryUnit" if node.text.endswith("j") else size)
            case "name" | "call" if node.text in self.lets:
                return self._let(self.lets[node.text], parts)
            case "name":
                raise Refused(f"a hypothesis speaks of {node.text}, which is declared after it")
            case "and" | "or":
                return self.connected(node.operator, parts)
            case "not":
                return self._made(f"Fails {texts[0]}", "formula")
            case "minus" if (inner := node.operands[0]).operator == "number" and "j" not in inner.text:
                value = Fraction(inner.text)  # Coq reads the sign as part of a numeral that is not 0
                return self._made(_decimal(-value) if value else f"Negated {texts[0]}")
            case "minus":
                return self._made(f"Negated {texts[0]}")
            case "compare":
                sides = zip(pairwise(texts), node.text.split(), strict=True)
                return self.connected(
                    "and", [self._made(COMPARISONS[s].format(*ab), "formula") for ab, s in sides]
                )
            case "call" if node.text in ("max", "min"):
                return reduce(lambda a, b: self._made(f"{FUNCTIONS[node.text]} {a.text} {b.text}"), parts)
            case "call" if node.text == "at":
                return self._made(f"Total (Multiplied {texts[0]} {texts[1]})")
            case "call" if node.text == "shared":
                return self._made(f"Summed Above (Multiplied (Summed Below {texts[0]}) {texts[1]})")
            case "call":
                return self._made(" ".join([FUNCTIONS[node.text], *texts]), parts[0].kind)
        return self._made(" ".join([ARITHMETIC[node.operator], *texts]))

    def connected(self, word: str, parts: Sequence[Syntax]) -> Syntax:
        """Formulas joined by "and" or "or", which nest to the right as Coq's signs do."""
        name = "Both" if word == "and" else "Either"
        return reduce(
            lambda rest, part: self._made(f"{name} {part.text} {rest.text}", "formula"), reversed(parts)
        )

    def _made(self, text: str, kind: str = "expression") -> Syntax:
        return Syntax(self.glossary.named(text, kind), kind)

    def _power(self, node: Expression, local: Mapping[str, Syntax]) -> Syntax:
        """The language reads an even power of abs without the root, and so must the proof."""
        base, exponent = node.operands
        if any(inner.text in local for inner in exponent.nodes()):
            raise Refused(f"the exponent {exponent} depends on a parameter")
        self.syntax(exponent, {})
        n = self.exponent(exponent)
        if n % 2 == 0 and (base.operator, base.text) == ("call", "abs"):
            power = self._made(f"AbsSquared {self.syntax(base.operands[0], local).text} {abs(n) // 2}")
        else:
            power = self._made(f"Power {self.syntax(base, local).text} {abs(n)}")
        return self._made(f"Divided (Whole 1) {power.text}") if n < 0 else power

    def _let(self, let: Let, arguments: Sequence[Syntax]) -> Syntax:
        value = self.syntax(let.value, dict(zip(let.parameters, arguments, strict=True)))
        types = ["condition" if part.kind == "formula" else "quantity" for part in (*arguments, value)]
        if self.types.setdefault(let.name, types) != types:
            raise Refused(f"{let.name} takes a condition in one place and a quantity in another")
        return value
