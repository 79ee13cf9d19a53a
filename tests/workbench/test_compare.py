"""`compare` agrees where the methods are right, and catches each one that is made wrong."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from bracket_cases import random_tree, three_bus, three_node
from opf_feeders import FEEDERS
from support import small_tree

from radialflow import Bus, Line, Network, OperatingPoint, Undecided, flow
from radialflow.cli import main
from radialflow.comparison import opf, power_flow, runs
from radialflow.comparison.compare import compare
from radialflow.numeric.lindistflow import lindistflow, overestimate

LINE = Network.from_lines([(1, 2, 0.1, 0.1)], {2: (0.5, 0.2)}).with_bus(2, v_min=0.8, v_max=1.2)
FREE = LINE.with_bus(1, v_min=0.95, v_max=1.05)


def rows(result):
    return {(row.problem, row.method): row for row in result.rows}


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as end:
        main(["compare", *arguments])
    return end.value.code, capsys.readouterr().out


@pytest.mark.slow
def test_case33bw_agrees(capsys):
    status, text = command(capsys, "case33bw", "--json")
    answer = json.loads(text)
    assert (status, answer["agree"]) == (0, True)
    others = [(row["method"], row["verdict"]) for row in answer["rows"] if row["verdict"] != "agrees"]
    assert others == [("solve", "reference"), ("solve", "reference"), ("convex", "left out")]
    assert "every voltage magnitude fixed" in answer["rows"][-1]["note"]
    losses = [row["loss"] for row in answer["rows"] if row["loss"] is not None]
    assert losses == pytest.approx([0.0202677] * 12, abs=1e-7)  # MATPOWER's 202.677 kW on 10 MVA
    errors = [row["error"] for row in answer["rows"] if row["method"].startswith("spline d")]
    assert errors[0] > 100 * errors[1] > 100 * errors[2]
    assert all(row["seconds"] > 0 for row in answer["rows"][:-1])


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("name", ["pv-3", "shunt-4", "series-capacitor-5", "tap-7", "lossless-9"])
def test_every_feature_agrees(name):
    result = pickle.loads(pickle.dumps(compare(small_tree(name))))
    assert result.agree
    assert all(row.note for row in result.rows if row.verdict in ("left out", "not judged"))
    assert {rows(result)["power flow", m].verdict for m in ("sweep", "spline adaptive")} == {"agrees"}


def test_a_coarse_grid_near_collapse_is_no_false_alarm():
    result = compare(Network.from_lines([(1, 2, 1, 0)], {2: 0.2475}))
    assert result.agree and rows(result)["power flow", "spline d=8"].verdict == "not judged"


def test_the_gap_of_an_inexact_relaxation():
    found = rows(compare(three_bus()))
    # SCIP's global optimum is 0.1950186, and the relaxation's is 0.1917962.
    assert found["least loss", "convex"].loss == pytest.approx(0.1950186, abs=1e-6)
    assert found["least loss", "socp"].gap == pytest.approx(0.1917962 - 0.1950186, abs=1e-6)
    assert found["least loss", "global"].verdict == "reference"
    assert found["least loss", "global"].loss == pytest.approx(0.1950186, abs=1e-6)
    assert {found["least loss", method].verdict for method in ("socp", "convex")} == {"agrees"}


def test_a_free_slack_is_set_beside_the_exact_optimum():
    result = compare(FREE)
    assert result.agree
    assert rows(result)["least loss", "exact"].loss == pytest.approx(flow(LINE.with_bus(1, v=1.05)).loss)


def test_no_solution_is_an_answer():
    result = compare(LINE.scaled(10))
    assert result.agree and "no real solution" in result.rows[0].note
    assert rows(result)["least loss", "socp"].verdict == "agrees"


def test_without_a_proof_nothing_agrees(monkeypatch):
    solve = runs.solve
    monkeypatch.setattr(runs, "solve", lambda *a, **k: replace(solve(*a, **k), count=0, complete=False))
    assert repr(compare(LINE)).startswith("Not every method could be judged: nothing proves the power flow.")
    monkeypatch.setattr(opf, "global_opf", gives_up)
    with pytest.raises(Undecided, match="nothing was proved"):
        compare(LINE)


def gives_up(*_, **__):
    raise Undecided("out of time")


def test_without_a_proved_optimum_no_opf_method_agrees(monkeypatch):
    monkeypatch.setattr(opf, "global_opf", gives_up)
    result = compare(three_bus())
    assert result.agree and not result.proved and "agree." not in repr(result).splitlines()[0]
    assert {row.verdict for row in result.rows if row.problem == "least loss"} == {"not judged", "left out"}
    assert rows(result)["least loss", "best proved"].loss == pytest.approx(0.1950186, abs=1e-6)


@pytest.mark.slow
def test_a_feeder_with_generators_is_judged_by_the_proved_optimum():
    build, optimum = FEEDERS["h33_3"]
    result = compare(*build())
    found = rows(result)
    assert result.agree and result.proved and found["min-load", "global"].verdict == "reference"
    assert found["min-load", "global"].loss == pytest.approx(optimum, rel=1e-6)
    assert {found["min-load", method].verdict for method in ("local", "socp", "polyhedral")} == {"agrees"}
    assert found["power flow", "spline adaptive"].verdict == "agrees"


@pytest.mark.slow
def test_a_maximum_is_judged_in_its_own_sense(monkeypatch):
    network = LINE.with_bus(2, p_min=-3, p_max=0, q_min=-0.2, q_max=0)
    assert compare(network, "max-load").agree
    right = opf.socp_opf
    monkeypatch.setattr(opf, "socp_opf", lambda *a: replace(right(*a), bound=0.99 * right(*a).bound))
    assert "upper bound" in rows(compare(network, "max-load"))["max-load", "socp"].note


def shifted(point, by):
    return OperatingPoint(point.network, point._v + by * (np.arange(len(point._v)) > 0), point._s)


def at_slack(v):
    """A true power flow of FREE as the claim of a method."""
    point = flow(FREE.with_bus(1, v=v))
    return lambda result: replace(result, point=point, value=point.loss, bound=None)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("function", "spoil", "network", "method", "complaint"),
    [
        ("flow", lambda point: shifted(point, 1e-7), LINE, "sweep", "above its tolerance"),
        ("lindistflow", lambda vm: vm * [1, 1.01], LINE, "lindistflow", "At bus 2"),
        ("lindistflow", lambda vm: vm * [1, 0.995], LINE, "lindistflow", "At bus 2"),
        ("socp_opf", lambda r: replace(r, bound=1.001 * r.bound), LINE, "socp", "lower bound"),
        ("socp_opf", lambda r: replace(r, status="infeasible", point=None), LINE, "socp", "says infeasible"),
        ("polyhedral_opf", lambda r: replace(r, value=0.999 * r.value), LINE, "polyhedral", "not the loss"),
        ("tree_opf", lambda r: replace(r, point=shifted(r.point, 1e-5)), LINE, "tree", "no solution at"),
        ("global_opf", lambda r: replace(r, bound=1.001 * r.bound), FREE, "global", "lower bound"),
        ("local_opf", at_slack(1.06), FREE, "local", "not feasible"),
        ("tree_opf", at_slack(1.04), FREE, "tree", "says optimal"),
        ("tree_opf", at_slack(1.06), FREE, "tree", "not feasible"),
    ],
)
def test_a_perturbed_method_is_caught(monkeypatch, function, spoil, network, method, complaint):
    module = opf if function.endswith("_opf") else power_flow
    right = getattr(module, function)
    monkeypatch.setattr(module, function, lambda *given, **options: spoil(right(*given, **options)))
    result = compare(network)
    (caught,) = (row for row in result.rows if row.verdict == "disagrees")
    assert not result.agree and caught.method == method and complaint in caught.note


def test_a_perturbed_reduction_is_caught_at_every_density(monkeypatch):
    right = power_flow.reduce_tree
    monkeypatch.setattr(power_flow, "reduce_tree", lambda network, d: right(network.scaled(1.001), d=d))
    caught = [row.method for row in compare(LINE).rows if row.verdict == "disagrees"]
    assert caught == ["spline d=8", "spline d=32", "spline d=128", "spline adaptive"]


def test_a_sweep_that_lands_low_or_invents_a_solution_is_caught(monkeypatch):
    line = Network.from_lines([(1, 2, 1, 0)], {2: 0.16})
    monkeypatch.setattr(
        power_flow, "flow", lambda n: OperatingPoint(n, np.array([1, 0.2 + 0j]), flow(line)._s)
    )
    for network in (line, line.scaled(2)):
        assert rows(compare(network))["power flow", "sweep"].verdict == "disagrees"


def test_a_wrong_optimum_is_caught_by_the_proved_one(monkeypatch):
    network = three_node().with_bus(2, p_min=-2, p_max=-1)
    worse = flow(network.with_bus(2, p=-2))
    claim = replace(opf.socp_opf(network), point=worse, value=worse.loss, bound=None)
    monkeypatch.setattr(opf, "socp_opf", lambda *_: claim)
    assert "says optimal" in rows(compare(network))["least loss", "socp"].note


def test_disagreement_exits_with_1(monkeypatch, capsys):
    monkeypatch.setattr(power_flow, "flow", lambda network: flow(network.scaled(1.0001)))
    status, text = command(capsys, "case10ba")
    assert status == 1 and text.startswith("Disagreement: sweep (power flow).")


def test_lindistflow_by_hand():
    buses = [
        Bus(1, "slack", v=1.1),
        Bus(2, p=-0.3, q=-0.1, g_shunt=0.2, b_shunt=0.5),
        Bus(3, "pv", p=0.1, v=1),
    ]
    network = Network(buses, [Line(1, 2, 0.1, 0.2, tap=1.1), Line(2, 3, 0.1, 0.1)])
    # u = 1 − 0.2(0.2 + 0.2u) − 0.4(0.1 − 0.5u + Q), and 1 = u − 2(−0.01 + 0.1Q), so Q = 5u − 4.9.
    assert lindistflow(network) ** 2 == pytest.approx([1.21, 2.88 / 2.84, 1])
    with pytest.raises(Undecided, match="at bus 2"):
        lindistflow(LINE.scaled(10))
    with pytest.raises(Undecided, match="singular"):
        lindistflow(Network([buses[0], buses[2]], [Line(1, 3, 0.1, 0)]))


@pytest.mark.parametrize("seed", range(10))
def test_the_linear_error_is_within_its_bound(seed):
    network = random_tree(np.random.default_rng(seed), 12, features=False)
    network = replace(network, lines=[replace(x, tap=1 + seed / 100) for x in network.lines])
    true = flow(network)
    excess, most = lindistflow(network) - np.abs(true._v), overestimate(true)
    assert (excess >= 0).all() and (excess <= most).all() and most.max() <= 2.01 * excess.max()
