"""The search for proofs and for counterexamples. No proof is trusted until `rules` has checked it."""
