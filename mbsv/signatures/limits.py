"""How far aligners can be trusted, and how far reads reach."""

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
