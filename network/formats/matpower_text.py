"""A network as a MATPOWER case of plain numbers, which needs no interpreter to read."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

from radialflow.network.errors import Refused, listing
from radialflow.network.formats.matpower_generators import NO_LIMIT
from radialflow.network.generators import POWERS, Offer, generators_of, offers
from radialflow.network.model import Network
from radialflow.network.optimum import COST_ONLY
from radialflow.network.parts import ONE, ZERO, Bus, Generator, Line
from radialflow.network.ranges import Range, allowed, firm_load, total
from radialflow.network.values import spell

_Lose = Callable[[str], None]  # records the end of a sentence that starts with "MATPOWER"
_ABOVE_ZERO = Fraction(1, 10**12)
_TYPES = {"pq": 1, "pv": 2, "slack": 3}
_HEADS = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin Pc1 Pc2 Qc1min Qc1max Qc2min Qc2max, and 5 more",
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax",
    "gencost": "model startup shutdown n, then coefficients (model 2) or points (model 1)",
}


def case_text(network: Network, function: str) -> tuple[str, list[str]]:
    """The text of `function`.m, and what the format could not keep."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,62}", function):
        raise Refused(f"MATLAB cannot call {function}.m: use a letter, then letters, digits and underscores")
    if ideal := [line.label for line in network.lines if line.closed and line.r == line.x == 0]:
        raise Refused(
            f"MATPOWER divides by each impedance, and r = x = 0 on {listing(ideal)};"
            " give these a small x, or write a CSV folder"
        )
    base, names = network.base_mva or ONE, [bus.name for bus in network.buses]
    numbered = all(re.fullmatch(r"[1-9][0-9]{0,6}", name) for name in names)
    number = {name: int(name) if numbered else i for i, name in enumerate(names, 1)}
    losses: dict[str, dict[str, None]] = defaultdict(dict)

    def at(place: str) -> _Lose:
        return lambda what: losses[what].setdefault(place)

    tables: dict[str, list[list[Any]]] = {key: [] for key in _HEADS}
    for bus in network.buses:
        lose, sources = at(f"bus {bus.name}"), offers(bus)
        tables["bus"].append(_bus_row(bus, number[bus.name], base, network.base_kv.get(bus.name, ZERO)))
        for generator, offer in zip(generators_of(bus), sources, strict=False):
            tables["gen"].append([number[bus.name], *_gen_row(bus, generator, offer, base, lose)])
            tables["gencost"].append(_cost_row(generator, offer, base, lose))
        for x, load in zip(POWERS, bus.load, strict=True):
            if bus.generators and total(getattr(offer, x) for offer in sources) != allowed(bus, x).moved(
                load
            ):
                lose("has no limit on the sum of several generators")
        for field in bus.unheld:
            lose(f"is not given what the model could not hold, {field.removeprefix(COST_ONLY)}")
    for line in network.lines:
        lose = at(line.label)
        tables["branch"].append([number[line.from_bus], number[line.to_bus], *_branch_row(line, base, lose)])
        for field in line.unheld:
            lose(f"is not given what the model could not hold, {field}")
    width = max(map(len, tables["gencost"]))
    tables["gencost"] = [row + [0] * (width - len(row)) for row in tables["gencost"]]
    lost = [f"MATPOWER {what}: {listing(places)}" for what, places in losses.items()]
    if not numbered:
        lost.append(
            "MATPOWER needs positive bus numbers: the buses are renumbered, with their names in bus_name"
        )
    if network.base_mva is None:
        lost.append("the network has no base power, so baseMVA is written as 1")
    if not all(line.switch for line in network.lines):
        lost.append("MATPOWER cannot mark a line as having no switch")
    remarks = [
        network.name,
        *network.notes,
        f"A generator limit of {NO_LIMIT} is no limit. baseKV 0 is not known.",
    ]
    text = [f"function mpc = {function}", *(f"% {_one_line(remark)}" for remark in remarks if remark)]
    text += ["", "mpc.version = '2';", f"mpc.baseMVA = {_number(base)};"]
    for key, rows in tables.items():
        text += ["", f"% {_HEADS[key]}", f"mpc.{key} = [", *map(_row_text, rows), "];"]
    if not numbered:
        text += ["", "mpc.bus_name = {", *("\t'" + name.replace("'", "''") + "';" for name in names), "};"]
    return "\n".join(text) + "\n", lost


def _bus_row(bus: Bus, number: int, base: Fraction, kv: Fraction) -> list[Any]:
    low, high = allowed(bus, "v")
    powers = (value * base for value in (firm_load(bus, "p"), firm_load(bus, "q"), bus.g_shunt, bus.b_shunt))
    return [number, _TYPES[bus.kind], *powers, 1, bus.v or 1, bus.va_deg, kv, 1, high or "Inf", low or 0]


def _gen_row(bus: Bus, generator: Generator, offer: Offer, base: Fraction, lose: _Lose) -> list[Any]:
    """All but the bus's number."""

    def limits(span: Range) -> list[Any]:
        """Highest first, as MATPOWER has them."""
        ends = zip(span, (-NO_LIMIT, NO_LIMIT), strict=True)
        return [none if end is None else end * base for end, none in ends][::-1]

    p, q, ratio = offer.p, offer.q, offer.q_per_p
    is_load = p.high == 0 and p.low != 0
    if ratio is not None:
        swept = Range(*sorted((ZERO, ratio * (p.low or ZERO))))
        if is_load and p.low is not None and q.within(swept) == swept and generator.q == ratio * generator.p:
            q = swept
        else:
            ratio = None
            lose("keeps a power factor only for a load that ranges from p_min to 0, so q_per_p is lost")
    if ratio is None and is_load and q != (0, 0):
        p = Range(p.low, _ABOVE_ZERO / base)
        lose(f"would keep the power factor where PMAX is 0, so PMAX is written as {float(_ABOVE_ZERO)}")
    if generator.consumer:
        lose("has a controllable load only as a generator, which does not count as load")
    made = generator.p * base, generator.q * base
    curve = _curve(offer, lose)
    return [*made, *limits(q), bus.v or 1, base, 1, *limits(p), *(x * base for x in curve), *[0] * 5]


def _curve(offer: Offer, lose: _Lose) -> list[Fraction]:
    """PC1, PC2, QC1MIN, QC1MAX, QC2MIN and QC2MAX. A side without a line gets one outside the limits."""
    sides = [[plane for plane in offer.halfplanes if sign * plane[1] > 0] for sign in (-1, 1)]
    if len(offer.halfplanes) > sum(map(bool, sides)):
        lose("has one line of a capability curve above q and one below, so the others are lost")
    if not any(sides):
        return [ZERO] * 6
    p1 = offer.p.low or ZERO
    p2 = offer.p.high if offer.p.high is not None and offer.p.high > p1 else p1 + 1
    ends = [
        Fraction(sign * NO_LIMIT) if end is None else end for sign, end in zip((-1, 1), offer.q, strict=True)
    ]
    return [p1, p2] + [
        (side[0][2] - side[0][0] * p) / side[0][1] if side else end
        for p in (p1, p2)
        for side, end in zip(sides, ends, strict=True)
    ]


def _cost_row(generator: Generator, offer: Offer, base: Fraction, lose: _Lose) -> list[Any]:
    if not generator.cost_points:
        terms = [*offer.polynomial, *[ZERO] * (3 - len(offer.polynomial))]
        return [2, 0, 0, len(terms), *[c / base**i for i, c in enumerate(terms)][::-1]]
    if offer.polynomial[2:]:
        lose("cannot add a polynomial to a piecewise linear cost, so the cost is exact only at its points")
    outputs = [p for p, _ in generator.cost_points]
    return [1, 0, 0, len(outputs), *(x for p in outputs for x in (p * base, offer.cost(p)))]


def _branch_row(line: Line, base: Fraction, lose: _Lose) -> list[Any]:
    angle, shift = line.angle_max_deg, line.shift_deg
    limits = (-360, 360) if angle is None else (shift - angle, shift + angle)
    tap = 0 if line.tap == 1 and not shift else line.tap
    currents = [x for x in (line.i_max, line.i_end_max) if x is not None]
    if currents and line.s_max is None:
        lose("rates a line in MVA, so a limit on current is written as its MVA at a voltage of 1")
    elif currents:
        lose("has one rating for a line, so its limit on current is lost")
    rating = line.s_max or min(currents, default=0)
    if rating and line.metered:
        lose("does not count the shunts of a line's buses in its rating")
    return [line.r, line.x, line.b, rating * base, 0, 0, tap, shift, int(line.closed), *limits]


def _row_text(row: Sequence[Any]) -> str:
    return "\t" + "\t".join(map(_number, row)) + ";"


def _number(value: Any) -> str:
    """A decimal that is exact, or else the nearest double, which is all that MATLAB would keep."""
    text = spell(value) if isinstance(value, Fraction) else str(value)
    return repr(float(value)) if "/" in text or len(text) > 40 else text


def _one_line(text: str) -> str:
    """MATLAB runs this file, so a user's text must not end its comment or open a block of them."""
    return "".join(c if c.isprintable() and c not in "{}" else " " for c in text)
