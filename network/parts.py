"""Buses, generators and lines. The signs and units of the whole project are defined here.

Values are per unit and angles are in degrees. `p` and `q` are injections, so loads are negative.
A shunt draws the current (g_shunt + i·b_shunt)·V, so a capacitor has b_shunt > 0.

A line is MATPOWER's branch. From its `from_bus` come an ideal transformer that divides the voltage
by tap·exp(i·shift), half of the charging `b`, the impedance r + ix, and the other half.

A number may be given as an int, float, str, Decimal or Fraction, and is stored as a Fraction.
A sympy expression with free symbols is stored as it is. So is a faulty value, which `Network`
then reports together with all the others.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import KW_ONLY, MISSING, dataclass, fields, replace
from fractions import Fraction
from typing import Any, TypeAlias, TypeVar

from radialflow.network.values import bus_name, exact, is_symbolic, spell

Value: TypeAlias = Any  # a Fraction, or a sympy expression in a symbolic network
ZERO, ONE = Fraction(0), Fraction(1)
KINDS = ("slack", "pq", "pv")
COST_ONLY = "cost: "  # how an entry of `unheld` starts if it bears on no other objective


class _Part:
    def __setstate__(self, state: dict[str, Any]) -> None:
        """A part that was pickled before a field existed gets that field's default."""
        vars(self).update(_DEFAULTS[type(self).__name__] | state)


@dataclass(frozen=True, repr=False)
class Generator(_Part):
    """A source of power at a bus. `Network.with_generator` adds one.

    `p` and `q` are its set points. An OPF keeps each of them unless it has a bound or is named in
    `free`. The cost is the polynomial `cost` in p, lowest coefficient first, plus the convex piecewise
    linear function through the (p, cost) of `cost_points`, which goes on straight past its ends.

    Each (a, b, c) of `capability` says a·p + b·q ≤ c, and `q_per_p` keeps the power factor constant.
    A load that can be dispatched has a negative output. If it is marked as a `consumer`, its set
    points count as load, which `Network.scaled` multiplies.
    """

    bus: str
    _: KW_ONLY
    name: str = ""
    p: Value = ZERO
    q: Value = ZERO
    p_min: Value | None = None
    p_max: Value | None = None
    q_min: Value | None = None
    q_max: Value | None = None
    q_per_p: Value | None = None
    free: str = ""
    cost: tuple[Fraction, ...] = ()
    cost_points: tuple[tuple[Fraction, Fraction], ...] = ()
    capability: tuple[tuple[Fraction, Fraction, Fraction], ...] = ()
    consumer: bool = False

    def __post_init__(self) -> None:
        _settle(self, ("bus", "name"), GENERATOR_NUMBERS)
        state = vars(self)
        for field in ("cost", "cost_points", "capability"):
            state[field] = _nested(state[field])
        while isinstance(self.cost, tuple) and self.cost[-1:] == (0,):
            state["cost"] = self.cost[:-1]

    def __repr__(self) -> str:
        return _call(self, 1)


class Summed(tuple[Generator, ...]):
    """Generators that a `Network` has summed into their bus's fields. `dataclasses.replace` keeps the mark.

    So where those fields differ from the sums, a caller has changed them, and has not just left them out.
    """


@dataclass(frozen=True, repr=False)
class Bus(_Part):
    """A bus. A power flow holds p and q (`pq`), p and v (`pv`), or v and va_deg (`slack`).

    `p_gen` and `q_gen` say how much of the injection is generation; the rest is load. Without
    them the bus is all load if p < 0, or p = 0 and q < 0, and else all generation.

    The bus costs cost_fixed + cost·P + cost_quadratic·P², where P is its active injection, plus
    its load where `p_gen` is given.

    `free` names those of "p", "q" and "v" that an OPF may choose although they have no bound. A bus
    with `generators` has their sums in its own fields. `unheld` names data of a file that bears on an
    optimum and that the model could not hold; an OPF then refuses the network.
    """

    name: str
    kind: str = "pq"
    _: KW_ONLY
    p: Value = ZERO
    q: Value = ZERO
    v: Value | None = None
    v_min: Value | None = None
    v_max: Value | None = None
    p_min: Value | None = None
    p_max: Value | None = None
    q_min: Value | None = None
    q_max: Value | None = None
    g_shunt: Value = ZERO
    b_shunt: Value = ZERO
    cost: Value = ZERO
    cost_quadratic: Value = ZERO
    cost_fixed: Value = ZERO
    p_gen: Value | None = None
    q_gen: Value | None = None
    va_deg: Value = ZERO
    free: str = ""
    generators: tuple[Generator, ...] = ()
    unheld: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        _settle(self, ("name",), BUS_NUMBERS)
        if self.generators != () and isinstance(self.generators, list | tuple):
            vars(self)["generators"] = (Summed if isinstance(self.generators, Summed) else tuple)(
                replace(g, bus=self.name) if isinstance(g, Generator) and g.bus != self.name else g
                for g in self.generators
            )
        if self.kind == "slack" and self.v is None:
            object.__setattr__(self, "v", ONE)

    @property
    def load(self) -> tuple[Value, Value]:
        """The active and reactive power consumed: the part that `Network.scaled` multiplies."""
        if self.p_gen is not None or self.q_gen is not None:
            return (self.p_gen or ZERO) - self.p, (self.q_gen or ZERO) - self.q
        lead = self.p if self.p != 0 else self.q
        consumes = not lead.is_positive if is_symbolic(lead) else lead < 0
        return (-self.p, -self.q) if consumes else (ZERO, ZERO)

    def __repr__(self) -> str:
        return _call(self, 2)


@dataclass(frozen=True, repr=False)
class Line(_Part):
    """A line or transformer.

    `i_max` limits the current in r + ix, and `angle_max_deg` the angle across it. `s_max` limits the
    apparent power at both terminals, and `i_end_max` the current there. These two count the charging,
    and also the shunts (g, b at the from bus, g, b at the to bus) in `metered`, which the buses hold.
    Reconfiguration leaves a line alone if `switch` is false.
    """

    from_bus: str
    to_bus: str
    r: Value
    x: Value
    _: KW_ONLY
    b: Value = ZERO
    tap: Value = ONE
    shift_deg: Value = ZERO
    closed: bool = True
    i_max: Value | None = None
    angle_max_deg: Value | None = None
    switch: bool = True
    s_max: Value | None = None
    i_end_max: Value | None = None
    metered: tuple[Fraction, ...] = ()
    unheld: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        _settle(self, ("from_bus", "to_bus"), LINE_NUMBERS)
        if self.metered != ():
            vars(self)["metered"] = _nested(self.metered)
        for flag in ("closed", "switch"):
            if getattr(self, flag) in (True, False):
                object.__setattr__(self, flag, bool(getattr(self, flag)))

    @property
    def label(self) -> str:
        """How messages name this line."""
        return f"line {self.from_bus}-{self.to_bus}"

    def __repr__(self) -> str:
        return _call(self, 4)


Part = TypeVar("Part", Bus, Line, Generator)


def rewritten(part: Part, change: Callable[[Any], Value]) -> Part:
    """With a change to each of its symbolic values, and to those of its generators."""
    changes = {name: change(value) for name, value in vars(part).items() if is_symbolic(value)}
    if isinstance(part, Bus) and part.generators:
        changes["generators"] = tuple(rewritten(g, change) for g in part.generators)
    return replace(part, **changes) if changes else part


def _numbers(part: Any, first: int) -> dict[str, Any]:
    """Each numeric field, with its default."""
    return {f.name: f.default for f in fields(part)[first:] if not isinstance(f.default, bool | str | tuple)}


BUS_NUMBERS, LINE_NUMBERS, GENERATOR_NUMBERS = _numbers(Bus, 2), _numbers(Line, 2), _numbers(Generator, 1)
_DEFAULTS = {
    part.__name__: {f.name: f.default for f in fields(part) if f.default is not MISSING}
    for part in (Bus, Line, Generator)
}


def _nested(value: Any) -> Any:
    """Lists as tuples and numbers as fractions, at any depth."""
    if isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0:
        return tuple(map(_nested, value))
    with suppress(ValueError):
        return exact(value)
    return value


def _settle(part: _Part, names: tuple[str, ...], numbers: dict[str, Any]) -> None:
    state = vars(part)
    for field in names:
        state[field] = bus_name(state[field])
    for field in numbers:
        if state[field] is not None and type(state[field]) is not Fraction:
            with suppress(ValueError):
                state[field] = exact(state[field])
    if state.get("free") and isinstance(state["free"], str):
        state["free"] = "".join(sorted(set(state["free"])))
    if isinstance(state.get("unheld"), list):
        state["unheld"] = tuple(state["unheld"])


def _spelt(value: Any) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(_spelt, value))}{',' * (len(value) == 1)})"
    if isinstance(value, Fraction):
        return repr(spell(value)) if "/" in spell(value) else spell(value)
    return repr(value)


def _call(part: Bus | Line | Generator, positional: int) -> str:
    words = []
    for position, field in enumerate(fields(part)):
        value = getattr(part, field.name)
        if position < positional:
            words.append(_spelt(value))
        elif value != field.default:
            words.append(f"{field.name}={_spelt(value)}")
    return f"{type(part).__name__}({', '.join(words)})"
