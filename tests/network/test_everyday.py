"""Tables, units and bulk changes, as a pandapower user expects them."""

import csv
import json
import pickle
from fractions import Fraction as F
from xml.etree import ElementTree

import pandas
import pytest

import radialflow as rf
from radialflow.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
PATH = rf.Network.from_lines([(1, 2, 0.02, 0.04), (2, 3, 0.03, 0.01)], {3: (0.5, 0.2)})


def test_a_bus_is_found_by_its_number():
    vm = rf.flow(rf.load("case33bw")).vm
    assert vm[18] == vm["18"] == vm.get(18.0) == pytest.approx(0.913090479) and 18 in vm and 99 not in vm
    assert json.loads(json.dumps(vm)) == vm == pickle.loads(pickle.dumps(vm))
    with pytest.raises(KeyError, match="no bus '99'"):
        vm[99]


def test_the_tables_are_pandapowers(tmp_path):
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network(sn_mva=3)
    pp.create_buses(net, 4, [110, 20, 20, 20])
    pp.create_ext_grid(net, 0)
    pp.create_transformer_from_parameters(net, 0, 1, 10, 110, 20.5, 0.5, 10, 0, 0, max_loading_percent=100)
    for ends in ((1, 2), (3, 2)):
        pp.create_line_from_parameters(net, *ends, 3, 0.3, 0.2, 300, 0.2, max_loading_percent=100)
    pp.create_load(net, 3, 2, 0.7)
    pp.runpp(net, numba=False, tolerance_mva=1e-11)
    rf.save(rf.load(net), tmp_path / "saved")
    point = rf.flow(rf.load(tmp_path / "saved"))
    buses, lines = point.buses.to_pandas("physical"), point.lines.to_pandas("physical")
    assert list(buses.vm_kv) == pytest.approx(list(net.res_bus.vm_pu * net.bus.vn_kv))
    assert buses.p_kw["3"] == pytest.approx(-2000)
    for ours, theirs in {
        "p_from_kw": "p_from_mw",
        "q_to_kvar": "q_to_mvar",
        "i_to_a": "i_to_ka",
        "loss_kw": "pl_mw",
    }.items():
        assert list(lines[ours][:2]) == pytest.approx(list(1000 * net.res_line[theirs]))
    assert [lines.i_from_a[2], lines.i_to_a[2]] == pytest.approx(
        list(1000 * net.res_trafo.loc[0, ["i_hv_ka", "i_lv_ka"]])
    )
    assert list(100 * lines.loading[:2]) == pytest.approx(list(net.res_line.loading_percent))
    assert sum(point.lines["loss"]) == pytest.approx(point.loss)


def test_physical_units_need_the_bases():
    with pytest.raises(rf.Refused, match=r"base_kv \(at bus 1, 2, 3\)"):
        rf.flow(PATH).to_pandas("physical")
    based = rf.Network(PATH.buses, PATH.lines, base_mva=10, base_kv=11)
    assert rf.flow(based.scaled(2)).to_pandas("physical").vm_kv["1"] == 11
    with pytest.raises(rf.InputError, match="base_kv of bus 2"):
        rf.Network(PATH.buses, PATH.lines, base_kv={2: -1})


def test_a_csv_file_keeps_names_as_text(tmp_path):
    point = rf.flow(rf.Network.from_lines([("=cmd()", "a,b", 0.1, 0.1)], {"a,b": 0.1}))
    point.lines.to_csv(tmp_path / "lines.csv")
    [row] = csv.DictReader((tmp_path / "lines.csv").read_text().splitlines())
    assert (row["from_bus"], row["to_bus"], float(row["p_to"])) == ("'=cmd()", "a,b", pytest.approx(-0.1))


def test_optima_and_studies_are_tables():
    study = rf.sweep(lambda n: (n, n * n), [2, 3], ["n", "square"])
    assert pandas.DataFrame(study).equals(study.to_pandas()) and study.to_csv() == "n,square\n2,4\n3,9\n"
    assert rf.opf(PATH, "socp").to_pandas().p["3"] == pytest.approx(-0.5)
    with pytest.raises(rf.Refused, match="infeasible"):
        rf.opf(PATH.with_bus(3, v_min=1.2), "socp").to_pandas()


def test_many_parts_change_in_one_call():
    changed = PATH.with_buses({2: {"v_min": 0.95}}, p=pandas.Series({2: -0.1, 3: -0.2}), v_min=0.9)
    assert [(bus.p, bus.v_min) for bus in changed.buses] == [
        (0, F("0.9")),
        (F("-0.1"), F("0.95")),
        (F("-0.2"), F("0.9")),
    ]
    best = rf.load("case33bw").with_lines(
        closed={(7, 8): False, (9, 10): False, (14, 15): False, (32, 33): False}
        | dict.fromkeys([(8, 21), (9, 15), (12, 22), (18, 33)], True)
    )
    assert rf.flow(best).loss * 1e4 == pytest.approx(139.551, abs=1e-3)
    for call, cause in (
        (lambda: PATH.with_buses(p={9: 1}), "no bus '9'"),
        (lambda: PATH.with_buses(p={2: 1, "2": 2}), "twice"),
        (lambda: PATH.with_buses({2: 1}), "dict of its new fields"),
        (lambda: PATH.with_lines(r={(1, 3): 1}), "no line"),
        (lambda: PATH.with_lines(length=1), "no field length"),
    ):
        with pytest.raises(rf.InputError, match=cause):
            call()


def test_a_notebook_shows_the_diagram_and_the_tables():
    network = rf.Network.from_lines([("<b>x", 2, 1, 1), (2, 3, 1, 1), (2, 4, 1, 1)])
    page = ElementTree.fromstring(f"<div>{network._repr_html_()}</div>")
    assert len({(c.get("cx"), c.get("cy")) for c in page.iter("circle")}) == 3 and not list(page.iter("b"))
    assert [summary.text for summary in page.iter("summary")] == ["Buses", "Lines", "Generators"]


def printed(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(list(arguments))
    assert stop.value.code == 0
    return capsys.readouterr()


def test_results_name_the_version_and_the_network(capsys):
    assert printed(capsys, "--version").out == f"radialflow {rf.__version__}\n"
    answer = json.loads(printed(capsys, "solve", "case4_dist", "--scale", "2", "--json").out)
    assert (answer["version"], answer["digest"]) == (rf.__version__, rf.load("case4_dist").scaled(2).digest)


@pytest.mark.slow
def test_the_list_of_cases_gives_the_credit_that_other_commands_leave_out(capsys):
    listed = printed(capsys, "cases").out
    assert (
        all(name in listed for name in ("case33bw", "case1197", "Southern California"))
        and "case9 " not in listed
    )
    assert printed(capsys, "flow", "sce56").err == ""


@pytest.mark.parametrize("method", [None, "exact", "socp", "polyhedral", "global", "local"])
def test_an_optimum_carries_its_networks_notes(method):
    noted = rf.Network(PATH.with_buses(v_min={2: 0.8, 3: 0.8}).buses, PATH.lines, notes=["rounded"])
    assert rf.opf(noted, method).notes == rf.solve(noted).notes == rf.margin(noted).notes == ("rounded",)
    if method != "exact":
        assert "nothing in the network has a cost" in repr(rf.opf(noted, method, "cost"))


@pytest.mark.parametrize("command", ["flow", "solve", "margin", "opf", "envelope", "series"])
def test_json_carries_the_networks_notes(command, tmp_path, capsys):
    rf.save(rf.Network(PATH.buses, PATH.lines, notes=["rounded"]), tmp_path / "case")
    assert json.loads(printed(capsys, command, str(tmp_path / "case"), "--json").out)["notes"] == ["rounded"]
