"""The modules that pickles of earlier releases name, and that have since moved.

Such a module can still be imported. It holds nothing, and looks each name up at the new place.
A class that was renamed keeps its old name by `network.renamed.formerly`.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_ALGEBRA = "radialflow.algebra."
# Within `algebra`. A module that is not listed has moved with its package.
MOVED = {
    "algebraic": "arithmetic.algebraic",
    "counting": "solving.counting",
    "counting.bulk": "solving.counting.multiplicities",
    "enclosure": "solving.listing",
    "enclosure.discs": "arithmetic.discs",
    "enclosure.feeders": "tree.feeders",
    "enclosure.gaussian": "arithmetic.gaussian",
    "formulas": "printing",
    "formulas.expanded": "arithmetic.polynomials",
    "matrices": "series.matrices",
    "polynomials": "elimination.polynomials",
    "series.intervals": "arithmetic.bounds",
}


def _new_name(module: str) -> str | None:
    if not module.startswith(_ALGEBRA):
        return None
    old = module.removeprefix(_ALGEBRA)
    if old in MOVED:
        return _ALGEBRA + MOVED[old]
    package, _, last = old.rpartition(".")
    return f"{_ALGEBRA}{MOVED[package]}.{last}" if package in MOVED else None


class _MovedModules:
    """A finder and loader. It stands last in `sys.meta_path`, so it is asked only for what does not exist."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if _new_name(name) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        new = import_module(str(_new_name(module.__name__)))
        vars(module)["__getattr__"] = lambda name: getattr(new, name)


sys.meta_path.append(_MovedModules())
