"""A theorem about every tree as a definition of `Statement.v`, and its proof from its sequent's lemma."""

from collections.abc import Iterable, Mapping, Sequence

from radialflow.algebra.coq.expressions import TREE, ExpressionWriter, Syntax, Words, identifier
from radialflow.algebra.coq.scripts import Script
from radialflow.algebra.coq.terms import Glossary
from radialflow.algebra.theorems.language import model
from radialflow.algebra.theorems.language.expressions import Expression, read_expression
from radialflow.algebra.theorems.language.meaning import Scope, own_variables
from radialflow.algebra.theorems.language.statements import POINTS, Declaration, Statement
from radialflow.algebra.theorems.language.values import Complex, atom_of
from radialflow.algebra.theorems.rules.quantities import Atom, rational_value
from radialflow.algebra.theorems.rules.steps import Apply, Sequent

ONE_BUS = ("k >= 0", "k**2 == k", "total(k) == 1")  # as `one_bus` has them


class StatementWriter:
    """Writes the lines of the statement and the tactics that take them apart, in step with each other."""

    def __init__(self, statement: Statement, glossary: Glossary, lemmas: Mapping[Sequent, str]) -> None:
        self.statement, self.scope, self.script = statement, Scope(statement), Script(glossary, lemmas)
        self.sequent = self.scope.sequent
        self.writer = ExpressionWriter(glossary, self.scope.lets, self._exponent)
        self.lines: list[str] = []
        self._positions: dict[Atom, int] = {}
        self._lets_written = set(self.scope.recursive)

    def written(self, name: str) -> tuple[str, str]:
        """The definition for `Statement.v`, and the theorem for `Proof.v`."""
        script, declarations = self.script, self.statement.declarations
        self.lines.append(f"forall {TREE} : tree string, has_a_line {TREE} ->")
        script.lines.append(f"unfold Statement.{name}. intros T line.")
        script.start([], [])
        self._data()
        for declaration in declarations:
            if not declaration.quantifier:
                self._given(declaration)
        self._recursive_lets()
        for assumption in self.statement.assumptions:
            self._assume(assumption)
        found = tuple(Atom(f"found {k}", "number") for k, _ in enumerate(self.sequent.sought))
        script.apply(Apply(self.sequent, (), found))
        first = script.size - len(found)
        self._positions |= {w: k for k, w in enumerate(self.sequent.sought, first)}
        for declaration in declarations:
            if declaration.quantifier == "exists":
                self._sought(declaration)
            elif declaration.quantifier:
                self._given(declaration)
        if self.sequent.rivals:
            script.specialise(found[0], {w: script.terms.atom(w) for w in self.sequent.rivals})
        claims = self.statement.claims or (read_expression("True"),)
        formulas = [self.writer.syntax(claim, {}) for claim in claims]
        self._lets(claims)
        self.lines.append(" /\\\n  ".join(self._everywhere(claim) for claim in claims))
        script.lines += [f"split; [{self._shown(formula)}|]." for formula in formulas[:-1]]
        script.lines.append(f"{self._shown(formulas[-1])}.")
        definition = f"Definition {name} : Prop :=\n  " + "\n  ".join(self.lines) + ".\n"
        return definition, script.closed(f"Theorem {name} : Statement.{name}.")

    def _exponent(self, node: Expression) -> int:
        return int(rational_value(self.scope.value(node).re) or 0)

    def _everywhere(self, condition: Expression) -> str:
        return f"everywhere {TREE} {self.writer.words(condition).at(0)}"

    def _shown(self, formula: Syntax) -> str:
        return f"exact_no_check (shown _ _ {formula.text} {self.script.known} computed)"

    def _know(self, formula: Syntax, hypothesis: str) -> None:
        self.script.now(f"assumed _ _ {formula.text} {self.script.known} (restated {hypothesis})")

    def _laws(self, texts: Iterable[str], local: Mapping[str, Syntax]) -> Syntax:
        return self.writer.connected("and", [self.writer.syntax(model.law(text), local) for text in texts])

    def _name(self, name: str, value: Complex, words: str = "") -> None:
        """Let the name stand for a variable, or for two as the parts of a complex number."""
        atoms = [atom_of(part) for part in value if part]
        syntax = " ".join([_kind(value)[1], *(str(self._positions[atom]) for atom in atoms)])
        self.writer.names[name] = Words(words or identifier(name)), Syntax(f"({syntax})")

    def _binders(self, named: Mapping[str, Complex]) -> str:
        groups: list[tuple[list[str], str]] = []
        for name, value in named.items():
            if not groups or groups[-1][1] != _kind(value)[0]:
                groups.append(([], _kind(value)[0]))
            groups[-1][0].append(identifier(name))
        return " ".join(f"({' '.join(names)} : {kind})" for names, kind in groups)

    def _forall(self, named: Mapping[str, Complex]) -> None:
        """Quantify over variables, and add them to the numbers of the proof."""
        self.lines.append(f"forall {self._binders(named)},")
        atoms, values, patterns = list[Atom](), list[str](), list[str]()
        for value in named.values():
            parts = [self.script.fresh("v") for part in value if part]
            patterns.append(f"[{' '.join(parts)}]" if value.im else parts[0])
            atoms += [atom_of(part) for part in value if part]
            values += [f"(fun _ => {parts[0]}) : number"] if atoms[-1].kind == "constant" else parts
        self.script.lines.append(f"intros {' '.join(patterns)}.")
        self._positions |= {atom: k for k, atom in enumerate(atoms, self.script.size)}
        self.script.extend(atoms, values)
        for name, value in named.items():
            self._name(name, value)

    def _pair(self, name: str, value: Complex, parts: Sequence[str]) -> None:
        texts = ", ".join(self.writer.names[part][0].text for part in parts)
        self.lines.append(f"let {identifier(name)} : complex_number := ({texts}) in")
        self._name(name, value)

    def _value(self, name: str) -> Complex:
        return self.scope.value(Expression("name", name))

    def _data(self) -> None:
        names = ["r", "x", "p", "q", *["tap"] * self.statement.taps, "V0", "u0"]
        self._forall({name: self._value(name) for name in names})
        self._pair("z", self._value("z"), "rx")
        self._pair("s", self._value("s"), "pq")
        self.lines.append("0 < V0 -> u0 = V0 * V0 ->")
        self.script.lines.append("intros voltage square.")
        self._know(self._laws(model.SLACK, {}), "(slack_laws T _ _ voltage square)")
        if self.statement.taps:
            self._assume(read_expression("tap > 0"), "taps")
        else:
            self.script.lines.append("pose proof (no_taps T) as taps.")

    def _assume(self, condition: Expression, name: str = "") -> None:
        formula, name = self.writer.syntax(condition, {}), name or self.script.fresh("hypothesis")
        self._lets([condition])
        self.lines.append(f"{self._everywhere(condition)} ->")
        self.script.lines.append(f"intros {name}.")
        self._know(formula, name)

    def _lets(self, nodes: Iterable[Expression]) -> None:
        """Write those that these expressions use, each after those that it uses."""
        for node in (inner for outer in nodes for inner in outer.nodes()):
            if node.text in self.scope.lets and node.text not in self._lets_written:
                self._lets_written.add(node.text)
                let, (*types, kind) = self.scope.lets[node.text], self.writer.types[node.text]
                self._lets([let.value])
                binders = "".join(
                    f" ({identifier(p)} : {t})" for p, t in zip(let.parameters, types, strict=True)
                )
                value = self.writer.words(let.value, let.parameters).text
                self.lines.append(f"let {identifier(let.name)}{binders} : {kind} := ({value})%T in")

    def _recursive_lets(self) -> None:
        """Each is any number that meets its equations."""
        if self.scope.recursive:
            self._forall(self.scope.recursive)
        for let in map(self.scope.lets.__getitem__, self.scope.recursive):
            name = Expression("name", let.name)
            self._assume(Expression("compare", "==", (name, let.value)))
            if let.start:
                at_slack = Expression("compare", "==", (Expression("call", "parent", (name,)), let.start))
                self._assume(Expression("or", "", (read_expression("not top"), at_slack)))

    def _own(self, d: Declaration) -> dict[str, Complex]:
        keys = [*d.loads, "P", "Q", "ell", "u", *"VI" * (d.kind == "solution")]
        return {_prefix(d.name) + key: self.scope.points[d.name][key] for key in keys}

    def _point(self, d: Declaration) -> tuple[str, Syntax]:
        """What says that its variables are such a point, and the laws that this stands for."""
        prefix, point, names = _prefix(d.name), self.scope.points[d.name], self.writer.names
        for key in {"p", "q", "s"} - {*d.loads, *"s" * bool(d.loads)}:
            self._name(prefix + key, point[key], key)
        if d.loads:
            self._pair(f"{prefix}s", point["s"], [f"{prefix}p", f"{prefix}q"])
        self._pair(f"{prefix}S", point["S"], [f"{prefix}P", f"{prefix}Q"])
        local = {key: names[prefix + key][1] for key in point}
        local |= {} if self.statement.taps else {"tap": Syntax("(Whole 1)")}
        flows = [prefix + key for key in ("S", "ell", "u")]
        if d.kind == "tangent":
            local |= {f"at.{key}": names[_prefix(d.of) + key][1] for key in self.scope.points[d.of]}
            arguments = [*flows, *(_prefix(d.of) + key for key in ("S", "ell", "u"))]
        else:
            arguments = ["V0", *flows, f"{prefix}V", f"{prefix}I"] if d.kind == "solution" else ["u0", *flows]
        words = [TREE, "z", "tap" if self.statement.taps else "no_tap"]
        words += [names[name][0].text for name in (f"{prefix}s", *arguments)]
        return f"is_{d.kind} {' '.join(words)}", self._laws(model.LAWS[d.kind], local)

    def _given(self, d: Declaration) -> None:
        hypothesis = self.script.fresh("hypothesis")
        if d.kind in POINTS:
            self._forall(self._own(d))
            words, laws = self._point(d)
        else:
            self._forall({d.name: self._value(d.name)})
            if d.kind != "bus":
                return
            words, laws = (
                f"one_bus {TREE} {identifier(d.name)}",
                self._laws(ONE_BUS, {"k": self.writer.names[d.name][1]}),
            )
        self.lines.append(f"{words} ->")
        self.script.lines.append(f"intros {hypothesis}.")
        self._know(
            laws, f"({self._bridge('laws_of_solution')} {hypothesis})" if d.kind == "solution" else hypothesis
        )

    def _bridge(self, lemma: str) -> str:
        return f"{lemma} T _ _ _ _ _ _ _ _ _ _ line voltage square taps"

    def _sought(self, d: Declaration) -> None:
        named, script = self._own(d), self.script
        self.lines.append(f"exists {self._binders(named)},")
        values = {w: script.value(f"(Var {self._positions[w]})") for w in own_variables(d)}
        for name, value in named.items():
            self._name(name, value)
        witnesses = (", ".join(values[atom_of(part)] for part in value if part) for value in named.values())
        words, laws = self._point(d)
        self.lines.append(f"{words} /\\")
        script.lines.append(f"exists {', '.join(f'({witness})' for witness in witnesses)}.")
        bridge = f"apply ({self._bridge('solution_of_laws')}); " * (d.kind == "solution")
        script.lines.append(f"split; [{bridge}{self._shown(laws)}|].")


def _prefix(point: str) -> str:
    return f"{point}." if point else ""


def _kind(value: Complex) -> tuple[str, str]:
    """The type of a variable in a statement, and its constructor in the syntax."""
    if value.im:
        return "complex_number", "Complex"
    return ("R", "Constant") if atom_of(value.re).kind == "constant" else ("number", "Number")
