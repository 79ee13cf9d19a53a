"""What the ledger is made of: a paper, its claims, and the finding that each check computes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, TypeVar

Verdict = Literal[
    "proved",
    "proved for bounded sizes",
    "reproduced",
    "tested",
    "refuted",
    "out of scope",
    "not reproduced",
    "not checkable",
]
Severity = Literal["false as stated", "needs a hypothesis", "misprint"]


@dataclass(frozen=True)
class Finding:
    """A verdict and its evidence. Make one with the functions below, from a computed condition."""

    verdict: Verdict
    evidence: str
    severity: Severity | None = None


def _finding(condition: bool, verdict: Verdict, evidence: str, severity: Severity | None = None) -> Finding:
    return Finding(verdict, evidence, severity) if condition else Finding("not reproduced", evidence)


def proved(holds: bool, evidence: str, *, cites: str = "") -> Finding:
    """`holds` comes from exact steps that cover the whole claim, with the classical theorems in `cites`."""
    return _finding(holds, "proved", f"{evidence} Cited: {cites}." if cites else evidence)


def proved_for_bounded_sizes(holds: bool, evidence: str) -> Finding:
    """`holds` covers all data, but only on networks up to a size that the statement gives."""
    return _finding(holds, "proved for bounded sizes", evidence)


def reproduced(agrees: bool, evidence: str) -> Finding:
    """`agrees` says that our numbers are within the printed precision."""
    return _finding(agrees, "reproduced", evidence)


def tested(outcomes: list[bool], evidence: str) -> Finding:
    """One outcome for each seeded case. This is no proof."""
    summary = f"held in {sum(outcomes)} of {len(outcomes)} seeded cases"
    return _finding(bool(outcomes) and all(outcomes), "tested", f"{summary}: {evidence}")


def refuted(violated: bool, evidence: str, repair: str, *, severity: Severity = "false as stated") -> Finding:
    """`violated` comes from a counterexample checked in exact or ball arithmetic."""
    return _finding(violated, "refuted", f"{evidence} Repaired: {repair}", severity)


def out_of_scope(violated: bool, evidence: str) -> Finding:
    """For a statement that the paper does not make. `violated` comes from an exact example against it."""
    return _finding(violated, "out of scope", evidence)


def not_checkable(reason: str) -> Finding:
    """For a claim whose data or statement we do not have."""
    return Finding("not checkable", reason)


@dataclass(frozen=True)
class Claim:
    """`label` is the paper's own, such as "Theorem 3.1". `statement` is in our words."""

    label: str
    statement: str
    check: Callable[[], Finding]


@dataclass(frozen=True)
class Headline:
    """A finding that matters to a user of the paper, and the labels of the refuted claims that show it."""

    text: str
    claims: tuple[str, ...]


Check = TypeVar("Check", bound=Callable[[], Finding])


class Part:
    """The claims of one module."""

    claims: list[Claim]

    def __init__(self) -> None:
        self.claims = []

    def claim(self, label: str, statement: str) -> Callable[[Check], Check]:
        """A decorator that enters a check in the ledger.

        The ledger calls the check without arguments. The parameters of a proof are pieces of its statement,
        which the tests replace by false ones.
        """

        def enter(check: Check) -> Check:
            self.claims.append(Claim(label, statement, check))
            return check

        return enter


@dataclass
class Paper(Part):
    """Each paper's package has one, named PAPER. `key` is its name on the command line."""

    key: str
    citation: str
    claims: list[Claim] = field(default_factory=list)
    headlines: tuple[Headline, ...] = ()
