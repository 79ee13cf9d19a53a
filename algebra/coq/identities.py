"""The expressions, formulas and proofs of section 9 of a certificate's format.

For a proof they become quantities, in which each symbol is a constant. For a statement they become
expressions of the language, with the two sides of a relation as they were written where those are known.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from itertools import groupby
from math import prod
from typing import Any

from radialflow.algebra.coq.terms import TermWriter, coq_list
from radialflow.algebra.theorems.language.expressions import Expression
from radialflow.algebra.theorems.rules.conditions import Condition, Connective, Relation
from radialflow.algebra.theorems.rules.quantities import MAX_DEGREE, ONE, ZERO, Atom, Quantity, lifted
from radialflow.algebra.theorems.rules.steps import Addend, ZeroSum
from radialflow.network.errors import Refused
from radialflow.network.values import spell

LONGEST_SUM = 30  # terms without brackets, since each adds a level and the language allows 120
Sides = Mapping[Relation, tuple[Any, str, Any]]


def symbol(name: str) -> Atom:
    """The atom of a symbol."""
    return Atom(name, "constant")


def polynomial(tree: Any) -> Quantity:
    """An expression, multiplied out."""
    if not isinstance(tree, dict):
        return lifted(Fraction(tree))
    if "symbol" in tree:
        return lifted(symbol(tree["symbol"]))
    if "add" in tree:
        return sum(map(polynomial, tree["add"]), ZERO)
    if "pow" in tree and not 0 <= Fraction(tree["pow"][1]) <= MAX_DEGREE:
        raise Refused(f"an exponent is not from 0 to {MAX_DEGREE}")
    factors = tree["mul"] if "mul" in tree else [tree["pow"][0]] * int(Fraction(tree["pow"][1]))
    return prod(map(polynomial, factors), start=ONE)


def condition(formula: Sequence[Any]) -> Condition:
    """A formula, with its parts as they are."""
    word, content = formula
    if word in ("all", "any"):
        return Connective("and" if word == "all" else "or", tuple(map(condition, content)))
    return _relation(formula)


def _relation(formula: Sequence[Any]) -> Relation:
    sign, content = formula
    return Relation("==" if sign == "=" else sign, polynomial(content))


def symbols_of(data: Any) -> set[str]:
    """The names in any part of a certificate."""
    if isinstance(data, dict):
        return {data["symbol"]} if "symbol" in data else symbols_of(list(data.values()))
    return set().union(*map(symbols_of, data)) if isinstance(data, list | tuple) else set()


def written_steps(terms: TermWriter, steps: Iterable[Sequence[Any]]) -> str:
    """A proof as a list of claims with their arguments."""
    texts = (f"({terms.fact(condition(claim))}, {_argument(terms, argument)})" for claim, argument in steps)
    return terms.glossary.named(coq_list(texts, ";\n  "), "list (fact * argument)", "claims")


def _argument(terms: TermWriter, argument: Mapping[str, Any]) -> str:
    if "cases" in argument:
        return terms.cases(
            map(condition, argument["either"][1]), [_argument(terms, a) for a in argument["cases"]]
        )
    addends = (
        Addend(Fraction(w), polynomial(s), tuple(map(_relation, fs))) for w, s, fs in argument["terms"]
    )
    multiples = ((polynomial(c), Relation("==", polynomial(f))) for c, f in argument["multiples"])
    return terms.argument(ZeroSum(tuple(addends), tuple(multiples)))


def sides_in(evidence: Mapping[str, Any]) -> Sides:
    """How the user wrote each relation, as far as the evidence says. Coq checks that it means the same."""
    found = {}
    try:
        for left, sign, right in evidence.get("sides", ()):
            difference = (polynomial(left) - polynomial(right)) * (-1 if "<" in sign else 1)
            sign = "==" if sign == "=" else sign
            found[Relation(sign.replace("<", ">"), difference)] = left, sign, right
    except (LookupError, TypeError, ValueError, ArithmeticError, AttributeError):
        raise Refused("the sides of a relation in the evidence are malformed") from None
    return found


def stated(c: Condition, name: Callable[[str], Expression], sides: Sides) -> Expression:
    """A condition in the language. `name` gives what stands for each symbol."""
    if isinstance(c, Connective):
        parts = tuple(stated(part, name, sides) for part in c.parts)
        if len(parts) < 2:
            return parts[0] if parts else Expression("name", str(c.word == "and"))
        return Expression(c.word, "", parts)
    left, sign, right = sides.get(c) or (_positive_terms(c.quantity), c.sign, _positive_terms(-c.quantity))
    return Expression("compare", sign, (stated_value(left, name), stated_value(right, name)))


def _positive_terms(f: Quantity) -> Any:
    def powers(atoms: Iterable[Atom]) -> list[Any]:
        return [{"pow": [{"symbol": atom.text}, str(len(list(run)))]} for atom, run in groupby(atoms)]

    return {"add": [{"mul": [str(c), *powers(m)]} for m, c in sorted(f) if c > 0]}


def stated_value(tree: Any, name: Callable[[str], Expression]) -> Expression:
    """An expression in the language, in the order of its tree but with the terms that it subtracts last."""
    negative, size = _signed(tree, name)
    return Expression("minus", "", (size,)) if negative else size


def _signed(tree: Any, name: Callable[[str], Expression]) -> tuple[bool, Expression]:
    if not isinstance(tree, dict):
        numbers = tuple(Expression("number", text) for text in spell(abs(Fraction(tree))).split("/"))
        return Fraction(tree) < 0, Expression("/", "", numbers) if numbers[1:] else numbers[0]
    if "symbol" in tree:
        return False, name(tree["symbol"])
    if "pow" in tree:
        base, exponent = (stated_value(part, name) for part in tree["pow"])
        return False, base if exponent.text == "1" else Expression("**", "", (base, exponent))
    if "mul" in tree:
        factors = [_signed(part, name) for part in tree["mul"]]
        sizes = [size for _, size in factors if size != Expression("number", "1")] or [
            Expression("number", "1")
        ]
        return sum(negative for negative, _ in factors) % 2 == 1, reduce(
            lambda a, b: Expression("*", "", (a, b)), sizes
        )
    parts = tree["add"] or ["0"]
    if len(parts) > LONGEST_SUM:
        parts = [{"add": parts[: len(parts) // 2]}, {"add": parts[len(parts) // 2 :]}]
    (negative, total), *rest = sorted((_signed(part, name) for part in parts), key=lambda term: term[0])
    for subtracted, size in rest:
        total = Expression("+" if subtracted == negative else "-", "", (total, size))
    return negative, total
