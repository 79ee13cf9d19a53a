"""Theorems about every tree as a Coq project: a lemma for each sequent, and then its statement."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

from radialflow.algebra.coq.project import assumptions_file
from radialflow.algebra.coq.scripts import Script, given_variables, positions, variables_in
from radialflow.algebra.coq.statements import StatementWriter
from radialflow.algebra.coq.terms import Glossary, TermWriter, coq_list
from radialflow.algebra.theorems.language.statements import Statement, read_statements
from radialflow.algebra.theorems.rules.conditions import Condition
from radialflow.algebra.theorems.rules.steps import Deduction, Sequent
from radialflow.algebra.theorems.tree_proofs import name_of
from radialflow.network.errors import Refused

# If Coq's kernel unfolds these first, it compares each operand twice, and a sum takes exponential time.
_WORDS = "plus minus times over negative power equal at_most less"
STRATEGY = f"Strategy opaque [{' '.join(f'Words.{word}' for word in _WORDS.split())}].\n"


class TheoremFiles:
    """The text of the files so far. `modules` are those of the library that the proofs need."""

    def __init__(self, modules: str) -> None:
        self.glossary, self.lemmas, self.names = Glossary(), dict[Sequent, str](), list[str]()
        self.stated = ["From RadialFlow Require Import Language.\nImport Words.\n"]
        self.proved = [
            f"From RadialFlow Require Import {modules}.\nFrom RadialFlow Require Statement.\n",
            STRATEGY,
        ]

    def add_lemma(self, sequent: Sequent, prove: Callable[[Script], None]) -> None:
        """`prove` gets a script that knows the hypotheses, and closes it."""
        given = given_variables(sequent)
        variables = [*given, *sequent.sought, *sequent.rivals]
        names, terms = (
            [f"v{k}" for k in range(len(variables))],
            TermWriter(self.glossary, positions(variables)),
        )
        first, second = len(given), len(given) + len(sequent.sought)

        def holds(size: int, conditions: Iterable[Condition]) -> str:
            return f"holds T {coq_list(names[:size])} {terms.facts(conditions)}"

        claim = holds(len(names), sequent.conclusions)
        if sequent.sought:
            rivals = f"forall {' '.join(names[second:])} : number, " * bool(sequent.rivals)
            claim = f"({rivals}{holds(len(names), sequent.granted)} ->\n  {claim})"
            claim = f"{holds(second, sequent.required)} /\\\n  {claim}"
            claim = f"exists {' '.join(names[first:second])} : number, {claim}"
        script = Script(self.glossary, self.lemmas)
        script.lines.append("intros hypotheses.")
        script.start(given, names[:first])
        script.learn(terms.facts(sequent.hypotheses), "hypotheses")
        prove(script)
        self.lemmas[sequent] = name = f"lemma_{len(self.lemmas)}_{name_of(sequent).replace('-', '_')}"
        head = f"Lemma {name} T ({' '.join(names[:first])} : number) :"
        self.proved.append(script.closed(f"{head}\n  {holds(first, sequent.hypotheses)} ->\n  {claim}."))

    def add_statement(self, statement: Statement) -> None:
        """Its sequent has a lemma."""
        name = f"theorem_{statement.name.replace('-', '_')}"
        while name in self.names:
            name += "'"
        try:
            definition, proof = StatementWriter(statement, self.glossary, self.lemmas).written(name)
        except Refused as cause:
            raise Refused(f"the theorem {statement.name} cannot be stated in Coq: {cause}") from None
        self.names.append(name)
        self.stated.append(definition)
        self.proved.append(proof)

    def texts(self) -> dict[str, str]:
        """By the names of the files."""
        return {
            "Statement.v": "\n".join(self.stated),
            "Proof.v": "\n".join(self.proved),
            "Assumptions.v": assumptions_file([(name, name) for name in self.names]),
        }


def theorem_files(proofs: Sequence[Sequence[Deduction]]) -> dict[str, str]:
    """Each proof is a list of deductions, of which the last is stated. A shared one is written once."""
    files = TheoremFiles("Points FixedPoints Recursion Meaning")
    for deductions in proofs:
        for deduction in deductions:
            if deduction.sequent not in files.lemmas:
                files.add_lemma(deduction.sequent, partial(_follow, deduction))
        files.add_statement(read_statements(deductions[-1].sequent.text)[0])
    return files.texts()


def _follow(deduction: Deduction, script: Script) -> None:
    sequent = deduction.sequent
    script.run(deduction.steps)
    script.allow_variables(variables_in([f for _, f in deduction.witness]))
    witness = {w: script.terms.quantity(f) for w, f in deduction.witness}
    if sequent.sought:
        required = script.need(script.writer(witness).facts(sequent.required))
        rivals = [script.fresh("w") for _ in sequent.rivals]
        script.lines.append(f"exists {', '.join(script.value(witness[w]) for w in sequent.sought)}.")
        script.lines.append(f"split; [exact_no_check {required} | intros {' '.join([*rivals, 'granted'])}].")
        script.extend(sequent.rivals, rivals)
        script.learn(script.writer(witness).facts(sequent.granted), "granted")
    script.run(deduction.later)
    script.lines.append(f"exact_no_check {script.need(script.writer(witness).facts(sequent.conclusions))}.")
