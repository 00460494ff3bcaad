"""Signatures in long reads and strobes."""
