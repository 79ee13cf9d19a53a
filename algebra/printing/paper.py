"""A `Page` for a paper: paragraphs, numbered displays that break across pages, theorems and tables."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from radialflow.algebra.arithmetic.polynomials import Expanded
from radialflow.algebra.printing.breaking import broken
from radialflow.algebra.printing.notation import width
from radialflow.algebra.printing.prose import prose
from radialflow.algebra.printing.tables import tabulars
from radialflow.algebra.printing.typesetting import Page
from radialflow.network.report import View

COLUMN = {1: 34.5, 2: 22.9}  # em; the article class at 10 pt, in one and in two columns
NUMBER = 3.0  # em that a display leaves for its number
DISPLAY_ROWS = 200  # amsmath reads a whole display into TeX's fixed memory, so a longer one is cut
UNPARTED_ROWS = 4  # A formula of so few rows stays on one page, at the cost of a small gap.
INLINE = 14  # em; a wider formula is displayed, since it would crowd a narrow column
PACKAGES = r"\usepackage{amsmath,amsthm,booktabs,graphicx}"
_OWN = "\0"  # stands in each label for a digest of the text; `text` lets no such character through


class PaperPage(Page):
    """Blocks of LaTeX for text mode. `sentence` takes plain text, and `say` LaTeX of our own."""

    def __init__(self, columns: int = 1) -> None:
        super().__init__()
        self.columns, self.room = columns, COLUMN[columns] - NUMBER
        self.stated: dict[object, str] = {}  # the label of each theorem so far
        self._blocks: list[str | list[list[str]]] = []  # a list is a display: the rows of each formula
        self._labels = 0

    def sentence(self, words: str) -> None:
        self.say(prose(words))

    def say(self, latex: str) -> None:
        """Running text."""
        self._blocks += [latex] if latex else []

    def space(self) -> None:
        """End the paragraph."""
        self._blocks += [""] if self._blocks and self._blocks[-1] else []

    def label(self) -> str:
        """A new one, which no other text has."""
        self._labels += 1
        return f"rf:{_OWN}:{self._labels}"

    def display(self, latex: str, *, numbered: bool = False) -> str:
        """A formula on rows of its own. The answer refers to it, if it is numbered."""
        *rows, last = broken(latex, self.room)
        label = self.label() if numbered else ""
        if not self._blocks or isinstance(self._blocks[-1], str):
            self._blocks.append([])
        assert isinstance(self._blocks[-1], list)
        end = rf" \label{{{label}}}" if numbered else r" \notag"
        self._blocks[-1].append([*(rf"{row} \notag" for row in rows), last + end])
        return rf"\eqref{{{label}}}"

    def line(self, parts: Iterable[str], *, indent: bool = True) -> None:
        self.display(" ".join(parts), numbered=True)

    def factor(self, factor: Expanded, times: int, remark: str) -> None:
        shown = " ".join(self._collector.power(factor, times))
        if width(shown) <= INLINE:
            self.say(f"The factor ${shown}$" + (f": {prose(remark)}." if remark else "."))
        else:
            self.say("The factor")
            self.display(shown + (r"\colon" if remark else "."))
            self.sentence(remark and f"{remark}.")

    def _row(self, latex: str) -> None:
        self._blocks.append([[rf"{latex} \label{{{self.label()}}}"]])

    @contextmanager
    def environment(self, name: str, title: str = "") -> Iterator[None]:
        """One of amsthm's, such as theorem or proof. The title is plain text."""
        self.space()
        self.say(rf"\begin{{{name}}}" + (f"[{{{prose(title)}}}]" if title else r"\relax"))
        yield
        if self._blocks[-1] == "":
            self._blocks.pop()
        self.say(rf"\end{{{name}}}")
        self.space()

    def view(self, view: View) -> None:
        """Sentences, a table, and more sentences."""
        self._sentences(view.summary)
        self._blocks += tabulars(view.header, view.rows, COLUMN[self.columns]) if view.rows else []
        self._sentences(view.footer)

    def _sentences(self, texts: Iterable[str]) -> None:
        for line in (line for text in texts for line in text.splitlines()):
            self.sentence(line)
            if not line.endswith("."):
                self.space()

    def end_result(self) -> None:
        """Define the invariants that its formulas used, and start afresh."""
        if parts := self._legend():
            self.say(f"Here {', '.join(f'${part}$' for part in parts)}.")
        self._collector = type(self._collector)(True)
        self.space()

    def source(self, document: bool) -> str:
        """The text, or a whole document."""
        body = "\n".join(b if isinstance(b, str) else _displayed(b) for b in self._blocks).strip()
        body = body.replace(_OWN, hashlib.sha256(body.encode()).hexdigest()[:8])
        kinds = [kind for kind in ("theorem", "lemma") if rf"\begin{{{kind}}}" in body]
        if document:
            start = [rf"\documentclass{'[twocolumn]' * (self.columns == 2)}{{article}}", PACKAGES]
            start += [rf"\newtheorem{{{kind}}}{{{kind.title()}}}" for kind in kinds]
            start += [r"\allowdisplaybreaks\sloppy\raggedbottom", r"\begin{document}"]
            return "\n".join([*start, "", body, "", r"\end{document}", ""])
        start = [f"% This needs {PACKAGES}"]
        start += [rf"\ifcsname {k}\endcsname\else\newtheorem{{{k}}}{{{k.title()}}}\fi" for k in kinds]
        return "\n".join([*start, r"\begingroup\allowdisplaybreaks\sloppy", body, r"\par\endgroup", ""])


def _displayed(formulas: list[list[str]]) -> str:
    rows = [row for formula in formulas for row in formula]
    if len(rows) == 1:
        name = "equation*" if rows[0].endswith(r"\notag") else "equation"
        return "\n".join([rf"\begin{{{name}}}", re.sub(r" \\notag$", "", rows[0]), rf"\end{{{name}}}"])
    # A star forbids a page break after the row.
    rows = [
        row + (r" \\*" if k < len(formula) <= UNPARTED_ROWS else r" \\")
        for formula in formulas
        for k, row in enumerate(formula, 1)
    ]
    parts = (rows[k : k + DISPLAY_ROWS] for k in range(0, len(rows), DISPLAY_ROWS))
    return "\n".join(
        "\\begin{align}\n&" + re.sub(r" \\\\\*?$", "", "\n&".join(part)) + "\n\\end{align}" for part in parts
    )
