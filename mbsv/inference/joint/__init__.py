"""The prior in which samples meet: shared allele frequencies, and Mendel's rules."""
