"""Where a displayed formula breaks: between terms, then between factors, and in a bracket only if it must."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from radialflow.algebra.printing.notation import width

# What a break parts, from the best place to the worst. Each open bracket adds `_NESTED`.
_LIST, _TERMS, _FACTORS, _DIGITS, _NESTED = range(5)
_SIGNS = {*"+-=<>", *(rf"\{s}" for s in ("le", "leq", "ge", "geq", "ne", "neq", "approx", "pm"))}
_OPENING, _CLOSING = ("(", "[", r"\langle"), (")", "]", r"\rangle")
_TOKEN = re.compile(r"\\(?:left|right|big[lr]?)(?![a-z])\s*(?:\\[A-Za-z]+|\\?.)|\\[A-Za-z]+|\\.|\d+|.", re.S)
INDENT = 2.4  # em; a \quad and the sign of a product, which start a row that continues another


class Fragment(NamedTuple):
    """LaTeX that is never parted, its width, and how bad a break before it is."""

    latex: str
    size: float
    rank: int
    parted: bool = False  # whether it starts a product that takes several rows


def broken(latex: str, room: float) -> list[str]:
    r"""The rows of a formula, none wider than `room` em. What cannot be parted, as a fraction, is shrunk.

    >>> broken(r"y = \bigl(a + b\bigr)\,\bigl(c + d\bigr)", 9)[1]
    '\\quad {}\\times \\,\\bigl(c + d\\bigr)'
    """
    if _width(latex) <= room:
        return [latex]
    rows, used = [""], 0.0
    for unit in _units(list(_fragments(latex)), room - INDENT):
        body, size = unit.latex, unit.size
        if size > room - INDENT:
            body = rf"\resizebox{{{room - INDENT:.1f}em}}{{!}}{{$\displaystyle {{}}{body}$}}"
            size = room - INDENT
        if rows[-1] and (used + size > room or (unit.parted and used > room / 3)):
            kind = unit.rank % _NESTED
            rows[-1] += r"{\scriptstyle\backslash}" * (kind == _DIGITS)
            times = kind == _FACTORS and not body.startswith((r"\cdot", "/", r"\big/"))
            rows.append(r"\quad {}" + r"\times " * times)
            used = INDENT if times else 1
        rows[-1] += body
        used += size
    return [row.rstrip() + " " * row.endswith("\\ ") for row in rows]


def _width(latex: str) -> float:
    """`width` takes any command for a wide sign, and these only change the look of what follows."""
    latex = re.sub(r"\\big[lr]?(?![a-z])", "{}^{}", latex)  # a big bracket is as much wider as a script's gap
    return width(re.sub(r"\\(mathrm|mathit|hat|bar|overline|phantom|textstyle)(?![a-z])", "", latex))


def _units(fragments: list[Fragment], room: float) -> Iterator[Fragment]:
    """The largest parts that fit a row, found by parting only at the best places."""
    size = sum(f.size for f in fragments)
    if size <= room or len(fragments) == 1:
        yield Fragment("".join(f.latex for f in fragments), size, fragments[0].rank)
        return
    best = min(f.rank for f in fragments[1:])
    starts = [k for k, f in enumerate(fragments) if k == 0 or f.rank == best]
    for start, end in zip(starts, [*starts[1:], None], strict=True):
        first, *rest = _units(fragments[start:end], room)
        yield first._replace(parted=True) if start == 0 and best % _NESTED == _FACTORS else first
        yield from rest


def _fragments(latex: str) -> Iterator[Fragment]:
    """The formula, cut at every place where a row may end: outside all braces and all \\left and \\right."""
    if r"\frac" not in latex:  # Nothing is tall, so brackets of a fixed size do, and a row may end in those.
        latex = re.sub(r"\\(left|right)(?=[()])", lambda m: rf"\big{m[1][0]}", latex)
    held, rank, depth, sealed, last, spaced = "", _LIST, 0, 0, "", False
    bars = 0  # of moduli that are open
    for token in _TOKEN.findall(latex):
        if token.isspace():
            held, spaced = held + token, True
            continue
        opens = token in _OPENING or token.startswith(r"\bigl")
        closes = token in _CLOSING or token.startswith(r"\bigr")
        if token == "|" and not sealed:
            closes = bars > 0 and last not in (*_SIGNS, *_OPENING, r"\,") and not last.startswith(r"\bigl")
            opens, bars = not closes, bars + (-1 if closes else 1)
        kind = None
        if sealed or not last or last in _SIGNS or last in ("^", "_") or closes:
            pass
        elif last in (r"\quad", r"\ ", ",") and token not in (r"\quad", r"\ "):
            kind = _LIST
        elif last in _OPENING or last.startswith(r"\bigl") or last in (r"\,", r"\cdot", "/", r"\big/"):
            pass
        elif token in _SIGNS:
            kind = _TERMS
        elif spaced and token.isdigit() and last.isdigit():
            kind = _DIGITS
        elif token in (r"\,", r"\cdot", "/", r"\big/") or (spaced and (opens or token.isalpha())):
            kind = _FACTORS
        if kind is not None:
            yield Fragment(held, _width(held), rank)
            held, rank = "", kind + _NESTED * depth
        depth += 0 if sealed else opens - closes
        sealed += token == "{" or bool(re.match(r"\\left(?![a-z])", token))
        sealed -= token == "}" or bool(re.match(r"\\right(?![a-z])", token))
        held, last, spaced = held + token, token, False
    yield Fragment(held, _width(held), rank)
