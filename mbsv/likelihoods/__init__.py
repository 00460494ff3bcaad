"""Reads against the catalogue's alleles, which nothing here changes."""
