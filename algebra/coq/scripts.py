"""The steps of a deduction as Coq's tactics.

The proof keeps one hypothesis, that all the facts so far hold of a list of numbers. Steps that only add
facts are data, which `by_steps` checks. Steps that add numbers, or that use a theorem, are tactics.
Nothing here is trusted.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import count, groupby
from typing import Any, NamedTuple

from radialflow.algebra.coq.terms import Glossary, TermWriter, coq_list
from radialflow.algebra.theorems.rules import steps
from radialflow.algebra.theorems.rules.conditions import Condition
from radialflow.algebra.theorems.rules.foundations import summable
from radialflow.algebra.theorems.rules.quantities import (
    VARIABLES,
    ZERO,
    Atom,
    atoms_of,
    is_constant,
    within,
)
from radialflow.algebra.theorems.rules.steps import Inference, Sequent


class Universal(NamedTuple):
    """A hypothesis of Coq about all values of the `variables`, from `theorem` with `images` put in."""

    hypothesis: str
    variables: tuple[Atom, ...]
    theorem: Sequent | steps.FixedPoint
    images: Mapping[Atom, str]


def variables_in(data: Any) -> set[Atom]:
    """Those of any part of a deduction, but not of the theorems that it uses."""
    if isinstance(data, Atom):
        return {data} if data.kind in VARIABLES else set().union(*map(variables_in, data.arguments))
    if isinstance(data, frozenset):
        return {inner for atom in atoms_of(data) for inner in within(atom) if inner.kind in VARIABLES}
    return set().union(*map(variables_in, data)) if isinstance(data, tuple | list) else set()


def given_variables(sequent: Sequent) -> list[Atom]:
    """Those that are neither sought nor rivals, in the order in which the lemma takes them."""
    return sorted(variables_in(sequent) - {*sequent.sought, *sequent.rivals})


def positions(variables: Sequence[Atom], first: int = 0) -> dict[Atom, str]:
    """The term of each variable, if they are in the list of numbers in this order."""
    return {w: f"({'Const' if w.kind == 'constant' else 'Var'} {k})" for k, w in enumerate(variables, first)}


class Script:
    """The tactics of one proof. `known` names the hypothesis with all facts, and `numbers` their list."""

    def __init__(self, glossary: Glossary, lemmas: Mapping[Sequent, str]) -> None:
        self.glossary, self.lemmas, self.lines = glossary, lemmas, list[str]()
        self.known = self.numbers = ""
        self.size, self.terms = 0, TermWriter(glossary, {})
        self.universals: dict[Atom, Universal] = {}
        self._serials = count()

    def fresh(self, stem: str) -> str:
        """A name that this proof has not used."""
        return f"{stem}{next(self._serials)}"

    def start(self, variables: Sequence[Atom], values: Sequence[str]) -> None:
        """Begin with these numbers, of which nothing is known."""
        self.numbers, self.known = self.fresh("numbers"), self.fresh("known")
        self.size, self.terms = len(variables), TermWriter(self.glossary, positions(variables))
        self.lines.append(f"pose ({self.numbers} := {coq_list(values)} : list number).")
        self.lines.append(f"pose proof (nothing_yet T {self.numbers}) as {self.known}.")

    @contextmanager
    def aside(self) -> Iterator[None]:
        """Around the proof of a side goal, whose numbers and facts are then forgotten."""
        outside = self.known, self.numbers, self.size, self.terms, dict(self.universals)
        self.lines.append("{")
        yield
        self.lines.append("}")
        self.known, self.numbers, self.size, self.terms, self.universals = outside

    def now(self, proof: str) -> None:
        """Take this proof as that of all that is known."""
        self.known = self.fresh("known")
        self.lines.append(f"pose proof ({proof}) as {self.known}.")

    def learn(self, fact: str, hypothesis: str) -> None:
        """Add a hypothesis that unfolds to the fact."""
        self.now(f"also _ _ {fact} {self.known} (restated {hypothesis})")

    def need(self, fact: str) -> str:
        """A hypothesis that the fact holds."""
        self.lines.append(
            f"pose proof (recall _ _ {fact} {self.known} computed) as {(name := self.fresh('fact'))}."
        )
        return name

    def extend(self, variables: Sequence[Atom], values: Sequence[str]) -> None:
        """Add numbers to the list."""
        if variables:
            before, self.numbers = self.numbers, self.fresh("numbers")
            self.lines.append(f"pose ({self.numbers} := {before} ++ {coq_list(values)}).")
            self.now(f"with_numbers {coq_list(values)} {self.known} computed")
            self.terms = self.writer(positions(variables, self.size))
            self.size += len(variables)

    def writer(self, images: Mapping[Atom, str]) -> TermWriter:
        """One with these terms in place of some variables."""
        return TermWriter(self.glossary, {**self.terms.images, **images})

    def allow_variables(self, variables: Iterable[Atom]) -> None:
        """A variable of which nothing has been said may have any value."""
        new = sorted(set(variables) - self.terms.images.keys())
        self.extend(new, ["(fun _ => 0) : number"] * len(new))

    def value(self, term: str) -> str:
        """The number that a term stands for."""
        return f"(value T {self.numbers} {term})"

    def run(self, inferences: Iterable[Inference]) -> None:
        """Write the steps."""
        kinds = steps.Deduce | steps.Unfold | steps.Carry
        for plain, group in groupby(inferences, lambda step: isinstance(step, kinds)):
            run: list[Any] = list(group)
            if plain:
                self.allow_variables(variables_in(run))
                texts = [text for step in run for text in self._plain(step)]
                name = self.glossary.named(coq_list(texts, ";\n  "), "list step")
                self.now(f"by_steps _ _ {name} {self.known} computed")
                continue
            for step in run:
                match step:
                    case steps.Define():
                        self._define(step.equations)
                    case steps.Apply():
                        self.apply(step)
                    case steps.Specialise():
                        self.allow_variables(variables_in([f for _, f in step.images]))
                        self.specialise(step.name, {w: self.terms.quantity(f) for w, f in step.images})
                    case steps.FixedPoint():
                        self._fixed_point(step)

    def _plain(self, step: steps.Deduce | steps.Unfold | steps.Carry) -> list[str]:
        def summands(conditions: Iterable[Condition], over: str) -> list[str]:
            relations = (relation for c in conditions for relation in summable(c, over))
            return [f"{'Vanishes' if s == '==' else 'Adds'} {self.terms.quantity(f)}" for s, f in relations]

        match step:
            case steps.Unfold(atom):
                return [f"Unfold {self.terms.atom(atom)}"]
            case steps.Carry("parent", condition):
                return [f"ToParent {self.terms.fact(condition)}"]
            case steps.Carry(to, condition):
                return [f"To{to.title()} ({text})" for text in summands([condition], to)]
        assert isinstance(step, steps.Deduce)
        head = "Downward" if step.direction else "Deduce"
        if step.direction == "upward":
            head = f"Upward {coq_list(summands((claim for claim, _ in step.claims), 'children'))}"
        return [f"{head} {self.terms.claims(step.claims)}"]

    def _define(self, equations: Sequence[steps.Equation]) -> None:
        names = [equation.variable for equation in equations]
        self.allow_variables(variables_in(equations) - set(names))
        terms = self.writer(positions(names, self.size))
        texts = (f"Equation {terms.quantity(f)} {terms.quantity(start or ZERO)}" for _, f, start in equations)
        atoms = (inner for _, f, _ in equations for atom in atoms_of(f) for inner in within(atom))
        upward = any(atom.kind == "children" and not within(atom).isdisjoint(names) for atom in atoms)
        listed = self.glossary.named(coq_list(texts), "list equation")
        solution, defined, before = self.fresh("w"), self.fresh("defined"), self.numbers
        self.lines.append(
            f"destruct (by_recursion T {before} {str(upward).lower()} {listed} computed)"
            f" as [{solution} {defined}]."
        )
        self.extend(names, [f"{solution} {k}%nat" for k in range(len(names))])
        self.learn(f"(defining {before} {listed})", defined)

    def apply(self, step: steps.Apply) -> None:
        """Use a theorem. A constant that varies is given its value at each bus in turn."""
        theorem, images, given = step.theorem, dict(step.images), given_variables(step.theorem)
        self.allow_variables(variables_in([images.get(w, w) for w in given]))
        written = {w: self.terms.quantity(images[w]) if w in images else self.terms.atom(w) for w in given}
        values = [
            f"(fun _ => {self.value(written[w])} k)"
            if w.kind == "constant" and w in images and not is_constant(images[w])
            else self.value(written[w])
            for w in given
        ]
        premises = self.need(self.writer(written).facts(theorem.hypotheses))
        use = f"{self.lemmas[theorem]} T {' '.join(values)} (restated {premises})"
        if not theorem.sought:
            conclusions = self.writer(written).facts(theorem.conclusions)
            self.now(f"also _ _ {conclusions} {self.known} (fun k here => restated ({use} k here))")
            return
        found = [self.fresh("w") for _ in step.names]
        required, universal = self.fresh("required"), self.fresh("universal")
        self.lines.append(f"destruct ({use}) as ({' & '.join([*found, required, universal])}).")
        self.extend(step.names, found)
        written |= {w: self.terms.atom(name) for w, name in zip(theorem.sought, step.names, strict=True)}
        self.learn(self.writer(written).facts(theorem.required), required)
        self.universals[step.names[0]] = Universal(universal, theorem.rivals, theorem, written)
        if not theorem.rivals:
            self.specialise(step.names[0], {})

    def specialise(self, name: Atom, images: Mapping[Atom, str]) -> None:
        """Use what a number was introduced with, for these values of its variables."""
        hypothesis, variables, source, fixed = self.universals[name]
        terms = TermWriter(self.glossary, {**fixed, **images})
        if isinstance(source, Sequent):
            granted, conclusions = terms.facts(source.granted), terms.facts(source.conclusions)
        else:
            w, y, h = terms.atom(name), images[variables[0]], terms.quantity(source.bound)
            image = TermWriter(self.glossary, {**fixed, name: y}).quantity(source.values[0])
            granted, conclusions = _nonnegative(y, _less(h, y), _less(y, image)), _nonnegative(_less(y, w))
        values = " ".join(self.value(images[w]) for w in variables)
        self.learn(conclusions, f"({hypothesis} {values} (restated {self.need(granted)}))")

    def _fixed_point(self, step: steps.FixedPoint) -> None:
        """The facts here have the very form of those in `FixedPoints.v`."""
        self.allow_variables(variables_in((step.bound, step.values)) - set(step.names))
        h, least = self.terms.quantity(step.bound), step.lemma == "least"
        bound = self.need(f"(Is Nonnegative {h})")
        arguments = [self.fresh("w") for _ in step.names]
        at_names = self.writer(positions(step.names, self.size))
        Fw = [*map(at_names.quantity, step.values)]
        maps = (
            f"(fun {' '.join(arguments)} => value T ({self.numbers} ++ {coq_list(arguments)}) {f})"
            for f in Fw
        )
        lemma = "least_fixed_point" if least else "nonexpansive_fixed_point"
        found, gives, universal = (
            [self.fresh("w") for _ in step.names],
            self.fresh("fixed"),
            self.fresh("universal"),
        )
        self.lines.append(
            f"edestruct ({lemma} T {' '.join(maps)} {self.value(h)} (restated {bound}))"
            f" as ({' & '.join([*found, gives, *[universal] * least])})."
        )
        with self.aside():
            self._premise(step, h)
        self.extend(step.names, found)
        w = [*map(self.terms.atom, step.names)]
        within_bound = [w[0], _less(h, w[0])] if least else [_less(h, _norm(*w))]
        facts = [f"Is Zero {_less(a, b)}" for a, b in zip(w, Fw, strict=True)]
        self.learn(f"(all {coq_list([*facts, *(f'Is Nonnegative {f}' for f in within_bound)])})", gives)
        if least:
            self.universals[step.names[0]] = Universal(universal, step.others, step, self.terms.images)

    def _premise(self, step: steps.FixedPoint, h: str) -> None:
        variables, assumed = (*step.names, *step.others), self.fresh("assumed")
        values = [self.fresh("w") for _ in variables]
        self.lines.append(f"intros {' '.join(values)} {assumed}.")
        constant = [
            f"(fun _ => {v}) : number" if w.kind == "constant" else v
            for w, v in zip(variables, values, strict=True)
        ]
        self.extend(variables, constant)
        w, y = [*map(self.terms.atom, step.names)], [*map(self.terms.atom, step.others)]
        Fw = [*map(self.terms.quantity, step.values)]
        Fy = [*map(self.writer(dict(zip(step.names, y, strict=False))).quantity, step.values)]
        if step.lemma == "least":
            given, needed = (
                [w[0], _less(y[0], w[0]), _less(h, y[0])],
                [Fw[0], _less(Fy[0], Fw[0]), _less(h, Fy[0])],
            )
        else:
            given = [_less(h, _norm(*w)), _less(h, _norm(*y[:2])), _less(y[2], _norm(*map(_less, w, y)))]
            needed = [_less(h, _norm(*Fw)), _less(y[2], _norm(*map(_less, Fw, Fy)))]
        self.learn(_nonnegative(*given), assumed)
        self.run(step.steps)
        self.lines.append(f"exact_no_check {self.need(_nonnegative(*needed))}.")

    def closed(self, statement: str) -> str:
        """The definitions that the proof needs, and then the statement with its proof."""
        tactics = "".join(f"  {line}\n" for line in self.lines)
        return f"{self.glossary.flushed()}\n{statement}\nProof.\n{tactics}Qed.\n"


def _less(a: str, b: str) -> str:
    return f"(Sub {a} {b})"


def _norm(a: str, b: str) -> str:
    return f"(Binary Norm {a} {b})"


def _nonnegative(*terms: str) -> str:
    return f"(all {coq_list(f'Is Nonnegative {f}' for f in terms)})"
