"""Every solution of one network, and its margin to collapse. `listing` and `counting` have the proofs."""
