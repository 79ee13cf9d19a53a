"""MATLAB data files in, and MATPOWER cases and CSV folders out."""

import os
import re
from contextlib import suppress
from dataclasses import replace
from random import Random

import numpy as np
import pytest
from feeders import CASE
from pypower.api import ppoption, runpf
from scipy import sparse
from scipy.io import savemat
from support import run, shared

import radialflow as rf
from radialflow import Bus, InputError, Line, Network
from radialflow.network.optimum import allowed, cost_polynomial

QUIET = ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-11)
EVERYTHING = Network(
    [
        Bus("grid", "slack", v=1.02, va_deg=10, p=-0.1, cost=3),
        Bus("it's", p=-0.3, q=-0.1, g_shunt=0.02, b_shunt=0.1, v_min=0.8, v_max=1.2),
        Bus("=A1", "pv", p=0.2, q=-0.1, v=1.01, p_gen=0.3, p_min=0, p_max=1, cost_quadratic=2),
        Bus("0", p=0.1, q=0.02),
        Bus("}", p=-0.1, p_min=-0.2, p_max=0, cost=-1, cost_quadratic=4),
    ],
    [
        Line("grid", "it's", "1/300", 0.05, tap=0.97, shift_deg=5, b=0.04, angle_max_deg=20),
        Line("=A1", "it's", 0.02, 0.06, tap=1.03, b=0.02, i_max=2),
        Line("=A1", "0", 0.03, -0.01),
        Line("}", "0", 0.01, 0.01),
        Line("0", "grid", 1, 1, closed=False),
    ],
    base_mva=10,
    name="two\nmpc.lines",
)
BECK = {
    "Z": sparse.csc_array(np.array([[0, 0.01 + 0.02j, 0], [0.01 + 0.02j, 0, 0.03j], [0, 0.03j, 0]])),
    "PQ": [[2, -0.5 - 0.1j, 0.9, np.inf]],
    "PV": [[3, 0.4, 1.01, -5, 6]],
    "ref": [0.93, 1.1, 0, 5, -10, 10],
}


def plain_tables(text):
    """A case as a reader with no interpreter sees it."""
    blocks = re.findall(r"mpc\.(\w+) = \[(.*?)\];", text, re.S)
    case = {key: np.loadtxt(body.replace(";", "").splitlines(), ndmin=2) for key, body in blocks}
    return case | {"version": "2", "baseMVA": float(re.search(r"baseMVA = (.*);", text)[1])}


@pytest.mark.parametrize("name", ["case33bw_v7.mat", "case33bw_octave_text.mat"])
def test_files_that_savecase_wrote(name):
    ours, case = rf.load(shared(f"files/{name}")), rf.load("case33bw")
    assert rf.flow(ours).voltage == pytest.approx(rf.flow(case).voltage, abs=1e-13)
    assert ours == rf.load(shared("files/case33bw_v7.mat")) and len(ours.lines) == 37


def test_a_file_of_beck_et_al():
    ours, converted = rf.load(shared("files/beck-13b.mat")), rf.load(shared("networks/beck-13b"))
    assert ours.buses == converted.buses
    assert rf.flow(ours).voltage == pytest.approx(rf.flow(converted).voltage, abs=1e-13)


@pytest.mark.parametrize("compressed", [False, True])
def test_binary_files(tmp_path, compressed):
    (tmp_path / "a.m").write_text(CASE)
    path, tables = tmp_path / "a.mat", plain_tables(CASE)
    for contents in ({"feeder": tables | {"bus_name": np.array(["a", "b"], object)}}, tables):
        savemat(path, contents, do_compression=compressed)
        assert rf.load(path) == rf.load(tmp_path / "a.m")
    for z in (BECK["Z"], np.triu(BECK["Z"].toarray())):
        savemat(path, BECK | {"Z": z}, do_compression=compressed)
        assert rf.load(path) == Network(
            [
                Bus(1, "slack", v_min=0.93, v_max=1.1, p_min=0, p_max=5, q_min=-10, q_max=10),
                Bus(2, p=-0.5, q=-0.1, v_min=0.9),
                Bus(3, "pv", p=0.4, v=1.01, q_min=-5, q_max=6),
            ],
            [Line(1, 2, 0.01, 0.02), Line(2, 3, 0, 0.03)],
        )


def octave_text(tables):
    text = "# name: mpc\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 5\n"
    text += "# name: names\n# type: cell\n# rows: 1\n# columns: 1\n"
    text += "# name: <cell-element>\n# type: sq_string\n# elements: 1\n# length: 1\na\n\n"
    text += f"# name: baseMVA\n# type: scalar\n{tables['baseMVA']}\n\n"
    for key in ("bus", "gen", "branch"):
        text += (
            f"# name: {key}\n# type: matrix\n# rows: {len(tables[key])}\n# columns: {tables[key].shape[1]}\n"
        )
        text += "".join(" ".join(f"{value:.17g}" for value in row) + "\n" for row in tables[key])
    return text


def test_octaves_text_form(tmp_path):
    (tmp_path / "a.m").write_text(CASE)
    (tmp_path / "a.mat").write_text(octave_text(plain_tables(CASE)), encoding="utf-16")
    assert rf.load(tmp_path / "a.mat") == rf.load(tmp_path / "a.m")


def test_data_files_that_hold_no_single_case(tmp_path):
    deep = {"x": 1}
    for _ in range(60):
        deep = {"x": deep}
    tables = plain_tables(CASE)
    for cause, contents in {
        "It has: voltages": {"voltages": [1, 2]},
        "several cases: a, b": {"a": tables, "b": tables},
        "nested more than 50": deep,
        "more than 500,000 rows": {"bus": np.zeros((500_001, 1), "u1")},
        r"Z\(\d,\d\) differs": BECK | {"Z": [[0, 1, 0], [2, 0, 1], [0, 1, 0]]},
        "PV must be a full matrix of 5": BECK | {"PV": [[3, 1]]},
    }.items():
        savemat(tmp_path / "a.mat", contents)
        with pytest.raises(InputError, match=cause):
            rf.load(tmp_path / "a.mat")
    (tmp_path / "a.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    with pytest.raises(InputError, match="-v7"):
        rf.load(tmp_path / "a.mat")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*looks like")
def test_a_damaged_data_file_is_read_or_refused_with_our_error(tmp_path):
    path, random, outcomes = tmp_path / "a.mat", Random(5), 0
    samples = [octave_text(plain_tables(CASE)).encode()]
    for contents in (BECK, {"mpc": plain_tables(CASE)}):
        savemat(path, contents)
        samples.append(path.read_bytes())
    for _ in range(900):
        data = bytearray(random.choice(samples))
        for _ in range(random.randint(1, 3)):
            data[random.randrange(len(data))] = random.choice([0, 1, 9, 49, 127, 255, random.randrange(256)])
        path.write_bytes(data[: random.choice([None, None, None, random.randrange(len(data))])])
        with suppress(InputError):
            outcomes += bool(rf.load(path))
    assert 10 < outcomes < 800


@pytest.mark.filterwarnings("ignore:MATPOWER (needs|rates)", "ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("case", ["case33bw", "case4_dist", "case18", "case70da", "everything"])
def test_pypower_reads_what_is_written(tmp_path, case):
    network = EVERYTHING if case == "everything" else rf.load(case)
    rf.save(network, tmp_path / "out.m")
    result, converged = runpf(plain_tables((tmp_path / "out.m").read_text()), QUIET)
    theirs = result["bus"][:, 7] * np.exp(1j * np.radians(result["bus"][:, 8]))
    assert converged and np.isfinite(result["gen"]).all()
    again = rf.load(tmp_path / "out.m", ratings="current")
    for ours in (network, again):
        assert list(rf.flow(ours).voltage.values()) == pytest.approx(list(theirs), abs=1e-9)
    for old, new in zip(network.buses, again.buses, strict=True):
        assert [allowed(old, q) for q in "vpq"] == [allowed(new, q) for q in "vpq"]
        assert (old.load, cost_polynomial(old)) == (new.load, cost_polynomial(new))
    assert [(x.i_max, x.angle_max_deg) for x in again.lines] == [
        (x.i_max or x.s_max, x.angle_max_deg) for x in network.lines
    ]


def test_what_matpower_cannot_keep_is_said(tmp_path):
    with pytest.warns(UserWarning, match="rates a line"), pytest.warns(UserWarning, match="renumbered"):
        rf.save(EVERYTHING, tmp_path / "a.m")
    assert "\t'it''s';" in (tmp_path / "a.m").read_text()
    with pytest.raises(rf.Refused, match="r = x = 0 on line 1-2"):
        rf.save(Network.from_lines([(1, 2, 0, 0)]), tmp_path / "b.m")
    with pytest.raises(rf.Refused, match="cannot call my-case"):
        rf.save(EVERYTHING, tmp_path / "my-case.m")
    with pytest.raises(InputError, match=r"cannot write a \.xlsx"):
        rf.save(EVERYTHING, tmp_path / "a.xlsx")


@pytest.mark.parametrize(("target", "step"), [("old.m", 1), ("new", 1), *(("old", k) for k in range(1, 7))])
def test_a_failed_write_changes_nothing(tmp_path, monkeypatch, target, step):
    def contents():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    def failing(source, destination):
        calls.append(source)
        if len(calls) == step:
            raise OSError(28, "No space left on device")
        os.rename(source, destination)

    network, calls = rf.load("case4_dist"), []
    rf.save(network, tmp_path / "old")
    rf.save(network, tmp_path / "old.m")
    before = contents()
    monkeypatch.setattr(os, "replace", failing)
    with pytest.raises(InputError, match="No space left"):
        rf.save(replace(network.scaled(2), name="other"), tmp_path / target, overwrite=True)
    assert contents() == before


def test_overwriting_is_asked_for_and_keeps_other_files(tmp_path):
    (tmp_path / "mine.txt").write_text("mine")
    rf.save(rf.load("case4_dist"), tmp_path)
    small = Network.from_lines([(1, 2, 0.1, 0.1)])
    with pytest.raises(InputError, match="--overwrite"):
        rf.save(small, tmp_path)
    rf.save(small, tmp_path, overwrite=True)
    assert rf.load(tmp_path) == small
    assert sorted(os.listdir(tmp_path)) == ["buses.csv", "lines.csv", "mine.txt"]


@pytest.mark.slow
def test_command(tmp_path):
    target = tmp_path / "out.m"
    assert run("convert", "case4_dist", target).returncode == 0
    refused = run("convert", "case18", target)
    assert refused.returncode == 2 and rf.load(target) == rf.load("case4_dist")
    assert run("convert", "case18", target, "--overwrite", "--scale", 2).returncode == 0
    assert rf.load(target) == rf.load("case18").scaled(2)
