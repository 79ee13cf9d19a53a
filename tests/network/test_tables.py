import json
import re
import zipfile
from contextlib import suppress
from fractions import Fraction as F
from random import Random

import openpyxl
import pytest
from feeders import CASE, networks, seeded
from hypothesis import given
from support import MATPOWER, run

import radialflow as rf
from radialflow import Bus, InputError, Line, Network

TABLE = """From,To,R (Ω),X (Ω),P (kW),Q (kVAr)
1,2,0.5,0.25,100,60
2,Süd,1.468,1.155,1200,-40.5
2,4,0.1,0.2,0,0
"""
BASES = {"base_kv": 10, "base_mva": 2}  # 50 Ω and 2000 kW
CLEAN = Network(
    [Bus(1, "slack"), Bus(2, p=-0.05, q=-0.03), Bus("Süd", p=-0.6, q=0.02025), Bus(4)],
    [Line(1, 2, 0.01, 0.005), Line(2, "Süd", 0.02936, 0.0231), Line(2, 4, 0.002, 0.004)],
    base_mva=2,
)
HEADER, BODY = TABLE.split("\n", 1)
EUROPEAN = TABLE.replace(",", ";").replace(".", ",")
LINES = "from_bus,to_bus,r_ohm,x_ohm\n1,2,0.5,0.25\n2,Süd,1.468,1.155\n2,4,0.1,0.2\n"
LOADS = "bus,kind,p_load_kw,q_load_kvar\n1,slack\n2,pq,100,60\nSüd,PQ,1200,-40.5\n4,pq,,\n"


@pytest.fixture
def write(tmp_path):
    def written(text, name="feeder.csv"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return written


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, text in sheets.items():
        sheet = book.create_sheet(title)
        for row in text.splitlines():
            sheet.append([float(c) if re.fullmatch(r"[-0-9.]+", c) else c for c in row.split(",")])
    book.save(path)
    return path


SAME = {
    "clean": TABLE,
    **{code: TABLE.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32")},
    "cp1252": TABLE.replace("Ω", "ohm").encode("cp1252"),
    "tabs": TABLE.replace(",", "\t"),
    "decimal commas": EUROPEAN,
    "sep line": "sep=;\n" + EUROPEAN,
    "grouped": EUROPEAN.replace("1200", "1.200,0"),
    "spaced thousands": EUROPEAN.replace("1200", "1\u00a0200"),
    "quoted": "\n".join(" , ".join(f'"{c}"' for c in row.split(";")) for row in EUROPEAN.splitlines()),
    "upper case": HEADER.upper() + "\n" + BODY,
    "stray spaces": TABLE.replace(",", " ,\u00a0 "),
    "empty rows and columns": "\n,,\n" + TABLE.replace("\n", ",,\n\n,,,\n"),
    "title": 'Table 2: the "test" feeder, from bus to bus\nBase,10 kV\n\n' + TABLE,
    "windows": TABLE.replace("\n", "\r\n"),
    "old mac": TABLE.replace("\n", "\r"),
    "minus": TABLE.replace("-", "−"),
    "dashes": TABLE.replace(",0,0", ",–,—"),
    "decomposed accent": TABLE.replace("ü", "u\u0308", 1),
    "full width": TABLE.replace("0.25", "０．２５"),
    "units with dashes": "from,to,R,X,P,Q\n-,[-],[Ω],[Ω],[kW],[kVAr]\n" + BODY,
    "rule": f"{HEADER}\n-,,-,-,-,-\n{BODY}",
    "ohm sign": TABLE.replace("Ω", "\u2126"),
    "snake case": "from_bus,to_bus,r_ohm,x_ohm,p_kw,q_kvar\n" + BODY,
    "words": "Sending bus,Receiving node,Resistance in ohms,X [Ohm],PL kW,Q kVAr\n" + BODY,
    "row of units": "from,to,R,X,P,Q\n,,(Ω),(Ω),kW,kVAr\n" + BODY,
    "broken header": TABLE.replace("R (Ω)", '"R\n(Ω)"'),
    "remarks": TABLE.replace("2,4", f"# a lateral\n{HEADER}\n2,4")
    + "Total,,,,1300,19.5\nSource: our own data\n",
    "labels": "".join(
        f"{n},{row},{x}\n" for n, row, x in zip(["No.", 1, 2, 3], TABLE.splitlines(), "#abc", strict=True)
    ),
    "other units": "i,j,r mohm,x %,P (MW),Q (pu)\n"
    "1,2,500,.5,.1,.03\n2,Süd,1468,2.31,1.2,-.02025\n2,4,100,.4\n",
    "injections": "from,to,r_ohm,x_ohm,P_inj kW,Q_inj kvar\n"
    "1,2,.5,.25,-100,-60\n2,Süd,1.468,1.155,-1200,40.5\n2,4,.1,.2",
    "per length": "from,to,Length (m),R (Ω/km),X (Ω/km),kW,kvar\n1,2,500,1,.5,100,60\n"
    "2,Süd,1000,1.468,1.155,1200,-40.5\n2,4,100,1,2",
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_of_the_single_table_is_the_same_network(write, form, recwarn):
    assert rf.load(write(SAME[form]), **BASES) == CLEAN and not recwarn


REFUSED = {
    "'R' needs a unit": TABLE.replace("R (Ω)", "R"),
    "'P' needs a unit": TABLE.replace("P (kW)", "P"),
    r"'R \(\?\)' is not known.*code page": TABLE.encode("cp1252", "replace"),
    r"'P \(kVA\)' is not known": TABLE.replace("kW", "kVA"),
    "'x' is missing": TABLE.replace("X (Ω)", "#X"),
    "mean the same": TABLE.replace("X (Ω)", "r_ohm"),
    "row 3.*'1,200' is ambiguous; write 1200 or 1.2000": TABLE.replace("1200", '"1,200"'),
    "row 3.*'1.200' is ambiguous": EUROPEAN.replace("1200", "1.200"),
    "row 2: 7 cells.*decimal comma": TABLE.replace("0.5", "0,5", 1),
    "row 3: a quotation mark": TABLE.replace("Süd", '"Süd'),
    "mostly negative": TABLE.replace(",100", ",-100").replace("1200", "-1200"),
    "load or an injection": TABLE.replace("Q (", "Q injection ("),
    "row 5: bus 2 already has a load": TABLE + "1,2,0.5,0.25,100,60",
    "--slack.*buses 1, 4": TABLE.replace("2,4", "4,2"),
    "meshed": TABLE + "4,Süd,1,1",
    "no row is a header": BODY,
    "row 1: a row of numbers stands above": "4,5,1,1,1,1\n" + TABLE,
    "row 5": TABLE + "4 5 1 1 1 1",
    "is empty": "",
    "not a text file": bytes(range(256)),
    "old or an encrypted Excel": b"\xd0\xcf\x11\xe0",
    "not a readable xlsx": b"PK\x03\x04",
    "no column of loads": LINES,
    "row 2.*outside 1e-100": TABLE.replace("0.25", "1e999999999"),
    "row 2.*more than 1000 digits": TABLE.replace("0.25", "1" * 6000),
    "more than 500,000 rows": TABLE + "1,2\n" * 510_000,
    "characters, which is the limit": TABLE + "1," * 100_000,
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_is_unclear_gets_a_message(write, cause):
    with pytest.raises(InputError, match=cause):
        rf.load(write(REFUSED[cause]), **BASES)


def test_buses_written_as_floats_in_a_file_with_buses_in_its_name(write):
    network = rf.load(write(f"{HEADER}\n1,2.0,1,1,1,1\n2,3.0,1,1,1,1", "3_buses.csv"), **BASES)
    assert [bus.name for bus in network.buses] == ["1", "2", "3"]


def test_control_characters_are_spelt_out_in_a_message(write):
    with pytest.raises(InputError, match="unprintable") as caught:
        rf.load(write(TABLE.replace("Süd", "\x1b[2JSüd")), **BASES)
    assert "\x1b" not in str(caught.value)


def test_the_command_warns_and_prints_any_name_in_any_locale(write, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    done = run("flow", write("from,to,r_pu,x_pu,p_pu\n1,Süd,0.001,0,100"))
    assert done.returncode == 0 and "S\\xfcd" in done.stdout
    assert re.match("Warning: .*looks like kW", done.stderr)


def test_bases_are_asked_for(write):
    with pytest.raises(InputError, match=r"(?s)--base-kv.*R \(Ω\).*--base-mva.*P \(kW\)"):
        rf.load(write(TABLE))
    with pytest.raises(InputError, match="base_kv must be positive"):
        rf.load(write(TABLE), base_kv=0, base_mva=1)
    with pytest.raises(InputError, match="--base-mva: only for tables"):
        rf.load("case33bw", base_mva=1)


def test_the_slack_can_be_named(write):
    network = rf.load(write(TABLE), slack=4, **BASES)
    assert [bus.name for bus in network.buses if bus.kind == "slack"] == ["4"]
    assert network.bus(2) == CLEAN.bus(2)
    assert rf.load(write(TABLE + "7,8,1,1,5,5"), slack=[1, 7], **BASES).bus(7).kind == "slack"
    with pytest.raises(InputError, match="the slack '9' is not a bus"):
        rf.load(write(TABLE), slack=9, **BASES)


def test_a_code_page_is_noted_or_named(write):
    assert "cp1252" in rf.load(write(SAME["cp1252"]), **BASES).notes[0]
    greek = write(TABLE.replace("Süd", "Νότος").encode("cp1253"))
    assert rf.load(greek, encoding="cp1253", **BASES).bus("Νότος").p == F("-0.6")
    with pytest.raises(InputError, match="--encoding"):
        rf.load(greek, **BASES)
    with pytest.raises(InputError, match="not the name of a text encoding"):
        rf.load(greek, encoding="greek?!x", **BASES)


@pytest.mark.parametrize("code", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252", "shift_jis"])
def test_encodings_of_a_matpower_file(write, code):
    saved = (CASE + "% ± 5 °\n").replace("\n", "\r\n").encode(code)
    assert rf.load(write(saved, "a.M")) == rf.load(write(CASE, "b.m"))


def test_two_files_with_units(write, tmp_path):
    buses = write(LOADS, "Buses.CSV")
    with pytest.raises(InputError, match="--lines"):
        rf.load(buses, **BASES)
    assert rf.load(buses, lines=write(LINES, "branches.txt"), **BASES) == CLEAN
    lines = write(LINES.replace(",", "\t"), "lines.tsv")
    assert rf.load(tmp_path, **BASES) == rf.load(buses, **BASES) == rf.load(lines, **BASES) == CLEAN
    no_kinds = write("Node,Pd (MW),Qd (MVAr)\n1\n2,.1,.06\nSüd,1.2,-.0405\n4", "demand.csv")
    assert rf.load(no_kinds, slack=1, **BASES) == CLEAN


def test_loads_and_injections_cannot_be_confused(write, tmp_path):
    write(LINES, "lines.csv")
    bare = LOADS.replace("_load", "")
    with pytest.raises(InputError, match="'p_kw' would be an injection, but is mostly positive"):
        rf.load(write(bare, "buses.csv"), **BASES)
    injections = bare.replace("100,60", "-100,-60").replace("1200,-", "-1200,")
    assert rf.load(write(injections, "buses.csv"), **BASES) == CLEAN
    with pytest.raises(InputError, match="keep one"):
        rf.load(write(LOADS.replace("q_load_kvar", "p_kw"), "buses.csv"), **BASES)
    with pytest.raises(InputError, match="'q' needs a unit"):
        rf.load(write(injections.replace("q_kvar", "q"), "buses.csv"), **BASES)
    both = rf.load(write(LOADS.replace("q_load_kvar", "p_gen_kw"), "buses.csv"), **BASES).bus(2)
    assert (both.p, both.load) == (F("-0.02"), (F("0.05"), 0))


def test_volts_amperes_and_siemens(write):
    write("from,to,r_ohm,x_ohm,B (µS),Imax (A),status\n1,2,1,1,200,100,Closed\n1,2,1,1,,,open", "lines.csv")
    with pytest.warns(UserWarning, match="no bus has a load"):
        network = rf.load(write("bus,type,V (kV),cap_kvar\n1,ref,10.5\n2,pq,,300", "buses.csv"), **BASES)
    assert (network.bus(1).v, network.bus(2).b_shunt, network.lines[0].b) == (F("1.05"), F("0.15"), F("0.01"))
    assert float(network.lines[0].i_max) == pytest.approx(100 / (2e6 / (3**0.5 * 1e4)))
    assert [line.closed for line in network.lines] == [True, False]


@pytest.mark.parametrize(
    ("v", "p", "r", "looks"),
    [(1, -100, 0.001, "kW"), (1, -0.001, 0.7, "ohms"), (1, -1, 0.2, "ohms or kW"), (11, 0, 0, "kV")],
)
def test_physical_values_read_as_per_unit_get_a_warning(write, v, p, r, looks):
    write("from,to,r,x\n" + "".join(f"{k},{k + 1},{r},0\n" for k in range(9)), "lines.csv")
    buses = write(
        f"bus,kind,p,v\n0,slack,,{v}\n" + "".join(f"{k + 1},pq,{p}\n" for k in range(9)), "buses.csv"
    )
    with pytest.warns(UserWarning, match=f"looks like {looks}"):
        rf.load(buses)


def test_workbooks(tmp_path):
    path = tmp_path / "feeder.xlsx"
    assert rf.load(workbook(path, Data="Table 1\n\n" + TABLE), **BASES) == CLEAN
    network = rf.load(workbook(path, Cover="Our feeder", A=LINES, B=LOADS), **BASES)
    assert network == CLEAN and "Cover" in network.notes[0]
    for cause, sheets in {
        "both tables of lines": {"A": TABLE, "B": TABLE},
        "cell E2: the formula has no stored result": {"A": TABLE.replace("100", "=50*2")},
    }.items():
        with pytest.raises(InputError, match=cause):
            rf.load(workbook(path, **sheets), **BASES)


def test_a_formula_gives_its_stored_result(tmp_path):
    source = workbook(tmp_path / "a.xlsx", A=TABLE.replace("100", "=50*2"))
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>100</v>", old.read(name)))
    assert rf.load(tmp_path / "b.xlsx", **BASES) == CLEAN


def test_files_past_the_size_limit(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(100_000_001)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.write(tmp_path / "big.csv", "xl/sharedStrings.xml")
    for name in ("big.csv", "big.xlsx"):
        with pytest.raises(InputError, match="more than 100 MB"):
            rf.load(tmp_path / name)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*looks like")
@seeded(40)
@given(networks())
def test_saving_and_loading_is_exact(tmp_path, network):
    rf.save(network, tmp_path, overwrite=True)
    again = rf.load(tmp_path)
    assert (again, again.name) == (network, network.name)


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    rf.save(Network.from_lines([("=A1", "@x", 0.1, 0.1), ("@x", "+1", 0.1, 0.1)]), tmp_path)
    assert (tmp_path / "lines.csv").read_text() == "from,to,r,x\n'=A1,'@x,0.1,0.1\n'@x,'+1,0.1,0.1\n"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*looks like")
def test_a_mutated_table_is_read_or_refused_with_our_error(write):
    random, outcomes = Random(3), 0
    forms = [form if isinstance(form, bytes) else form.encode() for form in SAME.values()]
    for _ in range(500):
        data = bytearray(random.choice(forms))
        for _ in range(random.randint(1, 3)):
            at = random.randrange(len(data))
            data[at : at + random.randint(0, 4)] = random.choice(
                [b"", *(bytes([c]) for c in b',;"\n-0e#\xff')]
            )
        with suppress(InputError):
            outcomes += bool(rf.load(write(bytes(data)), **BASES))
    assert 10 < outcomes < 450


@pytest.mark.slow
def test_the_33_bus_feeder_as_a_paper_prints_it(write):
    case, ohms = rf.load("case33bw"), F("12.66") ** 2 / 10
    rows = [
        [
            x.from_bus,
            x.to_bus,
            *map(float, (x.r * ohms, x.x * ohms, *(s * 10_000 for s in case.bus(x.to_bus).load))),
        ]
        for x in case.lines
        if x.closed
    ]
    path = write("\n".join([HEADER, *(",".join(map(str, row)) for row in rows)]))
    done = run("flow", path, "--base-kv", "12.66", "--base-mva", 10, "--slack", 1, "--json")
    assert json.loads(done.stdout)["vm"]["18"] == pytest.approx(
        float(MATPOWER["case33bw"]["min_vm"]), abs=1e-9
    )
    asked = run("flow", path)
    assert asked.returncode == 2 and "--base-kv" in asked.stderr and "Traceback" not in asked.stderr
