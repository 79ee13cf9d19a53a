"""One entry to the OPF methods of both layers, and hosting capacity."""
