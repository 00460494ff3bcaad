"""The alleles of many samples as one catalogue, and the few that each sample weighs."""
