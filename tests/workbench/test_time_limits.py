"""A time limit that is renamed must be renamed in conftest.py too."""

from importlib import import_module

import pytest


@pytest.mark.slow
def test_every_default_time_limit_is_lifted(default_limits):
    for module, name in default_limits.items():
        limit = getattr(import_module(module), name)
        assert (limit.__kwdefaults__["timeout"] if callable(limit) else limit) > 86_400, f"{module}.{name}"
