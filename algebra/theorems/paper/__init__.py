"""Statements and proofs as a paper has them. Nothing here is trusted: it prints what was checked."""
