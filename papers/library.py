"""The library of theorems in `theorem_files`, and the public functions that prove with its help."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from importlib.resources import files
from typing import Any

import sympy

from radialflow.algebra.theorems import formulas
from radialflow.algebra.theorems.induction import by_induction
from radialflow.algebra.theorems.language.statements import read_statements, statement_from
from radialflow.algebra.theorems.library import Theorem
from radialflow.algebra.theorems.network_text import is_text
from radialflow.algebra.theorems.proving import Shelf, TreeVerdicts, verdict_on, verdicts_on
from radialflow.algebra.theorems.tree_proofs import deductions_of, lemmas_in, with_its_lemmas
from radialflow.algebra.theorems.tree_verdicts import TreeVerdict
from radialflow.network.clock import DefaultTimeout, now, seconds_allowed
from radialflow.network.errors import InputError, Undecided

TIMEOUT = DefaultTimeout(60)
_MODEL = "What a bus consumes includes its shunt and its share of the lines' charging."
_FIXED = "Lines have no charging and buses no shunt, so that the loads are the same in every point."


@cache
def library() -> Shelf:
    """The files in the order of their names. A theorem may use those before it."""
    paths = sorted((files("radialflow.papers") / "theorem_files").iterdir(), key=lambda path: path.name)
    return Shelf(read_statements("\n".join(p.read_text("utf-8") for p in paths if p.name.endswith(".thm"))))


def theorem(name: str) -> Theorem:
    """A theorem of the library, which is proved when it is first asked for. The manual lists the names.

    >>> theorem("power-balance").holds
    True
    """
    shelf = library()
    if not isinstance(name, str) or name not in shelf.theorems:
        raise InputError(f"there is no theorem {name!r}; choose from {', '.join(shelf.theorems)}")
    statement, proof = shelf.theorems[name].statement, shelf.proof(name)
    points = [d for d in statement.declarations if d.kind in ("solution", "relaxed")]
    words = [
        "Each hypothesis holds at every bus but the slack.",
        *["Lines have no taps."] * (not statement.taps),
    ]
    words += ["The points that are declared first are assumed to exist."] * any(
        not d.quantifier for d in points
    )
    words.append(_FIXED if len(points) > 1 or any(d.quantifier for d in points) else _MODEL)
    proofs = tuple(with_its_lemmas(proof, k) for k in range(len(deductions_of(proof))))
    credit = " ".join(statement.descriptions[1:])
    return Theorem(name, " ".join(words), str(statement), credit, proofs, lemmas_in(proof))


def theorems(text: str, *, timeout: float | None = TIMEOUT) -> TreeVerdicts:
    """A verdict on each theorem of a text, in order. Nothing in the text is executed.

    A theorem may use the library, and those before it that are proved. Each has `timeout` seconds, after
    which it is open.

    >>> found = theorems('''
    ... theorem falling
    ...   assume r >= 0 and x >= 0 and p >= 0 and q >= 0
    ...   show u <= parent(u)
    ... ''')
    >>> found["falling"].holds
    True
    """
    return verdicts_on(text, library(), timeout)


def prove_for_trees(
    claim: Callable[..., formulas.Statement] | str | Iterable[str],
    given: Callable[..., formulas.Statement] | formulas.Statement | str | Iterable[str] | None = None,
    *,
    invariant: Callable[..., formulas.Statement] | str | Iterable[str] | None = None,
    squares: Callable[..., Iterable[sympy.Expr]] | str | Iterable[str] | None = None,
    timeout: float | None = TIMEOUT,
) -> TreeVerdict:
    """Whether the claim holds at every bus of every tree, in every solution that meets `given` at every bus.

    Each argument is a text in the language of theorems, or a list of texts. The claim may also be a whole
    theorem. Or each is a function of a `GenericBus`, or of two to speak of two solutions, and returns what
    those of `prove` do. `invariant` and `squares` are hints.

    `holds` is True with a `proof`, False with a small tree, or None if the claim is open. `Undecided` is
    raised if time runs out.

    >>> prove_for_trees("u <= parent(u)", "r >= 0 and x >= 0 and p >= 0 and q >= 0").holds
    True
    >>> prove_for_trees(lambda b: b.P >= b.below(b.p), lambda b: b.r >= 0).holds
    True
    """
    deadline = now() + seconds_allowed(timeout)
    parts: dict[str, Any] = {"claim": claim, "given": given, "invariant": invariant, "squares": squares}
    if any(map(is_text, parts.values())):
        if others := [role for role, part in parts.items() if part is not None and not is_text(part)]:
            raise InputError(f"{others[0]} is not text, but another argument is; write them all as text")
        texts = {role: [part] if isinstance(part, str) else list(part or ()) for role, part in parts.items()}
        return _in_time(verdict_on(statement_from(**texts), library(), timeout))
    verdict, hints = by_induction(claim, given, invariant, squares, timeout)
    if verdict.holds is not None:
        return verdict
    # The induction of the function's own parts fails. The statement that it built may still be decided.
    left = None if timeout is None or deadline == float("inf") else max(deadline - now(), 1e-3)
    # A claim is about solutions. That one exists is left out of a statement only where its proof needs none.
    text = "\n".join([verdict.statement.replace("\n  without solution", "\n  solution", 1), *hints])
    try:
        second = _in_time(verdict_on(read_statements(text)[0], library(), left))
    except InputError:  # it is past the limits of a text
        second = verdict
    assert verdict.failure is not None
    if second.holds is None and verdict.failure.values is None:
        raise Undecided(f"an induction step was neither proved nor refuted.\n{verdict.failure}")
    return replace(second, failure=verdict.failure)


def _in_time(verdict: TreeVerdict) -> TreeVerdict:
    if verdict.holds is None and verdict.notes[0].startswith("Time ran out"):
        raise Undecided(f"{verdict.statement}\n{verdict.notes[0]}")
    return verdict
