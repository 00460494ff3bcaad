"""Where inserted bases came from, if that is nearby.

An aligner often writes a copied or inverted block as an insertion, which hides its junctions.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from mbsv.io.reference import Reference
from mbsv.tables import Integers, Junctions, Region
from mbsv.variants.structures.dots import Piece, Target, bridge
from mbsv.workers import Workers

SOURCE_REACH = 15_000
"""A template switch mostly stays within a few kilobases."""
MIN_COPY = 60
MIN_COPIED_SHARE = 0.7
MIN_DENSITY = 0.6
"""Of its bases that lie in shared words. Noisy reads fall short, and so do most mobile elements."""
NOISE_SHIFT = 30
INSERTIONS_PER_TASK = 1000


def find_sources(
    junctions: Junctions, rows: Integers, reference: Reference | None, workers: Workers
) -> dict[int, list[Piece]]:
    """For those of these rows whose inserted bases copy the neighbourhood, the copied pieces."""
    rows = rows[junctions.inserted.lengths[rows] >= MIN_COPY]
    if reference is None or not len(rows):
        return {}
    tasks = np.array_split(rows, -(-len(rows) // INSERTIONS_PER_TASK))
    found = workers.map(partial(_sources, junctions, reference), tasks, label="Tracing insertions")
    return {row: pieces for part in found for row, pieces in part.items()}


def _sources(
    junctions: Junctions, reference: Reference, rows: Sequence[int]
) -> dict[int, list[Piece]]:
    sources = {}
    for row in rows:
        inserted, x = junctions.inserted[row].tobytes(), int(junctions.x[row])
        reach = SOURCE_REACH + len(inserted)
        region = Region(int(junctions.contig_x[row]), max(0, x - reach), x + reach)
        pieces, _ = Target([(region.start, reference.fetch(region))]).chain(inserted)
        pieces = [piece for piece in bridge(pieces, NOISE_SHIFT) if piece.density >= MIN_DENSITY]
        if sum(p.read_end - p.read_start for p in pieces) >= MIN_COPIED_SHARE * len(inserted):
            sources[int(row)] = pieces
    return sources
