"""From theorems in text to a verdict on each: a counterexample, or a proof that the kernel accepts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

from flint import fmpq

from radialflow.algebra.arithmetic.rationals import fraction
from radialflow.algebra.solving.solve import solve
from radialflow.algebra.theorems.language.citations import Citable, citable
from radialflow.algebra.theorems.language.hints import plan_of
from radialflow.algebra.theorems.language.meaning import Scope
from radialflow.algebra.theorems.language.statements import POINTS, Statement, read_statements
from radialflow.algebra.theorems.language.values import atom_of, variable
from radialflow.algebra.theorems.rules.conditions import Condition, atoms_in, connected
from radialflow.algebra.theorems.rules.kernel import Unsound, check_deduction
from radialflow.algebra.theorems.rules.quantities import Atom, within
from radialflow.algebra.theorems.rules.steps import Apply, Deduction, Sequent
from radialflow.algebra.theorems.search.evaluation import UNSPECIFIED
from radialflow.algebra.theorems.search.failing_trees import FailingTree, TreeSearch
from radialflow.algebra.theorems.search.knowledge import Knowledge
from radialflow.algebra.theorems.search.points import V0
from radialflow.algebra.theorems.search.prover import Prover, brief
from radialflow.algebra.theorems.tree_proofs import TreeProof, deductions_of, steps_in
from radialflow.algebra.theorems.tree_verdicts import TreeVerdict
from radialflow.algebra.theorems.verdicts import single
from radialflow.algebra.theorems.writing import Line, Written, lines_of
from radialflow.network.clock import progress, seconds_allowed, time_limit
from radialflow.network.errors import InputError, Refused, Undecided, listing
from radialflow.network.model import Network
from radialflow.network.report import Report, View

# Of the search for a counterexample before that for a proof, and after it. They take about 0.2 s and 2 s.
GENERATIONS = 12, 200
AT_THE_SLACK = (
    "This failure rests on a value at the slack, where only u, V and a `let` with `from` have one."
    " To leave it out, write `top or ...`; to give one, write `let w = ... from ...`."
)


class Shelf:
    """Theorems that later ones may use. A proof is sought only when a deduction turns out to need it."""

    def __init__(self, statements: Sequence[Statement] = ()) -> None:
        self.theorems: dict[str, Citable] = {}
        self._proofs: dict[Sequent, Callable[[], TreeProof]] = {}
        for statement in statements:
            self._add(statement)

    def _add(self, statement: Statement) -> None:
        earlier, found = self.copy(), list[TreeProof]()

        def proof() -> TreeProof:
            if not found:
                outcome = earlier.attempt(statement)
                if outcome.proof is None:
                    raise Undecided(f"the theorem {statement.name} was not proved. {' '.join(outcome.notes)}")
                found.append(outcome.proof)
            return found[0]

        self.put(citable(Scope(statement)), proof)

    def copy(self) -> Shelf:
        """One to which more can be added."""
        other = Shelf()
        other.theorems, other._proofs = dict(self.theorems), dict(self._proofs)
        return other

    def put(self, theorem: Citable, proof: Callable[[], TreeProof] | None) -> None:
        """Add a theorem, in place of any of its name. Without a proof, it can be named but not used."""
        self.theorems[theorem.statement.name] = theorem
        self._proofs |= {theorem.sequent: proof} if proof else {}

    def proof(self, name: str) -> TreeProof:
        """That of a theorem which has one."""
        return self._proofs[self.theorems[name].sequent]()

    def attempt(self, statement: Statement) -> Outcome:
        """Search for a proof. This is the one place where a proof is made, and the kernel has checked it."""
        scope = Scope(statement)
        usable = [theorem for theorem in self.theorems.values() if theorem.sequent in self._proofs]
        prover = Prover(scope, plan_of(scope, self.theorems), usable, self._proofs)
        try:
            deduction = prover.deduction()
        except Refused as cause:
            return Outcome(None, (*prover.notes, f"The search stopped, since {cause}."))
        if deduction is None:
            return Outcome(None, tuple(prover.notes))
        before: dict[Sequent, Deduction] = {}
        for step in steps_in(deduction):
            if isinstance(step, Apply):
                before |= {d.sequent: d for d in deductions_of(self._proofs[step.theorem]())}
        try:
            check_deduction(deduction, before)
        except Unsound as cause:
            return Outcome(
                None, (*prover.notes, f"A proof was found, but it did not pass its check: {cause}.")
            )
        return Outcome(TreeProof((*before.values(), deduction)), tuple(prover.notes))


class Outcome(NamedTuple):
    """A proof or None, and what the search has to say."""

    proof: TreeProof | None
    notes: tuple[str, ...]


@dataclass(frozen=True, repr=False)
class TreeVerdicts(Written):
    """The verdict on each of the `theorems` of a text, in order. It can be indexed by number or by name."""

    theorems: tuple[TreeVerdict, ...]

    def __iter__(self) -> Iterator[TreeVerdict]:
        return iter(self.theorems)

    def __len__(self) -> int:
        return len(self.theorems)

    def __getitem__(self, key: int | str) -> TreeVerdict:
        return (
            {verdict.name: verdict for verdict in self}[key] if isinstance(key, str) else self.theorems[key]
        )

    def __bool__(self) -> bool:
        return all(self.theorems)

    def _sympy_(self) -> Any:
        return tuple(verdict._sympy_() for verdict in self)

    def _lines(self) -> list[Line]:
        return [line for verdict in self for line in ("", *lines_of(verdict))][1:]


@dataclass(frozen=True, repr=False)
class VerdictListing(Report):
    """What the command prints, with or without the `proofs`."""

    verdicts: TreeVerdicts
    proofs: bool

    def _view(self) -> View:
        texts = (f"{v}\n{v.proof}" if self.proofs and v.proof else str(v) for v in self.verdicts)
        counts = Counter(verdict.holds for verdict in self.verdicts)
        return View(
            ["\n\n".join(texts)],
            footer=[f"Proved: {counts[True]}, false: {counts[False]}, open: {counts[None]}."],
        )

    def _json(self) -> dict[str, Any]:
        return {
            "theorems": [
                {"name": v.name, "holds": v.holds, "method": v.method, "statement": v.statement}
                | {"vacuous": v.vacuous, "notes": list(v.notes)}
                | {"values": {name: str(x) for name, x in v.values.items()} if v.values else None}
                | ({"proof": v.proof and str(v.proof)} if self.proofs else {})
                for v in self.verdicts
            ]
        }


def verdicts_on(text: str, library: Shelf, timeout: float | None) -> TreeVerdicts:
    """Every fault in the text is found before any time is spent on a proof."""
    seconds_allowed(timeout)
    statements, shelf = read_statements(text), library.copy()
    for statement in statements:
        theorem = citable(scope := Scope(statement))
        plan_of(scope, shelf.theorems)
        shelf.put(theorem, None)
    shelf, found = library.copy(), []
    for statement in statements:
        found.append(verdict := verdict_on(statement, shelf, timeout))
        proof = verdict.proof
        shelf.put(citable(Scope(statement)), (lambda p=proof: p) if isinstance(proof, TreeProof) else None)  # type: ignore[misc]
    return TreeVerdicts(tuple(found))


def verdict_on(statement: Statement, shelf: Shelf, timeout: float | None) -> TreeVerdict:
    """Proved, refuted or open."""
    search = TreeSearch(scope := Scope(statement))
    plan_of(Scope(statement), shelf.theorems)  # a fault in a hint is reported even if the claim is false
    verdict = TreeVerdict(None, name=statement.name, statement=str(statement), vacuous=None)
    try:
        with time_limit(timeout, "the search"), progress(f"the theorem {statement.name}"):
            if not (failing := search.counterexample(GENERATIONS[0])):
                proof, notes = shelf.attempt(statement)
                verdict = replace(verdict, holds=True if proof else None, proof=proof, notes=notes)
                if proof:
                    if domain := [*scope.domain]:
                        # The remark stands until it is shown to be needless, since time may run out.
                        verdict = replace(verdict, notes=(*notes, *_undefined(domain)))
                        knowledge = _from_hypotheses(statement)
                        domain = [condition for condition in domain if not knowledge.deduce(condition, 1)]
                        verdict = replace(verdict, notes=(*notes, *_undefined(domain)))
                    return replace(verdict, vacuous=_vacuous(search))
                failing = search.counterexample(GENERATIONS[1], failing_first=True)
            if failing:
                return _refuted(verdict, search, failing)
            return replace(verdict, notes=(*verdict.notes, *_advice(search)))
    except Undecided as cause:
        return (
            verdict if verdict.holds else replace(verdict, notes=(f"Time ran out: {cause}.", *verdict.notes))
        )


def _vacuous(search: TreeSearch) -> bool | None:
    """Whether no tree with a line meets the hypotheses, if a short search can tell."""
    if search.meets_hypotheses():
        return False
    return _from_hypotheses(search.statement).deduce(connected("or"), 1) or None


def _from_hypotheses(statement: Statement) -> Knowledge:
    scope = Scope(statement.without_hints())
    return Prover(scope, plan_of(scope, {}), [], []).knowledge


def _undefined(domain: Sequence[Condition]) -> Iterator[str]:
    """What a proof means where these conditions on denominators and roots may fail."""
    if domain:
        yield (
            f"The statement has its usual meaning only where {listing([*map(brief, domain)])}, which the"
            " hypotheses do not plainly give. Elsewhere a/0 is read as a times an unspecified real number, so"
            " 0/0 and the reciprocal of a complex zero are 0, and a negative number's root is a real number."
        )


def _advice(search: TreeSearch) -> Iterator[str]:
    atoms = frozenset().union(*map(within, atoms_in(*search.sequent.conclusions)))
    if any(atom.kind in ("inverse", "root") for atom in atoms):
        yield "Nothing is known of 1/0 or of a negative number's root, so hypotheses must rule them out."
    yield "No counterexample was found on small trees. The claim may be true, and an `invariant` may help."


def _refuted(verdict: TreeVerdict, search: TreeSearch, failing: FailingTree) -> TreeVerdict:
    """With the tree as a table, as exact values, and as a network where it has one set of loads."""
    on, statement = failing.valuation, search.statement
    columns = {name: variable(name) for name in ("r", "x", *["tap"] * statement.taps)}
    for d in statement.declarations:
        point = search.points.get(d.name, {})
        columns |= {str(point[key].re): point[key] for key in "pq" if point}
        columns |= (
            {}
            if point or d.kind == "constant"
            else {d.name: variable(d.name, d.kind.replace("bus", "number"))}
        )
    columns |= {} if search.points else {key: variable(key) for key in "pq"}
    data = [atom_of(part) for value in columns.values() for part in value if part]
    given = [d for d in statement.declarations if d.kind in POINTS and d.quantifier != "exists"]
    flows = [atom_of(search.points[d.name][key].re) for d in given for key in ("u", "P", "Q", "ell")]
    constants = [V0, *(Atom(d.name, d.kind) for d in statement.declarations if d.kind == "constant")]
    constants += [UNSPECIFIED] * bool(on.atom(UNSPECIFIED, 0) != 0)
    exact = {"v_0" if atom == V0 else atom.text: on.atom(atom, 0) for atom in constants}
    exact |= {f"{atom.text}_{k}": on.atom(atom, k) for k in on.buses for atom in data}
    values = {
        name: fraction(x) if isinstance(x, fmpq) else Fraction(float(x))
        for name, x in exact.items()
        if float(x) == float(x)
    }
    rows = [
        [str(k), str(on.parents[k]), *(f"{float(on.atom(a, k)):.6g}" for a in (*data, *flows))]
        for k in on.buses
    ]
    what = (
        "no point is as it claims" if failing.claim is None else f"{failing.claim} fails at bus {failing.bus}"
    )
    named = ", ".join(f"{atom.text} = {float(on.atom(atom, 0)):.6g}" for atom in constants)
    summary = f"False. On this tree, whose slack is bus 0, with {named}, {what}."
    footer = (
        [AT_THE_SLACK] if failing.claim is not None and on.reads_slack(failing.claim, failing.bus) else []
    )
    table = View([summary], ["bus", "parent", *(atom.text for atom in (*data, *flows))], rows, footer).text()
    verdict = replace(
        verdict, holds=False, values=values, vacuous=False, notes=tuple(filter(None, table.splitlines()))
    )
    if statement.taps or any(d.loads for d in given if d.kind != "tangent"):
        return verdict
    with suppress(InputError, Refused, KeyError):  # the model has no line with a negative resistance, for one
        lines = [(on.parents[k], k, values[f"r_{k}"], values[f"x_{k}"]) for k in on.buses]
        network = Network.from_lines(
            lines, {k: (values[f"p_{k}"], values[f"q_{k}"]) for k in on.buses}, v=values["v_0"]
        )
        verdict = replace(verdict, network=network)
        levels = [search.points[d.name]["u"].re for d in given if d.kind == "solution"]
        listed = solve(network).solutions if levels else ()
        near = (
            s
            for u in levels
            for s in listed
            if all(abs(s.vm[k] ** 2 / float(on.value(u, k)) - 1) < 1e-7 for k in on.buses)
        )
        witness = tuple(near)
        verdict = replace(verdict, witness=single(witness) if len(witness) == len(levels) else None)
    return verdict
