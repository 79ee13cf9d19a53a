"""The linear approximation of Baran and Wu (LinDistFlow): the branch flow equations without losses.

In the frame of `Forest`, let u = |V|², and P + iQ the power that bus k and all below it draw. Then

    u[k] = u[parent] / ratio² − 2(r·P + x·Q)        P + iQ = −s + conj(shunt)·u + Σ (P + iQ)[child].

A slack or pv bus holds its u in place of one of these.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from radialflow.network.errors import Undecided
from radialflow.network.forest import Reals
from radialflow.network.model import Network, rooted
from radialflow.network.point import OperatingPoint, Phasors


def lindistflow(network: Network) -> Reals:
    """|V| in the order of `rooted(network)`.

    >>> lindistflow(Network.from_lines([(1, 2, 1, 0)], {2: 0.18})).round(12).tolist()
    [1.0, 0.8]
    """
    forest = rooted(network)
    a, n = forest.arrays, len(forest)
    fed, one, diagonal = np.flatnonzero(~a.slack), sparse.eye_array(n), sparse.diags_array
    up = sparse.csr_array((np.ones(len(fed)), (fed, a.parent[fed])), shape=(n, n))
    system = sparse.block_array(
        [
            [one - diagonal(a.ratio**-2.0) @ up, diagonal(2 * a.z.real), diagonal(2 * a.z.imag)],
            [diagonal(-a.shunt.real), one - up.T, None],
            [diagonal(np.where(a.pv, 1, a.shunt.imag)), None, diagonal(1.0 * ~a.pv) @ (one - up.T)],
        ],
        format="csc",
    )
    right = np.r_[np.where(a.slack, a.v**2, 0), -a.s.real, np.where(a.pv, a.v**2, -a.s.imag)]
    try:
        u = splu(system).solve(right)[:n]
    except RuntimeError:
        raise Undecided("the linear equations are singular, as with a pv bus behind no reactance") from None
    if not u.min() > 0:
        raise Undecided(
            f"the linear equations give |V|² = {u.min():.3g} at bus {forest.buses[u.argmin()].name}"
        )
    return np.sqrt(u)


def overestimate(true: OperatingPoint) -> Reals | None:
    """A bound on how far the linear |V| is above that of a solution; it is never below.

    Subtracting the true equations leaves, on each line, 2(r·Re L + x·Im L) − |z·I|², where L is the
    loss of the line and all below it. That is at least 0 if r, x ≥ 0. With a shunt or a pv bus the
    flows depend on the voltages, and there is no such bound.
    """
    forest = rooted(true.network)
    a = forest.arrays
    if a.pv.any() or a.shunt[~a.slack].any() or min(a.z.real.min(), a.z.imag.min()) < 0:
        return None
    sums = np.r_[0, np.cumsum(a.z * np.abs(Phasors(true).currents) ** 2)]
    excess = 2 * (np.conj(a.z) * (sums[a.end] - sums[:-1])).real
    for k in np.flatnonzero(~a.slack):
        excess[k] += excess[a.parent[k]] / a.ratio[k] ** 2
    return np.sqrt(np.abs(Phasors(true).V) ** 2 + excess) - np.abs(Phasors(true).V)
