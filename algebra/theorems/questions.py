"""A user's claim about a network, as formulas in named unknowns beside the power flow equations."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import sympy

from radialflow.algebra.theorems import equations
from radialflow.algebra.theorems.decisions import Problem, posed, squares_of
from radialflow.algebra.theorems.formulas import listed
from radialflow.algebra.theorems.network_text import NetworkText, is_text
from radialflow.algebra.theorems.quantities import Quantities, unknowns_of
from radialflow.algebra.theorems.sources import LOGIC, misreadings
from radialflow.algebra.theorems.witnesses import Sampler
from radialflow.network.errors import InputError
from radialflow.network.model import Network, rooted


def arity(**functions: Any) -> int:
    """Of how many solutions the user's functions or texts speak."""
    if not callable(claim := functions["claim"]) and not isinstance(claim, NetworkText):
        raise InputError(f"the claim must be a text, or a function such as lambda n: ..., not {claim!r}")
    counts = [part.count for part in functions.values() if isinstance(part, NetworkText)]
    return max(
        counts + [_arity(function, role) for role, function in functions.items() if callable(function)]
    )


def _arity(function: Callable[..., Any], role: str) -> int:
    parameters = inspect.signature(function).parameters.values()
    count = sum(
        p.default is p.empty and p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD) for p in parameters
    )
    if count > 2 or not parameters:
        raise InputError(f"{role} must take one argument, or two to speak of two solutions")
    return max(count, 1)


def applied(
    function: Any, solutions: list[Any], role: str, network: Network | None = None, *, refuse: bool = True
) -> list[Any]:
    """What a user's function or text says. One that takes a single solution is said of each.

    What is surely misread is refused, unless the caller has always only warned of it.
    """
    if isinstance(function, NetworkText):
        assert network is not None
        return function.said(network, solutions)
    if not callable(function):
        return [] if function is None else [function]
    faults = misreadings(function, network.symbols if network else ())
    if refuse and (sure := [fault for fault in faults if fault.sure]):
        raise InputError(f"{role}: {sure[0].message}")
    try:
        said = [function(*solutions)] if _arity(function, role) == 2 else list(map(function, solutions))
    except TypeError as error:
        if "truth value" in str(error):
            raise InputError(f"{role}: {LOGIC}") from None
        if "non-real" in str(error):
            raise InputError(f"{role}: a complex quantity has no order; compare its re, im or abs") from None
        raise
    except AttributeError as error:
        if type(error.obj) is not type(solutions[0]):
            raise
        names = ", ".join(name for name in dir(solutions[0]) if not name.startswith("_"))
        raise InputError(f"{role}: there is no quantity {error.name}; there are {names}") from error
    for message in [fault.message for fault in faults] + _taken_as_real(flattened(said), network):
        warnings.warn(
            f"{role} may not be what you meant: {message}. A text is read as it stands", stacklevel=4
        )
    return said


def _taken_as_real(said: list[Any], network: Network | None) -> list[str]:
    """The user's own symbols that sympy allows to be complex, where that can matter."""
    parts = [part for part in said if isinstance(part, sympy.Basic)]
    symbols = set().union(*(part.free_symbols for part in parts)) - set(network.symbols if network else ())
    matters = any(part.has(sympy.I, sympy.re, sympy.im, sympy.conjugate) for part in parts)
    loose = sorted(str(s) for s in symbols if s.is_real is None and (matters or s.is_complex))
    return [f"the symbol {name} is taken as real, and not as complex; write one as a + I*b" for name in loose]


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
    parts = {"claim": claim, "given": given, "squares": squares}
    claim, given, squares = (
        NetworkText(p, role, role != "squares") if is_text(p) else p for role, p in parts.items()
    )
    views = [Quantities(network) for _ in range(arity(claim=claim, given=given, squares=squares))]
    claims = listed(applied(claim, views, "claim", network), "claim")
    assumed = listed(applied(given, views, "given", network), "hypothesis")
    hints = list(squares_of(flattened(applied(squares, views, "squares", network))))
    dummies = [symbol for view in views for at in unknowns_of(view) for symbol in at]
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
