"""How far aligners can be trusted, and how far reads reach."""

from mbsv.tables import Flags, Junctions

END_SLACK = 100
"""Noisy reads' alignments stop within this many bases of the junction that stops them."""
OVERRUN = 400
"""An aligner can run on past a junction through a whole Alu element and a little more."""
FAR_APART = 30_000
"""Hardly a read reaches both ends of a longer variant."""
SOURCE_REACH = 12_000
"""A template switch mostly stays within a few kilobases."""
MAX_INSERTION = 20_000
"""Longer copies are reported by their junctions."""


def are_farther(junctions: Junctions, distance: int) -> Flags:
    """Junctions between contigs, and those whose ends lie more than `distance` apart."""
    is_far: Flags = abs(junctions.y - junctions.x) > distance
    is_far |= junctions.contig_x != junctions.contig_y
    return is_far
