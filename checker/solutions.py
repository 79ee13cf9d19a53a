"""Section 5: the theorems of `solve` and `margin`."""

from contextlib import suppress
from fractions import Fraction
from math import prod

from .arithmetic import ONE, Interval, enclosed
from .cells import Box, Cell, cover, narrowed
from .feeders import Node, NoSolution, bound, feeders_of, weigh
from .network import Bus, buses_of, load
from .reading import decimal, index, limit, number, only, quoted, require

MAX_SWEEPS, MAX_SWEPT = 40, 10_000_000


def settled(feeder: list[Node], top: Cell, sweeps: int, width: Fraction, room: int = 0) -> Box | None:
    """A box around the cell's one solution, with each u in that relative width; or None if it has none."""
    one, box = False, None
    for _ in range(index(sweeps, MAX_SWEEPS + 1)):
        if (found := narrowed(feeder[0], top, room, not one)) is None:
            return None
        box, one = found[0], one or found[1]
        if one and all(node.held or t.high - t.low <= width * t.low for node, t in box.items()):
            break
        if not (cells := cover(feeder, box, {})):
            return None
        [top] = cells
    require(one, f"a cell of the feeder of bus {feeder[1].name} is not shown to hold one solution or none")
    return box


def every(buses: list[Bus], evidence: dict, window: tuple, width: Fraction) -> dict[str, list] | None:
    """For each feeder, the range of |V|² by bus in each of its solutions. None if the network has none."""
    try:
        feeders, found = feeders_of(buses, *window), dict[str, list]()
        for name, given in evidence.items():
            feeder = feeders[name]
            if "weights" in given:
                weigh(feeder, given["weights"])
            bound(feeder)
            nodes = {node.name: node for node in feeder[1:]}
            for bus, some in given.get("ceilings", {}).items():
                for weights in some:
                    weigh(feeder, weights, nodes[bus])
            cuts = {name: {enclosed(number(x)).low for x in at} for name, at in given["cuts"].items()}
            tops = cover(feeder, {n: n.span for n in feeder}, {name: sorted(at) for name, at in cuts.items()})
            limit(len(tops) * len(feeder), MAX_SWEPT, "cells to sweep")
            for node in feeder if "ceilings" in given else ():
                node.ceilings.clear()  # They would only slow the sweeps.
            boxes = filter(None, (settled(feeder, top, given["sweeps"], width, _room(given)) for top in tops))
            found[name] = [_squares(box) for box in boxes]
            if not found[name]:
                return None
    except NoSolution:
        return None
    require(found.keys() == feeders.keys(), "a feeder has no evidence")
    return found


def _room(evidence: dict) -> int:
    return enclosed(abs(number(evidence.get("room", "0")))).high


def _squares(box: Box) -> dict[str, Interval]:
    spans = {node: enclosed(node.held) if node.held else t for node, t in box.items()}
    return {name: u * enclosed(share) for node, u in spans.items() for name, share in node.buses.items()}


def _near(row: dict[str, Fraction], squares: dict[str, Interval], radius: Fraction) -> bool:
    ends = ((v - radius, *squares[name], v + radius) for name, v in row.items())
    within = (a * abs(a) * ONE <= low and high <= b * abs(b) * ONE for a, low, high, b in ends)
    return row.keys() == squares.keys() and all(within)


def solve(network: dict, claim: dict, evidence: dict) -> list[str]:
    radius = number(only(claim, "kind count v_min v_max radius vm")["radius"])
    low, high = number(claim.get("v_min", "0")), number(claim["v_max"]) if "v_max" in claim else None
    require(low >= 0 and (high is None or high > 0), "an end of the window is not positive")
    found = every(buses_of(network), evidence["feeders"], (low**2, high and high**2), radius / 64)
    count, left = 0 if found is None else prod(map(len, found.values())), found or {}
    require(str(count) == str(claim["count"]), f"the evidence shows {count} solutions, not the count")
    for name, rows in claim["vm"].items():
        for row in ({bus: number(v) for bus, v in row.items()} for row in rows):
            near = next((squares for squares in left[name] if _near(row, squares, radius)), None)
            require(near, f"a row of vm for the feeder of bus {name} is near no further solution")
            left[name].remove(near)
    require(not any(left.values()), "a solution has no row in vm")
    window = (f"{decimal(low)} ≤ |V|" if low else "0 < |V|") + (f" ≤ {decimal(high)}" if high else "")
    theorem = f"The power flow has exactly {count:,} solution{'s' * (count != 1)} with {window} at every bus."
    return [theorem] + [f"The claim lists their magnitudes, to within {decimal(radius)}."] * bool(left)


def margin(network: dict, claim: dict, evidence: dict) -> list[str]:
    only(claim, "kind lower upper growth")

    def at(factor: Fraction) -> list[Bus]:
        buses = {bus.name: bus for bus in buses_of(network)}
        steps = {name: [(1 - factor) * x for x in load(bus)] for name, bus in buses.items()}
        if "growth" in claim:
            steps = {name: [factor * number(x) for x in step] for name, step in claim["growth"].items()}
        for name, (p, q) in steps.items():
            buses[name].p, buses[name].q = buses[name].p + p, buses[name].q + q
        return list(buses.values())

    lower, feeders, everywhere = number(claim["lower"]), None, (Fraction(0), None)
    with suppress(NoSolution):
        feeders = feeders_of(at(lower), *everywhere)
    require(feeders is not None, "the network has no solution at the lower end")
    for name, feeder in (feeders or {}).items():
        box = {node: enclosed(*map(number, evidence["box"][node.name])) for node in feeder[1:]}
        boxes = (settled(feeder, top, evidence["sweeps"], Fraction(1)) for top in cover(feeder, box, {}))
        require(any(boxes), f"the box holds no solution of the feeder of bus {name} at the lower end")
    change = "the growth added {} times" if "growth" in claim else "the loads multiplied by {}"
    lines = [f"With {change.format(decimal(lower))}, the power flow has a solution."]
    if claim["upper"] is not None:
        found = every(at(upper := number(claim["upper"])), evidence["feeders"], everywhere, Fraction(1))
        require(found is None, "there is a solution at the upper end")
        lines.append(f"With {change.format(decimal(upper))}, it has none.")
    for name, step in claim.get("growth", {}).items():
        p, q = (decimal(number(x)) for x in step)
        lines.append(f"The growth raises the injection at bus {quoted(name)}: p by {p} and q by {q}.")
    return lines
