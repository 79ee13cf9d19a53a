"""`envelope` on real feeders, beside the band that 1,000 sampled power flows suggest."""

import numpy as np
from harness import peak_mb, table, timed

import radialflow as rf
from radialflow.network.ranges import allowed

SPREAD, SAMPLES = 0.2, 1000


def generating(network, sizes):
    for bus, size in sizes.items():
        network = network.with_generator(bus, p_min=0, p_max=size)
    return network


def holding(network, buses):
    """With some buses held at the voltage that they have at 80% of the load."""
    vm = rf.flow(network.scaled(0.8)).vm
    for bus in buses:
        network = network.with_bus(bus, kind="pv", v=round(vm[str(bus)], 3))
    return network


def cases():
    small, large = rf.load("case33bw"), rf.load("case141")
    sizes = {32: 0.3, 87: 0.4, 130: 0.2, 141: 0.3}
    yield "case33bw", small, None
    yield "case141", large, None
    yield "case141, series of order 5", large, 5
    yield "case18, with capacitors", rf.load("case18"), None
    yield "case33bw, 3 generators", generating(small, {18: 0.1, 25: 0.1, 33: 0.1}), None
    yield "case33bw, 3 generators, order 3", generating(small, {18: 0.1, 25: 0.1, 33: 0.1}), 3
    yield "case141, 4 generators", generating(large, sizes), None
    yield "case141, 4 generators, 3 pv buses", holding(generating(large, sizes), (20, 50, 100)), None
    yield "case533mt_hi", rf.load("case533mt_hi"), None


def sampled_share(network, result):
    """The share of the widest band of |V| that uniform samples reach. None may leave a band."""
    ends = []
    for factor, side in ((1 + SPREAD, 0), (1 - SPREAD, 1)):
        for bus in network.scaled(factor).buses:
            held = {"slack": "", "pv": "p", "pq": "pq"}[bus.kind]
            ends += [float(allowed(bus, x)[side]) if x in held else 0 for x in "pq"]
    low, high = np.reshape(ends, (2, -1))
    injections = low + np.random.default_rng(0).random((SAMPLES, len(low))) * (high - low)
    vm = rf.flow_batch(network, injections.view(complex)).vm
    low, high = np.array(list(result.vm.values())).T
    if not ((low - 1e-9 <= vm) & (vm <= high + 1e-9)).all():
        raise SystemExit(f"{network.name}: a sampled power flow is outside the envelope")
    widest = (high - low).argmax()
    return np.ptp(vm[:, widest]) / (high - low)[widest]


def main():
    rf.envelope(rf.load("case4_dist"))
    rows = []
    for name, network, order in cases():
        result, seconds = timed(
            lambda network=network, order=order: rf.envelope(network, SPREAD, order=order)
        )
        gaps = [
            (abs(bound - extreme.value), band[1] - band[0])
            for bus, band in result.vm.items()
            for bound, extreme in zip(band, result.attained["vm"][bus], strict=True)
        ]
        share = max(gap / width for gap, width in gaps if width > 1e-9)
        figures = f"{max(gaps)[0]:.0e}", f"{share:.2%}", f"{sampled_share(network, result):.0%}"
        rows.append([name, f"{seconds:.2f}", str(result.tight), *figures])
    header = ["loads ±20%", "CPU s", "tight", "largest gap in |V|", "of its band", "samples reach"]
    table(f"Envelopes; the peak memory was {peak_mb()} MB.", header, rows)


if __name__ == "__main__":
    main()
