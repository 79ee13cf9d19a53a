"""Section 9: polynomials, formulas, and refutations by an identity."""

from collections import Counter
from collections.abc import Iterable
from fractions import Fraction
from itertools import chain
from math import prod
from typing import Any

from .reading import index, limit, number, only, quoted, require

Formula = tuple[str, Any]  # (">=", f), (">", f) or ("=", f) compare f with 0; ("all", parts); ("any", parts)


class Polynomial(frozenset):
    """The pairs of a monomial, which is a sorted tuple of names, and its coefficient."""

    def __add__(self, other: Any) -> "Polynomial":
        return collected([*self, *lifted(other)])

    def __mul__(self, other: Any) -> "Polynomial":
        other = lifted(other)
        limit(len(self) * len(other), 10**6, "terms in a product")
        return collected((tuple(sorted(m + n)), a * b) for m, a in self for n, b in other)

    def __sub__(self, other: Any) -> "Polynomial":
        return self + other * -1

    __radd__, __rmul__ = __add__, __mul__

    def __str__(self) -> str:
        words = []
        for monomial, a in sorted(self):
            powers = [(quoted(s) if s.isidentifier() else ascii(s), n) for s, n in Counter(monomial).items()]
            factors = [str(abs(a))] * (abs(a) != 1 or not monomial)
            factors += [f"{s}^{n}" if n > 1 else s for s, n in powers]
            words += ["-" if a < 0 else "+", "*".join(factors)]
        return " ".join(words).removeprefix("+ ") or "0"


def collected(terms: Iterable[tuple[tuple, Fraction]]) -> Polynomial:
    sums: dict[tuple, Fraction] = {}
    for monomial, a in terms:
        sums[monomial] = sums.get(monomial, 0) + a
        bits = max(map(int.bit_length, sums[monomial].as_integer_ratio()))
        limit(max(100 * len(monomial), bits), 20_000, "bits in a term, counting 100 for each factor")
    return Polynomial(term for term in sums.items() if term[1])


def lifted(value: Any) -> Polynomial:
    """A number or a name as a polynomial."""
    if isinstance(value, Polynomial):
        return value
    return collected([((value,), Fraction(1)) if type(value) is str else ((), value)])


def expression(tree: Any) -> Any:
    """A number, or the polynomial of a tree of sums, products and powers."""
    if type(tree) is not dict:
        return number(tree)
    if "symbol" in tree:
        return lifted("" + only(tree, "symbol assumed")["symbol"])
    [(kind, parts)] = tree.items()
    if kind == "add":
        return collected(term for part in parts for term in lifted(expression(part)))
    if kind == "pow":
        base, exponent = parts
        return prod([expression(base)] * index(int(str(number(exponent))), 201), start=lifted(1))
    return prod(map(expression, only(tree, "mul")["mul"]), start=lifted(1))


def formula(tree: list) -> Formula:
    kind, content = tree
    require(kind in (">=", ">", "=", "all", "any"), "a formula has an unknown relation")
    return kind, tuple(map(formula, content)) if kind in ("all", "any") else lifted(expression(content))


def negation(f: Formula) -> Formula:
    kind, content = f
    if kind in ("all", "any"):
        return "any" if kind == "all" else "all", tuple(map(negation, content))
    if kind == "=":
        return "any", ((">", content * -1), (">", content))
    return ">" if kind == ">=" else ">=", content * -1


def conjuncts(*formulas: Formula) -> set[Formula]:
    return {part for f in formulas for part in (conjuncts(*f[1]) if f[0] == "all" else [f])}


def names(f: Formula) -> set[str]:
    return set().union(*(map(names, f[1]) if f[0] in ("all", "any") else (m for m, _ in f[1])))


def put(f: Formula, values: dict[str, Any]) -> Formula:
    if f[0] in ("all", "any"):
        return f[0], tuple(put(part, values) for part in f[1])
    terms = (prod((lifted(values.get(s, s)) for s in m), start=lifted(a)) for m, a in f[1])
    return f[0], collected(chain.from_iterable(terms))


def shown(f: Formula) -> str:
    if f[0] not in ("all", "any"):
        return f"{f[1]} {f[0]} 0"
    return f"({(' and ' if f[0] == 'all' else ' or ').join(map(shown, f[1])) or f[0] == 'all'})"


def refute(known: set[Formula], argument: dict) -> None:
    """No real point meets the known formulas: in each case, a sum that would be positive is identically 0."""
    if "cases" in argument:
        either = formula(argument["either"])
        require(either[0] == "any" and either in known, "the cases are not those of a known disjunction")
        for part, case in zip(either[1], argument["cases"], strict=True):
            refute(known | conjuncts(part), case)
        return
    terms = [(number(w), lifted(expression(s)), [*map(formula, facts)]) for w, s, facts in argument["terms"]]
    multiples = [(expression(c), formula(["=", f])) for c, f in argument["multiples"]]
    used = [f for *_, facts in terms for f in facts] + [f for _, f in multiples]
    require(all(f in known and f[0] != "any" for f in used), "an identity uses a fact that is not known")
    strict = any({m for m, _ in s} == {()} and all(f[0] == ">" for f in facts) for _, s, facts in terms)
    require(strict and all(w > 0 for w, _, _ in terms), "an identity's terms need not have a positive sum")
    parts = [prod((f[1] for f in facts), start=s * s * w) for w, s, facts in terms]
    total = collected(chain(*parts, *(f[1] * c for c, f in multiples)))
    require(not total, "an identity does not add up to zero")


def follow(hypotheses: list[Formula], claims: list[Formula], steps: list) -> None:
    """Each step refutes the negation of a formula, which is then known."""
    known = conjuncts(*hypotheses)
    for claim, argument in steps:
        refute(known | conjuncts(negation(formula(claim))), argument)
        known |= conjuncts(formula(claim))
    require(conjuncts(*claims) <= known, "a claim is not proved")
