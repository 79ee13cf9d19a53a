"""Write the files of this folder into the current one. Run it with commit a0b98aa installed."""

import json
import pickle
from dataclasses import fields
from functools import partial
from pathlib import Path

import numpy as np
import sympy

import radialflow as rf
from radialflow import Bus, Line, Network


def every_column():
    """Each field of a bus and of a line is away from its default somewhere."""
    window = {"v_min": 0.9, "v_max": 1.1}
    costs = {"cost": 20, "cost_quadratic": 3, "cost_fixed": 1.5}
    ranges = {"p_min": -0.1, "p_max": 0.3, "q_min": -0.4, "q_max": 0.4}
    buses = [
        Bus("source", "slack", v=1.02, va_deg=5, **window, **costs),
        Bus("Süd, 2", p="-1/3", q=-0.1, g_shunt=0.01, b_shunt=0.05, **window),
        Bus("=3", "pv", p=0.1, q=-0.05, v=1.01, p_gen=0.2, q_gen=0, cost=10, **window, **ranges),
        Bus(4, p=-0.2, q=-0.1, **window),
        Bus("other", "slack"),
        Bus(6, p=0.05),
    ]
    lines = [
        Line("source", "Süd, 2", 0.01, 0.04, b=0.02, tap=0.98, shift_deg=30, i_max=2, switch=False),
        Line("Süd, 2", "=3", 0.02, 0.06, angle_max_deg=20),
        Line(4, "Süd, 2", "1/70", 0.01),
        Line(4, 6, 0.05, 0.05, closed=False),
        Line("other", 6, 0.03, 0.02),
    ]
    return Network(buses, lines, base_mva=10, name="every column", notes=["A note, with a comma."])


def chain():
    network = Network.from_lines([(1, 2, 0.02, 0.04), (2, 3, 0.03, 0.01)], {2: (0.2, 0.1), 3: (0.5, 0.2)})
    for name in (1, 2, 3):
        network = network.with_bus(name, v_min=0.9, v_max=1.1)
    return network


def symbolic():
    r, p = sympy.Symbol("r", positive=True), sympy.Symbol("p", real=True)
    return Network.from_lines([(1, 2, r, 2 * r)], {2: (p, 0.1)})


def loss(network, factor):
    return factor, rf.flow(network.scaled(factor)).loss


def size(sample):
    return (np.size(sample),)


def closure(network):
    return lambda factor: loss(network, factor)


def studies():
    """Each takes `checkpoint`."""
    columns = ["factor", "loss"]
    return {
        "density": partial(rf.density_study, chain(), [8, 16], m=5),
        "perturbation": partial(rf.perturbation_study, chain(), 2, seed=5),
        "impedance": partial(rf.impedance_study, chain(), [1, 2.5, 40]),
        "impedance-case33bw": partial(rf.impedance_study, rf.load("case33bw"), [1]),
        "sweep": partial(rf.sweep, partial(loss, every_column()), [0.5, 1, np.float64(1.5)], columns),
        "sweep-case4_dist": partial(rf.sweep, partial(loss, rf.load("case4_dist")), [0.5, 1], columns),
        "sweep-rated": partial(rf.sweep, partial(loss, rf.load(RATED)), [0.5, 1], columns),
        "sweep-samples": partial(rf.sweep, size, [chain(), symbolic(), np.arange(3), {"a": (1, "b")}], ["n"]),
        "sweep-closure": partial(rf.sweep, closure(chain()), [0.5, 1], columns),
    }


def record(network):
    def texts(parts):
        return [{f.name: str(getattr(part, f.name)) for f in fields(part)} for part in parts]

    found = {"buses": texts(network.buses), "lines": texts(network.lines)}
    found |= {"base_mva": str(network.base_mva), "name": network.name, "notes": list(network.notes)}
    if not network.symbols:
        found |= {"vm": dict(rf.flow(network).vm), "count": rf.solve(network).count}
        found |= {"cost": rf.opf(network, "socp", "cost").value}
    return found


RATED = Path(__file__).with_name("rated.m")

if __name__ == "__main__":
    networks = {
        "every-column": every_column(),
        "chain": chain(),
        "rated": rf.load(RATED),
        "symbolic": symbolic(),
    }
    for name, network in networks.items():
        Path(f"{name}.pickle").write_bytes(pickle.dumps(network))
        if not network.symbols:
            rf.save(network, name)
    records = (f"{json.dumps(name)}: {json.dumps(record(network))}" for name, network in networks.items())
    Path("expected.json").write_text("{\n" + ",\n".join(records) + "\n}\n")
    for name, study in studies().items():
        study(checkpoint=f"{name}.jsonl")
