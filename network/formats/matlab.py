"""An interpreter for the part of MATLAB that case files use. Nothing is ever executed.

It knows assignments of numbers, matrices and submatrices, entrywise arithmetic, a few elementary
functions and MATPOWER's column names. A variable that it cannot evaluate is an error as soon as
the case's data depends on it; any other unknown statement is an error at once.
"""

import math
from collections.abc import Collection, Sequence
from fractions import Fraction
from typing import NamedTuple

from radialflow.network.errors import InputError
from radialflow.network.formats.matlab_tokens import Token, statements
from radialflow.network.formats.matlab_values import (
    DIGITS,
    FUNCTIONS,
    Entry,
    MatlabMatrix,
    combine,
    elementary,
    side_by_side,
)
from radialflow.network.formats.matpower_columns import COLUMNS
from radialflow.network.values import exact

DATA = ("baseMVA", "bus", "gen", "branch", "gencost", "dcline")
_SPELLING = {name.lower(): name for name in (*DATA, "version")}
# The entries that a file may compute: a few lines that double a matrix must not fill the memory.
FREE_ENTRIES, ENTRIES_PER_CHARACTER = 100_000, 3
_PRINTING = ("disp", "fprintf", "printf", "clc", "format")
_ASSIGNING = ("=", "+=", "-=", "*=", "/=")
_EVALUATING = ("eval", "evalc", "evalin", "assignin")
_CONSTANTS = {"inf": math.inf, "nan": math.nan}
_CONTROL = ("if", "elseif", "while", "for", "parfor", "switch", "case", "until")
_OPENING = ("if", "while", "for", "parfor", "switch", "try")
_CLOSING = ("end", "endfunction", *(f"end{word}" for word in _OPENING), "end_try_catch")
_END = Token("end", "the end of the statement", 0, True)


class CaseFile(NamedTuple):
    """Every field of a case, and notes on what was rounded or skipped.

    A field that is a struct, or cannot be evaluated, holds `unknown()`. `computed` has the table and
    column, counted from 0, of each column that a statement fills as a whole.
    """

    tables: dict[str, MatlabMatrix]
    notes: list[str]
    computed: Collection[tuple[str, int]] = ()


def unknown() -> MatlabMatrix:
    """What stands for a field that is set, but not to a matrix of numbers: a single NaN."""
    return _single(math.nan)


def interpret(source: str) -> CaseFile:
    """The case that `source` defines, in version 1 or 2 of MATPOWER's format."""
    machine = _Interpreter(FREE_ENTRIES + ENTRIES_PER_CHARACTER * len(source))
    finished = local = False
    depth = 0  # of the blocks that are open in a local function
    results = [machine.case]
    copies: list[list[list[Token]]] = []  # for each local function: its statements, if it is an idx_ function
    for position, tokens in enumerate(statements(source)):
        words = [token.text.lower() for token in tokens[:40]]
        if words[0] == "function" and position == 0:
            results = [
                word for word in words[1 : words.index("=") if "=" in words else 0] if word not in "[],"
            ]
            if len(results) != 1 and not {"basemva", "bus", "gen", "branch"} <= set(results):
                raise InputError(f"line {tokens[0].line}: the function must return the case as one struct")
            machine.case = results[0] if len(results) == 1 else ""
        elif words[0] == "function":
            copies.append(_check_local(tokens))
            finished, local, depth = True, True, 1
        elif depth:  # a call to a local function is unknown, like any other, so its body cannot matter
            depth += (words[0] in _OPENING) - (words[0] in _CLOSING)
            if copies[-1] and depth:
                copies[-1].append(tokens)
        elif words in (["end"], ["endfunction"], ["return"]):
            if local:
                raise InputError(f"line {tokens[0].line}: a function nested in the case's is not supported")
            finished = True
        elif finished:
            raise InputError(
                f"line {tokens[0].line}: only functions may follow the one that defines the case"
            )
        elif machine.values or words[0] not in ("clear", "close") or "=" in words:
            machine.run(tokens)
    for head, *body in filter(None, copies):
        _check_copy(head, body)
    return CaseFile(_fields(machine, results), list(machine.notes), machine.computed)


def _check_local(tokens: list[Token]) -> list[list[Token]]:
    """A local function must not take the place of one that is evaluated or skipped here.

    It may be a copy of an idx_ function. Its first statement is then returned, for `_check_copy`.
    """
    words = [token.text.lower() for token in tokens]
    name = words[words.index("=") + 1 :][:1] if "=" in words else words[1:2]
    if set(name) & {*FUNCTIONS, *_CONSTANTS, *_PRINTING, "pi", "define_constants"}:
        raise InputError(f"line {tokens[0].line}: a local function redefines {name[0]}")
    return [tokens] if set(name) & set(COLUMNS) else []


def _check_copy(head: list[Token], body: list[list[Token]]) -> None:
    """A local idx_ function must only assign numbers, and return those that MATPOWER's own does."""
    _, *results, name = (token.text for token in head if token.kind == "name")
    words = [
        [token.text for token in tokens]
        for tokens in body
        if tokens[0].text != "return" or tokens is not body[-1]
    ]
    values = {w[0]: w[2] for w in words if len(w) == 3 and w[1] == "="}
    standard = [str(i) for i in COLUMNS.get(name.lower(), {}).values()][: len(results)]
    if not standard or len(values) < len(words) or [values.get(result) for result in results] != standard:
        raise InputError(
            f"line {head[0].line}: a local function redefines {name}, not with MATPOWER's values"
        )


def _fields(machine: "_Interpreter", results: Collection[str]) -> dict[str, MatlabMatrix]:
    """The members of the struct. Version 1 has no struct, and returns each table by itself."""
    tables: dict[str, MatlabMatrix] = {}
    for name, value in machine.values.items():
        owner, *path = name.split(".")
        if not machine.case and not path and owner.lower() in results:
            path = [_SPELLING.get(owner.lower(), owner)]
            if isinstance(value, str) and path[0] in DATA:
                raise InputError(value)
        elif owner != machine.case:
            continue
        plain = len(path) == 1 and path[0] not in tables
        tables[path[0]] = value if plain and isinstance(value, MatlabMatrix) else unknown()
    return tables


def literal(source: str, constants: dict[str, MatlabMatrix | str]) -> MatlabMatrix:
    """A matrix that is written out between brackets, and uses no variable but the constants."""
    machine = _Interpreter(FREE_ENTRIES + ENTRIES_PER_CHARACTER * len(source))
    machine.values = constants
    [machine.tokens] = statements(source)
    return machine.atom(False)


class _Interpreter:
    """Evaluates while it parses. A variable holds a Matrix, or the reason why it has none."""

    def __init__(self, budget: int) -> None:
        self.case = "mpc"
        self.computed: set[tuple[str, int]] = set()
        self.values: dict[str, MatlabMatrix | str] = {}
        self.notes: dict[str, None] = {}
        self.tokens: list[Token] = []
        self.at = 0
        self.budget = budget
        self.sizes: list[int] = []  # what `end` means in each open subscript

    def run(self, tokens: list[Token]) -> None:
        self.tokens, self.at, self.sizes = tokens, 0, []
        first = tokens[0].text.lower()
        assignments = sum(token.kind == "sign" and token.text in _ASSIGNING for token in tokens)
        try:
            if assignments > 1 or any(token.text in _EVALUATING for token in tokens):
                raise ValueError("a statement that may change other variables is not supported")
            if first == "define_constants" and len(tokens) == 1:
                for table in COLUMNS.values():
                    self.values.update({name: _single(Fraction(i)) for name, i in table.items()})
            elif first == "[":
                self.bind_columns()
            elif assignments or first not in _PRINTING:
                self.assign()
        except ValueError as error:
            line = tokens[min(max(self.at - 1, 0), len(tokens) - 1)].line
            raise InputError(f"line {line}: {error}") from None

    def bind_columns(self) -> None:
        *names, closer, equals, function = ["", "", *(t.text for t in self.tokens[1:] if t.text != ",")]
        table, names = COLUMNS.get(function.lower(), {}), names[2:]
        plain = all(name == "~" or (name.isidentifier() and name.lower() != self.case) for name in names)
        if (closer, equals) != ("]", "=") or not plain or not 0 < len(names) <= len(table):
            raise ValueError("only MATPOWER's idx_ functions may assign to a list of names")
        self.values.update({n: _single(Fraction(i)) for n, i in zip(names, table.values(), strict=False)})

    def assign(self) -> None:
        name = self.dotted_name()
        owner, *path = name.split(".")
        assigns = self.peek().text in ("=", "(", "{") and any(token.text == "=" for token in self.tokens)
        if not assigns or owner.lower() in _CONTROL:
            raise ValueError(f"the statement that starts with {name[:40]} is not supported")
        if owner == self.case and not path:
            raise ValueError(f"this statement changes {name} in a way that is not supported")
        if name == f"{self.case}.version":
            if [token.text.strip("'\"") for token in self.tokens[self.at :]] != ["=", "2"]:
                raise ValueError("only version 2 of the case format is supported")
            return
        is_data = owner == self.case and path[0] in DATA
        if owner == self.case and not is_data:
            self.notes[f"{name} is not part of the model"] = None
        try:
            if len(path) > (owner == self.case):
                raise ValueError("no struct but the case is supported")
            self.values[name] = self.assigned(name)
        except ValueError as error:
            if is_data or self.budget < 0:
                raise
            self.values[name] = f"{name} is not known (line {self.tokens[0].line}: {str(error)[:200]})"

    def assigned(self, name: str) -> MatlabMatrix:
        place = self.subscripts(self.variable(name)) if self.peek().text == "(" else None
        self.expect("=")
        deleting = [token.text for token in self.tokens[self.at : self.at + 3]] == ["[", "]"]
        value = self.sum()
        self.expect(_END.text)
        if place is None:
            return value
        old, (rows, columns) = self.variable(name), place
        self.count(len(old.rows) // 100 + len(rows) * (len(columns) + old.shape[1] // 100))
        if deleting and len(set(columns)) == old.shape[1]:
            self.count(len(old.rows) // 10)
            return old.without(set(rows))
        if len(rows) > max(1, len(old.rows) - 2) and name.split(".")[0] in (self.case, name):
            self.computed.update((name.split(".")[-1], column) for column in columns)
        return old.filled(rows, columns, value)

    def peek(self, ahead: int = 0) -> Token:
        return self.tokens[self.at + ahead] if self.at + ahead < len(self.tokens) else _END

    def take(self) -> Token:
        self.at += 1
        return self.peek(-1)

    def expect(self, text: str) -> None:
        if (found := self.take().text) != text:
            raise ValueError(f"expected {text}, found {found[:40]}")

    def count(self, entries: int) -> None:
        self.budget -= entries
        if self.budget < 0:
            raise ValueError("the file computes far more entries than it holds, which is past the limit")

    def dotted_name(self) -> str:
        parts = [self.take()]
        while self.peek().text == "." and self.peek(1).kind == "name":
            parts += [self.take(), self.take()]
        if parts[0].kind != "name":
            raise ValueError(f"a statement cannot start with {parts[0].text[:40]}")
        words = [part.text for part in parts[::2]]
        if words[0].lower() == self.case:
            words[:2] = [self.case, *(_SPELLING.get(word.lower(), word) for word in words[1:2])]
        return ".".join(words)

    def variable(self, name: str) -> MatlabMatrix:
        value = self.values.get(name, f"{name} is not a variable or a supported function")
        if isinstance(value, str):
            raise ValueError(value)
        return value

    def operate(self, sign: str, left: MatlabMatrix, right: MatlabMatrix) -> MatlabMatrix:
        self.count(max(math.prod(left.shape), math.prod(right.shape)))
        return combine(sign, left, right)

    def sum(self, listed: bool = False) -> MatlabMatrix:
        """`listed` is true directly inside [ ], where a space may separate two entries."""
        value = self.product(listed)
        while (sign := self.peek()).text in ("+", "-"):
            if listed and sign.spaced and not self.peek(1).spaced:
                break
            value = self.operate(self.take().text, value, self.product(listed))
        return value

    def product(self, listed: bool) -> MatlabMatrix:
        value = self.power(listed)
        while self.peek().text in ("*", "/", ".*", "./"):
            value = self.operate(self.take().text, value, self.power(listed))
        return value

    def negative(self) -> bool:
        odd = False
        while self.peek().text in ("+", "-"):
            odd ^= self.take().text == "-"
        return odd

    def power(self, listed: bool) -> MatlabMatrix:
        negative = self.negative()
        value = self.atom(listed)
        while self.peek().text in ("^", ".^"):
            sign, inverse, exponent = self.take().text, self.negative(), self.atom(listed)
            value = self.operate(sign, value, self.negated(exponent) if inverse else exponent)
        return self.negated(value) if negative else value

    def negated(self, value: MatlabMatrix) -> MatlabMatrix:
        self.count(math.prod(value.shape))
        return value.map(lambda entry: -entry)

    def atom(self, listed: bool) -> MatlabMatrix:
        if self.peek().kind == "name":
            return self.named(self.dotted_name(), listed)
        token = self.take()
        if token.kind == "number":
            return _single(exact(token.text))
        if token.text == "[":
            return self.matrix()
        if token.text != "(":
            raise ValueError(f"expected a number, found {token.text[:40]}")
        value = self.sum()
        self.expect(")")
        return value

    def named(self, name: str, listed: bool) -> MatlabMatrix:
        called = self.peek().text == "(" and not (listed and self.peek().spaced)
        if name not in self.values:
            word = name.lower()
            if word == "end" and self.sizes:
                return _single(Fraction(self.sizes[-1]))
            if word in _CONSTANTS:
                return _single(_CONSTANTS[word])
            if word == "pi":
                return _single(self.rounded("acos", Fraction(-1), "pi"))
            if word in FUNCTIONS and called:
                argument = self.atom(False)
                self.count(30 * math.prod(argument.shape))
                return argument.map(lambda entry: self.rounded(word, entry, f"{word}(...)"))
        value = self.variable(name)
        if not called:
            return value
        rows, columns = self.subscripts(value)
        self.count(len(rows) * len(columns))
        return MatlabMatrix([[value.rows[i][j] for j in columns] for i in rows] if columns else [])

    def rounded(self, function: str, argument: Entry, label: str) -> Fraction:
        value, inexact = elementary(function, argument)
        if inexact:
            self.notes[f"the irrational {label} was rounded to a decimal of {DIGITS} digits"] = None
        return value

    def subscripts(self, of: MatlabMatrix) -> tuple[Sequence[int], Sequence[int]]:
        self.expect("(")
        rows = self.positions(of.shape[0])
        self.expect(",")
        columns = self.positions(of.shape[1])
        self.expect(")")
        return rows, columns

    def positions(self, size: int) -> Sequence[int]:
        if self.peek().text == ":":
            self.take()
            return range(size)
        self.sizes.append(size)
        ends = [self.sum()]
        if self.peek().text == ":":
            self.take()
            ends.append(self.sum())
        self.sizes.pop()
        self.count(sum(math.prod(end.shape) for end in ends))
        first, *last = (end.indices(size) for end in ends)
        if last and (len(first), len(last[0])) != (1, 1):
            raise ValueError("the ends of a range must be single numbers")
        return range(first[0], last[0][0] + 1) if last else first

    def matrix(self) -> MatlabMatrix:
        result = MatlabMatrix([])
        while True:
            rows, line = self.row(), self.peek(-1).line
            for row in rows:
                if result.rows and len(row) != result.shape[1]:
                    raise ValueError(f"this row has {len(row)} entries, and the first has {result.shape[1]}")
                result.rows.append(row)
                result.lines.append(line)
            if self.take().text == "]":
                return result

    def row(self) -> list[list[Entry]]:
        """What stands before the next ; or ]: one row, or several where its parts have several."""
        if self.peek().kind == "row":
            return [list(map(exact, self.take().text.split()))]
        parts: list[MatlabMatrix] = []
        by_space, tight_comma = False, False
        while (token := self.peek()).text not in (";", "]"):
            if token.text == ",":
                tight_comma |= self.peek(-1).kind == self.peek(1).kind == "number" and not self.peek(1).spaced
                self.take()
                if not parts or self.peek().text == ",":
                    raise ValueError("an entry is missing before or after a comma")
                continue
            if parts and self.peek(-1).text != ",":
                if not token.spaced:
                    raise ValueError(f"unexpected {self.take().text[:40]} in a matrix")
                by_space = True
            parts.append(self.sum(listed=True))
            self.count(math.prod(parts[-1].shape))
        if by_space and tight_comma:
            raise ValueError("this row seems to have a decimal comma, which MATLAB reads as two entries")
        return side_by_side(parts)


def _single(entry: Entry) -> MatlabMatrix:
    return MatlabMatrix([[entry]])
