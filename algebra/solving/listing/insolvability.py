"""A short proof that a feeder has no solution: one weighted sum of its equations cannot hold.

Give node k a weight m (real at a pv node, 0 at the source). Every solution has
Σ Re(m̄·S) + Σ Re(m̄·load) = 0, where S is the power that the node sends into its shunt and lines.
The first sum is a quadratic form in the voltages, and completing squares from the leaves bounds it
from below. Any weights are sound. Just past a nose, the sensitivities at the nose are sharp.
"""

import numpy as np
from flint import acb, arb

from radialflow.algebra.arithmetic.discs import Array
from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.arithmetic.rationals import ball
from radialflow.algebra.tree.feeders import Feeder
from radialflow.network.clock import paced

# The form cancels terms of size 1/|z|.
BITS = 256


def insolvable(feeder: Feeder, weights: Array, squares: Array) -> bool:
    """True only if there is no solution. `squares` guesses each node's u, and only affects sharpness."""
    nodes = feeder.nodes
    with working_precision(BITS):
        m = [acb(w if n.held is None else w.real) for n, w in zip(nodes, weights.tolist(), strict=True)]
        total = sum((w.conjugate() * n.load.ball()).real for n, w in paced(zip(nodes, m, strict=True)))
        # The coefficient of each u in the bound. The last entries are the source's.
        diagonal = [*((w * n.shunt.ball()).real for n, w in paced(zip(nodes, m, strict=True))), arb(0)]
        m.append(acb(0))
        guess = [*squares.tolist(), float(feeder.v**2)]
        for k, node in paced(reversed(list(enumerate(nodes)))):
            own, other = m[k] / node.z.ball(), m[node.parent] / node.z.ball()
            # The line adds at least Re(own)·u + Re(other)·u' − c·√(u·u'), with u' the parent's,
            # and c·√(u·u') ≤ d·u + c²·u'/(4d) for every d > 0.
            c = abs(own.conjugate() + other)
            d = diagonal[k] + own.real
            if node.held is not None:
                share = (c * arb(guess[node.parent] / guess[k]).sqrt() / 2).mid()
                total, d = total + (d - share) * ball(node.held), share
            if not d > 0:
                return False
            diagonal[node.parent] += other.real - c * c / (4 * d)
        return bool(total + diagonal[-1] * ball(feeder.v**2) > 0)


def sensitivities(feeder: Feeder, t: Array) -> tuple[Array, Array]:
    """Near a nose t: how much more u the source needs for each load, and each node's u. Not rigorous."""
    nodes = feeder.nodes
    z, shunt, demand = np.array([[complex(x) for x in (n.z, n.shunt, n.load)] for n in paced(nodes)]).T
    u = np.array([value if n.held is None else float(n.held) for n, value in zip(nodes, t, strict=True)])
    demand, w = demand.conj(), np.ones(len(nodes), complex)
    y = np.append(demand / u + shunt, 0)
    for k, node in paced(reversed(list(enumerate(nodes)))):
        own = y[k] if node.held is None else y[k].real + 1j * t[k]
        w[k] = 1 + z[k] * own
        y[node.parent] += own / w[k]
    lever = 2 * u * w.conj() * z
    # rate[k] is the derivative of y/w in the parent's u, along the curve of k's subtree.
    rate = np.zeros(len(nodes), complex)
    for k, node in paced(reversed(list(enumerate(nodes)))):
        du, dy = 1, sum(rate[c] for c in node.children) - demand[k] / u[k] ** 2
        if node.held is not None:
            du, dy = 0, 1j
        rate[k] = dy / w[k] ** 2 / (abs(w[k]) ** 2 * du + (lever[k] * dy).real)
    # The adjoint, from the top: `pull` belongs to a line's equation, and `by_y` to a node's y.
    pull, by_y = np.ones(len(nodes)), np.zeros(len(nodes) + 1, complex)
    for k, node in paced(enumerate(nodes)):
        by_y[k] = by_y[node.parent] / w[k] ** 2 + pull[k] * lever[k]
        for c in node.children:
            pull[c] = -(by_y[k] * rate[c]).real
        if node.children and node.held is None:
            # The child nearest its own nose has an unreliable rate, so it takes what is left.
            by_u = pull[k] * abs(w[k]) ** 2 - (by_y[k] * demand[k]).real / u[k] ** 2
            weakest = max(node.children, key=lambda c: abs(pull[c]))
            pull[weakest] = by_u - sum(pull[c] for c in node.children if c != weakest)
    return by_y[:-1] / u, u
