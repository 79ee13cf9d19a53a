"""Feeders with ranges, and an oracle for their envelopes that works on MATPOWER's admittance matrix."""

import cmath
import math
import random
from functools import cache
from types import SimpleNamespace

import numpy as np

import radialflow as rf
from radialflow import Bus, Line, Network


@cache
def generating():
    """case33bw with 0 to 1 MW at three buses."""
    network = rf.load("case33bw")
    for bus in (18, 25, 33):
        network = network.with_generator(bus, p=0, p_min=0, p_max=0.1)
    return network


@cache
def regulated():
    """The same with two pv buses, of which one has a range of its own."""
    network = generating().with_bus(12, kind="pv", v=0.98).with_bus(30, kind="pv", v=0.97)
    return network.with_generator(30, p=0, p_min=0, p_max=0.05)


def random_tree(seed):
    """With generation, pv buses, shunts, charging, taps at either end, a shift and perhaps two slacks."""
    source = random.Random(seed)

    def draw(low, high, chance=1.0, otherwise=0):
        return round(low + (high - low) * source.random(), 3) if source.random() < chance else otherwise

    buses, lines = [Bus(0, "slack", v=draw(0.98, 1.05))], []
    for k in range(1, 6 + seed % 5):
        if k == 4 and seed % 2:
            buses.append(Bus(k, "slack", v=1.01))
            continue
        p, v, made = -draw(0.01, 0.15), draw(0.98, 1.02, 0.2, None), draw(0.1, 0.6, 0.3)
        fields = {"p_min": p, "p_max": p + made, "p_gen": 0} if made else {}
        shunt = {"b_shunt": draw(0, 0.1, 0.3), "g_shunt": draw(0, 0.03, 0.2)}
        buses.append(Bus(k, "pv" if v else "pq", p=p, q=-draw(-0.02, 0.08), v=v, **shunt, **fields))
        ends = [max(0, k - 1 - int(3 * source.random())), k][:: 1 if source.random() < 0.5 else -1]
        extra = {"b": draw(0, 0.02, 0.3), "tap": draw(0.97, 1.03, 0.3, 1), "shift_deg": draw(-5, 5, 0.2)}
        lines.append(Line(*ends, draw(0.005, 0.05), draw(0.02, 0.08), **extra))
    return Network(buses, lines)


CASES = {
    "generation": (generating, 0.2),
    "pv": (regulated, 0.2),
    "capacitors": (lambda: rf.load("case18"), 0.2),
    **{f"tree{seed}": (lambda seed=seed: random_tree(seed), 0.3) for seed in range(6)},
}


@cache
def solved(name):
    """A case's network, spread and envelope."""
    build, spread = CASES[name]
    return build(), spread, rf.envelope(build(), spread)


def ranges(network, spread):
    """Rows of lowest and highest p + iq, from the buses' own fields."""
    ends = []
    for bus in network.buses:
        pairs = []
        for x, load in zip("pq", bus.load, strict=True):
            low, high = (getattr(bus, x + end) for end in ("_min", "_max"))
            if low is None or bus.kind == "slack" or (bus.kind, x) == ("pv", "q"):
                low = high = getattr(bus, x)
            pairs.append((float(low) - spread * abs(load), float(high) + spread * abs(load)))
        ends.append([complex(p, q) for p, q in zip(*pairs, strict=True)])
    return np.array(ends).T


def samples(network, spread, count, near=()):
    """Injections inside the ranges, at their corners, and close to the points `near`."""
    rng, (low, high) = np.random.default_rng(0), ranges(network, spread)
    low, high = low.copy().view(float), high.copy().view(float)
    shares = rng.random((count, len(low)))
    shares[::2] = shares[::2] < rng.random((len(shares[::2]), 1))
    shares[:8:2] = np.tile([[0, 0], [0, 1], [1, 0], [1, 1]], len(low) // 2)
    rows = low + shares * (high - low)
    if near:
        centres = np.array([[complex(bus.p, bus.q) for bus in point.network.buses] for point in near])
        chosen = centres[rng.integers(len(near), size=len(rows[9::3]))].view(float)
        rows[9::3] = np.where(rng.random(chosen.shape) < 0.05, rows[9::3], chosen)
    return np.ascontiguousarray(np.clip(rows, low, high)).view(complex)


def power_flows(network, s):
    """By Newton's method in polar form, with the Jacobian of the first guess. A row for each injection."""
    index = {bus.name: i for i, bus in enumerate(network.buses)}
    Y = np.diag([complex(bus.g_shunt, bus.b_shunt) for bus in network.buses])
    lines = []
    for line in (line for line in network.lines if line.closed):
        f, t, y = index[line.from_bus], index[line.to_bus], 1 / complex(line.r, line.x)
        tap, half = cmath.rect(line.tap, math.radians(line.shift_deg)), 0.5j * float(line.b)
        block = np.array([[(y + half) / abs(tap) ** 2, -y / tap.conjugate()], [-y / tap, y + half]])
        Y[np.ix_([f, t], [f, t])] += block
        lines.append((line, f, t, y, tap, block))
    kinds = np.array([bus.kind for bus in network.buses])
    free = np.r_[kinds != "slack", kinds == "pq"]
    start = np.array(list(rf.flow(network).voltage.values()))
    by_angle = 1j * start[:, None] * np.conj(np.diag(Y @ start) - Y * start)
    by_size = start[:, None] * np.conj(Y * start / abs(start)) + np.diag(
        np.conj(Y @ start) * start / abs(start)
    )
    jacobian = np.block([[by_angle.real, by_size.real], [by_angle.imag, by_size.imag]])
    inverse = np.linalg.inv(jacobian[np.ix_(free, free)])
    state = np.tile(np.r_[np.angle(start), abs(start)], (len(s), 1))
    for _ in range(200):
        v = state[:, len(Y) :] * np.exp(1j * state[:, : len(Y)])
        injection = v * np.conj(v @ Y.T)
        step = np.hstack([(injection - s).real, (injection - s).imag])[:, free] @ inverse.T
        state[:, free] -= step
        if abs(step).max() < 1e-13:
            break
    assert abs(step).max() < 1e-12
    found = SimpleNamespace(vm=dict(zip(index, abs(v).T, strict=True)), current={}, ends={}, angle={}, loss=0)
    found.injection = dict(zip(index, injection.T, strict=True))
    for line, f, t, y, tap, block in lines:
        found.current[line] = abs(y * (v[:, f] / tap - v[:, t]))
        found.angle[line] = abs(np.angle(v[:, f] / tap / v[:, t], deg=True))
        found.ends[line] = abs(v[:, [f, t]] @ block.T), abs(v[:, [f, t]])
        found.loss += float(line.r) * found.current[line] ** 2
    return found


def extremes(result):
    """Each bound with its `Extreme`, its sign, and the width of its band."""
    for kind in ("vm", "current"):
        for bus, band in getattr(result, kind).items():
            for sign, bound, extreme in zip((-1, 1), band, result.attained[kind][bus], strict=True):
                yield bound, extreme, sign, band[1] - band[0]
    for sign, bound, extreme in zip((-1, 1), result.loss, result.attained["loss"], strict=True):
        yield bound, extreme, sign, result.loss[1] - result.loss[0]
    yield result.lindistflow_error, result.attained["lindistflow_error"], 1, result.lindistflow_error
