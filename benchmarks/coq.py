"""The CPU time of `make` in exported folders, each from nothing. The names of cases choose other margins."""

import shutil
import subprocess
import sys
import tempfile

from harness import timed

import radialflow as rf

LONGEST = 1800  # seconds; it only ends a run that hangs


def measure(title, result):
    with tempfile.TemporaryDirectory() as folder:
        _, writing = timed(lambda: rf.to_coq(result, folder))
        command = ["make", "-C", folder]
        _, checking = timed(lambda: subprocess.run(command, capture_output=True, timeout=LONGEST, check=True))
    print(f"{title}: written in {writing:.1f} s, checked in {checking:.1f} s", flush=True)


if __name__ == "__main__":
    if not shutil.which("coqc"):
        print("Coq is not installed, so nothing is measured.")
        sys.exit()
    for case in sys.argv[1:] or ["case33bw", "case141"]:
        measure(f"the margin of {case}", rf.margin(rf.load(case)))
    if not sys.argv[1:]:
        measure("the count of case33bw", rf.solve(rf.load("case33bw")))
