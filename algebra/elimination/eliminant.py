"""`eliminate`: one polynomial whose roots are the squared voltage of a bus in all complex solutions."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any

from flint import acb, arb, fmpq, fmpq_poly, fmpz, fmpz_poly

from radialflow.algebra.arithmetic.algebraic import (
    Algebraic,
    Ends,
    bits_for,
    ends,
    primitive,
    real_roots,
    root_in,
    squarefree,
)
from radialflow.algebra.arithmetic.polynomials import Expanded, by_powers, ring_of, to_sympy
from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.arithmetic.rational_functions import Field
from radialflow.algebra.arithmetic.rationals import rational
from radialflow.algebra.arithmetic.worker import run
from radialflow.algebra.elimination.derivation import Derivation
from radialflow.algebra.elimination.nodes import JoinedNode, nodes_of, tie
from radialflow.algebra.elimination.plan import ELIMINANT, ROUTES, named
from radialflow.algebra.elimination.quotient import eliminant_under
from radialflow.algebra.elimination.recovery import MAX_MATRIX, Enclosure, real_solutions, too_large
from radialflow.algebra.elimination.roots import Roots
from radialflow.algebra.elimination.spine import Spine, shape
from radialflow.algebra.elimination.subtree import Resonance, subtree
from radialflow.algebra.elimination.symbolic import symbolic_eliminant
from radialflow.algebra.printing.sums import written_sum
from radialflow.algebra.printing.symbols import spare
from radialflow.algebra.printing.typesetting import Page, Typeset, inline, plain
from radialflow.network.clock import (
    within_timeout,
)
from radialflow.network.errors import InputError, Refused
from radialflow.network.model import Network, rooted
from radialflow.network.report import Report, View
from radialflow.network.values import BusName, ByBus
from radialflow.network.variants import without_floats, without_losses

if TYPE_CHECKING:
    from radialflow.algebra.elimination.square_roots import ClosedRoots

SHOWN_CHARACTERS, SHOWN_ROOTS = 600, 16
Coefficients = tuple[int, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Eliminant(Typeset, Report):
    """∏ (u − |V_bus|²) over the complex solutions of the bus's feeder, without denominators.

    `coefficients` come lowest first: coprime ints, or sympy polynomials for a network with symbols.
    A root is repeated once for each solution that it belongs to, and for each multiplicity.
    """

    network: Network
    bus: str
    derivation: Derivation
    notes: tuple[str, ...]
    _expanded: Expanded  # in u and the symbols

    @property
    def degree(self) -> int:
        """The number of complex solutions, with multiplicity."""
        return int(self._expanded.flint.degrees()[0])

    @cached_property
    def coefficients(self) -> tuple[Any, ...]:
        """Lowest first."""
        if self.network.symbols:
            return tuple(to_sympy(c, self._expanded.generators) for c in by_powers(self._expanded.flint))
        return tuple(int(self._expanded.flint[i,].p) for i in range(self.degree + 1))

    @cached_property
    def polynomial(self) -> Any:
        """The sympy `Poly`."""
        import sympy

        u, *symbols = self._named.generators
        present = [x for x, n in zip(symbols, self._expanded.flint.degrees()[1:], strict=True) if n]
        used = (
            [symbols.index(x) + 1 for x in sympy.Poly(sum(present)).gens] if present else []
        )  # sympy's order
        domain = sympy.ZZ[tuple(symbols[i - 1] for i in used)] if used else sympy.ZZ
        groups: dict[tuple[int], dict[tuple[int, ...], int]] = {}
        for powers, c in self._expanded.flint.terms():
            groups.setdefault((int(powers[0]),), {})[tuple(int(powers[i]) for i in used)] = int(c.p)
        element = domain.ring.from_dict if used else lambda terms: terms[()]
        return sympy.Poly.from_dict({key: element(terms) for key, terms in groups.items()}, u, domain=domain)

    @cached_property
    def _named(self) -> Expanded:
        """With its variable, which the numeric methods do not make, since sympy is slow to import."""
        return named(self._expanded, self.network, self.bus)

    @property
    def real_roots(self) -> tuple[Algebraic, ...]:
        """The distinct real roots, ascending. A repeated one may belong to complex solutions only."""
        return tuple(root for root, _ in self._roots)

    @cached_property
    def roots(self) -> ClosedRoots:
        """Each distinct root as a sympy formula in square roots, the operating one first; or `Refused`."""
        from radialflow.algebra.elimination.square_roots import closed_roots

        return closed_roots(self._named, self.network)

    @property
    def multiplicities(self) -> tuple[int, ...]:
        """How often each of `real_roots` is a root."""
        return tuple(times for _, times in self._roots)

    def solutions(self, digits: int = 15) -> tuple[ExactSolution, ...]:
        """Every real solution of the whole network, sorted by minimum voltage, highest first."""
        found = real_solutions(self.network, bits_for(digits) + 4)
        return tuple(ExactSolution(self.network, digits, enclosure) for enclosure in found)

    @cached_property
    def _roots(self) -> list[tuple[Algebraic, int]]:
        if self.network.symbols:
            raise Refused(
                "which roots are real depends on the symbols, so this needs numbers; see Network.subs,"
                " or `roots` for formulas"
            )
        forest = rooted(self.network)
        k = forest.index[self.bus]
        node = nodes_of(forest)[k]
        # Above degree 256, proving all complex solutions is faster than Descartes' rule.
        roots = self.degree > 256 and Roots.takes(top := node.spine()[-1]) and Roots.under(top)
        if roots and (intervals := roots.isolating(node)) is not None:
            simple = tuple(map(int, squarefree(fmpz_poly(list(self.coefficients))).coeffs()))
            return [(Algebraic(simple, [end * node.scale[k] for end in pair]), 1) for pair in intervals]
        return run(self.degree > 512, _isolated, self.coefficients)

    def _json(self) -> dict[str, Any]:
        found: dict[str, Any] = {"bus": self.bus, "degree": self.degree}
        if self.network.symbols:
            generators = self._expanded.generators
            found["symbols"] = list(map(str, generators[1:]))
            parts = (Expanded(part, generators) for part in by_powers(self._expanded.flint))
            found["coefficients"] = [plain(part, whole=True) for part in parts]
        else:
            found["coefficients"] = [str(fmpz(c)) for c in self.coefficients]
            found["real_roots"] = [float(root) for root in self.real_roots]
            found["multiplicities"] = self.multiplicities
        return found | {"resultants": self.derivation.resultants, "notes": self.notes}

    def _summary(self) -> list[str]:
        return [f"The eliminant in u = |V|² of bus {self.bus} has degree {self.degree}.", *self.notes]

    def _view(self) -> View:
        summary = self._summary()
        if self.network.symbols:
            return View([*summary, plain(self._named, self._named.generators[0], self.network)])
        longest = len(str(fmpz(max(map(abs, self.coefficients)))))
        if longest * self.degree <= SHOWN_CHARACTERS:
            summary.append(_text(self.coefficients))
        else:
            summary.append(f"Its coefficients have up to {longest} digits.")
        if self._roots_wait:
            return View([*summary, "Its real roots are isolated when `real_roots` is read."])
        rows = [
            [repr(root), f"{abs(float(root)) ** 0.5:.15g}" if root > 0 else "", str(n)]
            for root, n in self._roots
        ]
        return View([*summary, f"Distinct real roots: {len(rows)}."], ["u", "|V|", "multiplicity"], rows)

    @property
    def _roots_wait(self) -> bool:
        return self.degree > 512 and "_roots" not in vars(self)

    def _write(self, page: Page) -> None:
        u = self._named.generators[0]
        page.use_invariants(self.network)
        for sentence in () if page.whole else self._summary():
            page.sentence(sentence)
        page.polynomial(f"{spare(ELIMINANT, self.network.symbols)}({inline(u)})", self._named, u)
        if not (page.whole or self.network.symbols or self._roots_wait):
            roots = [f"{float(root):.10g}" + (f" ({n} times)" if n > 1 else "") for root, n in self._roots]
            shown = ", ".join(roots[:SHOWN_ROOTS]) + (", …" if len(roots) > SHOWN_ROOTS else ".")
            page.sentence(f"Distinct real roots ({len(roots)}): {shown}" if roots else "It has no real root.")

    def _sympy_(self) -> Any:
        return self._named.expression


@dataclass(frozen=True, eq=False, repr=False)
class ExactSolution(Report):
    """One real solution. Its bounds are rigorous, and agree to `digits` digits of each |V|."""

    network: Network
    digits: int
    _enclosure: Enclosure

    @property
    def vm(self) -> ByBus[float]:
        """Voltage magnitudes, rounded."""
        with working_precision(64):
            return ByBus({bus.name: float(abs(self._ball(bus.name))) for bus in self.network.buses})

    @property
    def u(self) -> ByBus[float]:
        """Their squares, rounded. `squared_magnitude` gives one exactly."""
        return ByBus({name: vm**2 for name, vm in self.vm.items()})

    @property
    def va_deg(self) -> ByBus[float]:
        """Voltage angles, rounded."""
        with working_precision(64):
            angles = {bus.name: self._ball(bus.name).mid().arg() for bus in self.network.buses}
            return ByBus({name: float(angle * 180 / arb.pi()) for name, angle in angles.items()})

    def voltage(self, bus: BusName) -> tuple[Ends, Ends]:
        """Rational bounds on the real and on the imaginary part of V."""
        ball = self._ball(bus)
        return ends(ball.real), ends(ball.imag)

    def reactive_power(self, bus: BusName) -> Ends:
        """Rational bounds on the reactive injection of a pq or pv bus."""
        found = self.network.bus(bus)
        if found.kind == "slack":
            raise Refused(f"bus {found.name} is a slack; its power follows from the voltages")
        return self._enclosure.q.get(rooted(self.network).index[found.name], (found.q, found.q))

    def squared_magnitude(self, bus: BusName) -> Algebraic:
        """|V|² as an algebraic number: a root of that bus's eliminant."""
        k = rooted(self.network).index[self.network.bus(bus).name]

        @cache
        def narrower(bits: int) -> Enclosure:
            if bits <= 64:
                return self._enclosure
            near = [e for e in real_solutions(self.network, bits) if e.overlaps(self._enclosure)]
            return near[0] if len(near) == 1 else self._enclosure

        def enclose(bits: int) -> arb:
            with working_precision(bits + 32):
                v = narrower(bits).ball(k)
                return v.real * v.real + v.imag * v.imag

        return root_in(eliminate(self.network, bus).real_roots, enclose)

    def _ball(self, bus: BusName) -> acb:
        forest = rooted(self.network)
        k = forest.index[self.network.bus(bus).name]
        with working_precision(bits_for(self.digits) + 64):
            return self._enclosure.ball(k) * acb(rational(forest.turn_deg[k] / 180)).exp_pi_i()

    def _view(self) -> View:
        vm, va = self.vm, self.va_deg
        rows = [[name, f"{vm[name]:.15g}", f"{va[name]:.12g}"] for name in vm]
        return View(
            [f"A real solution, enclosed to {self.digits} digits."], ["bus", "|V|", "angle (deg)"], rows
        )


@within_timeout
def eliminate(
    network: Network,
    bus: BusName,
    *,
    form: str = "branch-flow",
    lossless: bool = False,
    timeout: float | None = None,
) -> Eliminant:
    """The polynomial in |V|² of `bus`, with its real roots, the solutions and its derivation.

    The feeder of a bus is all that hangs with it from the nearest slack or pv bus above it. The derivation
    is in the unknowns of `form`, "branch-flow" or "alpha-beta". `lossless` sets each r and g_shunt to zero.

    >>> net = Network.from_lines([(1, 2, 0.1, 0.2)], {2: (0.5, 0.25)})
    >>> eliminate(net, 2).polynomial.as_expr()
    320*u_2**2 - 256*u_2 + 5
    """
    rooted(network, symbolic=True)
    if form not in ROUTES:
        raise InputError(f"a derivation takes the form {' or '.join(ROUTES)}, not {form!r}")
    network = without_floats(network) if network.symbols else network
    network = without_losses(network) if lossless else network
    forest = rooted(network, symbolic=True)
    name = network.bus(bus).name
    k = forest.index[name]
    node = nodes_of(forest)[k]
    top = node if node.held else node.spine()[-1]
    ties = [tied for n in ([node] if node.held else top.below()) if (tied := tie(n, forest))]
    notes = [f"Note: {sentence}." for _, sentence in ties]
    symbols = Field(network.symbols).symbols
    ring = ring_of(len(symbols) + 1)
    if not all(agree for agree, _ in ties):
        found = ring.constant(1)
    elif symbols:
        found = symbolic_eliminant(network, k, _numeric)
    else:
        found = ring.from_dict({(i,): fmpq(c) for i, c in enumerate(_numeric(network, k))})
    if not node.held and found.degrees()[0] < top.degree and not notes:
        notes.append(
            f"Note: generic data give degree {top.degree}; here the other solutions are at infinity"
            " or have a zero voltage."
        )
    polynomial = Expanded(found, (None, *symbols))
    return Eliminant(network, name, Derivation(network, k, form, polynomial), tuple(notes), polynomial)


def _numeric(network: Network, k: int) -> Coefficients:
    node = nodes_of(rooted(network))[k]
    if node.held:
        u = node.fixed * node.scale[k]
        return -u.numerator, u.denominator
    top = node.spine()[-1]
    if (found := _by_spine_or_roots(network, node, k)) is not None:
        return found
    if top.degree > MAX_MATRIX:
        raise too_large(top)
    return run(top.degree > 32 or _resonant(top), _by_matrices, network, k)


def _resonant(top: JoinedNode) -> bool:
    try:
        subtree(top)
    except Resonance:
        return True
    return False


def _by_spine_or_roots(network: Network, node: JoinedNode, k: int) -> Coefficients | None:
    """The faster of the two first. Each gives None in some degenerate cases."""
    top, methods = node.spine()[-1], []
    if Spine.takes(node):
        methods.append(partial(run, top.degree > 512 or shape(node)[0] > 32, _by_spine, network, k))
    if Roots.takes(top):
        methods.insert(1 if Spine.quick(node) else 0, partial(_by_roots, node, k))
    return next((found for method in methods if (found := method()) is not None), None)


def _by_spine(network: Network, k: int) -> Coefficients | None:
    node = nodes_of(rooted(network))[k]
    try:
        polynomial = Spine(node).eliminant()
    except Resonance:
        return None
    return None if polynomial is None else _rescaled(polynomial, node.scale[k])


def _by_roots(node: JoinedNode, k: int) -> Coefficients | None:
    roots = Roots.under(node.spine()[-1])
    return None if roots is None else _rescaled(roots.eliminant(node), node.scale[k])


def _by_matrices(network: Network, k: int) -> Coefficients:
    node = nodes_of(rooted(network))[k]
    top = node.spine()[-1]
    assert top.parent is not None
    return _rescaled(eliminant_under(top, rational(top.parent.fixed), ("u", node.index)), node.scale[k])


def _rescaled(polynomial: fmpz_poly, scale: Fraction) -> Coefficients:
    if scale != 1:
        polynomial = primitive(fmpq_poly(polynomial)(fmpq_poly([0, 1 / rational(scale)])))
    return tuple(map(int, polynomial.coeffs()))


def _isolated(coefficients: Coefficients) -> list[tuple[Algebraic, int]]:
    factors = fmpz_poly(list(coefficients)).factor_squarefree()[1]
    return sorted((root, int(times)) for factor, times in factors for root in real_roots(factor))


def _text(coefficients: Coefficients) -> str:
    """Without sympy, which is slow to import."""
    summands = []
    for n, c in reversed(list(enumerate(coefficients))):
        factors = [str(abs(c))] * (abs(c) != 1 or not n) + ["u" if n == 1 else f"u^{n}"] * (n > 0)
        summands += [(c < 0, [[factor] for factor in factors])] * (c != 0)
    return " ".join(written_sum(summands, plain=True))
