"""The restriction in z = sin θ, and the iteration on it."""

import numpy as np
import pytest
from bracket_cases import beck_123b, boundary, limited, random_tree, sines, three_bus, violation
from pytest import approx
from scipy.optimize import minimize

from radialflow import Bus, InputError, Line, Network, Refused, flow, load
from radialflow.network.optimum import OBJECTIVES, objective_value
from radialflow.numeric.bracket.convex_opf import convex_opf
from radialflow.numeric.bracket.convex_restriction import ConvexRestriction
from radialflow.numeric.bracket.socp import socp_opf


def fixed_tree(seed, size):
    rng = np.random.default_rng(seed)
    tree = random_tree(rng, size, v0=[1, 0.5, 4][seed % 3])
    return rng, limited(rng, tree, free={bus.name for bus in tree.buses}, fixed_v=True), flow(tree)


def test_three_bus_reaches_the_global_optimum_that_the_relaxation_misses():
    result = convex_opf(three_bus())
    assert (result.status, result.converged) == ("feasible", True)
    assert (result.value, result.bound) == approx((0.1950186, 0.1917962), abs=1e-7)
    assert result.gap == approx(0.0032224, abs=2e-7)
    assert sines(result.point) == approx([0.438091, 0.013467], abs=2e-6)
    assert list(result.values) == sorted(result.values, reverse=True)
    assert [point.loss for point in result.iterates] == approx(result.values)
    assert max(violation(three_bus(), point) for point in result.iterates) < 1e-8
    exact = convex_opf(three_bus(0.086))
    assert (exact.status, exact.value) == ("optimal", approx(0.0120698, abs=1e-7))


def test_the_result_depends_on_the_start():
    wide = {"p_min": -10, "p_max": 10, "q_min": -10, "q_max": 10}
    network = three_bus().with_bus(1, **wide).with_bus(2, **wide).with_bus(3, **wide | {"q_min": 0.1})
    assert convex_opf(network, start=[0, 0.2]).value == approx(0.0024814, abs=1e-7)
    other = convex_opf(network, start=[0, -0.5])
    assert (other.status, other.value) == ("feasible", approx(0.808252, abs=1e-6))


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("objective", "value", "bound", "status"),
    [
        ("loss", 0.125892, 0.125892, "optimal"),
        ("cost", 44.97573, 34.2772, "feasible"),
        ("estimation", 3.7191e-4, 2.5678e-4, "feasible"),
    ],
)
def test_the_experiments_on_123_buses(objective, value, bound, status):
    network, start, options = beck_123b(objective)
    result = convex_opf(network, objective, start=start, **options)
    assert result.status == status
    # The references for the estimation are rounded at 1e-8.
    assert (result.value, result.bound) == approx((value, bound), rel=2e-5, abs=1e-8)
    assert len(result.iterates) <= 6 and max(violation(network, x) for x in result.iterates) < 1e-6
    assert socp_opf(network, objective, **options).exact == (status == "optimal")


def test_estimation_finds_the_state_behind_exact_measurements():
    _, network, truth = fixed_tree(3, 6)
    result = convex_opf(network, "estimation", measurements=truth.injection)
    assert result.va_deg == approx(truth.va_deg, abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_every_iterate_is_feasible_with_every_feature_and_objective(seed):
    _, network, known = fixed_tree(seed, 7)
    objective = OBJECTIVES[seed]
    result, sense = convex_opf(network, objective), -1 if objective == "max-load" else 1
    assert max(violation(network, point) for point in result.iterates) < 1e-6
    assert result.value == approx(objective_value(result.point, objective), abs=1e-9)
    known = type(known)(network, known._v, known._s)
    assert sense * result.bound <= sense * result.value <= sense * objective_value(known, objective) + 1e-9


def test_the_boundary_is_feasible():
    for seed in range(12):
        rng, network, known = fixed_tree(seed, 2 + seed % 5)
        z = sines(known)
        for _ in range(2):  # the second set is built around a point on the first one's boundary
            region = ConvexRestriction(network, z)
            assert region.contains(z)
            edges = [boundary(region.contains, z, rng.standard_normal(len(z))) for _ in range(8)]
            assert max(violation(network, region.point(edge)) for edge in edges) < 1e-9
            z = max(edges, key=lambda edge: np.abs(edge - z).max())
        assert np.abs(z - sines(known)).max() > 1e-5


def test_projections_are_nearest_points_and_cuts_touch_there():
    network, z = three_bus(), np.array([0.6, 0.1])
    region = ConvexRestriction(network, z)
    assert ("1", "q") not in region.cuts  # no z gives q = −3000
    for bus, quantity, low in (("2", "q", 0.86), ("3", "q", 0.05), ("1", "p", 0)):

        def room(x, bus=bus, quantity=quantity, low=low):
            s = region.point(x).injection[bus]
            return low - (s.real if quantity == "p" else s.imag)

        holds = {"type": "ineq", "fun": room}
        nearest = minimize(lambda x: ((x - z) ** 2).sum(), z, constraints=holds, tol=1e-14).x
        normal, level = region.cuts[bus, quantity]
        assert region.projections[bus, quantity] == approx(nearest, abs=1e-6)
        assert normal @ nearest == approx(level, abs=1e-9)  # `minimize` ends this near its constraint
        assert normal / np.linalg.norm(normal) == approx(
            (z - nearest) / np.linalg.norm(z - nearest), abs=1e-5
        )


def test_a_fixed_load_is_refused_or_widened_with_consent():
    network = three_bus().with_bus(3, p_min=-1, p_max=-1)
    with pytest.raises(Refused, match=r"bus 3: its p is fixed.*stall.*widen"):
        convex_opf(network)
    result = convex_opf(network, widen=0.01)
    assert "widened by ±0.01" in result.message
    assert result.point.injection["3"].real == approx(-1, abs=0.0100001)
    assert result.value < result.values[0]


def test_a_fixed_load_on_a_lossless_line_is_linear_and_no_stall():
    network = Network([Bus(1, "slack"), Bus(2, "pv", v=1, p=-1)], [Line(1, 2, 0, 0.5)])
    assert convex_opf(network, "slack-power").va_deg["2"] == approx(-30)


def test_no_first_point_is_undecided():
    far = Bus(2, "pv", v=1, p_min=-0.1, p_max=0.1, q_min=1, q_max=2)
    result = convex_opf(Network([Bus(1, "slack"), far], [Line(1, 2, 0.04, 0.2)]))
    assert (result.status, result.value) == ("undecided", None) and result.bound > 0


def test_refusals_and_bad_input():
    with pytest.raises(Refused, match=r"bus 2: .*v_min = v_max.*with_bus"):
        convex_opf(load("case33bw"))
    with pytest.raises(Refused, match="line 2-3"):
        convex_opf(three_bus().with_line(2, 3, x=-0.1))
    for options, fault in (
        ({"start": [0.1]}, "must list 2 numbers"),
        ({"start": [0.5, 1]}, "line 2-3"),
        ({"start": [0, 0]}, "not feasible: q at bus 2"),
        ({"widen": -1}, "positive"),
        ({"max_iterations": 0.5}, "whole number"),
    ):
        with pytest.raises(InputError, match=fault):
            convex_opf(three_bus(), **options)
