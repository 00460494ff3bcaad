"""From signatures to candidate alleles, and from those to one catalogue."""
