"""Long reads against alleles."""
