"""The global optimum of an OPF, with proof."""
