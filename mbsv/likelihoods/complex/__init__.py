"""Reads and depth against the haplotypes of complex loci."""
