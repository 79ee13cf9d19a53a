"""Claims about one network as text: read into sympy's relations, and written back from them."""

from __future__ import annotations

import ast
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from itertools import pairwise
from math import comb, prod
from typing import Any

import sympy
from sympy.logic.boolalg import Boolean

from radialflow.algebra.theorems.as_text import with_definitions, written, written_expression
from radialflow.algebra.theorems.formulas import Definition, Formula
from radialflow.algebra.theorems.language.expressions import Expression, read_expression
from radialflow.algebra.theorems.quantities import Quantities, Unknowns
from radialflow.algebra.theorems.rules.quantities import MAX_DEGREE
from radialflow.network.errors import InputError, Refused
from radialflow.network.forest import Forest
from radialflow.network.model import Network

MAX_NODES = 200_000  # that are read, with loops unrolled: a double sum over 200 buses
MAX_TERMS = 10**7  # by a crude estimate, of what is multiplied out
QUANTITIES = {
    "u": 1,
    "voltage": 1,
    "injection": 1,
    "power": 2,
    "current": 2,
    "ell": 2,
}  # how many buses each takes
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul}
_RELATIONS = {"==": sympy.Eq, "!=": sympy.Ne, "<": sympy.Lt, "<=": sympy.Le, ">": sympy.Gt, ">=": sympy.Ge}
_FUNCTIONS = {"abs": sympy.Abs, "re": sympy.re, "im": sympy.im, "conj": sympy.conjugate, "sqrt": sympy.sqrt}
_OTHERS = ("max", "min", "implies", "sum", "all", "any")


def is_text(part: object) -> bool:
    """Whether an argument is a text, or a list of texts."""
    items = part if isinstance(part, list | tuple) else [part]
    return bool(items) and all(isinstance(item, str) for item in items)


class NetworkText:
    """The lines of one argument. Unless they are `conditions`, they are equations or what should vanish."""

    def __init__(self, texts: str | Sequence[str], role: str, conditions: bool = True) -> None:
        self.role, self.conditions = role, conditions
        try:
            self.lines = [read_expression(text) for text in ([texts] if isinstance(texts, str) else texts)]
        except InputError as fault:
            raise InputError(f"{role}: {fault}") from None
        calls = [node.text for line in self.lines for node in line.nodes() if node.operator == "call"]
        self.count = 1 + any(
            call.startswith(("a.", "b.")) for call in calls
        )  # of the solutions that it speaks of

    def said(self, network: Network, solutions: Sequence[Quantities]) -> list[Any]:
        """A line without a prefix is said of each solution."""
        found = []
        for line in self.lines:
            for solution in solutions:
                reader = _TextReader(network, {"": solution} | dict(zip("ab", solutions, strict=False)))
                try:
                    said = [reader.condition(line, {})] if self.conditions else reader.zeros(line, {})
                    reader.require_kept_in(said)
                    found += said
                except InputError as fault:
                    raise InputError(f"{self.role}: {fault}") from None
        return list(dict.fromkeys(found))


class _TextReader:
    def __init__(self, network: Network, solutions: Mapping[str, Quantities]) -> None:
        self.network, self.solutions, self.count = network, solutions, 0
        self.symbols = {symbol.name: symbol for symbol in network.symbols}
        self.roots: list[tuple[Expression, Any]] = []  # of what is not plainly nonnegative
        self.reciprocals: list[tuple[Expression, Any]] = []

    def require_kept_in(self, said: list[Any]) -> None:
        """Roots and quotients are later kept to where they are defined, unless sympy has cancelled them."""
        for node, reciprocal in self.reciprocals:
            if not _denominators([reciprocal]) <= _denominators(said):
                raise node.place.fault("this divisor may be zero, and it cancels; write the claim without it")
        for node, root in self.roots:
            if root.has(sympy.I) or not _radicands([root]) <= _radicands(said):
                raise node.place.fault(
                    "this root may not be real, and it cancels; write the claim without it"
                )

    def zeros(self, node: Expression, buses: Mapping[str, str]) -> list[Any]:
        """What an identity says to vanish."""
        if node.operator == "compare" and set(node.text.split()) == {"=="}:
            return [a - b for a, b in pairwise(self.value(part, buses) for part in node.operands)]
        if node.operator == "and" or (node.operator, node.text) == ("call", "all"):
            return [zero for part, bound in self.items(node, buses) for zero in self.zeros(part, bound)]
        return [self.value(node, buses)]

    def items(self, node: Expression, buses: Mapping[str, str]) -> list[tuple[Expression, Mapping[str, str]]]:
        """The operands, with a loop over buses unrolled."""
        if node.operator != "call":
            return [(part, buses) for part in node.operands]
        if [part.operator for part in node.operands] != ["for"]:
            raise node.place.fault(f"write {node.text}(... for k in buses), or list the buses in brackets")
        body, over = node.operands[0].operands
        if over.operator != "list" and (over.operator, over.text) != ("name", "buses"):
            raise over.place.fault("a loop runs over `buses`, or over a list of buses")
        names = (
            [self.bus(part, buses) for part in over.operands]
            if over.operator == "list"
            else [b.name for b in self.network.buses]
        )
        return [(body, {**buses, node.operands[0].text: name}) for name in names]

    def bus(self, node: Expression, buses: Mapping[str, str]) -> str:
        if node.operator == "number" or (node.operator == "name" and node.text[0] in "'\""):
            return node.text if node.operator == "number" else ast.literal_eval(node.text)
        if node.operator != "name" or node.text not in buses:
            raise node.place.fault("a bus is a number, a name in quotation marks, or the variable of a loop")
        return buses[node.text]

    def condition(self, node: Expression, buses: Mapping[str, str]) -> Any:
        if isinstance(found := self.read(node, buses), sympy.Expr) or not isinstance(found, Boolean):
            raise node.place.fault(
                f"{str(node)[:40]} is a quantity, where a condition such as a <= b must stand"
            )
        return found

    def value(self, node: Expression, buses: Mapping[str, str]) -> Any:
        if not isinstance(found := self.read(node, buses), sympy.Expr):
            raise node.place.fault(f"{str(node)[:40]} is a condition, where a quantity must stand")
        if found.has(sympy.zoo, sympy.nan):
            raise node.place.fault("this divides by zero")
        return found

    def real(self, node: Expression, buses: Mapping[str, str]) -> Any:
        if (found := self.value(node, buses)).has(sympy.I) and not found.is_extended_real:
            raise node.place.fault("a complex quantity stands where a real one must; take its re, im or abs")
        return found

    def read(self, node: Expression, buses: Mapping[str, str]) -> Any:
        self.count += 1
        if self.count > MAX_NODES:
            raise node.place.fault(f"this has more than {MAX_NODES:,} terms with its loops written out")
        parts = node.operands
        match node.operator:
            case "number":
                return sympy.Rational(Fraction(node.text.removesuffix("j"))) * (
                    sympy.I if "j" in node.text else 1
                )
            case "name" if node.text in ("True", "False"):
                return sympy.S(node.text == "True")
            case "name" if node.text in buses:
                raise node.place.fault(
                    f"{node.text} is a bus, so it stands only inside a quantity such as u({node.text})"
                )
            case "name" if node.text in self.symbols:
                return self.symbols[node.text]
            case "name":
                raise node.place.unknown(
                    "symbol", node.text, [*self.symbols, *(f"{q}(...)" for q in QUANTITIES)]
                )
            case "and" | "or":
                return (sympy.And if node.operator == "and" else sympy.Or)(
                    *(self.condition(p, buses) for p in parts)
                )
            case "not":
                return sympy.Not(self.condition(parts[0], buses))
            case "compare":
                sides = zip(pairwise(parts), node.text.split(), strict=True)
                return sympy.And(*(self.relation(pair, sign, buses) for pair, sign in sides))
            case "minus":
                return -self.value(parts[0], buses)
            case "**":
                base, n = (self.value(part, buses) for part in parts)
                if (
                    not n.is_Integer
                    or abs(n) * _degree(base) > MAX_DEGREE
                    or _terms(base, abs(int(n))) > MAX_TERMS
                ):
                    raise node.place.fault(
                        f"an exponent is whole, and gives a degree of at most {MAX_DEGREE} and few terms"
                    )
                self.reciprocals += [(parts[0], base**n)] * bool(n < 0)
                return base**n
            case "/":
                dividend, divisor = (self.value(part, buses) for part in parts)
                self.reciprocals.append((parts[1], 1 / divisor))
                return dividend / divisor
            case "call":
                return self.called(node, buses)
            case "for" | "list":
                raise node.place.fault("a loop stands inside sum, all or any")
        return _ARITHMETIC[node.operator](*(self.value(part, buses) for part in parts))

    def relation(self, sides: Iterable[Expression], sign: str, buses: Mapping[str, str]) -> Any:
        """It is left as it stands, so that sympy decides nothing."""
        read: Callable[..., Any] = self.value if sign in ("==", "!=") else self.real
        return _RELATIONS[sign](*(read(side, buses) for side in sides), evaluate=False)

    def called(self, node: Expression, buses: Mapping[str, str]) -> Any:
        (prefix, _, name), parts = node.text.rpartition("."), node.operands
        known = [
            *QUANTITIES,
            *_FUNCTIONS,
            *_OTHERS,
            *(f"{p}.{q}" for p in self.solutions if p for q in QUANTITIES),
        ]
        if node.text not in known:
            raise node.place.unknown("function", node.text, known)
        if name in ("sum", "all", "any"):
            read, join = {
                "sum": (self.value, sympy.Add),
                "all": (self.condition, sympy.And),
                "any": (self.condition, sympy.Or),
            }[name]
            return join(*(read(part, bound) for part, bound in self.items(node, buses)))
        count = QUANTITIES.get(name, 1 if name in _FUNCTIONS else 2)
        if len(parts) != count and not (name in ("max", "min") and len(parts) > 2):
            raise node.place.fault(f"{name} takes {count} argument{'s' * (count > 1)}")
        if name in QUANTITIES:
            names = [self.bus(part, buses) for part in parts]
            try:
                return getattr(self.solutions[prefix], name)(*names)
            except (InputError, Refused) as cause:
                raise node.place.fault(str(cause)) from None
        if name == "implies":
            return sympy.Implies(*(self.condition(part, buses) for part in parts))
        if name in ("max", "min"):
            sign = 1 if name == "max" else -1
            return reduce(
                lambda a, b: (a + b + sign * abs(a - b)) / 2, (self.real(part, buses) for part in parts)
            )
        value = self.real(parts[0], buses) if name == "sqrt" else self.value(parts[0], buses)
        if name == "sqrt" and not value.is_nonnegative:
            self.roots.append((node, sympy.sqrt(value)))
        return _FUNCTIONS[name](value)


def _radicands(parts: list[Any]) -> set[sympy.Expr]:
    return {power.base for part in parts for power in part.atoms(sympy.Pow) if not power.exp.is_Integer}


def _denominators(said: Iterable[Any]) -> set[sympy.Expr]:
    """Those that may be zero."""
    powers = (power for part in said for power in part.atoms(sympy.Pow))
    return {power.base for power in powers if power.exp.is_negative and power.base.is_zero is not False}


def _degree(e: sympy.Expr) -> int:
    """A number counts as one degree for each 64 bits, so that powers of numbers are bounded too."""
    if e.is_Rational:
        return 1 + (abs(e.p) * e.q).bit_length() // 64
    if e.is_Pow:
        return _degree(e.base) * max(1, abs(int(e.exp)))
    degrees = [_degree(part) for part in e.args if not part.is_Rational] or [1]
    return sum(degrees) if e.is_Mul else max(degrees)


def _terms(e: sympy.Expr, n: int = 1) -> int:
    count = (
        _terms(e.base, abs(int(e.exp))) if e.is_Pow else (prod if e.is_Mul else sum)(map(_terms, e.args)) or 1
    )
    return comb(count + n - 1, n)


def unknown_names(forest: Forest, solutions: Sequence[Sequence[Unknowns]]) -> dict[sympy.Symbol, str]:
    """How a text would write each unknown of each solution."""
    names: dict[sympy.Symbol, str] = {}
    labels = [
        bus.name if bus.name.isdecimal() and bus.name == str(int(bus.name)) else ascii(bus.name)
        for bus in forest.buses
    ]
    for prefix, unknowns in zip(["a.", "b."] if len(solutions) > 1 else [""], solutions, strict=True):
        for k, at in enumerate(unknowns):
            u, V = f"{prefix}u({labels[k]})", f"{prefix}voltage({labels[k]})"
            names |= {at.u: u, at.e: f"re({V})", at.f: f"im({V})"}
            if (line := forest.lines[k]) is not None:
                ends, ratio = f"{labels[forest.parent[k]]}, {labels[k]}", sympy.S(forest.current_ratio[k])
                S, current = (
                    f"{prefix}power({labels[k]}, {labels[forest.parent[k]]})",
                    f"{prefix}current({ends})",
                )
                charging = (
                    sympy.S(line.b) / 2 / (line.tap if line.from_bus == forest.buses[k].name else 1) ** 2
                )
                extra = f" - ({written_expression(charging, {})})*{u}" if charging else ""
                names |= {at.P: f"(-re({S}))", at.Q: f"(-im({S}){extra})"}
                for symbol, text, n in (
                    (at.a, f"re({current})", 1),
                    (at.b, f"im({current})", 1),
                    (at.ell, f"{prefix}ell({ends})", 2),
                ):
                    names[symbol] = text if ratio == 1 else f"({text}/({written_expression(ratio**n, {})}))"
    return names


def network_statement(
    names: Mapping[sympy.Symbol, str],
    points: str,
    given: Iterable[Formula],
    claims: Iterable[Formula | Expression],
    definitions: Iterable[Definition],
) -> str:
    """The question with every hypothesis. `points` is the line that declares its solutions."""
    names, nonzero = with_definitions(names, definitions)
    assumed = [f"assume {text}" for text in (*(written(f, names) for f in given), *nonzero.values())]
    shown = [f"show {f if isinstance(f, Expression) else written(f, names)}" for f in claims] or ["show True"]
    return "\n".join(
        [*assumed, points, *shown] if points.startswith("exists") else [points, *assumed, *shown]
    )
