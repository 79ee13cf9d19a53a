"""The proof of an identity: division by polynomials that vanish at every solution.

The parameters are variables of the same ring as the unknowns, and nothing is ever divided by one, so
a proof covers all their real values, the special ones too. A denominator d of the data becomes a new
variable w with the equation w·d = 1.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import sympy
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from radialflow.algebra.theorems.division import Divider, TrackedPolynomial, divider
from radialflow.algebra.theorems.quantities import Pair, Unknowns, flow_chart, phasor_chart
from radialflow.network.errors import InputError, Undecided
from radialflow.network.model import Network, rooted

MAX_POWER = 1000
MAX_PRODUCTS = 10**7  # of terms, in one multiplication


class System(NamedTuple):
    """A question in one chart. The variables are the chart's, then the parameters, then the reciprocals."""

    targets: list[fmpq_mpoly]  # the real and imaginary parts of the expressions
    equations: list[fmpq_mpoly]
    state: list[Unknowns]
    parameters: range
    denominators: list[Any]

    def divider(self) -> Divider:
        """One that keeps no account of the cofactors."""
        return divider([TrackedPolynomial(f, {}) for f in self.equations], self.parameters)


class Question:
    """Expressions in the unknowns of a network. It holds no FLINT object, so that it pickles."""

    def __init__(self, network: Network, unknowns: list[Unknowns], expressions: list[Any]) -> None:
        self.network, self.unknowns, self.expressions = network, unknowns, expressions
        used = set().union(*(expression.free_symbols for expression in expressions))
        self.has_phasors = any(symbol in used for at in unknowns for symbol in at[:4])
        self.symbols = sorted((used | network.symbols).difference(*unknowns), key=str)
        for symbol in self.symbols:
            if not isinstance(symbol, sympy.Symbol) or symbol.is_real is False:
                raise InputError(f"{symbol} is not a real symbol; write a complex parameter as a + I*b")
            if [str(other) for other in self.symbols].count(str(symbol)) > 1:
                raise InputError(f"two different symbols are named {symbol}; do their assumptions differ?")

    @property
    def charts(self) -> list[Callable[..., Any]]:
        """The charts in which the expressions can be written."""
        return [phasor_chart] if self.has_phasors else [flow_chart, phasor_chart]

    def divides(self) -> bool:
        """Whether division alone proves the identity, in either chart."""
        for system in map(self.system, self.charts):
            if not any(system.targets):
                return True
            dividing = system.divider()
            if all(dividing.remainder(TrackedPolynomial(f, {})).polynomial.is_zero() for f in system.targets):
                return True
        return False

    def in_radical(self) -> bool:
        """Whether (Π u)^m·f^n is in the ideal for some small m and n. No u is zero, so then f is."""
        system = self.system(self.charts[0])
        dividing = system.divider().completed()
        return all(radical_remainder(f, system, dividing)[0].polynomial.is_zero() for f in system.targets)

    def system(self, chart: Callable[..., Any]) -> System:
        """The expressions and the equations as polynomials."""
        forest = rooted(self.network, symbolic=True)
        data = [*forest.r, *forest.x, *forest.g, *forest.b, *(1 / t for t in forest.ratio)]
        data += [value for bus in forest.buses for value in (bus.p, bus.q, bus.v) if value is not None]
        data += [v**2 for v in forest.v if v is not None]
        powers = set().union(*(sympy.S(value).atoms(sympy.Pow) for value in [*data, *self.expressions]))
        denominators = sorted({power.base for power in powers if power.exp.is_negative}, key=str)
        count = 2 * len(forest)
        ring = fmpq_mpoly_ctx.get(("x", count + len(self.symbols) + len(denominators)), "degrevlex")
        variables, zero = list(ring.gens()), ring.constant(0)
        names = [*self.symbols, *(("inverse", base) for base in denominators)]
        values = dict(zip(names, variables[count:], strict=True))

        def convert(value: Any) -> Any:
            return _real(value, values, ring.constant)

        state, equations = chart(forest, convert, variables[:count], zero)
        for base in denominators:
            if not base.free_symbols <= set(self.symbols) or convert(base).is_zero():
                raise InputError(f"the identity must be a polynomial: it cannot divide by {base}")
            equations.append(values["inverse", base] * convert(base) - 1)
        values |= assigned(self.unknowns, state)
        targets = [part for e in self.expressions for part in evaluate(e, values, ring.constant)]
        return System(targets, equations, state, range(count, count + len(self.symbols)), denominators)


def radical_remainder(
    f: fmpq_mpoly, system: System, dividing: Divider
) -> tuple[TrackedPolynomial, list[Any], int]:
    """The remainder of (a product of the buses' u)·f^n, with those factors and n, taken until it is zero."""
    row, factors = dividing.remainder(TrackedPolynomial(f, {})), []
    for at in system.state * 2:
        if not row.polynomial.is_zero() and at.u != 1:
            row = dividing.remainder(row.times(at.u))
            factors.append(at.u)
    if row.polynomial.is_zero():
        return row, factors, 1
    return dividing.remainder(row.times(f)), factors, 2


def assigned(unknowns: list[Unknowns], state: list[Unknowns]) -> dict[Any, Any]:
    return {
        s: value
        for names, at in zip(unknowns, state, strict=True)
        for s, value in zip(names, at, strict=True)
    }


def evaluate(expression: Any, values: Mapping[Any, Any], number: Callable[[Any], Any]) -> Pair:
    """The real and imaginary parts, in the arithmetic of `values` and `number`."""
    zero = number(0)
    if expression.is_Rational:
        return number(fmpq(expression.p, expression.q)), zero
    if expression.is_Symbol:
        return values[expression], zero
    if expression is sympy.I:
        return zero, number(1)
    if expression.is_Pow and expression.exp.is_Integer and abs(expression.exp) <= MAX_POWER:
        base, times = expression.base, int(expression.exp)
        if times < 0:
            known = values.get(("inverse", base))
            parts = [(1 / _real(base, values, number) if known is None else known, zero)] * -times
        elif isinstance(base, sympy.Abs) and times % 2 == 0:
            a, b = evaluate(base.args[0], values, number)
            parts = [(a, b), (a, -b)] * (times // 2)
        else:
            parts = [evaluate(base, values, number)] * times
    elif isinstance(expression, sympy.Add | sympy.Mul | sympy.re | sympy.im | sympy.conjugate):
        parts = [evaluate(argument, values, number) for argument in expression.args]
    else:
        raise InputError(f"{expression} is not a polynomial with rational coefficients")
    a, b = parts[0]
    for c, d in parts[1:]:
        if not expression.is_Add and _terms(a, b) * _terms(c, d) > MAX_PRODUCTS:
            raise Undecided("the expression has too many terms to multiply out")
        a, b = (a + c, b + d) if expression.is_Add else (a * c - b * d, a * d + b * c)
    return {sympy.re: (a, zero), sympy.im: (b, zero), sympy.conjugate: (a, -b)}.get(type(expression), (a, b))


def _terms(*parts: Any) -> int:
    return sum(len(part) for part in parts if isinstance(part, fmpq_mpoly))


def _real(value: Any, values: Mapping[Any, Any], number: Callable[[Any], Any]) -> Any:
    real, imaginary = evaluate(sympy.S(value), values, number)
    if not imaginary.is_zero():
        raise InputError(f"a parameter or a denominator must be real, but {value} is not")
    return real
