"""Formulas and sums that a reader can follow, as text and as LaTeX."""
