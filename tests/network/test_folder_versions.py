"""The CSV folder holds every field of the model, and stays version 1 where it can."""

import os
from fractions import Fraction as F

import pytest
from scipy import sparse
from scipy.io import savemat

import radialflow as rf
from radialflow import Bus, InputError, Line, Network
from radialflow.network.formats.mat import variables
from radialflow.network.formats.mat_cases import read_mat
from radialflow.network.formats.matlab import interpret

PLAIN = Network(
    [Bus(1, "slack", cost=3), Bus("=A1", p=-0.3, q=-0.1, v_min=0.9), Bus("2.0", "pv", p=0.1, v=1)],
    [Line(1, "=A1", "1/300", 0.05, i_max=2), Line("=A1", "2.0", 0.01, 0.02)],
    base_mva=10,
    name="plain",
)
# What the first release wrote for it.
VERSION_1 = {
    "about.csv": "key,value\nname,plain\nbase_mva,10\n",
    "buses.csv": "bus,kind,p,q,v,v_min,cost\n1,slack,0,0,1,,3\n"
    "'=A1,pq,-0.3,-0.1,,0.9,0\n'2.0,pv,0.1,0,1,,0\n",
    "lines.csv": "from,to,r,x,i_max\n1,'=A1,1/300,0.05,2\n'=A1,'2.0,0.01,0.02,\n",
}
SUPPLIED = (
    PLAIN.with_generator(
        "=A1", name="-roof, east", p=0.1, p_min=0, p_max="1/3", cost=[-1, 0, 2, "1/7"], free="q"
    )
    .with_generator("=A1", p_max=1, cost_points=[(-1, 0), (0.5, 1), (1, 4)], capability=[(-1, "2/3", 1)])
    .with_generator("2.0", name="3.0", p=-0.1, q=-0.05, p_min=-1, p_max=0, q_per_p=0.5, consumer=True)
)
NEW = {
    "generators": SUPPLIED,
    "free": PLAIN.with_bus("=A1", free="pq"),
    "unheld": PLAIN.with_bus(1, unheld=('a "b"; c,\nd', "=1", "")).with_line(1, "=A1", unheld=("[1]",)),
    "s_max": PLAIN.with_line(1, "=A1", s_max="1/3"),
    "i_end_max": PLAIN.with_line(1, "=A1", i_end_max=2, metered=(-1, "1/3", 0, 0.5)),
}


def test_version_1_is_written_and_read_as_it_was(tmp_path):
    rf.save(PLAIN, tmp_path)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == VERSION_1
    assert rf.load(tmp_path) == PLAIN


@pytest.mark.parametrize("field", NEW)
def test_version_2_is_exact(tmp_path, field):
    rf.save(NEW[field], tmp_path)
    assert rf.load(tmp_path) == rf.load(tmp_path / "lines.csv") == NEW[field] != PLAIN
    assert "\nversion,2\n" in (tmp_path / "about.csv").read_text()


def test_no_stale_generators_stay_and_no_others_are_touched(tmp_path):
    rf.save(SUPPLIED, tmp_path)
    rf.save(PLAIN, tmp_path, overwrite=True)
    assert sorted(os.listdir(tmp_path)) == list(VERSION_1)
    (tmp_path / "generators.csv").write_text("mine")
    rf.save(PLAIN, tmp_path, overwrite=True)
    with pytest.warns(UserWarning, match="generators.csv was not read.*version,2"):
        assert rf.load(tmp_path) == PLAIN
    assert (tmp_path / "generators.csv").read_text() == "mine"


def test_generators_written_by_hand(tmp_path):
    for name, text in {
        "about": "key,value\nversion,2",
        "buses": "bus,kind,p\n1,slack\n2,pq,-0.5",
        "lines": "from,to,r,x\n1,2,0.01,0.02",
        "generators": "bus,p,p_min,p_max,cost\n2,0.1,0,1,0 20\n2,0.15",
    }.items():
        (tmp_path / f"{name}.csv").write_text(text)
    bus = rf.load(tmp_path).bus(2)
    assert (bus.p, bus.load[0]) == (F("-0.25"), F("0.5"))
    assert [(g.name, g.cost) for g in bus.generators] == [("1", (0, 20)), ("2", ())]


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("about", "version,2", "version,3", "versions 1 and 2 of the folder, not 3"),
        ("about", "generators,4", "generators,5", "5 generators, but generators.csv has 4"),
        ("generators", "'2.0,'3.0", "9,'3.0", "row 5: there is no bus '9'"),
        ("generators", "0.5 1; 1 4", "0.5 1; 1", "row 3: generator 1: cost_points"),
        ("generators", "1/3", "x", "row 2: p_max: 'x' is not a finite number"),
        ("generators", "q_per_p", "pf", "the column 'pf' is not known"),
    ],
)
def test_a_damaged_folder_is_refused(tmp_path, name, old, new, cause):
    rf.save(SUPPLIED, tmp_path)
    path = tmp_path / f"{name}.csv"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        rf.load(tmp_path)


def test_a_cases_reader_sees_every_field(tmp_path):
    script = interpret("mpc.l = [1; 2]; mpc.N = []; mpc.A = sparse(1, 1, 1); mpc.if.map = [1 2];").tables
    fields = {"l": [[1], [2]], "N": [], "A": sparse.csc_array([[1.0]]), "if": {"map": [1, 2]}}
    savemat(tmp_path / "a.mat", {"mpc": dict.fromkeys(("bus", "gen", "branch"), 1) | fields})
    stored = read_mat(variables((tmp_path / "a.mat").read_bytes(), "a.mat"), "a.mat", "a").tables
    for tables in (script, stored):
        assert (tables["l"].rows, tables["N"].rows) == ([[1], [2]], [])
        assert str(tables["A"].rows) == str(tables["if"].rows) == "[[nan]]"
