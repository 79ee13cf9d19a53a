"""Ties in every format, the loss in shunts, doubtful sizes, and printing in a legacy code page."""

import io
import json
import sys

import pytest
import sympy
from support import ROOT

import radialflow as rf
from radialflow.cli import main

TABLES = ROOT / "tests/data/tables"
LINE = rf.Network.from_lines([(1, 2, 1, 0)], {2: 0.16})


def command(*words):
    with pytest.raises(SystemExit) as stop:
        main([*map(str, words)])
    return stop.value.code


def test_reconfigure_opens_a_path_between_substations(capsys):
    ring = TABLES / "two-substations/ring.m"
    assert command("reconfigure", ring, "--json") == 0
    answer = json.loads(capsys.readouterr().out)
    assert answer["open"] == [["2", "3"]] and answer["loss"] == pytest.approx(5.282e-3, abs=5e-7)
    with pytest.raises(rf.InputError, match=r"second slack.*--ties.*3-4"):
        rf.load(ring)
    with pytest.raises(rf.InputError, match="there is no line 1-4"):
        rf.load(ring, ties="1-4")


@pytest.mark.slow
def test_ties_of_a_pandapower_net_are_out_of_service():
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 11)
    pp.create_ext_grid(net, 0)
    pp.create_load(net, 2, 1, 0.3)
    for a, b in ((0, 1), (1, 2), (0, 2)):
        pp.create_line_from_parameters(net, a, b, 1, 0.5, 0.3, 200, 1, g_us_per_km=50)
    point = rf.flow(rf.load(net, ties="2-0"))
    net.line.loc[2, "in_service"] = False
    pp.runpp(net, numba=False)
    assert point.loss_with_shunts == pytest.approx(net.res_line.pl_mw.sum(), rel=1e-6)
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = [0.9, 0.9, 1.2], 1.1
    with pytest.raises(rf.InputError, match=r"^bus 2: v_min is above"):
        rf.load(net)


def test_the_loss_in_shunts_is_shown():
    """A conductance of 1/4 behind a resistance of 1 has the voltage 0.8, and the current is 0.2."""
    point = rf.flow(LINE.with_bus(2, p=0, g_shunt=0.25))
    assert (point.loss, point.loss_with_shunts) == pytest.approx((0.04, 0.2))
    assert "With shunts and iron, the loss is 0.2 pu" in str(point) and "shunts" not in str(rf.flow(LINE))


@pytest.mark.slow
def test_an_infeasible_result_does_not_deny_a_bus():
    result = rf.opf(LINE.with_bus(1, v_min=1, v_max=1).with_bus(2, v_min=0.9, v_max=1.1), "socp")
    assert result.status == "infeasible"
    with pytest.raises(KeyError, match="no such value at '2' or any bus; see its status"):
        result.relaxed_vm[2]


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_power_in_kilowatts_gives_a_warning():
    feeder = rf.load("case33bw")
    for change in (
        lambda: feeder.with_generator(18, p=1000),
        lambda: feeder.with_generator(18, p_min=0, p_max=500),
        lambda: feeder.with_bus(18, q=-40),
        lambda: feeder.with_buses(p={17: -60, 18: -90}),
    ):
        with pytest.warns(UserWarning, match="bus 18: .* looks like kW.*divide by 10000"):
            change()
    feeder.with_generator(18, p=0.1).with_generator(1, p_max=999)


def printed(action, monkeypatch, encoding="cp1252"):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), encoding))
        action()
        stream.seek(0)
        return stream.read()


def test_help_in_a_legacy_code_page(monkeypatch):
    assert "--json" in printed(lambda: command("solve", "--help"), monkeypatch)


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_results_print_in_a_legacy_code_page(monkeypatch, encoding):
    named = rf.Network.from_lines([("Ж", "終", 1, 0)], {"終": 0.16}).with_bus("終", v_min=0.7, v_max=1.1)
    symbolic = rf.Network.from_lines([(1, 2, sympy.Symbol("ρ"), 0)], {2: 0.16})
    series, solutions = rf.series(LINE), rf.solve(named)
    results = [
        named,
        rf.flow(named),
        solutions,
        solutions[0],
        rf.margin(named),
        rf.envelope(named, spread=0.1),
    ]
    results += [series, series.u(2), series.u(2).pade(2, 2), rf.eliminate(symbolic, 2)]
    verdict = rf.prove_for_trees(lambda b: b.u > 0, lambda b: b.r >= 0)
    results += [verdict, verdict.proof, rf.prove(named, "u('終') <= 1"), rf.theorem("solvability")]
    results.append(rf.theorems('theorem t\n"ξ ≥ 0"\nshow ell >= 0'))
    for result in results:
        assert printed(lambda result=result: print(result), monkeypatch, encoding).strip()
    assert "lambda" in printed(lambda: print(series), monkeypatch, encoding)
    assert "λ" in printed(lambda: print(series), monkeypatch, "utf-8")


def test_every_printed_loss_has_the_total_beside_it():
    network = LINE.with_bus(2, p=0, g_shunt=0.25)
    assert "With shunts and iron, the loss of solution 1 is 0.2 pu" in str(rf.solve(network))
    [total] = [line for line in str(rf.envelope(network)).splitlines() if "With shunts and iron" in line]
    low, high = (float(total.split()[i]) for i in (7, 9))
    assert 0.2 - 1e-7 < low <= 0.2 <= high < 0.2 + 1e-7
    assert "shunts" not in str(rf.solve(LINE)) + str(rf.envelope(LINE))
