"""Every AC power flow solution of a radial network, with proof.

The names in `__init__.pyi` are the public interface. Each loads its layer on first use.
"""

import lazy_loader

from radialflow import moved_modules as _moved_modules  # noqa: F401
from radialflow.magic import register_if_in_ipython as _register_if_in_ipython

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
_register_if_in_ipython()
