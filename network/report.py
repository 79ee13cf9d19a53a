"""The text and notebook forms that all results share."""

import sys
import unicodedata
from collections.abc import Sequence
from html import escape
from typing import Any, NamedTuple

SHOWN_ROWS = 40
_SIGNS = {"−": "-", "·": "*", "≤": "<=", "≥": ">=", "≠": "!=", "≈": "~", "±": "+/-", "∞": "inf", "→": "->"}
_SIGNS |= {"∂": "d", "√": "sqrt", "Σ": "sum", "²": "^2", "³": "^3", "λ": "lambda"}


def legible(text: str) -> str:
    """With each character that standard output cannot encode spelt in ASCII, so that `print` never fails.

    Windows writes redirected output in a legacy code page, which lacks most signs of mathematics.
    """
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    lacking = (c for c in set(text) if not c.encode(encoding, "ignore"))
    return text.translate({ord(c): _in_ascii(c) for c in lacking})


def _in_ascii(sign: str) -> str:
    if sign in _SIGNS:
        return _SIGNS[sign]
    words = unicodedata.name(sign, "").split()
    if words[:1] == ["GREEK"] and len(words) == 4:
        return words[3].lower() if words[1] == "SMALL" else words[3].title()
    plain = "^" * ("SUPERSCRIPT" in words) + unicodedata.normalize("NFKC", sign)
    return plain if plain.isascii() else ascii(sign)[1:-1]


class View(NamedTuple):
    """Sentences, then a table, then more sentences. All of it is plain text."""

    summary: Sequence[str]
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    footer: Sequence[str] = ()

    def text(self) -> str:
        """For a terminal."""
        table = [self.header, *self.rows] if self.rows else []
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)) for row in table]
        return "\n\n".join("\n".join(part) for part in (self.summary, lines, self.footer) if part)

    def html(self) -> str:
        """For a notebook. Neither the browser nor MathJax reads a user's text as markup."""

        def tagged(tag: str, texts: Sequence[str]) -> str:
            # Each dollar sign and backslash stands alone, so that no two form a math delimiter.
            safe = (escape(t).replace("$", "<span>$</span>").replace("\\", "<span>\\</span>") for t in texts)
            return "".join(f"<{tag}>{text}</{tag}>" for text in safe)

        body = "".join(f"<tr>{tagged('td', row)}</tr>" for row in self.rows)
        table = f"<table><thead><tr>{tagged('th', self.header)}</tr></thead><tbody>{body}</tbody></table>"
        inside = tagged("p", self.summary) + (table if body else "") + tagged("p", self.footer)
        return f'<div class="tex2jax_ignore mathjax_ignore">{inside}</div>'

    def shortened(self) -> "View":
        """With at most SHOWN_ROWS rows."""
        hidden = len(self.rows) - SHOWN_ROWS
        if hidden <= 0:
            return self
        return self._replace(
            rows=self.rows[:SHOWN_ROWS], footer=[f"... and {hidden} more rows", *self.footer]
        )


class Report:
    """A result that describes itself once, in `_view`. Declare dataclasses with repr=False."""

    def _view(self) -> View:
        raise NotImplementedError

    def _json(self) -> dict[str, Any]:
        """The object that the command prints under --json."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return legible(self._view().shortened().text())

    def _repr_html_(self) -> str:
        return self._view().shortened().html()


def power_text(value: float, base_mva: Any) -> str:
    """An active power in per unit, and in kW where the base is known."""
    return f"{value:.9g} pu" + (f" ({value * float(base_mva) * 1000:.3f} kW)" if base_mva else "")


def view_of(result: Report) -> View:
    """What a result says of itself, in full."""
    return result._view()


def json_of(result: Report) -> dict[str, Any]:
    """The object that a command prints of it under --json."""
    return result._json()
