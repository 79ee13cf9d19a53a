"""The statement that a user's functions have built, written in the language of theorems."""

from __future__ import annotations

import keyword
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from radialflow.algebra.theorems.formulas import All, Definition, Fact, Formula, facts_in, symbols_in
from radialflow.algebra.theorems.language.meaning import RESERVED
from radialflow.algebra.theorems.scheme import Tree, twin


class _LanguagePrinter(StrPrinter):
    def __init__(self, names: Mapping[sympy.Symbol, str]) -> None:
        super().__init__()
        self.names = names

    def _print_Symbol(self, symbol: sympy.Symbol) -> str:
        return self.names.get(symbol, symbol.name)

    _print_Dummy = _print_Symbol

    def _print_ImaginaryUnit(self, unit: Any) -> str:
        return "1j"

    def _print_Function(self, call: Any) -> str:
        name = {"Abs": "abs", "conjugate": "conj"}.get(type(call).__name__, type(call).__name__)
        return f"{name}({self.stringify(call.args, ', ')})"

    def _print_Pow(self, power: Any, rational: bool = False) -> str:
        if power.exp.is_Rational and power.exp.q == 2 and abs(power.exp.p) > 1:
            return f"sqrt({self._print(power.base)})**({power.exp.p})"
        return str(super()._print_Pow(power, rational))


def written_expression(expression: Any, names: Mapping[sympy.Symbol, str]) -> str:
    """An expression of sympy, with these names for some symbols."""
    return str(_LanguagePrinter(names).doprint(expression))


def written(formula: Formula, names: Mapping[sympy.Symbol, str]) -> str:
    """A formula, with its sides as they were written where those are known."""
    if isinstance(formula, Fact):
        left, sign, right = formula.sides or (formula.polynomial, formula.relation, 0)
        return f" {'==' if sign == '=' else sign} ".join(written_expression(e, names) for e in (left, right))
    texts = (written(p, names) if isinstance(p, Fact) else f"({written(p, names)})" for p in formula.parts)
    return (" and " if isinstance(formula, All) else " or ").join(texts) or str(isinstance(formula, All))


def with_definitions(
    names: Mapping[sympy.Symbol, str], definitions: Iterable[Definition]
) -> tuple[dict, dict]:
    """The names, with each defined symbol written out; and the hypothesis that each reciprocal brings."""
    names, nonzero = dict(names), dict[sympy.Symbol, str]()
    for symbol, kind, argument in ((d.symbol, d.kind, d.argument) for d in definitions):
        text = written_expression(argument, names)
        names[symbol] = f"(1/({text}))" if kind == "reciprocal" else f"sqrt({text})"
        nonzero |= {symbol: f"{text} != 0"} if kind == "reciprocal" else {}
    return names, nonzero


def new_name(name: str, taken: set[str]) -> str:
    """A name of the language that is like this one and is not taken. It is then added to those."""
    name = re.sub("^(?![A-Za-z])", "w", re.sub("[^A-Za-z0-9_]", "_", name))
    while name in taken or keyword.iskeyword(name):
        name += "_"
    taken.add(name)
    return name


def tree_statement(tree: Tree, claims: Sequence[Formula], hints: Sequence[Formula]) -> tuple[str, list[str]]:
    """The theorem with every hypothesis, and the lines of its invariants."""
    names = {tree.r: "r", tree.x: "x", tree.p: "p", tree.q: "q", tree.u_slack: "u0"}
    for flow, prefix in zip(tree.flows, ["a.", "b."] if len(tree.flows) > 1 else [""], strict=False):
        names |= {s: prefix + key for s, key in zip(flow, flow._fields, strict=True)}
        names[twin(flow.u, "_parent")] = f"parent({prefix}u)"
    formulas = [*tree.hypotheses, *claims, *hints]
    inside = [*(s.term for s in tree.sums), *(d.argument for d in tree.definitions)]
    inside += [sympy.S(side) for fact in facts_in(*formulas) for side in (fact.sides or ())[::2]]
    own = {*symbols_in(*formulas), *tree.numbers, *(s.symbol for s in tree.sums)}.union(
        *(e.free_symbols for e in inside)
    )
    own -= {*names, *(d.symbol for d in tree.definitions)}
    taken = {*RESERVED, *"ab"[: 2 * (len(tree.flows) > 1)]}
    for symbol in sorted(own, key=str):
        names[symbol] = new_name(symbol.name, taken)
    constants = sorted(own - {*tree.numbers, *(s.symbol for s in tree.sums)}, key=str)
    names, nonzero = with_definitions(names, tree.definitions)
    lines = [["without solution"], ["solution"], ["solution a", "solution b"]][len(tree.flows)]
    lines += [f"constant {names[s]}" for s in constants] + [f"number {names[s]}" for s in tree.numbers]
    lines += [f"let {names[s]} = {kind}({written_expression(term, names)})" for s, kind, term in tree.sums]
    lines += [f"assume {text}" for text in (*(written(h, names) for h in tree.hypotheses), *nonzero.values())]
    lines += [f"show {written(claim, names)}" for claim in claims] or ["show True"]
    return "\n  ".join(["theorem claim", *lines]), [f"invariant {written(hint, names)}" for hint in hints]
