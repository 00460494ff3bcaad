"""Junctions from local assembly of short reads, after SurVIndel2."""
