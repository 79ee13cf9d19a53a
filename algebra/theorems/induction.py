"""`prove_for_trees` of functions: a claim about every bus of every tree, by induction.

`scheme` says what is proved.
Each part of the claim is tried as its own invariant. For that, a set of lines that leave a bus is taken for a
bus with no load, behind a line with no impedance. This is only a guess: the obligations decide.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import sympy

from radialflow.algebra.theorems.as_text import tree_statement
from radialflow.algebra.theorems.decisions import (
    Problem,
    contradiction,
    contradictory,
    deadline_in,
    require_defined,
    settle,
    sign_guesses,
    squares_of,
)
from radialflow.algebra.theorems.formulas import (
    All,
    Fact,
    Formula,
    Reader,
    assumed,
    conjuncts,
    fresh,
    in_one_branch,
    listed,
    put,
    symbols_in,
)
from radialflow.algebra.theorems.generic import GenericBus, Vocabulary, flow_of
from radialflow.algebra.theorems.questions import applied, arity, flattened
from radialflow.algebra.theorems.scheme import (
    ENDINGS,
    Direction,
    Flow,
    Lemma,
    Sum,
    Tree,
    follows,
    obligations,
    twin,
)
from radialflow.algebra.theorems.small_trees import on_small_trees
from radialflow.algebra.theorems.tree_verdicts import Failure, Induction, TreeVerdict
from radialflow.network.clock import share
from radialflow.network.errors import InputError, Undecided


def by_induction(
    claim: Any, given: Any, invariant: Any, squares: Any, timeout: float | None
) -> tuple[TreeVerdict, list[str]]:
    """The verdict on a user's functions, and their invariants as lines of the language."""
    deadline = deadline_in(timeout)
    tree, helpers, claims, hints, trivial = _read(claim, given, invariant, squares, deadline)
    text, lines = tree_statement(tree, claims, helpers)
    verdict = TreeVerdict(None, name="claim", statement=text)
    lemmas, failure = _induce(tree, list(conjuncts(*helpers, *claims)), hints, share(deadline, 0.8))
    if failure is not None:
        if (found := on_small_trees(tree, All(claims), share(deadline, 0.5))) is not None:
            verdict = replace(verdict, holds=False, values=found[0], witness=found[1])
        return replace(verdict, failure=failure), lines
    proof = Induction(tree, claims, tuple(lemmas))
    if proof.exact and not follows(tree, lemmas):
        raise Undecided("a proof was found, but it did not pass its check")
    vacuous = _vacuous(tree, lemmas, deadline)
    return replace(verdict, holds=True, proof=proof, vacuous=vacuous, _trivial=trivial), lines


def _read(
    claim: Any, given: Any, invariant: Any, squares: Any, deadline: float
) -> tuple[Tree, tuple[Formula, ...], tuple[Formula, ...], tuple[sympy.Expr, ...], int]:
    """The tree, the strengthening, the claims and the squares; and how many claims came as sympy.true."""
    vocabulary = Vocabulary()
    count = arity(claim=claim, given=given, invariant=invariant, squares=squares)
    buses = [GenericBus(vocabulary, suffix) for suffix in ([""] if count == 1 else ["_a", "_b"])]
    groups = [
        listed(applied(given, buses, "given"), "hypothesis"),
        listed(applied(invariant, buses, "invariant"), "invariant"),
        listed(applied(claim, buses, "claim"), "claim"),
        list(squares_of(flattened(applied(squares, buses, "squares")))),
    ]
    if not groups[2]:
        raise InputError("the list of claims is empty")
    used = set().union(*(s.free_symbols for group in groups for s in group))
    stated = set().union(*(s.free_symbols for s in [*groups[0], *groups[2]]))
    sums: list[tuple[Any, Any, Any]] = []
    for (kind, term), symbol in reversed(vocabulary.sums.items()):  # a term has only earlier sums
        if symbol in used:
            used |= term.free_symbols
            stated |= term.free_symbols if symbol in stated else set()
            sums.insert(0, (symbol, kind, term))
    dummies = [*vocabulary.data, *(s for b in buses for s in flow_of(b)), *vocabulary.numbers.values()]
    dummies += [symbol for symbol, _, _ in sums]
    taken = {str(s) for s in used - {*dummies, *(b.u_parent for b in buses)}}
    if reserved := sorted(name for name in taken if name.endswith(ENDINGS)):
        raise InputError(f"rename the symbol {reserved[0]}: names that end in {', '.join(ENDINGS)} are taken")
    if clashes := sorted(taken & {s.name for s in dummies}):
        raise InputError(
            f"the symbol {clashes[0]} would be one constant for the whole tree, but each bus has a"
            " quantity of that name; take it from the bus, or rename the constant"
        )
    names = {dummy: fresh(dummy.name, taken) for dummy in dummies}
    names |= {b.u_parent: twin(names[b.u], "_parent") for b in buses}
    hypotheses, helpers, claims, hints = ([s.xreplace(names) for s in group] for group in groups)
    terms = [term.xreplace(names) for _, _, term in sums]
    reader = Reader([*hypotheses, *helpers, *claims, *hints, *terms, *names.values()])
    given, wanted = (tuple(conjuncts(*map(reader.formula, group))) for group in (hypotheses, claims))
    for (symbol, _, _), term in zip(sums, terms, strict=True):
        if symbol in stated:
            reader.polynomial(term)
    count = len(reader.definitions)  # those after these come from the invariant alone
    helping = tuple(conjuncts(*map(reader.formula, helpers)))
    r, x, p, q, u_slack = (names[dummy] for dummy in vocabulary.data)
    # A solution that is not spoken of is not assumed, so that a theorem may go on to prove that one exists.
    flows = [Flow(*map(names.get, flow_of(b))) for b in buses if used & {*flow_of(b), b.u_parent}]
    named = [Sum(names[s], kind, reader.polynomial(t)) for (s, kind, _), t in zip(sums, terms, strict=True)]
    numbers = tuple(names[s] for s in vocabulary.numbers.values() if s in used)
    given = (*assumed(reader.symbols), *given)
    tree = Tree(r, x, p, q, u_slack, tuple(flows), tuple(named), numbers, given, tuple(reader.definitions))
    bare = replace(tree, definitions=())
    inside = {s.symbol: s.term for s in named}
    branches = in_one_branch([*given, *wanted], tree.definitions, inside)
    known = conjuncts(*_at_a_bus(bare, []))
    require_defined(known, tree.definitions, deadline, branches, tree.definitions[count:], inside)
    return tree, helping, wanted, tuple(hints), sum(claim is sympy.true for claim in claims)


def _at_a_bus(tree: Tree, lemmas: Sequence[Lemma]) -> tuple[Formula, ...]:
    return obligations(tree, lemmas, Lemma(All(()), None, All(()), {}))["line"].hypotheses


def _induce(
    tree: Tree, pending: list[Formula], squares: tuple[sympy.Expr, ...], deadline: float
) -> tuple[list[Lemma], Failure | None]:
    """Prove the parts in order. One that fails waits for the others, and the last are tried together."""
    lemmas: list[Lemma] = []
    while pending:
        failures, before = [], len(pending)
        for part in list(pending):
            found = _lemma(
                tree, lemmas, part, squares, deadline if len(pending) == 1 else share(deadline, 0.6)
            )
            if isinstance(found, Lemma):
                lemmas.append(found)
                pending.remove(part)
            else:
                failures.append(found)
        if len(pending) < before:
            continue
        for direction in ("up", "down"):
            group = [part for part in pending if any(g.direction == direction for g in _guesses(tree, part))]
            if len(group) > 1:
                found = _lemma(tree, lemmas, All(tuple(group)), squares, share(deadline, 0.6))
                if isinstance(found, Lemma):
                    lemmas.append(found)
                    pending = [part for part in pending if part not in group]
                    break
                failures.append(found)
        else:
            return lemmas, min(failures, key=lambda f: f.values is not None)
    return lemmas, None


def _lemma(
    tree: Tree, before: list[Lemma], claim: Formula, squares: tuple[sympy.Expr, ...], deadline: float
) -> Lemma | Failure:
    """The claim with a proof; or the failure of the attempt that came nearest to one."""
    direct, guesses = Lemma(claim, None, All(()), {}), list(_guesses(tree, claim))
    known = conjuncts(*_at_a_bus(tree, before))
    # An upward invariant also says something of the slack, so it is worth having even where it is not needed.
    easy = all(g.direction == "down" for g in guesses) and contradiction(claim, known, squares, 0, deadline)
    attempts = [direct] if easy else [*guesses, direct]
    failures = []
    for number, lemma in enumerate(attempts):
        proofs = {}
        for name, (hypotheses, claims) in obligations(tree, before, lemma).items():
            lemmas = tuple(sign_guesses(hypotheses, tree.definitions if name == "line" else ()))
            problem = Problem(hypotheses, claims, lemmas=lemmas, squares=squares)
            try:
                decision = settle(problem, share(deadline, 0.9 if number == len(attempts) - 1 else 0.6))
            except Undecided:
                decision = None
            if not decision:
                values = None if decision is None else decision.values
                failures.append(Failure(tree, lemma, name, hypotheses, claims, values))
                break
            proofs[name] = decision.proof
        else:
            return replace(lemma, proofs=proofs)
    # An attempt that ran out of time comes first, so that the claim is not reported as a step that is false.
    return min(failures, key=lambda f: (f.values is not None, f.lemma.direction is None, f.step != "line"))


def _guesses(tree: Tree, claim: Formula) -> Iterator[Lemma]:
    """The claim with itself as the invariant; then with ≥ for >, since empty sums are zero."""
    ideal = dict.fromkeys((tree.r, tree.x, tree.p, tree.q), sympy.S.Zero)
    ideal |= {twin(f.u, "_parent"): f.u for f in tree.flows}
    parts = [part for part in conjuncts(put(claim, ideal)) if tree.admits(part, "up")]
    direction: Direction = "up" if not set(tree.sent).isdisjoint(symbols_in(*parts)) else "down"
    varying = set(tree.sent if direction == "up" else tree.at_slack)
    parts = [part for part in parts if not varying.isdisjoint(symbols_in(part))]
    for invariant in dict.fromkeys([All(tuple(parts)), _weakened(All(tuple(parts)))]) if parts else ():
        yield Lemma(claim, direction, invariant, {})


def _weakened(formula: Formula) -> Formula:
    if not isinstance(formula, Fact):
        return type(formula)(tuple(map(_weakened, formula.parts)))
    if formula.relation != ">":
        return formula
    return Fact(
        formula.polynomial,
        ">=",
        formula.sides and (formula.sides[0], formula.sides[1] + "=", formula.sides[2]),
    )


def _vacuous(tree: Tree, lemmas: Sequence[Lemma], deadline: float) -> bool | None:
    """Whether no tree meets the hypotheses. Every tree has a leaf, and a single line is a tree."""
    leaf = [Fact(twin(s, "_children"), "=") for s in tree.sent]
    line = [Fact(twin(s, "_parent") - value, "=") for s, value in tree.at_slack.items()]
    if contradictory(conjuncts(*_at_a_bus(tree, []), *leaf, *line), share(deadline, 0.5)) is False:
        return False
    return contradictory(conjuncts(*_at_a_bus(tree, lemmas), *leaf), deadline) or None
