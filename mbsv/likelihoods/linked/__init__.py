"""Molecules against large alleles."""
