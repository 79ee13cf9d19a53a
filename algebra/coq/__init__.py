"""Proofs as Coq projects. The library that they use is the package `radialflow.coq`."""
