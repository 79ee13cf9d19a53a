"""A solution set as a table, its deadline, and solutions that are hard to tell apart."""

import csv
import io
import pickle
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

import radialflow as rf
from radialflow.algebra.arithmetic.discs import Disc
from radialflow.algebra.elimination.recovery import enclosures
from radialflow.algebra.solving import census
from radialflow.algebra.solving import multiple_solutions as settling
from radialflow.algebra.solving import solve as solutions
from radialflow.algebra.solving.listing import factors, isolation, store
from radialflow.algebra.solving.listing.equations import Equations
from radialflow.algebra.solving.listing.newton_test import Boxes
from radialflow.algebra.tree.feeders import reduce
from radialflow.network import clock
from radialflow.network.model import rooted


def star(*loads):
    """Each load p on its own unit resistance has V = 1/2 ± √(1/4 − p)."""
    return rf.Network.from_lines([(0, k + 1, 1, 0) for k in range(len(loads))], dict(enumerate(loads, 1)))


def test_the_table_has_a_row_for_each_solution():
    plain = star(0.16)
    result = rf.solve(rf.Network(plain.buses, plain.lines, base_mva=2, base_kv=10))
    frame = result.to_pandas()
    assert list(frame.index) == [0, 1] and frame["all_listed"].all()
    assert list(frame["vm_min"]) == pytest.approx([0.8, 0.2])
    assert list(frame["bus_min"]) == ["1", "1"] and list(frame["determinant_sign"]) == [1, -1]
    rows = list(csv.DictReader(io.StringIO(result.to_csv(units="physical"))))
    assert [float(row["vm_min_kv"]) for row in rows] == pytest.approx([8, 2])
    assert [float(row["vm_max_kv"]) for row in rows] == pytest.approx([10, 10])
    assert [float(row["loss_kw"]) for row in rows] == pytest.approx([2000 * 0.2**2, 2000 * 0.8**2])
    with pytest.raises(rf.Refused, match="base_kv"):
        rf.solve(plain).to_pandas("physical")


def test_a_table_shows_that_it_is_cut_short():
    frame = rf.solve(star(0.16, 0.09), limit=3).to_pandas()
    assert list(frame["all_listed"]) == [False] * 3
    assert rf.solve(star(1)).to_pandas().empty


def test_too_many_rows_are_refused():
    with pytest.raises(rf.Refused, match=r"131,072 solutions.*smaller limit"):
        rf.solve(star(*[0.16] * 17), limit=10**9).to_csv()


def test_no_feeder_is_bounded_after_the_deadline(monkeypatch):
    """Only bounding a feeder takes time on this clock."""
    bounded, bounds = [], census.VoltageBounds
    monkeypatch.setattr(
        census, "VoltageBounds", lambda feeder, *more: bounded.append(feeder) or bounds(feeder, *more)
    )
    monkeypatch.setattr(clock, "time", type("Time", (), {"monotonic": lambda: len(bounded)}))
    result = rf.solve(star(*[0.16] * 6), timeout=0.5)
    assert len(bounded) == 1
    assert (result.count, result.complete, result.complete_above, result.at_most) == (1, False, None, 64)
    assert result[0].vm["6"] == pytest.approx(0.8)


@pytest.fixture
def eliminations(monkeypatch):
    """The timeout of each elimination, which runs in this process and on a clock that stands still."""
    timeouts = []

    def counted(network, bits, timeout=None):
        timeouts.append(timeout)
        return enclosures(network, bits)

    monkeypatch.setattr(settling, "real_solutions", counted)
    monkeypatch.setattr(clock, "time", type("Time", (), {"monotonic": lambda: 0}))
    return timeouts


def test_solutions_on_the_edge_share_one_elimination_within_the_timeout(eliminations):
    result = rf.solve(star(0.25, 0.16, 0.21, 0.24), v_min=0.2, timeout=20)
    assert eliminations == [20, 20] and result.count >= 4
    pickle.loads(pickle.dumps(result))[0].refine(200)
    assert eliminations[2:] == [None]


def test_showing_a_double_root_starts_no_elimination(eliminations):
    result = rf.solve(star(0.25, 0.16, 0.21))
    assert "exactly 4" in repr(result) and not result.to_pandas()["type_proved"].any()
    assert len(eliminations) == 1


def test_an_isolated_box_stays_where_its_solution_is_the_only_one(monkeypatch):
    equations = Equations(reduce(rooted(star(0.16))).feeders[0], Disc)
    box = Boxes(np.array([[0.63]]), np.array([[0.65]]))
    assert len(isolation.isolate(equations, box, lambda: None).which) == 1
    monkeypatch.setattr(isolation, "step_bound", lambda _, t, radius, check: np.nextafter(radius, 0))
    assert len(isolation.isolate(equations, box, lambda: None).which) == 0


@pytest.mark.parametrize("gap", [Fraction(1, 10**power) for power in (3, 6)])
def test_close_pairs_with_equal_coordinates_in_single_precision(gap, monkeypatch):
    """Below a pv bus each leaf has V = 1/2 ± gap by itself, and the pv bus has two angles."""
    monkeypatch.setattr(store, "EXACT_ENTRIES", -1)
    monkeypatch.setattr(factors, "BATCH_VOLTAGES", 0)
    monkeypatch.setattr(solutions, "MAX_ELIMINATED", 0)
    leaves = [rf.Bus(name, p=gap**2 - Fraction(1, 4)) for name in "ab"]
    lines = [rf.Line("s", "g", 0, 0.1), *(rf.Line("g", name, 1, 0) for name in "ab")]
    result = rf.solve(rf.Network([rf.Bus("s", "slack"), rf.Bus("g", "pv", v=1), *leaves], lines))
    found = [(x.voltage["g"].real > 0, x.vm["a"] > 0.5, x.vm["b"] > 0.5) for x in result]
    assert result.complete and sorted(found) == list(product([False, True], repeat=3))
    assert all(abs(abs(x.vm[name] - 0.5) - gap) <= x.radius for x in result for name in "ab")
