"""Series, and the transfer function of every line, on real feeders. Each answer is checked against `flow`."""

from functools import partial

import sympy
from harness import agree, table, timed

import radialflow as rf


def series_rows():
    for case, order, exact in (
        ("case33bw", 40, True),
        ("case33bw", 200, False),
        ("case69", 40, True),
        ("case141", 40, True),
        ("case141", 40, False),
        ("case533mt_lo", 20, False),
        ("case18", 10, True),
        ("case18", 40, False),
    ):
        network = rf.load(case)
        found, seconds = timed(partial(rf.series, network, order, exact=exact))
        radius, proof = timed(lambda found=found: found.radius)
        vm = rf.flow(network).vm
        u = found.u(lowest := min(vm, key=vm.get))
        agree(case, float(u.enclosure(1)), vm[lowest] ** 2, 1e-10)
        yield case, order, "exact" if exact else "enclosed", seconds, proof, f"{radius:g}", u.error(1)


def in_sympy(network, order):
    """The loss by the sweep that a user would write, in sympy's own ring of truncated series."""
    from sympy.polys.ring_series import rs_mul, rs_series_inversion

    ring, t = sympy.ring("t", sympy.QQ)
    forest, n = network._forest, len(network.buses)
    r, x = ([sympy.QQ(a.numerator, a.denominator) for a in values] for values in (forest.r, forest.x))
    u, ell = [ring(1)] * n, [ring(0)] * n
    for known in range(2, order + 2):
        p, q = ([-t * sympy.Rational(getattr(bus, part)) for bus in forest.buses] for part in "pq")
        for k in range(n - 1, 0, -1):
            square = rs_mul(p[k], p[k], t, known) + rs_mul(q[k], q[k], t, known)
            ell[k] = rs_mul(square, rs_series_inversion(u[k], t, known), t, known)
            p[forest.parent[k]] += p[k] + ell[k] * r[k]
            q[forest.parent[k]] += q[k] + ell[k] * x[k]
        for k in range(1, n):
            u[k] = u[forest.parent[k]] - 2 * (p[k] * r[k] + q[k] * x[k]) - ell[k] * (r[k] ** 2 + x[k] ** 2)
    loss = sum(a * b for a, b in zip(ell, r, strict=True))
    return [sympy.Rational(str(loss.coeff(t**i))) for i in range(order + 1)]


def peer_rows():
    network = rf.load("case33bw")
    for order in (10, 40):
        ours, seconds = timed(lambda order=order: list(rf.series(network, order).loss))
        theirs, peer = timed(partial(in_sympy, network, order))
        agree("loss", [a == b for a, b in zip(ours, theirs, strict=True)], [True] * (order + 1), 0)
        yield order, seconds, peer


def transfer_rows():
    for case, buses in (("case33bw", range(2, 34)), ("case141", [2]), ("case533mt_lo", [2, 3])):
        network = rf.load(case)
        runs = [
            timed(lambda bus=bus, network=network: rf.transfer(network, bus).piecewise()) for bus in buses
        ]
        found, seconds = zip(*runs, strict=True)
        heads = [x for x in found if network._forest.parent[network._forest.index[x.bus]] == 0]
        agree(case, -sum(x(1.0) for x in heads), rf.flow(network).injection["1"], 1e-10)
        complete = sum(x.complete for x in found)
        yield case, len(found), complete, max(x.error for x in found), max(seconds), sum(seconds)


if __name__ == "__main__":
    rf.transfer(rf.load("case33bw"), 18).series().real.error(1)  # so that no import is timed
    header = ["case", "order", "coefficients", "series (s)", "radius (s)", "radius", "error of u at λ = 1"]
    table("Series in the load", header, series_rows())
    table(
        "The exact loss series of case33bw",
        ["order", "radialflow (s)", "sympy's ring series (s)"],
        peer_rows(),
    )
    header = ["case", "lines", "proved complete", "largest error", "slowest (s)", "all (s)"]
    table("Transfer functions over their feasible intervals", header, transfer_rows())
