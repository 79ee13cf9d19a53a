"""Linear inequalities on what the rest of a feeder can supply to one node. Nothing here is trusted.

Lemma 2 of the checker, with no weights below a node, leaves that node's own term at most the total. The best
weights against one state of the node are the multipliers of its projection on the rest's cone relaxation.
Unlike the ceilings of Lemma 3, these stay sharp with generators and pv buses.
"""

import math
from typing import NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from radialflow.algebra.certificates.feeders import CheckerFeeder
from radialflow.algebra.certificates.float_cells import CheckerCells, CheckerLine, range_of
from radialflow.algebra.tree import recursion
from radialflow.network.clock import check_time
from radialflow.network.forest import Indices, Reals

CROWDED = 150  # At a node with more cells, ceilings are sought.
WORTHWHILE, MISSES = 0.04, 4  # A ceiling must rule out this share of them. So many tries in a row may fail.
SPARE = 1e-11  # of the size of a node's terms: far more than floats lose, so that the exact test passes
INWARD = 1e-5  # This much of the balance of energy moves the solver's weights inside the valid ones.


class Ceiling(NamedTuple):
    """factors·(u, P, Q, ℓ) ≤ total at one node. `evidence` has (m, n, μ) by name."""

    factors: Reals
    total: float
    evidence: dict[str, list[str]]


class Supplier:
    """A feeder without the subtree of node k, which it supplies. `distance` is |z| summed down to k."""

    def __init__(self, feeder: CheckerFeeder, k: int, distance: float) -> None:
        self.feeder, self.k, self.rest = feeder, k, [0]
        for j in self.rest:
            self.rest += [c for c in feeder.children[j] if c != k]
        self.data = np.array(
            [(n.r, n.x, n.p, n.q, n.g, n.b, n.held or 0) for n in feeder.nodes], float
        ).tolist()
        self.distance, self._source = distance, self.data[0][6]
        self._state_problem()

    def against(self, u: float, P: float, Q: float) -> Ceiling | None:
        """A ceiling that is meant to rule out this u at the parent with this power into the node's line."""
        target = np.zeros(self._curvature.shape[0])
        target[self._port] = -u, -P * self.distance, -Q * self.distance
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        found = clarabel.DefaultSolver(self._curvature, target, *self._constraints, settings).solve()
        if "Solved" not in str(found.status) or found.obj_val + target @ target / 2 < 1e-6:
            return None
        multipliers, m = np.array(found.z) * self.distance, [0j] * len(self.data)
        for j, (active, reactive) in self._balances.items():
            m[j] = complex(multipliers[active] - INWARD * self.distance)
            m[j] += 0 if reactive is None else 1j * (multipliers[reactive] - INWARD * self.distance)
        return self._completed(m, u - found.x[self._port[0]])

    def _state_problem(self) -> None:
        """The variables are u, P, Q and ℓ by node, in units in which `distance` is 1. Line k has no z."""
        feeder, scale = self.feeder, self.distance
        place = {j: 4 * i for i, j in enumerate([*self.rest, self.k])}
        rows: list[tuple[dict[int, float], float]] = [({0: 1.0}, self._source)]
        cones: list[tuple[dict[int, float], float]] = []
        self._balances = dict[int, tuple[int, int | None]]()
        for j in self.rest[1:]:
            (r, x, p, q, g, b, held), (u, P, Q, ell) = self.data[j], range(place[j], place[j] + 4)
            active, reactive = {P: 1.0, u: -g * scale}, {Q: 1.0, u: b * scale}
            for c in feeder.children[j]:
                r_below, x_below = (0, 0) if c == self.k else self.data[c][:2]
                active |= {place[c] + 1: -1.0, place[c] + 3: -r_below / scale}
                reactive |= {place[c] + 2: -1.0, place[c] + 3: -x_below / scale}
            factors = (1.0, *recursion.sending_factors(r / scale, x / scale), -1.0)
            drop = dict(zip((u, P, Q, ell, place[feeder.parent[j]]), factors, strict=True))
            self._balances[j] = len(rows), None if held else len(rows) + 1
            rows += [(active, p * scale), ({u: 1.0}, held) if held else (reactive, q * scale), (drop, 0)]
            cones += [({u: -1.0, ell: -1.0}, 0), ({u: -1.0, ell: 1.0}, 0), ({P: -2.0}, 0), ({Q: -2.0}, 0)]
        size = 4 * len(place)
        entries = [(a, i, j) for i, (row, _) in enumerate(rows + cones) for j, a in row.items()]
        values, i, columns = zip(*entries, strict=True)
        self._port = [place[feeder.parent[self.k]], place[self.k] + 1, place[self.k] + 2]
        self._curvature = sparse.csc_matrix((np.ones(3), (self._port, self._port)), (size, size))
        self._constraints = (
            sparse.csc_matrix((values, (i, columns)), (len(rows) + len(cones), size)),
            np.array([right for _, right in rows + cones], float),
            [clarabel.ZeroConeT(len(rows)), *[clarabel.SecondOrderConeT(4)] * (len(cones) // 4)],
        )

    def _completed(self, m: list[complex], own: float) -> Ceiling | None:
        """With the μ of node k given, each other μ follows from the leaves up, as in `weights.completed`."""
        feeder, k = self.feeder, self.k
        mu, total = [0.0] * len(m), 0.0
        mu[k] = own
        for j in reversed(self.rest[1:]):
            r, x, p, q, g, b, held = self.data[j]
            z, above, size = complex(r, x), m[feeder.parent[j]], r * r + x * x
            d = (above * z.conjugate()).real
            W = m[j] - above + 2 * z * d / size
            terms = [(d - (W * z.conjugate()).real) / size, -m[j].real * g, m[j].imag * b]
            terms += [-mu[c] for c in feeder.children[j]]
            most = sum(terms) - SPARE * (sum(map(abs, terms)) + (abs(m[j]) + abs(above)) / abs(z))
            if not held and not most > 0:
                return None
            # At a pv node any D is valid, and this one is sharp where its parent has about its own voltage.
            D = abs(z) * abs(W) / 2 if held else abs(W) ** 2 / (4 * most)
            D += SPARE * (D + abs(d)) + 1e-60
            mu[j] = (D + d) / size
            total += m[j].real * p + m[j].imag * q - (sum(terms) - abs(W) ** 2 / (4 * D)) * held
        total += mu[1] * self._source
        (r, x, *_), above = self.data[k], m[feeder.parent[k]]
        by_ell = (r * r + x * x) * own - above.real * r - above.imag * x
        factors = np.array([own, 2 * r * own - above.real, 2 * x * own - above.imag, by_ell])
        evidence = {
            feeder.nodes[j].name: [repr(float(w)) for w in (m[j].real, m[j].imag, mu[j])]
            for j in (*self.rest[1:], k)
        }
        return Ceiling(factors, total, evidence) if math.isfinite(total) else None


class Pruning:
    """The ceilings of each node. More are sought whenever its cells have doubled since the last search."""

    def __init__(self, feeder: CheckerFeeder, lines: list[CheckerLine]) -> None:
        self.feeder, self.lines, self.random = feeder, lines, np.random.default_rng(0)
        self.ceilings: list[list[Ceiling]] = [[] for _ in lines]
        self.crowded = [CROWDED] * len(lines)

    def kept(self, k: int, cells: CheckerCells, which: Indices) -> Indices:
        """Those of some cells that no ceiling rules out."""

        state = np.array(cells.state)

        def under(ceiling: Ceiling) -> Indices:
            return which[range_of(np.tensordot(ceiling.factors, state, 1))[0, which] <= ceiling.total]

        for ceiling in self.ceilings[k]:
            which = under(ceiling)
        if len(which) > self.crowded[k] and k > 1:
            supplier, misses, z = Supplier(self.feeder, k, self.lines[k].distance), 0, self.lines[k].z
            while misses < MISSES and len(which) > CROWDED:
                check_time()
                i = self.random.choice(which)
                found = supplier.against(cells.above[0, i], *recursion.sent(z.real, z.imag, *state[1:, 0, i]))
                misses += 1
                if found and len(left := under(found)) < (1 - WORTHWHILE) * len(which):
                    self.ceilings[k].append(found)
                    which, misses = left, 0
            self.crowded[k] = max(2 * len(which), CROWDED)
        return which
