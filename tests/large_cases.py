"""Feeders that are large enough for the methods that work along the tree."""

import random

from radialflow import Bus, Line, Network

SHAPES = {"tree": 0.8, "path": 1, "star": 0}


def large(buses, shape="tree", pv=0, extras=False):
    """Two generators have a range of q. `extras` adds shunts, charging and taps at either end."""
    source, chain = random.Random(buses), SHAPES[shape]
    scale = {"tree": 1 / 80, "path": 0.2 / buses, "star": 1 / 40}[shape]
    held = source.sample(range(buses // 2, buses), pv)

    def draw(size, chance=1.0):
        return float(f"{size * source.uniform(0.2, 1):.3g}") if source.random() < chance else 0

    parts, lines = [Bus(0, "slack")], []
    for k in range(1, buses):
        parent = k - 1 if k < 3 or source.random() < chain else source.randrange(1, k) if chain else 1
        fields = {"kind": "pv", "v": 0.98} if k in held else {"v_min": 0.8, "v_max": 1.2}
        shunt = {"b_shunt": draw(4 / buses, 0.1 * extras), "g_shunt": draw(1 / buses, 0.1 * extras)}
        parts.append(Bus(k, p=-draw(1 / buses), q=-draw(0.5 / buses), **fields, **shunt))
        tap = source.choice((0.99, 1.01)) if extras and source.random() < 4 / buses else 1
        ends = (parent, k) if source.random() < 0.8 else (k, parent)
        lines.append(Line(*ends, draw(scale), draw(scale), b=draw(0.2 / buses, 0.3 * extras), tap=tap))
    network = Network(parts, lines)
    for k in (buses // 3, buses // 2 - 1):
        network = network.with_generator(k, p=0.03, q_min=-0.05, q_max=0.05)
    return network
