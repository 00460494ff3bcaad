"""Tumours and mosaics: alleles that only some cells have, and the copy number of those cells."""
