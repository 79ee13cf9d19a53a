"""Write the files of this folder. Only commit 3458998 may run it; the tests import its definitions."""

import gzip
import json
import pickle
from dataclasses import fields
from functools import partial
from pathlib import Path

import sympy

import radialflow as rf
from radialflow import Network


def chain():
    network = Network.from_lines([(1, 2, 0.02, 0.04), (2, 3, 0.03, 0.01)], {2: (0.2, 0.1), 3: (0.5, 0.2)})
    return network.with_buses(v_min=0.9, v_max=1.1)


def generating():
    network = chain().with_generator(3, p_min=0, p_max=0.4, q_min=-0.1, q_max=0.1, cost=[0, 2])
    return network.with_generator(3, p=0.05, q_per_p=0.25).with_line(1, 2, s_max=2, angle_max_deg=20)


def symbolic():
    return Network.from_lines([(1, 2, 0.1, 0.2)], {2: (sympy.Symbol("p", positive=True), 0)})


def looped():
    lines = [rf.Line(k, k + 1, 0.01 * k, 0.01, closed=k != 1) for k in range(1, 4)] + [
        rf.Line(1, 4, 0.1, 0.01)
    ]
    return Network([rf.Bus(1, "slack"), *(rf.Bus(k, p=-0.1) for k in (2, 3, 4))], lines)


def lowest(solutions):
    return [min(solution.vm.values()) for solution in solutions]


NETWORKS = {"generating": generating, "symbolic": symbolic}
# How each result is made, and numbers that use what it holds.
RESULTS = {
    "flow": (lambda: rf.flow(chain()), lambda x: [x.loss, x.vm[3]]),
    "solve": (
        lambda: rf.solve(chain()),
        lambda x: [x.count, *lowest(x), x[1].type, float(abs(x[1].refine(30)["3"]))],
    ),
    "gradient": (lambda: rf.solve(chain())[0].sensitivities().loss, lambda x: [*x.p[3]]),
    "margin": (lambda: rf.margin(chain()), lambda x: [float(x.lower), float(x.upper), x.point.vm[3]]),
    "envelope": (
        lambda: rf.envelope(generating(), 0.1, order=2),
        lambda x: [*x.vm[3], x.limits_hold, x.attained["loss"][1].point.loss],
    ),
    "polynomials": (lambda: rf.polynomials(chain()), lambda x: [len(x.equations)]),
    "eliminate": (lambda: rf.eliminate(chain(), 3), lambda x: [*map(float, x.real_roots), len(x.derivation)]),
    "exact-solution": (lambda: rf.eliminate(chain(), 3).solutions()[0], lambda x: [x.vm[3]]),
    "transfer": (lambda: rf.transfer(chain(), 2), lambda x: [float(end) for end in x.domain[0]]),
    "piecewise": (
        lambda: rf.transfer(chain(), 2).piecewise(),
        lambda x: [float(end) for end in x.feasible[0]],
    ),
    "discriminant": (lambda: rf.discriminant(symbolic()), lambda x: [region.count for region in x.regions]),
    "series": (lambda: rf.series(chain(), 3), lambda x: [float(x.u(3).enclosure(1))]),
    "enclosure": (lambda: rf.series(chain(), 3).u(3).enclosure(1), lambda x: [float(x)]),
    "admittance": (lambda: rf.admittance_matrix(chain()), lambda x: [float(sympy.re(x[0, 0]))]),
    "prove": (lambda: rf.prove(symbolic(), lambda n: n.u(2) <= 1), lambda x: [x.holds]),
    "theorem": (lambda: rf.theorem("power-balance"), lambda x: [x.holds]),
    "reduction": (lambda: rf.reduce_tree(chain(), d=16), lambda x: [*x.slack_voltage[0], x.counts[3].curves]),
    "hosting": (lambda: rf.hosting_capacity(chain(), [3]), lambda x: [x.optimum.value]),
    "compare": (lambda: rf.compare(chain()), lambda x: [x.agree, len(x.rows)]),
    "reconfigure": (lambda: rf.reconfigure(looped()), lambda x: [x.loss, x.history[0].loss]),
    "polyhedral-restriction": (lambda: rf.PolyhedralRestriction(generating()), lambda x: [x.radii[3]]),
    **{
        f"opf-{method}": (lambda m=method, n=network: rf.opf(n(), m), lambda x: [x.value, x.point.loss])
        for network, methods in ((generating, "global socp local polyhedral"), (chain, "tree exact"))
        for method in methods.split()
    },
}
CERTIFIED = {
    "solve": lambda: rf.solve(chain()),
    "margin": lambda: rf.margin(chain()),
    "opf": lambda: rf.opf(generating(), "global", gap=1e-3),
    "envelope": lambda: rf.envelope(chain(), 0.1),
    "prove": RESULTS["prove"][0],
    "theorem": lambda: rf.theorem("lindistflow"),
}


def loss(network, factor):
    return factor, rf.flow(network.scaled(factor)).loss


def tally(data, sample):
    return (sample + len(data),)


def studies():
    """Each takes `checkpoint`."""
    # These are exact, so they are the same on any machine. Their classes are part of the study's digest.
    data = [rf.series(chain(), 3).u(3).enclosure(1), rf.eliminate(chain(), 3).real_roots[0].coefficients]
    return {
        "density": partial(rf.density_study, chain(), [8, 16], m=5),
        "perturbation": partial(rf.perturbation_study, chain(), 2, seed=5),
        "impedance": partial(rf.impedance_study, chain(), [1, 2.5]),
        "counts": partial(rf.count_study, chain(), 2, timeout=1000),
        "sweep": partial(rf.sweep, partial(loss, generating()), [0.5, 1], ["factor", "loss"]),
        "sweep-results": partial(rf.sweep, partial(tally, [*data, rf.solve, rf.eliminate]), [1, 2], ["n"]),
    }


def record(network):
    return [{f.name: str(getattr(x, f.name)) for f in fields(x)} for x in (*network.buses, *network.lines)]


if __name__ == "__main__":
    expected, pickles = {}, {}
    for name, make in NETWORKS.items():
        Path(f"{name}.pickle").write_bytes(pickle.dumps(make()))
        expected[name] = record(make())
    rf.save(generating(), "generating")
    for name, (make, use) in RESULTS.items():
        result = make()
        expected[name], _ = use(result), repr(result)
        pickles[name] = pickle.dumps(result)
    Path("results.pickle.gz").write_bytes(gzip.compress(pickle.dumps(pickles), mtime=0))
    for name, make in CERTIFIED.items():
        expected[f"certificate-{name}"] = rf.certify(make(), f"certificate-{name}.json.gz").text
    records = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in expected.items())
    Path("expected.json").write_text("{\n" + ",\n".join(records) + "\n}\n")
    for name, study in studies().items():
        study(checkpoint=f"{name}.jsonl")
