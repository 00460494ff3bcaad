"""Alleles' sequences and exact ends, from long reads."""
