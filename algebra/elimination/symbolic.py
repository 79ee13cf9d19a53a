"""Elimination with symbols: the choice of a method, and the refusal of what is too large."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from flint import fmpq_mpoly

from radialflow.algebra.arithmetic.polynomials import Expanded, whole
from radialflow.algebra.arithmetic.rational_functions import Field, RatioMatrix
from radialflow.algebra.arithmetic.rationals import rational
from radialflow.algebra.arithmetic.worker import run
from radialflow.algebra.elimination.nodes import JoinedNode, Key, degree_text, nodes_of
from radialflow.algebra.elimination.quotient import Operators, specialised
from radialflow.algebra.elimination.resultants import content, substituted
from radialflow.algebra.elimination.sampling import Numeric, by_sampling, samples
from radialflow.algebra.elimination.sizes import predicted, sampling_seconds, tower_seconds
from radialflow.algebra.elimination.spine import Spine
from radialflow.algebra.elimination.subtree import Resonance, subtree
from radialflow.algebra.elimination.tower import ProductTooLarge, by_tower
from radialflow.network.errors import Refused
from radialflow.network.model import Network, rooted

MAX_SECONDS, MAX_SAMPLING_SECONDS = 90.0, 1000.0  # as predicted
SPARSE_BUDGET = 10**7
# The most symbols that go with each degree, for matrices of rational functions.
MAX_SYMBOLS = {4: 16, 8: 4, 16: 2, 32: 1}


def _fits(needed: int, symbols: int) -> bool:
    return any(needed <= degree and symbols <= most for degree, most in MAX_SYMBOLS.items())


def check_size(name: str, needed: int, symbols: int) -> None:
    """Refuse what `symbolic_operators` would not do in memory or time."""
    if not _fits(needed, symbols):
        limits = ", ".join(f"{degree} with {most}" for degree, most in MAX_SYMBOLS.items())
        raise Refused(
            f"the feeder through bus {name} has degree {degree_text(needed)}, with {symbols} symbols;"
            f" the limits are degree {limits}. Put in numbers with Network.subs, for `eliminate` or `solve`"
        )


def symbolic_nodes(network: Network, field: Field) -> list[JoinedNode]:
    """The node of each bus, with its data in the field."""
    home = nodes_of(rooted(network, symbolic=True))
    for node in dict.fromkeys(home):
        node.matrix = RatioMatrix
        for name in ("r", "x", "ratio2", "p", "q", "g", "b"):
            setattr(node, name, field(getattr(node, name)))
        node.scale, node.held = ({k: field(v) for k, v in d.items()} for d in (node.scale, node.held))
    return home


def symbolic_operators(top: JoinedNode, w: Any, keys: Sequence[Key]) -> Operators:
    """The matrices of `keys` for generic values of the symbols."""
    try:
        return specialised(subtree(top), w, keys)
    except Resonance as where:
        raise Refused(
            f"the impedances at and below bus {where} cancel whatever the symbols are (a resonance);"
            " `eliminate` takes that with numbers only, see Network.subs"
        ) from None


def symbolic_eliminant(network: Network, k: int, numeric: Numeric) -> fmpq_mpoly:
    """The eliminant of bus k in the ring of its `Field`, by the fastest method that takes it."""
    field = Field(network.symbols)
    node = nodes_of(rooted(network, symbolic=True))[k]
    if node.held:
        top, bottom = field.cleared(field.ring, field(node.fixed * node.scale[k]))
        return whole(field.ring.gen(0) * bottom - top)
    name, degree = node.spine()[-1].name, node.spine()[-1].degree
    advice = "Put in numbers with Network.subs, for `eliminate` or `solve`, or expand with `series`"
    if degree > Spine.MAX_PATH:
        raise Refused(f"the feeder through bus {name} has degree {degree_text(degree)}. {advice}")
    node = symbolic_nodes(network, field)[k]
    size = predicted(node)
    methods: list[tuple[float, float, Any]] = [(tower_seconds(node, size), MAX_SECONDS, _by_tower)]
    if len(field.symbols) == 1 and degree >= 16 and (plan := samples(node)):
        limit = MAX_SAMPLING_SECONDS if degree <= 256 else MAX_SECONDS
        method = partial(by_sampling, plan=plan, numeric=numeric)
        methods.append((sampling_seconds(node, size, plan.points), limit, method))
    for seconds, limit, method in sorted(methods, key=lambda entry: entry[0]):
        if seconds > limit:
            continue
        if seconds > MAX_SECONDS:
            warnings.warn(f"this elimination takes about {seconds / 60:.0f} minutes", stacklevel=4)
        if (found := run(seconds > 10, _portable, method, network, k)) is not None:
            return found.flint
    if MAX_SECONDS < methods[0][0] < math.inf:
        # The prediction is far too high for a sparse polynomial. The tower sees its next product's size.
        with suppress(ProductTooLarge):
            if (sparse := _by_tower(network, k, SPARSE_BUDGET)) is not None:
                return sparse
    if not _fits(degree, len(field.symbols)):
        special = min(seconds / limit for seconds, limit, _ in methods) <= 1
        cause = (
            "its data are special whatever the symbols are, as when impedances cancel"
            if special
            else f"the eliminant would have up to {min(size.terms, 10**99):.1e} terms of about"
            f" {size.bits * 3 // 10} digits, which takes too long at this bus"
        )
        raise Refused(
            f"the feeder through bus {name} has degree {degree}, with {len(field.symbols)} symbols,"
            f" and {cause}. {advice}"
        )
    return run(degree * len(field.symbols) > 16, _portable, _by_matrices, network, k).flint


def _portable(method: Any, network: Network, k: int) -> Any:
    """The method's polynomial in a form that pickles, or None."""
    found = method(network, k)
    return None if found is None else Expanded(found, (None,) * found.context().nvars())


def _by_tower(network: Network, k: int, budget: int | None = None) -> fmpq_mpoly | None:
    field = Field(network.symbols)
    node = symbolic_nodes(network, field)[k]
    found = by_tower(node, field, budget)
    if found is None or node.scale[k] == 1:
        return found
    top, bottom = field.cleared(field.ring, node.scale[k])
    found = substituted(found, 0, field.ring.gen(0) * bottom, top)
    return whole(found / content(found, [0]))


def _by_matrices(network: Network, k: int) -> fmpq_mpoly:
    """The subtrees of `subtree`, over the field of rational functions. It is slow, and takes special data."""
    field = Field(network.symbols)
    node = symbolic_nodes(network, field)[k]
    top, key = node.spine()[-1], ("u", node.index)
    assert top.parent is not None
    matrix = symbolic_operators(top, rational(top.parent.fixed), [key])[key]
    return (matrix * rational(node.scale[k]) if matrix.nrows() else matrix).characteristic(field.ring)
