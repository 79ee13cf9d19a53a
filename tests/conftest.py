"""No test may depend on the machine's speed, so the default time limits are lifted for all of them.

A test of a limit passes its own. A test that runs the command in another process must pass a long one.
Each limit is lifted when its module is imported, since importing them all takes seconds.
"""

import sys
from importlib.machinery import PathFinder

import pytest

NO_LIMIT = 1_000_000
# A constant, or a function whose keyword `timeout` has a default.
DEFAULT_LIMITS = {
    "radialflow.algebra.solving.solve": "ELIMINATION_SECONDS",
    "radialflow.algebra.theorems.decisions": "decide",
    "radialflow.algebra.theorems.identities": "identity",
    "radialflow.algebra.theorems.induction": "prove_for_trees",
    "radialflow.algebra.theorems.inequalities": "prove",
    "radialflow.comparison.opf": "GLOBAL_SECONDS",
    "radialflow.comparison.runs": "SECONDS",
    "radialflow.numeric.switching.reconfiguration": "TIME_LIMIT",
    "radialflow.plots.noses": "SECONDS",
}


def lift(module):
    name = DEFAULT_LIMITS[module.__name__]
    if callable(limit := getattr(module, name, None)):
        limit.__kwdefaults__["timeout"] = NO_LIMIT
    elif limit is not None:
        setattr(module, name, NO_LIMIT)


class Lifter:
    @staticmethod
    def find_spec(name, path=None, target=None):
        spec = PathFinder.find_spec(name, path, target) if name in DEFAULT_LIMITS else None
        if spec:
            execute = spec.loader.exec_module
            spec.loader.exec_module = lambda module: (execute(module), lift(module))
        return spec


@pytest.fixture
def default_limits():
    return DEFAULT_LIMITS


for name in DEFAULT_LIMITS.keys() & sys.modules.keys():
    lift(sys.modules[name])
sys.meta_path.insert(0, Lifter)
