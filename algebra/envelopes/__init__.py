"""Proved bounds on the power flow over ranges of injections."""
