"""Classes that stored files know by an earlier name."""

import sys
from collections.abc import Callable
from typing import TypeVar

Class = TypeVar("Class", bound=type)
_FORMER: dict[type, str] = {}


def formerly(name: str) -> Callable[[Class], Class]:
    """Mark a renamed class that a result holds. Old pickles find it, and checkpoints keep its digest."""

    def mark(renamed: Class) -> Class:
        module = sys.modules[renamed.__module__]
        assert not hasattr(module, name), "the old name has a new meaning in this module"
        setattr(module, name, renamed)
        _FORMER[renamed] = name
        return renamed

    return mark


def stored_name(value: object, name: str) -> str:
    """The name by which checkpoints know a class or a function whose name is now `name`."""
    return _FORMER.get(value, name) if isinstance(value, type) else name
