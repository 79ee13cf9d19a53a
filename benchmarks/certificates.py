"""The size of certificates, and the CPU time to make and to check them.

    python benchmarks/certificates.py [--kinds solve,margin,opf,envelope] [OPF_CASE.m ...]

"make" is the search for the evidence. It leaves out the method's own time, and the check that `certify` runs.
"""

import argparse
import gzip
import sys
import tempfile
import warnings
from pathlib import Path

from harness import table, timed

import radialflow as rf
from radialflow import certificates
from radialflow.optimisation.methods import global_opf

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from opf_feeders import FEEDERS
from support import RADIAL_CASES, SMALL_TREES, small_tree


def measured(name, job):
    """A row of the table. Every certificate must be valid."""
    result, seconds = timed(job)
    checks = []
    check, certificates.check = certificates.check, lambda path: timed_check(path)

    def timed_check(path):
        checks.append(timed(lambda: check(path)))
        return checks[0][0]

    with tempfile.TemporaryDirectory() as folder:
        try:
            both = timed(lambda: rf.certify(result, f"{folder}/proof.json"))[1]
        finally:
            certificates.check = check
        data = Path(folder, "proof.json").read_bytes()
    return [
        name,
        seconds,
        both - checks[0][1],
        checks[0][1],
        len(data) / 1000,
        len(gzip.compress(data)) / 1000,
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", type=Path, help="further MATPOWER cases, for their least cost")
    parser.add_argument("--kinds", default="solve,margin,opf,envelope")
    given = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    cases = sorted(((name, rf.load(name)) for name in RADIAL_CASES), key=lambda case: len(case[1].buses))
    small = [(name, small_tree(name)) for name in SMALL_TREES] + [c for c in cases if len(c[1].buses) <= 141]
    problems = [(path.stem, (rf.load(path), "cost")) for path in given.cases]
    problems += [(name, build()) for name, (build, _) in FEEDERS.items()]
    methods = {
        "solve": (rf.solve, small),
        "margin": (rf.margin, cases),
        "opf": (lambda problem: global_opf(*problem, _record=True), problems),
        "envelope": (lambda n: rf.envelope(n, 0.2), [c for c in cases if c[0] in ("case33bw", "case141")]),
    }
    measured("", lambda: rf.solve(small[0][1]))
    for kind in given.kinds.split(","):
        method, inputs = methods[kind]
        rows = [measured(name, lambda x=x, method=method: method(x)) for name, x in inputs]
        table(kind, ["case", "method s", "make s", "check s", "kB", "kB gzipped"], rows)


if __name__ == "__main__":
    main()
