"""Advice names only what there is evidence for, and a reading says what it read and left out.

The losses are those of an independent sweep.
"""

import json
import shlex
import shutil
import warnings
from contextlib import suppress
from pathlib import Path
from random import Random

import pandas as pd
import pytest
from support import ROOT

import radialflow as rf
from radialflow import InputError

B = " --base-kv 11 --base-mva 10"
LINES = "1 2 0.5 0.3\n2 3 0.7 0.4\n"
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Enter an empty folder, or a copy of one of the tables."""

    def enter(name=None, **files):
        if name:
            shutil.copytree(ROOT / "tests/data/tables" / name, tmp_path, dirs_exist_ok=True)
        monkeypatch.chdir(tmp_path)
        for file, text in files.items():
            Path(".".join(file.rsplit("_", 1))).write_text(text, encoding="utf-8")

    return enter


def load(arguments):
    words, given = iter(shlex.split(arguments)), {}
    for word in words:
        given |= {word[2:].replace("-", "_"): next(words)} if word.startswith("--") else {"case": word}
    return rf.load(**given)


def refusal(arguments):
    with pytest.raises(InputError) as caught:
        load(arguments)
    return str(caught.value)


def advice(arguments):
    return refusal(arguments).splitlines()[-1].replace("KV", "11")


def kilowatts(network):
    return round(rf.flow(network).loss * float(network.base_mva) * 1000, 3)


@pytest.mark.parametrize(
    ("name", "arguments", "loss"),
    [
        ("three-tables", ".", 11.372),
        ("three-tables", "nodes.csv" + B, 11.372),
        ("no-bus-column", "." + B, 13.337),
        ("no-bus-column", "loads.csv --columns p_load_kw,q_load_kvar" + B, 13.337),
        ("pypsa", ".", 13.337),
        ("pypsa", "." + B, 13.337),
        ("plain-json", "grid.json" + B, 0.757),
        ("local-idx", "local.m", 3.282),
        ("two-substations", "ring.m --ties 3-2", 5.282),
        ("scaled-cells", "grid.m --columns bus,Pd,Qd --line-columns from,to,r,x --units ohm,MW" + B, 13.337),
    ],
)
def test_layouts_that_are_read(folder, name, arguments, loss):
    folder(name)
    assert kilowatts(load(arguments)) == loss


def test_a_matrix_of_generators_is_not_taken_for_the_loads(folder):
    folder("generator-matrix")
    options = advice("grid.m")
    assert "--generators grid.m:g.gen --generator-columns 'bus,p_kw,q_kvar,?,?'" in options
    assert kilowatts(load("grid.m" + options.replace("?", "_"))) == 13.401
    with pytest.warns(UserWarning, match="g.gen: left out"):
        network = load("grid.m" + options.partition(" --generators")[0] + B)
    assert kilowatts(network) == 44.966 and "2250 kW and 750 kvar" in network.notes[-1]


@pytest.mark.parametrize("case", [".", "loads.csv"])
def test_hours_are_asked_for_and_ohms_are_kept(folder, case):
    folder("hourly-loads")
    options = advice(case)
    assert "which hour" in refusal(case) and "'bus,?,?,?'" in options and "r_ohm,x_ohm" in options
    assert "replace each ?" in refusal(case + options)
    notes = load(case + options.replace("?,?,?", "_,p_load_mw,_")).notes
    assert "220 kW and 0 kvar" in notes[-1] and "loads.csv: columns that were left out: 'T1', 'T3'" in notes


def test_shares_of_constant_impedance_are_not_dropped_in_silence(folder):
    folder("zip-columns")
    assert "bus,p_load,q_load,_,_,?" in advice(".")
    with pytest.warns(UserWarning, match="'Zct' may say how the loads depend on the voltage"):
        assert kilowatts(load("." + advice(".").replace("?", "_"))) == 145.098


def test_loads_in_vectors(folder):
    folder("no-loads")
    options = advice("grid.m")
    assert "replace each ? by a unit" in refusal(options)
    assert rf.flow(load(options.replace("?", "pu"))).loss == pytest.approx(0.229136, abs=5e-7)
    with pytest.warns(UserWarning, match="no bus has a load"):
        network = load("grid.m --columns bus,kind,v,_,_,_ --line-columns from,to,r,x")
    assert network.notes[0].endswith("left out: grid.m:g.pd, grid.m:g.qd")
    assert "g.branch has 2, g.pd has 3" in refusal("grid.m:g.branch,g.pd --columns p,q")


def test_every_column_as_a_vector(folder):
    folder(
        a_m="from = [1 2];\nto = [2; 3];\nR = [.5 .7];\nX = [.3 .4];\nPL = [0 400 900];\nQL = [0 150 300];"
    )
    assert kilowatts(load("a.m" + advice("a.m"))) == 13.337


def test_a_matrix_that_cannot_be_read_is_named(folder):
    folder("scaled-cells")
    Path("grid.m").write_text("k = 1;\n" + Path("grid.m").read_text())
    assert "Bus (line 3) cannot be read" in refusal("grid.m")


def test_absurd_charging_and_an_empty_column_give_warnings(folder):
    folder("charging")
    with pytest.warns(UserWarning, match="charging .* 4 per unit"):
        load("." + advice(".").replace("?", "pu"))
    folder("empty-q")
    with pytest.warns(UserWarning, match=r"'Q_load \(kVAr\)' is empty"):
        load("." + B)


@pytest.mark.parametrize(
    ("loads", "lines", "expected"),
    [
        ("1 0 0 0 0\n2 50 20 400 150\n3 0 0 900 300", LINES, "bus,?,?,?,?"),
        ("1 0 0\n2 -400 -150\n3 -900 -300", LINES, "bus,?,"),
        ("0 0 0\n1 400 150\n2 900 300", LINES, "'?,"),
        ("1 0 0\n2 400 150\n3 900 300", "1 2 1.2 0.5 0.3\n2 3 0.8 0.7 0.4", "from,to,?,?,?"),
        ("k,u_nominal,height\n1,11000,5000\n2,11000,6000\n3,11000,7000", LINES, "bus,?,?"),
        ("k,solar (kW),solar (kvar)\n1,0,0\n2,400,150\n3,900,300", LINES, "bus,?,?"),
        ("k,Carga (MW),Carga (Mvar)\n1,0,0\n2,40,15\n3,90,30", LINES, "bus,p_load_mw,q_load_mvar"),
        ("1 0 0\n2 400 150\n3 900 300", "% impedances in p.u.\n" + LINES, "--units 'kW,?'"),
        ("1 0 0\n2 400 150\n3 900 300", "% impedances in ohm/km\n" + LINES, "--units 'kW,?'"),
        ("% in MW\n1 0 0\n2 40 15\n3 90 30", LINES, ",MW"),
        ("1 0 0\n2 400 150\n3 900 300", "2 3 0.7 0.4\n1 2 0.5 0.3", "--slack 1"),
        ("1 0 0\n2 400 150\n3 900 300", "3 2 0.7 0.4\n1 2 0.5 0.3\n3 4 0.5 0.3", "--slack BUS"),
    ],
    ids=range(12),
)
def test_nothing_is_named_without_evidence(folder, loads, lines, expected):
    folder(a_txt=loads, b_txt=lines)
    assert expected in advice("a.txt --lines b.txt")


def test_rows_are_buses_only_if_there_is_one_for_each(folder):
    folder("no-bus-column", loads_csv="P (kW),Q (kVAr)\n400,150\n900,300")
    assert "has 2 rows, and the lines have 3 buses" in refusal("." + B)


def test_separate_tables_of_loads_and_generators(folder):
    loads = "id,bus,P (kW),Q (kvar),status\n7,2,400,150,1\n8,3,600,200,1\n9,3,500,100,1\n10,3,999,0,0"
    folder("no-bus-column", nodes_csv="Nodes,kind\n1,slack\n2,pq\n3,pq", loads_csv=loads)
    folder(generators_csv="name,bus,p_kw\nroof,3,200", weather_csv="hour,sun\n1,0")
    network = load("." + B)
    assert kilowatts(network) == 13.337 and network.bus(3).generators[0].name == "roof"
    assert network.notes[0].endswith("left out: weather.csv")
    assert network.notes[-1].endswith("1500 kW and 450 kvar, and generation of 200 kW and 0 kvar")
    folder(generators_csv="name,bus,size\nroof,3,200", capacitors_csv="bus,kvar\n2,100")
    with warnings.catch_warnings(record=True, action="always") as caught:
        load("." + B)
    assert [str(w.message).split()[0] for w in caught] == ["generators.csv", "capacitors.csv:"]


def test_the_python_in_a_refusal_reads_the_table(folder):
    folder(a_csv="w;k;u\n150;2;400\n300;3;900", b_csv="a,b,c,d\n1,2,0.5,0.3\n2,3,0.7,0.4")
    lines = refusal("a.csv --lines b.csv").splitlines()
    start = next(i for i, line in enumerate(lines) if "import pandas" in line)
    names = dict(zip(["BUS", "P", "Q", "FROM", "TO", "R", "X", "KV"], [*"kuwabcd", 11], strict=True))
    exec("\n".join(line.strip() for line in lines[start : start + 5]), names)
    assert kilowatts(names["network"]) == 13.337


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("PD = 3", "PD = 4"),
        ("PD, QD] = idx_bus\nPQ", "QD, PD] = idx_bus\nPQ"),
        ("QD = 4;", "QD = 4; QD = QD + 1;"),
    ],
)
def test_a_local_index_function_with_other_values_is_refused(folder, old, new):
    folder("local-idx")
    folder(local_m=Path("local.m").read_text().replace(old, new))
    assert "redefines idx_bus" in refusal("local.m")


def test_lines_in_a_file_of_the_same_ending_are_proposed(folder):
    folder(loaddata3_m="1 0 0\n2 400 150\n3 900 300", linedata3_m=LINES)
    assert kilowatts(load("loaddata3.m" + advice("loaddata3.m"))) == 13.337


def test_a_legend_is_no_caption_and_a_slack_voltage_is_not_passed_over(folder):
    folder("generator-matrix")
    folder(grid_m="g.Uslack = 1.05;\n" + Path("grid.m").read_text().replace("Type", "Type (1-PQ, 2-PV)"))
    with pytest.warns(UserWarning, match=r"sets Uslack = 1.05, which was not read"):
        assert kilowatts(load("grid.m" + advice("grid.m").replace("?", "_"))) == 13.401


@pytest.mark.slow
def test_a_mutated_layout_is_read_or_refused_with_our_error(tmp_path):
    warnings.simplefilter("ignore")
    random, read = Random(24), 0
    shutil.copytree(ROOT / "tests/data/tables", tmp_path, dirs_exist_ok=True)
    files = sorted(p for p in tmp_path.rglob("*.*") if p.suffix in (".csv", ".m", ".json"))
    for _ in range(600):
        file = random.choice(files)
        text = whole = file.read_text(encoding="utf-8")
        for _ in range(random.randint(1, 3)):
            at = random.randrange(len(text) + 1)
            text = (
                text[:at] + random.choice(["", *'\n ,;%-0[]{}="']) + text[at + random.choice([0, 1, 3, 30]) :]
            )
        file.write_text(text, encoding="utf-8")
        with suppress(InputError):
            bases = random.choice([{}, {"base_mva": 10}, {"base_kv": 11, "base_mva": 10}])
            read += bool(rf.load(file.parent if file.suffix == ".csv" else file, **bases))
        file.write_text(whole, encoding="utf-8")
    assert 10 < read < 400


@pytest.mark.parametrize("file", ["a.json", pytest.param("a.xlsx", marks=pytest.mark.slow)])
def test_four_tables_in_one_file(folder, file):
    folder()
    tables = {
        "Buses": [{"id": k} for k in (1, 2, 3)],
        "Lines": [
            {"from": a, "to": a + 1, "r_ohm": r, "x_ohm": x} for a, r, x in ((1, 0.5, 0.3), (2, 0.7, 0.4))
        ],
        "Loads": [{"bus": 2, "p_kw": 400, "q_kvar": 150}, {"bus": 3, "p_kw": 1000, "q_kvar": 300}],
        "Generators": [{"bus": 3, "p_kw": 100}],
    }
    if file == "a.json":
        Path(file).write_text(json.dumps(tables))
    else:
        with pd.ExcelWriter(file) as book:
            for name, records in tables.items():
                pd.DataFrame(records).to_excel(book, sheet_name=name, index=False)
    assert kilowatts(load(file + advice(file))) == 13.337
