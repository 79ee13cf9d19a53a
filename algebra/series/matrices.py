"""The bus admittance matrix Y and the impedance matrix Z of a network, exactly."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from radialflow.algebra.printing.power_sums import is_long, readable, write_legend
from radialflow.algebra.printing.symbols import labels
from radialflow.algebra.printing.typesetting import Page
from radialflow.algebra.series.fields import exact_circuit, seconds, shunted_bits
from radialflow.network.clock import (
    check_time,
    within_timeout,
)
from radialflow.network.errors import Refused
from radialflow.network.model import Network, rooted
from radialflow.network.variants import without_floats

MAX_BUSES = 2000
MOST_SECONDS = 60
SHOWN_ENTRIES = 24


class BusMatrix(sympy.ImmutableDenseMatrix):
    """A sympy matrix whose rows and columns are `buses`. What is computed from it has no `buses`."""

    buses: tuple[str, ...] = ()
    _letter = "M"

    @property
    def latex(self) -> str:
        """The matrix if it fits the page, and else its entries that are not zero, for math mode."""
        return self._page(whole=True).latex

    def _latex(self, printer: Any) -> str:
        return self.latex if self.buses else str(printer._print_MatrixBase(self))

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {self._page(whole=False).latex}$"

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return _matrix, (self._letter, self.buses, self.todok(), self.shape)

    def _page(self, whole: bool) -> Page:
        page = Page(whole)
        if 0 < self.cols <= 10 and page.matrix(self._letter, self.tolist()):
            return page
        names = list(labels(self.buses).values()) or range(1, max(self.shape) + 1)
        entries = sorted(self.todok().items())
        for (i, j), value in entries if whole else entries[:SHOWN_ENTRIES]:
            left, shorten = f"{self._letter}_{{{names[i]},{names[j]}}}", not whole and is_long(value)
            page.equation(left, readable(value) if shorten else value, r"\approx" if shorten else "=")
        if not whole and len(entries) > SHOWN_ENTRIES:
            page.sentence(f"... and {len(entries) - SHOWN_ENTRIES} more entries that are not zero")
        elif len(entries) < self.rows * self.cols or not entries:
            page.sentence("All other entries are zero." if entries else "No entry differs from zero.")
        write_legend(page, labels(self.buses))
        return page


def admittance_matrix(network: Network) -> BusMatrix:
    """Y with I = Y·V, where I is the injected current: MATPOWER's Ybus, in the order of `network.buses`.

    >>> admittance_matrix(Network.from_lines([(1, 2, 1, 2)])).tolist()
    [[1/5 - 2*I/5, -1/5 + 2*I/5], [-1/5 + 2*I/5, 1/5 - 2*I/5]]
    """
    network = _checked(network)
    index = {bus.name: i for i, bus in enumerate(network.buses)}
    entries = {(i, i): _complex(bus.g_shunt, bus.b_shunt) for i, bus in enumerate(network.buses)}
    for line in network.lines:
        if not line.closed:
            continue
        if line.r == 0 and line.x == 0:
            raise Refused(f"{line.label} has no impedance, so Y does not exist; `impedance_matrix` takes it")
        i, j, z = index[line.from_bus], index[line.to_bus], _complex(line.r, line.x)
        y = 1 / z if z.free_symbols else _complex(line.r, -line.x) / (line.r**2 + line.x**2)
        tap, half = sympy.sympify(line.tap), _complex(0, line.b) / 2
        entries[i, i] += (y + half) / tap**2
        entries[j, j] += y + half
        entries[i, j], entries[j, i] = (-y / tap * _turn(sign * line.shift_deg) for sign in (1, -1))
    return _matrix("Y", list(index), entries)


@within_timeout
def impedance_matrix(network: Network, *, timeout: float | None = None) -> BusMatrix:
    """The inverse of Y without the rows and columns of the slacks, in the order of `network.buses`.

    V = V(no load) + Z·I. With plain lines, Z[j, k] is the impedance that the paths to j and k share.

    >>> impedance_matrix(Network.from_lines([(1, 2, 1, 2), (2, 3, 3, 0)])).tolist()
    [[1 + 2*I, 1 + 2*I], [1 + 2*I, 4 + 2*I]]
    """
    network = _checked(network)
    forest = rooted(network, symbolic=True)
    n, bits = len(forest), shunted_bits(forest)
    if bits and seconds(20 * n * n, bits) > MOST_SECONDS:
        raise Refused(
            f"with these shunts, Z would have {n * n} entries of about {bits * 0.3:.0f} digits each"
        )
    circuit, public = exact_circuit(network)
    z = list(map(_Pair, circuit.r, circuit.x))
    # Going up: `below` is the admittance of all that hangs from a line, which multiplies V by `gain`.
    below, one = list(map(_Pair, circuit.g, circuit.b)), _Pair(circuit.zero + 1, circuit.zero)
    gain, own = [one] * n, list(z)
    for k in reversed(range(n)):
        if (up := forest.parent[k]) >= 0:
            divider = one + z[k] * below[k]
            if divider.re == 0 and divider.im == 0:
                raise Refused(
                    f"the line above bus {circuit.name(k)} resonates with the shunts below it;"
                    " change one of them slightly"
                )
            tap = _Pair(1 / circuit.number(forest.ratio[k]), circuit.zero)
            gain[k], own[k] = divider.inverse() * tap, divider.inverse() * z[k]
            below[up] += below[k] * gain[k] * tap
    rows: list[dict[int, _Pair]] = []  # the entries on and below the diagonal, without the phase shifts
    for k, up in enumerate(forest.parent):
        check_time()
        row: dict[int, _Pair] = {}
        if up >= 0 and rows[up]:
            # A current injected before k, in the forest's order, reaches k through its parent.
            column = rows[up] | {j: rows[j][up] for j in range(up + 1, k)}
            row = column if gain[k] == one else {j: gain[k] * value for j, value in column.items()}
            row[k] = own[k] + gain[k] * row[up]
        elif up >= 0:
            row[k] = own[k]
        rows.append(row)
    names = [bus.name for bus in network.buses if bus.kind != "slack"]
    place = {forest.index[name]: i for i, name in enumerate(names)}
    return _matrix("Z", names, _entries(rows, place, forest.turn_deg, public))


def _entries(
    rows: list[dict[int, _Pair]], place: dict[int, int], turns: list[Any], public: Callable[[Any], Any]
) -> dict[tuple[int, int], Any]:
    entries, converted = {}, {}
    for k, row in enumerate(rows):
        check_time()
        for j, pair in row.items():
            if id(pair) not in converted:  # With plain lines, a whole block shares one value.
                converted[id(pair)] = _complex(public(pair.re), public(pair.im))
            entries[place[k], place[j]] = entries[place[j], place[k]] = converted[id(pair)]
            if turns[k] != turns[j]:
                entries[place[k], place[j]] *= _turn(turns[k] - turns[j])
                entries[place[j], place[k]] *= _turn(turns[j] - turns[k])
    return entries


@dataclass(frozen=True)
class _Pair:
    """re + i·im over any field."""

    re: Any
    im: Any

    def __add__(self, other: _Pair) -> _Pair:
        return _Pair(self.re + other.re, self.im + other.im)

    def __mul__(self, other: _Pair) -> _Pair:
        return _Pair(self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re)

    def inverse(self) -> _Pair:
        norm = self.re * self.re + self.im * self.im
        return _Pair(self.re / norm, -self.im / norm)


def _checked(network: Network) -> Network:
    if (n := len(rooted(network, symbolic=True))) > MAX_BUSES:
        raise Refused(
            f"the network has {n} buses, and an exact matrix may have {MAX_BUSES}; see Network.subtree"
        )
    return without_floats(network) if network.symbols else network


def _complex(real: Any, imaginary: Any) -> Any:
    return sympy.sympify(real, strict=True) + sympy.I * sympy.sympify(imaginary, strict=True)


def _turn(degrees: Any) -> Any:
    return sympy.exp(sympy.I * sympy.pi * sympy.sympify(degrees, strict=True) / 180)


def _matrix(
    letter: str,
    buses: Sequence[str],
    entries: dict[tuple[int, int], Any],
    shape: tuple[int, int] | None = None,
) -> BusMatrix:
    found = BusMatrix.from_dok(
        *(shape or (len(buses),) * 2), {key: x for key, x in entries.items() if x != 0}
    )
    found.buses, found._letter = tuple(buses), letter
    return found
