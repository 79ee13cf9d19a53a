"""`to_coq`: a proof as a folder that Coq checks. docs/coq.md says what is then still trusted."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from radialflow.algebra.coq.certificates import certificate_files, require_exportable
from radialflow.algebra.coq.project import completed, require_own_folder, write_project
from radialflow.algebra.coq.theorems import theorem_files
from radialflow.algebra.solving.margin import Margin
from radialflow.algebra.solving.solution_set import SolutionSet
from radialflow.algebra.theorems.identities import Identity
from radialflow.algebra.theorems.language.statements import MAX_FILE
from radialflow.algebra.theorems.library import Theorem
from radialflow.algebra.theorems.proofs import Proof
from radialflow.algebra.theorems.proving import TreeVerdicts
from radialflow.algebra.theorems.tree_proofs import TreeProof, deductions_of
from radialflow.algebra.theorems.tree_verdicts import Induction, TreeVerdict
from radialflow.algebra.theorems.verdicts import Verdict
from radialflow.certificates import certify, check
from radialflow.checker.reading import NoCertificate, read
from radialflow.network.clock import within_timeout
from radialflow.network.errors import InputError, Refused, Undecided, printable
from radialflow.network.report import Report, View
from radialflow.papers.library import theorems

if TYPE_CHECKING:
    from radialflow.certificates import Certifiable

GZIP = b"\x1f\x8b"


class FalseClaim(Refused):
    """A theorem is false, or a certificate is invalid. The command then ends as a failed check."""


@dataclass(frozen=True, repr=False)
class CoqProject(Report):
    """The `folder` that was written, and the names of its `files`. Only `make` checks the proof."""

    folder: Path
    files: tuple[str, ...]

    def _json(self) -> dict[str, Any]:
        return {"folder": str(self.folder), "files": list(self.files)}

    def _view(self) -> View:
        folder = printable(str(self.folder))
        return View(
            [
                f"Wrote a Coq project to {folder}. Its claim is in Statement.v.",
                f"Check it with: make -C {folder}",
            ]
        )


@within_timeout
def to_coq(
    source: str | os.PathLike[str] | Certifiable | TreeVerdicts,
    folder: str | os.PathLike[str],
    *,
    timeout: float | None = None,
) -> CoqProject:
    """Write a proof as a folder that `make` checks with Coq alone. Writing it needs no Coq.

    The source is the path of a theorem file or of a certificate. Or it is a result of `theorems`, `theorem`,
    `prove_for_trees`, `prove`, `margin` or `solve`. The folder is new, or empty, or an earlier export.
    `Refused` says what has no proof in Coq, and `Undecided` names a theorem that is open.

    >>> from radialflow import theorem
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     "Statement.v" in to_coq(theorem("ohm"), folder).files
    True
    """
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"expected the path of a folder, not {type(folder).__name__}")
    require_own_folder(Path(folder))
    texts = completed(_of_file(Path(source)) if isinstance(source, str | os.PathLike) else _of_result(source))
    write_project(texts, Path(folder))
    return CoqProject(Path(folder), tuple(sorted(texts)))


def _of_file(path: Path) -> dict[str, str]:
    try:
        with path.open("rb") as file:
            start = file.read(4 * MAX_FILE + 4)  # a character has at most four bytes
        if start.startswith(GZIP) or start.lstrip().startswith(b"{"):
            return _of_certificate(path)
        text = start.decode("utf-8")
    except (OSError, UnicodeDecodeError) as error:
        raise InputError(
            f"{path} cannot be read: {getattr(error, 'strerror', 'it is not text in UTF-8')}"
        ) from None
    try:
        return _of_verdicts(theorems(text))
    except InputError as fault:
        raise InputError(f"{path}: {fault}") from None


def _of_certificate(path: Path) -> dict[str, str]:
    try:
        certificate = read(path)
    except NoCertificate:
        raise InputError(f"{path}: {check(path).text}") from None
    if isinstance(certificate["claim"], dict):
        require_exportable(certificate["claim"].get("kind"))
    if not (outcome := check(path)):
        raise (FalseClaim if outcome.status == 1 else InputError)(f"{path}: {outcome.text}")
    return certificate_files(certificate)


def _of_verdicts(verdicts: Iterable[TreeVerdict]) -> dict[str, str]:
    if false := [verdict.name for verdict in verdicts if verdict.holds is False]:
        raise FalseClaim(f"the theorem {false[0]} is false; `radialflow prove` shows a counterexample")
    if unproved := [verdict.name for verdict in verdicts if not isinstance(verdict.proof, TreeProof)]:
        raise Undecided(f"the theorem {unproved[0]} is open; `radialflow prove` says what is missing")
    return theorem_files([deductions_of(v.proof) for v in verdicts if isinstance(v.proof, TreeProof)])


def _of_result(result: Any) -> dict[str, str]:
    if isinstance(result, TreeVerdicts):
        return _of_verdicts(result)
    if isinstance(result, TreeVerdict) and not result.holds:
        return _of_verdicts([result])
    if not isinstance(
        result, TreeVerdict | Theorem | TreeProof | Induction | Proof | Verdict | Margin | SolutionSet
    ):
        advice = "; give the same equation to `prove`" * isinstance(result, Identity)
        raise Refused(
            "only theorems and the results of margin and solve have a proof in Coq, and this has the type"
            f" {type(result).__name__}{advice}"
        )
    proof = result.proofs[-1] if isinstance(result, Theorem) else getattr(result, "proof", result)
    if isinstance(proof, TreeProof):
        return theorem_files([deductions_of(proof)])
    with tempfile.TemporaryDirectory() as folder:
        try:
            certify(result, path := Path(folder, "certificate.json"))
        except Refused as reason:
            raise Refused(f"Coq needs the evidence of a certificate, and {reason}") from None
        return _of_certificate(path)
