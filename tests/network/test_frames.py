"""DataFrames, and the tables of PyPSA and power-grid-model, against the voltages that those programs gave."""

import json
import shutil

import pandas as pd
import pytest
from support import ROOT, mismatch

import radialflow as rf
from radialflow import InputError, Network

TABLES = ROOT / "tests/data/tables"
VOLTAGES = json.loads((TABLES / "voltages.json").read_text())
BASES = {"base_kv": 11, "base_mva": 10}
LINES = pd.DataFrame({"from": [1, 2], "to": [2, 3], "R (ohm)": [0.5, 0.7], "X (ohm)": [0.3, 0.4]})
LOADS = pd.DataFrame({"bus": [2, 3, 3], "p_kw": [400, 500, 400], "q_kvar": [150, 300, None]})
BY_ROW = pd.DataFrame({"p_kw": [0, 400, 900], "q_kvar": [0, 150, 300]})
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    "frames",
    [
        (None, LINES, LOADS),
        (None, LINES, LOADS.set_index("bus")),
        (None, LINES, BY_ROW),
        (None, LINES.assign(p_kw=[400, 900], q_kvar=[150, 300])),
        (pd.DataFrame({"id": [1.0, 2.0, 3.0]}), LINES, LOADS, pd.DataFrame()),
        (BY_ROW.set_axis(["Pd (kW)", "Qd (kvar)"], axis=1), LINES),
    ],
    ids=range(6),
)
def test_each_arrangement_is_the_feeder(frames):
    assert rf.flow(Network.from_frames(*frames, **BASES)).loss == pytest.approx(13.337e-4, abs=5e-8)


def test_generators_hold_voltages():
    generators = pd.DataFrame({"bus": [1, 3], "kind": ["Slack", "PV"], "v": [1.02, 1.01], "p_mw": [0, 0.5]})
    network = Network.from_frames(None, LINES, LOADS, generators, **BASES)
    point = rf.flow(network)
    assert (point.vm[1], point.vm[3], point.injection[3].real) == pytest.approx((1.02, 1.01, -0.04))
    assert mismatch(network, point.voltage) < 1e-9 and float(network.scaled(2).bus(3).p) == -0.13


def test_the_files_of_a_saved_folder_are_frames(tmp_path):
    line = Network.from_lines([(1, 2, 0.02, 0.04)], {2: (0.5, 0.2)})
    network = line.with_generator(2, p=0.1, p_min=0, p_max=1, cost=[0, 20, 3], q_per_p=0.25, q=0.025)
    rf.save(network, tmp_path / "a")
    buses, lines, generators = (
        pd.read_csv(tmp_path / f"a/{n}.csv") for n in ("buses", "lines", "generators")
    )
    assert Network.from_frames(buses, lines, generators=generators) == network


@pytest.mark.parametrize(
    ("frames", "cause"),
    [
        ((None, [(1, 2, 1, 1)]), "lines must be a pandas DataFrame"),
        ((None, LINES, LOADS.assign(bus=[2, 3, 9])), "loads row 2: there is no bus '9'"),
        ((None, LINES, LOADS.assign(zip=1)), "loads: .* 'zip' is not known"),
        ((None, LINES, BY_ROW[1:]), "rename_axis"),
        ((None, LINES, LOADS.set_axis(["bus", "p", "q"], axis=1)), "'p' needs a unit"),
        ((None, LINES, LOADS, pd.DataFrame({"bus": [3], "p": [200]})), "generators: .*'p' needs a unit"),
        ((None, LINES, LOADS, pd.DataFrame({"bus": [3], "v": [1]})), "row 0: it has a voltage but no kind"),
        ((None, LINES.assign(to=[2, None]), LOADS), "lines row 1"),
    ],
    ids=range(8),
)
def test_faulty_frames(frames, cause):
    with pytest.raises(InputError, match=cause):
        Network.from_frames(*frames, **BASES)


def agrees(network, program):
    point = rf.flow(network)
    found = [x for bus in VOLTAGES[program] for x in (point.vm[bus], point.va_deg[bus] / 100)]
    return found == pytest.approx(
        [x for vm, va in VOLTAGES[program].values() for x in (vm, va / 100)], abs=1e-8
    )


@pytest.mark.parametrize("base", [None, 10])
@pytest.mark.parametrize("case", ["pypsa-export", "power-grid-model.json", "power-grid-model-compact.json"])
def test_voltages_are_those_of_the_program(case, base):
    assert agrees(rf.load(TABLES / case, base_mva=base), "pypsa" if "pypsa" in case else "power-grid-model")


def test_tables_of_power_grid_model(tmp_path):
    for name, records in json.loads((TABLES / "power-grid-model.json").read_text())["data"].items():
        pd.DataFrame(records).to_csv(tmp_path / f"{name}.csv", index=False)
    assert agrees(rf.load(tmp_path), "power-grid-model")
    (tmp_path / "asym_load.csv").write_text("id,node\n40,2")
    with pytest.raises(InputError, match=r"asym_load.csv: the model cannot hold"):
        rf.load(tmp_path)


def test_one_snapshot_of_pypsa_is_read(tmp_path):
    shutil.copytree(TABLES / "pypsa", tmp_path, dirs_exist_ok=True)
    (tmp_path / "loads-p_set.csv").write_text(",D2\n0,0.25")
    assert float(rf.load(tmp_path).bus("C").p) == -0.25


@pytest.mark.parametrize(
    ("file", "text", "cause"),
    [
        ("loads-p_set.csv", ",D2\n0,0.25\n1,0.5", "2 snapshots"),
        ("links.csv", "name,bus0,bus1\nK,A,C", "links.csv: the model cannot hold"),
        ("lines.csv", "name,bus0,bus1,type\nL,A,B,NAYY 4x50 SE", "row 2 .*standard type"),
        ("loads.csv", "name,bus,p_set\nD,Z,1", "row 2 .*there is no bus 'Z'"),
    ],
)
def test_what_is_outside_the_subset_is_refused(tmp_path, file, text, cause):
    shutil.copytree(TABLES / "pypsa", tmp_path, dirs_exist_ok=True)
    (tmp_path / file).write_text(text)
    with pytest.raises(InputError, match=cause):
        rf.load(tmp_path)
