"""Replays a certificate with the standard library alone."""
