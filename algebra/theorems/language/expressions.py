"""Expressions: Python's syntax, read into a tree of our own and written back.

`ast.parse` builds a tree and runs nothing. A node that is not listed here is refused.
"""

from __future__ import annotations

import ast
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import NamedTuple

from radialflow.network.errors import InputError

MAX_LINE = 4000  # characters of one line with its continuations, which Python's parser takes safely
MAX_DEPTH = 60  # levels of an expression, each of which takes a few of Python's 1000 frames
_NUMBER = re.compile(r"([0-9]{1,60}\.?[0-9]{0,60}|\.[0-9]{1,60})(e[-+]?[0-9]{1,2})?j?")
_QUOTED = re.compile(r"""'([^'\\\n]|\\.)*'|"([^"\\\n]|\\.)*\"""")  # the name of a bus
_OPERATORS = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Pow: "**",
    ast.And: "and",
    ast.Or: "or",
}
_SIGNS = {ast.Eq: "==", ast.NotEq: "!=", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}
_BINDING = {"or": 1, "and": 2, "not": 3, "compare": 4, "+": 5, "-": 5, "*": 6, "/": 6, "minus": 7, "**": 8}
_INSTEAD = {
    ast.BitXor: "**",
    ast.BitAnd: "and",
    ast.BitOr: "or",
    ast.Invert: "not",
    ast.IfExp: "implies(a, b)",
}
_SPELT = {"≥": ">=", "≤": "<=", "≠": "!=", "ℓ": "ell", "−": "-", "²": "**2", "·": "*"}


class Place(NamedTuple):
    """A line and a column, which count from 1."""

    line: int = 1
    column: int = 1

    def after(self, text: str) -> Place:
        """Where the text ends, if it starts here."""
        if "\n" not in text:
            return Place(self.line, self.column + len(text))
        return Place(self.line + text.count("\n"), len(text) - text.rindex("\n"))

    def fault(self, cause: str) -> InputError:
        """The error to raise."""
        return InputError(f"line {self.line}, column {self.column}: {cause}")

    def unknown(self, what: str, name: str, known: Iterable[str]) -> InputError:
        """The error for a name that means nothing, with the nearest that does."""
        known = sorted(known)
        near = [k for k in known if k.lower() == name.lower()] or get_close_matches(name, known, 1)
        return self.fault(f"there is no {what} {name}" + (f"; did you mean {near[0]}?" if near else ""))


@dataclass(frozen=True)
class Expression:
    """A node. The `operator` is "number", "name", "call", "compare", "for", "list" or one of `_BINDING`.

    `text` is the number as written, the name with any prefix, or the signs of a chain of comparisons.
    """

    operator: str
    text: str = ""
    operands: tuple[Expression, ...] = ()
    place: Place = field(default=Place(), compare=False)

    def __str__(self) -> str:
        binding = _BINDING.get(self.operator, 9)
        match self.operator:
            case "number" | "name":
                return self.text
            case "call":
                return f"{self.text}({', '.join(map(str, self.operands))})"
            case "list":
                return f"[{', '.join(map(str, self.operands))}]"
            case "for":
                return f"{self.operands[0]} for {self.text} in {self.operands[1]}"
            case "and" | "or":
                return f" {self.operator} ".join(_bracketed(part, 3) for part in self.operands)
            case "not":
                return f"not {_bracketed(self.operands[0], 9)}"
            case "minus":
                return f"-{_bracketed(self.operands[0], binding + 1)}"
            case "compare":
                first, *rest = (_bracketed(part, binding + 1) for part in self.operands)
                return first + "".join(f" {s} {t}" for s, t in zip(self.text.split(), rest, strict=True))
        left = _bracketed(self.operands[0], binding + (self.operator == "**"))
        right = _bracketed(self.operands[1], binding + 1)
        return f"{left} {self.operator} {right}" if binding == 5 else f"{left}{self.operator}{right}"

    def nodes(self) -> Iterator[Expression]:
        """This node and all below it."""
        yield self
        for operand in self.operands:
            yield from operand.nodes()


def _bracketed(part: Expression, least: int) -> str:
    return str(part) if _BINDING.get(part.operator, 9) >= least else f"({part})"


def read_expression(text: str, place: Place = Place()) -> Expression:  # noqa: B008
    """The expression that starts at this place of its file.

    >>> print(read_expression("(u<=(u0 - 2*(r*p)))"))
    u <= u0 - 2*(r*p)
    """
    if len(text) > MAX_LINE:
        raise place.fault(f"the line has more than {MAX_LINE} characters")
    if not text.strip():
        raise place.fault("an expression is missing")
    source = _Source(f"({text})".split("\n"), Place(place.line, place.column - 1))
    # Python would read ℓ as l, so only ASCII gets that far. A name in quotation marks is read from `source`.
    text = _QUOTED.sub(lambda name: f"'{'_' * (len(name[0]) - 2)}'", text)
    if odd := re.search(r"[^ -~\t\n]|[#\\]", text):
        advice = f"; write {_SPELT[odd[0]]}" if odd[0] in _SPELT else ""
        raise place.after(text[: odd.start()]).fault(f"the character {odd[0]} is not allowed{advice}")
    depth = 0
    for bracket in re.finditer(r"[][()]", text):
        depth += 1 if bracket[0] in "([" else -1
        if not 0 <= depth <= MAX_DEPTH:
            cause = "this bracket closes nothing" if depth < 0 else f"more than {MAX_DEPTH} levels are nested"
            raise place.after(text[: bracket.start()]).fault(cause)
    if depth:
        raise place.after(text.rstrip()).fault("a bracket is not closed")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(f"({text})", mode="eval")
    except SyntaxError as error:
        cause = "an equation is written with ==" if re.search("[^<>=!]=[^=]", text) else error.msg
        if "comma" in cause or "literal" in cause:
            cause = "an operator is missing, such as the * of 2*r"
        raise source.place(error.lineno or 1, max((error.offset or 1) - 1, 1)).fault(cause) from None
    except (RecursionError, MemoryError):
        raise place.fault(f"more than {MAX_DEPTH} levels are nested") from None
    return source.node(tree.body, 0)


class _Source(NamedTuple):
    lines: list[str]
    start: Place

    def place(self, line: int, offset: int) -> Place:
        return Place(self.start.line + line - 1, offset + (self.start.column if line == 1 else 1))

    def node(self, node: ast.expr, depth: int) -> Expression:
        place = self.place(node.lineno, node.col_offset)
        if depth > MAX_DEPTH:
            raise place.fault(f"more than {MAX_DEPTH} levels are nested")
        end = node.end_col_offset if node.end_lineno == node.lineno else None
        written = self.lines[node.lineno - 1][node.col_offset : end]

        def made(operator: str, text: str, *operands: ast.expr) -> Expression:
            return Expression(operator, text, tuple(self.node(part, depth + 1) for part in operands), place)

        match node:
            case ast.Constant(value=bool()):
                return made("name", str(node.value))
            case ast.Constant(value=str()) if end:
                return made("name", ascii(_bus_name(written, place)))
            case ast.Constant(value=int() | float() | complex()):
                if not _NUMBER.fullmatch(written.lower()):
                    raise place.fault(
                        "a number is a decimal of at most 60 digits, with an exponent below 100"
                    )
                return made("number", written.lower())
            case ast.Name(id=name):
                return made("name", name)
            case ast.Attribute(value=ast.Name(id=point), attr=name):
                return made("name", f"{point}.{name}")
            case ast.Call(func=ast.Name() | ast.Attribute(value=ast.Name()), keywords=[]):
                return made("call", ast.unparse(node.func), *node.args)
            case ast.BinOp(op=operator) if type(operator) in _OPERATORS:
                return made(_OPERATORS[type(operator)], "", node.left, node.right)
            case ast.BoolOp(op=word):
                return made(_OPERATORS[type(word)], "", *node.values)
            case ast.UnaryOp(op=ast.UAdd()):
                return self.node(node.operand, depth + 1)
            case ast.UnaryOp(op=ast.USub() | ast.Not()):
                return made("not" if isinstance(node.op, ast.Not) else "minus", "", node.operand)
            case ast.Compare(ops=signs) if all(type(sign) in _SIGNS for sign in signs):
                return made("compare", " ".join(_SIGNS[type(s)] for s in signs), node.left, *node.comparators)
            case ast.List() | ast.Tuple():
                return made("list", "", *node.elts)
            case ast.GeneratorExp(
                generators=[ast.comprehension(target=ast.Name(id=name), ifs=[], is_async=0)]
            ):
                return made("for", name, node.elt, node.generators[0].iter)
        instead = _INSTEAD.get(type(getattr(node, "op", node)))
        raise place.fault(
            f"{written[:40]} is not in the language" + (f"; write {instead}" if instead else "")
        )


def _bus_name(written: str, place: Place) -> str:
    if _QUOTED.fullmatch(written):
        with suppress(SyntaxError, ValueError), warnings.catch_warnings(action="error"):
            return str(ast.literal_eval(written))
    raise place.fault("the name of a bus is one text in quotation marks, with Python's escapes")
