"""Tables as researchers keep them. Most describe one four-bus feeder, whose power flow is known."""

import json
import re
import shlex
import warnings
import zipfile
from contextlib import suppress
from fractions import Fraction as F
from pathlib import Path
from random import Random

import openpyxl
import pytest
import xlwt
from scipy.io import savemat
from support import run, shared

import radialflow as rf
from radialflow import InputError

INPUTS = Path(__file__).parent.parent / "data" / "inputs"
B = " --base-kv 11 --base-mva 10"
NAMED = " --columns bus,p_load_kw,q_load_kvar --line-columns from,to,r_ohm,x_ohm"
SINGLE = " --columns from,to,r_ohm,x_ohm,p_kw,q_kvar"
LOADS = [[1, 0, 0], [2, 400, 180], [3, 650, 300], [4, 270, 110]]
LINES = [[1, 2, 0.31, 0.22], [2, 3, 0.54, 0.37], [2, 4, 0.68, 0.41]]
ROWS = [line + load[1:] for line, load in zip(LINES, LOADS[1:], strict=True)]
OWN = (INPUTS / "own_matrices.m").read_text()
UNCONVERTED = (INPUTS / "ohms_kw_unconverted.m").read_text()


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    """A folder with the inputs in it, in which a warning that no test expects is an error."""
    for file in INPUTS.iterdir():
        (tmp_path / file.name).write_bytes(file.read_bytes())
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings(action="error", category=UserWarning):
        yield


def load(arguments):
    """`rf.load`, from a command's arguments. A later one replaces an earlier one."""
    words, given = iter(shlex.split(arguments)), {}
    for word in words:
        given |= {word[2:].replace("-", "_"): next(words)} if word.startswith("--") else {"case": word}
    return rf.load(**given)


def text(rows, between="\t", end="\n"):
    return "".join(between.join(map(str, row)) + end for row in rows)


def saved(content, name="a.txt"):
    Path(name).write_text(content, encoding="utf-8")
    return name


def is_the_feeder(network):
    """The figures are those of an independent sweep."""
    point = rf.flow(network)
    figures = point.loss * float(network.base_mva) * 1000, min(point.vm.values())
    return figures == (pytest.approx(8.2388, abs=5e-5), pytest.approx(0.991664, abs=5e-7))


def refusal(arguments):
    with pytest.raises(InputError) as caught:
        load(arguments)
    return str(caught.value)


@pytest.mark.parametrize(
    "arguments",
    [
        "loads_kw.csv --lines lines_ohms_unlabelled.csv --slack 1 --units ohm" + B,
        "bare_loads.txt --lines bare_lines.txt --slack 1" + NAMED + B,
        "bare_loads.txt --lines bare_lines.txt --columns bus,Pd,Qd --line-columns i,j,R,X --units Ω,kW" + B,
        "loads_only.csv --lines lines_ok.csv --slack 1" + B,
        "loads_only.csv --lines lines_ok.csv" + B,
        "loads_kw.csv --lines lines_ohms_unlabelled.csv" + NAMED + B,
        "loads_kw.csv --lines bare_lines.txt --line-columns from,to,r_ohm,x_ohm" + B,
        "spaces.txt" + B,
        "no_units.csv --units ohm,kW" + B,
        "no_units.csv" + SINGLE + B,
        "no_units.csv" + SINGLE.replace("--", "--line-") + B,
        "rating.csv" + B,
        "q_in_kw.csv" + B,
        "matpower_names.csv" + B,
        "bus_type_numbers.csv --lines lines_ok.csv" + B,
        "total_row.csv" + B,
        "ohms_kw_unconverted.m --units ohm,kW",
        "ohms_kw_unconverted.m --units ohm,kW" + B,
        "local_function.m",
        "own_matrices.m" + NAMED + B,
        "own_matrices.m:Nodes --lines own_matrices.m:Branches" + NAMED + B,
    ],
)
def test_each_layout_is_the_feeder(arguments):
    assert is_the_feeder(load(arguments))


@pytest.mark.parametrize(
    ("arguments", "warning"),
    [
        ("loads_kw.csv --lines lines_ohms_unlabelled.csv --slack 1 --base-mva 10", "R, X .*--units ohm"),
        ("buses_no_load.csv --lines lines_ok.csv --slack 1" + B, "no bus has a load"),
        ("ohms_kw_unconverted.m", "looks like kW. If the case .*--units ohm,kW"),
    ],
)
def test_what_would_mislead_gets_a_warning(arguments, warning):
    with pytest.warns(UserWarning, match=warning):
        load(arguments)


def test_what_was_assumed_is_noted():
    assert "'Q (kW)' is reactive" in load("q_in_kw.csv" + B).notes[0]
    unlisted, slack, read = load("loads_only.csv --lines lines_ok.csv" + B).notes
    assert unlisted.endswith("no load and no limits: 1") and slack.startswith("bus 1 is the slack")
    assert read == "read 4 buses and 3 lines, with a load of 1320 kW and 590 kvar"
    assert "no column took MW" in load("spaces.txt --units MW" + B).notes[0]


@pytest.mark.parametrize("name", ["case30_kds", "case30_fsr_kds", "case30_l_kds", "case30_fsr_l_kds"])
def test_valid_cases_get_no_warning_of_ohms(name):
    assert len(rf.load(shared(f"opf/nesta_{name}__rad.m")).buses) == 30


@pytest.mark.parametrize("support", ["pv,,,1,0,9", "pq,0,,,0,9"])
def test_a_load_that_a_generator_can_feed_drops_no_voltage(support):
    saved("from,to,r,x\n1,2,1,0.1\n2,3,0.01,0.01", "lines.csv")
    buses = "bus,kind,p,q,v,p_min,p_max\n1,slack\n2,{}\n3,pq,-2,-0.5"
    rf.load(saved(buses.format(support), "buses.csv"))
    with pytest.warns(UserWarning, match="drop the voltage by 2.0"):
        rf.load(saved(buses.format("pq"), "buses.csv"))


BARE = {
    "spaces": text(ROWS, "   "),
    "commas": text(ROWS, ", "),
    "decimal commas": text(ROWS, ";").replace(".", ","),
    "decimal commas and spaces": text(ROWS, " ").replace(".", ","),
    "tabs that line up": "\t" + text(ROWS, "\t\t").replace("0.54\t\t", "0.54 \t"),
    "comments": "% from bus to bus\n%\n" + text(ROWS, " ", " % a line\n") + "% 5 6 1 1 1 1\n",
    "pasted matrix": text(ROWS, " ", ";\n"),
    "title": "IEEE 4 bus feeder at 11 kV\n\n" + text(ROWS),
    "foreign header": "von,nach,Widerstand,Reaktanz,Wirk,Blind\n" + text(ROWS, ","),
    "numbered columns": "0,1,2,3,4,5\n" + text(ROWS, ","),
    "named buses": text(ROWS, " ").replace("2 ", "Mid ").replace("0.2Mid", "0.22"),
}


@pytest.mark.parametrize("name", ["a.txt", "a.m", "a.dat"])
@pytest.mark.parametrize("form", BARE)
def test_a_table_with_no_header(form, name):
    assert is_the_feeder(load(saved(BARE[form], name) + SINGLE + B))


@pytest.mark.parametrize(
    "header",
    [
        "From Bus  To Bus  R (ohm)  X (ohm)  P (kW)  Q (kVAr)",
        "From Bus To Bus R (ohm) X [ohm] P kW Q kVAr",
        "% lines from bus to bus\n% from to r(ohm) x(ohm) PL(kW) QL(kVAr)",
        "#\tfrom\t\tto\tr_ohm\t\tx_ohm\tp_kw\tq_kvar",
        "from to R X P Q\n- - ohm ohm kW kVAr",
    ],
)
def test_headers_over_spaces(header):
    assert is_the_feeder(load(saved(header + "\n" + text(ROWS, " ")) + B))


def test_an_empty_cell_between_tabs_keeps_its_place():
    rows = text(ROWS) + "4\t5\t0.1\t0.1\t\t30\n"
    assert load(saved(rows) + SINGLE + B).bus(5).load == (0, F("0.003"))
    assert "row 4: 5 cells stand under 6" in refusal(saved(rows.replace("\t", " ")) + SINGLE + B)


def test_a_space_inside_a_cell_between_tabs_groups_thousands():
    assert load(saved(text(ROWS).replace("270", "1 270")) + SINGLE + B).bus(4).load[0] == F("0.127")


@pytest.mark.parametrize("header", ["", "No.,bus,p_load_kw,q_load_kvar\n"])
def test_a_row_that_is_commented_out_is_not_read(header):
    rows = text(([k, *row] for k, row in enumerate(LOADS[1:], 1)), ",") + "%4,1,50,50\n"
    names = "" if header else " --columns _,bus,p_load_kw,q_load_kvar"
    assert load(saved(header + rows) + " --lines lines_ok.csv --slack 1" + names + B).bus(1).p == 0


def test_other_names_in_a_folder():
    Path("f").mkdir()
    Path("loads_only.csv").rename("f/loads.csv")
    Path("lines_ok.csv").rename("f/branches.csv")
    assert is_the_feeder(load("f" + B)) and is_the_feeder(load("f" + NAMED + B))
    Path("f/branches.csv").unlink()
    Path("rating.csv").rename("f/lines.csv")
    saved("hour,factor\n1,0.5", "f/loads.csv")
    assert is_the_feeder(load("f" + B))


def test_two_tables_in_one_file():
    assert is_the_feeder(load(saved(text(LINES) + "\n" + text(LOADS)) + NAMED + B))
    headed = "kV\tbuses\n11\t4\n\nni\tnf\tR[Ohm]\tX[Ohm]\n{}\nBUS\tPL[kW]\tQL[kVar]\n{}"
    assert is_the_feeder(load(saved(headed.format(text(LINES), text(LOADS))) + B))
    adrift = "1 2 0.31 0.22 400 180\n\nfrom to r_ohm x_ohm p_kw q_kvar\n" + text(ROWS[1:], " ")
    assert "row 1: a row of numbers stands above" in refusal(saved(adrift) + B)


def xlsx(name, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(name)
    return name


def xls(name, **sheets):
    book = xlwt.Workbook()
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                sheet.write(i, j, cell)
    book.save(name)
    return name


@pytest.mark.parametrize(("write", "ending"), [(xlsx, ".xlsx"), (xls, ".xls")])
def test_workbooks(write, ending):
    headed = [["From", "To", "R (Ω)", "X (Ω)", "P (kW)", "Q (kVAr)"], *ROWS]
    assert is_the_feeder(load(write("a" + ending, A=headed) + B))
    indented = [["% loads"], *([None, *row] for row in LOADS)]
    assert is_the_feeder(load(write("a" + ending, A=LINES, B=indented) + NAMED + B))
    assert is_the_feeder(
        load(f"{write('a' + ending, A=LOADS)} --lines {write('b' + ending, A=LINES)}{NAMED}{B}")
    )
    both = write("a" + ending, Old=headed[:2], New=headed)
    assert is_the_feeder(load(both + ":New" + B)) and f"{both}:New" in refusal(both + B).splitlines()[-1]


def test_a_date_in_an_xls_file_is_not_a_number():
    book = xlwt.Workbook()
    sheet = book.add_sheet("A")
    for j, cell in enumerate(ROWS[0]):
        sheet.write(
            0, j, 45000 if j == 2 else cell, xlwt.easyxf(num_format_str="D-MMM" if j == 2 else "0.00")
        )
    book.save("a.xls")
    assert "row 1: r_ohm: 'a date'" in refusal("a.xls" + SINGLE + B)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    "rows",
    [
        b"<row>" + b"<c/>" * 5_000_000 + b"</row>",
        (b"<row>" + b"<c/>" * 10_000 + b"</row>") * 500,
        b"<row/>" * 2_000_000,
    ],
    ids=["one row", "many rows", "empty rows"],
)
def test_millions_of_empty_cells_are_refused_unparsed(rows, monkeypatch):
    with zipfile.ZipFile(xlsx("a.xlsx", A=ROWS)) as old, zipfile.ZipFile("b.xlsx", "w", 8) as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</sheetData>", rows + b"</sheetData>"))
    monkeypatch.setattr(openpyxl, "load_workbook", None)
    assert refusal("b.xlsx" + B).endswith(("the limit", "the limit on buses and on lines"))


SCRIPTS = {
    "program": "clc; clear all\nhold on\n% Nodes = [1 9 9; 2 9 9];\n"
    + OWN.partition("\n")[2]
    + "for k = 1:3, z(k) = Branches(k, 3).'; end\nsystem('touch ran'); fprintf('%d]', k)",
    "struct": "mpc.bus = [ ...\n"
    + text(LOADS)
    + "];\nmpc.branch = [\n"
    + text(LINES, ", ", "; % a\n")
    + "];",
    "complex": "s = [2 400+1i*180; 3 650+300j; 4 270 + 110*1i];\n"
    "z = [1 2 .31+.22i; 2 3 .54+j*.37; 2 4 .68+.41i];",
    "transposed": OWN.replace(
        "[1 0 0; 2 400 180; 3 650 300; 4 270 110]", "[2 3 4; 400 650 270; 180 300 110]'"
    ),
}


@pytest.mark.parametrize("form", SCRIPTS)
def test_matrices_in_a_script(form):
    assert is_the_feeder(load(saved(SCRIPTS[form], "a.m") + NAMED + B)) and not Path("ran").exists()


def test_a_script_is_not_followed_and_says_so():
    for changed in (OWN + "Nodes(3, 2) = 0;", OWN.replace("110]", "110] / 1000")):
        with pytest.warns(UserWarning, match="goes on to change Nodes.* line 2"):
            assert is_the_feeder(load(saved(changed, "a.m") + NAMED + B))
    twice = saved(OWN + "if small\n  Nodes = [1 0 0; 2 1 1];\nend", "a.m")
    assert "several of Nodes@2 (4 by 3), Nodes@5 (2 by 3)" in refusal(twice + NAMED + B)
    with pytest.warns(UserWarning, match="goes on to change Nodes"):
        assert is_the_feeder(load("a.m:Nodes@2 --lines a.m:Branches" + NAMED + B))
    assert "no sheet or matrix 'Loads'" in refusal("a.m:Loads" + NAMED + B)
    message = refusal("own_matrices.m")
    assert "Nodes (4 by 3), Branches (3 by 4)" in message and "version" not in message


def test_matrices_in_a_data_file():
    savemat("a.mat", {"feeder": {"loads": LOADS, "lines": LINES}})
    assert is_the_feeder(load("a.mat" + NAMED + B))


@pytest.mark.parametrize(
    ("content", "arguments"),
    [
        (None, "bare_loads.txt --lines bare_lines.txt"),
        (None, "bare_loads.txt"),
        (None, "bare_loads.txt --lines bare_lines.txt --columns bus,p_load_kw --line-columns from,to,r,x"),
        (None, "no_units.csv"),
        (None, "own_matrices.m"),
        (None, "rating.csv"),
        (None, "loads_kw.csv --lines lines_ohms_unlabelled.csv" + B),
        (text([k, *row] for k, row in enumerate(ROWS, 1)), "a.txt"),
        (text([*row[:2], *row[4:], *row[2:4], 0] for row in ROWS), "a.txt"),
        (text([*ROWS, [3, 4, 2.5, 2.5, 0, 0]]), "a.txt"),
        ("bus,P (kW),Q (kVAr)\n" + text(LOADS, ","), "a.txt --lines lines_ok.csv"),
        ("index,d_P,d_Q,owner\n" + text(LOADS, ",", ",0\n"), "a.txt --lines lines_ok.csv"),
        ("de,a,R (ohm),X (ohm),P (kW),Q (kVAr)\n" + text(ROWS, ","), "a.txt"),
        (
            text([k, 1 if k == 1 else 3, 0, 0, p, q, 1, 0] for k, p, q in LOADS),
            "a.txt --lines bare_lines.txt",
        ),
        (SCRIPTS["struct"], "a.txt"),
    ],
    ids=range(15),
)
def test_the_options_that_end_a_refusal_read_the_table(content, arguments):
    saved(content or "")
    advice = refusal(arguments).splitlines()[-1]
    assert is_the_feeder(load(f"{arguments} {advice.replace('KV', '11')}"))


def test_advice_never_drops_a_quantity_unasked():
    header = "from,to,R (ohm),X (ohm),P (kW),Q (kVAr),PV (kW),owner\n"
    *_, remarks, advice = refusal(saved(header + text(ROWS, ",", ",50,7\n")) + B).splitlines()
    assert "q_kvar,?,?" in advice and "('PV (kW)', 'owner')" in remarks
    assert "replace each ? by the column's name" in refusal("a.txt " + advice)
    assert "these options" not in refusal(saved(Path("spaces.txt").read_text().replace("650", "6S0")) + B)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (
            "bare_loads.txt --lines bare_lines.txt" + NAMED + ",b" + B,
            "has 4 columns, but --line-columns names 5",
        ),
        ("no_units.csv --columns from,to,r_ohm,x_ohm,p_kw" + B, "has 6 columns, but --columns names 5"),
        ("no_units.csv --columns r,x", "must name the columns from and to"),
        ("no_units.csv --columns from,,to", "none of them empty"),
        ("no_units.csv --units ohm,furlong" + B, "'furlong' is not a known unit"),
        ("no_units.csv --units kW,MW" + B, "both units of active power"),
        ("no_units.csv --units ohm" + B, "'P' needs a unit"),
        ("spaces.txt --ties 1-9" + B, "no line 1-9"),
        ("case33bw --units ohm,kW", "already converts column 3 of branch"),
        ("ohms_kw_unconverted.m --units ohm,kW --base-kv 12", "branch 1-2: its ohms have no one base"),
        ("ohms_kw_unconverted.m --units ohm/km", "no table of a MATPOWER case can be in ohm/km"),
        ("spaces.txt --ratings amperes", "'power' or 'current'"),
    ],
)
def test_options_that_do_not_fit(arguments, cause):
    assert cause in refusal(arguments)


def test_a_mistyped_first_row_is_not_taken_for_a_header():
    assert "row 1: r_ohm: '0.3l'" in refusal(saved(text(ROWS).replace("0.31", "0.3l")) + SINGLE + B)


def test_a_table_that_marks_its_slack_lists_every_bus():
    buses = saved("bus,kind,p_load_kw\n1,slack\n2,pq,400\n3,pq,650")
    assert "there is no bus '4'" in refusal(f"{buses} --lines lines_ok.csv{B}")
    assert "bus 7: no slack feeds" in refusal(saved("bus,p_load_kw\n7,400") + " --lines lines_ok.csv" + B)
    assert "--slack" in refusal(saved("bus,p_load_kw\n1,400") + " --lines lines_ok.csv" + B)


@pytest.mark.parametrize(
    ("codes", "kinds"),
    [
        ("3111", "slack pq pq pq"),
        ("1333", "slack pq pq pq"),
        ("1000", "slack pq pq pq"),
        ("3221", "slack pv pv pq"),
        ("1233", "slack pv pq pq"),
        ("1020", "slack pq pv pq"),
        ("1222", None),
        ("1223", None),
        ("1303", None),
    ],
)
def test_numbers_for_kinds(codes, kinds):
    rows = ([k, code, p, q, 1] for (k, p, q), code in zip(LOADS, codes, strict=True))
    arguments = saved("bus,type,Pd (kW),Qd (kVAr),V\n" + text(rows, ",")) + " --lines lines_ok.csv" + B
    if kinds:
        assert [bus.kind for bus in load(arguments).buses] == kinds.split()
    else:
        assert "kinds of bus are unclear" in refusal(arguments)


def test_matpowers_tables_as_two_files():
    bus, _, branch = re.findall(r"\[\n(.*?)\];", UNCONVERTED.replace(";\n\t", "\n\t"), re.S)
    saved("bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin\n" + bus, "buses.txt")
    saved(
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX\n" + branch,
        "lines.txt",
    )
    network = load("buses.txt --units ohm,kW --base-mva 10")
    assert is_the_feeder(network) and network.lines == load("ohms_kw_unconverted.m --units ohm,kW").lines


def test_ratings():
    line = load("rating.csv" + B).lines[0]
    assert (line.s_max, line.i_max) == (F("0.6"), None)
    line = load("rating.csv --ratings current" + B).lines[0]
    assert (line.s_max, line.i_max) == (None, F("0.6"))
    table = Path("rating.csv").read_text()
    assert load(saved(table.replace("rate_mva", "Rating (kVA)")) + B).lines[0].s_max == F("0.0006")
    amperes = load(saved(table.replace("rate_mva", "Rate (A)")) + B).lines[0].i_max
    assert float(amperes) == pytest.approx(6 / (1e7 / (3**0.5 * 11e3)))
    assert "'rateA' needs a unit" in refusal(saved(table.replace("rate_mva", "rateA")) + " --units kW" + B)


def test_version_1_of_matpowers_format():
    first = re.sub(r"mpc\.(version.*)?", "", Path("local_function.m").read_text())
    assert is_the_feeder(load(saved(first.replace("mpc =", "[baseMVA, bus, gen, branch] ="), "a.m")))


@pytest.mark.parametrize(
    "tail",
    [
        "function y = f\ny = 1;\nend\nmpc.baseMVA = 1;",
        "function f\nmpc.baseMVA = 1;\nend\nend",
        "function y = sqrt(x)",
    ],
)
def test_a_function_that_could_change_the_case_is_refused(tail):
    assert re.match(r"line \d+: ", refusal(saved(UNCONVERTED + tail, "a.m")))


@pytest.mark.parametrize(
    ("name", "content", "named"),
    [
        ("feeder.dss", None, "OpenDSS.*--line-columns"),
        ("a.txt", (INPUTS / "feeder.dss").read_text(), "OpenDSS"),
        ("a.raw", "0, 100.00, 33, 0, 0, 60.00\n\n\n1,'A', 11.0, 3\n0 / END OF BUS DATA\n", "PSS/E.*psse2mpc"),
        (
            "a.json",
            '{"baseMVA": 1, "per_unit": true, "bus": {"1": {}}, "branch": {}}',
            "PowerModels.*export_matpower",
        ),
        (
            "a.json",
            '{"bus": {"vn_kv": {"0": 11}}, "load": {"p_kw": {"0": 1}}, "sn_kva": 1}',
            "pandapower 1.*from_json",
        ),
        ("a.ods", "PK\x03\x04", "spreadsheet.*xlsx"),
    ],
    ids=range(6),
)
def test_a_format_that_is_not_read_is_named(name, content, named):
    assert re.search(named, refusal(saved(content, name) if content else name))


@pytest.mark.slow
def test_a_mutated_table_or_script_is_read_or_refused_with_our_error():
    random, outcomes = Random(11), 0
    forms = [*((form, SINGLE) for form in BARE.values()), *((form, NAMED) for form in SCRIPTS.values())]
    warnings.simplefilter("ignore")
    for _ in range(400):
        content, columns = random.choice(forms)
        for _ in range(random.randint(1, 3)):
            at = random.randrange(len(content))
            content = (
                content[:at]
                + random.choice(["", *"\t\n ,;%-0e[]='", "\n\n"])
                + content[at + random.randint(0, 4) :]
            )
        with suppress(InputError):
            outcomes += bool(
                load(saved(content, random.choice(["a.m", "a.txt"])) + random.choice(["", columns]) + B)
            )
    assert 10 < outcomes < 200


@pytest.mark.slow
def test_solve_runs_on_bare_tables():
    done = run("solve", "bare_loads.txt", "--lines", "bare_lines.txt", *(NAMED + B).split(), "--json")
    assert min(json.loads(done.stdout)["solutions"][0]["vm"].values()) == pytest.approx(0.991664, abs=5e-7)
