"""Does a polynomial identity in voltages and flows hold on every solution of a network?

Yes needs a proof, which `ideals` gives. No needs a witness: a solution, proved to exist, at which
the polynomial's ball excludes 0. With neither, the question is undecided.
"""

import math
import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import sympy
from flint import arb
from sympy.core.assumptions import check_assumptions

from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.arithmetic.rationals import ball
from radialflow.algebra.arithmetic.worker import detached
from radialflow.algebra.solving.solution_set import Solution
from radialflow.algebra.solving.solve import solve
from radialflow.algebra.theorems.as_text import written, written_expression
from radialflow.algebra.theorems.cofactors import Cofactors, cofactors
from radialflow.algebra.theorems.formulas import assumed
from radialflow.algebra.theorems.ideals import MAX_POWER, Question, assigned, evaluate
from radialflow.algebra.theorems.network_text import NetworkText, is_text, unknown_names
from radialflow.algebra.theorems.quantities import Quantities, unknowns_of
from radialflow.algebra.theorems.questions import applied
from radialflow.algebra.theorems.witnesses import enclosures
from radialflow.algebra.theorems.writing import Line, Written, lines_of
from radialflow.network.clock import DefaultTimeout, now, seconds_allowed
from radialflow.network.errors import InputError, Refused, Undecided
from radialflow.network.model import Network, rooted
from radialflow.network.values import is_symbolic, spell
from radialflow.network.variants import without_floats

MAX_BUSES = 200
# Past any of these the division runs in a process that can be ended, since a call into FLINT cannot be.
MAX_UNDETACHED = 8  # buses
UNDETACHED_TERMS = 200_000  # of the expressions, by estimate
UNDETACHED_DATA = 200  # terms of one parameter, by estimate
SHOWN_TERMS = 200
SAMPLES = 24
SOLUTIONS_TRIED = 16
TIMEOUT = DefaultTimeout(30)


@dataclass(frozen=True, repr=False)
class Identity(Written):
    """A proved answer. If the identity fails, it does so at `witness`, with the symbols set to `values`."""

    holds: bool
    evidence: str
    witness: Solution | None = None
    values: Mapping[str, Fraction] | None = None
    _proof: tuple[Question, bool, float] | None = field(default=None, compare=False)  # whether by division
    statement: str = ""

    def __bool__(self) -> bool:
        return self.holds

    @cached_property
    def cofactors(self) -> Cofactors | None:
        """The combination of the equations. None if the identity fails, or if there is no solution."""
        if self._proof is None:
            return None
        question, by_division, timeout = self._proof
        if self._quick:
            return cofactors(question, by_division)
        return detached(cofactors, question, by_division, timeout=timeout)

    @property
    def _quick(self) -> bool:
        return self._proof is not None and self._proof[1] and _in_process(self._proof[0], self._proof[2])

    def _sympy_(self) -> Any:
        return sympy.S(self.holds)

    def _lines(self) -> list[Line]:
        verdict = "holds on every solution" if self.holds else "fails"
        lines: list[Line] = [*self.statement.splitlines(), f"Proved: the identity {verdict}. {self.evidence}"]
        if self._quick and self.cofactors is not None and self.cofactors.size <= SHOWN_TERMS:
            return lines + lines_of(self.cofactors)
        return lines + ["Its member cofactors has the combination."] * (self._proof is not None)


def network_of(result: Identity) -> Network | None:
    """That of which an identity was proved."""
    return result._proof[0].network if result._proof else None


def identity(
    network: Network,
    zero: Callable[[Quantities], sympy.Basic | int | Fraction | Sequence[sympy.Basic]] | str | Sequence[str],
    *,
    timeout: float | None = TIMEOUT,
) -> Identity:
    """Whether an equation in text holds on every solution, for all real values of the symbols.

    Or whether `zero(quantities)` vanishes, which may be complex, a sympy.Eq, or a list of these.
    Values at which a denominator vanishes are left
    out. `Undecided` is raised if neither a proof nor a witness is found; the division, the search for a
    witness and the Gröbner basis each stop after `timeout` seconds.

    >>> r, x, p, q = sympy.symbols("r x p q", real=True)
    >>> line = Network.from_lines([(1, 2, r, x)], {2: (p, q)})
    >>> identity(line, "re(injection(1)) == p + r*ell(1, 2)").holds
    True
    >>> identity(line, lambda n: n.u(2) - 1 + 2 * (r * p + x * q)).holds
    False
    """
    if len(rooted(network, symbolic=True)) > MAX_BUSES:
        raise Refused(f"an identity is decided on at most {MAX_BUSES} buses; try it on a part of the network")
    timeout = seconds_allowed(timeout)
    network = without_floats(network)
    quantities = Quantities(network)
    names = unknown_names(rooted(network, symbolic=True), [unknowns_of(quantities)])
    if is_text(zero):
        text = NetworkText(zero, "the identity", conditions=False)  # type: ignore[arg-type]
        if text.count > 1:
            raise InputError("an identity speaks of one solution; give a claim about two to `prove`")
        said = text.said(network, [quantities])
    elif callable(zero):
        [said] = applied(zero, [quantities], "the identity", network, refuse=False)
    else:
        raise InputError(f"an identity is a text, or a function such as lambda n: ..., not {zero!r}")
    question = Question(network, unknowns_of(quantities), _expressions(said))
    powers = set().union(*(e.atoms(sympy.Pow) for e in question.expressions))
    lines = sorted({f"assume {written_expression(e.base, names)} != 0" for e in powers if e.exp.is_negative})
    if is_text(zero):
        # sympy resolves these functions by the signs that the symbols were made with.
        if any(node.text in ("abs", "sqrt", "max", "min") for line in text.lines for node in line.nodes()):
            lines += [f"assume {written(sign, names)}" for sign in assumed(sorted(network.symbols, key=str))]
        lines += [f"show {line}{' == 0' * ('==' not in str(line))}" for line in text.lines]
    else:
        lines += [f"show {written_expression(e, names)} == 0" for e in question.expressions]
    return replace(_decided(question, timeout), statement="\n".join(["solution", *lines]))


def _decided(question: Question, timeout: float) -> Identity:
    with suppress(Undecided):  # too large to divide, but there may still be a witness
        if (
            question.divides()
            if _in_process(question, timeout)
            else detached(question.divides, timeout=timeout)
        ):
            evidence = "It is a polynomial combination of the power flow equations."
            return Identity(True, evidence, _proof=(question, True, timeout))
    answer = _by_solving(question, now() + timeout)
    if answer is not None:
        return answer
    try:
        if detached(question.in_radical, timeout=timeout):
            evidence = "It reduces to zero by a Gröbner basis of the power flow equations."
            return Identity(True, evidence, _proof=(question, False, timeout))
        reason = "it does not reduce to zero by a Gröbner basis, but may hold on the real solutions alone"
    except Undecided as error:
        reason = str(error)
    raise Undecided(f"no solution was found at which the identity fails, and no proof: {reason}")


def _in_process(question: Question, timeout: float) -> bool:
    """Whether the division needs no time limit."""
    network, count = question.network, len(question.unknowns)
    if count > MAX_UNDETACHED or timeout == math.inf:
        return count <= MAX_UNDETACHED
    # The division puts a polynomial in place of each unknown, and of some parameters.
    sizes = dict.fromkeys(question.symbols, count + 1)
    sizes |= {symbol: 4 * count**2 for at in question.unknowns for symbol in at}
    data = (x for part in (*network.buses, *network.lines) for x in vars(part).values() if is_symbolic(x))
    return (
        all(_terms(x, sizes) <= UNDETACHED_DATA for x in data)
        and sum(_terms(e, sizes) for e in question.expressions) <= UNDETACHED_TERMS
    )


def _terms(e: sympy.Expr, sizes: Mapping[Any, int]) -> int:
    """About how many terms it has when multiplied out, if each symbol stands for a sum of that size."""
    parts = [_terms(argument, sizes) for argument in e.args]
    if e.is_Pow and e.exp.is_Integer:
        power = min(abs(int(e.exp)), MAX_POWER)
        total = math.comb(parts[0] + power - 1, power)
    else:
        total = math.prod(parts) if e.is_Mul else sum(parts) or sizes.get(e, 1)
    return min(total, UNDETACHED_TERMS + 1)


def _expressions(given: Any) -> list[Any]:
    expressions = []
    for item in given if isinstance(given, list | tuple) else [given]:
        if isinstance(item, sympy.Eq):
            item = item.lhs - item.rhs
        if isinstance(item, int | Fraction) and not isinstance(item, bool):
            item = sympy.Rational(item)
        if not isinstance(item, sympy.Expr):
            raise InputError(f"an identity is an expression that should vanish (left − right), not {item!r}")
        if floats := item.atoms(sympy.Float):
            raise InputError(
                f"the identity has the float {float(min(floats))}, which may have been rounded;"
                " write Fraction('0.1'), or take the number from the network"
            )
        expressions.append(item)
    if not expressions:
        raise InputError("the list of identities is empty")
    return expressions


def _by_solving(question: Question, deadline: float) -> Identity | None:
    """A witness against the identity, or the proof that a network without symbols has no solution."""
    for values in _samples(question.symbols):
        if (seconds := deadline - now()) <= 0:
            break
        try:
            network = question.network.subs({s: values[s] for s in question.network.symbols})
            found = solve(network, limit=SOLUTIONS_TRIED, timeout=seconds)
        except (InputError, Refused, Undecided):
            continue  # these values make no valid network, or none that `solve` takes
        if found.complete and not found.count and not question.network.symbols:
            return Identity(True, "It holds only because the network has no solution.")
        for solution in found.solutions:
            with working_precision(128):
                balls = {symbol: ball(v) for symbol, v in values.items()}
                balls |= assigned(question.unknowns, enclosures(solution))
                for number, expression in enumerate(question.expressions, 1):
                    a, b = evaluate(expression, balls, arb)
                    if a.is_finite() and b.is_finite() and (abs(a) > 0 or abs(b) > 0):
                        named = {str(symbol): value for symbol, value in values.items()}
                        where = "".join(f"{name} = {spell(value)}, " for name, value in named.items())
                        evidence = (
                            f"At the solution with {where}lowest |V| = {min(solution.vm.values()):.6g},"
                            f" expression {number} has magnitude {math.hypot(a, b):.6g}."
                        )
                        return Identity(False, evidence, solution, named)
    return None


def _samples(symbols: list[Any]) -> Iterator[dict[Any, Fraction]]:
    """Seeded values that keep each symbol's assumptions: small ones first, since light loads are solvable."""
    draw = random.Random(0).random
    for attempt in range(SAMPLES if symbols else 1):
        values = {}
        for symbol in symbols:
            size = Fraction(1 + int(20 * draw()), 100)
            sizes = [size, 1 + size / 2, Fraction(1 + attempt // 2)]
            first = 0 if attempt == 0 else int(draw() < 0.4)
            signs = (-1, 1) if attempt > 2 and draw() < 0.3 else (1, -1)
            candidates = [sign * value for value in sizes[first:] for sign in signs]
            if allowed := [c for c in candidates if check_assumptions(sympy.Rational(c), symbol)]:
                values[symbol] = allowed[0]
        if len(values) == len(symbols):
            yield values
