"""The ways in which the names of an earlier theorem can stand for those of the present one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import islice, product
from typing import Any, NamedTuple

from radialflow.algebra.theorems.language.meaning import Scope, new_point, own_variables
from radialflow.algebra.theorems.language.statements import POINTS, Declaration, Statement
from radialflow.algebra.theorems.language.values import Complex, atom_of, variable
from radialflow.algebra.theorems.rules.quantities import Atom, Quantity, lifted
from radialflow.algebra.theorems.rules.steps import Apply, Sequent
from radialflow.network.errors import Refused

MAX_WAYS = 16  # enough for two points and two constants in either order
Point = Mapping[str, Complex]


class Citable(NamedTuple):
    """A theorem that later ones may use. Its `recursive` lets are variables of its sequent."""

    statement: Statement
    sequent: Sequent
    recursive: Mapping[str, Complex]


class Citation(NamedTuple):
    """One use of a theorem, with the `points` that it finds and the declarations of its `every` points."""

    step: Apply
    points: Mapping[str, Point]
    rivals: tuple[Declaration, ...]


def citable(scope: Scope) -> Citable:
    """The theorem of a scope whose hints have not been read."""
    return Citable(scope.statement, scope.sequent, dict(scope.recursive))


def point_images(d: Declaration, point: Point) -> dict[Atom, Quantity]:
    """The quantities of a point in place of the variables of a declaration, its loads among them."""
    own = new_point(d, {key: variable(key) for key in "pq"})
    if own.keys() - point.keys():
        raise Refused(f"the point for {d.name or 'its solution'} has no phasors")
    pairs = (
        pair for key in sorted(own.keys() - {"s", "S"}) for pair in zip(own[key], point[key], strict=True)
    )
    return {atom_of(w): f for w, f in pairs if w}


def citations(
    theorem: Citable, scope: Scope, chosen: Mapping[str, Any], new: Mapping[str, str], *, guess: bool
) -> tuple[Citation, ...]:
    """A name that is not `chosen` stands for the same name here, or else for each one of its kind.

    With `guess` it does both. `new` names the points that the theorem finds.
    """
    given = [d for d in theorem.statement.declarations if not d.quantifier]
    options: dict[str, list[Any]] = {}
    same: list[Any]
    alike: list[Any]
    for d in given:
        if d.kind in POINTS:
            same = [scope.points[d.name]] if d.name in scope.points else []
            alike = [point for point in scope.points.values() if d.kind != "solution" or "V" in point]
        else:
            same = [value] if isinstance(value := scope.names.get(d.name), Complex) else []
            alike = [scope.names[e.name] for e in scope.statement.declarations if e.kind == d.kind]
        options[d.name] = (
            same if same and not guess else same + [other for other in alike if other not in same]
        )
    for name in theorem.recursive:
        lets = [name] if name in scope.lets and not scope.lets[name].parameters else []
        options[name] = [scope.recursive[name]] if name in scope.recursive else []
        options[name] = options[name] or [scope.defined(name) for name in lets if not guess]
    options |= {name: [value] for name, value in chosen.items()}
    if missing := [name for name, values in options.items() if not values]:
        what = f"give it after `with`, as {missing[0]} = ..." if missing[0] else "this theorem has none"
        raise Refused(f"{theorem.statement.name} speaks of {missing[0] or 'a solution'}; {what}")
    ways = (dict(zip(options, values, strict=True)) for values in product(*options.values()))
    return tuple(_citation(theorem, way, new) for way in islice(ways, MAX_WAYS))


def _citation(theorem: Citable, way: Mapping[str, Any], new: Mapping[str, str]) -> Citation:
    declared = theorem.statement.declarations
    images: dict[Atom, Quantity] = {}
    for d in declared:
        if d.kind in POINTS and not d.quantifier:
            images = point_images(d, way[d.name]) | images
    scalars = {
        d.name: variable(d.name, d.kind.replace("bus", "number")) for d in declared if d.kind not in POINTS
    }
    for name, own in ({key: variable(key) for key in "pq"} | scalars | dict(theorem.recursive)).items():
        if name in way:
            if not isinstance(way[name], Complex):
                raise Refused(f"{name} is a condition here, and a quantity in {theorem.statement.name}")
            parts = way[name] if own.im else [way[name].real()]
            images |= {atom_of(w): f for w, f in zip(own, parts, strict=False)}
    loads = {key: Complex(images.get(Atom(key, "number"), variable(key).re)) for key in "pq"}
    found = [replace(d, name=new[d.name]) for d in declared if d.quantifier == "exists"]
    changes = tuple((w, f) for w, f in images.items() if f != lifted(w))
    step = Apply(theorem.sequent, changes, tuple(w for d in found for w in own_variables(d)))
    rivals = tuple(d for d in declared if d.quantifier == "every")
    return Citation(step, {d.name: new_point(d, loads) for d in found}, rivals)
