"""The power flow equations as polynomial systems, in three sets of unknowns.

Bus k owns the line to its parent j, in the normal form of `Forest`: ratio t, impedance z = r + ix,
and angles without the phase shifts.

    rectangular   V_k = x_k + i·y_k
    alpha-beta    R_k = |V_k|², and α_k + i·β_k = V_k·conj(V_j)
    branch-flow   R_k as u_k; P_k + i·Q_k, the power that leaves the line at k; ℓ_k, its squared current

A pv bus adds its reactive injection q_k. A line with z = 0 keeps P_k and Q_k in every form, since the
voltages do not determine its flow.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from flint import fmpz

from radialflow.algebra.printing.sums import written_sum
from radialflow.algebra.printing.symbols import fresh, labels
from radialflow.algebra.printing.typesetting import Page, Typeset
from radialflow.algebra.tree import recursion
from radialflow.algebra.tree.ideal_lines import is_ideal
from radialflow.network.errors import InputError, Refused
from radialflow.network.model import Network, rooted
from radialflow.network.report import SHOWN_ROWS, Report, View
from radialflow.network.variants import without_floats, without_losses

FORMS = ("rectangular", "alpha-beta", "branch-flow")
PROGRAMS = ("msolve", "singular", "phcpack")
_LETTERS = {
    "rectangular": ("x", "y"),
    "alpha-beta": ("alpha", "beta", "R"),
    "branch-flow": ("P", "Q", "ell", "u"),
}


class _Unknowns:
    """Each quantity of each form, written in the unknowns of one of them."""

    def __init__(self, network: Network, form: str) -> None:
        import sympy

        self.form, self.forest = form, rooted(network, symbolic=True)
        self._label, self._taken = labels([bus.name for bus in network.buses]), network.symbols
        f = self.forest
        self.r, self.x, self.t = ([sympy.S(value) for value in values] for values in (f.r, f.x, f.ratio))
        self.lines = [k for k in range(len(f)) if f.parent[k] >= 0]
        self._voltages: dict[int, tuple[Any, Any]] = {}

    def symbol(self, letter: str, k: int) -> Any:
        return fresh(f"{letter}_{self._label[self.forest.buses[k].name]}", self._taken, real=True)

    def letters(self, k: int) -> tuple[str, ...]:
        flows = ("P", "Q") if is_ideal(self.forest, k) and self.form != "branch-flow" else ()
        return _LETTERS[self.form] + flows + (("q",) if self.forest.buses[k].kind == "pv" else ())

    def value(self, letter: str, k: int) -> Any:
        import sympy

        letter = "R" if letter == "u" else letter
        j, r, x, t = self.forest.parent[k], self.r[k], self.x[k], self.t[k]
        if j < 0:
            v = sympy.S(self.forest.v[k])
            return {"x": v, "y": sympy.S.Zero, "R": v**2}[letter]
        own = "u" if letter == "R" and self.form == "branch-flow" else letter
        if own in self.letters(k):
            return self.symbol(own, k)
        if letter in ("x", "y"):
            return self._voltage(k)[letter == "y"]
        if letter == "ell":
            if is_ideal(self.forest, k):
                return (self.value("P", k) ** 2 + self.value("Q", k) ** 2) / self.value("R", k)
            return (self.value("R", j) / t**2 - 2 * self.value("alpha", k) / t + self.value("R", k)) / (
                r**2 + x**2
            )
        if letter in ("P", "Q"):
            a, b = self.value("alpha", k) / t - self.value("R", k), self.value("beta", k) / t
            return (a * r - b * x if letter == "P" else a * x + b * r) / (r**2 + x**2)
        if self.form == "branch-flow":
            p, q = self.value("P", k), self.value("Q", k)
            return t * (self.value("R", k) + r * p + x * q if letter == "alpha" else r * q - x * p)
        xk, yk, xj, yj = (self.value(part, bus) for bus in (k, j) for part in "xy")
        return {"R": xk**2 + yk**2, "alpha": xk * xj + yk * yj, "beta": yk * xj - xk * yj}[letter]

    def _voltage(self, k: int) -> tuple[Any, Any]:
        """V_k = (α + iβ)·V_j / R_j."""
        if k not in self._voltages:
            j = self.forest.parent[k]
            a, b, x, y = self.value("alpha", k), self.value("beta", k), self.value("x", j), self.value("y", j)
            self._voltages[k] = (a * x - b * y) / self.value("R", j), (a * y + b * x) / self.value("R", j)
        return self._voltages[k]

    def equations(self, k: int) -> list[Any]:
        f, value = self.forest, self.value
        bus, j, t, u = f.buses[k], f.parent[k], self.t[k], value("R", k)
        p = value("P", k) + bus.p - f.g[k] * u
        q = value("Q", k) + (value("q", k) if bus.kind == "pv" else bus.q) + f.b[k] * u
        for c in f.children[k]:
            p -= value("P", c) + self.r[c] * value("ell", c)
            q -= value("Q", c) + self.x[c] * value("ell", c)
        found = [p, q]
        if self.form == "branch-flow":
            r, x, flow_p, flow_q, current = (
                self.r[k],
                self.x[k],
                value("P", k),
                value("Q", k),
                value("ell", k),
            )
            found.append(recursion.sending(r, x, u, flow_p, flow_q, current) - value("R", j) / t**2)
            found.append(u * current - flow_p**2 - flow_q**2)
        elif self.form == "rectangular":
            found += [t * value(part, k) - value(part, j) for part in "xy" if is_ideal(self.forest, k)]
        elif is_ideal(self.forest, k):
            found += [t * value("alpha", k) - value("R", j), value("beta", k), t**2 * u - value("R", j)]
        else:
            found.append(value("alpha", k) ** 2 + value("beta", k) ** 2 - u * value("R", j))
        return found + ([u - f.v[k] ** 2] if bus.kind == "pv" else [])


@dataclass(frozen=True, eq=False, repr=False)
class PolynomialSystem(Typeset, Report):
    """As many `equations` (sympy expressions that are zero) as `variables`."""

    network: Network
    form: str
    variables: tuple[Any, ...]
    equations: tuple[Any, ...]

    def in_terms_of(self, form: str) -> dict[Any, Any]:
        """Each variable as an expression in those of another form: the map from that form to this one."""
        own, other = (
            _Unknowns(self.network, self.form),
            _Unknowns(self.network, _checked(form, FORMS, "form")),
        )
        return {own.symbol(letter, k): other.value(letter, k) for k in own.lines for letter in own.letters(k)}

    def export(self, program: str) -> str:
        """The input file of msolve, Singular or PHCpack. Only Singular takes symbols, as parameters."""
        import sympy

        program = _checked(str(program).lower(), PROGRAMS, "program")
        parameters = sorted(self.network.symbols, key=str)
        if not self.variables:
            raise Refused("the network has only slack buses, so there is no system to export")
        if parameters and program != "singular":
            raise Refused(
                f"{program} takes no symbols; put in numbers with Network.subs, or export to singular"
            )
        for name in map(str, parameters):
            if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
                raise Refused(f"Singular cannot read the symbol {name!r}; use letters, digits and _")
        # PHCpack reads a leading e as part of a number.
        variables = [
            str(v).replace("ell", "l", 1) if str(v).startswith("ell") else str(v) for v in self.variables
        ]
        # The prefix keeps a user's symbol from being read as a command or as the ring's name.
        names = [*variables, *(f"par_{symbol}" for symbol in parameters)]
        symbols = [*self.variables, *parameters]
        place, texts = {symbol: i for i, symbol in enumerate(symbols)}, []
        for equation in self.equations:
            used = sorted(map(place.__getitem__, equation.free_symbols)) or [0]
            try:
                polynomial = sympy.Poly(equation, *(symbols[i] for i in used), domain="QQ")
            except sympy.polys.polyerrors.BasePolynomialError:
                raise Refused(
                    "a parameter is no rational function of the symbols; give it its own symbol"
                ) from None
            texts.append(_text(polynomial.clear_denoms()[1], [names[i] for i in used]))
        if program == "msolve":
            return f"{','.join(variables)}\n0\n" + ",\n".join(texts) + "\n"
        if program == "phcpack":
            return f"{len(texts)}\n" + "".join(f"{text};\n" for text in texts)
        field = f"(0,{','.join(names[len(variables) :])})" if parameters else "0"
        return f"ring r = {field},({','.join(variables)}),dp;\nideal flow =\n" + ",\n".join(texts) + ";\n"

    def _write(self, page: Page) -> None:
        page.use_invariants(self.network)
        shown = self.equations if page.whole else self.equations[:SHOWN_ROWS]
        for equation in shown:
            page.collected("0", equation, self.variables)
        if len(shown) < len(self.equations):
            page.sentence(f"… and {len(self.equations) - len(shown)} more equations")

    def _sympy_(self) -> Any:
        import sympy

        return sympy.Tuple(*self.equations)

    def _view(self) -> View:
        summary = [f"{len(self.equations)} polynomial equations in {self.form} form."]
        return View(summary, ["equal to zero"], [[str(equation)] for equation in self.equations])


def polynomials(network: Network, form: str = "rectangular", *, lossless: bool = False) -> PolynomialSystem:
    """The power flow equations of any network. `lossless` sets every r and g_shunt to zero.

    >>> net = Network.from_lines([(1, 2, 0.1, 0.5)], {2: (0.4, 0.2)})
    >>> polynomials(net, "alpha-beta", lossless=True).equations
    (-2*beta_2 - 2/5, -2*R_2 + 2*alpha_2 - 1/5, -R_2 + alpha_2**2 + beta_2**2)
    """
    import sympy

    rooted(network, symbolic=True)
    if network.symbols:
        network = without_floats(network)
    if lossless:
        network = without_losses(network)
    unknowns = _Unknowns(network, _checked(form, FORMS, "form"))
    equations = (e for k in unknowns.lines for e in unknowns.equations(k))
    if network.symbols:
        equations = (sympy.together(e).as_numer_denom()[0] for e in equations)
    variables = (unknowns.symbol(letter, k) for k in unknowns.lines for letter in unknowns.letters(k))
    return PolynomialSystem(network, form, tuple(variables), tuple(e.expand() for e in equations))


def _checked(choice: str, choices: tuple[str, ...], what: str) -> str:
    if choice not in choices:
        raise InputError(f"unknown {what} {choice!r}; choose from {', '.join(choices)}")
    return choice


def _text(polynomial: Any, names: list[str]) -> str:
    summands = []
    for powers, coefficient in polynomial.terms():
        factors = [[name if n == 1 else f"{name}^{n}"] for name, n in zip(names, powers, strict=True) if n]
        summands.append((bool(coefficient < 0), [[str(fmpz(abs(int(coefficient))))], *factors]))
    return "".join(written_sum(summands, plain=True)).replace(" ", "")
