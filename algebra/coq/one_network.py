"""A certificate of the kind `prove` as a Coq project.

The hypotheses of its identities are the equations at each bus, which `OneNetwork.v` derives from the phasors.
They are written here once more, as syntax of the very same form, so that Coq compares the two by unfolding.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

from radialflow.algebra.coq.expressions import LEVELS, TAKEN, Words, infix, joined
from radialflow.algebra.coq.identities import (
    Sides,
    condition,
    stated,
    stated_value,
    symbol,
    symbols_of,
    written_steps,
)
from radialflow.algebra.coq.networks import (
    LEGEND,
    coq_string,
    written_pairs,
    written_transformers,
    written_trees,
)
from radialflow.algebra.coq.project import assumptions_file
from radialflow.algebra.coq.scripts import positions
from radialflow.algebra.coq.terms import Glossary, TermWriter, coq_list
from radialflow.algebra.theorems.language.expressions import Expression, read_expression
from radialflow.algebra.theorems.rules.conditions import operands
from radialflow.network.canonical import expression
from radialflow.network.errors import Refused
from radialflow.network.model import Network, rooted
from radialflow.network.parts import Value
from radialflow.network.values import spell

# Each unknown of a bus, as the statement and the proof write it. A certificate has V = e + if and I = a + ib.
UNKNOWNS = {
    "u": ("{0}u {1}", "abs2 (voltage_of n V{0} {1})"),
    "P": ("re ({0}S {1})", "re (power_of n V{0} I{0} {1})"),
    "Q": ("im ({0}S {1})", "im (power_of n V{0} I{0} {1})"),
    "ell": ("{0}ell {1}", "abs2 (current_of n I{0} {1})"),
    "e": ("re ({0}V {1})", "re (voltage_of n V{0} {1})"),
    "f": ("im ({0}V {1})", "im (voltage_of n V{0} {1})"),
    "a": ("re ({0}I {1})", "re (current_of n I{0} {1})"),
    "b": ("im ({0}I {1})", "im (current_of n I{0} {1})"),
}
# The names that a statement about one network uses, beyond those of a theorem about every tree.
USED = re.compile(
    "u|S|ell|V|I|re|im|abs2|solves|phasors|voltages|currents|the_network|real_network|real_slack"
    "|voltage_of|current_of|power_of|Node|Bus|Line|Transformer|Direct|None|Some|True|False"
)
OPERATIONS = {"+": "SumOf", "-": "Difference", "*": "ProductOf", "/": "Quotient"}
RELATIONS = {"==": "Equals", ">=": "AtLeast", ">": "Exceeds", "<=": "AtLeast", "<": "Exceeds"}
# As `equations_at` has them. A name that ends in 0 is the parent's, and R2 is the squared ratio.
SLACK_LAWS = "u > 0 and u == v*v and e == v and f == 0"
LINE_LAWS = (
    "u > 0 and ell >= 0 and u0/R2 == u + 2*(r*P + x*Q) + (r*r + x*x)*ell and u*ell == P*P + Q*Q"
    " and P == p + g*u + Ps and {}"
    " and u == e*e + f*f and ell == a*a + b*b and P == e*a + f*b and Q == f*a - e*b"
)
OHM = "e == e0*t - r*a + x*b and f == f0*t - r*b - x*a"


def network_theorem_files(
    network: Network, claim: Mapping[str, Any], evidence: Mapping[str, Any], sides: Sides
) -> dict[str, str]:
    """The statement and the proof. The network's symbols go by their names."""
    forest, ends = rooted(network, symbolic=True), claim["solutions"]
    names = symbols_of([claim["given"], claim["holds"], evidence["steps"]])
    if len(ends) > 26:
        raise Refused("a claim about more than 26 solutions has no proof in Coq")
    prefixes = [f"{chr(ord('a') + k)}'" * (len(ends) > 1) for k in range(len(ends))]
    words: dict[str, Words] = {}
    for end, prefix in zip(ends, prefixes, strict=True):
        for bus in forest.buses:
            for letter in ("u", "e", "f") if bus.kind == "slack" else UNKNOWNS:
                words[f"{letter}_{bus.name}{end}"] = Words(
                    UNKNOWNS[letter][0].format(prefix, coq_string(bus.name)), 10
                )
    with_phasors = any(re.match("[efab]_", name) for name in names & words.keys())
    if with_phasors and any(line and line.shift_deg != 0 for line in forest.lines):
        raise Refused("a claim about the phasors of a network with a phase shift has no proof in Coq")
    parameters = sorted(s.name for s in network.symbols)
    free = [*parameters, *sorted(symbols_of([claim["given"], claim["holds"]]) - {*parameters, *words})]
    words |= {name: Words(_identifier(name, k)) for k, name in enumerate(free)}
    words |= {name: Words("0") for name in sorted(names - words.keys())}  # the proof may take any value
    writer = _RealWriter(words)
    given, holds = (
        [stated(c, _name, sides) for c in operands("and", *map(condition, claim[key]))]
        for key in ("given", "holds")
    )

    arguments = "".join(f" {words[name].text}" for name in parameters)
    of_network = f"(the_network{arguments})" if parameters else "the_network"
    lines = [f"forall {' '.join(words[name].text for name in free)} : R,"] * bool(free)
    for prefix in prefixes:
        lines += _solution(prefix, of_network)
    lines += [f"{writer.words(c).at(LEVELS['or'])} ->" for c in given]
    lines.append(" /\\\n  ".join(writer.words(c).at(LEVELS["not"]) for c in holds))
    renamed = (
        (words[name].text, coq_string(name).replace("*", r"\x2a"))
        for name in free
        if words[name].text != name
    )
    trees = written_trees(network, lambda x: writer.words(_datum(x)).at(0), "real_slack")
    binder = f" ({arguments[1:]} : R)" * bool(parameters)
    statement = [
        "From RadialFlow Require Import Quantities.\nLocal Open Scope string_scope.\n",
        *(f"(* {name} is the symbol {text}. *)\n" for name, text in renamed),
        f"{LEGEND}Definition the_network{binder} : real_network :=\n{trees}.\n",
        "Definition claim : Prop :=\n  " + "\n  ".join(lines) + ".\n",
    ]
    return {
        "Statement.v": "\n".join(statement),
        "Proof.v": _proof(network, writer, free, ends, with_phasors, given, holds, evidence["steps"]),
        "Assumptions.v": assumptions_file([("claim", "proof")]),
    }


def _identifier(name: str, number: int) -> str:
    plain = re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name) and not (
        TAKEN.fullmatch(name) or USED.fullmatch(name)
    )
    return name if plain else f"symbol'{number}"


def _name(name: str) -> Expression:
    return Expression("name", name)


def _datum(value: Value) -> Expression:
    return stated_value(str(value) if isinstance(value, Fraction | int) else expression(value), _name)


def _solution(prefix: str, network: str) -> list[str]:
    V, currents = f"{prefix}voltages", f"{prefix}currents"
    return [
        f"forall {V} {currents} : phasors, solves {network} {V} {currents} ->",
        f"let {prefix}V := voltage_of {network} {V} in",
        f"let {prefix}I := current_of {network} {currents} in",
        f"let {prefix}S := power_of {network} {V} {currents} in",
        f"let {prefix}u := fun k => abs2 ({prefix}V k) in",
        f"let {prefix}ell := fun k => abs2 ({prefix}I k) in",
    ]


class _RealWriter:
    """Real expressions, as words and as syntax. The symbols are numbered in the order of `names`."""

    def __init__(self, names: Mapping[str, Words]) -> None:
        self.names, self.numbers = names, {name: k for k, name in enumerate(names)}

    def words(self, node: Expression) -> Words:
        parts = [*map(self.words, node.operands)]
        match node.operator:
            case "number":
                return Words(node.text)
            case "name":
                return self.names.get(node.text, Words(node.text))
            case "minus":
                return Words(f"- {parts[0].at(LEVELS['^'])}", LEVELS["minus"])
            case "**":
                return Words(f"{parts[0].at(0)}^{parts[1].text}", LEVELS["^"])
            case "and" | "or":
                return joined(node.operator, parts)
            case "compare":  # Coq's >= and > are not the same terms as its <= and <
                a, b = parts[::-1] if ">" in node.text else parts
                return Words(
                    f"{a.text} {node.text.replace('>', '<').replace('==', '=')} {b.text}", LEVELS["compare"]
                )
        return infix(node.operator, *parts)

    def syntax(self, node: Expression, local: Mapping[str, str]) -> str:
        """`local` has the syntax of further names, which come first."""
        parts = [self.syntax(part, local) for part in node.operands]
        match node.operator:
            case "number":
                return _numeral(Fraction(node.text))
            case "name" if node.text in local or node.text in self.numbers:
                return local.get(node.text) or f"(Symbol {self.numbers[node.text]})"
            case "name":
                return "Truth" if node.text == "True" else "Falsity"
            case "minus" if node.operands[0].operator == "number" and Fraction(node.operands[0].text):
                return _numeral(-Fraction(node.operands[0].text))
            case "minus":
                return f"(Opposite {parts[0]})"
            case "**":
                return f"(Raised {parts[0]} {node.operands[1].text})"
            case "and" | "or":
                return _nested("Conjunction" if node.operator == "and" else "Disjunction", parts)
            case "compare":
                return f"({RELATIONS[node.text]} {' '.join(parts[::-1] if '<' in node.text else parts)})"
        return f"({OPERATIONS[node.operator]} {parts[0]} {parts[1]})"


def _numeral(value: Fraction) -> str:
    whole, _, places = spell(value).partition(".")
    return f"(Rational ({int(whole + places)} # {10 ** len(places)}))" if places else f"(Integer ({whole}))"


def _nested(constructor: str, parts: Sequence[str]) -> str:
    return reduce(lambda rest, part: f"({constructor} {part} {rest})", reversed(parts))


def _bus_syntax(network: Network, writer: _RealWriter, end: str) -> list[dict[str, str]]:
    """For each bus, the syntax of the names in its laws. The data are as `BranchFlow.v` defines them."""
    forest, found = rooted(network, symbolic=True), list[dict[str, str]]()

    def of(text: str, local: Mapping[str, str]) -> str:
        return writer.syntax(read_expression(text), local)

    for k, (bus, line) in enumerate(zip(forest.buses, forest.lines, strict=True)):
        unknowns = {letter: writer.numbers.get(f"{letter}_{bus.name}{end}") for letter in UNKNOWNS}
        found.append(at := {letter: f"(Symbol {number})" for letter, number in unknowns.items()})
        data: dict[str, Value] = {} if bus.kind == "pq" else {"v": bus.v}
        if line:
            data |= dict(zip(["pl", "ql", "pg", "qg", "g", "bs"], sum(written_pairs(bus), ()), strict=True))
            transformers = dict(zip(("upper", "lower"), written_transformers(bus, line), strict=True))
            data |= {"r": line.r, "x": line.x, "B": line.b} | {
                key: t[0] if t else 1 for key, t in transformers.items()
            }
        at |= {key: writer.syntax(_datum(value), {}) for key, value in data.items()}
        if line:
            at |= {f"{key}2": of(f"{key}*{key}" if t else "1", at) for key, t in transformers.items()}
            formulas = {"r": "r*lower2", "x": "x*lower2", "R2": "upper2/lower2", "t": "lower/upper"}
            at |= {key: of(text, at) for key, text in (formulas | {"p": "pl - pg", "q": "ql - qg"}).items()}
            at |= {f"{letter}0": found[forest.parent[k]][letter] for letter in "uef"}
    for k, at in enumerate(found):
        for key, text in {"Ps": "P + r*ell", "Qs": "Q + x*ell", "Bs": "B/2/upper2"}.items():
            at[key] = _nested("SumOf", [*(of(text, found[c]) for c in forest.children[k]), "(Integer 0)"])
    return found


def _proof(
    network: Network,
    writer: _RealWriter,
    free: Sequence[str],
    ends: Sequence[str],
    with_phasors: bool,
    given: Sequence[Expression],
    holds: Sequence[Expression],
    steps: Sequence[Any],
) -> str:
    """The proof has its own names for the symbols, so that none of the user's can hide one that it needs."""
    forest, glossary = rooted(network, symbolic=True), Glossary()
    values = dict.fromkeys(writer.names, "0") | {name: f"v{k}" for k, name in enumerate(free)}
    hypotheses = {f"given{k}": writer.syntax(c, {}) for k, c in enumerate(given)}
    binders = [
        *(values[name] for name in free),
        *(f"V{n} I{n} flow{n}" for n in range(len(ends))),
        *hypotheses,
    ]
    transformers = (
        written_transformers(bus, line) if line else [None, None]
        for bus, line in zip(forest.buses, forest.lines, strict=True)
    )
    taps = coq_list(writer.words(_datum(t[0] if t else 1)).text for pair in transformers for t in pair)
    tactics = [
        f"unfold Statement.claim. intros {' '.join(binders)}.",
        f"pose (n := Statement.the_network {' '.join(binders[: len(network.symbols)])}).",
        f"assert (taps : Forall (Rlt 0) {taps}) by (repeat constructor; lra).",
    ]
    for n, end in enumerate(ends):
        for bus, at in zip(forest.buses, _bus_syntax(network, writer, end), strict=True):
            key, slack = f"{coq_string(bus.name)}%string", bus.kind == "slack"
            for letter in ("u", "e", "f") if slack else UNKNOWNS:
                values[f"{letter}_{bus.name}{end}"] = UNKNOWNS[letter][1].format(n, key)
            other = "u == v*v" if bus.kind == "pv" else "Q == q - (bs + B/2/lower2 + Bs)*u + Qs"
            start = f"n V{n} I{n} (restated taps) (restated flow{n}) {key} (restated (eq_refl true))"
            laws = {f"bus_equations {start}": SLACK_LAWS if slack else LINE_LAWS.format(other)}
            if with_phasors and not slack:
                laws[
                    f"ohm_in_parts {start} (restated Logic.I) (restated (eq_refl 0)) (restated (eq_refl 0))"
                ] = OHM
            for proof, text in laws.items():
                tactics.append(f"pose proof ({proof}) as {(name := f'law{len(hypotheses)}')}.")
                hypotheses[name] = glossary.named(writer.syntax(read_expression(text), at), "proposition")
    claims = written_steps(TermWriter(glossary, positions([*map(symbol, writer.names)])), steps)
    known = glossary.named(_nested("Conjunction", [*hypotheses.values(), "Truth"]), "proposition")
    goal = glossary.named(_nested("Conjunction", [writer.syntax(c, {}) for c in holds]), "proposition")
    tactics.append(f"pose proof {_nested('conj', [*hypotheses, 'Logic.I'])} as all_known.")
    tactics.append(f"pose (values := {coq_list(values.values())}).")
    tactics.append(
        f"exact_no_check (by_identities values {known} {claims} {goal} computed (restated all_known))."
    )
    return (
        "From RadialFlow Require Import OneNetwork.\nFrom RadialFlow Require Statement.\n\n"
        f"{glossary.flushed()}\nTheorem proof : Statement.claim.\nProof.\n  "
        + "\n  ".join(tactics)
        + "\nQed.\n"
    )
