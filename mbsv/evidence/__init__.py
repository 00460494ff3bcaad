"""From alignments to multi-reads, their candidate mappings, and what they say of each allele."""
