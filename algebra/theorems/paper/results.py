"""Each kind of verdict as a paper has it. Only what holds is called a theorem."""

import re
from collections.abc import Iterable, Sequence

import sympy

from radialflow.algebra.printing.paper import PaperPage
from radialflow.algebra.printing.prose import prose
from radialflow.algebra.theorems.arguments import refutations
from radialflow.algebra.theorems.cofactors import Cofactors
from radialflow.algebra.theorems.exposition import definition_lines, without_trivial_equations
from radialflow.algebra.theorems.formulas import Fact, Formula, symbols_in
from radialflow.algebra.theorems.identities import Identity, network_of
from radialflow.algebra.theorems.language.expressions import read_expression
from radialflow.algebra.theorems.language.statements import read_statements
from radialflow.algebra.theorems.library import Theorem
from radialflow.algebra.theorems.paper.deductions import write_deductions
from radialflow.algebra.theorems.paper.language import (
    formula,
    mention,
    write_claims,
    write_notation,
    write_statement,
)
from radialflow.algebra.theorems.paper.reasoning import Reasoning, latex
from radialflow.algebra.theorems.proofs import Proof
from radialflow.algebra.theorems.proving import TreeVerdicts
from radialflow.algebra.theorems.tree_proofs import TreeProof
from radialflow.algebra.theorems.tree_verdicts import STEPS, Induction, TreeVerdict, notation, remarks_on
from radialflow.algebra.theorems.verdicts import Verdict, counterexample_lines, problem_of, warnings_on
from radialflow.algebra.theorems.writing import (
    Line,
    Math,
    Written,
    bracketed,
    combination,
    equal,
    lines_of,
    math,
    product,
    stated,
)
from radialflow.network.errors import InputError
from radialflow.network.model import Network, rooted
from radialflow.network.report import View

DESCRIBED_BUSES = 8  # The data of a larger network belong in a table, and would bury the statement.
_UNKNOWNS = {
    "u": "$u_k$ is its squared voltage magnitude",
    "P Q": "$P_k + iQ_k$ is the power that it draws from the line to its parent",
    "ell": r"$\ell_k$ is the squared current of that line",
    "e f": "$e_k + if_k$ is its voltage",
    "a b": "$a_k + ib_k$ is the current of its line",
}
_CALLS = {
    "u": "$u(k)$ is the squared voltage magnitude of bus $k$",
    "voltage": r"$\mathit{voltage}(k)$ is the voltage of bus $k$",
    "injection": r"$\mathit{injection}(k)$ is the complex power that bus $k$ injects",
    "power": r"$\mathit{power}(j, k)$ is the complex power that enters the line from $j$ to $k$",
    "current": r"$\mathit{current}(j, k)$ is the current from $j$ to $k$",
    "ell": r"$\ell(j, k)$ is the squared current from $j$ to $k$",
}


def write_result(page: PaperPage, result: Written) -> None:
    """A statement and its proof, or what speaks against it. Any other result says what it does on screen."""
    match result:
        case TreeVerdicts():
            for verdict in result:
                write_result(page, verdict)
                page.space()
        case Theorem() if isinstance(last := result.proofs[-1], TreeProof):
            write_deductions(page, last)
        case TreeProof():
            write_deductions(page, result)
        case TreeVerdict(proof=TreeProof() | Induction() as proof):
            if isinstance(proof, TreeProof):
                write_deductions(page, proof, result.notes)
            else:
                _write_induction(page, proof)
            _write_lines(page, remarks_on(result))
        case TreeVerdict() if result.statement:
            _write_unproved(page, result)
        case Induction():
            _write_induction(page, result)
        case Verdict() if problem_of(result) is not None:
            _write_verdict(page, result)
        case Proof():
            with page.environment("proof"):
                _write_lines(page, definition_lines(result.definitions))
                _write_proof(page, result)
        case Identity():
            _write_identity(page, result)
        case Cofactors():
            _write_cofactors(page, result)
        case _:
            _write_lines(page, lines_of(result))


def _write_lines(page: PaperPage, lines: Iterable[Line]) -> None:
    for line in lines:
        for part in [line] if isinstance(line, str) else line:
            if isinstance(part, str):
                page.sentence(part.removeprefix(", "))
            elif part.plain.strip():
                page.display(latex(part))


def _all_stated(formulas: Iterable[Formula]) -> list[str]:
    return [latex(stated(f)) for f in formulas]


def _write_network(page: PaperPage, network: Network | None) -> None:
    if network is None or len(forest := rooted(network, symbolic=True)) > DESCRIBED_BUSES:
        page.say("Consider the given network" + (f" of {len(network.buses)} buses." if network else "."))
        return

    def shown(real: object, imag: object = 0) -> str:
        a, b = sympy.S(real), sympy.S(imag)
        sign, b = ("-", -b) if b.could_extract_minus_sign() else ("+", b)
        size = "" if b == 1 else latex(bracketed(math(b)) if b.is_Add else math(b))
        return latex(math(a)) + (rf" {sign} i\,{size}" if b != 0 else "")

    page.say(
        "Consider the following network, in per unit"
        + (", with real parameters." if network.symbols else ".")
    )
    for k, bus in enumerate(forest.buses):
        parts = []
        if forest.parent[k] < 0:
            parts.append(("is the slack, with the voltage", shown(forest.v[k])))
        else:
            parent = prose(forest.buses[forest.parent[k]].name)
            parts.append((f"hangs from bus {parent} by the impedance", shown(forest.r[k], forest.x[k])))
            parts += [("has a tap of ratio", shown(forest.ratio[k]))] * (forest.ratio[k] != 1)
            if forest.g[k] != 0 or forest.b[k] != 0:
                parts.append(("has the shunt admittance", shown(forest.g[k], forest.b[k])))
            if forest.v[k] is None:
                parts.append(("consumes", shown(-bus.p, -bus.q)))
            else:
                parts += [
                    ("injects the active power", shown(bus.p)),
                    ("holds the voltage", shown(forest.v[k])),
                ]
        for j, (words, value) in enumerate(parts, 1):
            start = f"Bus {prose(bus.name)} " if j == 1 else "and " * (j == len(parts))
            mention(page, start + words, [value], "." if j == len(parts) else ",")


def _write_unknowns(page: PaperPage, symbols: Iterable[sympy.Symbol], network: Network | None) -> None:
    own = network.symbols if network else ()
    letters = {s.name.partition("_")[0] for s in symbols if "_" in s.name and s not in own}
    if meanings := [meaning for keys, meaning in _UNKNOWNS.items() if letters.intersection(keys.split())]:
        page.say(f"For a bus $k$, {'; '.join(meanings)}.")


def _write_verdict(page: PaperPage, verdict: Verdict) -> None:
    problem = problem_of(verdict)
    assert problem is not None
    proofs = [proof for proof in (verdict.condition, verdict.proof) if proof is not None]
    equations = [f for p in proofs for s in p.steps for r in refutations(s.argument) for _, f in r.multiples]
    _write_network(page, verdict.network)
    _write_unknowns(page, symbols_in(*problem.given, *problem.claims, *equations), verdict.network)
    _write_lines(page, definition_lines(problem.definitions))
    points = next((line for line in verdict.statement.splitlines() if "solution" in line.split()[:2]), "")

    def statement() -> None:
        if problem.given:
            mention(page, "Suppose that", _all_stated(problem.given))
        which = "some" if points.startswith("exists") else "every"
        what = "pair $a$, $b$ of power flow solutions" if "," in points else "power flow solution"
        if not problem.claims and which == "some":
            page.say(
                "Then a power flow solution exists." if problem.given else "A power flow solution exists."
            )
            return
        page.say(f"{'Then ' + which if problem.given else which.title()} {what} satisfies")
        write_claims(page, _all_stated(problem.claims))

    if not verdict.holds:
        page.space()
        page.say(r"\emph{The following claim is false.}")
        statement()
        _write_lines(page, [verdict.evidence, *counterexample_lines(verdict.values, verdict.witness)])
        return
    with page.environment("theorem"):
        statement()
    with page.environment("proof"):
        if verdict.method != "identity" or not problem.claims:
            page.sentence(verdict.evidence.removeprefix("Proved: the claim holds. "))
        for proof in proofs if verdict.method != "z3" else ():
            _write_proof(page, proof)
            page.say("That solution meets the claim." if proof is verdict.condition else "")
    _write_lines(page, warnings_on(verdict))


def _write_proof(page: PaperPage, proof: Proof) -> None:
    values, steps = without_trivial_equations(proof.hypotheses, proof.steps)
    if values:
        mention(page, "We substitute", [latex(equal(*pair)) for pair in values.items()])
    reasoning = Reasoning(page)
    equations = [f for step in steps for r in refutations(step.argument) for _, f in r.multiples]
    given = {f for f in proof.hypotheses if isinstance(f, Fact)}
    given = {f.polynomial.xreplace(values).expand() for f in given if f.relation == "="}
    reasoning.equations(
        "The power flow equations and the hypotheses give", [f for f in equations if f.polynomial in given]
    )
    reasoning.steps(steps)


def _write_induction(page: PaperPage, proof: Induction) -> None:
    tree = proof.tree
    write_notation(page, ["r", "p", *["P", "ell", "u", "u0"] * bool(tree.flows)])
    page.say(
        "A sum below a bus runs over it and its descendants, and a sum above it over its path to the slack,"
        " without the slack."
        if tree.sums
        else ""
    )
    with page.environment("theorem"):
        solutions = ["", ", and a power flow solution", ", and two power flow solutions $a$ and $b$"]
        page.say(f"Take any tree{solutions[len(tree.flows)]}.")
        _write_lines(page, notation(tree))
        if tree.hypotheses:
            mention(page, "Suppose that, at every bus but the slack,", _all_stated(tree.hypotheses))
        page.say("Then at every bus but the slack")
        write_claims(page, _all_stated(proof.claims))
    with page.environment("proof"):
        if any(lemma.direction == "up" for lemma in proof.lemmas):
            page.say(
                "The subscript ``children'' marks the sum of what the children of a bus take from it, and"
                " ``left'' and ``right'' mark two groups of children that a junction joins."
            )
        reasoning = Reasoning(page)
        for number, lemma in enumerate(proof.lemmas, 1):
            page.space()
            page.say(rf"\emph{{Step {number}.}}")
            if lemma.direction is not None:
                way = "from the leaves up" if lemma.direction == "up" else "from the slack down"
                mention(page, f"We use induction {way}, with the invariant", _all_stated([lemma.invariant]))
            for name, part in lemma.proofs.items():
                if lemma.direction is not None and part.steps:
                    page.space()
                    page.say(rf"\emph{{{STEPS[name].replace(':', '.')}}}")
                reasoning.steps(part.steps)


def _write_unproved(page: PaperPage, verdict: TreeVerdict) -> None:
    statement = read_statements(verdict.statement)[0]
    write_notation(page, re.findall(r"\w+", verdict.statement))
    page.space()
    state = "is false" if verdict.holds is False else "is neither proved nor refuted"
    name = "" if statement.name == "claim" else f" ({prose(statement.name.replace('_', ' '))})"
    page.say(rf"\emph{{The following claim{name} {state}.}}")
    write_statement(page, statement)
    lines = lines_of(verdict)[len(verdict.statement.splitlines()) :]
    # A counterexample is kept as the lines of a printed table, whose cells are two spaces apart.
    start = next(
        (k for k, line in enumerate(lines) if str(line).split()[:2] == ["bus", "parent"]), len(lines)
    )
    rows: Sequence[list[str]] = [re.split(" {2,}", str(line).strip()) for line in lines[start:]]
    rows = [row for row in rows if len(row) == len(rows[0])]
    _write_lines(page, lines[:start])
    page.view(View([], rows[0], rows[1:]) if rows else View([]))
    _write_lines(page, lines[start + len(rows) :])


def _write_identity(page: PaperPage, identity: Identity) -> None:
    def shown(word: str) -> list[str]:
        texts = [line[len(word) :] for line in identity.statement.splitlines() if line.startswith(word)]
        return [formula(read_expression(line)) for line in texts]

    def statement() -> None:
        if given:
            mention(page, "Suppose that", given)
        page.say("Every power flow solution satisfies")
        write_claims(page, claims)

    try:
        given, claims = shown("assume "), shown("show ")
    except InputError:  # A symbol has a name that the language cannot read.
        _write_lines(page, lines_of(identity))
        return
    _write_network(page, network_of(identity))
    if meanings := [
        meaning for word, meaning in _CALLS.items() if re.search(rf"\b{word}\(", identity.statement)
    ]:
        page.say(f"Here {'; '.join(meanings)}.")
    if not identity.holds:
        page.space()
        page.say(r"\emph{The following claim is false.}")
        statement()
        _write_lines(page, [identity.evidence, *counterexample_lines(identity.values, identity.witness)])
        return
    with page.environment("theorem"):
        statement()
    with page.environment("proof"):
        if identity.cofactors is None:
            page.sentence(identity.evidence)
        else:
            _write_cofactors(page, identity.cofactors, network_of(identity))


def _write_cofactors(page: PaperPage, proof: Cofactors, network: Network | None = None) -> None:
    parts = [*proof.equations, *proof.substitutions, *proof.substitutions.values()]
    _write_unknowns(page, (s for part in parts for s in part.free_symbols), network)
    if proof.substitutions:
        mention(page, "We substitute", [latex(equal(*pair)) for pair in proof.substitutions.items()])
    facts, reasoning = [Fact(f, "=") for f in proof.equations], Reasoning(page)
    needed = [fact for k, fact in enumerate(facts) if any(c.cofactors[k] != 0 for c in proof.combinations)]
    if not needed:
        page.say("The two sides are then the same polynomial.")
        return
    reasoning.equations("The power flow equations give", needed)
    page.say("The difference of the two sides, in its real and imaginary parts, is a combination of these:")
    for c in proof.combinations:
        left: Math = math(c.expression)
        if c.multiplier != 1 or c.power != 1:
            left = product([math(c.multiplier)] * (c.multiplier != 1) + [bracketed(left, c.power)])
        pairs = [(a, reasoning.labels[fact]) for a, fact in zip(c.cofactors, facts, strict=True) if a != 0]
        page.display(f"{latex(left)} = {latex(combination([], pairs))}.")
    positive = any(c.multiplier != 1 for c in proof.combinations)
    page.say("The factor on the left is positive, since no voltage is zero. " * positive + "So it is zero.")
