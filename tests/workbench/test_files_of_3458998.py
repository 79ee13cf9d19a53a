"""Folders, pickles, certificates and checkpoints that commit 3458998 wrote open whole and unchanged."""

import gzip
import json
import pickle
import runpy
import shutil
import sys
import warnings

import pytest
from support import ROOT

import radialflow as rf

DATA = ROOT / "tests/data/3458998"
EXPECTED = json.loads((DATA / "expected.json").read_text())
MAKE = runpy.run_path(str(DATA / "make.py"))
RESULTS = pickle.loads(gzip.decompress((DATA / "results.pickle.gz").read_bytes()))


@pytest.mark.parametrize("name", MAKE["NETWORKS"])
def test_a_pickled_network_is_whole_and_equals_a_new_one(name):
    old = pickle.loads((DATA / f"{name}.pickle").read_bytes())
    for part, fields in zip((*old.buses, *old.lines), EXPECTED[name], strict=True):
        assert {field: str(getattr(part, field)) for field in fields} == fields
    assert old == MAKE["NETWORKS"][name]()


def test_a_folder_opens():
    assert rf.load(DATA / "generating") == MAKE["generating"]()


@pytest.mark.parametrize("name", RESULTS)
def test_a_pickled_result_prints_and_gives_the_same_numbers(name):
    old, use = pickle.loads(RESULTS[name]), MAKE["RESULTS"][name][1]
    for result in (old, pickle.loads(pickle.dumps(old))):
        assert repr(result) and use(result) == pytest.approx(EXPECTED[name], rel=1e-9)


@pytest.mark.parametrize("name", ["solve", "margin", "opf-global", "prove"])
def test_a_pickled_result_is_certified(name, tmp_path):
    assert rf.certify(pickle.loads(RESULTS[name]), tmp_path / "new.json").valid


@pytest.mark.parametrize("name", MAKE["CERTIFIED"])
def test_a_certificate_proves_what_it_did(name):
    found = rf.check(DATA / f"certificate-{name}.json.gz")
    assert found.valid and set(EXPECTED[f"certificate-{name}"].splitlines()) <= set(found.text.splitlines())


@pytest.fixture(scope="module")
def studies():
    return MAKE["studies"]()


@pytest.mark.parametrize("file", sorted(DATA.glob("*.jsonl")), ids=lambda file: file.stem)
def test_a_checkpoint_resumes(file, studies, tmp_path):
    if file.stem.startswith("sweep") and sys.version_info[:2] != (3, 11):
        pytest.skip("a sweep's checkpoint holds its function's code as Python 3.11 compiles it")
    path = shutil.copy(file, tmp_path)
    stored = tuple(tuple(json.loads(line)[1]) for line in file.read_text().splitlines()[1:])
    with warnings.catch_warnings(action="error"):
        assert studies[file.stem](checkpoint=path).rows == stored
    assert (tmp_path / file.name).read_bytes() == file.read_bytes()
