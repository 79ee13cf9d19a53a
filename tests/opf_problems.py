"""OPF problems for the global method, and an oracle that shares nothing with it."""

import cmath
import math
from fractions import Fraction

import numpy as np
from support import mismatch

from radialflow import Bus, Line, Network
from radialflow.network.generators import offers
from radialflow.network.optimum import OBJECTIVES, allowed
from radialflow.network.ranges import firm_load


def random_problem(seed, most=7):
    """A small forest that draws on every feature of the model, and an objective."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, most + 1))

    def some(low, high):
        return round(float(rng.uniform(low, high)), 3)

    def chance(share):
        return bool(rng.random() < share)

    bounded, buses, lines = chance(0.8), [], []
    for k in range(n):
        if k == 0 or (k == 3 and chance(0.15)):
            free = {"v_min": 0.95, "v_max": 1.05} if chance(0.5) else {}
            buses.append(Bus(k, "slack", cost=some(0, 3), q_min=-0.3 if chance(0.15) else None, **free))
            continue
        fields = {"p": some(-0.3, 0.05), "q": some(-0.15, 0.1)}
        if chance(0.12):
            fields |= {"kind": "pv", "v": some(0.98, 1.02)}
        elif bounded:
            fields |= {"v_min": some(0.75, 0.95), "v_max": some(1.02, 1.1)}
        if chance(0.2):
            fields |= {"g_shunt": some(0, 0.05), "b_shunt": some(-0.1, 0.3)}
        buses.append(Bus(k, **fields))
        ends = (k, int(rng.integers(k)))[:: 1 if chance(0.3) else -1]
        extras = {
            "b": (0.2, some(0, 0.1)),
            "tap": (0.15, some(0.96, 1.04)),
            "shift_deg": (0.1, 30),
            "i_max": (0.15, some(0.4, 1.5)),
            "s_max": (0.15, some(0.4, 1.5)),
            "i_end_max": (0.1, some(0.4, 1.5)),
            "angle_max_deg": (0.2, some(2, 10) if chance(0.6) else some(80, 170)),
        }
        r, x = (
            (0, 0)
            if chance(0.04)
            else (some(0, 0.1) * chance(0.9), some(0.01, 0.15) * (-0.3 if chance(0.07) else 1))
        )
        lines.append(
            Line(*ends, r, round(x, 4), **{name: v for name, (share, v) in extras.items() if chance(share)})
        )
    network = Network(buses, lines)
    for k in rng.integers(0 if chance(0.2) else 1, n, size=rng.integers(0, 4)).tolist():
        fields = {"p_min": 0, "p_max": some(0.2, 3), "cost": [0, some(-3, 3), some(-0.5, 2)]}
        if chance(0.25):
            fields["cost"] += [some(-1, 1), some(0, 1)][: rng.integers(1, 3)]
        if chance(0.2):
            fields["cost_points"] = [(0, 0), (0.1, -0.1), (0.3, 0), (1, 2)]
        if chance(0.6):
            fields |= {"q_min": some(-0.5, 0), "q_max": some(0.01, 0.5)}
            fields |= {"q_per_p": some(-0.4, 0.4)} if chance(0.2) else {}
            fields |= {"capability": [(0.5, 1, 0.4), (0.5, -1, 0.4)]} if chance(0.25) else {}
        network = network.with_generator(k, **fields)
    return network, OBJECTIVES[rng.integers(len(OBJECTIVES))]


def concave_star(arms):
    """Equal generators with concave costs must export together, so several dispatches are equally good."""
    network = Network.from_lines([(0, 1, 0.02, 0.05), *((1, k, 0.1, 0.1) for k in range(2, arms + 2))])
    for k in range(2, arms + 2):
        network = network.with_generator(k, p_min=0, p_max=0.3, cost=[0, 1, -1], v_min=0.9, v_max=1.1)
    return network.with_bus(0, p_min=-2, p_max=Fraction(-3 * arms, 20))


def breach(result):
    """The most by which a result's point and dispatch break an equation or a limit, from the phasors."""
    network, v, s = result.point.network, result.point.voltage, result.point.injection
    excesses = [result.point.residual]

    def within(value, limits):
        excesses.extend(
            sign * (float(end) - value) for sign, end in zip((1, -1), limits, strict=True) if end is not None
        )

    for bus in network.buses:
        for quantity, value in zip(
            "vpq", (abs(v[bus.name]), s[bus.name].real, s[bus.name].imag), strict=True
        ):
            within(value, allowed(bus, quantity))
        made = [x for x in result.dispatch if x.bus == bus.name]
        for offer, x in zip(offers(bus), made, strict=False):
            within(x.p, offer.p)
            within(x.q, offer.q)
            excesses += [a * x.p + b * x.q - c for a, b, c in offer.halfplanes]
            excesses += [] if offer.q_per_p is None else [abs(x.q - offer.q_per_p * x.p)]
        if made:
            firm = complex(firm_load(bus, "p"), firm_load(bus, "q"))
            excesses.append(abs(sum(complex(x.p, x.q) for x in made) - firm - s[bus.name]))
    for line in (line for line in network.lines if line.closed and (line.r or line.x)):
        tap = cmath.rect(line.tap, math.radians(line.shift_deg))
        near, far, half = v[line.from_bus] / tap, v[line.to_bus], 0.5j * float(line.b)
        current = (near - far) / complex(line.r, line.x)
        within(abs(current), (None, line.i_max))
        within(
            abs(math.degrees(cmath.phase(near / far))) / 100,
            (None, line.angle_max_deg and line.angle_max_deg / 100),
        )
        for end, power in (
            (line.from_bus, near * (current + half * near).conjugate()),
            (line.to_bus, far * (half * far - current).conjugate()),
        ):
            within(abs(power), (None, line.s_max))
            within(abs(power / v[end]), (None, line.i_end_max))
    if all(line.r or line.x for line in network.lines):
        held = [
            Bus(b.name, "slack", v=abs(v[b.name]), va_deg=b.va_deg)
            if b.kind == "slack"
            else Bus(
                b.name,
                p=round(s[b.name].real, 18),
                q=round(s[b.name].imag, 18),
                g_shunt=b.g_shunt,
                b_shunt=b.b_shunt,
            )
            for b in network.buses
        ]
        excesses.append(mismatch(Network(held, network.lines), v))
    return float(max(excesses))
