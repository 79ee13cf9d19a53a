"""The result of `compare`: a row for each method on each problem."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from radialflow.network.renamed import formerly
from radialflow.network.report import Report, View

FLOW, OPF = "power flow", "least loss"
Verdict = Literal["reference", "agrees", "disagrees", "not judged", "left out"]


@formerly("Row")
class ComparisonRow(NamedTuple):
    """One method on one problem.

    `error` is the largest distance of a voltage from the proved one, and `tolerance` the most that
    the method allows itself. `gap` is the loss less the reference's; for socp, its bound less that.
    In the rows of an OPF with another objective, `loss` is that objective's value.
    """

    problem: str
    method: str
    verdict: Verdict
    loss: float | None = None
    error: float | None = None
    tolerance: float | None = None
    gap: float | None = None
    seconds: float | None = None
    note: str = ""


@dataclass(frozen=True, repr=False)
class Comparison(Report):
    """The rows of `compare`. A row's `note` says why a method was left out, or how it disagrees."""

    rows: tuple[ComparisonRow, ...]

    @property
    def agree(self) -> bool:
        """Whether every method that was judged stayed within its tolerance."""
        return all(row.verdict != "disagrees" for row in self.rows)

    @property
    def proved(self) -> bool:
        """Whether both the power flow and the optimum were proved."""
        return not self._unproved

    @property
    def _unproved(self) -> list[str]:
        referenced = {row.problem for row in self.rows if row.verdict == "reference"}
        problems = dict.fromkeys(row.problem for row in self.rows if row.problem not in referenced)
        return ["the power flow" if problem == FLOW else "the optimum" for problem in problems]

    def _json(self) -> dict[str, Any]:
        return {"rows": [row._asdict() for row in self.rows], "agree": self.agree, "proved": self.proved}

    def _headline(self) -> str:
        failed = [f"{row.method} ({row.problem})" for row in self.rows if row.verdict == "disagrees"]
        agreeing = sum(row.verdict == "agrees" for row in self.rows)
        if failed:
            return f"Disagreement: {', '.join(failed)}."
        if self._unproved:
            judged = f" The {agreeing} that could be judged show no disagreement." if agreeing else ""
            return f"Not every method could be judged: nothing proves {' or '.join(self._unproved)}.{judged}"
        return f"All {agreeing} judged methods agree." if agreeing else "No method gave an answer to judge."

    def _view(self) -> View:
        def cells(row: ComparisonRow) -> list[str]:
            figures = zip(row[3:8], (".9g", ".1e", ".1e", "+.1e", ".3f"), strict=True)
            return [*row[:2], *("-" if x is None else format(x, form) for x, form in figures), row.verdict]

        value = "loss (pu)" if self.rows[-1].problem in (FLOW, OPF) else "loss or value"
        return View(
            [self._headline()],
            ["problem", "method", value, "error (pu)", "tolerance", "gap", "seconds", "verdict"],
            list(map(cells, self.rows)),
            [f"{row.method} ({row.problem}): {row.note}" for row in self.rows if row.note],
        )
