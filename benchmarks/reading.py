"""CPU time and peak memory of reading each format, and the time to refuse input past a limit.

Run `python benchmarks/reading.py [BUSES ...]`. Each measurement has a process of its own.
"""

import json
import re
import resource
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from random import Random
from typing import Any

import numpy as np
import openpyxl
from scipy.io import savemat

import radialflow as rf

HEADER = ["from", "to", "R (ohm)", "X (ohm)", "P (kW)", "Q (kVAr)"]
BASES = {"base_kv": "12.66", "base_mva": 10}
FORMATS = ("folder", "table.csv", "bare.txt", "table.xlsx", "case.m", "case.mat", "pandapower.json")


def write_feeder(folder: Path, buses: int) -> None:
    """One random tree in every format."""
    random = Random(buses)
    rows = [
        [random.randint(1, k - 1), k, *(random.randint(1, 9999) / 10**4 for _ in range(4))]
        for k in range(2, buses + 1)
    ]
    (folder / "table.csv").write_text("\n".join(",".join(map(str, row)) for row in [HEADER, *rows]))
    (folder / "bare.txt").write_text("\n".join(" ".join(map(str, row)) for row in rows))
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in [HEADER, *rows]:
        sheet.append(row)
    book.save(folder / "table.xlsx")
    network = rf.load(folder / "table.csv", **BASES)
    rf.save(network, folder / "folder")
    rf.save(network, folder / "case.m")
    blocks = [block.partition(" = [") for block in (folder / "case.m").read_text().split("mpc.")]
    tables = {
        key: np.loadtxt(body.split("]")[0].replace(";", "").splitlines(), ndmin=2)
        for key, _, body in blocks
        if body
    }
    savemat(folder / "case.mat", {"mpc": {"baseMVA": 10, **tables}}, do_compression=True)
    net = {
        "bus": frame("vn_kv", [[12.66]] * buses),
        "ext_grid": frame("bus vm_pu", [[1, 1]]),
        "line": frame("from_bus to_bus r_ohm_per_km x_ohm_per_km length_km", [[*row[:4], 1] for row in rows]),
        "load": frame("bus p_mw q_mvar", [[row[1], row[4] / 1000, row[5] / 1000] for row in rows]),
    }
    (folder / "pandapower.json").write_text(json.dumps({"_object": net | {"sn_mva": 10, "f_hz": 50}}))


def frame(columns: str, data: list[Any]) -> dict[str, str]:
    """A table as pandapower's to_json writes it."""
    table = {"columns": columns.split(), "index": list(range(1, len(data) + 1)), "data": data}
    return {"_class": "DataFrame", "_object": json.dumps(table)}


def past_limits() -> Iterator[tuple[str, str]]:
    """The name and text of files that must be refused."""
    header = ",".join(HEADER) + "\n"
    yield "size.csv", " " * 100_000_001
    yield "rows.csv", header + "1,2,0.1,0.1,1,1\n" * 600_000
    yield "rows.m", "mpc.bus = [\n" + "1 1 0 0 0 0 1 1 0 1 1 1.1 0.9;\n" * 600_000 + "];"
    yield "rows.json", json.dumps({"bus": frame("vn_kv", [[1]] * 600_000)})
    yield "exponent.csv", header + "1,2,1e999999999,1,1,1"
    yield "digits.m", "mpc.baseMVA = " + "9" * 10**6
    yield "nesting.m", "x = " + "(" * 10**6
    yield "nesting.json", "[" * 10**6
    yield "doubling.m", "x = 1;" + "x = [x x];" * 100


def write_empty_cells(path: Path) -> None:
    """A workbook of 24 KB with five million empty cells in one row."""
    openpyxl.Workbook().save(path)
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    row = b"<sheetData><row>" + b"<c/>" * 5_000_000 + b"</row></sheetData>"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, xml in members.items():
            archive.writestr(name, re.sub(rb"<sheetData ?(/>|></sheetData>)", row, xml))


def measure(path: Path) -> tuple[str, float]:
    """The outcome and the CPU seconds of one load."""
    load = rf.load
    start = time.process_time()
    options = {".csv": BASES, ".xlsx": BASES, ".txt": BASES | {"columns": HEADER}}.get(path.suffix, {})
    try:
        outcome = f"{len(load(path, **options).buses):,} buses"
    except rf.InputError:
        outcome = "refused"
    seconds = time.process_time() - start
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )
    return f"{outcome}, {megabytes:.0f} MB" if outcome != "refused" else outcome, seconds


def main() -> None:
    """Print the table."""
    with (
        tempfile.TemporaryDirectory() as scratch,
        ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool,
    ):

        def report(path: Path) -> None:
            outcome, seconds = pool.submit(measure, path).result()
            print(f"{path.name:16} {seconds:7.2f}  {outcome}", flush=True)

        print(f"{'input':16} {'CPU s':>7}  outcome, peak memory")
        for buses in map(int, sys.argv[1:] or (10_000, 100_000)):
            folder = Path(tempfile.mkdtemp(dir=scratch))
            pool.submit(write_feeder, folder, buses).result()
            for name in FORMATS:
                report(folder / name)
        for name, text in past_limits():
            Path(scratch, name).write_text(text)
            report(Path(scratch, name))
        write_empty_cells(Path(scratch, "cells.xlsx"))
        report(Path(scratch, "cells.xlsx"))


if __name__ == "__main__":
    main()
