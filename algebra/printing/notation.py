"""LaTeX for text, names and numbers, and the width that it takes.

Everything here sets the same in TeX with amsmath, in MathJax and in KaTeX.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import groupby
from typing import Any

from flint import fmpz

WIDTH = 32.0  # of a line, in em; LaTeX's article class has 34.5
SHOWN_DIGITS = 24
_GREEK = {c: unicodedata.name(c).split()[-1].lower() for c in "αβγδεζηθικμνξπρστυφχψω"}
_GREEK |= {c: unicodedata.name(c).split()[-1].title() for c in "ΓΔΘΞΠΣΦΨΩ"}
_GREEK |= {"λ": "lambda", "Λ": "Lambda", "ℓ": "ell"}
_SIGNS = {
    **{sign: "\\" + sign for sign in "_%&#${}"},
    **{sign: f"{{{sign}}}" for sign in "|*"},
    **{letter: f"{{\\{name}}}" for letter, name in _GREEK.items()},
    **{digit: f"{{}}_{{{i}}}" for i, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{digit: f"{{}}^{{{i}}}" for i, digit in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{"\\": r"{\backslash}", "~": r"{\sim}", "^": r"{\wedge}", "<": "{<}", ">": "{>}", "`": "{}'"},
    **{"−": "{-}", "·": r"{\cdot}", "≤": r"{\le}", "≥": r"{\ge}", "≠": r"{\ne}", "∞": r"{\infty}"},
    **{"⟨": r"{\langle}", "⟩": r"{\rangle}", "≈": r"{\approx}", "∂": r"{\partial}", "√": r"{\surd}"},
    **{"±": r"{\pm}", "×": r"{\times}", "→": r"{\to}", "…": r"{\ldots}", '"': "{}''"},
}


def text(words: str) -> str:
    r"""Any text, for math mode. Nothing in it is read as markup; a sign that TeX lacks becomes its code.

    >>> print(text(r"bus_1 \x"))
    \text{bus}\_\text{1 }{\backslash}\text{x}
    """

    def plain(c: str) -> bool:
        accented = "À" <= c <= "ž" and re.fullmatch("00.. 030[0-3678ABC]", unicodedata.decomposition(c))
        return c not in _SIGNS and bool(" " <= c <= "~" or accented or c in "ßøØæÆłŁ")

    return "".join(
        rf"\text{{{''.join(run)}}}"
        if ordinary
        else "".join(_SIGNS.get(c, rf"\text{{[U+{ord(c):04X}]}}") for c in run)
        for ordinary, run in groupby(words, plain)
    )


def name(symbol: Any) -> str:
    r"""A symbol as sympy sets it if its name is letters, digits and subscripts, and else as text.

    >>> import sympy
    >>> print(name(sympy.Symbol("lambda_2")), name(sympy.Symbol(r"\input")))
    \lambda_{2} {{\backslash}\text{input}}
    """
    import sympy

    if getattr(symbol, "is_latex", False):
        return str(symbol.name)
    spelled = re.sub(r"_\{([A-Za-z0-9]+)\}", r"_\1", symbol.name)
    head = re.match(r"\\?([A-Za-z]+|.?)", spelled, re.DOTALL)
    if head and (head[1] in _GREEK or head[1] in _GREEK.values()):
        spelled = _GREEK.get(head[1], head[1]) + spelled[head.end() :]
    if re.fullmatch(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*", spelled):
        return str(sympy.latex(sympy.Symbol(spelled)))
    return f"{{{text(symbol.name)}}}"


@cache
def _printer() -> Any:
    from sympy.printing.latex import LatexPrinter

    class Printer(LatexPrinter):
        def _print_Symbol(self, symbol: Any, style: str = "plain") -> str:
            return name(symbol)

    return Printer


def inline(expression: Any) -> str:
    """`sympy.latex` on one line, with the symbols' names made safe."""
    return str(_printer()().doprint(expression))


def width(latex: str) -> float:
    """A slightly high estimate of the width of some math, in em."""
    tokens = iter(re.findall(r"\\text\{[^{}]*\}|\\[A-Za-z]+|\\.|\S", latex))

    def measure(token: str, script: bool) -> float:
        if token == "{":
            return sum(measure(inner, script) for inner in iter(lambda: next(tokens, "}"), "}"))
        if token in "^_":
            return 0.05 + 0.8 * measure(next(tokens, "}"), True)
        if token in (r"\frac", r"\tfrac"):
            return 0.25 + max(measure(next(tokens, "}"), script) for _ in "ab")
        if token.startswith(r"\text{"):
            return sum(
                0.3 if c in " .,:;'ijl" else 0.85 if c.isupper() or c in "mw" else 0.5 for c in token[6:-1]
            )
        if token in ("+", "-", "=", "<", ">", r"\le", r"\leq", r"\ge", r"\geq", r"\ne", r"\neq", r"\pm"):
            return 0.8 if script else 1.34
        known = {r"\quad": 1, r"\qquad": 2, r"\cdots": 1.6, r"\ldots": 1.4, r"\left": 0.3, r"\right": 0.3}
        known |= {
            r"\,": 0.17,
            "|": 0.28,
            r"\langle": 0.39,
            r"\rangle": 0.39,
            r"\sqrt": 1,
            "m": 0.88,
            "w": 0.75,
        }
        if token in known:
            return known[token]
        if token.startswith("\\"):
            return 0.8 if token[1:] in _GREEK.values() or len(token) == 2 else 1.4
        return 0.5 if token.isdigit() else 0.9 if token.isupper() else 0.58 if token.isalpha() else 0.45

    return sum(measure(token, False) for token in tokens)


def digits(number: int | fmpz, whole: bool) -> list[str]:
    """A whole number without its sign. A long one is abridged, or comes in groups that may be parted."""
    shown = str(abs(fmpz(number)))
    if len(shown) <= SHOWN_DIGITS:
        return [shown]
    if not whole:
        return [rf"{shown[:6]}{{\ldots}}{shown[-3:]}_{{\,[{len(shown)}\text{{ digits}}]}}"]
    return [shown[i : i + 10] for i in range(0, len(shown), 10)]


def joined(before: str, pieces: Iterable[str], after: str = "") -> Iterator[str]:
    """The pieces, with something that must stay with the first and with the last."""
    held = None
    for piece in pieces:
        if held is not None:
            yield held
        held = before + piece if held is None else piece
    yield (before if held is None else held) + after
