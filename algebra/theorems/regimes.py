"""Move a drawn tree to where claims fail: near collapse, near resonance, or to an extreme r/x."""

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from radialflow.network.errors import Refused, Undecided
from radialflow.network.model import Network
from radialflow.network.parts import Bus, Line
from radialflow.network.values import exact

REGIMES = {
    "ordinary": "within the ranges",
    "collapse": "near collapse",
    "resonance": "near resonance",
    "ratio": "at an extreme r/x",
}
Below = Callable[[int], int]  # a random whole number below the given one


class DrawnTree(NamedTuple):
    """Bus 0 is the slack. A row holds a bus's values and its line's; row 0 also holds the parameters.

    Near collapse, `gap` is the share by which the loads fall short of it.
    """

    parents: tuple[int, ...]
    rows: tuple[dict[str, Fraction], ...]
    regime: str = "ordinary"
    gap: Fraction = Fraction(0)

    def instance(self) -> tuple[Network, dict[str, Fraction]]:
        """The network, and the values of the parameters."""
        parameters = self.rows[0].copy()
        buses, lines = [Bus("0", "slack", v=parameters.pop("v"))], []
        for k, row in enumerate(self.rows[1:], 1):
            kind, q = "pv" if "pv" in row else "pq", row.get("q", 0)
            buses.append(Bus(str(k), kind, p=-row["p"], q=-q, v=row.get("pv"), b_shunt=row.get("shunt b", 0)))
            lines.append(Line(str(self.parents[k]), str(k), row["r"], row["x"]))
        return Network(buses, lines), parameters


def moved(case: DrawnTree, regime: str, below: Below) -> DrawnTree:
    """The case in a regime; or as it is, if it cannot be brought there."""
    if regime == "collapse":
        return near_collapse(case, Fraction(1, 10 ** (1 + below(4)))) or case
    if regime == "resonance":
        return _near_resonance(case, below) or case
    return _extreme_ratio(case, below) if regime == "ratio" else case


def near_collapse(case: DrawnTree, gap: Fraction) -> DrawnTree | None:
    """With every load scaled to about 1 − gap times the factor at which `margin` finds collapse."""
    from radialflow.algebra.solving.margin import margin

    network = case.instance()[0]
    try:
        nose = margin(network).lower
    except (Refused, Undecided):
        return None
    # Few digits keep the case readable, and the same wherever the last digits of the nose differ.
    factor = _rounded(nose * (1 - gap), 2 + len(str(gap.denominator)))
    rows = [
        row | {name: row[name] * factor for name in "pq" if name in row} if any(bus.load) else row
        for row, bus in zip(case.rows[1:], network.buses[1:], strict=True)
    ]
    return DrawnTree(case.parents, (case.rows[0], *rows), "collapse", gap)


def _near_resonance(case: DrawnTree, below: Below) -> DrawnTree | None:
    """A capacitor nearly cancels the reactance of a path from the slack, whose resistance may be lowered.

    It is the path's last line, or else a shunt b at its end, for which |1 + ib·(R + iX)| is least.
    """
    path, rows = [1 + below(len(case.rows) - 1)], [row.copy() for row in case.rows]
    while case.parents[path[-1]]:
        path.append(case.parents[path[-1]])
    damping, detuning = 10 ** below(3), 1 + Fraction(2 * below(2) - 1, 10 ** (1 + below(3)))
    for k in path:
        rows[k]["r"] /= damping
    last, R, X = rows[path[0]], sum(rows[k]["r"] for k in path), sum(rows[k]["x"] for k in path)
    if last["x"] != X and (below(2) or "pv" in last):
        last["x"] = (last["x"] - X) * detuning
    elif X and "pv" not in last:
        last["shunt b"] = _rounded(detuning * X / (R * R + X * X), 5)
    else:
        return None
    return DrawnTree(case.parents, tuple(rows), "resonance")


def _extreme_ratio(case: DrawnTree, below: Below) -> DrawnTree:
    """Each line's r or x is divided by 100 to 10,000: r on all lines, x on all, or either on each."""
    names, rows = ("r", "x", "rx")[below(3)], [row.copy() for row in case.rows]
    for row in rows[1:]:
        row[names[below(len(names))]] /= 10 ** (2 + below(3))
    return DrawnTree(case.parents, tuple(rows), "ratio")


def _rounded(value: Fraction, digits: int) -> Fraction:
    return exact(f"{float(value):.{digits}g}")
