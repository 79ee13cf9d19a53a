"""What Python, numpy or sympy may decide in a user's function, before we see the statement that it builds.

The function's source is read, with that of the functions which it names. What is surely misread is refused,
and what may be is warned of. No such reading can be complete, which is why a statement in text is safer.
"""

from __future__ import annotations

import ast
import inspect
import linecache
import types
from collections.abc import Collection, Iterator, Mapping
from enum import IntEnum
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any, NamedTuple

import sympy

EQUALITY = (
    "Python's == and != compare two expressions as they are written, not their values, and so does `in`;"
    " write sympy.Eq(a, b) or sympy.Ne(a, b)"
)
LOGIC = (
    "join relations with &, | and ~ or in a list, since Python's if, and, or, not, all, any and a <= b <= c"
    " do not work on symbols"
)
DEPENDENCE = "sympy does not know that a solution depends on the data, so {} would hold its quantities fixed"
NO_SOURCE = (
    "the source of {} cannot be read, so it is not checked for Python's and, or, not, if, == and floats, or"
    " for subs and diff"
)
_CALCULUS = {"diff", "jacobian", "hessian", "limit", "series", "integrate", "derive_by_array"}
_CALCULUS |= {"Derivative", "Limit", "Integral"}
_REPLACING = {"subs", "xreplace", "replace"}
# What keeps the meaning of symbols: in sympy, in Python, and among the quantities.
_SAFE = {"Eq", "Ne", "Lt", "Le", "Gt", "Ge", "And", "Or", "Not", "Implies", "Equivalent", "Add", "Mul", "Abs"}
_SAFE |= {"re", "im", "conjugate", "sqrt", "Rational", "Integer", "S", "expand", "factor", "together"}
_SAFE |= {"Symbol", "symbols", "Matrix", "as_real_imag", "Fraction", "abs", "sum", "prod", "list", "tuple"}
_SAFE |= {"range", "len", "zip", "enumerate", "reversed", "dict", "str", "int", "append", "extend", "items"}
_SAFE |= {"keys", "values", "get", "bus", "line"}
_SAFE |= {"u", "voltage", "injection", "power", "current", "ell", "below", "above", "number"}
_OURS = ("radialflow.", "sympy.", "numpy.")  # whose sources are not read


class Kind(IntEnum):
    """What an expression is known to be."""

    PLAIN = 0  # a number, a name or a part of a network, with no symbol in it
    UNKNOWN = 1
    SYMBOLIC = 2  # it has some of the user's symbols
    QUANTITY = 3  # it is made from the function's argument


class Misreading(NamedTuple):
    """It is `sure` if the statement cannot be the one that was meant."""

    sure: bool
    message: str


def misreadings(function: Any, symbols: Collection[sympy.Symbol]) -> list[Misreading]:
    """Those of a function of some solutions. `symbols` are the network's."""
    found = _Inspection({symbol.name: symbol for symbol in symbols}).function(function, Kind.QUANTITY)
    return list(dict.fromkeys(found))


@lru_cache(maxsize=16)
def _parsed(source: str) -> ast.Module | None:
    try:
        return ast.parse(source)
    except (SyntaxError, ValueError):
        return None


def _definitions(function: types.FunctionType) -> list[Any]:
    """The nodes that may define it. Of several lambdas on a line, the innermost that holds its code."""
    code = function.__code__
    tree = _parsed("".join(linecache.getlines(code.co_filename, function.__globals__)))
    nodes = [
        node
        for node in (ast.walk(tree) if tree else ())
        if isinstance(node, ast.Lambda | ast.FunctionDef)
        and getattr(node, "name", "<lambda>") == code.co_name
        and min(part.lineno for part in (node, *getattr(node, "decorator_list", ()))) == code.co_firstlineno
    ]
    places = [(line, start) for line, _, start, end in code.co_positions() if start or end]
    holding = [
        n
        for n in nodes
        if all((n.lineno, n.col_offset) <= p <= (n.end_lineno, n.end_col_offset) for p in places)
    ]  # type: ignore[operator]
    return holding[-1:] if places and holding else nodes


def _kind_of(value: Any) -> Kind:
    if isinstance(value, sympy.Basic | sympy.MatrixBase):
        return Kind.SYMBOLIC if value.free_symbols else Kind.PLAIN
    if isinstance(value, list | tuple | set | frozenset | dict):
        items = [*value, *value.values()] if isinstance(value, dict) else value
        return max((_kind_of(item) for item in items if item is not value), default=Kind.PLAIN)
    if type(value).__module__.startswith("radialflow.network"):
        return Kind.UNKNOWN if getattr(value, "symbols", True) else Kind.PLAIN
    return (
        Kind.PLAIN
        if value is None or isinstance(value, int | float | str | Fraction | range)
        else Kind.UNKNOWN
    )


class _Inspection:
    def __init__(self, symbols: Mapping[str, sympy.Symbol]) -> None:
        self.symbols, self.seen = symbols, set[Any]()

    def function(self, function: Any, argument: Kind) -> Iterator[Misreading]:
        while isinstance(function, partial | types.MethodType):
            function, argument = (
                function.func if isinstance(function, partial) else function.__func__,
                Kind.UNKNOWN,
            )
        if f"{getattr(function, '__module__', '')}.".startswith(_OURS) or id(function) in self.seen:
            return
        self.seen.add(id(function))
        nodes = _definitions(function) if isinstance(function, types.FunctionType) else []
        if not nodes:
            yield Misreading(False, NO_SOURCE.format(getattr(function, "__name__", "the function")))
        for node in nodes:
            body = _Body(self, function, node, argument)
            yield from (Misreading(m.sure and len(nodes) == 1, m.message) for m in body.misreadings())


class _Body:
    def __init__(self, inspection: _Inspection, function: Any, node: Any, argument: Kind) -> None:
        self.inspection, self.node, code = inspection, node, function.__code__
        cells = zip(code.co_freevars, function.__closure__ or (), strict=True)
        self.outer = {
            **function.__globals__,
            **{name: c.cell_contents for name, c in cells if c != types.CellType()},
        }
        self.sources: dict[str, list[Any]] = {}  # what each local name may hold: expressions, or kinds
        defaults = {
            name: p.default
            for name, p in inspect.signature(function, follow_wrapped=False).parameters.items()
        }
        for inner in ast.walk(node):
            if isinstance(inner, ast.arg):
                own = inner in ast.iter_child_nodes(node.args)
                default = defaults.get(inner.arg) if own else object()
                kind = argument if default is inspect.Parameter.empty else _kind_of(default)
                self.sources.setdefault(inner.arg, []).append(
                    kind if argument is Kind.QUANTITY else Kind.UNKNOWN
                )
            targets = getattr(inner, "targets", None) or filter(None, [getattr(inner, "target", None)])
            for name in (n for target in targets for n in ast.walk(target) if isinstance(n, ast.Name)):
                self.sources.setdefault(name.id, []).append(
                    getattr(inner, "iter", None) or getattr(inner, "value", None)
                )

    def value(self, node: ast.AST | None) -> Any:
        """What a name outside the function holds, or a stored attribute of that. Nothing is called."""
        if isinstance(node, ast.Name) and node.id not in self.sources:
            return self.outer.get(node.id, ...)
        if isinstance(node, ast.Attribute) and (owner := self.value(node.value)) is not ...:
            found = inspect.getattr_static(owner, node.attr, ...)
            return (
                ... if inspect.isdatadescriptor(found) or type(found).__name__ == "cached_property" else found
            )
        return ...

    def kind(self, node: Any, visiting: frozenset[str] = frozenset()) -> Kind:
        if isinstance(node, Kind) or node is None or isinstance(node, ast.Constant):
            return node if isinstance(node, Kind) else Kind.PLAIN
        if (value := self.value(node)) is not ...:
            return _kind_of(value)
        if isinstance(node, ast.Name):
            kinds = {
                self.kind(s, visiting | {node.id})
                for s in self.sources.get(node.id, ())
                if node.id not in visiting
            }
            return kinds.pop() if len(kinds) == 1 else Kind.UNKNOWN
        if isinstance(node, ast.Call):
            name, owner = _called(node), getattr(node.func, "value", None)
            parts = [*node.args, *([owner] if owner and not inspect.ismodule(self.value(owner)) else [])]
            found = max((self.kind(part, visiting) for part in parts), default=Kind.UNKNOWN)
            return Kind.PLAIN if name in ("len", "range", "str") else found if name in _SAFE else Kind.UNKNOWN
        if isinstance(node, ast.GeneratorExp | ast.ListComp):
            return self.kind(node.elt, visiting)
        if isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.Is | ast.IsNot):
            return Kind.PLAIN
        if isinstance(node, ast.Attribute) and node.attr in ("name", "kind", "from_bus", "to_bus", "closed"):
            return Kind.PLAIN
        kinds = {
            self.kind(part, visiting) for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr)
        }
        if isinstance(node, ast.IfExp | ast.Subscript | ast.BoolOp) and len(kinds) > 1:
            return (
                Kind.UNKNOWN
                if not isinstance(node, ast.Subscript)
                else min(self.kind(node.value, visiting), Kind.UNKNOWN)
            )
        return max(kinds, default=Kind.PLAIN)

    def misreadings(self) -> Iterator[Misreading]:
        nodes = list(ast.walk(self.node))
        tests = [node.test for node in nodes if isinstance(node, ast.If | ast.IfExp | ast.While)]
        tests += [test for node in nodes if isinstance(node, ast.comprehension) for test in node.ifs]
        # An `if` may well ask how the user's own symbols are written, as in `if line.r != 0`.
        asked = {inner for test in tests for inner in ast.walk(test)}
        for node in reversed(nodes):  # the innermost first
            for kind, message in self._faults(node, node in tests):
                if kind is not Kind.PLAIN:
                    sure = kind is Kind.QUANTITY or (kind is Kind.SYMBOLIC and node not in asked)
                    yield Misreading(sure, f"in `{ast.unparse(node)[:60]}`, {message}")
            if isinstance(value := self.value(node), types.FunctionType | types.MethodType | partial):
                yield from self.inspection.function(value, Kind.UNKNOWN)

    def _faults(self, node: ast.AST, tested: bool) -> Iterator[tuple[Kind, str]]:
        """What a construct does to symbols, with the kind of what it is applied to."""
        doubtful, value = partial(min, Kind.UNKNOWN), self.value(node)
        if isinstance(node, ast.Compare) and any(
            isinstance(s, ast.Eq | ast.NotEq | ast.In | ast.NotIn) for s in node.ops
        ):
            sides = [self.kind(side) for side in (node.left, *node.comparators)]
            named = any(isinstance(getattr(side, "value", None), str) for side in node.comparators)
            yield Kind.PLAIN if named else max(sides), EQUALITY
        elif isinstance(node, ast.BoolOp):
            yield max(map(self.kind, node.values[: None if tested else -1])), LOGIC
        elif isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            yield self.kind(node.operand), LOGIC
        elif tested:  # a local name may be a list that is only asked whether it is empty
            yield doubtful(self.kind(node)) if isinstance(node, ast.Name) else self.kind(node), LOGIC
        if isinstance(node, ast.Call):
            name, owner = _called(node), getattr(node.func, "value", None)
            kind = max(
                map(
                    self.kind,
                    [
                        *node.args,
                        *(k.value for k in node.keywords),
                        owner if not inspect.ismodule(self.value(owner)) else None,
                    ],
                )
            )  # type: ignore[arg-type]
            if name in ("all", "any", "bool"):
                yield kind, LOGIC
            elif name in _CALCULUS | _REPLACING:
                subject = (
                    owner if owner and not inspect.ismodule(self.value(owner)) else (*node.args, None)[0]
                )
                surely = self.kind(subject) is Kind.QUANTITY and name in _CALCULUS
                yield Kind.QUANTITY if surely else Kind.UNKNOWN, DEPENDENCE.format(name)
            elif name in ("Eq", "Ne") and any(
                isinstance(side, ast.Tuple | ast.List | ast.Compare) for side in node.args
            ):
                yield (
                    Kind.QUANTITY,
                    "an equation compares two numbers; write p + sympy.I * q, or sympy.Equivalent",
                )
            elif name in ("Eq", "Ne") and any(
                isinstance(s, ast.Call) and _called(s) == "Matrix" for s in node.args
            ):
                yield Kind.UNKNOWN, "an equation compares two numbers, and not two matrices"
            elif name not in _SAFE and not self._is_read(node.func):
                yield (
                    doubtful(kind),
                    f"{name} may decide something of symbols as if they were independent numbers",
                )
        elif isinstance(node, ast.Attribute) and (
            node.attr in ("real", "imag") or node.attr.startswith("is_")
        ):
            advice = "write sympy.re or sympy.im" if node.attr in ("real", "imag") else "write a relation"
            yield self.kind(node.value), f".{node.attr} cannot tell anything of a symbol's value; {advice}"
        elif (
            isinstance(node, ast.BinOp)
            and isinstance(node.op, ast.Div)
            and getattr(node.right, "value", None) == 0
        ):
            yield Kind.QUANTITY, "the statement divides by zero"
        elif (
            isinstance(node, ast.BinOp)
            and isinstance(node.op, ast.Div)
            and self._is_whole(node.left)
            and self._is_whole(node.right)
        ):
            yield Kind.UNKNOWN, "the quotient is a float, which may be rounded; write a Fraction"
        if isinstance(number := node.value if isinstance(node, ast.Constant) else value, float):
            yield Kind.UNKNOWN, f"the float {number} may have been rounded; write Fraction('{number:.12g}')"
        for symbol in value.free_symbols if isinstance(value, sympy.Basic) else ():
            if self.inspection.symbols.get(symbol.name, symbol) != symbol:
                yield Kind.QUANTITY, f"two different symbols are named {symbol}; do their assumptions differ?"

    def _is_whole(self, node: ast.AST) -> bool:
        return isinstance(node.value if isinstance(node, ast.Constant) else self.value(node), int)

    def _is_read(self, callee: ast.AST) -> bool:
        """Whether the source of what is called is read too."""
        inner = {node.name for node in ast.walk(self.node) if isinstance(node, ast.FunctionDef)}
        value = self.value(callee)
        known = isinstance(value, types.FunctionType) and not f"{value.__module__}.".startswith(_OURS[1:])
        return known or getattr(callee, "id", None) in inner


def _called(call: ast.Call) -> str:
    return getattr(call.func, "attr", None) or getattr(call.func, "id", None) or "a call"
