"""What the benchmarks share: time, memory, and the same network for a peer."""

import os
import resource
import shutil
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from importlib.util import find_spec
from multiprocessing import get_context
from statistics import median

import numpy as np

import radialflow as rf
from radialflow.network.report import View


def cpu():
    """CPU seconds so far, those of ended child processes included."""
    return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def timed(job, repeats=1):
    """The job's result and its median CPU time."""
    times = []
    for _ in range(repeats):
        start = cpu()
        result = job()
        times.append(cpu() - start)
    return result, median(times)


def peak_mb(process="self"):
    """The most memory that a running process has held. It is known on Linux only."""
    with suppress(OSError, StopIteration), open(f"/proc/{process}/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) // 1024
    return 0


def run_peer(command, seconds):
    """Run a program to its end, and give its peak memory in MB as last seen."""
    peak, deadline = 0, time.monotonic() + seconds
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL) as child:
        try:
            while child.poll() is None:
                if time.monotonic() > deadline:
                    raise subprocess.TimeoutExpired(command, seconds)
                peak = max(peak, peak_mb(child.pid))
                time.sleep(0.1)
        finally:
            child.kill()
    if child.returncode:
        raise subprocess.CalledProcessError(child.returncode, command)
    return peak


def installed_msolve():
    """On the path, or from the `bench` extra."""
    wheels = find_spec("sage_wheels")
    folders = [os.path.join(place, "bin") for place in wheels.submodule_search_locations] if wheels else []
    return shutil.which("msolve") or shutil.which("msolve", path=os.pathsep.join(folders))


def _with_peak(job, *arguments):
    return job(*arguments), peak_mb()


def isolated(job, *arguments):
    """The job's result in a new process, and that process's peak memory in MB."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_with_peak, job, *arguments).result()


def agree(what, ours, theirs, tolerance):
    """End the benchmark unless two answers agree."""
    if np.shape(ours) != np.shape(theirs) or not np.allclose(ours, theirs, rtol=0, atol=tolerance):
        sys.exit(f"{what}: the answers differ")


def table(title, header, rows):
    """Print a table."""

    def cell(x):
        return (f"{x:.3g}" if x < 999 else f"{x:.0f}") if isinstance(x, float) else str(x)

    cells = [list(map(cell, row)) for row in rows]
    print(View([title], header, cells).text(), end="\n\n", flush=True)


def random_tree(buses, seed=0, load=1.0, chain=0.6):
    """Chains that branch at random, with two-digit impedances and a total load of about `load`."""
    rng = np.random.default_rng(seed)
    parents = [k - 1 if k < 3 or rng.random() < chain else int(rng.integers(1, k)) for k in range(1, buses)]
    lines = [(parent, k, *rng.integers(10, 100, 2) / 1000) for k, parent in enumerate(parents, 1)]
    loads = {k: tuple(f"{x * load / buses:.2g}" for x in rng.uniform(0.2, 1, 2)) for k in range(1, buses)}
    return rf.Network.from_lines(lines, loads)


def as_pandapower(network):
    """A network of loads and plain lines, on bases of 1 kV and 1 MVA."""
    import pandapower as pp

    index = {bus.name: i for i, bus in enumerate(network.buses)}
    net = pp.create_empty_network(sn_mva=1)
    pp.create_buses(net, len(index), 1)
    for bus in network.buses:
        if bus.kind == "slack":
            pp.create_ext_grid(net, index[bus.name], float(bus.v))
        elif bus.p or bus.q:
            pp.create_load(net, index[bus.name], -float(bus.p), -float(bus.q))
    for line in network.lines:
        if line.closed:
            ends = index[line.from_bus], index[line.to_bus]
            pp.create_line_from_parameters(net, *ends, 1, float(line.r), float(line.x), 0, 1000)
    return net


def runpp_seconds(network):
    """The median time of pandapower's `runpp` with its defaults, once it agrees and is warm."""
    import pandapower as pp

    net = as_pandapower(network)
    # The default start is a DC power flow, which a line with x = 0 breaks.
    options = {"init": "flat"} if any(line.x == 0 for line in network.lines) else {}
    pp.runpp(net, **options)
    agree(network.name, list(rf.flow(network).vm.values()), net.res_bus.vm_pu, 1e-7)
    return timed(lambda: pp.runpp(net, **options), 31)[1]
