"""What the prover tries unasked: the signs of sums and flows, and invariants for a claim."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from radialflow.algebra.theorems.language.hints import Goal
from radialflow.algebra.theorems.rules.conditions import Condition, Relation, atoms_in
from radialflow.algebra.theorems.rules.foundations import laws
from radialflow.algebra.theorems.rules.quantities import (
    Atom,
    Quantity,
    atoms_of,
    collected,
    is_constant,
    lifted,
    parent,
    summed,
    within,
)
from radialflow.algebra.theorems.search.knowledge import MAX_CARRIED, Knowledge
from radialflow.algebra.theorems.search.sums import signed_monomial, signs_of

DIRECTIONS = {"below": "upward", "above": "downward"}


def _induced(knowledge: Knowledge, direction: str, claim: Condition) -> bool:
    return claim in knowledge.known or not knowledge.induce(
        direction, [Goal(claim)], lambda k, g: k.deduce(g.condition)
    )


def guess_sums(knowledge: Knowledge, atoms: Iterable[Atom]) -> None:
    """A sum has the sign of its terms. This is tried for the sums among these atoms, and in their laws."""
    atoms = set(atoms)
    knowledge.notice(atoms)
    inside = frozenset().union(*map(within, atoms.union(*(atoms_in(*laws(atom)) for atom in atoms))))
    found = sorted(
        (a for a in inside if a.kind in ("children", "feeders", *DIRECTIONS)), key=lambda a: (len(a.text), a)
    )
    for atom in found:
        signs = signs_of([c for c in knowledge.known if isinstance(c, Relation)])
        [(m, _)] = term = atom.arguments[0]
        if atom not in signs and (addend := signed_monomial(m, signs)):
            zero = any(factor.sign == "==" for factor in addend.factors)
            minus = not zero and sum(min(f.quantity)[1] < 0 for f in addend.factors) % 2
            _sum_of(knowledge, atom.kind, Relation("==" if zero else ">=", -term if minus else term))
    for kind in sorted({atom.kind for atom in found} & DIRECTIONS.keys()):
        for fact in [c for c in knowledge.known if isinstance(c, Relation) and c.sign != "!="]:
            if 1 < len(fact.quantity) <= MAX_CARRIED and atoms_of(summed(kind, fact.quantity)) <= inside:
                _sum_of(knowledge, kind, fact)


def _sum_of(knowledge: Knowledge, kind: str, term: Relation) -> None:
    claim = Relation("==" if term.sign == "==" else ">=", summed(kind, term.quantity))
    if claim not in knowledge.known and knowledge.deduce(term):
        if kind not in DIRECTIONS:
            knowledge.deduce(claim)
        elif _induced(knowledge, DIRECTIONS[kind], claim) and claim.sign == ">=":
            knowledge.deduce(Relation(">=", claim.quantity - term.quantity))


def guess_signs(knowledge: Knowledge, variables: Iterable[Atom]) -> None:
    """The sign of each flow or recursive definition, where it is its own invariant."""
    for atom in variables:
        w = lifted(atom)
        rules = [
            c for c in knowledge.known if isinstance(c, Relation) and c.sign == "==" and atom in atoms_in(c)
        ]
        guess_sums(knowledge, (a for a in atoms_in(*rules) if a.kind == "children"))
        for direction in directions(knowledge, Relation(">=", w))[-1:]:
            signs = [_induced(knowledge, direction, Relation(">=", f)) for f in (w, -w)]
            if all(signs):
                knowledge.deduce(Relation("==", w))
            elif any(signs):
                knowledge.deduce(Relation(">", w if signs[0] else -w))


def directions(knowledge: Knowledge, claim: Condition) -> list[str]:
    """Those in which an induction could help, since something in the claim has a recursion."""
    atoms = [
        atom for atom in frozenset().union(*map(within, atoms_in(claim))) if not is_constant(lifted(atom))
    ]
    under = {a for atom in knowledge.atoms if atom.kind == "children" for a in atom.arguments}
    up = any(atom.kind == "below" or lifted(atom) in under for atom in atoms)
    down = any(atom.kind == "above" or atoms_of(parent(lifted(atom))) <= knowledge.atoms for atom in atoms)
    return ["downward"] * down + ["upward"] * up


def termwise(claim: Condition) -> Relation | None:
    """If the claim is about one sum over the children or the feeders, the same claim about its term."""
    if not isinstance(claim, Relation) or claim.sign not in (">=", "=="):
        return None
    for kind in ("children", "feeders"):
        terms = (m[0].arguments[0] * c for m, c in claim.quantity if len(m) == 1 and m[0].kind == kind)
        if (f := sum(terms, collected([]))) and summed(kind, f) == claim.quantity:
            return Relation(claim.sign, f)
    return None


def invariants(knowledge: Knowledge, goal: Goal) -> Iterator[tuple[str, list[Goal]]]:
    """Inductions that may prove the goal: of itself, and with what a bus sends to its parent."""
    claim = goal.condition
    for direction in directions(knowledge, claim):
        yield direction, [goal]
        if direction == "upward" and isinstance(claim, Relation) and claim.sign != "!=":
            sent = _sent(knowledge, claim.quantity)
            if sent and sent != claim.quantity:
                yield direction, [goal, Goal(Relation("==" if claim.sign == "==" else ">=", sent))]


def _sent(knowledge: Knowledge, f: Quantity) -> Quantity:
    """The g for which f is a bus's own term plus children(g), by the recursions of its atoms."""
    equations = [c.quantity for c in knowledge.known if isinstance(c, Relation) and c.sign == "=="]
    sent = collected([])
    for m, c in sorted(f):
        for k, atom in enumerate(m):
            own = atoms_of(summed("children", lifted(atom)))
            rule = next((g for g in equations if ((atom,), 1) in g and own <= atoms_of(g)), None)
            if rule is not None:
                factor = parent(Quantity([(m[:k] + m[k + 1 :], c)]))
                parts = (n[0].arguments[0] * -d for n, d in rule if len(n) == 1 and n[0].kind == "children")
                sent += factor * sum(parts, collected([]))
                break
    return sent
