"""`verify`: run the papers' checks now, and compare the verdicts with those that README.md publishes.

After a change to a paper's package, `python -m radialflow.papers.ledger` writes papers/README.md anew.
"""

import re
import textwrap
from collections import Counter
from collections.abc import Iterable
from contextlib import closing, nullcontext
from dataclasses import asdict, dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any, get_args

from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.network.clock import (
    Clock,
    within_timeout,
)
from radialflow.network.errors import InputError, Refused, Undecided
from radialflow.network.report import Report, View
from radialflow.papers.claims import Claim, Finding, Headline, Paper, Severity, Verdict

# The name on the command line, and the package.
PAPERS = {
    "draft": "draft",
    "beck": "beck",
    "zhang": "zhang",
    "christianen": "christianen",
    "peng-low": "peng_low",
}
README = Path(__file__).resolve().with_name("README.md")
OCR = (
    "We have the papers only as text read by OCR, without figures. An error listed here may be the OCR's"
    " and not the authors', and a later version of a paper may have corrected it."
)
MEANINGS = {
    "proved": "exact steps cover the whole statement as we give it; any cited theorem is named",
    "proved for bounded sizes": "the same for all data, but only on networks up to the size given",
    "reproduced": "our numbers are within the printed precision",
    "tested": "it held on seeded cases, which is no proof",
    "refuted": "a counterexample was checked in exact or ball arithmetic; a repair stands beside it",
    "out of scope": "the paper does not claim it, and an exact example shows that it could not",
    "not reproduced": "our computation gives something else",
    "not checkable": "we lack the data or the statement",
}
SEVERITIES = {
    "false as stated": "the result itself has to change",
    "needs a hypothesis": "it fails in a case that the text does not exclude; the repair names it",
    "misprint": "a slip in a formula, an index or a number; what was meant is clear",
}


@dataclass(frozen=True)
class Entry:
    """A claim, the verdict computed now, and the one that is `published`. None means that it is missing.

    Only a refuted claim has a `severity`.
    """

    paper: str
    claim: str
    statement: str
    verdict: Verdict | None
    evidence: str
    published: str | None
    severity: Severity | None = None


@dataclass(frozen=True, repr=False)
class Ledger(Report):
    """The entries, and each paper's citation. `agrees` is false if any verdict is not the published one.

    `headlines` has, for each paper, the findings that matter to its users.
    """

    claims: tuple[Entry, ...]
    citations: dict[str, str]
    headlines: dict[str, tuple[Headline, ...]] = field(default_factory=dict)

    @property
    def differences(self) -> tuple[Entry, ...]:
        """The entries whose verdict is not the published one."""
        return tuple(entry for entry in self.claims if entry.verdict != entry.published)

    @property
    def agrees(self) -> bool:
        """Whether every verdict is the published one."""
        return not self.differences

    def _json(self) -> dict[str, Any]:
        return {
            "claims": list(map(asdict, self.claims)),
            "citations": self.citations,
            "headlines": {paper: list(map(asdict, found)) for paper, found in self.headlines.items()},
            "agrees": self.agrees,
        }

    def _leading(self) -> list[str]:
        """The headlines, with those that affect the most claims first."""
        pairs = [(paper, headline) for paper, found in self.headlines.items() for headline in found]
        pairs.sort(key=lambda pair: -len(pair[1].claims))
        return [f"{headline.text} (See {paper}: {'; '.join(headline.claims)}.)" for paper, headline in pairs]

    def _view(self) -> View:
        lines = [line for text in self._leading() for line in (*textwrap.wrap(text, 110), "")]
        for paper, citation in self.citations.items():
            lines += [*textwrap.wrap(f"{paper}: {citation}", 110), ""]
            for entry in (e for e in self.claims if e.paper == paper and e.verdict):
                lines.append(f"  {entry.claim}: {_graded(entry)}")
                for text in (entry.statement, f"Evidence: {entry.evidence}"):
                    lines += textwrap.wrap(text, 110, initial_indent=" " * 6, subsequent_indent=" " * 6)
            lines.append("")
        return View(lines[:-1], footer=[*textwrap.wrap(OCR, 110), *self._closing()])

    def _repr_html_(self) -> str:
        rows = [[e.paper, e.claim, _graded(e), e.statement, e.evidence] for e in self.claims if e.verdict]
        header = ["paper", "claim", "verdict", "statement", "evidence"]
        return View([*self._leading(), *self.citations.values(), OCR], header, rows, self._closing()).html()

    def _closing(self) -> list[str]:
        counts = Counter(entry.verdict for entry in self.claims)
        tally = ", ".join(f"{counts[verdict]} {verdict}" for verdict in get_args(Verdict) if counts[verdict])
        changes = [
            f"DIFFERS: {e.paper}, {e.claim}: computed {e.verdict or 'nothing'}, published"
            f" {e.published or 'nothing'}."
            for e in self.differences
        ]
        grades = Counter(str(entry.severity) for entry in self.claims)
        graded = ", ".join(f"{grades[severity]} {severity}" for severity in SEVERITIES if grades[severity])
        return [
            *textwrap.wrap(f"Verdicts: {tally}.", 110),
            *([f"Refuted, by severity: {graded}."] if graded else []),
            *(changes or ["Every verdict is the published one."]),
        ]


def _graded(entry: Entry) -> str:
    return f"{entry.verdict} ({entry.severity})" if entry.severity else str(entry.verdict)


@within_timeout
def verify(paper: str | None = None, *, timeout: float | None = None) -> Ledger:
    """Check the claims of one paper, or of all: draft, beck, zhang, christianen, peng-low."""
    if paper is not None and paper not in list(PAPERS):
        raise InputError(f"there is no paper {paper!r}; choose from {', '.join(PAPERS)}")
    names = PAPERS.values() if paper is None else [PAPERS[paper]]
    papers = [import_module(f"radialflow.papers.{name}").PAPER for name in names]
    return checked(papers, README.read_text(encoding="utf-8") if README.exists() else "")


def checked(papers: Iterable[Paper], readme: str) -> Ledger:
    """Run every check, and set the verdicts of `readme` beside the results."""
    entries, citations, headlines = [], {}, {}
    with closing(Clock(None)) as clock:
        for paper in papers:
            published, citations[paper.key] = _published(readme, paper.key), paper.citation
            for claim in paper.claims:
                clock.task, clock.step = paper.key, claim.label
                clock.check()
                found, before = _finding(paper, claim), published.pop(claim.label, None)
                entries.append(
                    Entry(
                        paper.key,
                        claim.label,
                        claim.statement,
                        found.verdict,
                        found.evidence,
                        before,
                        found.severity,
                    )
                )
            gone = "It is published, but no check has this label."
            entries += [Entry(paper.key, label, "", None, gone, old) for label, old in published.items()]
            refuted = {e.claim for e in entries if e.paper == paper.key and e.verdict == "refuted"}
            headlines[paper.key] = tuple(h for h in paper.headlines if refuted.issuperset(h.claims))
    return Ledger(tuple(entries), citations, headlines)


def _finding(paper: Paper, claim: Claim) -> Finding:
    try:
        # These papers compute balls themselves. The others must not hold the turn while they eliminate.
        with working_precision(53) if paper.key in ("zhang", "christianen", "peng-low") else nullcontext():
            return claim.check()
    except (InputError, Refused, Undecided) as error:
        # No verdict, not even "not reproduced", may be matched by a check that did not run to its end.
        raise Undecided(f"the check of {paper.key}, {claim.label} did not end: {error}") from error


def _published(readme: str, key: str) -> dict[str, str]:
    """The verdict of each label, from the table that a reader of the page sees."""
    section = re.search(rf"^## {re.escape(key)}\n(.*?)(?=^## |\Z)", readme, re.MULTILINE | re.DOTALL)
    rows = re.findall(r"^\| (.+?) \| \*\*(.+?)\*\* \|", section[1] if section else "", re.MULTILINE)
    return {re.sub(r"\\(.)", r"\1", label): verdict for label, verdict in rows}


def markdown(ledger: Ledger) -> str:
    """The page that publishes a ledger."""

    def row(*cells: Any) -> str:
        return "| " + " | ".join(map(str, cells)) + " |"

    def plain(text: str) -> str:
        """Markup is escaped, but a name between backticks stays code."""
        return re.sub(r"(`[\w.]+`)|[\\|*_`<\[$~]", lambda m: m[1] or "\\" + m[0], " ".join(text.split()))

    def evidence(entry: Entry) -> str:
        return (f"*Severity: {entry.severity}.* " if entry.severity else "") + plain(entry.evidence)

    lines = [
        "# The claims ledger",
        "",
        "Each claim of the source papers is given in our words, with a verdict that a check computed.",
        "",
        "## The findings that matter",
        "",
        *(f"{number}. {plain(text)}" for number, text in enumerate(ledger._leading(), 1)),
        "",
        "Every other refuted entry is a misprint or lacks a side condition, and has its repair beside it.",
        OCR,
        "",
        "## Verdicts",
        "",
        "`radialflow verify [PAPER]` runs the checks again, and exits with 1 if a verdict differs from"
        " this page.",
        "`python -m radialflow.papers.ledger` generates the page: do not edit it.",
        "[The manual](../docs/ledger.md) says what a proof consists of.",
        "",
        row("verdict", "meaning", *ledger.citations),
        row(*["---"] * (2 + len(ledger.citations))),
    ]
    counts = Counter((entry.paper, entry.verdict) for entry in ledger.claims)
    for verdict in get_args(Verdict):
        lines.append(row(verdict, MEANINGS[verdict], *(counts[key, verdict] for key in ledger.citations)))
    lines += ["", "Each refuted entry has a severity. That is our judgement, and is not computed.", ""]
    lines += [row("severity", "meaning", *ledger.citations), row(*["---"] * (2 + len(ledger.citations)))]
    grades = Counter((entry.paper, str(entry.severity)) for entry in ledger.claims)
    for severity, meaning in SEVERITIES.items():
        lines.append(row(severity, meaning, *(grades[key, severity] for key in ledger.citations)))
    for key, citation in ledger.citations.items():
        lines += ["", f"## {key}", "", plain(citation), ""]
        lines += [row("claim", "verdict", "statement", "evidence"), row(*["---"] * 4)]
        lines += [
            row(plain(e.claim), f"**{e.verdict}**", plain(e.statement), evidence(e))
            for e in ledger.claims
            if e.paper == key and e.verdict
        ]
    return "\n".join([*lines, ""])


if __name__ == "__main__":
    _ledger = verify()
    README.write_text(markdown(_ledger), encoding="utf-8", newline="\n")
    print(f"Wrote {README}, with {len(_ledger.differences)} verdicts changed.")
