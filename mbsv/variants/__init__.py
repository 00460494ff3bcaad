"""From adjacencies and their posterior to alleles, genotypes and events."""
