"""Theorems about every tree as the files of a Coq project."""

from collections.abc import Sequence

from radialflow.algebra.coq.deductions import written_lemma
from radialflow.algebra.coq.project import assumptions_file
from radialflow.algebra.coq.statements import StatementWriter
from radialflow.algebra.coq.terms import Glossary
from radialflow.algebra.theorems.rules.steps import Deduction, Sequent
from radialflow.algebra.theorems.tree_proofs import name_of
from radialflow.network.errors import Refused


def theorem_files(proofs: Sequence[Sequence[Deduction]]) -> dict[str, str]:
    """Each proof is a list of deductions, of which the last is stated. Those that they share are written once."""
    glossary, lemmas, names = Glossary(), dict[Sequent, str](), list[str]()
    stated = ["From RadialFlow Require Import Language.\nImport Words.\n"]
    proved = [
        "From RadialFlow Require Import Points FixedPoints Recursion Meaning.\nFrom RadialFlow Require Statement.\n"
    ]
    for deductions in proofs:
        for deduction in deductions:
            if deduction.sequent not in lemmas:
                lemmas[deduction.sequent] = f"lemma_{len(lemmas)}_{_title(deduction.sequent)}"
                proved.append(written_lemma(deduction, glossary, lemmas))
        sequent = deductions[-1].sequent
        name = f"theorem_{_title(sequent)}"
        while name in names:
            name += "'"
        names.append(name)
        try:
            definition, proof = StatementWriter(sequent, glossary, lemmas).written(name)
        except Refused as cause:
            raise Refused(f"the theorem {name_of(sequent)} cannot be stated in Coq: {cause}") from None
        stated.append(definition)
        proved.append(proof)
    return {
        "Statement.v": "\n".join(stated),
        "Proof.v": "\n".join(proved),
        "Assumptions.v": assumptions_file([(name, name) for name in names]),
    }


def _title(sequent: Sequent) -> str:
    return name_of(sequent).replace("-", "_")
