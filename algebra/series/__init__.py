"""The operating solution as a power series, and transfer functions of real feeders."""
