"""Short-read fragments against alleles."""
