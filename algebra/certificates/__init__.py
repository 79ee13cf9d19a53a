"""Writes the evidence that `checker` replays."""
