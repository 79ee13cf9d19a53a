"""The scheme of induction over a tree: what must be proved, so that a claim holds at every bus of every tree.

A bus consumes p + iq and receives P + iQ from its line r + ix. Its quantities are of three kinds.

- An *additive* one is the bus's own term plus what its children send: P = p + P_children, where a bus sends
  P + r·ℓ; likewise Q; and each sum below, S = term + S_children, where a bus sends S.
- A *shared* one is the same for all the lines that leave a bus: u, and each sum above, A = A_parent + term.
- The rest (r, x, p, q, ℓ and further numbers) belong to the bus alone. Any other symbol is a constant.

An *upward* invariant speaks of additive and shared quantities and constants. It says something of any set of
lines that leave one bus, the slack too, with the totals that they send in place of the additive quantities.

    leaf      it holds of the empty set, where all the totals are 0;
    junction  if it holds of two disjoint sets at a bus, it holds of their union;
    line      if it holds of all the lines that leave a bus, it holds of that bus's own line, at the parent.

A *downward* invariant speaks of shared quantities and constants, at any bus.

    slack     it holds at the slack, where u = u_0 and each sum above is 0;
    line      if it holds at the parent, it holds at the bus.

The step for a line also proves the lemma's claim, and it alone is needed for a lemma with no invariant. Every
step may use the lemmas before it.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import sympy

from radialflow.algebra.theorems.formulas import (
    All,
    Definition,
    Fact,
    Formula,
    conjuncts,
    expanded,
    put,
    symbols_in,
)
from radialflow.algebra.theorems.proofs import Proof

ENDINGS = ("_children", "_parent", "_left", "_right")
Direction = Literal["up", "down"]


class Flow(NamedTuple):
    """The unknowns of one solution at the generic bus."""

    u: Any
    P: Any
    Q: Any
    ell: Any


class Sum(NamedTuple):
    """`symbol` is the sum of the polynomial `term` over the subtree, or along the path from the slack."""

    symbol: sympy.Symbol
    kind: Literal["below", "above"]
    term: sympy.Expr


@dataclass(frozen=True)
class Tree:
    """The symbols of a generic bus, and the hypotheses that hold at every bus but the slack.

    Each of the `flows` is a solution. With none, nothing is assumed about power flow.
    """

    r: sympy.Symbol
    x: sympy.Symbol
    p: sympy.Symbol
    q: sympy.Symbol
    u_slack: sympy.Symbol
    flows: tuple[Flow, ...]
    sums: tuple[Sum, ...]
    numbers: tuple[sympy.Symbol, ...]
    hypotheses: tuple[Formula, ...]
    definitions: tuple[Definition, ...] = ()

    @property
    def sent(self) -> dict[sympy.Symbol, sympy.Expr]:
        """What a bus sends to its parent, for each additive quantity."""
        sent = {s.symbol: s.symbol for s in self.sums if s.kind == "below"}
        for f in self.flows:
            sent |= {f.P: f.P + self.r * f.ell, f.Q: f.Q + self.x * f.ell}
        return sent

    @property
    def at_slack(self) -> dict[sympy.Symbol, sympy.Expr]:
        """The value of each shared quantity at the slack."""
        above = {s.symbol: sympy.S.Zero for s in self.sums if s.kind == "above"}
        return above | {f.u: self.u_slack for f in self.flows}

    @property
    def own(self) -> set[sympy.Symbol]:
        """The symbols that are neither additive, nor shared, nor constant."""
        own = {self.r, self.x, self.p, self.q, *self.numbers, *(f.ell for f in self.flows)}
        own |= {twin(s, end) for s in [*self.sent, *self.at_slack] for end in ENDINGS}
        return own | {d.symbol for d in self.definitions}

    @property
    def laws(self) -> list[Fact]:
        """The branch flow equations of the line, and the recursions of the sums."""
        r, x, facts = self.r, self.x, []
        for u, P, Q, ell in self.flows:
            facts += [
                Fact(twin(u, "_parent"), ">"),
                Fact(ell, ">="),
                _equation(P, self.p + twin(P, "_children")),
                _equation(Q, self.q + twin(Q, "_children")),
                _equation(twin(u, "_parent"), u + 2 * (r * P + x * Q) + (r**2 + x**2) * ell),
                _equation(u * ell, P**2 + Q**2),
            ]
        for symbol, kind, term in self.sums:
            facts.append(
                _equation(symbol, term + twin(symbol, "_children" if kind == "below" else "_parent"))
            )
        return facts + [fact for d in self.definitions for fact in d.facts]

    def admits(self, invariant: Formula, direction: Direction) -> bool:
        """Whether a formula speaks only of what an invariant may."""
        barred = self.own if direction == "up" else self.own | set(self.sent)
        return barred.isdisjoint(symbols_in(invariant))


@dataclass(frozen=True)
class Lemma:
    """A claim about every bus but the slack, with the proof of each of its `obligations`, by name."""

    claim: Formula
    direction: Direction | None
    invariant: Formula
    proofs: Mapping[str, Proof]


class Obligation(NamedTuple):
    """The claims must follow from the hypotheses, for all real values of all symbols."""

    hypotheses: tuple[Formula, ...]
    claims: tuple[Formula, ...]


def obligations(tree: Tree, before: Sequence[Lemma], lemma: Lemma) -> dict[str, Obligation]:
    """What proves the lemma, given those before it. Its own `proofs` are not read."""
    up, down = (All(tuple(k.invariant for k in before if k.direction == way)) for way in ("up", "down"))
    invariant = lemma.invariant
    zero = dict.fromkeys(tree.sent, sympy.S.Zero)
    children, left, right = ({s: twin(s, end) for s in tree.sent} for end in ("_children", "_left", "_right"))
    union = {s: left[s] + right[s] for s in tree.sent}
    parent = {s: twin(s, "_parent") for s in tree.at_slack}
    sent = tree.sent | parent
    # A hypothesis on constants alone holds at the slack as well, since the tree has another bus.
    varying = tree.own | set(tree.sent) | set(tree.at_slack)
    constants = [Fact(tree.u_slack, ">"), *(h for h in tree.hypotheses if varying.isdisjoint(symbols_in(h)))]
    bus = [*constants, *(Fact(f.u, ">") for f in tree.flows), down]
    line = [*bus, *tree.hypotheses, *tree.laws, *(k.claim for k in before)]
    line += [put(down, parent), put(up, children), put(up, sent)]
    steps: dict[str, tuple[list[Formula], list[Formula]]] = {"line": (line, [lemma.claim])}
    if lemma.direction == "up":
        both = [put(f, side) for f in (up, invariant) for side in (left, right)]
        steps = {
            "leaf": ([*bus, put(up, zero)], [put(invariant, zero)]),
            "junction": ([*bus, *both, put(up, union)], [put(invariant, union)]),
            "line": ([*line, put(invariant, children)], [lemma.claim, put(invariant, sent)]),
        }
    if lemma.direction == "down":
        steps = {
            "slack": ([*constants, put(down, tree.at_slack)], [put(invariant, tree.at_slack)]),
            "line": ([*line, put(invariant, parent)], [lemma.claim, invariant]),
        }
    return {name: Obligation(tuple(conjuncts(*h)), tuple(conjuncts(*c))) for name, (h, c) in steps.items()}


def follows(tree: Tree, lemmas: Sequence[Lemma]) -> bool:
    """Whether every obligation of every lemma has an exact proof."""
    symbols = [tree.r, tree.x, tree.p, tree.q, tree.u_slack, *tree.numbers, *(s.symbol for s in tree.sums)]
    symbols += [*(s for f in tree.flows for s in f), *(d.symbol for d in tree.definitions)]
    if len({s.name for s in symbols}) < len(symbols) or any(s.name.endswith(ENDINGS) for s in symbols):
        return False
    for k, (_, _, term) in enumerate(tree.sums):  # a sum that spoke of itself might have no value
        later = {s.symbol for s in tree.sums[k:]} | {
            twin(s.symbol, end) for s in tree.sums for end in ENDINGS
        }
        if not later.isdisjoint(term.free_symbols):
            return False
    for k, lemma in enumerate(lemmas):
        if lemma.direction is not None and not tree.admits(lemma.invariant, lemma.direction):
            return False
        for name, (hypotheses, claims) in obligations(tree, lemmas[:k], lemma).items():
            steps = lemma.proofs[name].steps if name in lemma.proofs else ()
            if not set(claims) <= {step.claim for step in steps} or not Proof(hypotheses, steps).check():
                return False
    return True


def twin(symbol: sympy.Symbol, ending: str) -> sympy.Symbol:
    """The symbol for the same quantity at the parent, or for a total over lines."""
    return sympy.Symbol(symbol.name + ending, real=True)


def _equation(left: sympy.Expr, right: sympy.Expr) -> Fact:
    return Fact(expanded(left - right), "=", (left, "=", right))
