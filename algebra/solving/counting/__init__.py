"""Counting the solutions of a feeder without listing them. docs/proof-counting.md has the proof."""
