"""Section II of Christianen et al.: the matrix Z, and the power flow as a fixed point of G."""

from itertools import product
from typing import Any

import sympy
from sympy import I, conjugate

from radialflow.algebra.theorems.identities import identity
from radialflow.network.model import Network, rooted
from radialflow.papers.christianen.region import impedances
from radialflow.papers.claims import (
    Finding,
    Part,
    proved,
)
from radialflow.papers.steps import vanish

PART = Part()


def drop(z: sympy.Expr, load: sympy.Expr, voltage: sympy.Expr) -> sympy.Expr:
    """One term of V0 − G(V) in (8)."""
    return z * conjugate(load / voltage)


def _symbolic_trees() -> list[Network]:
    """Every tree of two to four buses in which a parent has a lower number, with all data symbolic."""

    def pair(names: str, k: int) -> Any:
        return sympy.symbols([f"{name}{k}" for name in names], real=True)

    return [
        Network.from_lines(
            [(parent, k, *pair("rx", k)) for k, parent in enumerate(parents, 1)],
            {k: pair("pq", k) for k in range(1, size)},
            v=sympy.Symbol("v", positive=True),
        )
        for size in (2, 3, 4)
        for parents in product(*map(range, range(1, size)))
    ]


def _inverts(network: Network) -> bool:
    """Whether Z·[Y_L0, Y_LL] = [−1, I] on one tree."""
    forest = rooted(network, symbolic=True)
    z, y = sympy.symbols(f"z:{len(forest)}"), sympy.zeros(len(forest))
    matrix = impedances(network)
    for k in range(1, len(forest)):
        matrix = matrix.subs(forest.r[k], z[k] - I * forest.x[k])
        for (a, s), (b, t) in product([(k, 1), (forest.parent[k], -1)], repeat=2):
            y[a, b] += s * t / z[k]
    return (matrix * y[1:, :]).expand() == (-sympy.ones(matrix.rows, 1)).row_join(sympy.eye(matrix.rows))


@PART.claim(
    "Equation (3) and Remark 1",
    "On every tree, the shared path impedances Z invert the reduced admittance matrix, and −Z·Y_L0 is all"
    " ones.",
)
def impedance_matrix(counted: int = 1) -> Finding:
    """A line is `counted` once in Z_nn. Each δ says whether the column k is that bus."""
    z, shared, d_j, d_a, d_n, d_slack = sympy.symbols("z Z_ja δ_j δ_a δ_n δ_0")

    def grown(before: sympy.Expr, to_leaf: sympy.Expr) -> sympy.Expr:
        """(Z·Y)_jk once the leaf n hangs on the bus a, which adds (e_a − e_n)(e_a − e_n)ᵀ/z to Y."""
        return before + (shared - to_leaf) * (d_a - d_n) / z

    # By (3), an old bus shares with n what it shares with a, and the row of n is that of a but for Z_nn.
    old_row = grown(d_j - d_slack, shared) - (d_j - d_slack)
    new_row = grown(d_a - d_slack, shared + counted * z) - (d_n - d_slack)
    trees = _symbolic_trees()
    return proved(
        vanish(old_row, new_row) and all(map(_inverts, trees)),
        "By induction on the buses: (Z·Y)_jk = δ_jk − δ_k0 is kept, in the old rows and in the new one, when"
        f" a leaf is added. The matrices themselves are multiplied out on the {len(trees)} numbered trees of"
        " up to four buses.",
    )


@PART.claim(
    "Equation (8)",
    "On every tree, voltages that are not zero are a power flow exactly if they are a fixed point of"
    " G(V) = V0 − Z·conj(s/V).",
)
def fixed_point() -> Finding:
    z, v, current = sympy.symbols("Z V I")

    def holds(network: Network) -> bool:
        slack, *buses = rooted(network, symbolic=True).buses

        def cleared(n: Any) -> list[Any]:
            v, z = [n.voltage(bus.name) for bus in buses], impedances(network)
            common = sympy.Mul(*map(conjugate, v))
            return [
                (v[j] - slack.v) * common
                + sum(drop(z[j, k], -b.p - I * b.q, v[k]) * common for k, b in enumerate(buses))
                for j in range(len(v))
            ]

        return identity(network, cleared, timeout=None).holds

    trees = _symbolic_trees()
    return proved(
        vanish(drop(z, -v * conjugate(current), v) + z * current)
        and impedance_matrix().verdict == "proved"
        and all(map(holds, trees)),
        "A bus that injects the current I has the load −V·conj(I), and its term of G is then Z·I. By the"
        " entry above, Z is invertible and Z·(Y·V) = V − V0. The formula also follows from this project's"
        f" own equations on the {len(trees)} numbered trees of up to four buses.",
    )
