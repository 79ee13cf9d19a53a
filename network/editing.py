"""Changes to the parts of a network. A bus is kept in step with its generators."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import fields, replace
from fractions import Fraction
from typing import Any, Literal, TypeVar

from radialflow.network.errors import InputError
from radialflow.network.generators import (
    COSTS,
    LIMITS,
    POWERS,
    generators_of,
    has_one_cost,
    resupplied,
    tied,
)
from radialflow.network.parts import COST_ONLY, Bus, Generator, Line, Summed, Value, rewritten
from radialflow.network.ranges import Range, allowed, firm_load, own_range, supply_range
from radialflow.network.validation import bus_faults, generator_faults, wrong_sums
from radialflow.network.values import exact, is_symbolic, unrounded

Key = TypeVar("Key")
Scaling = Literal["loads", "injections"]
SCALED = {"loads": "the loads (generation is fixed)", "injections": "all injections (generation too)"}
_SUMS = {*LIMITS, *COSTS, "p_gen", "q_gen", "free"}
IMPLAUSIBLE_POWER = 20  # per unit. No usual base is so far below the power of one bus.
_DWARFS = 10  # no study puts ten times the whole feeder's power at one bus


def check_fields(part: Bus | Line | Generator, changes: dict[str, Any]) -> None:
    """Refuse a name that is no field of the part."""
    if unknown := sorted(set(changes) - {field.name for field in fields(part)}):
        raise InputError(f"a {type(part).__name__} has no field {', '.join(unknown)}")


def by_part(
    changes: Any, fields: dict[str, Any], find: Callable[[Any], Key], every: Iterable[Key]
) -> dict[Key, dict[str, Any]]:
    """The arguments of `with_buses` or `with_lines`, as the new fields of each part that they name."""
    if changes is not None and not (
        hasattr(changes, "items") and all(hasattr(x, "items") for _, x in changes.items())
    ):
        raise InputError("the changes must map each bus or line to a dict of its new fields")
    wanted: dict[Key, dict[str, Any]] = defaultdict(dict)
    for field, values in fields.items():
        if not hasattr(values, "items"):
            for key in every:
                wanted[key][field] = values
    named = [
        (name, field, x)
        for field, values in fields.items()
        if hasattr(values, "items")
        for name, x in values.items()
    ]
    named += [
        (name, *pair) for name, own in ({} if changes is None else changes).items() for pair in own.items()
    ]
    seen = set()
    for name, field, value in named:
        if (key := find(name), field) in seen:
            raise InputError(f"{field} of {name} is given twice")
        seen.add((key, field))
        wanted[key][field] = value
    return wanted


def changed_bus(bus: Bus, changes: dict[str, Any]) -> Bus:
    """See `Network.with_bus`."""
    check_fields(bus, changes)
    new = replace(bus, **changes)
    for x in POWERS:
        made = getattr(new, f"{x}_gen")
        if f"{x}_gen" in changes and x not in changes and made and made != getattr(bus, f"{x}_gen"):
            warnings.warn(
                f"bus {bus.name}: {x}_gen only says how much of the injection {x} is generation, so the load"
                f" changes by as much. To add generation, use with_generator({bus.name!r}, {x}=...)",
                stacklevel=3,
            )
    if not bus.generators or "generators" in changes:
        return new
    if _SUMS.isdisjoint(changes):
        if {"p", "q", "kind"}.isdisjoint(changes) or any(bus_faults(replace(new, generators=()))):
            return new
        return resupplied(bus, bus.generators, **changes)
    if has_one_cost(bus) and not tied(bus):
        return replace(new, generators=())  # the bus's own fields say all that its generators do
    if not any(bus_faults(new)) and _narrows(bus, new):
        return new
    merged = replace(new, generators=())
    if any(bus_faults(merged)):
        return merged  # for validation to report
    return _merged(bus, new, _SUMS & set(changes), "with_bus")


def doubt_sizes(
    buses: Mapping[str, Bus], changes: Mapping[str, Mapping[str, Any]], base_mva: Fraction | None
) -> None:
    """Warn of a new power that looks like kW: it is large per unit, and dwarfs all that the buses had.

    A large limit may stand for none, so it is doubted only away from the slack and where kW have a meaning.
    """
    sizes = [
        (_size(own[field]), name, field)
        for name, own in changes.items()
        for field in ((*POWERS, *LIMITS) if base_mva and buses[name].kind != "slack" else POWERS)
        if field in own
    ]
    size, name, field = max(sizes, default=(0, "", ""))
    if size < IMPLAUSIBLE_POWER:
        return
    total = sum(_size(bus.p) + _size(bus.q) for bus in buses.values())
    if size > _DWARFS * total and (total or base_mva):
        meant = f"; for kW, divide by {float(1000 * base_mva):g}" if base_mva else ""
        warnings.warn(
            f"bus {name}: {field} = {changes[name][field]} looks like kW, but powers are per unit, and"
            f" those of all the buses came to {total:.3g}{meant}",
            stacklevel=3,
        )


def _size(value: Any) -> float:
    """0 for a symbol, and for a faulty value, which validation reports."""
    try:
        return abs(float(exact(value)))
    except ValueError:
        return 0


def as_replaced(bus: Bus) -> Bus:
    """A network's bus, after `dataclasses.replace`. Its own fields overrule its generators."""
    if not isinstance(bus.generators, Summed) or any(bus_faults(replace(bus, generators=()))):
        return bus
    changed = wrong_sums(bus)
    for x in POWERS:
        own, theirs = own_range(bus, x, bus.kind), supply_range(bus, x)
        if own != theirs and (any(map(is_symbolic, (*own, *theirs))) or own.within(theirs) != own):
            changed.append(f"range of {x}")
    return _merged(bus, bus, changed, "replace") if changed else bus


def _merged(bus: Bus, new: Bus, changed: Collection[str], by: str) -> Bus:
    """The new bus as one simple source. What it loses of the old one's generators goes into `unheld`."""
    warnings.warn(
        f"bus {bus.name}: setting its {', '.join(sorted(changed))} makes its generators one"
        " simple source, without their own costs, capability curves or power factors. To keep those, change a"
        f" generator, as in with_generator({bus.name!r}, name={bus.generators[0].name!r}, ...)",
        stacklevel=4,
    )
    lost = []
    if tied(bus):
        lost.append(f"the capability curves or power factors of generators that {by} merged")
    if not has_one_cost(bus) and {"cost", "cost_quadratic"}.isdisjoint(changed):
        lost.append(f"{COST_ONLY}the costs of generators that {by} merged")
    return replace(new, generators=(), unheld=(*new.unheld, *lost))


def _narrows(bus: Bus, new: Bus) -> bool:
    ranges = [(own_range(new, x, new.kind), allowed(bus, x)) for x in POWERS]
    return bus.load == new.load and all(own.within(before) == own for own, before in ranges)


def with_generator(bus: Bus, name: Any, changes: dict[str, Any]) -> Bus:
    """See `Network.with_generator`."""
    if "bus" in changes:
        raise InputError("a generator cannot move to another bus")
    bus = rewritten(bus, unrounded)
    voltage = {end: changes.pop(end) for end in ("v_min", "v_max") if end in changes}
    generators = {g.name: g for g in generators_of(bus)}
    if name is None:
        name = next(i for i in range(1, len(generators) + 2) if str(i) not in generators)
    old = Generator(bus.name, name=name)
    old = generators.get(old.name, old)
    check_fields(old, changes)
    generators[old.name] = rewritten(replace(old, **changes), unrounded)
    own = Bus(bus.name, **voltage)
    if found := [*generator_faults(generators[old.name]), *bus_faults(own)]:
        raise InputError(f"bus {bus.name}: {'; '.join(found)}")
    low, high = Range(bus.v_min, bus.v_max).within(Range(own.v_min, own.v_max))
    return resupplied(bus, list(generators.values()), v_min=low, v_max=high)


def check_scaling(scaling: Any) -> None:
    """Refuse what is no `Scaling`."""
    if not isinstance(scaling, str) or scaling not in SCALED:
        raise InputError(f'scaling must be "loads" or "injections", not {scaling!r}')


def growth_rate(bus: Bus, scaling: Scaling) -> tuple[Value, Value]:
    """What a unit of the factor adds to a bus's p and q. A slack's generation is no set point."""
    if scaling == "injections" and bus.kind != "slack":
        return bus.p, bus.q
    return -bus.load[0], -bus.load[1]


def generates(buses: Iterable[Bus]) -> bool:
    """Whether some generation is a set point other than zero, so that the two scalings differ."""
    return any(
        bus.p + bus.load[0] != 0 or (bus.kind == "pq" and bus.q + bus.load[1] != 0)
        for bus in buses
        if bus.kind != "slack"
    )


def scaled_bus(bus: Bus, extra: Value, scaling: Scaling = "loads") -> Bus:
    """With `extra` times its load added, or its load and its generation. See `Network.scaled`."""
    bus = rewritten(bus, unrounded)
    loaded = _with_more_load(bus, extra)
    if scaling == "loads" or bus.kind == "slack":
        return loaded
    if bus.generators:
        grown = [replace(g, p=g.p * (1 + extra), q=g.q * (1 + extra)) for g in bus.generators]
        return resupplied(loaded, grown)
    values = {name: getattr(bus, name) for name in ("p", "q", "p_gen", "q_gen")}
    return replace(loaded, **{name: x * (1 + extra) for name, x in values.items() if x is not None})


def _with_more_load(bus: Bus, extra: Value) -> Bus:
    ends = ("",) if bus.p_gen is None and bus.q_gen is None else ("", "_min", "_max")
    changes = {
        x + end: value - extra * load
        for x, load in zip(POWERS, bus.load, strict=True)
        for end in ends
        if load != 0 and (value := getattr(bus, x + end)) is not None
    }
    if not any(g.consumer for g in bus.generators):
        return replace(bus, **changes) if changes else bus
    grown = [
        replace(g, p=g.p * (1 + extra), q=g.q * (1 + extra)) if g.consumer else g for g in bus.generators
    ]
    firm = {x: getattr(bus, x) - extra * firm_load(bus, x) for x in POWERS}
    return resupplied(bus, grown, **{str(x): value for x, value in firm.items()})
