"""Classical theorems about radial power flow, proved for every tree when they are asked for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import sympy
from sympy import Eq, I

from radialflow.algebra.theorems.decisions import decide
from radialflow.algebra.theorems.generic import GenericBus
from radialflow.algebra.theorems.induction import prove_for_trees
from radialflow.algebra.theorems.proofs import Proof
from radialflow.algebra.theorems.tree_verdicts import Induction
from radialflow.algebra.theorems.writing import Line, Written
from radialflow.network.errors import InputError, Undecided


@dataclass(frozen=True, repr=False)
class Theorem(Written):
    """A statement with its hypotheses, its credit and its proof.

    `argument` is the proof in order: sentences, and the computed proofs that they join. `cites` names the
    classical theorems that the sentences rely on.
    """

    name: str
    hypotheses: str
    statement: str
    credit: str
    argument: tuple[str | Induction | Proof, ...]
    cites: tuple[str, ...] = ()

    @property
    def proofs(self) -> tuple[Induction | Proof, ...]:
        """The computed parts."""
        return tuple(part for part in self.argument if not isinstance(part, str))

    @property
    def holds(self) -> bool:
        """Whether every computed part passes its exact check."""
        return all(proof.check() for proof in self.proofs)

    def __bool__(self) -> bool:
        return self.holds

    def _sympy_(self) -> Any:
        return sympy.Tuple(*(identity for proof in self.proofs for identity in proof._sympy_()))

    def _lines(self) -> list[Line]:
        lines: list[Line] = [f"Theorem ({self.name}). {self.hypotheses} {self.statement}", self.credit]
        if self.cites:
            lines.append(f"The proof cites {' and '.join(self.cites)}.")
        for part in self.argument:
            lines += [part] if isinstance(part, str) else part._lines()
        return lines


def theorem(name: str) -> Theorem:
    """One of "falling-voltage", "lindistflow", "power-balance", "solvability" and "high-solution".

    >>> theorem("power-balance").holds
    True
    """
    if not isinstance(name, str) or name not in THEOREMS:
        raise InputError(f"there is no theorem {name!r}; choose from {', '.join(THEOREMS)}")
    return _proved(name)


@cache
def _proved(name: str) -> Theorem:
    return THEOREMS[name]()


def _exactly(method: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    # The searches are bounded by their sizes, and a slow machine must not fail them.
    found = method(*arguments, **options, timeout=None)
    if not found.holds or found.method != "identity" or found.vacuous is not False:
        raise Undecided(f"a step of this theorem has no exact proof:\n{found}")
    return found.proof


_LINE = (
    "A bus consumes p + iq and receives P + iQ from its line r + ix, whose squared current is ℓ. Its |V|²"
    " is u, and the slack's is u₀."
)
_SHUNTS = "What a bus consumes includes its shunt and its share of the lines' charging."
_BARAN_WU = "M. E. Baran and F. F. Wu (IEEE Trans. Power Delivery, 1989)"


def _passive(b: GenericBus) -> list[Any]:
    return [b.r >= 0, b.x >= 0]


def _loads(b: GenericBus) -> list[Any]:
    return [*_passive(b), b.p >= 0, b.q >= 0]


def _drop(b: GenericBus, P: Any, Q: Any, ell: Any) -> Any:
    return 2 * (b.r * P + b.x * Q) + (b.r**2 + b.x**2) * ell


def _falling_voltage() -> Theorem:
    proof = _exactly(
        prove_for_trees,
        lambda b: [b.u <= b.u_parent, b.u <= b.u_slack],
        _loads,
        invariant=lambda b: [b.P >= 0, b.Q >= 0],
    )
    return Theorem(
        "falling-voltage",
        f"Let every line have r ≥ 0, x ≥ 0 and no tap, and let every bus consume p ≥ 0 and q ≥ 0. {_SHUNTS}",
        "Then in every solution |V| never rises along a line away from the slack.",
        f"It is folklore, and follows from the branch flow equations of {_BARAN_WU}.",
        (_LINE, proof),
    )


def _lindistflow() -> Theorem:
    def bounds(b: GenericBus) -> list[Any]:
        P, Q = b.below(b.p, "Phat"), b.below(b.q, "Qhat")
        return [b.P >= P, b.Q >= Q, b.u <= b.u_slack - 2 * b.above(b.r * P + b.x * Q, "D")]

    return Theorem(
        "lindistflow",
        f"Let every line have r ≥ 0, x ≥ 0 and no tap. Buses may consume or generate. {_SHUNTS}",
        "Then in every solution LinDistFlow bounds each |V|² from above, and each P and Q from below.",
        f"The model is that of {_BARAN_WU}. The bounds are in L. Gan, N. Li, U. Topcu and S. H. Low, Exact"
        " convex relaxation of optimal power flow in radial networks (IEEE Trans. Automatic Control, 2015).",
        (_LINE, _exactly(prove_for_trees, bounds, _passive)),
    )


def _power_balance() -> Theorem:
    def balance(b: GenericBus) -> list[Any]:
        return [
            Eq(b.P + b.r * b.ell, b.below(b.p, "Phat") + b.below(b.r * b.ell, "L_p")),
            Eq(b.Q + b.x * b.ell, b.below(b.q, "Qhat") + b.below(b.x * b.ell, "L_q")),
        ]

    return Theorem(
        "power-balance",
        f"Take any tree without taps. {_SHUNTS}",
        "In every solution the slack supplies the load plus the losses, in active and in reactive power.",
        "It is the conservation of complex power, a case of B. D. H. Tellegen's theorem (1952).",
        (
            _LINE,
            _exactly(prove_for_trees, balance),
            "The invariants hold of any set of lines that leave a bus. Those that leave the slack give the"
            " theorem.",
        ),
    )


def _solvability() -> Theorem:
    def by_parts(b: GenericBus) -> Any:
        i, z = b.number("a") + I * b.number("b"), b.number("theta") * (b.r + I * b.x)
        current, Z = b.below(i, "I"), b.above(z, "Z")
        return Eq(b.below(z * current, "D") + (Z - z) * current, b.below(Z * i, "Y"))

    v, e, f, a, b, p, q, g, h, s, m, c, d, n, T, xi = sympy.symbols(
        "v e f a b p q g h s m c d n T xi", real=True
    )
    one_bus = _exactly(
        decide,
        [
            4 * (e**2 + f**2) >= v**2,
            v**2 * (a**2 + b**2) <= 4 * s**2,
            v**2 * ((g * a - h * b) ** 2 + (g * b + h * a) ** 2) <= 4 * m**2 * s**2,
        ],
        [
            4 * ((e - v) ** 2 + f**2) <= v**2,
            Eq(p + I * q, (e + I * f) * (a - I * b)),
            p**2 + q**2 <= s**2,
            g**2 + h**2 <= m**2,
        ],
    )

    def bounded(b: GenericBus) -> list[Any]:
        y_re, y_im, t = map(b.number, ("y_re", "y_im", "t"))
        return [n >= 0, c**2 + d**2 <= n**2, t >= 0, y_re**2 + y_im**2 <= t**2]

    def triangle(b: GenericBus) -> list[Any]:
        y_re, y_im, t = map(b.number, ("y_re", "y_im", "t"))
        return [
            (c * y_re + d * y_im) ** 2 <= (n * t) ** 2,
            c * y_re + d * y_im <= n * t,
            c * b.below(y_re, "Y_re") + d * b.below(y_im, "Y_im") <= n * b.below(t, "T"),
        ]

    inside = _exactly(
        decide, [v >= 2 * T, 2 * n <= v], [v > 0, n**2 <= n * T, Eq(v * T, 2 * xi), 4 * xi <= v**2]
    )
    return Theorem(
        "solvability",
        "Take a tree without taps, shunts or line charging, with the slack voltage v > 0, in which bus k"
        " consumes the fixed complex power s(k), of any sign. Let Z(j, k) be the impedance of the lines that"
        " the paths to j and to k share. Suppose that ξ = Σ |Z(j, k)| |s(k)|, summed over k, is at most v²/4"
        " for every j.",
        "Then there is a solution with |V − v| ≤ v/2 at every bus.",
        "The condition of S. Bolognani and S. Zampieri, On the existence and linear approximation of the"
        " power flow solution in power distribution networks (IEEE Trans. Power Systems, 2016), bounds ξ by"
        " Hölder's inequality, so it implies this one. They also prove uniqueness, which is not proved"
        " here.",
        (
            "Take any voltages in those discs. Let each bus draw the current conj(s/V) = a + ib, so that"
            " its line carries I, and let G(j) be v minus the drops (r + ix)I on the path to j. A fixed"
            " point of G meets Kirchhoff's laws and Ohm's, so it is a solution. Fix j, and let θ be 1 on"
            " its path and 0 elsewhere. Then Z below is Z(j, k) at bus k.",
            _exactly(prove_for_trees, by_parts),
            "At the slack Z = 0, so the invariants say that v − G(j) is Y, the sum of y = Z(j, k)(a + ib)"
            " over all buses. At one bus, write V = e + if, s(k) = p + iq and Z(j, k) = g + ih, with the"
            " moduli s and m of the last two.",
            one_bus,
            "So V is not zero, which makes G continuous, and |y| ≤ t = 2ms/v. Now add up.",
            _exactly(prove_for_trees, triangle, bounded),
            "At the slack, take c + id = Y and n = |Y|. The invariant gives n² ≤ nT, where vT = 2ξ.",
            inside,
            "So G maps the product of the discs, which is compact and convex, into itself, and has a fixed"
            " point.",
        ),
        ("Brouwer's fixed point theorem", "Hölder's inequality"),
    )


def _high_solution() -> Theorem:
    def sweep(b: GenericBus, ell: Any, name: str) -> tuple[Any, Any, Any]:
        """P, Q and u from the squared currents."""
        P = b.below(b.p + b.r * ell, f"S_{name}") - b.r * ell
        Q = b.below(b.q + b.x * ell, f"T_{name}") - b.x * ell
        return P, Q, b.u_slack - b.above(_drop(b, P, Q, ell), f"D_{name}")

    def ordered(b: GenericBus) -> list[Any]:
        low, high = b.number("ell_1"), b.number("ell_2")
        return [*_loads(b), low >= 0, high >= low]

    def monotone(b: GenericBus) -> list[Any]:
        (P1, Q1, u1), (P2, Q2, u2) = (sweep(b, b.number(f"ell_{k}"), k) for k in "12")
        return [P1 >= 0, Q1 >= 0, P2 >= P1, Q2 >= Q1, u1 >= u2]

    def fixed(b: GenericBus) -> list[Any]:
        return [Eq(*pair) for pair in zip((b.P, b.Q, b.u), sweep(b, b.ell, "0"), strict=True)]

    P1, P2, Q1, Q2, u1, u2 = sympy.symbols("P_1 P_2 Q_1 Q_2 u_1 u_2", real=True)
    currents = _exactly(
        decide,
        [u1 > 0, P1**2 + Q1**2 <= P2**2 + Q2**2, (P1**2 + Q1**2) * u2 <= (P2**2 + Q2**2) * u1],
        [P1 >= 0, Q1 >= 0, P2 >= P1, Q2 >= Q1, u1 >= u2, u2 > 0],
    )
    return Theorem(
        "high-solution",
        "Take a tree without taps, shunts or line charging. Let every line have r ≥ 0 and x ≥ 0, and let"
        " every bus consume fixed p ≥ 0 and q ≥ 0.",
        "Then the branch flow sweep is monotone. If there is a solution, the sweep from zero currents"
        " converges to one, which has at least the |V| of every other at each bus, and at most its current"
        " on each line.",
        f"The sweep solves the branch flow equations of {_BARAN_WU}. On the high solution of a tree, see also"
        " K. Dvijotham, E. Mallada and J. W. Simpson-Porco, High-voltage solution in radial power networks"
        " (IEEE Control Systems Letters, 2017).",
        (
            f"{_LINE} From any ℓ ≥ 0 on the lines, the sweep computes P = S − rℓ, Q = T − xℓ and u = u₀ − D"
            " with the sums below, and then the new ℓ = (P² + Q²)/u. First, larger currents give larger"
            " flows and lower voltages.",
            _exactly(prove_for_trees, monotone, ordered),
            "So where the larger currents leave u positive, they give the larger new currents.",
            currents,
            "Next, the sweep gives back the P, Q and u of any solution, and so its ℓ.",
            _exactly(prove_for_trees, fixed),
            "The sweeps from ℓ = 0 therefore rise, and stay below the ℓ of every solution, with a u that"
            " is at least that solution's. They converge, and by continuity the limit is a fixed point. For"
            " a fixed point, the recursions of S, T and D are the branch flow equations, so it is a"
            " solution.",
        ),
        ("the monotone convergence theorem for sequences",),
    )


THEOREMS: dict[str, Callable[[], Theorem]] = {
    "falling-voltage": _falling_voltage,
    "lindistflow": _lindistflow,
    "power-balance": _power_balance,
    "solvability": _solvability,
    "high-solution": _high_solution,
}
