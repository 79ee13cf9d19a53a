"""Every fault of a would-be network, found in one pass."""

from collections import deque
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

from radialflow.network.errors import Fault
from radialflow.network.generators import COSTS, POWERS, common_cost, is_convex
from radialflow.network.input_limits import MAX_ROWS
from radialflow.network.parallel import ends as unordered_ends
from radialflow.network.parallel import same_ratio
from radialflow.network.parts import BUS_NUMBERS, GENERATOR_NUMBERS, KINDS, LINE_NUMBERS, Bus, Generator, Line
from radialflow.network.ranges import Range, supply_range
from radialflow.network.values import exact, is_symbolic


def faults(buses: Sequence[Bus], lines: Sequence[Line]) -> list[Fault]:
    """The faults of each bus, of each line, and of the shape that they make."""
    if len(buses) > MAX_ROWS:
        return [Fault(f"the network has more than {MAX_ROWS:,} buses, which is the limit")]
    found = [] if buses else [Fault("the network has no bus")]
    index: dict[str, int] = {}
    for i, bus in enumerate(buses):
        problems = list(bus_faults(bus))
        if index.setdefault(bus.name, i) != i:
            problems.append("it is listed twice")
        found += [Fault(f"bus {bus.name}: {problem}", "buses", i) for problem in problems]
    edges = []
    first: dict[tuple[str, str], int] = {}
    for i, line in enumerate(lines):
        problems = list(_line_problems(line))
        ends = (line.from_bus, line.to_bus)
        problems += [f"there is no bus {end!r}" for end in ends if end not in index]
        if ends[0] == ends[1]:
            problems.append("both ends are the same bus")
        elif line.closed and ends[0] in index and ends[1] in index:
            twin = first.setdefault(unordered_ends(line), i)
            if twin == i:
                edges.append((i, index[ends[0]], index[ends[1]]))
            elif not problems and not same_ratio(lines[twin], line):
                problems.append("it is parallel to a line with another tap or shift, so they form a loop")
        found += [Fault(f"{line.label}: {problem}", "lines", i) for problem in problems]
    return found + list(_shape_faults(buses, lines, list(index.values()), edges))


def _number_problems(
    part: Bus | Line | Generator, numbers: dict[str, Any], positive: Sequence[str]
) -> Iterator[str]:
    for field, default in numbers.items():
        value = getattr(part, field)
        if value is default or is_symbolic(value):
            continue
        if value is None:
            yield f"{field} is empty"
            continue
        try:
            if exact(value).numerator <= 0 and field in positive:
                yield f"{field} must be positive, not {float(value):g}"
        except ValueError as error:
            yield f"{field}: {error}"


def bus_faults(bus: Bus) -> Iterator[str]:
    """What is wrong with one bus and its generators."""
    if not bus.name:
        yield "the name is empty"
    elif bus.name != bus.name.strip() or not bus.name.isprintable():
        yield f"the name {bus.name!r} has a space at one end or an unprintable character"
    if bus.kind not in KINDS:
        yield f"kind must be slack, pq or pv, not {bus.kind!r}"
    if bus.kind == "pv" and bus.v is None:
        yield "a pv bus needs a voltage v"
    if bus.kind != "slack" and bus.va_deg != 0:
        yield "only a slack bus takes an angle va_deg"
    yield from _number_problems(bus, BUS_NUMBERS, ("v", "v_max"))
    if type(bus.v_min) is Fraction and bus.v_min < 0:
        yield "v_min must not be negative"
    yield from _range_problems(bus, "vpq")
    yield from _unheld_problems(bus)
    if bus.generators != ():
        yield from _supply_problems(bus)


def _range_problems(part: Bus | Generator, quantities: str) -> Iterator[str]:
    for quantity in quantities:
        low, high = getattr(part, f"{quantity}_min"), getattr(part, f"{quantity}_max")
        if type(low) is type(high) is Fraction and low > high:
            yield f"{quantity}_min is above {quantity}_max"
    if part.free != "" and not (isinstance(part.free, str) and set(part.free) <= set(quantities)):
        yield f"free must be made of the letters {', '.join(quantities)}, not {part.free!r}"


def _unheld_problems(part: Bus | Line) -> Iterator[str]:
    if part.unheld != () and not (type(part.unheld) is tuple and all(type(x) is str for x in part.unheld)):
        yield "unheld must be a list of texts"


def _are_numbers(values: Any, count: int | None = None) -> bool:
    listed = type(values) is tuple and count in (None, len(values))
    return listed and all(type(value) is Fraction for value in values)


def generator_faults(g: Generator) -> Iterator[str]:
    """What is wrong with one generator."""
    found = [*_number_problems(g, GENERATOR_NUMBERS, ()), *_range_problems(g, "pq")]
    if not g.name or not g.name.isprintable() or g.name != g.name.strip():
        found.append("its name is empty, or has a space at one end or an unprintable character")
    if not _are_numbers(g.cost):
        found.append("cost must list the coefficients of a polynomial, lowest first, as in [0, 20]")
    points = g.cost_points
    if type(points) is not tuple or len(points) == 1 or not all(_are_numbers(x, 2) for x in points):
        found.append("cost_points must list at least two pairs (p, cost)")
    elif any(a[0] >= b[0] for a, b in pairwise(points)):
        found.append("the outputs in cost_points must rise")
    elif not is_convex(points):
        found.append("the slopes between its cost_points fall, so the cost is not convex")
    if type(g.capability) is not tuple or not all(_are_numbers(x, 3) and any(x[:2]) for x in g.capability):
        found.append("capability must list triples (a, b, c) for a·p + b·q ≤ c, with a or b not 0")
    if g.consumer not in (True, False):
        found.append(f"consumer must be true or false, not {g.consumer!r}")
    return (f"generator {g.name}: {problem}" for problem in found)


def _supply_problems(bus: Bus) -> Iterator[str]:
    generators = bus.generators
    if not isinstance(generators, tuple) or not all(isinstance(g, Generator) for g in generators):
        yield "generators must be a list of Generator"
        return
    found = [fault for g in generators for fault in generator_faults(g)]
    yield from found
    if len({g.name for g in generators}) < len(generators):
        yield "two of its generators have the same name"
    if found or bus.kind not in KINDS or any(_number_problems(bus, BUS_NUMBERS, ())):
        return
    for x in POWERS:
        own = Range(getattr(bus, f"{x}_min"), getattr(bus, f"{x}_max"))
        theirs = supply_range(bus, x)
        if all(end is None or type(end) is Fraction for end in (*own, *theirs)):
            low, high = own.within(theirs)
            if low is not None and high is not None and low > high:
                yield f"its generators cannot give any {x} within {x}_min and {x}_max"
    if wrong := wrong_sums(bus):
        yield f"{', '.join(wrong)} must be that of its generators together; see Network.with_generator"


def wrong_sums(bus: Bus) -> list[str]:
    """Those fields of its generation and its cost that are not what its generators have together."""
    sums = {f"{x}_gen": sum(getattr(g, x) for g in bus.generators if not g.consumer) for x in POWERS}
    sums |= zip(COSTS, common_cost(bus) or (0, 0, 0), strict=True)
    return [name for name, value in sums.items() if _differ(getattr(bus, name), value)]


def _differ(stated: Any, value: Any) -> bool:
    return (
        stated is None or ((stated - value).expand() if is_symbolic(stated - value) else stated - value) != 0
    )


def _line_problems(line: Line) -> Iterator[str]:
    yield from _number_problems(line, LINE_NUMBERS, ("tap", "i_max", "angle_max_deg", "s_max", "i_end_max"))
    yield from _unheld_problems(line)
    if line.metered != () and not _are_numbers(line.metered, 4):
        yield "metered must be four numbers: g and b at the from bus, and at the to bus"
    for flag in ("closed", "switch"):
        if getattr(line, flag) not in (True, False):
            yield f"{flag} must be true or false, not {getattr(line, flag)!r}"


def _shape_faults(
    buses: Sequence[Bus], lines: Sequence[Line], members: list[int], edges: list[tuple[int, int, int]]
) -> Iterator[Fault]:
    """The closed lines must form a forest with one slack in each tree."""
    leader = list(range(len(buses)))

    def find(k: int) -> int:
        while leader[k] != k:
            leader[k] = leader[leader[k]]
            k = leader[k]
        return k

    neighbours: list[list[int]] = [[] for _ in buses]
    chords = []
    for i, a, b in edges:
        if find(a) == find(b):
            chords.append((i, a, b))
        else:
            leader[find(a)] = find(b)
            neighbours[a].append(b)
            neighbours[b].append(a)
    if chords:
        i, a, b = chords[0]
        loop = " - ".join(buses[k].name for k in [*_path(neighbours, a, b), a])
        loop = loop if len(loop) < 1000 else f"{loop[:500]} ... {loop[-500:]}"
        yield Fault(
            f"{lines[i].label}: the network is meshed, with the loop {loop}"
            f" (closed lines too many: {len(chords)}); open a line of every loop",
            "lines",
            i,
        )
    trees: dict[int, list[int]] = {}
    for k in members:
        trees.setdefault(find(k), []).append(k)
    for tree in trees.values():
        slacks = [k for k in tree if buses[k].kind == "slack"]
        if not slacks:
            others = f" or the {len(tree) - 1} joined to it" if len(tree) > 1 else ""
            yield Fault(f"bus {buses[tree[0]].name}: no slack feeds this bus{others}", "buses", tree[0])
        for k in slacks[1:]:
            first = buses[slacks[0]].name
            yield Fault(f"bus {buses[k].name}: a second slack in the tree of slack {first}", "buses", k)


def _path(neighbours: list[list[int]], start: int, end: int) -> list[int]:
    towards_end = {end: end}
    queue = deque([end])
    while start not in towards_end:
        here = queue.popleft()
        for k in neighbours[here]:
            if k not in towards_end:
                towards_end[k] = here
                queue.append(k)
    path = [start]
    while path[-1] != end:
        path.append(towards_end[path[-1]])
    return path
