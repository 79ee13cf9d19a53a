"""Random networks with a known solution: choose the voltages, and compute the injections exactly."""

import math
import random
from fractions import Fraction

import numpy as np

from radialflow import Bus, Line, Network

FEATURES = ("lossless", "series-capacitor", "shunt", "charging", "tap", "pv", "unloaded", "low")


class Exact:
    """A complex rational."""

    def __init__(self, re, im=0):
        self.re, self.im = Fraction(re), Fraction(im)

    def __add__(self, other):
        return Exact(self.re + other.re, self.im + other.im)

    def __sub__(self, other):
        return Exact(self.re - other.re, self.im - other.im)

    def __mul__(self, other):
        return Exact(self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re)

    def __truediv__(self, other):
        return self * other.conj() * Exact(1 / (other.re**2 + other.im**2))

    def conj(self):
        return Exact(self.re, -self.im)


def planted(seed, most_buses=7, features=None):
    """A network, and one of its solutions as {bus: Exact}."""
    rng = random.Random(seed)
    on = {f for f in FEATURES if rng.random() < 0.35} if features is None else set(features)

    def decimal(low, high):
        return Fraction(round(rng.uniform(low, high) * 1000), 1000)

    def sometimes(feature, value, otherwise=0):
        return value if feature in on and rng.random() < 0.35 else otherwise

    n = rng.randint(2, most_buses)
    magnitude = [decimal(0.95, 1.05)] + [
        sometimes("low", decimal(0.01, 0.5), decimal(0.8, 1.1)) for _ in range(1, n)
    ]
    v = [Exact(magnitude[0])]
    for k in range(1, n):
        t = Fraction(
            math.tan(sometimes("low", rng.uniform(-1.5, 1.5), rng.uniform(-0.1, 0.1)))
        ).limit_denominator(99)
        v.append(Exact(magnitude[k]) * Exact(1, t) / Exact(1, -t))
    shunt = [Exact(sometimes("shunt", decimal(0, 0.2)), sometimes("shunt", decimal(-0.5, 0.5))) for _ in v]
    lines = []
    for k in range(1, n):
        ends = rng.sample([rng.randrange(k), k], 2)
        r = 0 if "lossless" in on else decimal(0.01, 0.1)
        x = decimal(0.01, 0.1) * sometimes("series-capacitor", -1, 1)
        b, tap = sometimes("charging", decimal(0, 0.2)), sometimes("tap", decimal(0.9, 1.1), 1)
        lines.append(Line(*ends, r, x, b=b, tap=tap))

    def current(k):
        total = shunt[k] * v[k]
        for line in lines:
            start, end, tap = int(line.from_bus), int(line.to_bus), Exact(line.tap)
            series, half = (v[start] / tap - v[end]) / Exact(line.r, line.x), Exact(0, line.b / 2)
            if k == start:
                total += (series + half * v[start] / tap) / tap
            elif k == end:
                total += half * v[end] - series
        return total

    kinds = ["slack"] + [sometimes("pv", "pv", "pq") for _ in range(1, n)]
    idle = []
    for k in range(1, n):
        beside_idle = any({x.from_bus, x.to_bus} == {str(k), str(j)} for x in lines for j in idle)
        if kinds[k] == "pq" and not beside_idle and sometimes("unloaded", True):
            # The injected current is linear in v[k]: take its zero.
            chosen, v[k] = v[k], Exact(0)
            at_zero = current(k)
            v[k] = Exact(1)
            rate = current(k) - at_zero
            usable = (rate.re or rate.im) and (at_zero.re or at_zero.im)
            v[k] = Exact(0) - at_zero / rate if usable else chosen
            idle.append(k)
    buses = []
    for k, kind in enumerate(kinds):
        s = v[k] * current(k).conj()
        held = None if kind == "pq" else magnitude[k]
        buses.append(Bus(k, kind, p=s.re, q=s.im, v=held, g_shunt=shunt[k].re, b_shunt=shunt[k].im))
    return Network(buses, lines), {str(k): value for k, value in enumerate(v)}


def distance(solution, voltages):
    return max(abs(solution.voltage[bus] - complex(v.re, v.im)) for bus, v in voltages.items())


def planted_passive(seed, most_buses=9):
    """A tree of resistances and inductances, and the voltages of a solution in floating point.

    Each load is an admittance, some of them nearly a short circuit, so the voltages solve a linear system.
    Odd seeds have capacitors or small generators, and every third seed has pv buses.
    """
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, most_buses + 1))

    def quadrant(size):
        return size * np.exp(0.5j * np.pi * rng.choice([0.001, 0.999, rng.random(), rng.random()]))

    lines = [
        (int(rng.integers(1, k)) if k > 1 else 0, k, quadrant(rng.uniform(0.01, 0.2))) for k in range(1, n)
    ]
    drawn = np.array([quadrant(10 ** rng.uniform(-2, 2.5)) for _ in range(n)]).conj()
    shunt = 0.1j * rng.random(n) * (seed % 4 == 1)
    drawn[-1] *= -0.01 / abs(drawn[-1]) if seed % 4 == 3 else 1
    held = {0: 1.0} | {
        k: np.exp(1j * rng.uniform(-1.5, 1.5)) for k in range(2, n) if seed % 3 == 0 and rng.random() < 0.3
    }
    admittance = np.diag(shunt)
    for a, b, z in lines:
        admittance[[a, b, a, b], [a, b, b, a]] += np.array([1, 1, -1, -1]) / z
    system, drive = admittance + np.diag(drawn), np.zeros(n, complex)
    for k, value in held.items():
        system[k], system[k, k], drive[k] = 0, 1, value
    v = np.linalg.solve(system, drive)
    s = v * (admittance @ v).conj()
    buses = [Bus(0, "slack")]
    for k in range(1, n):
        fixed = {"kind": "pv", "v": 1} if k in held else {"q": s[k].imag}
        buses.append(Bus(k, p=s[k].real, b_shunt=shunt[k].imag, **fixed))
    return Network(buses, [Line(a, b, z.real, z.imag) for a, b, z in lines]), {str(k): v[k] for k in range(n)}


def with_generators(network, seed):
    """A feeder with one to three of its buses made pv, each generating 5% to 30% of the whole load."""
    rng, others = random.Random(seed), [bus for bus in network.buses if bus.kind != "slack"]
    total = -float(sum(bus.p for bus in others))
    for bus in rng.sample(others, rng.randint(1, 3)):
        p, v = Fraction(f"{total * rng.uniform(0.05, 0.3):.3g}"), f"{rng.uniform(0.97, 1.03):.3f}"
        network = network.with_bus(bus.name, kind="pv", v=v, p=bus.p + p, p_gen=p, q_gen=0)
    return network
