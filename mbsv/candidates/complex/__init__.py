"""Candidate haplotypes of complex loci, after SVelter."""
