"""Every sample gets its own call, and a checkpoint belongs to one study."""

import json
import os
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache, partial
from types import ModuleType

import numpy as np
import pandas as pd
import pytest

import radialflow as rf

LIGHT, HEAVY = (rf.Network.from_lines([(1, 2, 1, 0)], {2: load}) for load in (0.09, 0.16))  # |V2| = 0.9, 0.8
PROFILES = [pd.Series(np.where(np.arange(96) == 48, peak, 0.0)) for peak in (1, 2, 3)]


@dataclass
class Scenario:
    network: rf.Network

    def __call__(self, factor):
        return (round(rf.flow(self.network.scaled(factor)).vm["2"], 9),)


def voltage(network, factor):
    return Scenario(network)(factor)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.jsonl"


def mark(path):
    """Overwrite the stored rows, so that a row that is read differs from one that is computed."""
    header, *entries = map(json.loads, path.read_text().splitlines())
    entries = [[e[0], ["stored"]] if isinstance(e, list) else e for e in entries]
    path.write_text("".join(json.dumps(entry) + "\n" for entry in [header, *entries]))


@pytest.mark.parametrize(
    ("function", "samples", "values"),
    [
        (lambda profile: (profile.sum(),), PROFILES, [1, 2, 3]),
        (lambda table: (table[0].sum(),), [p.to_frame() for p in PROFILES], [1, 2, 3]),
        (lambda scenario: scenario(1), [Scenario(LIGHT), Scenario(HEAVY)], [0.9, 0.8]),
        (lambda f: (f(3),), [lambda x: x + 1, lambda x: x * 2], [4, 6]),
        (lambda f: (f(3),), [lambda x, k=k: x + k for k in (1, 2)], [4, 5]),
        (lambda x: (type(x).__name__,), [1, 1.0, True, [1], (1,)], ["int", "float", "bool", "list", "tuple"]),
        (lambda n: (n.name,), [rf.Network(LIGHT.buses, LIGHT.lines, name=n) for n in "ab"], ["a", "b"]),
    ],
)
def test_samples_that_print_alike_have_their_own_rows(function, samples, values, path):
    assert rf.sweep(function, samples, ["a"])["a"] == values
    assert rf.sweep(function, samples[:1], ["a"], checkpoint=path)["a"] == values[:1]
    mark(path)
    assert rf.sweep(function, samples[::-1], ["a"], checkpoint=path)["a"] == [*values[:0:-1], "stored"]


def test_a_repeated_sample_is_called_each_time(path):
    def draw(_):
        return (random.random(),)

    with ThreadPoolExecutor(2) as pool:
        assert len(set(rf.sweep(draw, [0] * 5, ["a"], executor=pool).rows)) == 5
    first, more = (rf.sweep(draw, [0] * n, ["a"], checkpoint=path).rows for n in (3, 5))
    assert more[:3] == first and len(set(more)) == 5


def script(source, network):
    """The function `f` of a script that has a global `feeder`."""
    scope = {"__name__": "script", "feeder": network, "voltage": voltage}
    exec(source, scope)
    return scope["f"]


def through_a_module(network):
    settings = ModuleType("settings")
    settings.feeder, settings.unused = network, iter(x for x in ())
    return lambda k: voltage(settings.feeder, k)


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda network: lambda k: voltage(network, k), "the variable network"),
        (lambda network: lambda k, n=network: voltage(n, k), "the default of n"),
        (lambda network: partial(voltage, network), "the bound argument 1"),
        (lambda network: cache(lambda k: voltage(network, k)), "the function"),
        (Scenario, "the function"),
        (lambda network: Scenario(network).__call__, "the function"),
        (through_a_module, "the variable settings.feeder"),
        (partial(script, "f = lambda k: [voltage(feeder, k) for _ in 'a'][0]"), "the variable feeder"),
        (partial(script, "g = lambda k: f(k) if k < 0 else voltage(feeder, k)\nf = lambda k: g(k)"), "g"),
        (partial(script, "class C:\n    n = feeder\nf = lambda k: voltage(C.n, k)"), "the variable C"),
    ],
)
def test_a_checkpoint_is_resumed_for_the_same_network_only(make, named, path):
    assert rf.sweep(make(LIGHT), [1], ["v"], checkpoint=path)["v"] == [0.9]
    mark(path)
    before = path.read_bytes()
    with pytest.raises(rf.InputError, match=f"differs in .*{named};"):
        rf.sweep(make(HEAVY), [1], ["v"], checkpoint=path)
    assert path.read_bytes() == before
    assert rf.sweep(make(LIGHT.scaled(1)), [1, 0], ["v"], checkpoint=path)["v"] == ["stored", 1]


def test_other_code_or_columns_are_refused(path):
    rf.sweep(lambda x: (x + 1,), [1], ["a"], checkpoint=path)
    with pytest.raises(rf.InputError, match="differs in the function's code;"):
        rf.sweep(lambda x: (x - 1,), [1], ["a"], checkpoint=path)
    with pytest.raises(rf.InputError, match="differs in the columns;"):
        rf.sweep(lambda x: (x + 1,), [1], ["b"], checkpoint=path)


def test_a_function_may_fill_its_own_cache(path):
    def make(known):
        return lambda x: (known.setdefault(x, x * x),)

    function = make({})
    rf.sweep(function, [2], ["a"], checkpoint=path)
    mark(path)
    for same in (function, make({})):
        assert rf.sweep(same, [2, 3], ["a"], checkpoint=path)["a"] == ["stored", 9]
    with pytest.raises(rf.InputError, match="the variable known"):
        rf.sweep(make({2: 5}), [2], ["a"], checkpoint=path)


@pytest.mark.parametrize(
    ("held", "sample", "reason"),
    [
        ((x for x in ()), 1, "the variable held holds an object of type generator"),
        (np.random.default_rng(0), 1, "give each sample a seed"),
        (None, (x for x in ()), "the sample at index 0 holds an object of type generator"),
    ],
)
def test_what_cannot_be_identified_runs_but_is_not_resumed(held, sample, reason, path):
    study = partial(rf.sweep, lambda _: (7 if held else 7.0,), [sample], ["a"])
    assert study()["a"] == [7]
    with pytest.warns(UserWarning, match=reason):
        assert study(checkpoint=path)["a"] == [7]
    with pytest.raises(rf.InputError, match=reason):
        study(checkpoint=path)


def test_a_later_version_is_named(path):
    path.write_text('{"format": "radialflow study", "version": 3}\n')
    with pytest.raises(rf.InputError, match="newer radialflow"):
        rf.sweep(lambda x: (x,), [1], ["a"], checkpoint=path)


PROGRAM = """
import dataclasses, enum, logging, pathlib, typing
import numpy as np, pandas as pd, sympy, radialflow as rf
from numpy import sqrt
class Season(enum.Enum):
    WINTER = 1
class Pair(typing.NamedTuple):
    a: int = 1
@dataclasses.dataclass(frozen=True)
class Case:
    season: Season
    tags: frozenset
    pair: Pair = Pair()
    @property
    def size(self):
        return len(self.tags)
log = logging.getLogger("study")
data = [pd.DataFrame({"a": [1.5], "b": ["x"]}, pd.date_range("2020", periods=1)), pathlib.Path("a"),
        rf.Network.from_lines([(1, 2, sympy.Symbol("r", positive=True), 1)]), np.eye(2)]
def row(case):
    import settings
    log.debug(data)
    return (sqrt(case.size) * settings.FACTOR if "a" in {"a", "b", "c"} else 0,)
print(rf.sweep(row, [Case(Season.WINTER, frozenset("abcd"))], ["a"], checkpoint="study.jsonl")["a"])
"""


@pytest.mark.slow
def test_another_process_resumes_until_a_module_of_the_users_changes(path):
    def run(seed, factor):
        path.with_name("settings.py").write_text(f"FACTOR = {factor}")
        environment = os.environ | {"PYTHONHASHSEED": seed}
        command = [sys.executable, "-W", "error::UserWarning", "-c", PROGRAM]
        done = subprocess.run(command, cwd=path.parent, env=environment, capture_output=True, text=True)
        return (done.stdout + done.stderr).strip()

    assert run("1", 3) == "[6.0]"
    mark(path)
    assert run("2", 3) == "['stored']"
    assert "differs in the variable settings.FACTOR" in run("1", 40)


def version_1(path, study, *entries):
    header = {"format": "radialflow study", "version": 1, "study": f"('Samples', {study}, ('a'))"}
    path.write_text("".join(json.dumps(entry) + "\n" for entry in [header, *entries]))


@pytest.mark.parametrize("sample", [PROFILES[0], Scenario(LIGHT), lambda: 0])
def test_version_1_is_refused_for_samples_that_it_abridged(sample, path):
    version_1(path, "id", [repr(sample), [1]])
    with pytest.raises(rf.InputError, match="version 1, whose text for the sample at index 0"):
        rf.sweep(id, [sample], ["a"], checkpoint=path)


def test_version_1_gives_a_repeated_sample_a_new_call(path):
    version_1(path, "list", ["(5)", ["stored"]])
    for _ in range(2):
        assert rf.sweep(list, [[5], [5]], ["a"], checkpoint=path)["a"] == ["stored", 5]
    assert len(path.read_text().splitlines()) == 3


def test_version_1_is_not_refused_for_a_column_that_always_varies(path):
    function = script("import random\ndef f(k): return (voltage(feeder, k)[0] + random.random(),)", LIGHT)
    version_1(path, "f", ["1", [-1.0]])
    with pytest.warns(UserWarning, match="does not record the variable feeder"):
        assert rf.sweep(function, [1], ["a"], checkpoint=path)["a"] == [-1]
