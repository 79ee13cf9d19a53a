"""The proofs on large feeders: CPU time and peak memory, each job in a process of its own.

    python benchmarks/large_feeders.py [PART ...] [--sizes 1000,10000] [--limit SECONDS] [--placements N]

The parts are those of `PARTS`. Without any, all run but `placements`, which takes some minutes by itself.
A time leaves out building the network and importing the method. `--limit` is for each peer.
"""

import argparse
import tempfile
import time
import warnings
from contextlib import suppress
from importlib.util import find_spec

import numpy as np
from generated import large_feeder, placement, with_units
from harness import agree, isolated, table, timed

import radialflow as rf
from radialflow.network import clock
from radialflow.network.model import rooted
from radialflow.network.report import view_of

SPREAD, GAP, SAMPLES, BATCH = 0.1, 1e-4, 10_000, 250


def series_text(network, **limit):
    """The whole table, as the command prints it."""
    return view_of(rf.series(network, 10, **limit)).text()


JOBS = {
    "flow": (rf.flow, lambda found: f"lowest |V| {min(found.vm.values()):.4f}"),
    "margin": (rf.margin, lambda found: f"{float(found.lower):.9g} to {float(found.upper):.9g}"),
    "envelope": (lambda n, **limit: rf.envelope(n, SPREAD, **limit), lambda found: f"tight: {found.tight}"),
    "opf": (lambda n, **limit: rf.opf(n, "global", gap=GAP, **limit), lambda found: found.status),
    "series": (series_text, lambda text: text.splitlines()[1].split("for ")[1]),
    "print solve": (repr, lambda text: f"type {text.splitlines()[3].split()[1]}"),
}


def quiet():
    warnings.simplefilter("ignore", UserWarning)
    clock.QUIET_SECONDS = float("inf")


def measured(name, buses):
    """The time and the answer. The memory of printing includes that of `solve`."""
    quiet()
    job, answer = JOBS[name]
    small, network = large_feeder(20), large_feeder(buses)
    if name == "print solve":
        small, network = rf.solve(small, v_min=0.8), rf.solve(network, v_min=0.8)
    job(small)
    found, seconds = timed(lambda: job(network))
    return seconds, answer(found)


def scaling(given):
    rows = []
    for name in JOBS:
        runs = [isolated(measured, name, buses) for buses in given.sizes]
        figures = [x for (seconds, _), peak in runs for x in (seconds, peak)]
        rows.append([name, *figures, runs[-1][0][0] / runs[0][0][0], runs[-1][0][1]])
    header = [f"{buses:,}: {unit}" for buses in given.sizes for unit in ("CPU s", "MB")]
    table("A generated feeder", ["job", *header, "ratio", "answer on the largest"], rows)


def by_continuation(network, limit):
    """The nose by Newton's method on the admittance matrix, with the step halved at each failure."""
    from pypower.newtonpf import newtonpf
    from pypower.ppoption import ppoption
    from scipy import sparse

    forest = rooted(network)
    a, fed = forest.arrays, np.arange(1, len(forest))
    ends = sparse.csr_array((np.repeat([1, -1], len(fed)), (np.tile(fed - 1, 2), np.r_[fed, a.parent[fed]])))
    Y = sparse.csr_matrix(ends.T @ sparse.diags_array(1 / a.z[fed]) @ ends)
    load = np.array([complex(*bus.load) for bus in forest.buses])
    options, deadline = ppoption(VERBOSE=0, PF_TOL=1e-9), time.process_time() + limit
    factor, step, v = 1.0, 1.0, np.ones(len(forest), complex)
    while step > 1e-7 * factor:
        if time.process_time() > deadline:
            return None
        s = a.s - (factor + step - 1) * load
        found, converged, _ = newtonpf(Y, s, v, np.array([0]), np.zeros(0, int), fed, options)
        factor, step, v = (factor + step, step, found) if converged else (factor, step / 2, v)
    return factor


def by_sampling(network, envelope, limit):
    """The share of the widest band that power-grid-model's samples reach, and how many it solved."""
    import power_grid_model as pgm

    forest, rng = rooted(network), np.random.default_rng(0)
    a, n = forest.arrays, len(forest)

    def part(kind, count, first, **fields):
        found = pgm.initialize_array("input", kind, count)
        for field, values in (fields | {"id": first + np.arange(count)}).items():
            found[field] = values
        return found

    # With 1 kV and 1 MVA, an ohm is one per unit.
    ends = {"from_node": a.parent[1:], "to_node": np.arange(1, n), "from_status": 1, "to_status": 1}
    data = {
        "node": part("node", n, 0, u_rated=1e3),
        "line": part("line", n - 1, n, **ends, r1=a.z[1:].real, x1=a.z[1:].imag, c1=0, tan1=0),
        "sym_gen": part(
            "sym_gen", n - 1, 2 * n, node=np.arange(1, n), status=1, type=0, p_specified=0, q_specified=0
        ),
        "source": part("source", 1, 3 * n, node=0, status=1, u_ref=1, sk=1e20),
    }
    model, deadline = pgm.PowerGridModel(data), time.process_time() + limit
    load = np.array([bus.load for bus in forest.buses[1:]], float)
    centre = np.column_stack([a.s.real, a.s.imag])[1:]
    radius = SPREAD * load + [(0, sum(float(g.q_max) for g in bus.generators)) for bus in forest.buses[1:]]
    low, high, done = np.full(n, np.inf), np.zeros(n), 0
    while done < SAMPLES and time.process_time() < deadline:
        s = 1e6 * (centre + radius * rng.uniform(-1, 1, (BATCH, n - 1, 2)))
        update = {"sym_gen": {"p_specified": s[..., 0].copy(), "q_specified": s[..., 1].copy()}}
        vm = model.calculate_power_flow(
            update_data=update,
            calculation_method="iterative_current",
            output_component_types={"node": ["u_pu"]},
        )["node"]["u_pu"]
        low, high, done = np.minimum(low, vm.min(axis=0)), np.maximum(high, vm.max(axis=0)), done + BATCH
    least, most = np.array([envelope.vm[bus.name] for bus in forest.buses]).T
    if not ((least - 1e-7 <= low) & (high <= most + 1e-7)).all():
        raise SystemExit("a sampled power flow is outside the envelope")
    widest = (most - least).argmax()
    return (high - low)[widest] / (most - least)[widest], done


def peer(name, buses, limit):
    """Our time, the peer's time, and what the peer found."""
    quiet()
    warnings.simplefilter("ignore")
    network, job = large_feeder(buses), JOBS[name.split(",")[0]][0]
    job(large_feeder(20))
    ours, seconds = timed(lambda: job(network))
    if name.startswith("margin"):
        nose, theirs = timed(lambda: by_continuation(network, limit))
        if nose is not None:
            agree(name, float(ours.lower), nose, 1e-4)
        return seconds, theirs, "out of time" if nose is None else f"{nose:.7g}, not proved"
    if name.startswith("envelope"):
        (share, done), theirs = timed(lambda: by_sampling(network, ours, limit))
        return seconds, theirs, f"{done:,} samples reach {share:.0%} of the band"
    if name.endswith("SCIP"):
        from global_opf import by_scip

        status, value, theirs = by_scip(network, "loss", GAP, limit)
        return (
            seconds,
            theirs,
            status if value is None else f"{status}, {value / ours.value - 1:+.0e} from ours",
        )
    start = time.process_time()
    with suppress(rf.Undecided):
        local = rf.opf(network, "local", timeout=limit)
        agree(name, ours.value, local.value, GAP * ours.value)
        return seconds, time.process_time() - start, "the same value, not proved"
    return seconds, time.process_time() - start, "out of time"


def peers(given):
    needs = {
        "margin, continuation with PYPOWER": "pypower",
        "envelope, power-grid-model": "power_grid_model",
        "opf, IPOPT": "casadi",
        "opf, SCIP": "pyscipopt",
    }
    rows, buses = [], given.sizes[-1]
    for name, package in needs.items():
        found = (
            isolated(peer, name, buses, given.limit)[0] if find_spec(package) else ("", "", "not installed")
        )
        rows.append([name, *found])
    table(
        f"Beside the peers, at {buses:,} buses", ["job and peer", "ours (s)", "peer (s)", "its answer"], rows
    )


def timeouts(given):
    quiet()
    rows = []
    for buses in (2000, given.sizes[-1], 100_000):
        network, built = timed(lambda buses=buses: large_feeder(buses))
        rows.append([f"{buses:,}", built])
        for name in ("margin", "envelope", "opf", "series"):
            start = time.perf_counter()
            with suppress(rf.Undecided):
                (rf.series if name == "series" else JOBS[name][0])(network, timeout=1)
            rows[-1].append(time.perf_counter() - start)
    table("Seconds with timeout=1", ["buses", "to build", "margin", "envelope", "opf", "series"], rows)


def realistic(_):
    quiet()
    network = with_units("case1197").with_bus(1, v_min=0.95, v_max=1.05)
    found, seconds = timed(lambda: rf.opf(network, "global", "stability", gap=GAP, timeout=60))
    rows = [["case1197, stability", seconds, f"{found.status}: {found.bound:.7g} to {found.value:.7g}"]]
    for case, seed, share in (("case94pi", 3, 2), ("case533mt_hi", 2, 4), ("case1197", 2, 8)):
        network = with_units(case, seed, share)
        found, seconds = timed(lambda network=network: rf.envelope(network, 0.2, timeout=60))
        gap = max(
            abs(bound - extreme.value) / max(band[1] - band[0], 1e-6)
            for kind in ("vm", "current")
            for bus, band in getattr(found, kind).items()
            for bound, extreme in zip(band, found.attained[kind][bus], strict=True)
        )
        rows.append([f"{case}, envelope", seconds, f"tight: {found.tight}, within {gap:.2%} of a band"])
    table("Eight solar, volt-var and battery units", ["problem", "CPU s", "answer"], rows)


def certified(result):
    """The time to make a certificate and to check it. `certify` raises unless it is valid."""
    with tempfile.TemporaryDirectory() as folder:
        return timed(lambda: rf.certify(result, f"{folder}/proof.json"))[1]


def certificates(_):
    quiet()
    problems = {
        "solve, case33bw with a pv bus": rf.solve(rf.load("case33bw").with_bus(14, kind="pv", v=1, p=0.05)),
        "margin, case69 with a pv bus": rf.margin(rf.load("case69").with_bus(27, kind="pv", v=1, p=0.05)),
        "solve, case85 with a pv bus and two solar units": rf.solve(placement(2)),
        "solve, case141": rf.solve(rf.load("case141")),
    }
    table(
        "Certificates",
        ["result", "make and check (s)"],
        [[name, certified(x)] for name, x in problems.items()],
    )


def placements(given):
    quiet()
    for seed in range(given.placements):
        network = placement(seed)
        found = rf.solve(network)
        times = f"solve {certified(found):.1f} s, margin {certified(rf.margin(network)):.1f} s"
        print(
            f"seed {seed}, {len(network.buses)} buses, {found.count} solutions, certified: {times}",
            flush=True,
        )


PARTS = {part.__name__: part for part in (scaling, peers, timeouts, realistic, certificates, placements)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--sizes", type=lambda text: [*map(int, text.split(","))], default=[1000, 10_000])
    parser.add_argument("--limit", type=float, default=20, help="CPU seconds for each peer")
    parser.add_argument("--placements", type=int, default=50)
    given = parser.parse_args()
    if unknown := set(given.parts) - set(PARTS):
        parser.error(f"there is no part {', '.join(sorted(unknown))}")
    for name in given.parts or [name for name in PARTS if name != "placements"]:
        PARTS[name](given)


if __name__ == "__main__":
    main()
