"""A user's claim about a network, as formulas in named unknowns beside the power flow equations."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import sympy

from radialflow.algebra.theorems import equations
from radialflow.algebra.theorems.comparisons import LOGIC, misreadings
from radialflow.algebra.theorems.decisions import Problem, posed, squares_of
from radialflow.algebra.theorems.formulas import listed
from radialflow.algebra.theorems.quantities import Quantities
from radialflow.algebra.theorems.witnesses import Sampler
from radialflow.network.errors import InputError
from radialflow.network.model import Network, rooted


def arity(**functions: Any) -> int:
    """Of how many solutions the user's functions speak."""
    if not callable(functions["claim"]):
        raise InputError(f"the claim must be a function, such as lambda n: ..., not {functions['claim']!r}")
    return max(_arity(function, role) for role, function in functions.items() if callable(function))


def _arity(function: Callable[..., Any], role: str) -> int:
    parameters = inspect.signature(function).parameters.values()
    count = sum(
        p.default is p.empty and p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD) for p in parameters
    )
    if count > 2 or not parameters:
        raise InputError(f"{role} must take one argument, or two to speak of two solutions")
    return max(count, 1)


def applied(function: Any, solutions: list[Any], role: str) -> list[Any]:
    """What a user's function says. One that takes a single solution is said of each."""
    if not callable(function):
        return [] if function is None else [function]
    try:
        both = _arity(function, role) == 2
        with watched(solutions[0], role) as faults:
            said = [function(*solutions)] if both else list(map(function, solutions))
    except TypeError as error:
        if "truth value" in str(error):
            raise InputError(f"{role}: {LOGIC}") from None
        if "non-real" in str(error):
            raise InputError(f"{role}: a complex quantity has no order; compare its re, im or abs") from None
        raise
    if faults:
        raise InputError(f"{role}: {faults[0]}")
    return said


@contextmanager
def watched(solution: Any, role: str) -> Iterator[list[str]]:
    """The `misreadings` of a user's function. A quantity that does not exist is refused."""
    try:
        with misreadings(solution._data) as faults:
            yield faults
    except AttributeError as error:
        if type(error.obj) is not type(solution):
            raise
        names = ", ".join(name for name in dir(solution) if not name.startswith("_"))
        raise InputError(f"{role}: there is no quantity {error.name}; there are {names}") from error


def flattened(groups: list[Any]) -> list[Any]:
    """The items of some lists, or single items, in one list."""
    return [item for group in groups for item in (group if isinstance(group, list | tuple) else [group])]


def _require_real(network: Network) -> None:
    """In an equation, the imaginary part of a parameter would become the hypothesis that it is zero."""
    parts = [(f"bus {bus.name}", bus) for bus in network.buses] + [(k.label, k) for k in network.lines]
    for label, part in parts:
        for name, value in vars(part).items():
            if isinstance(value, sympy.Expr) and value.has(sympy.I) and not value.is_extended_real:
                raise InputError(f"{label}: {name} must be real, but is {value}")


def pose(network: Network, claim: Any, given: Any, squares: Any, deadline: float) -> tuple[Problem, Sampler]:
    """The user's functions as formulas in named unknowns, beside the equations of each solution."""
    forest = rooted(network, symbolic=True)
    _require_real(network)
    views = [Quantities(network) for _ in range(arity(claim=claim, given=given, squares=squares))]
    claims = listed(applied(claim, views, "claim"), "claim")
    assumed = listed(applied(given, views, "given"), "hypothesis")
    hints = list(squares_of(flattened(applied(squares, views, "squares"))))
    dummies = [symbol for view in views for at in view._unknowns for symbol in at]
    used = set().union(*(s.free_symbols for s in [*claims, *assumed, *hints]))
    symbols = sorted((used | network.symbols) - set(dummies), key=str)
    taken = {str(symbol) for symbol in symbols}
    suffixes = [""] if len(views) == 1 else ["_a", "_b"]
    unknowns = [equations.named_unknowns(forest, suffix, taken) for suffix in suffixes]
    names = dict(zip(dummies, (symbol for state in unknowns for at in state for symbol in at), strict=True))
    shorter = equations.magnitudes([at for state in unknowns for at in state])
    claims, assumed, hints = (
        [s.xreplace(names).xreplace(shorter) for s in group] for group in (claims, assumed, hints)
    )
    used = set().union(*(s.free_symbols for s in [*claims, *assumed, *hints]))
    laws, guesses = [], []
    for state in unknowns:
        laws += equations.flow_equations(forest, state)
        if any(symbol in used for at in state for symbol in at[:4]):
            laws += equations.phasor_equations(forest, state)
        guesses += equations.likely_signs(forest, state)
    assumed += equations.validity(forest)
    problem = posed(claims, assumed, deadline, laws=laws, lemmas=guesses, squares=hints)
    return problem, Sampler(network, unknowns, symbols, problem.given, problem.definitions)
