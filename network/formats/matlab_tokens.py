"""MATLAB source as statements of tokens, without comments and continuations."""

import re
from collections.abc import Generator, Iterator
from typing import NamedTuple

from radialflow.network.errors import InputError
from radialflow.network.formats.text import MINUS_SIGNS
from radialflow.network.input_limits import MAX_NESTING, MAX_ROWS, TOO_DEEP, TOO_MANY_ROWS

_TOKEN = re.compile(
    r"(?P<space>[ \t]*)(?:"
    r"(?P<number>(?:[0-9]+(?:\.(?![*/^]|\.\.)[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<name>[A-Za-z_][A-Za-z_0-9]*)"
    r"|(?P<stop>[%#]|\.\.\.|$)"
    r"|(?P<sign>\.[*/^]|[=~<>!+*/-]=|.))"
)
_STRING = re.compile(r"""'(?:[^']|'')*+'|"(?:[^"]|"")*+\"""")
# A line that is a row of plain numbers, as nearly all of a large file is, becomes a single token.
_ROW = re.compile(
    r"((?:[ \t]*+-?[0-9]++(?:\.[0-9]*+)?+(?:[eE][+-]?[0-9]++)?+(?![^ \t;%]))++)[ \t;]*+(?:%.*)?"
)
# What a word processor or a PDF leaves in place of a minus, a space or a quote.
_LOOKALIKES = {MINUS_SIGNS: "-", "\u00a0\u2009\u202f\u3000\f": " ", "‘’": "'"}
_CLOSER = {"(": ")", "[": "]", "{": "}"}


class Token(NamedTuple):
    """`kind` is number, row, name, string or sign. `spaced` tells `[1 -2]` from `[1-2]`."""

    kind: str
    text: str
    line: int
    spaced: bool


def statements(source: str) -> Iterator[list[Token]]:
    """Split at commas, semicolons and line ends outside brackets. Inside, a line end is a `;`."""
    current: list[Token] = []
    opened: list[Token] = []
    for token in _tokens(_plain(source), opened):
        if token.kind == "sign":
            if token.text in _CLOSER:
                opened.append(token)
                if len(opened) > MAX_NESTING:
                    raise InputError(f"line {token.line}: brackets are {TOO_DEEP}")
            elif token.text in ")]}":
                if not opened or _CLOSER[opened.pop().text] != token.text:
                    raise InputError(f"line {token.line}: {token.text} closes no bracket of its kind")
            elif token.text in ",;" and not opened:
                if current:
                    yield current
                current = []
                continue
        current.append(token)
    if opened:
        raise InputError(f"line {opened[-1].line}: {opened[-1].text} is never closed")
    if current:
        yield current


def _plain(source: str) -> str:
    """The source with ASCII signs, if no matrix in it is too long."""
    for characters, plain in _LOOKALIKES.items():
        for character in characters:
            source = source.replace(character, plain)
    if len(source) > MAX_ROWS:
        for block in source.split("]", 10_000):
            start = block.find("[")
            if start >= 0 and max(block.count("\n", start), block.count(";", start)) > MAX_ROWS + 100:
                raise InputError(f"a matrix has {TOO_MANY_ROWS}")
    return source


def _tokens(source: str, opened: list[Token]) -> Iterator[Token]:
    """`opened` is the caller's stack of brackets, which it keeps up to date as it takes tokens."""
    blocks: list[int] = []
    continued = False
    for number, text in enumerate(source.split("\n"), 1):
        bare = text.strip()
        if bare in ("%{", "#{"):
            blocks.append(number)
        elif blocks:
            if bare in ("%}", "#}"):
                blocks.pop()
        elif opened and opened[-1].text == "[" and not continued and (row := _ROW.fullmatch(bare)):
            yield Token("row", row[1], number, True)
            yield Token("sign", ";", number, False)
        elif not bare.startswith(("%", "#")):
            continued = yield from _line_tokens(text, number)
    if blocks:
        raise InputError(f"line {blocks[-1]}: the block comment is never closed")


def _line_tokens(text: str, line: int) -> Generator[Token, None, bool]:
    """Returns whether the line is continued by three dots."""
    at, after_value = 0, False
    while match := _TOKEN.match(text, at):
        kind = str(match.lastgroup)
        word, spaced = match[kind], at == 0 or bool(match["space"])
        if kind == "stop":
            if word != "...":
                yield Token("sign", ";", line, spaced)
            return word == "..."
        at = match.end()
        if word == '"' or (word == "'" and (spaced or not after_value)):
            string = _STRING.match(text, at - 1)
            if not string:
                raise InputError(f"line {line}: a quoted text is never closed")
            kind, word, at = "string", string[0], string.end()
        yield Token(kind, word, line, spaced)
        after_value = kind != "sign" or word in ")]}'"
    return False
