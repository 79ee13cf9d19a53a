"""A statement about a generic bus, written out on small trees, where a solution may refute it."""

from collections.abc import Mapping
from fractions import Fraction
from graphlib import TopologicalSorter
from itertools import islice
from typing import Any

import sympy

from radialflow.algebra.theorems.equations import named_unknowns
from radialflow.algebra.theorems.formulas import (
    All,
    Definition,
    Either,
    Fact,
    Formula,
    conjuncts,
    expanded,
    fresh,
    negation,
    put,
    symbols_in,
)
from radialflow.algebra.theorems.scheme import Tree, twin
from radialflow.algebra.theorems.verdicts import named, single
from radialflow.algebra.theorems.witnesses import Sampler
from radialflow.network.clock import share
from radialflow.network.model import Network, rooted

# The parents of buses 1, 2, ..., where bus 0 is the slack; and how many cases are tried.
SHAPES = {(0,): 60, (0, 1): 100, (0, 1, 1): 20}


def on_small_trees(tree: Tree, claim: Formula, deadline: float) -> tuple[Mapping[str, Fraction], Any] | None:
    """Values and a witness at which the hypotheses hold at every bus, and the claim fails at one."""
    for parents, count in SHAPES.items():
        sampler, claims = written_out(tree, claim, parents)
        failing = All((*sampler.given, negation(claims)))
        cases = islice(sampler.cases(share(deadline, 0.5), thorough=True), count)
        if found := sampler.meeting(failing, cases):
            return named(found[0].values), single(found[1])
    return None


def written_out(tree: Tree, claim: Formula, parents: tuple[int, ...]) -> tuple[Sampler, Formula]:
    """The symbolic tree in which bus k hangs from parents[k − 1] < k, and the claim at all its buses."""
    varying = tree.own | set(tree.sent) | set(tree.at_slack) | {tree.u_slack}
    inside = [Fact(e, "=") for e in [*(s.term for s in tree.sums), *(d.argument for d in tree.definitions)]]
    constants = [s for s in symbols_in(claim, *tree.hypotheses, *inside) if s not in varying]
    taken, buses = {s.name for s in constants}, range(1, len(parents) + 1)
    v, data = fresh("v_0", taken), (tree.r, tree.x, tree.p, tree.q, *tree.numbers)
    at = {k: {s: fresh(f"{s.name}_{k}", taken) for s in data} for k in buses}
    symbols = [v, *constants, *(symbol for k in buses for symbol in at[k].values())]
    network = Network.from_lines(
        [(parents[k - 1], k, at[k][tree.r], at[k][tree.x]) for k in buses],
        {k: (at[k][tree.p], at[k][tree.q]) for k in buses},
        v=v,
    )
    forest = rooted(network, symbolic=True)
    # A claim about the data alone is refuted only by a tree that has a solution.
    unknowns = [named_unknowns(forest, f"_{number}", taken) for number in range(len(tree.flows) or 1)]
    paths: dict[int, list[int]] = {0: []}
    for k in buses:
        paths[k] = [*paths[parents[k - 1]], k]
        at[k] |= {tree.u_slack: v**2} | {
            d.symbol: fresh(f"{d.symbol.name}_{k}", taken) for d in tree.definitions
        }
        for flow, state in zip(tree.flows, unknowns, strict=False):
            here, parent = state[forest.index[str(k)]], state[forest.index[str(parents[k - 1])]]
            at[k] |= dict(zip(flow, (here.u, here.P, here.Q, here.ell), strict=True))
            at[k][twin(flow.u, "_parent")] = parent.u
    for symbol, kind, term in tree.sums:
        for k in buses:
            over = paths[k] if kind == "above" else [j for j in buses if k in paths[j]]
            at[k][symbol] = sympy.Add(*(term.xreplace(at[j]) for j in over))
    defined = {
        at[k][d.symbol]: Definition(at[k][d.symbol], d.kind, expanded(d.argument.xreplace(at[k])))
        for d in tree.definitions
        for k in buses
    }
    # Through a sum, a definition may need a later one.
    order = TopologicalSorter({w: d.argument.free_symbols & defined.keys() for w, d in defined.items()})
    definitions = [defined[w] for w in order.static_order()]
    given: list[Fact | Either] = conjuncts(
        Fact(v, ">"), *(put(h, at[k]) for k in buses for h in tree.hypotheses)
    )
    return Sampler(network, unknowns, symbols, given, definitions), All(
        tuple(put(claim, at[k]) for k in buses)
    )
