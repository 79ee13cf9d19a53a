"""Listing every solution of a feeder. docs/proof.md states and proves what each module claims."""
