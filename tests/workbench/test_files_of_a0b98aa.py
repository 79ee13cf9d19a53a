"""Folders, pickles and checkpoints that commit a0b98aa wrote open whole and unchanged."""

import json
import pickle
import runpy
import shutil
import warnings
from functools import partial
from pathlib import Path

import pytest

import radialflow as rf

DATA = Path(__file__).parent.parent / "data" / "a0b98aa"
EXPECTED = json.loads((DATA / "expected.json").read_text())
MAKE = runpy.run_path(str(DATA / "make.py"))
NUMERIC = ["every-column", "chain", "rated"]
# A case file may now fill fields that version 1 does not record, and then resumes with a warning.
FROM_CASE_FILES = ["impedance-case33bw", "sweep-case4_dist", "sweep-rated"]


def unpickled(name):
    return pickle.loads((DATA / f"{name}.pickle").read_bytes())


def assert_whole(network, expected):
    for kind in ("buses", "lines"):
        for part, fields in zip(getattr(network, kind), expected[kind], strict=True):
            assert {field: str(getattr(part, field)) for field in fields} == fields
    about = str(network.base_mva), network.name, list(network.notes)
    assert about == (expected["base_mva"], expected["name"], expected["notes"])


@pytest.mark.parametrize("name", NUMERIC)
def test_a_folder_opens_and_is_saved_as_it_was(name, tmp_path):
    network = rf.load(DATA / name)
    assert_whole(network, EXPECTED[name] | {"name": EXPECTED[name]["name"] or name})
    rf.save(network, tmp_path / name)
    for file in (DATA / name).iterdir():
        assert (tmp_path / name / file.name).read_bytes() == file.read_bytes()


@pytest.mark.parametrize("name", NUMERIC)
def test_a_pickled_network_works_as_it_did(name, tmp_path):
    network, expected = unpickled(name), EXPECTED[name]
    assert_whole(network, expected)
    assert rf.flow(network).vm == pytest.approx(expected["vm"], abs=1e-10)
    proved = rf.solve(network)
    assert proved.complete and proved.count == expected["count"]
    assert rf.opf(network, "socp", "cost").value == pytest.approx(expected["cost"], rel=1e-5, abs=1e-7)
    rf.save(network, tmp_path / name)
    for same in (rf.load(tmp_path / name), rf.load(DATA / name), pickle.loads(pickle.dumps(network))):
        assert same == network and hash(same) == hash(network) and repr(same.buses) == repr(network.buses)


@pytest.mark.parametrize("name", ["every-column", "chain", "symbolic"])
def test_a_pickled_network_equals_a_new_one_and_takes_the_same_changes(name):
    old, new = unpickled(name), MAKE[name.replace("-", "_")]()
    assert_whole(old, EXPECTED[name])
    assert old == new and hash(old) == hash(new)
    bus, line = new.buses[1], new.lines[0]
    assert old.with_bus(bus.name, q=-0.3) == new.with_bus(bus.name, q=-0.3) != old
    # Every field of today's model, also those that the pickle does not have.
    assert old.with_bus(bus.name, **vars(bus)) == new
    assert old.with_line(line.from_bus, line.to_bus, **vars(line)) == new


def test_pickled_symbols_keep_their_assumptions():
    network = unpickled("symbolic")
    assert {(s.name, s.is_positive) for s in network.symbols} == {("r", True), ("p", None)}
    assert network.subs({"r": 0.1, "p": 0.2}) == rf.Network.from_lines([(1, 2, 0.1, 0.2)], {2: (0.2, 0.1)})
    assert rf.eliminate(network, 2).degree == 2


@pytest.fixture(scope="module")
def studies():
    return MAKE["studies"]()


def stored_rows(path):
    return tuple(tuple(json.loads(line)[1]) for line in path.read_text().splitlines()[1:])


@pytest.mark.parametrize("file", sorted(DATA.glob("*.jsonl")), ids=lambda file: file.stem)
def test_a_checkpoint_resumes(file, studies, tmp_path):
    path = Path(shutil.copy(file, tmp_path))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert studies[file.stem](checkpoint=path).rows == stored_rows(file)
    assert path.read_bytes() == file.read_bytes()
    if file.stem not in FROM_CASE_FILES:
        assert any("version 1" in str(w.message) for w in caught) == (file.stem == "sweep-closure")


def test_a_checkpoint_takes_more_samples(tmp_path):
    path = Path(shutil.copy(DATA / "impedance.jsonl", tmp_path))
    study = rf.impedance_study(unpickled("chain"), [1, 2.5, 40, 2], checkpoint=path)
    assert study.rows == stored_rows(path) and study["factor"] == [1, 2.5, 40, 2]


def test_a_checkpoint_is_refused_for_another_network(tmp_path):
    other = MAKE["chain"]().scaled(1.1)
    for name, function in (
        ("sweep", partial(MAKE["loss"], other)),
        ("sweep-closure", MAKE["closure"](other)),
    ):
        path = shutil.copy(DATA / f"{name}.jsonl", tmp_path)
        with pytest.raises(rf.InputError, match="not a checkpoint of this study"):
            rf.sweep(function, [0.5, 1], ["factor", "loss"], checkpoint=path)


def test_a_field_that_version_1_did_not_know_is_named(tmp_path):
    path = Path(shutil.copy(DATA / "sweep-rated.jsonl", tmp_path))
    network = unpickled("rated").with_line(1, 2, i_max=None, s_max=0.8)
    with pytest.warns(UserWarning, match="does not record the field s_max"):
        study = rf.sweep(partial(MAKE["loss"], network), [0.5, 1], ["factor", "loss"], checkpoint=path)
    assert study.rows == stored_rows(DATA / path.name)
