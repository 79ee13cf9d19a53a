"""Formulas that a reader can follow: kept in FLINT, shortened, and typeset."""
