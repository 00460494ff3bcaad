"""Complex rearrangements: the structure of a locus on each haplotype, after SVelter."""

from mbsv.variants.structures.records import annotate
from mbsv.variants.structures.resolution import resolve

__all__ = ["annotate", "resolve"]
