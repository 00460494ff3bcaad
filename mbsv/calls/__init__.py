"""From the posterior to records, genotypes and events."""
