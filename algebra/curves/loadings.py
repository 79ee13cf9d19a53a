"""The squared current or apparent power at a line's terminal, as one more unknown of a curve.

The power S that enters a terminal's impedance is the sum of the loads, shunts and losses below it, so it
is affine in the unknowns. So is the squared current with the terminal's shunt y,

    |I|² = |S|²/u + 2·Re(S·y) + |y|²·u,

because |S|²/u is the line's ℓ, up to a ratio. The squared apparent power is u·|I|².
"""

from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from radialflow.algebra.arithmetic.matrices import identity
from radialflow.algebra.arithmetic.rationals import rational
from radialflow.algebra.elimination.nodes import JoinedNode, Key
from radialflow.algebra.elimination.subtree import Subtree, combine
from radialflow.network.forest import Forest
from radialflow.network.ratings import Rating

CURRENT, POWER = "I2", "S2"


def key_of(rating: Rating) -> Key:
    """The name of the unknown that a rating bounds."""
    return CURRENT if rating.current else POWER, 2 * rating.k + rating.at_parent


def degree_of(key: Key) -> int:
    """Its degree in the unknowns of `Subtree`."""
    return 2 if key[0] == POWER else 1


class Rated(Subtree):
    """A whole tree with the unknowns of these ratings. Every rated line must have an impedance."""

    def __init__(self, whole: Subtree, forest: Forest, home: list[JoinedNode], ratings: list[Rating]) -> None:
        by_index = {key_of(rating)[1]: rating for rating in ratings}
        self._ends = {i: forest.parent[x.k] if x.at_parent else x.k for i, x in by_index.items()}
        self._home = home

        def operator(key: Key) -> Any:
            if key[0] != CURRENT:
                return whole.operator(key)
            factors, constant = _squared_current(forest, home, by_index[key[1]])
            one = identity(whole.rank, home[0].matrix)
            return combine(
                [(constant, [one * 0, one]), *((c, whole.operator(k)) for k, c in factors.items())]
            )

        super().__init__(whole.degrees, whole.keys | set(map(key_of, ratings)), whole.suspects, operator)

    def at(self, key: Key, w: Any, convert: Callable[[Any], Any] = lambda matrix: matrix) -> Any:
        """As for `Subtree`. The operator of a product is the product of the operators."""
        if key[0] != POWER:
            return super().at(key, w, convert)
        end = self._ends[key[1]]
        u = super().at(("u", self._home[end].index), w, convert) * rational(self._home[end].scale[end])
        return u * super().at((CURRENT, key[1]), w, convert)


def _squared_current(
    forest: Forest, home: list[JoinedNode], rating: Rating
) -> tuple[dict[Key, Fraction], Fraction]:
    k, g, b = rating.k, rating.g, rating.b
    end, sign = (forest.parent[k], 1) if rating.at_parent else (k, -1)
    factors: dict[Key, Fraction] = defaultdict(Fraction)
    factors["l", k] += 1 / forest.ratio[k] ** 2 if rating.at_parent else 1
    factors["u", home[end].index] += (g * g + b * b) * home[end].scale[end]
    # 2·Re(S·y) = per_p·P + per_q·Q, where P + iQ flows towards the child.
    per_p, per_q, constant = 2 * sign * g, -2 * sign * b, Fraction(0)
    for node in home[k].below():
        constant += per_p * node.p + per_q * node.q
        factors["u", node.index] += per_p * node.g - per_q * node.b
        if node.held:
            factors["q", node.index] -= per_q
        if node.index != k or rating.at_parent:
            factors["l", node.index] += per_p * node.r + per_q * node.x
    return factors, constant
