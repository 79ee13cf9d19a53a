"""The tree reduction theorem of Beck et al., its lemmas, and the smoothness of transfer functions."""

from typing import Any

import sympy
from sympy import I, conjugate

from radialflow.algebra.theorems.identities import identity
from radialflow.algebra.theorems.quantities import Quantities
from radialflow.network import Network
from radialflow.papers.beck.example import across
from radialflow.papers.claims import (
    Finding,
    Part,
    proved,
    refuted,
)
from radialflow.papers.steps import vanish

PART = Part()
NU = sympy.Symbol("nu", positive=True)


def extended(parent: sympy.Expr, passed: sympy.Expr, z: sympy.Expr) -> sympy.Expr:
    """A leaf's voltage, by (10), (26) and (37)."""
    return parent + z * conjugate(passed / parent)


def leaf_errors(leaves: int) -> list[Any]:
    """Expressions that vanish if removing so many leaves of one bus loses and adds no solution.

    `rest` stands for the terms of that bus's equation that belong to its other lines, so the tree may be
    any. No other bus's equation holds a leaf. A number and its conjugate are independent symbols.
    """
    a, s_a, rest = sympy.symbols("a s_a rest")
    errors, original, reduced = [], s_a - rest, s_a - rest
    for k in range(leaves):
        b, s, z = sympy.symbols(f"b{k} s{k} z{k}")
        u, flowing = b * conjugate(b), b * conjugate((b - a) / z)
        passed = a * conjugate((b - a) / z)  # (26), solved for s̃
        square, arrives = (sympy.expand(part).subs(NU, sympy.sqrt(u)) for part in across(NU, s, z))
        magnitude, power = a * conjugate(a) - square, passed - arrives  # (24), squared, and (25)
        original -= a * conjugate((a - b) / z)
        reduced += passed
        errors += [
            b - extended(a, passed, z),
            # The leaf's equation gives (24) and (25), and they give it back.
            magnitude.subs(s, flowing),
            power.subs(s, flowing),
            magnitude + conjugate(z) * power - z * conjugate(s - flowing),
        ]
    return [*errors, original - reduced]


@PART.claim(
    "Lemma 1",
    "Where the voltages and the impedance are not zero, the power flow equations are equivalent to those"
    " of the tree without one leaf, together with (24) to (26).",
)
def lemma_1() -> Finding:
    return proved(
        vanish(*leaf_errors(1)),
        "Both directions are identities in the voltages, the power, the impedance and their conjugates, with"
        " a symbol for the rest of the tree.",
    )


@PART.claim("Lemma 2", "The same for all the leaves of a reducible bus at once, however many.")
def lemma_2() -> Finding:
    r, x, p, q = (sympy.symbols(f"{letter}:4", real=True) for letter in "rxpq")
    lines = [(0, 1, r[1], x[1]), (1, 2, r[2], x[2]), (1, 3, r[3], x[3])]
    fork = Network.from_lines(lines, {k: (-p[k], -q[k]) for k in (1, 2, 3)})

    def equations(n: Quantities) -> list[Any]:
        """(34) squared, and (36) with s̃ from (37), each times |v_k|²."""
        found = []
        for k in (2, 3):
            s, z, u = p[k] + I * q[k], r[k] + I * x[k], n.u(k)
            found.append(n.u(1) * u - (u - conjugate(s) * z) * (u - s * conjugate(z)))
            found.append((n.power(1, k) + s) * u - z * s * conjugate(s))
        return found

    return proved(
        vanish(*leaf_errors(1), *leaf_errors(2)) and identity(fork, equations, timeout=None).holds,
        "By induction on the leaves: Lemma 1 has symbols for the bus's power and for its other lines, so it"
        " applies again after each removal, and (35) adds up the terms. On a fork with symbolic data,"
        " (34) and (36) also follow from this project's own equations.",
    )


@PART.claim(
    "Theorem 1",
    "If each ṽ is invertible, the feasible vectors are those of the reduced network, extended by the"
    " transfer functions; here with positive lower limits on |v|.",
)
def theorem_1() -> Finding:
    parent, sigma, z = sympy.symbols("v sigma z")
    square, passed = across(NU, sigma, z)
    leaf = extended(parent, passed, z)
    errors = leaf * conjugate(leaf) - NU**2, leaf * conjugate((leaf - parent) / z) - sigma
    return proved(
        lemma_2().verdict == "proved"
        # |v_j| = ṽ(t) says that conj(v_j) = ṽ²/v_j.
        and vanish(*(error.subs(conjugate(parent), square / parent) for error in errors)),
        "By Lemma 2, a feasible vector has |v_j| = ṽ(t), and passes on σ̃(t), for a t at each leaf. As ṽ is"
        " invertible, that is φ(|v_j|), which gives (9) and (10). Conversely, if |v_j| = ṽ(t), two identities"
        " show that the voltage of (10) has the magnitude ν(t) and injects σ(t).",
        cites="the intermediate value theorem, by which U_j is an interval",
    )


@PART.claim("Theorem 1, lower limit 0", "The same where a lower limit on |v| is 0, as the definitions allow.")
def theorem_1_at_zero() -> Finding:
    v, nu = (1, 0, 1), sympy.Symbol("nu", positive=True)
    admittance = sympy.Matrix([[1, -1, 0], [-1, 2, -1], [0, -1, 1]])
    s = [a * conjugate(current) for a, current in zip(v, admittance * sympy.Matrix(v), strict=True)]
    square, _ = across(nu, s[2], 1)
    # ṽ = ν − 1/ν on [1, 2], where that is not negative.
    invertible = sympy.cancel(square - (nu - 1 / nu) ** 2) == 0 and (nu - 1 / nu).diff(nu).is_positive
    return refuted(
        s[1:] == [0, 1] and invertible and square.subs(nu, v[2]) == v[1] == 0,
        "A corner case only. On the path 1-2-3 with z = 1, C2 = [0, 2] × {0} and C3 = [1, 2] × {1}, ṽ3 is"
        " invertible and v = (1, 0, 1) is exactly feasible, but (10) divides by v2 = 0.",
        "ask for V_j^min > 0, or leave out vectors with a zero voltage.",
        severity="needs a hypothesis",
    )


@PART.claim("Section 4.7, smoothness", "If each ṽ is invertible, every transfer function is smooth.")
def smoothness() -> Finding:
    nu, above = sympy.symbols("nu above", positive=True)
    end = sympy.Rational(1, 2)
    square, power = across(nu, -sympy.Rational(1, 4), 1)
    rise, change = square.diff(nu), power.diff(nu)
    invertible = sympy.factor(rise.subs(nu, end + above)).is_positive
    return refuted(
        bool(invertible and rise.subs(nu, end) == 0 and change.subs(nu, end) != 0),
        "For z = 1, a load of 1/4 and |v| in [1/2, 1], ṽ rises strictly, but at |v| = 1/2 its slope is"
        f" exactly 0 while that of σ̃ is {change.subs(nu, end)}. So φ′ is unbounded at that end, as it is at"
        " the cuts of Section 4.9.",
        "φ is smooth where ṽ′ ≠ 0. Near a zero, interpolate ṽ² and σ̃ in the curve's own parameter.",
        severity="needs a hypothesis",
    )
