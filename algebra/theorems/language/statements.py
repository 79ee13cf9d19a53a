"""A file of theorems, read line by line. docs/induction.md describes each kind of line."""

from __future__ import annotations

import keyword
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from radialflow.algebra.theorems.language.expressions import MAX_LINE, Expression, Place, read_expression
from radialflow.network.errors import InputError, printable

MAX_FILE = 200_000  # characters, several times the whole library
MAX_LINES = 200  # of one theorem
MAX_NAMES = 40  # that one theorem declares
POINTS = ("solution", "relaxed", "tangent")
SCALARS = ("constant", "number", "complex", "bus")
KEYWORDS = (*POINTS, *SCALARS, "exists", "every", "without", "taps", "let", "assume", "show")
HINTS = ("use", "invariant", "witness")
_NAME = "[A-Za-z][A-Za-z0-9_]*"
_TITLE = "[A-Za-z0-9_][A-Za-z0-9_-]*"


@dataclass(frozen=True)
class Declaration:
    """A point, a constant, a number or a bus. The one point without a prefix has the name "".

    `quantifier` is "", "exists" or "every". `loads` are those that a point has of its own, and `of` is the
    solution at which a tangent is taken.
    """

    kind: str
    name: str
    quantifier: str = ""
    loads: tuple[str, ...] = ()
    of: str = ""
    place: Place = field(default=Place(), compare=False)

    def __str__(self) -> str:
        words = [self.quantifier, self.kind, self.name]
        if self.kind == "tangent":
            words += ["of", self.of] if self.of else []
        elif self.loads:
            words += ["with", ", ".join(self.loads)]
        return " ".join(filter(None, words))


@dataclass(frozen=True)
class Let:
    """A name for an expression. `start` is its value at the slack."""

    name: str
    parameters: tuple[str, ...]
    value: Expression
    start: Expression | None = None
    place: Place = field(default=Place(), compare=False)

    def __str__(self) -> str:
        parameters = f"({', '.join(self.parameters)})" if self.parameters else ""
        return f"let {self.name}{parameters} = {self.value}" + (f" from {self.start}" if self.start else "")


class Hint(NamedTuple):
    """A line that may help the prover. `name` is a theorem, or the direction of an invariant."""

    word: str
    name: str
    values: tuple[tuple[Expression, Expression], ...] = ()
    claim: Expression | None = None
    place: Place = Place()


@dataclass(frozen=True)
class Statement:
    """A theorem as it was read. It prints as what it claims, with every hypothesis and no hint."""

    name: str
    descriptions: tuple[str, ...]
    taps: bool
    declarations: tuple[Declaration, ...]
    lets: tuple[Let, ...]
    assumptions: tuple[Expression, ...]
    claims: tuple[Expression, ...]
    hints: tuple[Hint, ...] = ()
    place: Place = field(default=Place(), compare=False)

    def without_hints(self) -> Statement:
        """Also without the definitions that only hints use."""
        lets, used = {let.name: let for let in self.lets}, set[str]()
        waiting = [*self.assumptions, *self.claims]
        while waiting:
            for name in {node.text for node in waiting.pop().nodes()} & lets.keys() - used:
                used.add(name)
                waiting += filter(None, (lets[name].value, lets[name].start))
        return replace(self, lets=tuple(let for let in self.lets if let.name in used), hints=())

    def __str__(self) -> str:
        lines = [f'"{printable(text)}"' for text in self.descriptions] + ["taps"] * self.taps
        lines += ["without solution"] * all(d.kind not in POINTS for d in self.declarations)
        lines += [str(d) for d in self.declarations if not d.quantifier]
        lines += map(str, self.without_hints().lets)
        lines += [f"assume {condition}" for condition in self.assumptions]
        lines += [str(d) for d in self.declarations if d.quantifier]
        lines += [f"show {condition}" for condition in self.claims]
        return "\n  ".join([f"theorem {self.name}", *lines])


class _Span(NamedTuple):
    """A piece of the file, with the place where it starts."""

    text: str
    place: Place

    def part(self, match: re.Match[str], group: int) -> _Span:
        return _Span(match[group] or "", self.place.after(self.text[: max(match.start(group), 0)]))

    def parts(self, pattern: str, form: str) -> list[_Span]:
        if not (match := re.fullmatch(rf"\s*{pattern}\s*", self.text, re.DOTALL | re.ASCII)):
            raise self.place.fault(f"this line has the form: {form}")
        return [self.part(match, k + 1) for k in range(len(match.groups()))]

    def items(self) -> Iterator[_Span]:
        """What the commas outside all brackets separate."""
        depth = start = 0
        for k, character in enumerate(self.text + "," if self.text.strip() else ""):
            depth += (character in "([") - (character in ")]")
            if character == "," and (not depth or k == len(self.text)):
                yield _Span(self.text[start:k], self.place.after(self.text[:start]))
                start = k + 1

    def name(self) -> _Span:
        text, place = self.text.strip(), self.place.after(self.text[: -len(self.text.lstrip()) or None])
        if not re.fullmatch(_NAME, text) or keyword.iskeyword(text):
            raise place.fault(f"{text[:40]!r} cannot be a name")
        return _Span(text, place)

    def expression(self) -> Expression:
        return read_expression(self.text, self.place)


def read_statements(text: str) -> tuple[Statement, ...]:
    """The theorems of a file, in order."""
    if not isinstance(text, str):
        raise InputError(f"expected the text of some theorems, not {type(text).__name__}")
    if len(text) > MAX_FILE:
        raise InputError(f"the text has more than {MAX_FILE:,} characters")
    groups: dict[str, list[tuple[_Span, _Span]]] = {}
    for word, rest in map(_keyword, _lines(text)):
        if word.text == "theorem":
            [name] = rest.parts(f"({_TITLE})", "theorem NAME")
            if name.text in groups:
                raise name.place.fault(f"there is already a theorem {name.text}")
            lines = groups[name.text] = [(word, name)]
        elif not groups:
            raise word.place.fault("a theorem begins with the line: theorem NAME")
        elif len(lines) > MAX_LINES:
            raise word.place.fault(f"the theorem has more than {MAX_LINES} lines")
        else:
            lines.append((word, rest))
    if not groups:
        raise InputError("the text has no theorem; one begins with the line: theorem NAME")
    return tuple(_statement(lines[0][1], lines[1:]) for lines in groups.values())


def _lines(text: str) -> Iterator[_Span]:
    """Without comments. A line goes on while a bracket is open."""
    held, depth = _Span("", Place()), 0
    for number, line in enumerate(re.split("\r\n|\r|\n", text.removeprefix("\ufeff")), 1):
        if depth or not line.lstrip().startswith('"'):
            line = line.partition("#")[0]
            depth += line.count("(") - line.count(")")
        held = _Span(f"{held.text}\n{line}", held.place) if held.text else _Span(line, Place(number, 1))
        if len(held.text) > MAX_LINE:
            raise held.place.fault(
                f"the line has more than {MAX_LINE} characters, or a bracket is not closed"
            )
        if depth <= 0:
            yield from [held._replace(text=held.text.rstrip())] if held.text.strip() else []
            held, depth = _Span("", Place()), 0
    if depth:
        raise held.place.after(held.text[: held.text.index("(")]).fault("a bracket is not closed")


def _statement(name: _Span, lines: Iterable[tuple[_Span, _Span]]) -> Statement:
    descriptions, lets, hints = [], [], []
    declarations: list[Declaration] = []
    conditions: dict[str, list[Expression]] = {"assume": [], "show": []}
    flags = {}
    for word, rest in lines:
        if word.text == '"':
            descriptions.append(rest.parts(r'((?:.*?))"(?:\s*#[^"]*)?', '"some words"')[0].text)
        elif word.text in conditions:
            conditions[word.text].append(rest.expression())
        elif word.text in ("taps", "without"):
            form = "taps" if word.text == "taps" else "without solution"
            rest.parts(form.removeprefix(word.text).strip(), form)
            flags[word.text] = word.place
        elif word.text == "let":
            lets.append(_let(rest))
        elif word.text in HINTS:
            hints.append(_hint(word, rest))
        else:
            declarations += _declarations(word, rest)
    order = ["", "exists", "every"]
    for before, d in zip([Declaration("", ""), *declarations], declarations, strict=False):
        if not 0 <= order.index(d.quantifier) - order.index(before.quantifier) <= 1:
            raise d.place.fault("declare first what is given, then what exists, and then `every` point")
    if len(declarations) > MAX_NAMES:
        raise name.place.fault(f"the theorem declares more than {MAX_NAMES} names")
    if not conditions["show"] and not any(d.quantifier for d in declarations):
        raise name.place.fault(f"the theorem {name.text} has no line `show`")
    points = [d for d in declarations if d.kind in ("solution", "relaxed")]
    if "without" in flags and points:
        raise flags["without"].fault("a theorem without solution cannot declare a point")
    if "without" not in flags and not points:
        declarations.insert(0, Declaration("solution", "", place=name.place))
    given, shown = map(tuple, conditions.values())
    stated = tuple(descriptions), "taps" in flags, tuple(declarations), tuple(lets), given, shown
    return Statement(name.text, *stated, tuple(hints), name.place)


def _declarations(word: _Span, rest: _Span) -> list[Declaration]:
    if word.text in SCALARS:
        names = [item.name() for item in list(rest.items()) or [rest]]
        return [Declaration(word.text, name.text, place=name.place) for name in names]
    if word.text == "tangent":
        name, of = rest.parts(rf"({_NAME})(?:\s+of\s+({_NAME}))?", "tangent NAME of SOLUTION")
        return [Declaration("tangent", name.name().text, "", ("p", "q"), of.text, name.place)]
    quantifier = word.text if word.text in ("exists", "every") else ""
    if quantifier:
        word, rest = rest.parts(
            r"(solution|relaxed)(\s+\S.*)", f"{quantifier} solution NAME, or relaxed NAME"
        )
    listed, own = rest.parts(r"(.*?)(?:\bwith\b(.+))?", f"{word.text} NAME with p, q")
    loads = [item.name() for item in own.items()]
    if wrong := [load for load in loads if load.text not in ("p", "q")]:
        raise wrong[0].place.fault("only p and q can be a point's own")
    names = [item.name() for item in listed.items()] or [_Span("", word.place)]
    if loads and not names[0].text:
        raise word.place.fault("a point with loads of its own needs a name")
    chosen = tuple(sorted({load.text for load in loads}))
    return [Declaration(word.text, name.text, quantifier, chosen, place=name.place) for name in names]


def _let(rest: _Span) -> Let:
    pattern = r"(\w+)\s*(?:\(([^()]+)\))?\s*=(?!=)(.*?)(?:\bfrom\b(.+))?"
    name, listed, value, start = rest.parts(pattern, "let NAME = EXPRESSION")
    parameters = tuple(item.name().text for item in listed.items())
    if (parameters and start.text) or len(set(parameters)) < len(parameters):
        raise name.place.fault("a definition with parameters has different names for them, and no `from`")
    return Let(
        name.name().text,
        parameters,
        value.expression(),
        start.expression() if start.text else None,
        name.place,
    )


def _hint(word: _Span, rest: _Span) -> Hint:
    if word.text == "invariant":
        direction, claim = rest.parts(r"(?:(upward|downward)\s*:)?(.*)", "invariant CONDITION")
        return Hint("invariant", direction.text, (), claim.expression(), word.place)
    if word.text == "use":
        name, listed = rest.parts(rf"({_TITLE})(?:\s+with\b(.+))?", "use THEOREM with NAME = EXPRESSION")
    else:
        listed, name = rest.parts(rf"(\S.*?)(?:\bby\s+({_TITLE}))?", "witness NAME = EXPRESSION")
    pairs = [
        item.parts(r"([\w.]+)\s*=(?!=)(.*)", f"{word.text} ... NAME = EXPRESSION") for item in listed.items()
    ]
    values = tuple((left.expression(), right.expression()) for left, right in pairs)
    return Hint(word.text, name.text, values, None, name.place if name.text else word.place)


def statement_from(claim: list[str], given: list[str], invariant: list[str], squares: list[str]) -> Statement:
    """The statement whose lines are the arguments of `prove_for_trees`. A claim may be a whole theorem.

    A prefix, as in a.u, declares a solution.
    """

    def read(role: str, texts: list[str]) -> tuple[Expression, ...]:
        try:
            return tuple(map(read_expression, texts))
        except InputError as fault:
            raise InputError(f"{role}: {fault}") from None

    assumptions = read("given", given)
    hints = [Hint("invariant", "", (), condition) for condition in read("invariant", invariant)]
    hints += [
        Hint("invariant", "", (), read_expression(f"({root})**2 >= 0")) for root in read("squares", squares)
    ]
    words = "|".join(("theorem", *KEYWORDS))
    if len(claim) == 1 and re.search(rf"(?m)^\s*({words})\b(?!\s*[-+*/<>=!.])", claim[0]):
        headed = re.search(r"(?m)^\s*theorem\b", claim[0])
        found = (
            read_statements(claim[0])
            if headed
            else [_statement(_Span("claim", Place()), map(_keyword, _lines(claim[0])))]
        )
        if len(found) > 1:
            raise InputError("the claim has several theorems; give such a text to `theorems`")
        return replace(
            found[0], assumptions=found[0].assumptions + assumptions, hints=(*found[0].hints, *hints)
        )
    claims = read("claim", claim)
    if not claims:
        raise InputError("the list of claims is empty")
    names = [
        node.text for line in (*assumptions, *claims) for node in line.nodes() if node.operator == "name"
    ]
    points = sorted({name.partition(".")[0] for name in names if re.fullmatch(r"\w+\.\w+", name)}) or [""]
    return Statement(
        "claim",
        (),
        False,
        tuple(Declaration("solution", p) for p in points),
        (),
        assumptions,
        claims,
        tuple(hints),
    )


def _keyword(line: _Span) -> tuple[_Span, _Span]:
    word, rest = line.parts(r'("|\w+|\S)(.*)', "a keyword, and what follows it")
    if word.text not in ('"', "theorem", *KEYWORDS, *HINTS):
        raise word.place.unknown("keyword", word.text, ("theorem", *KEYWORDS, *HINTS))
    return word, rest
