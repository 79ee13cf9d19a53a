"""Networks for the relaxation and the restrictions, and a check of limits that shares no code with them."""

import cmath
import math
from dataclasses import replace

import numpy as np
from support import shared

from radialflow import Bus, Line, Network, flow, load


def two_node(delta):
    """Christianen et al., section IV-C.1, with the power as generation."""
    far = Bus(1, p=0.1, q=0.01, v_min=1 - delta, v_max=1 + delta)
    return Network([Bus(0, "slack"), far], [Line(0, 1, 0.7, 0.1)])


def three_node():
    """Christianen et al., section IV-C.2."""
    buses = [Bus(k, v_min=0.9, v_max=1.1, p_min=-35, p_max=35) for k in (1, 2)]
    return Network([Bus(0, "slack"), *buses], [Line(0, 1, 0.01, 0.001), Line(1, 2, 0.01, 0.001)])


def three_bus(q2_min=0.86):
    """The line of Zhang et al. With q2_min = 0.86 in place of their 0.086 its relaxation is not exact."""
    buses = [
        Bus(1, "slack", p_min=0, p_max=5000, q_min=-3000, q_max=3000),
        Bus(2, "pv", v=1, p_min=-10, p_max=-0.12, q_min=q2_min, q_max=10),
        Bus(3, "pv", v=1, p_min=-10, p_max=-0.068, q_min=0.05, q_max=10),
    ]
    lines = [Line(1, 2, 0.04, 0.2, angle_max_deg=60), Line(2, 3, 0.0139, 0.0605, angle_max_deg=60)]
    return Network(buses, lines)


def beck_123b(objective):
    """An experiment after Zhang et al.: its network, the start z, and the options of its objective."""
    base = load(shared("networks/beck-123b"))
    buses = [Bus(1, "slack", p_min=0, p_max=100, q_min=-100, q_max=100)]
    for bus in base.buses[1:]:
        p, low = (1.5 * bus.p - 0.005, -10) if bus.kind == "pq" else (bus.p / 2, 0)
        buses.append(Bus(bus.name, "pv", v=1, p=p, p_min=low, p_max=bus.p, q_min=-10, q_max=10))
    network = Network(buses, [replace(line, angle_max_deg=20) for line in base.lines])
    reference = flow(network)
    s, options = reference.injection, {}
    if objective != "loss":
        costs = {"1": 6, "86": 1, "118": 2, "119": 3, "120": 4, "122": 5, "121": 7}
        buses[1:] = [replace(bus, q_min=s[bus.name].imag - 0.01) for bus in buses[1:]]
        network = Network([replace(bus, cost=costs.get(bus.name, 0)) for bus in buses], network.lines)
    if objective == "estimation":
        true = np.array(list(s.values()))
        noise = 1 + 0.01 * np.random.default_rng(0).standard_normal((2, len(true)))
        options["measurements"] = dict(zip(s, true.real * noise[0] + 1j * true.imag * noise[1], strict=True))
    return network, sines(reference), options


def sines(point):
    """z for each closed line."""
    return np.sin([state[1] for state in line_states(point.network, point.voltage)[1].values()])


def random_tree(rng, size, *, features=True, v0=1.0):
    """Loads and no limits. `features` adds taps, shifts, charging, shunts and lines that point upward."""
    buses, lines = [Bus(0, "slack", v=v0)], []
    for k in range(1, size):
        p, q = (v0**2 * rng.uniform(-0.5, 0.1, 2) / size * [4, 2]).round(5)
        g, b, charging, tap, shift = (rng.uniform(0, 0.03, 5) * (rng.random(5) < 0.3 * features)).round(4)
        ends = (rng.integers(k), k)[:: -1 if features and rng.random() < 0.3 else 1]
        buses.append(Bus(k, p=p, q=q, g_shunt=g, b_shunt=b))
        r, x = rng.uniform(0.002, 0.04, 2).round(4)
        lines.append(Line(*ends, r, x, b=charging, tap=1 + tap, shift_deg=1000 * shift))
    return Network(buses, lines)


def long_feeder(seed, size, chain):
    """Loads over three decades, and a wide generation range at every fifth bus.

    A bus continues the line of the one before it with the probability `chain`.
    """
    rng = np.random.default_rng(seed)
    buses, lines = [Bus(0, "slack")], []
    for k in range(1, size):
        p = round(-(10 ** rng.uniform(-3, 0)) / size, 12)
        room = {"p_min": p, "p_max": -200 * p} if k % 5 == 0 else {}
        buses.append(Bus(k, p=p, q=p / 4, v_min=0.9, v_max=1.05, **room))
        parent = k - 1 if rng.random() < chain else rng.integers(k // 2, k)
        lines.append(Line(parent, k, *(rng.uniform(0.001, 0.004, 2) / (1 + chain * size / 50)).round(9)))
    return Network(buses, lines)


def limited(rng, network, *, free, fixed_v=False):
    """With costs, and with every kind of limit set a little outside the power flow, which stays feasible.

    The `free` buses get ranges of p and q.
    """
    point = flow(network)
    s, vm, states = point.injection, point.vm, line_states(network, point.voltage)[1]
    buses = []
    for bus in network.buses:
        changes = {"cost": rng.uniform(-1, 3), "cost_quadratic": rng.uniform(0, 1) * rng.integers(2)}
        ranges = [("v", vm[bus.name], 0 if fixed_v else 0.03)]
        if bus.name in free or bus.kind == "slack":
            ranges += [("p", s[bus.name].real, 1), ("q", s[bus.name].imag, 0.5)]
        for name, middle, width in ranges:
            below, above = rng.uniform(0.05, 1, 2) * width
            changes |= {f"{name}_min": middle - below, f"{name}_max": middle + above}
        buses.append(replace(bus, **changes))
    lines = []
    for line, (current, angle) in states.items():
        more = rng.uniform(1.1, 2)
        limit = [{}, {"i_max": more * current}, {"angle_max_deg": more * math.degrees(abs(angle)) + 0.01}]
        lines.append(replace(line, **limit[rng.integers(3)]))
    return Network(buses, lines)


def line_states(network, voltage):
    """By MATPOWER's branch model: the injections, and each line's series current and angle."""
    current = {bus.name: complex(bus.g_shunt, bus.b_shunt) * voltage[bus.name] for bus in network.buses}
    states = {}
    for line in network.lines:
        if line.closed:
            tap = cmath.rect(line.tap, math.radians(line.shift_deg))
            near, far = voltage[line.from_bus] / tap, voltage[line.to_bus]
            series, half = (near - far) / complex(line.r, line.x), 0.5j * float(line.b)
            current[line.from_bus] += (series + half * near) / tap.conjugate()
            current[line.to_bus] += half * far - series
            states[line] = abs(series), cmath.phase(near / far)
    return {name: voltage[name] * i.conjugate() for name, i in current.items()}, states


def violation(network, point, *, injections=True):
    """The furthest that the voltages of a point pass a set point or limit, or miss its own injections."""
    voltage, stated = point.voltage, point.injection
    s, states = line_states(network, voltage)
    worst = [abs(s[name] - stated[name]) for name in s]
    for bus in network.buses:
        values = {"v": abs(voltage[bus.name])}
        if injections or bus.kind == "slack":
            values |= {"p": s[bus.name].real, "q": s[bus.name].imag}
        for name, value in values.items():
            low, high = getattr(bus, f"{name}_min"), getattr(bus, f"{name}_max")
            if low is None and high is None and name in {"slack": "v", "pq": "pq", "pv": "pv"}[bus.kind]:
                low = high = getattr(bus, name)
            worst += [0 if low is None else low - value, 0 if high is None else value - high]
    for line, (current, angle) in states.items():
        worst += [current - (line.i_max or math.inf), abs(angle) - math.radians(line.angle_max_deg or 180)]
    return max(worst)


def boundary(contains, inside, direction, halvings=22):
    """The last point of a convex set on a ray from a point in it."""
    low, high = 0.0, 1e-3
    while contains(inside + high * direction):
        low, high = high, 8 * high
    for _ in range(halvings):
        middle = (low + high) / 2
        low, high = (middle, high) if contains(inside + middle * direction) else (low, middle)
    return inside + low * direction
