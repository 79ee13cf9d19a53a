"""Provers that find the evidence of a certificate. Nothing here is trusted: checker/ replays it."""
