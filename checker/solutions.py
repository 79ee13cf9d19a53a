"""Section 5: the theorems of `solve` and `margin`."""

from fractions import Fraction
from math import prod

from .arithmetic import ONE, Interval, enclosed
from .cells import Box, Cell, cover, narrowed
from .feeders import Node, NoSolution, bound, feeders_of, weigh
from .network import Bus, buses_of, load
from .reading import index, number, only, require

MAX_SWEEPS = 40


def settled(feeder: list[Node], top: Cell, sweeps: int, width: Fraction) -> Box | None:
    """A box around the cell's one solution, with each u in that relative width; or None if it has none."""
    one = False
    for _ in range(index(sweeps, MAX_SWEEPS + 1)):
        if (found := narrowed(feeder[0], top)) is None:
            return None
        box, one = found[0], one or found[1]
        if one and all(node.held or t.high - t.low <= width * t.low for node, t in box.items()):
            return box
        if not (cells := cover(feeder, box, {})):
            return None
        [top] = cells
    require(False, f"a cell of the feeder of bus {feeder[1].name} is neither empty nor shown to hold one solution")
    return None


def every(buses: list[Bus], evidence: dict, low: Fraction, high: Fraction | None, width: Fraction) -> dict | None:
    """For each feeder, the range of |V|² by bus in each of its solutions. None if the network has none."""
    try:
        feeders, found = feeders_of(buses, low, high), dict[str, list]()
        for name, given in evidence.items():
            feeder = feeders[name]
            if "weights" in given:
                weigh(feeder, given["weights"])
            bound(feeder)
            cuts = {n: sorted({enclosed(number(x)).low for x in given["cuts"].get(n.name, ())}) for n in feeder}
            tops = cover(feeder, {node: node.span for node in feeder}, cuts)
            boxes = filter(None, (settled(feeder, top, given["sweeps"], width) for top in tops))
            found[name] = [_squares(box) for box in boxes]
            if not found[name]:
                return None
    except NoSolution:
        return None
    require(found.keys() == feeders.keys(), "a feeder has no evidence")
    return found


def _squares(box: Box) -> dict[str, Interval]:
    spans = {node: enclosed(node.held) if node.held else t for node, t in box.items()}
    return {name: u * enclosed(share) for node, u in spans.items() for name, share in node.buses.items()}


def solve(network: dict, claim: dict, evidence: dict) -> list[str]:
    only(claim, "kind count v_min v_max radius vm")
    low, high = number(claim.get("v_min", "0")), number(claim["v_max"]) if "v_max" in claim else None
    radius = number(claim["radius"])
    require(low >= 0 and (high is None or high > 0) and 0 < radius < 1, "the window or the radius makes no sense")
    found = every(buses_of(network), evidence["feeders"], low**2, high and high**2, radius / 64)
    count = 0 if found is None else prod(map(len, found.values()))
    require(str(count) == str(claim["count"]), f"the evidence shows {count} solutions, which is not the count")
    sizes = {name: len(rows) for name, rows in (found or {}).items()}
    require({name: len(rows) for name, rows in claim["vm"].items()} == sizes, "vm has too few or too many rows")
    for name, rows in claim["vm"].items():
        left = (found or {})[name]
        for row in rows:
            ends = {b: (max(v - radius, 0) ** 2 * ONE, (v + radius) * abs(v + radius) * ONE) for b, v in zip(row, map(number, row.values()), strict=True)}
            near = next((u for u in left if all(a <= u[b].low and u[b].high <= c for b, (a, c) in ends.items())), None)
            require(near, f"a row of vm for the feeder of bus {name} is near no further solution")
            left.remove(near)
    window = f"{low} ≤ |V|" if low else "0 < |V|"
    window += "" if high is None else f" ≤ {high}"
    listed = [f"The claim's table vm gives their magnitudes, feeder by feeder, to within {radius}."] * bool(sizes)
    return [f"The power flow has exactly {count:,} solution{'s' * (count != 1)} with {window} at every bus.", *listed]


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

    try:
        for feeder in feeders_of(at(number(claim["lower"])), Fraction(0), None).values():
            box = {node: enclosed(*map(number, evidence["box"][node.name])) for node in feeder[1:]}
            exists = any(settled(feeder, top, evidence["sweeps"], Fraction(1)) for top in cover(feeder, box, {}))
            require(exists, f"the box holds no solution of the feeder of bus {feeder[1].name} at the lower end")
    except NoSolution:
        require(False, "the network has no solution at the lower end")
    what = "With the claim's growth added to the injections {} times" if "growth" in claim else "With the loads times {}"
    lines = [f"{what.format(decimal(number(claim['lower'])))}, the power flow has a solution."]
    if claim["upper"] is not None:
        found = every(at(number(claim["upper"])), evidence["feeders"], Fraction(0), None, Fraction(1))
        require(found is None, "there is a solution at the upper end")
        lines.append(f"{what.format(decimal(number(claim['upper'])))}, it has none.")
    return lines


def decimal(value: Fraction) -> str:
    """The exact value, as a decimal if it has a short one."""
    whole, rest = divmod(abs(value) * 10**30, 10**30)
    text = f"{'-' * (value < 0)}{whole}.{int(rest):030}".rstrip("0").rstrip(".")
    return text if rest.denominator == 1 else str(value)
