"""A certificate of the kind `induction` as a Coq project.

Its claim is put into the language of theorems, and is stated like any other. Its lemmas are proved by the
two inductions of `Parts.v`, each with all the invariants of its direction so far.
"""

from collections.abc import Iterable, Mapping, Sequence
from graphlib import TopologicalSorter
from typing import Any

from radialflow.algebra.coq.identities import (
    Sides,
    condition,
    polynomial,
    stated,
    stated_value,
    symbol,
    symbols_of,
    written_steps,
)
from radialflow.algebra.coq.scripts import Script, positions, variables_in
from radialflow.algebra.coq.terms import TermWriter, coq_list
from radialflow.algebra.coq.theorems import TheoremFiles
from radialflow.algebra.theorems.as_text import new_name
from radialflow.algebra.theorems.language.expressions import Expression, read_expression
from radialflow.algebra.theorems.language.meaning import RESERVED, Scope
from radialflow.algebra.theorems.language.statements import Declaration, Let, Statement
from radialflow.algebra.theorems.rules.conditions import Condition, operands
from radialflow.algebra.theorems.rules.quantities import Atom

TWINS = ("_children", "_parent", "_left", "_right")


def induction_files(claim: Mapping[str, Any], evidence: Mapping[str, Any], sides: Sides) -> dict[str, str]:
    """The statement and the proof."""
    translation, files = _Translation(claim, evidence["lemmas"], sides), TheoremFiles("Points Parts Meaning")
    files.add_lemma(translation.scope.sequent, translation.prove)
    files.add_statement(translation.scope.statement)
    return files.texts()


class _Translation:
    """`words` has what each symbol of the certificate is in the language."""

    def __init__(self, claim: Mapping[str, Any], lemmas: Sequence[Mapping[str, Any]], sides: Sides) -> None:
        self.claim, self.lemmas, self.taken = claim, lemmas, set(RESERVED)
        self.sums = {name: (kind, term) for kind in ("below", "above") for name, term in claim[kind].items()}
        self.words = dict(zip(claim["data"], ("r", "x", "p", "q", "u0"), strict=True))
        self.sent: dict[str, str] = {}  # what the line of a bus adds to each additive quantity of its parent
        declarations = []
        for number, (u, P, Q, ell) in enumerate(claim["flows"]):
            point = (
                new_name("ab"[number] if number < 2 else "c", self.taken) if len(claim["flows"]) > 1 else ""
            )
            declarations.append(Declaration("solution", point))
            at = f"{point}." if point else ""
            self.words |= {
                u: f"{at}u",
                P: f"{at}P",
                Q: f"{at}Q",
                ell: f"{at}ell",
                f"{u}_parent": f"parent({at}u)",
            }
            self.sent |= {P: f"{at}P + r*{at}ell", Q: f"{at}Q + x*{at}ell"}
        for name, (kind, _) in self.sums.items():
            self.words[name] = new_name(name, self.taken)
            self.sent |= {name: self.words[name]} if kind == "below" else {}
            self.words |= {f"{name}_parent": f"parent({self.words[name]})"} if kind == "above" else {}
        self.words |= {f"{name}_children": f"children({text})" for name, text in self.sent.items()}
        listed = {
            *claim["data"],
            *claim["numbers"],
            *self.sums,
            *(s for flow in claim["flows"] for s in flow),
        }
        own = listed | {name + end for name in listed for end in TWINS}
        spoken = symbols_of([claim["given"], claim["holds"], [term for _, term in self.sums.values()]])
        self.unspoken = {
            name: name in own for name in sorted(symbols_of(lemmas) - spoken - self.words.keys())
        }
        for name in sorted(spoken - self.words.keys()):
            self.words[name] = new_name(name, self.taken)
            declarations.append(Declaration("number" if name in own else "constant", self.words[name]))
        lets = tuple(
            Let(self.words[name], (), Expression("call", kind, (stated_value(term, self._word),)))
            for name, (kind, term) in self.sums.items()
        )
        given, holds = (
            tuple(stated(c, self._word, sides) for c in operands("and", *map(condition, claim[key])))
            for key in ("given", "holds")
        )
        self.scope = Scope(Statement("claim", (), False, tuple(declarations), lets, given, holds))

    def _word(self, name: str) -> Expression:
        return read_expression(self.words[name])

    def _terms(self, script: Script) -> tuple[dict[Atom, str], dict[Atom, str]]:
        """The term of each symbol, and what a line sends. A sum stays whole, so that its law is one fact."""
        of_sums = {
            name + end: name
            for name in self.sums
            for end in ("", "_children", "_parent")
            if name + end in self.words
        }
        values = {name: self.scope.value(self._word(name)).re for name in self.words.keys() - of_sums.keys()}
        flows = {
            name: self.scope.value(read_expression(t)).re
            for name, t in self.sent.items()
            if name not in self.sums
        }
        further = {
            name: Atom(f"symbol {name}", "number" if own else "constant")
            for name, own in self.unspoken.items()
        }
        script.allow_variables(variables_in([*values.values(), *flows.values(), *further.values()]))
        images = {
            symbol(name): script.terms.quantity(f)
            for name, f in sorted(values.items(), key=lambda item: item[0])
        }
        images |= {symbol(name): script.terms.atom(atom) for name, atom in further.items()}
        sent = {symbol(name): script.terms.quantity(f) for name, f in flows.items()}
        images |= {symbol(f"{w.text}_children"): f"(Sum Children {term})" for w, term in sent.items()}
        needs = {
            name: sorted(of_sums[s] for s in symbols_of(t) & of_sums.keys())
            for name, (_, t) in self.sums.items()
        }
        for name in TopologicalSorter(needs).static_order():
            kind, term = self.sums[name]
            inside = TermWriter(script.glossary, images).quantity(polynomial(term))
            images[symbol(name)] = whole = script.glossary.named(f"Sum {kind.title()} {inside}", "term")
            if kind == "below":
                images[symbol(f"{name}_children")], sent[symbol(name)] = f"(Sum Children {whole})", whole
            else:
                images[symbol(f"{name}_parent")] = f"(Parent {whole})"
        return images, sent

    def prove(self, script: Script) -> None:
        """Close the lemma of the sequent."""
        images, sent = self._terms(script)
        terms = TermWriter(script.glossary, images)
        unfolded = coq_list(f"Unfold {images[symbol(name)]}" for name in self.sums)
        script.now(f"by_steps _ _ {unfolded} {script.known} computed")
        starts = {symbol(flow[0]): images[symbol(self.claim["data"][4])] for flow in self.claim["flows"]}
        starts |= {symbol(name): "(Num 0)" for name in self.claim["above"]}
        for k, lemma in enumerate(self.lemmas):
            alike = [other for other in self.lemmas[: k + 1] if other["direction"] == lemma["direction"]]
            induction = _InductionWriter(script, terms, alike)
            if lemma["direction"] == "up":
                induction.upward(sent, starts)
            else:
                induction.downward(starts)
            script.now(f"by_steps _ _ [Deduce {written_steps(terms, lemma['line'])}] {script.known} computed")
        script.lines.append(
            f"exact_no_check {script.need(script.terms.facts(self.scope.sequent.conclusions))}."
        )


class _InductionWriter:
    """The induction of the last of some lemmas. The invariant is then known of the children or parent."""

    def __init__(self, script: Script, terms: TermWriter, lemmas: Sequence[Mapping[str, Any]]) -> None:
        self.script, self.terms, self.lemmas = script, terms, lemmas
        self.invariants: list[Condition] = [condition(lemma["invariant"]) for lemma in lemmas]

    def _writer(self, images: Mapping[Atom, str]) -> TermWriter:
        return TermWriter(self.script.glossary, {**self.terms.images, **images})

    def _invariant(self, images: Mapping[Atom, str]) -> str:
        return self._writer(images).facts(self.invariants)

    def _premise(self, supposed: str, steps: Iterable[Any], goal: str, images: Mapping[Atom, str]) -> None:
        claims = written_steps(self._writer(images), steps)
        self.script.lines.append(
            f"exact_no_check (supposing {supposed} {claims} {goal} {self.script.known} computed)."
        )

    def _steps(self, part: str) -> list[Any]:
        return [step for lemma in self.lemmas for step in lemma[part]]

    def _begin(self, theorem: str, symbols: Sequence[Atom], listed: Iterable[str]) -> str:
        script = self.script
        name, invariant = script.fresh("induction"), self._invariant(positions(symbols, script.size))
        use = f"{theorem} T {script.numbers} {invariant} {coq_list(listed)}"
        script.lines.append(f"eassert ({name} : _). refine ({use} _ _ _).")
        return name

    def upward(self, sent: Mapping[Atom, str], starts: Iterable[Atom]) -> None:
        """`sent` has what a line adds to each additive quantity. `starts` lists the shared ones."""
        script, images = self.script, self.terms.images
        name = self._begin("upward_by_parts", [*sent], sent.values())
        with script.aside():
            self._premise("Yes", self._steps("leaf"), self._invariant(dict.fromkeys(sent, "(Num 0)")), {})
        with script.aside():
            script.lines.append("intros left_part right_part.")
            twins = {side: [symbol(f"{w.text}_{side}") for w in sent] for side in ("left", "right")}
            halves = positions([*twins["left"], *twins["right"]], script.size)
            script.extend(
                [*halves], [f"(fun _ => {side}_part {f}) : number" for side in twins for f in sent.values()]
            )
            left, right = (
                {w: halves[twin] for w, twin in zip(sent, side, strict=True)} for side in twins.values()
            )
            union = self._invariant({w: f"(Add {left[w]} {right[w]})" for w in sent})
            self._premise(
                f"(And {self._invariant(left)} {self._invariant(right)})",
                self._steps("junction"),
                union,
                halves,
            )
        of_children = self._invariant({w: images[symbol(f"{w.text}_children")] for w in sent})
        shared = {w: images[symbol(f"{w.text}_parent")] for w in starts}
        with script.aside():
            self._premise(of_children, self.lemmas[-1]["line"], self._invariant({**sent, **shared}), {})
        script.learn(of_children, name)

    def downward(self, starts: Mapping[Atom, str]) -> None:
        """`starts` has the value of each shared quantity at the slack."""
        script, images = self.script, self.terms.images
        facts = (f"Or below_top (Is Zero (Sub (Parent {images[w]}) {start}))" for w, start in starts.items())
        at_top = script.need(f"(all {coq_list(facts)})")
        name = self._begin("downward_by_parts", [*starts], (f"({images[w]}, {s})" for w, s in starts.items()))
        script.lines.append(f"exact_no_check {at_top}.")
        with script.aside():
            self._premise("Yes", self._steps("slack"), self._invariant(starts), {})
        of_parent = self._invariant({w: images[symbol(f"{w.text}_parent")] for w in starts})
        with script.aside():
            self._premise(of_parent, self.lemmas[-1]["line"], self._invariant({}), {})
        script.learn(of_parent, name)
