"""Claims about every solution: identities, inequalities, induction over trees, counterexamples."""
