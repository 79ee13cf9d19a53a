"""Imports run one way, so that the agreement of the two layers means something."""

import ast
import subprocess
import sys
import tomllib
from functools import cache

import networkx
import pytest
from support import ROOT

MAY_IMPORT = {
    "network": {"network"},
    "algebra": {"network", "algebra"},
    "numeric": {"network", "numeric"},
    "papers": {"network", "algebra", "numeric", "papers"},
}
# Within `algebra`, every package may import the foundation, and beyond that only what is listed for it.
FOUNDATION = {"arithmetic": set(), "printing": {"arithmetic"}, "tree": {"arithmetic"}}
METHODS = {
    "elimination": set(),
    "series": set(),
    "optimum": set(),
    "solving.listing": set(),
    "solving.counting": {"solving.listing"},
    "solving": {"solving.listing", "solving.counting", "elimination"},
    "curves": {"elimination", "series", "solving"},
    "envelopes": {"solving"},
    "theorems.rules": set(),
    "theorems.language": {"theorems.rules"},
    "theorems.search": {"theorems.rules", "theorems.language"},
    "theorems": {"solving", "theorems.rules", "theorems.language", "theorems.search"},
    "theorems.paper": {"theorems", "theorems.language", "theorems.rules"},
    "coq": {"certificates", "solving", "solving.listing", "theorems", "theorems.language", "theorems.rules"},
    "certificates": {"envelopes", "optimum", "solving", "solving.listing", "theorems", "theorems.rules"},
}
SUBPACKAGES = {
    "algebra": FOUNDATION | {name: others | FOUNDATION.keys() for name, others in METHODS.items()},
    "numeric": {"": set(), "bracket": {""}, "local": {""}, "reduction": {""}, "switching": {"", "bracket"}},
}
# An algebraic number is a result, and so it typesets itself.
EXCEPTIONS = {"algebra/arithmetic/algebraic.py": {"printing"}}


@cache
def imported(source):
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "import absolutely"
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    return names


def layers_imported(source):
    names = imported(source)
    return {[*name.split("."), "workbench"][1] for name in names if name.split(".")[0] == "radialflow"}


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_run_one_way(layer):
    for path in (ROOT / layer).rglob("*.py"):
        assert layers_imported(path.read_text(encoding="utf-8")) <= MAY_IMPORT[layer], path


def subpackage(layer, name):
    """The innermost package of a layer that holds a module, or a name in one."""
    inside = f"{name}.".removeprefix(f"radialflow.{layer}.")
    return max((p for p in SUBPACKAGES[layer] if inside.startswith(f"{p}.")), key=len, default="")


@pytest.mark.parametrize("layer", SUBPACKAGES)
def test_imports_run_one_way_between_subpackages(layer):
    for path in (ROOT / layer).rglob("*.py"):
        own = ".".join(path.parent.relative_to(ROOT / layer).parts)
        if path == ROOT / layer / "__init__.py":
            continue
        names = [
            n for n in imported(path.read_text(encoding="utf-8")) if n.startswith(f"radialflow.{layer}.")
        ]
        permitted = SUBPACKAGES[layer][own] | EXCEPTIONS.get(path.relative_to(ROOT).as_posix(), set())
        assert {subpackage(layer, name) for name in names} <= {own, *permitted}, path


def test_no_modules_import_each_other_in_a_circle():
    sources = {
        ".".join(("radialflow", *path.relative_to(ROOT).with_suffix("").parts[folder == "workbench" :])): path
        for folder in (*MAY_IMPORT, "workbench")
        for path in (ROOT / folder).rglob("*.py")
    }
    graph = networkx.DiGraph(
        (module, target)
        for module, path in sources.items()
        for name in imported(path.read_text(encoding="utf-8"))
        if (target := name if name in sources else name.rpartition(".")[0]) in sources
    )
    assert graph.has_edge("radialflow.network.model", "radialflow.network.parts")
    assert [part for part in networkx.strongly_connected_components(graph) if len(part) > 1] == []


def test_the_check_sees_every_form_of_import():
    source = "import radialflow\nfrom radialflow import numeric\ndef f():\n import radialflow.algebra.x"
    assert layers_imported(source) == {"workbench", "numeric", "algebra"}


def test_help_loads_no_heavy_library():
    code = (
        "import sys, radialflow.cli\n"
        "try: radialflow.cli.main(['--help'])\n"
        "except SystemExit: print(sorted({'numpy', 'sympy', 'flint', 'cvxpy'} & set(sys.modules)))"
    )
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert output.splitlines()[-1] == "[]"


def test_every_package_is_shipped():
    shipped = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
    found = {
        ".".join([name, *path.parent.relative_to(ROOT / folder).parts])
        for name, folder in shipped["package-dir"].items()
        for path in (ROOT / folder).rglob("__init__.py")
    }
    assert found == set(shipped["packages"])
