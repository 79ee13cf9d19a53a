"""A local optimum of an OPF, by a nonlinear solver."""
