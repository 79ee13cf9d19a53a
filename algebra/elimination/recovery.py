"""From real roots back to voltages: every real solution of a small network, in rigorous enclosures."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from itertools import combinations, count, product
from typing import Any, NamedTuple

from flint import acb, acb_mat, arb

from radialflow.algebra.arithmetic.algebraic import Algebraic, Ends, ball_of, ends, real_roots, squarefree
from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.arithmetic.rationals import rational
from radialflow.algebra.arithmetic.worker import detached
from radialflow.algebra.elimination.nodes import JoinedNode, Key, degree_text, feeders, nodes_of, tie
from radialflow.algebra.elimination.quotient import Continuum, Point, accurate, form, points_under, weights
from radialflow.algebra.elimination.roots import Roots
from radialflow.algebra.elimination.spine import Spine, shape
from radialflow.algebra.elimination.subtree import P, Q, Resonance, Subtree
from radialflow.algebra.tree import recursion
from radialflow.network.errors import Refused
from radialflow.network.forest import Forest
from radialflow.network.model import Network, rooted

MAX_MATRIX = 256
MAX_SOLUTIONS = 10_000


class Enclosure(NamedTuple):
    """One real solution, in the order and frame of `Forest`. `q` holds the pv buses' injections."""

    real: tuple[Ends, ...]
    imag: tuple[Ends, ...]
    q: dict[int, Ends]

    def ball(self, k: int) -> acb:
        """The voltage of bus k, at FLINT's working precision."""
        parts = (self.real[k], self.imag[k])
        return acb(*(arb(rational(low)).union(arb(rational(high))) for low, high in parts))

    def overlaps(self, other: Enclosure) -> bool:
        """Whether the two boxes share a point."""
        pairs = zip(self.real + self.imag, other.real + other.imag, strict=True)
        return all(a <= d and c <= b for (a, b), (c, d) in pairs)


def real_solutions(network: Network, bits: int = 64, timeout: float | None = None) -> list[Enclosure]:
    """Every distinct real solution, multiple ones included, sorted by minimum voltage, highest first.

    The boxes are disjoint. Each radius is below 2^−bits, and for a voltage also below that share of its
    magnitude. The work runs in a process of its own. It raises `Refused` if the network is too large,
    `Continuum` if the solutions are not isolated, and `Undecided` after `timeout` seconds.
    """
    for top in feeders(nodes_of(rooted(network))):
        if top.degree > MAX_MATRIX and not Roots.takes(top) and _best_leaf(top) is None:
            raise too_large(top)
    return detached(enclosures, network, bits, timeout=timeout)


def too_large(top: JoinedNode) -> Refused:
    """The refusal that names the predicted degree."""
    cause = "a tree of this shape"
    if Roots.takes(top):
        cause = (
            "these data: that many simple solutions were not found, as at a nose or a resonance, at an"
            " unloaded junction of a DC network, or with numbers of very different sizes"
        )
    return Refused(
        f"the eliminant of the feeder through bus {top.name} would have degree {degree_text(top.degree)},"
        f" which is too large for {cause}; `solve` finds the real solutions of large networks"
    )


def enclosures(network: Network, bits: int) -> list[Enclosure]:
    """`real_solutions` in this process."""
    forest = rooted(network)
    home = nodes_of(forest)
    ties = [tied for node in dict.fromkeys(home) if (tied := tie(node, forest))]
    if not all(agree for agree, _ in ties):
        return []
    listed: list[list[Point]] = []
    trouble: list[Exception] = [Continuum(sentence) for _, sentence in ties]
    for top in feeders(home):
        try:
            listed.append(_points(top))
        except (Continuum, Refused) as error:
            trouble.append(error)
    if not all(listed):
        return []
    if trouble:
        raise trouble[0]
    if (total := math.prod(map(len, listed))) > MAX_SOLUTIONS:
        raise Refused(f"there are {total} real solutions, too many to list; `solve` keeps them as a product")
    for precision in (bits + (32 << k) for k in count()):
        parts = [[accurate(point, precision) for point in points] for points in listed]
        with working_precision(precision + 32):
            combined = ({key: x for part in chosen for key, x in part.items()} for chosen in product(*parts))
            found = [phasors(forest, home, values) for values in combined]
            if all(_tight(*solution, bits) for solution in found) and _apart([v for v, _ in found], parts):
                found.sort(key=lambda solution: sorted(float(abs(v)) for v in solution[0]), reverse=True)
                break
    return [
        Enclosure(
            tuple(ends(v.real) for v in voltages),
            tuple(ends(v.imag) for v in voltages),
            {k: ends(x) for k, x in q.items()},
        )
        for voltages, q in found
    ]


def _tight(voltages: list[acb], q: dict[int, arb], bits: int) -> bool:
    slack = arb(2) ** -bits
    return all(v.rad() < slack * abs(v).min(1) for v in voltages) and all(x.rad() < slack for x in q.values())


def _apart(voltages: list[list[acb]], parts: list[list[Any]]) -> bool:
    """Whether the boxes are disjoint. They form a product, so it is enough to vary one feeder at a time."""
    stride = 1
    for part in reversed(parts):
        pairs = combinations(voltages[: stride * len(part) : stride], 2)
        if any(all(map(acb.overlaps, one, other)) for one, other in pairs):
            return False
        stride *= len(part)
    return True


def phasors(
    forest: Forest, home: list[JoinedNode], values: Mapping[Key, arb]
) -> tuple[list[acb], dict[int, arb]]:
    """The voltages and pv injections that the unknowns give: powers upward, then angles downward."""
    n = len(forest)
    u = [
        (values["u", node.index] if node.fixed is None else arb(rational(node.fixed)))
        * rational(node.scale[k])
        for k, node in enumerate(home)
    ]
    q = {k: values["q", home[k].index] for k, bus in enumerate(forest.buses) if bus.kind == "pv"}
    z = [acb(rational(r), rational(x)) for r, x in zip(forest.r, forest.x, strict=True)]
    drawn = [acb(0)] * n
    for k in reversed(range(n)):
        bus = forest.buses[k]
        drawn[k] += acb(rational(forest.g[k]), -rational(forest.b[k])) * u[k]
        drawn[k] -= acb(rational(bus.p), q.get(k, rational(bus.q)))
        if forest.parent[k] >= 0:
            drawn[forest.parent[k]] += drawn[k] + z[k] * drawn[k] * drawn[k].conjugate() / u[k]
    voltages: list[acb] = []
    for k, up in enumerate(forest.parent):
        if up < 0:
            voltages.append(acb(rational(forest.buses[k].v)))
        else:
            voltages.append(
                voltages[up] / rational(forest.ratio[k]) / (1 + z[k] * drawn[k].conjugate() / u[k])
            )
    return voltages, q


def _best_leaf(top: JoinedNode) -> JoinedNode | None:
    """The start of the cheapest spine that reaches `top`."""
    if top.degree > Spine.MAX_PATH:
        return None
    starts = [node for node in top.below() if not node.held and node.spine()[-1] is top and Spine.takes(node)]
    return min(starts, key=shape, default=None)


def _points(top: JoinedNode) -> list[Point]:
    """By the faster method that applies. The matrices take every degenerate case."""
    assert top.parent is not None and top.parent.fixed is not None
    start = _best_leaf(top)
    methods = [partial(_points_by_spine, start)] if start else []
    if Roots.takes(top):
        quick = start and Spine.quick(start) and top.degree <= 256
        methods.insert(1 if quick else 0, partial(_points_by_roots, top))
    for method in methods:
        if (points := method()) is not None:
            return points
    if top.degree > MAX_MATRIX:
        raise too_large(top)
    return points_under(top, rational(top.parent.fixed))


def _points_by_roots(top: JoinedNode) -> list[Point] | None:
    roots = Roots.under(top)
    return None if roots is None else roots.real_points()


def _points_by_spine(start: JoinedNode) -> list[Point] | None:
    """None unless the positive roots of the eliminant are simple."""
    try:
        spine = Spine(start)
        polynomial = spine.eliminant()
        if polynomial is None or real_roots(polynomial / squarefree(polynomial), positive=True):
            return None
        points: list[Point] = [partial(_climb, spine, t) for t in real_roots(polynomial, positive=True)]
        if all(any(point(128 << k)["u", start.index].is_finite() for k in range(6)) for point in points):
            return points
    except Resonance:
        pass
    return None


def _climb(spine: Spine, root: Algebraic, bits: int) -> dict[Key, arb]:
    """The solution at a simple real root, or NaN if this precision does not tell which it is.

    There is exactly one, so it is real. Follow every real point of every lateral up to the top: if
    only one chain can meet the source's voltage, it is that one.
    """
    unknown = dict.fromkeys(spine.nodes[-1].unknowns(), arb("nan"))
    with working_precision(bits):
        states: list[tuple[dict[Key, arb], Any, Any, Any]] = [({}, ball_of(root, bits), arb(0), arb(0))]
        for node, laterals in zip(spine.nodes, spine.laterals, strict=True):
            r, x, following = rational(node.r), rational(node.x), []
            for known, u, p_below, q_below in states:
                try:
                    choices = [_lateral_points(child, part, u) for child, part in laterals]
                except ValueError:
                    return unknown
                for chosen in product(*choices):
                    lines = [(p_below, q_below), *((c[P], c[Q]) for c in chosen)]
                    p, q = recursion.drawn(rational(node.g), rational(node.b), u, lines)
                    p, q = p + rational(node.p), q + rational(node.q)
                    current = recursion.squared_current(u, p, q)
                    above = recursion.sending(r, x, u, p, q, current) * rational(node.ratio2)
                    values = known | {("u", node.index): u} | {k: v for c in chosen for k, v in c.items()}
                    following.append((values, above, *recursion.sent(r, x, p, q, current)))
            states = following
        left = [
            known
            for known, u, _, _ in states
            if not (u - spine.source).is_finite() or (u - spine.source).contains(0)
        ]
    return {key: left[0][key] for key in unknown} if len(left) == 1 else unknown


def _lateral_points(top: JoinedNode, part: Subtree, w: arb) -> list[dict[Key, arb]]:
    """Balls around all the real points over w, and perhaps more. ValueError if they cannot be told apart."""
    if not w > 0:
        raise ValueError("the voltage is not told from zero")
    keys = top.unknowns()
    matrices = {key: part.at(key, acb(w), acb_mat) for key in [*keys, P, Q]}
    values, vectors = form(matrices, weights(keys, 9)).eig(left=True)
    images = {key: vectors * matrix for key, matrix in matrices.items()}
    return [
        {key: (image[i, 0] / vectors[i, 0]).real for key, image in images.items()}
        for i, value in enumerate(values)
        if value.imag.contains(0)
    ]
