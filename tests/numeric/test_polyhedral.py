"""The sound restriction and its sequential method, the printed ones, and the bracket of the optimum."""

from dataclasses import replace

import numpy as np
import pytest
from bracket_cases import boundary, limited, random_tree, three_bus, three_node, two_node, violation
from pytest import approx
from scipy.optimize import minimize

from radialflow import InputError, Network, OperatingPoint, Refused, Undecided, flow, load
from radialflow.network.optimum import OBJECTIVES
from radialflow.numeric.bracket.convex_opf import convex_opf
from radialflow.numeric.bracket.polyhedral_opf import polyhedral_opf
from radialflow.numeric.bracket.polyhedral_restriction import PolyhedralRestriction
from radialflow.numeric.bracket.published_regions import PrintedRestriction, WangRegion, printed_opf
from radialflow.numeric.bracket.socp import socp_opf
from radialflow.numeric.reduction.opf import tree_opf


def flow_at(network, injections):
    given = {str(name): complex(s) for name, s in injections.items()}
    buses = [
        replace(b, p=given[b.name].real, q=given[b.name].imag) if b.name in given else b
        for b in network.buses
    ]
    return flow(Network(buses, network.lines))


def edge_of(region, rng, centre):
    """Injections on the boundary, in a random direction from those of the centre."""
    names = [bus.name for bus in centre.network.buses[1:]]
    inside = np.array([centre.injection[name] for name in names])
    direction = np.exp(2j * np.pi * rng.random(len(names))) * rng.random(len(names)) ** 3

    def contains(s):
        return region.contains(dict(zip(names, s, strict=True)))

    assert contains(inside)
    return dict(zip(names, boundary(contains, inside, direction * 1e-2), strict=True))


@pytest.mark.slow
@pytest.mark.parametrize("v0", [1, 0.5, 1.05, 4])
@pytest.mark.parametrize("delta", [0.2, 1e-4])
def test_on_the_boundary_a_solution_lies_in_the_discs(v0, delta):
    rng, used = np.random.default_rng([int(100 * v0), int(1 / delta)]), []
    for facets in (4, 16, None, None):
        for scale in (0, 1):
            network = random_tree(rng, rng.integers(2, 7), v0=v0).scaled(scale)
            centre = flow(network)
            radii = {bus.name: delta * rng.uniform(0.7, 1) for bus in network.buses[1:]}
            region = PolyhedralRestriction(network, centre, radii=radii, facets=facets)
            v, c = flow_at(network, edge_of(region, rng, centre)).voltage, centre.voltage
            used.append(max(abs(v[name] / c[name] - 1) / radius for name, radius in radii.items()))
    assert 0.8 < max(used) <= 1


@pytest.mark.slow
def test_on_the_boundary_every_limit_holds():
    worst = []
    for seed in range(24):
        rng = np.random.default_rng(seed)
        network = limited(rng, random_tree(rng, 2 + seed % 4, v0=[1, 0.5, 4][seed % 3]), free=())
        centre = flow(network)
        region = PolyhedralRestriction(
            network, centre, radii=[0.01, 0.03][seed % 2], facets=[16, None][seed < 12]
        )
        if region.contains({}):
            worst.append(violation(network, flow_at(network, edge_of(region, rng, centre)), injections=False))
    assert len(worst) >= 12 and max(worst) < 1e-10


def test_the_cone_is_the_dense_condition():
    rng = np.random.default_rng(0)
    rows = [(0, 1, 0.03, 0.05), (1, 2, 0.001, -0.04), (1, 3, 0.02, 0.01)]  # |Z| falls along line 1-2
    network = Network.from_lines(rows, {2: 0.4 + 0.2j, 3: 0.3}, v=1.05)
    paths = np.array([[1, 0, 0], [1, 1, 0], [1, 0, 1]])
    z = paths * [complex(*row[2:]) for row in rows] @ paths.T
    centre, delta = flow(network), np.array([0.05, 0.03, 0.08])
    region = PolyhedralRestriction(network, centre, radii=dict(zip("123", delta, strict=True)), facets=None)
    c = np.array([centre.voltage[name] for name in "123"])
    g = 1 / (c.conj() * (1 - delta**2))
    for _ in range(4):
        s = -np.array(list(edge_of(region, rng, centre).values()))
        left = abs(c - 1.05 + z @ (g * s.conj())) + abs(z) @ (delta * abs(g * s))
        assert (left / (delta * abs(c))).max() == approx(1, abs=1e-5)


@pytest.mark.slow
def test_areas_in_the_plane_of_figure_1():
    network, s1 = Network.from_lines([(0, 1, 0.01, 0.001), (1, 2, 0.01, 0.001)]), 3 + 3j * 0.19**0.5 / 0.9
    regions = [PrintedRestriction(network, delta=0.1)]
    regions += [PolyhedralRestriction(network, radii=0.1, facets=m) for m in (4, 16, None)]
    rays = np.exp(2j * np.pi * (np.arange(20) + 0.3) / 20)
    for region, area in zip(regions, (22.8, 36.1, 53.0, 58.4), strict=True):

        def contains(s2, region=region):
            return region.contains({1: s1, 2: s2})

        lengths = np.array([abs(boundary(contains, -s1 / 2, 1e4 * ray, 8) + s1 / 2) for ray in rays])
        assert np.pi * (lengths**2).mean() == approx(area, rel=0.025)


def test_counterexamples_to_the_printed_theorem_are_outside_the_sound_set():
    strong, near = (Network.from_lines([(0, 1, 1, 0)], v=v) for v in (4, 1.05))
    chain = Network.from_lines([(0, 1, 1, 0), (1, 2, 0, 0.1)])
    centre = OperatingPoint(chain, np.array([1, 1.1, 1.1 + 0.01j]), np.array([0, 0, 0.11 + 0.001j]))
    moved = {1: -47 / 2500 + 19j / 20000, 2: 161 / 1250 + 0.001j}
    for network, at, delta, s in (
        (strong, None, 0.1, {1: -4.5}),
        (near, None, 0.01, {1: -0.011}),
        (chain, centre, 0.001, moved),
    ):
        assert PrintedRestriction(network, at, delta=delta).contains(s)
        assert not PolyhedralRestriction(network, at, radii=delta, facets=None).contains(s)
    with pytest.raises(Undecided):
        flow_at(strong, {1: -4.5})
    assert abs(flow_at(near, {1: -0.011}).vm["1"] / 1.05 - 1) > 0.01
    v = flow_at(chain, moved).voltage
    assert max(abs(v[k] / centre.voltage[k] - 1) for k in "12") == approx(0.001028, abs=1e-6)


def test_the_region_of_wang_holds_a_solution_within_its_radius():
    for seed in range(9):
        rng = np.random.default_rng(seed)
        network = random_tree(rng, 2 + seed % 4, features=False, v0=[1, 0.5, 4][seed % 3]).scaled(seed % 2)
        centre = flow(network)
        region = WangRegion(network, centre)
        edge = edge_of(region, rng, centre)
        for share in (0.2, 0.999):
            s = {name: share * x + (1 - share) * centre.injection[name] for name, x in edge.items()}
            v = flow_at(network, s).voltage
            assert max(abs(v[name] - centre.voltage[name]) for name in v) <= region.radius(s)


@pytest.mark.slow
def test_the_printed_algorithm():
    most, least = (printed_opf(three_node(), objective, delta=0.1) for objective in ("max-load", "min-load"))
    assert (most.value, least.value) == approx((8.9099, -10.9154), abs=5e-5)
    assert "Not guaranteed" in repr(most)
    line_6 = printed_opf(three_node(), "max-load", delta=0.1, update="line 6")
    assert min(line_6.iterates[-1].vm.values()) == approx(0.8726, abs=5e-5)
    assert "Iterate 2 is not feasible" in line_6.message and violation(three_node(), line_6.point) < 1e-9


@pytest.mark.slow
def test_three_node():
    most = polyhedral_opf(three_node(), "max-load")
    assert most.values[3] == approx(8.9954, abs=1e-4)
    assert (most.status, most.value) == ("optimal", approx(8.9955, abs=5e-5))
    least = polyhedral_opf(three_node(), "min-load", facets=None)
    assert (least.status, least.value, least.bound) == ("feasible", approx(-11, abs=0.01), approx(-70))
    assert max(violation(three_node(), point) for point in most.iterates + least.iterates) < 1e-7
    # The global minimum is far away, and from near it the method gets there.
    start = flow_at(three_node(), {1: 31.5, 2: -17.2})
    best = polyhedral_opf(three_node(), "min-load", start=start)
    assert best.value == approx(-15.043, abs=1e-3)
    assert [best.point.injection[k].real for k in "12"] == approx([33.03, -17.98], abs=0.006)


def test_two_nodes():
    assert polyhedral_opf(two_node(0.1), "slack-power").value == approx(-0.0938, abs=5e-5)
    none = polyhedral_opf(two_node(0.05), "slack-power")
    assert (none.status, none.value, none.bound) == ("undecided", None, approx(-0.0447))


@pytest.mark.slow
def test_hosting_capacity_of_case69():
    case, sites = load("case69").with_bus(1, p_min=None, p_max=None), ("27", "65")
    network = case
    for name in sites:
        network = network.with_bus(name, p_min=case.bus(name).p, p_max=1, v_max=1.05)
    result = polyhedral_opf(network, "min-load")
    assert result.status == "feasible" and violation(network, result.point) < 1e-7
    assert result.gap == result.value - result.bound > 0

    def room(p):
        vm = flow_at(case, {k: complex(x, case.bus(k).q) for k, x in zip(sites, p, strict=True)}).vm
        return [1.05 - vm[name] for name in sites]

    local = minimize(lambda p: -p.sum(), [0, 0], constraints={"type": "ineq", "fun": room}, tol=1e-9)
    assert [result.point.injection[name].real for name in sites] == approx(local.x, abs=1e-5)


@pytest.mark.slow
def test_a_start_is_found_when_the_set_points_break_a_limit():
    network = load("case33bw").with_bus(18, v_min=0.95, q_min=-1, q_max=1)
    result = polyhedral_opf(network, "loss")
    assert violation(network, result.iterates[0]) < 1e-7 and result.values[0] > result.value
    assert result.value == approx(result.bound, rel=1e-4)


def test_the_limit_on_iterations_is_reported():
    result = polyhedral_opf(three_node(), "max-load", max_iterations=1)
    assert (result.status, result.converged, len(result.iterates)) == ("feasible", False, 2)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("seed", range(12))
def test_the_global_optimum_is_bracketed(seed):
    rng, objective = np.random.default_rng(seed), OBJECTIVES[seed % 6]
    network = limited(rng, random_tree(rng, 3 + seed % 5, v0=[1, 0.5, 4][seed // 4]), free=())
    best, sense = tree_opf(network, objective), -1 if objective == "max-load" else 1
    result = polyhedral_opf(network, objective, facets=[16, None][seed % 2], max_iterations=4)
    assert best.status == "optimal" and max(violation(network, x) for x in result.iterates) < 1e-6
    assert sense * socp_opf(network, objective).bound <= sense * best.value + 1e-7
    assert sense * best.value <= sense * result.value + 1e-7


@pytest.mark.slow
def test_the_convex_restriction_is_above_the_global_optimum():
    for seed in range(6):
        rng, objective = np.random.default_rng(seed), ("loss", "cost", "min-load")[seed % 3]
        network = limited(rng, random_tree(rng, 2), free={"1"}, fixed_v=True)
        near, far = network.buses
        # The tree method takes one free quantity at a bus, so search the angle by fixing p.
        far = replace(far, kind="pv", v=far.v_min, v_min=None, v_max=None)
        result = convex_opf(network, objective)
        powers = [result.point.injection["1"].real, *np.linspace(float(far.p_min), float(far.p_max), 9)]
        pinned = (Network([near, replace(far, p=p, p_min=None, p_max=None)], network.lines) for p in powers)
        values = [best.value for x in pinned if (best := tree_opf(x, objective)).value is not None]
        assert result.bound - 1e-7 <= min(values) <= result.value + 1e-7


def test_refusals_and_bad_input():
    with pytest.raises(Refused, match=r"bus 2: .* \|V\| at one value.*socp"):
        polyhedral_opf(three_bus())
    with pytest.raises(Refused, match=r"bus 0: .* p at one value"):
        polyhedral_opf(three_node().with_bus(0, p_min=1, p_max=1))
    with pytest.raises(Refused, match=r"bus 2: .*shunt"):
        WangRegion(three_node().with_bus(2, b_shunt=1))
    network = three_node()
    for call, fault in (
        (lambda: polyhedral_opf(network, facets=2), "facets must be a whole number from 3"),
        (lambda: polyhedral_opf(network, start=flow_at(network, {2: -9})), r"not feasible: \|V\| at bus 2"),
        (lambda: polyhedral_opf(network, start=flow(two_node(0.1))), "other buses"),
        (lambda: PolyhedralRestriction(network, radii={2: 1}), "at bus 2"),
        (lambda: PolyhedralRestriction(network).contains({0: 1}), "slack"),
        (lambda: PrintedRestriction(network, delta=1), "below 1"),
        (lambda: WangRegion(network.with_line(0, 1, r=1), flow_at(network, {2: -1})), "not a power flow"),
        (lambda: printed_opf(network, "loss", delta=0.1, update="new"), "update must be"),
    ):
        with pytest.raises(InputError, match=fault):
            call()
