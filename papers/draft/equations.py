"""The draft's power flow equations, its change of variables and its Lemma 3.1."""

from collections.abc import Callable, Sequence
from typing import Any

import sympy
from sympy import I

from radialflow.algebra.theorems.identities import identity
from radialflow.algebra.theorems.quantities import Quantities
from radialflow.network import Network
from radialflow.papers.claims import (
    Finding,
    Part,
    proved,
    refuted,
)
from radialflow.papers.steps import on_every_tree, vanish

PART = Part()
Equation = Callable[[Quantities, Network], Any]


def _products(n: Quantities, i: int, k: int) -> tuple[Any, Any]:
    """α_ik and β_ik."""
    return sympy.expand(n.voltage(i) * sympy.conjugate(n.voltage(k))).as_real_imag()


def _path(*, lossless: bool, symbolic: bool) -> Network:
    """The path 1-2-3, with symbols or with the numbers of the counterexamples."""
    numbers: list[Any] = [*["0.1"] * 4, *["0.2"] * 2, 0.1, 0.1]
    r2, r3, x2, x3, p2, p3, q2, q3 = (
        sympy.symbols("r2 r3 x2 x3 p2 p3 q2 q3", real=True) if symbolic else numbers
    )
    lines = [(1, 2, 0 if lossless else r2, x2), (2, 3, 0 if lossless else r3, x3)]
    return Network.from_lines(lines, {2: (p2, q2), 3: (p3, q3)})


def _admittance(network: Network, i: int, k: int) -> tuple[Any, Any]:
    """G and B of a line."""
    r, x = sympy.S(network.line(i, k).r), sympy.S(network.line(i, k).x)
    return r / (r * r + x * x), -x / (r * r + x * x)


def slip(printed: list[Equation], repaired: Equation, repair: str, *, lossless: bool = True) -> Finding:
    """Refuted if each printed equation fails at a proved solution, and the repair holds for all data."""
    numbers, symbols = (_path(lossless=lossless, symbolic=symbolic) for symbolic in (False, True))

    def decide(network: Network, equation: Equation) -> Any:
        return identity(network, lambda n: equation(n, network), timeout=None)

    found = [decide(numbers, equation) for equation in printed]
    return refuted(
        not any(found) and decide(symbols, repaired).holds,
        f"On a path of three buses with z = {'0.1j' if lossless else '0.1 + 0.1j'} and loads 0.2 + 0.1j,"
        f" balls show that the two sides differ. {found[0].evidence}",
        f"{repair} This is proved on that path with symbolic data.",
        severity="misprint",
    )


@PART.claim("(2.1) and (2.2)", "These are the power flow equations for the admittance G + jB.")
def power_flow() -> Finding:
    def form(of_admittance: int, of_beta: int) -> Equation:
        def equation(n: Quantities, network: Network) -> Any:
            total = -network.bus(2).p - I * network.bus(2).q
            for k in (1, 3):
                G, B = (of_admittance * part for part in _admittance(network, 2, k))
                alpha, beta = _products(n, 2, k)
                gap = n.u(2) - alpha
                total += G * gap + B * of_beta * beta + I * (-B * gap + G * of_beta * beta)
            return total

        return equation

    return slip(
        [form(1, 1), form(-1, 1)],
        form(1, -1),
        "with G + jB the admittance of a line, reverse the sign of β; as printed, the solutions are the"
        " conjugate phasors. Reading G + jB as the bus admittance matrix does not help.",
        lossless=False,
    )


def alpha_beta(v: Sequence[Any], w: Sequence[Any]) -> tuple[Any, Any]:
    """α and β of two voltages, each given as (x, y)."""
    return v[0] * w[0] + v[1] * w[1], w[0] * v[1] - v[0] * w[1]


@PART.claim(
    "Section 3, change of variables",
    "α² + β² = R_i·R_k, and α, β and a parent's voltage that is not zero determine the child's.",
)
def change_of_variables() -> Finding:
    xi, yi, xk, yk = sympy.symbols("xi yi xk yk")
    (alpha, beta), child, parent = alpha_beta((xi, yi), (xk, yk)), xi**2 + yi**2, xk**2 + yk**2
    determinant = sympy.Matrix([alpha, beta]).jacobian([xi, yi]).det()
    return proved(
        sympy.expand(alpha**2 + beta**2 - child * parent) == 0 and sympy.expand(determinant - parent) == 0,
        "The first is a polynomial identity, and the linear system for x_i and y_i has the determinant R_k.",
    )


@PART.claim(
    "Lemma 3.1",
    "On every lossless tree, B·β on the line above a bus is the sum of P over the bus and all below it.",
)
def lemma_3_1(own: int = 1, lossless: bool = True) -> Finding:
    """The bus's `own` P counts once. `others` stands for any number of children that are done already."""
    bus, child, parent = (sympy.symbols(f"x_{name} y_{name}") for name in ("i", "k", "p"))
    above, below, others = sympy.symbols("B_ip B_ik others")
    upward = above * alpha_beta(bus, parent)[1]
    subtree = below * alpha_beta(child, bus)[1]  # the lemma at the child
    at_leaf, with_child = upward, upward + below * alpha_beta(bus, child)[1] - others  # P_i, by (2.5)
    return proved(
        vanish(upward - own * at_leaf, upward - (own * with_child + subtree + others))
        and on_every_tree("P == below(p)", "r == 0" if lossless else "True"),
        "By induction from the leaves: as β_ik = −β_ki, each child's term in (2.5) is minus the sum over its"
        " subtree. The step is a polynomial identity. The sum in (3.1) is read as including the bus itself,"
        " as its proof has it. `prove_for_trees` proves the same of the active power on every lossless tree.",
    )


def _reactive(n: Quantities, network: Network, i: int, k: int) -> Any:
    """B_ik·(R_i − α_ik)."""
    return _admittance(network, i, k)[1] * (n.u(i) - _products(n, i, k)[0])


@PART.claim("Section 3, Q equation", "The term of the parent, plus a sum over all buses, is −Q_i.")
def q_equation() -> Finding:
    def form(times: int) -> Equation:
        return lambda n, net: times * _reactive(n, net, 2, 1) + _reactive(n, net, 2, 3) + net.bus(2).q

    return slip([form(2)], form(1), "sum over the children only, or the parent is counted twice.")


@PART.claim("Section 3, leaf equation", "At a leaf, B·(R_n − α) = P_n.")
def leaf_equation() -> Finding:
    return slip(
        [lambda n, net: _reactive(n, net, 3, 2) - net.bus(3).p],
        lambda n, net: _reactive(n, net, 3, 2) + net.bus(3).q,
        "the right side is −Q_n.",
    )


@PART.claim("(3.2)", "Without R_n, the leaf gives B·(α² + β² − α·R_(n−1)) = P_n·R_(n−1).")
def equation_3_2() -> Finding:
    def left(n: Quantities, network: Network) -> Any:
        alpha, beta = _products(n, 3, 2)
        return _admittance(network, 3, 2)[1] * (alpha**2 + beta**2 - alpha * n.u(2))

    return slip(
        [lambda n, net: left(n, net) - net.bus(3).p * n.u(2)],
        lambda n, net: left(n, net) + net.bus(3).q * n.u(2),
        "the right side is −Q_n·R_(n−1).",
    )


@PART.claim("Section 3, bus n − 1", "The two terms B·(R − α) of the leaf's parent add up to Q_(n−1).")
def parent_equation() -> Finding:
    def form(sign: int) -> Equation:
        return lambda n, net: _reactive(n, net, 2, 1) + _reactive(n, net, 2, 3) - sign * net.bus(2).q

    return slip([form(1)], form(-1), "they add up to −Q_(n−1), as in (2.6).")
