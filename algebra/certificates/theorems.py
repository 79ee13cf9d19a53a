"""The claims and the evidence for `prove`, `prove_for_trees` and `theorem`, from their proofs."""

from collections.abc import Iterable, Sequence
from typing import Any

import sympy

from radialflow.algebra.certificates.deductions import of_tree_proof
from radialflow.algebra.certificates.solutions import Json, Parts
from radialflow.algebra.theorems import equations
from radialflow.algebra.theorems.formulas import All, Fact, Formula, Reader, conjuncts, facts_in, symbols_in
from radialflow.algebra.theorems.library import Theorem
from radialflow.algebra.theorems.proofs import Argument, Proof, Split
from radialflow.algebra.theorems.tree_proofs import TreeProof
from radialflow.algebra.theorems.tree_verdicts import Induction
from radialflow.algebra.theorems.verdicts import Verdict
from radialflow.network.canonical import expression
from radialflow.network.errors import Refused
from radialflow.network.model import rooted

_NO_IDENTITY = {
    "z3": "it was decided by z3, which gives no identity to check",
    "enclosure": "it was decided by trying every solution; certify the result of `solve` instead",
    "counterexample": "the claim is false; `solve` can certify the solutions of the witness's network",
    "solvability": "it rests on the theorem of solvability; certify theorem('solvability') instead",
}


def of_verdict(result: Verdict) -> Parts:
    """The claims hold at every solution that meets the hypotheses."""
    proof, network = result.proof, result.network
    if result.method != "identity" or proof is None or network is None:
        raise Refused(_NO_IDENTITY.get(result.method, "it has no proof by identities"))
    if not all(x.is_polynomial() for x in _parameters(result)) or any(
        sympy.S(line.tap).free_symbols for line in network.lines
    ):
        raise Refused("the checker takes only taps that are numbers, and other data that are polynomials")
    forest, named = rooted(network, symbolic=True), {s.name for s in symbols_in(*proof.hypotheses)}
    ends = ["_a", "_b"] if f"u_{forest.buses[0].name}" not in named else [""]
    laws, own = [], {symbol.name for symbol in network.symbols}
    for end in ends:
        unknowns = equations.named_unknowns(forest, end, set())
        if clash := sorted(own & {symbol.name for at in unknowns for symbol in at}):
            raise Refused(f"the format has an unknown named {clash[0]}; give your symbol another name")
        laws += equations.flow_equations(forest, unknowns) + equations.phasor_equations(forest, unknowns)
    derived = set(conjuncts(*map(Reader(laws).formula, laws)))
    given = [f for f in conjuncts(*proof.hypotheses) if f not in derived]
    given += [fact for d in proof.definitions for fact in d.facts if fact not in given]
    holds = _conclusions([step.claim for step in proof.steps])
    claim = {"kind": "prove", "solutions": ends, "given": _formulas(given), "holds": holds}
    sides = _sides([*given, *(step.claim for step in proof.steps)])
    return network, claim, {"steps": _steps(proof), "sides": sides}


def _conclusions(claims: Sequence[Formula]) -> list[Any]:
    if not claims:
        raise Refused("the claim simplifies to true as it is read, so no proof is left to check")
    return _formulas(claims)


def _parameters(result: Verdict) -> list[sympy.Expr]:
    assert result.network is not None
    parts = (*result.network.buses, *result.network.lines)
    return [x for part in parts for x in vars(part).values() if isinstance(x, sympy.Expr)]


def of_induction(proof: Induction) -> Parts:
    """The claims hold at every bus of every tree. There is no network."""
    tree = proof.tree
    claim: Json = {
        "kind": "induction",
        "data": [s.name for s in (tree.r, tree.x, tree.p, tree.q, tree.u_slack)],
        "flows": [[s.name for s in flow] for flow in tree.flows],
        "numbers": [s.name for s in (*tree.numbers, *(d.symbol for d in tree.definitions))],
        "given": _formulas([*tree.hypotheses, *(fact for d in tree.definitions for fact in d.facts)]),
        "holds": _conclusions(proof.claims),
    }
    for kind in ("below", "above"):
        claim[kind] = {s.symbol.name: _polynomial(s.term) for s in tree.sums if s.kind == kind}
    lemmas: list[Json] = [
        # A lemma with no induction is a downward one whose invariant is true.
        {"claim": _formula(lemma.claim), "direction": lemma.direction or "down"}
        | {"invariant": _formula(lemma.invariant)}
        | ({} if lemma.direction else {"slack": []})
        | {name: _steps(part) for name, part in lemma.proofs.items()}
        for lemma in proof.lemmas
    ]
    return None, claim, {"lemmas": lemmas, "sides": _sides([*tree.hypotheses, *proof.claims])}


def of_proof(proof: Proof) -> Parts:
    """An implication between real numbers. The format states it of constants, in a tree that it ignores."""
    claim: Json = {
        "kind": "induction",
        "data": ["r_line", "x_line", "p_bus", "q_bus", "u_slack"],
        "flows": [],
        "numbers": [],
        "given": _formulas([*proof.hypotheses, *(fact for d in proof.definitions for fact in d.facts)]),
        "holds": _formulas(step.claim for step in proof.steps),
        "below": {},
        "above": {},
    }
    lemma = {"claim": ["all", claim["holds"]], "direction": "down", "invariant": ["all", []]}
    sides = _sides([*proof.hypotheses, *(step.claim for step in proof.steps)])
    return None, claim, {"lemmas": [lemma | {"slack": [], "line": _steps(proof)}], "sides": sides}


def of_part(proof: TreeProof | Induction | Proof) -> Parts:
    """One of a theorem's computed proofs."""
    if isinstance(proof, TreeProof):
        return of_tree_proof(proof)
    return of_induction(proof) if isinstance(proof, Induction) else of_proof(proof)


def of_theorem(theorem: Theorem) -> Parts:
    """That of its last proof. A theorem that an earlier release pickled may have sentences between them."""
    if len(theorem.proofs) != 1 and not isinstance(theorem.proofs[-1], TreeProof):
        raise Refused(
            f"the theorem joins {len(theorem.proofs)} computed proofs by sentences, which the checker cannot"
            f" read. Certify each of them, with certify(theorem({theorem.name!r}).proofs[i], path) for i"
            f" from 0 to {len(theorem.proofs) - 1} and a path for each"
        )
    return of_part(theorem.proofs[-1])


def _sides(formulas: Iterable[Formula]) -> list[Any]:
    """Each relation between polynomials as it was written, for a statement in Coq. The checker ignores it."""
    written = (fact.sides for fact in facts_in(*formulas) if fact.sides)
    return [
        [_polynomial(left), sign, _polynomial(right)]
        for left, sign, right in written
        if _is_polynomial(left) and _is_polynomial(right)
    ]


def _is_polynomial(side: Any) -> bool:
    if getattr(side, "is_Pow", False):
        return side.exp.is_Integer and side.exp > 0 and _is_polynomial(side.base)
    if getattr(side, "is_Add", False) or getattr(side, "is_Mul", False):
        return all(map(_is_polynomial, side.args))
    return getattr(side, "is_Rational", False) or getattr(side, "is_Symbol", False)


def _steps(proof: Proof) -> list[Any]:
    return [[_formula(step.claim), _argument(step.argument)] for step in proof.steps]


def _argument(argument: Argument | None) -> Json:
    if argument is None:
        raise Refused(_NO_IDENTITY["z3"])
    if isinstance(argument, Split):
        return {"either": _formula(argument.disjunction), "cases": [*map(_argument, argument.cases)]}
    return {
        "terms": [
            [str(t.weight), _polynomial(t.square), _formulas(t.factors)] for t in argument.terms if t.weight
        ],
        "multiples": [[_polynomial(c), _polynomial(fact.polynomial)] for c, fact in argument.multiples],
    }


def _polynomial(value: Any) -> Any:
    """The hypotheses state what a symbol assumes, so here it is a bare name."""
    value = sympy.S(value)
    return expression(value.xreplace({s: sympy.Symbol(s.name) for s in value.free_symbols}))


def _formula(formula: Formula) -> list[Any]:
    if isinstance(formula, Fact):
        return [formula.relation, _polynomial(formula.polynomial)]
    return ["all" if isinstance(formula, All) else "any", _formulas(formula.parts)]


def _formulas(formulas: Iterable[Formula]) -> list[Any]:
    return [_formula(formula) for formula in formulas]
