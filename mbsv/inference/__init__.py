"""Posteriors over what the reads show."""
