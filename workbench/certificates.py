"""`certify` and `check`: a proof as a file. docs/certificate-format.md has the format."""

from __future__ import annotations

import gzip
import json
import math
import os
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

from radialflow import __version__
from radialflow.checker import replay
from radialflow.network.canonical import canonical
from radialflow.network.clock import (
    seconds_left,
    within_timeout,
)
from radialflow.network.errors import InputError, Refused, Undecided
from radialflow.network.report import Report, View

if TYPE_CHECKING:
    from radialflow.algebra.certificates.solutions import Parts
    from radialflow.algebra.envelopes.result import Envelope
    from radialflow.algebra.solving.margin import Margin
    from radialflow.algebra.solving.solution_set import SolutionSet
    from radialflow.algebra.theorems.library import Theorem
    from radialflow.algebra.theorems.proofs import Proof
    from radialflow.algebra.theorems.tree_proofs import TreeProof
    from radialflow.algebra.theorems.tree_verdicts import Induction, TreeVerdict
    from radialflow.algebra.theorems.verdicts import Verdict
    from radialflow.network.optimum import Optimum
    from radialflow.optimisation.hosting import HostingCapacity

    Certifiable = (
        SolutionSet
        | Margin
        | Optimum
        | HostingCapacity
        | Envelope
        | Verdict
        | TreeVerdict
        | Theorem
        | Induction
        | TreeProof
        | Proof
    )

# These keys of a claim, or of a feeder's evidence, need version 2. Any other is written in version 1, which
# older checkers read.
OF_VERSION_2 = {"statement", "ranges", "ceilings", "room"}


@dataclass(frozen=True, repr=False)
class Check(Report):
    """What the checker says: `text` is the theorem, or the first step that fails.

    `status` is 0 for a valid certificate, 1 for an invalid one, and 2 for a file that is none.
    `digest` is that of the certificate's network.
    """

    status: int
    text: str
    digest: str | None

    @property
    def valid(self) -> bool:
        """Whether the certificate proves its claim."""
        return self.status == 0

    def __bool__(self) -> bool:
        return self.valid

    def _json(self) -> dict[str, Any]:
        return {"valid": self.valid, "status": self.status, "text": self.text, "digest": self.digest}

    def _view(self) -> View:
        return View(self.text.splitlines())


@within_timeout
def check(path: str | os.PathLike[str], *, timeout: float | None = None) -> Check:
    """Replay a certificate with the independent checker. The result is true if it is valid.

    >>> check("no-such-file.json").status
    2
    """
    if seconds_left() == math.inf:
        return Check(*replay(_path(path)))
    from radialflow.algebra.arithmetic.worker import detached

    return Check(*detached(replay, _path(path)))  # The checker has no clock, so its process is ended.


@within_timeout
def certify(result: Certifiable, path: str | os.PathLike[str], *, timeout: float | None = None) -> Check:
    """Write the certificate of a result, gzipped if the name ends in .gz, and return its check.

    The result is one of `solve`, `margin`, `opf` by the method global, `envelope`, `prove` or
    `prove_for_trees`; or a `theorem`, one of its `proofs`, or one of the verdicts of `theorems`.
    `Refused` says why a result has no certificate, and `Undecided` that no evidence was found. Only a
    file that the checker accepts is written.

    >>> from radialflow import Network, solve
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     found = certify(solve(Network.from_lines([(1, 2, 1, 0)], {2: 0.16})), f"{folder}/line.json")
    >>> found.text.splitlines()[2]
    'The power flow has exactly 2 solutions with 0 < |V| at every bus.'
    """
    import numpy as np

    path = _path(path)
    require_writable(path)
    try:
        with np.errstate(all="ignore"):
            network, claim, evidence = _parts(result)
    except (Refused, Undecided) as reason:
        raise type(reason)(f"this result has no certificate: {reason}") from None
    whole: dict[str, Any] = {
        "version": 1 if OF_VERSION_2.isdisjoint(chain(claim, *evidence.get("feeders", {}).values())) else 2,
        "producer": f"radialflow {__version__}",
        "claim": claim,
    }
    whole |= {"network": network and canonical(network), "evidence": evidence}
    data = json.dumps(whole, separators=(",", ":")).encode() + b"\n"
    data = gzip.compress(data, 6, mtime=0) if path.suffix.lower() == ".gz" else data
    with tempfile.TemporaryDirectory() as folder:
        (draft := Path(folder, "certificate")).write_bytes(data)
        outcome = check(draft)
    if not outcome:
        raise Undecided(f"this result has no certificate: the checker refuses the evidence. {outcome.text}")
    try:
        path.write_bytes(data)
    except OSError as error:
        raise _unwritable(path, error) from None
    if claim["kind"] == "envelope":
        _warn_of_wider_bounds(result, claim)  # type: ignore[arg-type]
    return outcome


def require_writable(path: Path) -> None:
    """Refuse a file that cannot be written, before any work is spent on it."""
    existed = os.path.lexists(path)
    try:
        path.open("ab").close()
        if not existed:
            path.unlink()
    except OSError as error:
        raise _unwritable(path, error) from None


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"the certificate {path} cannot be written: {error.strerror}")


def _path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a certificate, not {type(path).__name__}")
    return Path(path)


def _parts(result: object) -> Parts:
    from radialflow.algebra.certificates import envelopes, optima, solutions, theorems
    from radialflow.algebra.theorems.tree_verdicts import Induction, TreeVerdict
    from radialflow.network.optimum import Optimum
    from radialflow.optimisation.hosting import HostingCapacity

    if isinstance(result, HostingCapacity):
        result = result.optimum
    if isinstance(result, solutions.SolutionSet):
        return solutions.of_solutions(result)
    if isinstance(result, solutions.Margin):
        return solutions.of_margin(result)
    if isinstance(result, optima.GlobalOptimum):
        return optima.of_optimum(result)
    if isinstance(result, Optimum):
        raise Refused(f"only the method global has one, and this optimum is by the method {result.method}")
    if isinstance(result, envelopes.Envelope):
        return envelopes.of_envelope(result)
    if isinstance(result, theorems.Verdict):
        return theorems.of_verdict(result)
    if isinstance(result, TreeVerdict):
        if result.proof is None:
            raise Refused("the claim was not proved for every tree")
        result = result.proof
    if isinstance(result, Induction | theorems.Proof | theorems.TreeProof):
        return theorems.of_part(result)
    if isinstance(result, theorems.Theorem):
        return theorems.of_theorem(result)
    raise Refused(
        "only the results of solve, margin, opf by the method global, envelope, prove, prove_for_trees and"
        f" theorem have one, and this is a {type(result).__name__}"
    )


def _warn_of_wider_bounds(result: Envelope, claim: dict[str, Any]) -> None:
    def excess(bands: Mapping[str, Sequence[str]], stated: Mapping[str, Sequence[float]]) -> float:
        pairs = ((ends, stated[name]) for name, ends in bands.items())
        return max(
            (abs(float(Fraction(a)) - b) for pair in pairs for a, b in zip(*pair, strict=True)), default=0
        )

    assert result.vm is not None and result.current is not None and result.loss is not None
    most = {
        "|V|": excess(claim["vm"], result.vm),
        "a current": excess(claim["current"], result.current),
        "the loss": excess({"": claim["loss"]}, {"": result.loss}),
    }
    if max(most.values()) > 1e-8:
        amounts = ", ".join(f"{amount:.1e} in {what}" for what, amount in most.items())
        warnings.warn(
            f"the certificate's bounds are wider than the result's, by up to {amounts}", stacklevel=4
        )
