"""Functions mapped over many samples, and the studies that are built on that."""

import lazy_loader

# `radialflow.studies.perturbed` is a documented name.
__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, submod_attrs={"tree_method": ["perturbed"]})
