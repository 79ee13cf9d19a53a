"""The exact steps of which the ledger's proofs are made.

An inequality counts only if `decide` returns an identity whose terms are visibly nonnegative, and a point
that meets its hypotheses. No solver is trusted, and no step has a time limit that a machine could reach.
"""

from collections.abc import Sequence
from functools import cache

import sympy
from sympy.logic.boolalg import Boolean

from radialflow.algebra.theorems.decisions import decide
from radialflow.network.errors import Undecided
from radialflow.papers.library import prove_for_trees


def vanish(*expressions: sympy.Expr) -> bool:
    """Whether each rational function is zero. A number and its conjugate count as two symbols."""
    return all(sympy.expand(sympy.numer(sympy.together(e))) == 0 for e in expressions)


def follows(
    claims: Sequence[Boolean], given: Sequence[Boolean] = (), squares: Sequence[sympy.Expr] = ()
) -> bool:
    """Whether the claims follow, in order, from hypotheses that some point meets.

    >>> a, b = sympy.symbols("a b", real=True)
    >>> follows([a <= b], [a**2 <= b**2, b >= 0]), follows([a <= b], [a**2 <= b**2])
    (True, False)
    >>> follows([a <= b], [b > 1, b < 0])
    False
    """
    return _follows(tuple(claims), tuple(given), tuple(squares))


@cache
def _follows(
    claims: tuple[Boolean, ...], given: tuple[Boolean, ...], squares: tuple[sympy.Expr, ...]
) -> bool:
    found = decide(list(claims), list(given), squares=squares, timeout=None)
    if not found.holds or found.vacuous:
        return False
    if found.method != "identity" or found.vacuous is None:
        raise Undecided(f"no identity, or no point that meets the hypotheses, was found for {claims}")
    return True


def on_every_tree(claim: str, given: str) -> bool:
    """Whether the claim, in the language of theorems, is proved at every bus of every tree."""
    found = prove_for_trees(claim, given, timeout=None)
    return bool(found.holds and found.vacuous is False)


def positive(expression: sympy.Expr, given: Sequence[Boolean] = ()) -> bool:
    """Whether the signs of its factors show that a rational function is positive."""
    return _signed(expression, given, (), strict=True)


def nonnegative(
    expression: sympy.Expr, given: Sequence[Boolean] = (), squares: Sequence[sympy.Expr] = ()
) -> bool:
    """Whether the signs of its factors show that a rational function is defined and not negative.

    >>> a = sympy.Symbol("a", real=True)
    >>> nonnegative(a + 1 / a - 2, [a > 0]), nonnegative(a + 1 / a - 2, [a >= 0])
    (True, False)
    """
    return _signed(expression, given, squares, strict=False)


def _signed(
    expression: sympy.Expr, given: Sequence[Boolean], squares: Sequence[sympy.Expr], *, strict: bool
) -> bool:
    top, bottom = sympy.fraction(sympy.together(expression))
    sign = sympy.S.One
    for part, nonzero in ((top, strict), (bottom, True)):
        constant, factors = sympy.factor_list(sympy.expand(part))
        sign *= constant
        above = sympy.Gt if nonzero else sympy.Ge
        for factor, power in factors:
            if (power % 2 == 0 and not nonzero) or follows([above(factor, 0)], given, squares):
                continue
            if not follows([above(-factor, 0)], given, squares):
                return False
            sign *= (-1) ** power
    return bool(sign > 0 if strict else sign >= 0)
